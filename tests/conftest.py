"""`--quick` picks the set that `scripts/test.sh` runs: every layer, and one case of each test."""

from collections import defaultdict
from pathlib import Path

QUICK = (
    "analysis/test_evaluation.py",
    "analysis/test_policy.py",
    "analysis/test_tables.py",
    "batch/test_pipelines.py",
    "cli/test_main.py",
    "cli/test_solve.py",
    "files/",
    "formulations/",
    "inputs/",
    "methods/budget/test_method.py::test_it_finds_the_optimum",
    "methods/quantile/test_lower_bounds.py",
    "methods/test_against_enumeration.py",
    "methods/test_decisions_against_enumeration.py",
    "methods/test_extreme_numbers.py",
    "methods/test_frozen_checkpoints.py",
    "methods/test_known_optima.py::test_grid",
    "methods/test_loop.py",
    "methods/test_planning_by_hand.py",
    "methods/weights/test_exactness.py",
    "model/",
    "proof/",
    "reports/test_solve_words.py",
    "runtime/test_recorder.py",
    "search/",
    "solvers/",
    "storage/test_run_files.py",
    "test_layers.py",
    "test_manual_names.py",
    "test_public_api.py",
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="a broad set that takes about three minutes")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--quick"):
        return
    cases = defaultdict(list)
    for item in items:
        name = f"{item.path.relative_to(Path(__file__).parent).as_posix()}::{item.originalname}"
        if name.startswith(QUICK):
            cases[name].append(item)
    # The first case is often the plainest, so take the second.
    kept = dict.fromkeys(each[:2][-1] for each in cases.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = kept
