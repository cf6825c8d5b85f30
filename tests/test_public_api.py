"""The public API is typed, complete and documented. test_manual_names.py holds it to the manual."""

import dataclasses
import inspect
import os
import re
import sys

import pytest
from commands import CHECKOUT, run

import hpcdro

MANUAL = (CHECKOUT / "docs" / "python.md").read_text(encoding="utf-8")


def annotations(thing):
    """Return, as text, the annotations of a function, or of a class's public fields and methods."""
    if not inspect.isclass(thing):
        given = getattr(thing, "__annotations__", {})
        return [str(kind) for name, kind in given.items() if not name.startswith("_")]
    texts = []
    if dataclasses.is_dataclass(thing):
        texts = [str(field.type) for field in dataclasses.fields(thing) if not field.name.startswith("_")]
    for name, member in vars(thing).items():
        function = getattr(member, "fget", member)
        if inspect.isfunction(function) and not name.startswith("_"):
            texts += annotations(function)
    return texts


@pytest.mark.parametrize("name", hpcdro.__all__)
def test_every_class_that_a_public_name_takes_or_gives_is_public(name):
    thing = getattr(hpcdro, name)
    scope = vars(sys.modules[thing.__module__])
    named = [scope.get(word) for text in annotations(thing) for word in re.findall(r"\w+", text)]
    ours = {each for each in named if isinstance(each, type) and each.__module__.startswith("hpcdro.")}
    assert {each for each in ours if getattr(hpcdro, each.__name__, None) is not each} == set()


@pytest.mark.parametrize("name", hpcdro.__all__)
def test_every_public_name_is_documented(name):
    assert callable(getattr(hpcdro, name))
    assert re.search(rf"`{name}[`(]", MANUAL)


def test_importing_the_package_loads_none_of_it(tmp_path):
    done = run([sys.executable, "-c", "import sys, hpcdro; print(*sys.modules)"], tmp_path)
    assert [name for name in done.stdout.split() if name.startswith(("hpcdro", "numpy"))] == ["hpcdro"]


def test_mypy_sees_the_real_types(tmp_path):
    mistakes = [
        "hpcdro.slove()",
        "hpcdro.solve().objectve",
        "hpcdro.solve(resume='yes')",
        "hpcdro.solve(on_iteration=lambda record: print(record.upper))",
        "hpcdro.evaluate('heavenn', 'plan.csv').out_of_sample.mean + 'a'",
        "hpcdro.bench().rows[0].gap + 1",
    ]
    lines = ["import hpcdro", *mistakes, *(f"reveal_type(hpcdro.{name})" for name in hpcdro.__all__)]
    (tmp_path / "script.py").write_text("\n".join(lines))
    # The libraries have no part in this, and reading them would take most of the time.
    mypy = ["-m", "mypy", "--no-site-packages", "--follow-imports=silent", "--no-implicit-reexport"]
    done = run(
        [sys.executable, *mypy, f"--cache-dir={os.devnull}", "script.py"],
        tmp_path,
        {"MYPYPATH": str(CHECKOUT)},
    )
    refused = {int(number) for number in re.findall(r"script.py:(\d+): error", done.stdout)}
    assert refused == set(range(2, 2 + len(mistakes))), done.stdout + done.stderr
    revealed = re.findall(r'Revealed type is "(.*)"', done.stdout)
    assert len(revealed) == len(hpcdro.__all__)
    for name, kind in zip(hpcdro.__all__, revealed, strict=True):
        assert "def (" in kind
        if inspect.isclass(getattr(hpcdro, name)):
            assert f"-> {getattr(hpcdro, name).__module__}.{name}" in kind
