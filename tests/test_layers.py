import ast
import re
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import hpcdro

ORDER = [
    *("model", "files", "solvers", "checker", "formulations", "proof", "search", "methods"),
    *("inputs", "storage", "runtime", "analysis", "solving", "batch", "reports", "cli"),
]
PACKAGE = Path(hpcdro.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in [*PACKAGE.glob("*/**/*.py"), PACKAGE / "solving.py"]
}


def imported_by(path):
    """The package's modules that a file imports anywhere: in functions and for type checking too."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            members = [f"{node.module}.{alias.name}" for alias in node.names]
            names |= {member if member in MODULES else node.module for member in members}
    return names & MODULES.keys()


IMPORTS = {name: imported_by(path) for name, path in MODULES.items()}
PAIRS = [(name.split("."), other.split(".")) for name, others in IMPORTS.items() for other in others]


def test_a_folder_imports_only_from_those_above_it():
    assert len(PAIRS) > 100
    assert [(a, b) for a, b in PAIRS if ORDER.index(b[1]) > ORDER.index(a[1])] == []


def test_the_checker_shares_no_mathematics_with_the_solver():
    used = {".".join(b[1:]) for a, b in PAIRS if a[1] == "checker" != b[1]}
    assert used == {"model.arrays", "model.instance", "files.documents", "files.formats", "solvers.compiled"}
    assert [a for a, b in PAIRS if b[1] == "checker" and a[1] not in ("checker", "analysis")] == []
    text = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.glob("checker/*.py"))
    libraries = set(re.findall(r"^ *(?:from|import) (\w+)", text, re.MULTILINE))
    assert libraries - sys.stdlib_module_names == {"hpcdro", "numpy", "h5py"}


def test_the_quantile_method_takes_upper_bounds_from_the_proof_core_alone():
    texts = [path.read_text(encoding="utf-8") for path in PACKAGE.glob("methods/quantile/**/*.py")]
    assert any("bounds.accept(" in text for text in texts)
    assert not any(re.search(r"\.offer\(|\.upper = |\b(Valued|PeriodBound)\(", text) for text in texts)


def test_no_imports_go_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == MODULES.keys()


def test_the_families_of_methods_do_not_import_each_other():
    families = {path.parent.name for path in PACKAGE.glob("methods/*/__init__.py")}
    inside = [(a, b) for a, b in PAIRS if a[1] == b[1] == "methods" and len(a) > 3 and len(b) > 2]
    assert inside
    assert [(a, b) for a, b in inside if b[2] in families and b[2] != a[2]] == []


def test_no_folder_hides_a_public_name():
    assert not set(ORDER) & set(hpcdro.__all__)
