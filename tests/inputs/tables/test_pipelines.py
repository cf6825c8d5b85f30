"""Pipelines in a planner's terms, against figures worked out here.

Súdwest lies at (0, 0), De Kaai at (30, 40), Haven at (-30, 0), Mill at (0, 40) and Depot at (30, 0).
"""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from region import REGION, changed, no_warnings, read, refusal, save_folder, told, with_column
from scipy.sparse.csgraph import minimum_spanning_tree

import hpcdro
from hpcdro.inputs.tables.pipeline_routes import neighbours

WORTH = np.array([1, 1.04**-5, 1.04**-10])
COSTS = {"pipeline_setup_cost_per_km": "1.3 M€/km", "pipeline_capacity_cost_per_km": "200 €/MW/km"}
LINES = [["from", "to"], ["Súdwest", "De Kaai"], ["haven", "Mill"]]
UNPLACED = {table: [[row[0], *row[3:]] for row in REGION[table]] for table in ("sites", "ports", "customers")}


def piped(settings=None, columns=None, **tables):
    added = [list(columns), *zip(*columns.values(), strict=True)] if columns else [[]] * 3
    lines = [[*row, *cells] for row, cells in zip(LINES, added, strict=True)]
    return changed(COSTS | {"pipeline_unit": "GW"} | (settings or {}), **{"pipelines": lines} | tables)


@pytest.fixture
def instance_of(tmp_path):
    def quietly(*tables, **more):
        with no_warnings():
            return read(tmp_path, piped(*tables, **more))

    return quietly


def test_a_customer_as_an_end_gets_a_hub_at_its_place(instance_of):
    instance = instance_of({"distance_factor": 1.2, "pipeline_flow_cost_per_km": "0.1 €/t/km"})
    lines = instance.pipelines
    assert lines.names == ("Súdwest - De Kaai", "Haven - Mill") and lines.ends.tolist() == [[0, 1], [2, 3]]
    assert instance.hubs == ("Mill",) and instance.coordinates.hubs.tolist() == [[0, 40]]
    assert_allclose(instance.hub_transport_cost[:, 0], np.outer(WORTH, [0, 0.0125 * 60]))
    assert_allclose(lines.length, 60)
    for costs, each in ((lines.setup_cost, 1.3e6), (lines.capacity_cost, 2e5), (lines.flow_cost, 1e-4)):
        assert_allclose(costs, np.outer(WORTH, [60 * each] * 2))
    assert_allclose(lines.carries, 5 * 8760 * 1e6 / 35)


def test_the_unit_of_capacity_does_not_change_what_a_kilogram_costs(instance_of):
    units = ("GW", "t/day", "MW", None)
    each = [instance_of({"pipeline_unit": unit, "hours_per_year": 4000}).pipelines for unit in units]
    assert [lines.capacity_unit for lines in each] == ["GW", "t/day", "MW", "t/year"]
    for lines in each:
        assert_allclose(lines.capacity_cost[0] / lines.carries[0], 50 * 2e5 / (5 * 8760 * 1e6 / 35))


def test_columns_override_the_settings_with_or_without_their_prefix(instance_of):
    columns = {
        "Name": ("", "Old gas line"),
        "Length (miles)": (100, ""),
        "pipeline_setup_cost": ("", "9 M€"),
        "Capacity cost per km": (1000, ""),
        "cost_factor": ("", "20%"),
        "capacity_max (MW)": ("", 1500),
        "one way": ("no", "yes"),
        "must_open": (2037, ""),
        "may_open": ("", 2033),
    }
    lines = instance_of(None, columns).pipelines
    assert lines.names[1] == "Old gas line" and lines.one_way.tolist() == [0, 1]
    assert_allclose(lines.setup_cost[0], [1.3e6 * 160.9344, 0.2 * 9e6])
    assert_allclose(lines.capacity_cost[0], [1000 * 160.9344, 0.2 * 2e5 * 50])
    assert lines.capacity_max[0].tolist() == [np.inf, 1.5]
    assert lines.must_open.T.tolist() == [[0, 1, 1], [0] * 3]
    assert lines.may_open.T.tolist() == [[1] * 3, [0, 1, 1]]


def test_a_line_that_others_will_build_counts_from_its_year(instance_of):
    lines = instance_of(None, {"existing_capacity": ("", 2), "existing_from": ("", 2038)}).pipelines
    assert_allclose(lines.existing_capacity.T, [[0, 0, 0], [0, 0.8, 2]])


def test_loading_is_charged_by_road_beyond_a_distance(instance_of):
    settings = {"loading_cost": 0.7, "loading_distance": 35}
    instance = instance_of(settings, sites=with_column("sites", "loading_cost", "", 0.2))
    assert_allclose(instance.site_transport_cost[0], [[0.5 + 0.7, 0.375], [0.375, 0.5 + 0.2]])
    assert_allclose(instance.hub_transport_cost[0], [[0, 0.625 + 0.7]])


def test_hubs_of_their_own_are_places_like_others(instance_of):
    hubs = [["name", "x", "y", "transport_cost"], ["Cross", 0, 30, 0.1]]
    instance = instance_of(hubs=hubs, pipelines=[*LINES, ["Cross", "Súdwest"]])
    assert instance.hubs == ("Cross", "Mill") and instance.pipelines.ends[1:].tolist() == [[2, 4], [3, 0]]
    assert_allclose(instance.hub_transport_cost[0], [[1, 0.1 * 30 * 2**0.5], [0, 0.625]])


def test_lengths_follow_the_roads(instance_of):
    roads = [["Súdwest", "Mill", 7], ["Mill", "De Kaai", 11], ["Haven", "Súdwest", 5], ["Mill", "Depot", 3]]
    instance = instance_of(roads=[["from", "to", "km"], *roads], **UNPLACED)
    assert instance.pipelines.length.tolist() == [18, 12]
    assert_allclose(instance.hub_transport_cost[0], [[0, 3 * 0.0125]])


def test_a_table_of_distances_gives_the_pairs_that_it_lists(instance_of):
    matrix = [["name", "Mill", "Depot"], ["Súdwest", 45, 35], ["De Kaai", 33, 44], ["Haven", 66, 77]]
    assert instance_of(distances=matrix).pipelines.length.tolist() == [50, 66]
    assert instance_of(distances=matrix, **UNPLACED).pipelines.length.tolist() == [45 + 33, 66]


def test_proposed_routes_join_neighbours_and_leave_listed_ones_alone(instance_of):
    settings = {"propose_pipelines": "yes", "propose_customers": 1}
    instance = instance_of(settings, pipelines=[["from", "to", "may_open"], ["Súdwest", "Haven", "no"]])
    pairs = {frozenset(instance.terminals[n] for n in ends) for ends in instance.pipelines.terminals}
    assert {frozenset(["Súdwest", "Mill"]), frozenset(["Mill", "De Kaai"])} < pairs
    assert frozenset(["Haven", "De Kaai"]) not in pairs and instance.hubs == ("Mill",)
    assert instance.pipelines.may_open[0].tolist() == [0] + [1] * (len(pairs) - 1)


@pytest.mark.parametrize("seed", range(5))
def test_neighbours_hold_the_shortest_tree_and_little_more(seed):
    points = np.random.default_rng(seed).random((40, 2))
    points = np.vstack([points, points[:3]])
    km = np.linalg.norm(points[:, None] - points, axis=2)
    pairs = neighbours(km)
    tree = {
        tuple(sorted(pair)) for pair in np.argwhere(minimum_spanning_tree(km[:40, :40]).toarray()).tolist()
    }
    assert tree < set(pairs) and [pair for pair in pairs if pair[1] >= 40] == [(0, 40), (1, 41), (2, 42)]
    for a, b in pairs:
        assert np.linalg.norm(points - (points[a] + points[b]) / 2, axis=1).min() >= km[a, b] / 2 - 1e-9


def test_changes_reach_pipelines_and_keep_the_candidates(tmp_path):
    folder = save_folder(tmp_path / "region", REGION)
    settings = COSTS | {"propose_pipelines": "yes", "propose_customers": 1}
    base = hpcdro.load(folder, set=settings)
    other = hpcdro.load(
        folder,
        set=settings | {"pipeline_may_open@Súdwest - Mill": "no"},
        scale={"demand@Depot": 100, "pipeline_setup_cost_per_km@2035": 2, "transport_cost@Mill": 3},
    )
    assert other.pipelines.names == base.pipelines.names
    assert_allclose(other.pipelines.setup_cost, np.c_[[1, 2, 1]] * base.pipelines.setup_cost)
    assert other.pipelines.names[other.pipelines.may_open[0].argmin()] == "Súdwest - Mill"
    assert_allclose(other.hub_transport_cost, 3 * base.hub_transport_cost)
    assert "there are no pipelines; list some" in told(folder, set=COSTS)[1]


def test_switched_off_they_leave_no_trace(instance_of, tmp_path):
    off = instance_of({"propose_pipelines": "no"}, pipelines=None)
    assert off.fingerprint == read(tmp_path, REGION).fingerprint


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            piped(pipelines=[*LINES, ["Mil", "Depot"]]),
            "row 4, column 'from': unknown place 'Mil'; did you mean",
        ),
        (piped(pipelines=[*LINES, ["Mill", "mill"]]), "row 4: runs from 'Mill' to itself"),
        (piped(pipelines=[*LINES, ["Mill", ""]]), "row 4, column 'to': is empty"),
        (piped(None, {"length": (5, -3)}), "row 3, column 'length': -3 is negative"),
        (piped(None, {"name": ("a", "A")}), "row 3, column 'name': 'A' is also in row 2"),
        (piped(None, {"one_way": ("", "north")}), "'north' is not a number; write yes or no"),
        (piped(None, {"setup_cost (€/km)": (1, 2)}), "is in '€/km', which cannot be converted to €"),
        (
            piped(hubs=[["name", "x", "y"], ["Far", 9, 9]]),
            "hubs.csv, row 2, column 'name': no pipelines lead",
        ),
        (
            piped(pipelines=[["from", "to", "one_way"], ["Mill", "Haven", "yes"]]),
            "row 2: no pipelines lead to",
        ),
        (piped(ports=[*REGION["ports"], ["De Kaai", 1, 1]]), "is a site and a port; say which is meant in"),
        (piped({"pipeline_setup_cost_per_km": None}), "pipeline_setup_cost_per_km is missing"),
        (piped({"pipeline_unit": "GWe"}), "pipeline_unit cannot be 'GWe'"),
        (piped({"end_value": "linear", "lifetime": 20}), "needs a pipeline_lifetime"),
        (piped({"pipeline_lifetime": 12}), "pipeline_lifetime must reach the end of the last period"),
        (
            piped(None, {"existing_capacity": ("", 3), "capacity_max": ("", 2)}),
            "row 3, column 'existing_capacity': pipeline_existing_capacity (period 2030, pipeline Haven",
        ),
    ],
)
def test_a_fault_is_told_with_its_place(tmp_path, tables, message):
    assert message in refusal(tmp_path, tables)


def test_proposed_routes_are_copied_from_an_export_but_not_its_discounted_costs(instance_of, tmp_path):
    proposed = instance_of({"propose_pipelines": "yes"}, pipelines=None)
    hpcdro.export(proposed, tmp_path / "export")
    with (tmp_path / "export" / "pipelines.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.reader(file))
    assert "copy only the columns name, from, to and length" in refusal(tmp_path, piped(pipelines=rows))
    kept = [rows[0].index(column) for column in ("name", "from", "to", "length")]
    assert instance_of(pipelines=[[row[n] for n in kept] for row in rows]).fingerprint == proposed.fingerprint


def test_the_frozen_tables():
    instance = hpcdro.load(
        Path(__file__).parents[1] / "frozen_tables_3_pipelines", set={"discounting": "period_start"}
    )
    lines = instance.pipelines
    assert instance.hubs == ("Cross", "Mill") and lines.ends.tolist() == [[0, 1], [2, 4], [0, 3]]
    assert_allclose(lines.setup_cost, np.outer(WORTH, [50, 0.2 * 70, 30]) * 1.3e6)
    assert_allclose(instance.hub_transport_cost[0, 1], [0, 0.625 + 0.7])
    assert lines.one_way.tolist() == [0, 1, 0] and lines.existing_capacity[:, 2].tolist() == [0, 2, 2]


@pytest.mark.parametrize("target", ["a.xlsx", "folder"])
def test_export_reads_back_the_same(instance_of, tmp_path, target):
    settings = {"end_value": "linear", "lifetime": 20, "pipeline_lifetime": 40, "pipeline_upkeep": "1%"}
    columns = {"one_way": ("", "yes"), "capacity_max": (3, ""), "must_open": ("", 2035)}
    instance = instance_of(settings | {"propose_pipelines": "yes"}, columns)
    shared = replace(instance, ports=("Súdwest",), hubs=("De Kaai", "Depot"), coordinates=None)
    for n, each in enumerate([instance, shared]):
        hpcdro.export(each, tmp_path / str(n) / target)
        with no_warnings():
            back = hpcdro.load(tmp_path / str(n) / target)
        assert (back.fingerprint, back.labels) == (each.fingerprint, each.labels)
        assert back.pipelines.capacity_unit == "GW" and (back.pipelines.length == each.pipelines.length).all()
