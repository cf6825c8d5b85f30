"""Groups of places, their limits, and a user's own rules: reading, changing, writing and reporting them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from irregular import network, with_policy, with_rules
from region import changed, no_warnings, read, refusal, save_folder, with_column
from reported import TWO_PLANTS, harbour

import hpcdro
from hpcdro import Rule

SITES = with_column("sites", "Group", "Coast", "coast ")
GROUPED = changed(sites=SITES, customers=with_column("customers", "group", "ammonia", ""))
LIMITS = [["name", "capacity_max (MW)", "open_max", "capacity_target 2036 (MW)"], ["COAST", 70, 1, 20]]


def test_a_group_is_changed_as_one_and_a_place_after_its_group(tmp_path):
    folder = save_folder(tmp_path / "region", GROUPED)
    with no_warnings():
        plain = hpcdro.load(folder)
    assert (plain.site_groups, plain.port_groups, plain.customer_groups) == (
        ("Coast",) * 2,
        (),
        ("ammonia", ""),
    )
    assert plain.fingerprint == read(tmp_path, changed()).fingerprint
    for source in (save_folder(tmp_path / "again", GROUPED), plain):
        dear = hpcdro.load(source, scale={"revenue@Ammonia": 1.3, "route_cost@coast@ammonia@2030": 2})
        assert dear.revenue / plain.revenue == pytest.approx(np.tile([1.3, 1], (3, 1)))
        assert (dear.site_transport_cost != plain.site_transport_cost).sum() == 2
        both = hpcdro.load(source, set={"capacity_limit@De Kaai": 7, "capacity_limit@coast": 5})
        assert both.capacity_limit[0].tolist() == [5, 7]
        with pytest.raises(hpcdro.InputError, match="did you mean 'ammonia'"):
            hpcdro.load(source, scale={"revenue@amonia": 1.3})


def test_limits_come_from_the_table_of_groups_and_bind(tmp_path):
    with no_warnings():
        instance = read(tmp_path, GROUPED | {"groups": LIMITS})
    assert instance.group_capacity_target.ravel().tolist() == [0, 2e4, 0]
    result = hpcdro.solve(instance)
    assert result.open.sum(axis=1).max() == 1 and result.capacity_added.cumsum(axis=0).sum(
        axis=1
    ).max() == pytest.approx(7e4)
    tables = hpcdro.tables(instance, result).to_frames()
    assert tables["limits"].loc[("group_capacity_max", "2040", "Coast"), ["used", "binds"]].tolist() == [
        pytest.approx(7e4),
        True,
    ]
    groups, sites = tables["groups"], tables["sites"].groupby("period").sum()
    assert groups.xs("Coast", level="group")["amount"].tolist() == pytest.approx(sites["output"].tolist())
    mill = tables["customers"].xs("Mill", level="customer")["demand"]
    assert groups.xs("ammonia", level="group")["demand"].tolist() == pytest.approx(mill.tolist())


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            GROUPED | {"groups": [LIMITS[0], ["cost", 70, 1, 20]]},
            "groups.csv, row 2, column 'name': no site is in",
        ),
        (GROUPED | {"groups": [LIMITS[0], ["coast", 70, 1.5, 20]]}, "column 'open_max': group_open_max"),
        (GROUPED | {"groups": [LIMITS[0], ["coast", 10, 1, 20]]}, "is above group_capacity_max"),
        (changed({"group_open_max": 1}), "needs sites that are in a group"),
        (
            changed(sites=with_column("sites", "group", "De Kaai", "")),
            "row 2, column 'group': 'De Kaai' is also a site",
        ),
    ],
)
def test_fault_in_tables(tmp_path, tables, message):
    assert message in refusal(tmp_path, tables)


@pytest.mark.parametrize("slip", ["Coast.", "Cöast", "co-ast"])
def test_groups_that_are_spelled_nearly_alike_get_a_warning(tmp_path, slip):
    with pytest.warns(hpcdro.InputWarning, match=f"row 3, column 'group': '{slip}' is read as another group"):
        instance = read(tmp_path, changed(sites=with_column("sites", "group", "Coast", slip)))
    assert instance.site_groups == ("Coast", slip)


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_reads_back(seed, tmp_path):
    instance = with_rules(with_policy(network(seed), seed), seed)
    for name in ("a.json", "a.xlsx", "folder"):
        if instance.rules and name != "a.json":
            with pytest.raises(hpcdro.InputError, match="export to .json"):
                hpcdro.export(instance, tmp_path / name)
            continue
        hpcdro.export(instance, tmp_path / name)
        again = hpcdro.load(tmp_path / name)
        assert (again.fingerprint, again.site_groups) == (instance.fingerprint, instance.site_groups)


def test_a_frozen_file_with_policy_groups_rules_and_kept_decisions():
    instance = hpcdro.load(Path(__file__).parent / "frozen_instance_3" / "decided.json")
    assert instance.fingerprint == "8128d802ce59e3a8835fb0537e30db62e4018c8f528907bc45f52b44e9b68285"
    assert (instance.rules[0].name, instance.kept.tolist()) == ("one of the two", [1, 0])


def test_coefficients_are_read_by_their_labels():
    frame = pd.DataFrame({"Leer": [0, 2], "Aurich": [3, 3], "Emden": [0, 0]}, index=[2030, 2031])
    forms = ({(2031, "leer"): 2, "Aurich": 3}, frame, frame.T, [[0, 0, 3], [0, 2, 3]])
    prints = {harbour(rules=[Rule("r", capacity_added=each, at_most=1)]).fingerprint for each in forms}
    assert len(prints) == 1 and harbour().fingerprint not in prints


def test_a_rule_has_its_name_in_limits_faults_and_conflicts():
    few = Rule("one of the two", open={(2031, "Emden"): 1, (2031, "Leer"): 1}, at_most=1)
    instance = harbour(rules=[few], may_open=[[1, 1, 0]] * 2)
    rows = hpcdro.tables(instance, hpcdro.solve(instance)).limits
    assert {"rule": few.name, "period": None, "limit": 1, "used": 1, "binds": True}.items() <= rows[
        -1
    ].items()
    with pytest.raises(
        hpcdro.InputError, match="rule 'one of the two': the plan comes to 2, above the limit of 1"
    ):
        TWO_PLANTS.check(instance)
    large = Rule("large", capacity_added=1, at_least=150)
    with pytest.raises(hpcdro.InputError) as caught:
        hpcdro.solve(replace(instance, rules=[few, Rule("idle", open=1, at_most=99), large]))
    named = [line.strip().partition(":")[0] for line in str(caught.value).splitlines()[1:]]
    assert sorted(named) == ["capacity_limit", "large", "may_open", "one of the two"]


def test_a_rule_may_ask_for_more_than_demand_needs_without_any_limit():
    twins = Rule("twins", capacity_added={"Emden": 1, "Leer": -1}, at_least=0, at_most=0)
    huge = Rule("huge", capacity_added={"Emden": 1}, at_least=1000)
    result = hpcdro.solve(harbour(rules=[twins, huge], capacity_limit=1e99), gap=1e-6)
    assert result.capacity_added.sum(axis=0) == pytest.approx([1000, 1000, 0])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (Rule("r", open={"Emdn": 1}, at_most=1), "rule 'r', open: unknown site 'Emdn'"),
        (Rule("r", open=[1, 2], at_most=1), "expected 2 periods x 3 sites"),
        (Rule("r", open=np.nan, at_most=1), "finite"),
        (Rule("r", open=1), "needs at_least, at_most or both"),
        (Rule("r", open=1, at_least=2, at_most=1), "must not be above"),
        (Rule("r", pipeline_open=1, at_most=1), "has no pipelines"),
        (Rule("budget", open=1, at_most=1), "a field's name"),
        ("no rule", "expected a list of hpcdro.Rule"),
    ],
)
def test_fault_in_a_rule(rule, message):
    with pytest.raises(hpcdro.InputError, match=message):
        harbour(rules=[rule])
