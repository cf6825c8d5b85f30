import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hpcdro
from hpcdro import InputError, Plan
from hpcdro.analysis.evaluation import compare
from hpcdro.cli.main import invoke

GRID = "grid:3x2:2"
SMALL = Plan([[1, 0, 0], [1, 1, 0]], [[50, 0, 0], [0, 20, 0]])
LARGE = Plan([[1, 1, 0], [1, 1, 0]], [[50, 80, 0], [0, 20, 0]])


@pytest.mark.parametrize("settings", [{}, {"correlation": 0.5, "seed": 3}, {"distribution": "worst"}])
def test_each_plan_gets_the_figures_of_evaluate(settings):
    found = compare(GRID, {"small": SMALL, "large": LARGE}, samples=120, **settings)
    small, large = (hpcdro.evaluate(GRID, plan, samples=120, **settings) for plan in (SMALL, LARGE))
    assert (found.evaluations["small"].costs == small.costs).all()
    assert found.evaluations["large"].worst_case == large.worst_case
    (difference,) = found.differences.values()
    extra = large.costs - small.costs
    assert (difference.mean, difference.share_cheaper) == pytest.approx((extra.mean(), (extra < 0).mean()))
    assert difference.standard_error == pytest.approx(extra.std(ddof=1) / 120**0.5)
    assert difference.worst_case == large.worst_case - small.worst_case


def test_only_the_sites_that_differ_are_listed():
    idle = replace(SMALL, open=[[1, 0, 0], [1, 1, 1]])
    rows = compare(GRID, [SMALL, LARGE, idle], samples=1).sites
    assert [tuple(row.values()) for row in rows] == [
        ("S2", "plan 1", "2", [0, 20]),
        ("S2", "plan 2", "1", [80, 100]),
        ("S2", "plan 3", "2", [0, 20]),
        ("S3", "plan 1", None, [0, 0]),
        ("S3", "plan 2", None, [0, 0]),
        ("S3", "plan 3", "2", [0, 0]),
    ]


def test_bad_plans_are_named():
    for alone in ([SMALL], SMALL, "plan.csv", []):
        with pytest.raises(InputError, match="two or more"):
            compare(GRID, alone)
    with pytest.raises(InputError, match="^plan 2: site S1, period 2: an open site cannot close"):
        compare(GRID, [SMALL, Plan([[1, 0, 0], [0, 0, 0]], np.zeros((2, 3)))])


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, plan in (("small", SMALL), ("large", LARGE)):
        document = {"open": plan.open.tolist(), "capacity_added": plan.capacity_added.tolist()}
        (tmp_path / name).mkdir()
        (tmp_path / name / "result.json").write_text(json.dumps(document))
    return "small/result.json", "large/result.json"


def test_the_command(files, capsys):
    assert invoke(["compare", GRID, *files, "--samples", "50"]) == 0
    out = capsys.readouterr().out
    assert all(
        words in out for words in ("less that of small", "differ at 1 of 3 sites", "sampled independently")
    )
    assert invoke(["compare", GRID, *files, files[0], "--samples", "50", "--correlation", "1", "--json"]) == 0
    first, second, again = json.loads(capsys.readouterr().out)["plans"]
    assert (first["plan"], first["difference"], again["plan"]) == ("1: small", None, "3: small")
    assert second["difference"]["mean"] == pytest.approx(
        second["out_of_sample"]["mean"] - first["out_of_sample"]["mean"]
    )
    assert second["difference"]["cvar_under_worst"]["90"] == pytest.approx(
        second["under_worst"]["cvar"]["90"] - first["under_worst"]["cvar"]["90"]
    )
    assert set(again["difference"].pop("cvar_under_worst").values()) == {0}
    assert set(again["difference"].values()) == {0} and again["out_of_sample"]["correlation"] == 1


def test_evaluate_refuses_a_second_plan(files, capsys):
    assert invoke(["evaluate", GRID, "--plan", files[0], "--plan", files[1]]) == 2
    out, err = capsys.readouterr()
    assert not out and "hpcdro compare" in err


@pytest.mark.parametrize("sample", ["comparison-1", "comparison-3", "evaluation-1", "evaluation-2"])
def test_the_json_keeps_all_that_each_version_holds(files, capsys, sample):
    def within(then, now):
        if isinstance(then, dict):
            return all(within(value, now[key]) for key, value in then.items())
        if isinstance(then, list):
            return all(within(*pair) for pair in zip(then, now, strict=True))
        return now == pytest.approx(then)

    words = ["compare", GRID, *files]
    newest = "hpcdro-comparison/3"
    if sample.startswith("evaluation"):
        words = ["evaluate", GRID, "--plan", files[0]]
        newest = "hpcdro-evaluation/2"
    assert invoke([*words, "--samples", "10", "--json"]) == 0
    frozen = json.loads((Path(__file__).parent / "samples" / f"{sample}.json").read_text())
    assert within(frozen | {"format": newest}, json.loads(capsys.readouterr().out))
