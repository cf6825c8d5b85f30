"""A sweep's search, on a harbour whose answers are worked out by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
from commands import csv_rows
from reported import harbour

import hpcdro
from hpcdro.batch.sweeps.document import read_sweep
from hpcdro.cli.main import invoke
from hpcdro.reports import search_words

# One period. To make its 40 kg takes 10 + 40 and 6 a kg, against imports at 5: a subsidy above 2.25 pays.
DEAR = replace(harbour(), production_cost=[[6] * 3, [1e3] * 3], co2_avoided=0.01)
SEARCH = {"set": {"subsidy@2030": [0, 5]}, "target": {"capacity_built@2030": "0.04 GW"}, "gap": 1e-6}


def test_the_bracket_holds_the_subsidy_at_which_building_pays(tmp_path):
    found = hpcdro.sweep(DEAR, **SEARCH, out=tmp_path)
    search = found.search
    assert (search.below, search.reached, search.falls, search.finished) == (2.2, 2.3, None, True)
    assert (search.target, dict(search.figures)[2.3], found.unfinished) == (40, pytest.approx(40), {})
    assert read_sweep(tmp_path / "sweep.json").search == search
    assert "that gets 40 MW built by 2030 lies between 2.2 and 2.3." in search_words.answer(found, search)

    row = {row["case"]: row for row in csv_rows(tmp_path / "results.csv")}["subsidy@2030 = 2.3"]
    figures = ("hydrogen_made", "co2_avoided", "public_money", "public_money_per_tonne")
    assert [float(row[key]) for key in figures] == pytest.approx([40, 1.2, 92, 92 / 1.2])
    assert found.to_frame().loc["subsidy@2030 = 2.3", "public_money"] == pytest.approx(92)

    solves = []
    finer = hpcdro.sweep(
        DEAR, **SEARCH, step=0.02, out=tmp_path, on_progress=lambda each: solves.append(each.row)
    )
    assert (finer.search.below, finer.search.reached) == (2.24, 2.26)
    assert not {row.instance for row in solves if row} & {case.label for case in found.cases}


def test_a_target_that_the_range_does_not_bracket_is_said_to_be_so():
    low = hpcdro.sweep(DEAR, **SEARCH | {"set": {"subsidy@2030": [3, 4]}})
    assert (low.search.below, low.search.reached) == (None, 3)
    assert "Even the least" in search_words.answer(low, low.search)
    high = hpcdro.sweep(DEAR, **SEARCH | {"target": {"hydrogen_made": "1 t"}})
    assert (high.search.below, high.search.reached, high.search.target) == (5, None, 1000)
    assert "No subsidy for 2030 that was tried gets 1 t of hydrogen made" in search_words.answer(
        high, high.search
    )


def test_a_figure_that_does_not_move_one_way_is_told_of():
    """At a low cost all is built, and dearer plants first raise the investment and then end it."""
    found = hpcdro.sweep(
        harbour(), scale={"capacity_cost": [0.5, 16.5]}, target={"investment": 100}, step=1, gap=1e-6
    )
    figures = dict(found.search.figures)
    assert figures[found.search.below] < 100 <= figures[found.search.reached] and figures[16.5] == 0
    assert np.diff([figures[value] for value in found.search.falls]) < 0
    assert "does not move one way" in search_words.caveats(found.search)


def test_the_command_takes_a_share_and_money_in_the_planners_units(tmp_path, capsys):
    words = [
        "--set",
        "capital_grant=0,80%",
        "--target",
        "public_money=0.5 bn €",
        "--step",
        "10%",
        "--gap",
        "0.02",
    ]
    assert invoke(["sweep", "heavenn", *words, "--out", str(tmp_path), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    search, figures = document["search"], dict(document["search"]["figures"])
    assert (document["format"], search["unit"], search["target"]) == ("hpcdro-sweep/2", "%", 5e8)
    assert figures[search["below"]] < 5e8 <= figures[search["reached"]]
    assert search["reached"] - search["below"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set subsidy=0,5 --target capacity", "FIGURE=AMOUNT"),
        ("--set subsidy=0,5 --target size=2", "'size' is not one of capacity_built"),
        ("--set subsidy=0,5 --target capacity_built@2099=2GW", "no period '2099'"),
        ("--set subsidy=0,5 --target capacity_built=2t", "cannot be converted"),
        ("--set subsidy=0,5 --target hydrogen_made=2t/year", "is a rate"),
        ("--set subsidy=0,5 --target profit@2030=2", "is for all periods"),
        ("--set subsidy=5 --target profit=2", "between two ends"),
        ("--set subsidy=0,5 --scale revenue=1,2 --target profit=2", "one field"),
        ("--set end_value=none,linear --target profit=2", "plain numbers"),
        ("--set subsidy=0,5 --target profit=2 --step 0", "above zero"),
        ("--set subsidy=0,5 --step 1", "without a target"),
    ],
)
def test_bad_input_is_short_and_leaves_no_folder(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert invoke(["sweep", *words.split()]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())
