import dataclasses
import re
import sys
from importlib import import_module

import pytest
from commands import CHECKOUT, run, script

from hpcdro import Options
from hpcdro.cli import solve
from hpcdro.cli.main import COMMANDS, invoke
from hpcdro.cli.options import DURATION, SIZE


def test_help_imports_nothing_heavy(tmp_path):
    done = run([sys.executable, "-X", "importtime", "-m", "hpcdro", "--help"], tmp_path)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "click" in imported
    assert not imported & {"numpy", "mpi4py", "rich", "h5py", "psutil"}
    assert all(name in done.stdout for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name, capsys):
    assert invoke([name, "--help"]) == 0
    assert f"hpcdro {name}" in capsys.readouterr().out


def test_every_option_has_a_flag_and_every_flag_is_in_the_manual():
    flags = {flag for param in solve.command.params for flag in param.opts}
    assert {f"--{field.name.replace('_', '-')}" for field in dataclasses.fields(Options)} <= flags
    manual = "".join(page.read_text(encoding="utf-8") for page in (CHECKOUT / "docs").glob("*.md"))
    for name in COMMANDS:
        for param in import_module(f"hpcdro.cli.{name}").command.params:
            spellings = [flag for flag in param.opts + param.secondary_opts if flag.startswith("--")]
            assert not spellings or any(flag in manual for flag in spellings), spellings


def test_durations_and_sizes():
    assert [DURATION(text) for text in ("90", "90s", "5m", "1.5h", "1e-3")] == [90, 90, 300, 5400, 0.001]
    assert [SIZE(text) for text in ("800M", "32G", "1.5 GiB", "2kb")] == [800 << 20, 32 << 30, 3 << 29, 2048]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("slove", "slove"),
        ("solve --time-limit soon", "such as 90"),
        ("solve --time-limit -5", "such as 90"),
        ("solve --memory-limit 4X", "such as 800M"),
        ("solve --memory-limit 800", "needs a unit"),
        ("solve --gap nan", "gap"),
        ("solve --threads 0", "threads"),
        ("solve --resume", "needs --out"),
        ("solve missing.json", "missing.json"),
        ("solve --method monolithic", "use quantile"),
        ("solve --out /dev/null/below", "cannot write /dev/null/below"),
        ("bench --sites 9-4", "such as 4-20"),
        ("bench --sites 0-4", "sites"),
        ("bench --sites 4,100000", "100000"),
        ("bench --seeds 0-99999", "at most"),
        ("bench --methods quantile,simplex", "simplex"),
        ("bench --methods monolithic", "needs scenarios"),
        ("bench --shard 3/2", "count from 1"),
        ("bench heavenn --sites 4", "not both"),
    ],
)
def test_bad_usage_is_short_exits_2_and_writes_nothing(words, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke(words.split()) == 2
    out, err = capsys.readouterr()
    assert cause in err and not out and "Traceback" not in err
    assert not list(tmp_path.iterdir())


def test_a_bug_on_a_worker_is_one_message_and_status_1(tmp_path):
    text = """
from hpcdro.cli.main import main
from hpcdro.runtime import threads
threads.timed = lambda *_: 1 / 0
main()
"""
    done = run([*script(text, tmp_path, 3), "solve", "grid:4x3:2", "--method", "ccg+", "--json"], tmp_path)
    assert done.returncode == 1 and not done.stdout
    assert done.stderr.count("ZeroDivisionError") == 1 and "Traceback" not in done.stderr


def test_help_puts_a_planners_options_first_and_the_papers_last(capsys):
    assert invoke(["solve", "--help"]) == 0
    text = capsys.readouterr().out
    order = ["--out", "--gap", "Limits and running", "--time-limit", "--resume", "Changes to the instance"]
    order += ["--set", "The paper's algorithms", "--subproblem", "--certify"]
    places = [re.search(rf"^ *{word}\b", text, re.MULTILINE).start() for word in order]
    assert places == sorted(places)
    for param in solve.command.params:
        assert not param.opts[0].startswith("--") or f"  {param.opts[0]} " in text
    assert "nothing to do with --certificate" in " ".join(text.split())
