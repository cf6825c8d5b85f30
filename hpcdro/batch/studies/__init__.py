"""The paper's studies, on any instance. This module stays free of NumPy for the command line's sake."""

TITLES = {
    "dependence": "With and without dependence",
    "dependence-levels": "Levels of dependence",
    "out-of-sample": "Plans out of sample",
    "import-cost": "Cheap imports",
    "capacity-ranges": "Capacity ranges",
}
OUT_OF_SAMPLE = "out-of-sample"
