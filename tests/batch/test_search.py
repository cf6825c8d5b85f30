"""A sweep's search, on a harbour whose answers are worked out by hand."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from commands import HPCDRO, csv_rows, mpirun, run
from reported import harbour

import hpcdro
from hpcdro.batch.sweeps.sweep import read_sweep
from hpcdro.cli.main import invoke
from hpcdro.reports import search_tables

SAMPLES = Path(__file__).parent / "samples"
pytestmark = pytest.mark.filterwarnings("ignore::hpcdro.InputWarning")

# One period. To make its 40 kg takes 10 + 40 and 6 a kg, against imports at 5: a subsidy above 2.25 pays.
DEAR = replace(harbour(), production_cost=[[6] * 3, [1e3] * 3], co2_avoided=0.01)
SEARCH = {"set": {"subsidy@2030": [0, 5]}, "target": {"capacity_built@2030": "0.04 GW"}, "gap": 1e-6}


def test_the_bracket_holds_the_subsidy_at_which_building_pays(tmp_path):
    found = hpcdro.sweep(DEAR, **SEARCH, out=tmp_path)
    search = found.search
    assert (search.below, search.reached, search.falls, search.finished) == (2.2, 2.3, None, True)
    assert (search.target, dict(search.figures)[2.3], found.unfinished) == (40, pytest.approx(40), {})
    assert read_sweep(tmp_path / "sweep.json").search == search
    assert search.proven and search.rising
    answer = search_tables.answer(found, search)
    assert "gets 40 MW built by 2030 lies between 2.2 €/kg and 2.3 €/kg, if raising it never lowers" in answer
    # At 2.2, building loses 10 + 40 - 40 * 1.2; at 2.3 it gains 2.
    probes = {probe.value: probe for probe in search.probes}
    assert probes[2.2].forced.objective - probes[2.2].barred.objective == pytest.approx(2, abs=0.01)
    assert probes[2.3].forced.objective < probes[2.3].barred.lower_bound

    row = {row["case"]: row for row in csv_rows(tmp_path / "results.csv")}["subsidy@2030 = 2.3"]
    figures = ("hydrogen_made", "co2_avoided", "public_money", "public_money_per_tonne")
    assert [float(row[key]) for key in figures] == pytest.approx([40, 1.2, 92, 92 / 1.2])
    assert found.to_frame().loc["subsidy@2030 = 2.3", "public_money"] == pytest.approx(92)

    solves = []
    finer = hpcdro.sweep(
        DEAR, **SEARCH, step=0.02, out=tmp_path, on_progress=lambda each: solves.append(each.row)
    )
    assert (finer.search.below, finer.search.reached) == (2.24, 2.26)
    solved_again = {row.instance.partition(",")[0] for row in solves if row}
    assert solved_again and not solved_again & {case.label for case in found.cases}
    assert [row["case"] for row in csv_rows(tmp_path / "results.csv")] == [case.label for case in finer.cases]

    # The solves that are in the folder for another target prove nothing about this one.
    other = hpcdro.sweep(DEAR, **SEARCH | {"target": {"capacity_built@2030": 45}}, out=tmp_path)
    assert (other.search.below, other.search.reached) == (5, None)


def test_a_target_that_the_range_does_not_bracket_is_said_to_be_so():
    low = hpcdro.sweep(DEAR, **SEARCH | {"set": {"subsidy@2030": [3, 4]}})
    assert (low.search.below, low.search.reached) == (None, 3)
    assert "even at the least" in search_tables.answer(low, low.search)
    high = hpcdro.sweep(DEAR, **SEARCH | {"target": {"hydrogen_made": "1 t"}})
    assert (high.search.below, high.search.reached, high.search.target) == (5, None, 1000)
    assert not high.search.proven and not high.search.probes
    assert search_tables.answer(high, high.search).startswith(
        "Among the plans found, no subsidy for 2030 that was tried gets 1 t of hydrogen made."
    )


def test_a_tie_is_left_undecided_between_two_proven_ends():
    found = hpcdro.sweep(DEAR, **SEARCH | {"target": {"capacity_built@2030": 20}}, step=0.25)
    assert (found.search.below, found.search.reached, found.search.finished) == (2, 2.5, True)
    assert "Undecided: 2.25 €/kg." in search_tables.caveats(found, found.search)


@pytest.mark.parametrize("target", [{"capacity_built@2030": 20}, {"hydrogen_made": 20}])
def test_a_falling_figure_is_searched_for_the_greatest_value(target):
    """With a subsidy of 3, 40 MW save 80 and cost 10 + 40 times the factor, which pays up to 1.75."""
    instance = replace(DEAR, subsidy=[[3] * 3, [0] * 3])
    found = hpcdro.sweep(instance, scale={"capacity_cost": [0.2, 3]}, target=target, step=0.1, gap=1e-6)
    search = found.search
    assert (search.rising, search.reached, search.below, search.finished) == (False, 1.7, 1.8, True)
    assert "greatest capacity cost" in search_tables.answer(found, search)
    assert "may reach the target too" not in search_tables.caveats(found, search)


def test_an_impossible_side_is_an_answer():
    too_much = hpcdro.sweep(DEAR, **SEARCH | {"target": {"capacity_built@2030": 200}}, step=5)
    assert (too_much.search.below, too_much.search.reached, too_much.unfinished) == (5, None, {})
    assert all(probe.forced.impossible for probe in too_much.search.probes)
    obliged = hpcdro.sweep(replace(DEAR, capacity_target=[45, 0]), **SEARCH, step=5)
    assert (obliged.search.below, obliged.search.reached, obliged.unfinished) == (None, 0, {})
    assert all(probe.barred.impossible for probe in obliged.search.probes)


@pytest.mark.parametrize("target", ["capacity_built@2030=1GW", "investment=1e9", "profit=1e15"])
def test_a_search_without_time_is_not_finished(tmp_path, capsys, target):
    words = ["sweep", "heavenn", "--set", "subsidy=0,2", "--target", target, "--step", "1", "--gap", "1e-6"]
    assert invoke([*words, "--time-limit", "0", "--out", str(tmp_path)]) == 3
    assert "The search is not finished." in capsys.readouterr().out
    assert not read_sweep(tmp_path / "sweep.json").search.finished


def test_ranks_give_the_same_answer_and_the_screen_leads_with_it(tmp_path):
    hpcdro.export(DEAR, tmp_path / "dear.json")
    words = "sweep dear.json --set subsidy@2030=0,5 --target capacity_built@2030=20 --gap 1e-6 --out s"
    done = run([*mpirun(3), *HPCDRO, *words.split()], tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip().startswith("The least subsidy for 2030 at which the best plan gets 20 MW")
    search = read_sweep(tmp_path / "s" / "sweep.json").search
    assert (search.below, search.reached, search.proven, search.finished) == (2.2, 2.3, True, True)


def test_stored_searches_open_and_only_the_newest_is_proven(tmp_path):
    pages = {}
    for name, proven in (("sweep-2-search", False), ("sweep-3", True)):
        search = read_sweep(SAMPLES / name / "sweep.json").search
        assert (search.below, search.reached, search.proven) == (2, 2.5, proven)
        assert len(search.probes) == (len(search.figures) if proven else 0)
        pages[name] = hpcdro.report(shutil.copytree(SAMPLES / name, tmp_path / name)).read_text("utf-8")
    assert "Among the plans found, the least" in pages["sweep-2-search"]
    assert "The bounds prove" not in pages["sweep-2-search"]
    assert "The bounds prove that the best plan falls short at 2," in pages["sweep-3"]


def test_a_search_stored_without_proof_gains_it_on_going_on(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep-2-search", tmp_path / "sweep")
    search = hpcdro.sweep(DEAR, **SEARCH, step=0.5, out=folder).search
    assert (search.below, search.reached, search.proven, search.finished) == (2, 2.5, True, True)


def test_a_figure_that_does_not_move_one_way_is_told_of():
    """At a low cost all is built, and dearer plants first raise the investment and then end it."""
    found = hpcdro.sweep(
        harbour(), scale={"capacity_cost": [0.5, 16.5]}, target={"investment": 100}, step=1, gap=1e-6
    )
    figures = dict(found.search.figures)
    assert figures[found.search.below] < 100 <= figures[found.search.reached] and figures[16.5] == 0
    assert np.diff([figures[value] for value in found.search.falls]) < 0
    assert "does not move one way" in search_tables.caveats(found, found.search)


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
    assert (document["format"], search["unit"], search["target"]) == ("hpcdro-sweep/3", "%", 5e8)
    assert figures[search["below"]] < 5e8 <= figures[search["reached"]]
    assert search["proven"], "without a subsidy, public money is a share of the investment"
    assert {search["below"], search["reached"]} <= {n / 10 for n in range(9)}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set subsidy=0,5 --target capacity", "FIGURE=AMOUNT"),
        ("--set subsidy=0,5 --target size=2", "'size' is not one of capacity_built"),
        ("--set subsidy=0,5 --target capacity_built@2099=2GW", "no period '2099'"),
        ("--set subsidy=0,5 --target capacity_built=2t", "cannot be converted"),
        ("--set subsidy=0,5 --target hydrogen_made=2t/year", "is a rate"),
        ("--set subsidy=0,5 --target profit@2030=2", "is for all periods"),
        ("--set subsidy=0,5 --target pipelines_open=2", "has no pipelines"),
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
