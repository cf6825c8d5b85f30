from dataclasses import replace

import numpy as np
import pytest
from irregular import irregular

from hpcdro import InputError, Plan, Rule
from hpcdro.model.growth import saturation_warning
from hpcdro.model.instance import Dependence, Units

BASE = replace(
    irregular(0, "none", (3, 2, 2)),
    setup_cost=np.full((3, 2), 100),
    capacity_cost=np.full((3, 2), 10),
    capacity_limit=np.full((3, 2), 50),
    capacity_yield=[[1, 1], [2, 2], [3, 3]],
    units=Units("k€", 1000, "MW"),
)
PLAN = Plan([[1, 0], [1, 1], [1, 1]], [[8, 0], [0, 20], [2, 0]])


def test_capacity_and_money_over_time():
    instance = replace(
        BASE,
        existing_capacity=[[5, 0], [5, 0], [1, 0]],
        lifetime=[[1.25, 9], [9, 1], [0.5, 9]],
        output_factor=[[1, 1], [1, 0.5], [1, 1]],
        upkeep_cost=2,
        capacity_salvage=3,
        setup_salvage=40,
    )
    assert PLAN.installed_in(BASE).tolist() == [[8, 0], [8, 20], [10, 20]]
    assert PLAN.installed_in(instance).tolist() == [[13, 0], [7, 20], [2, 0]]
    assert PLAN.retired(instance).tolist() == [[0, 0], [6, 0], [2 + 4 + 1, 20]]
    assert PLAN.usable(instance).tolist() == [[13, 0], [7, 20], [1 + 3, 0]]
    assert PLAN.spending(instance).tolist() == [80, 100 + 200, 20]
    assert PLAN.investment(instance) == 400
    assert PLAN.first_stage_cost(instance) == 400 + 2 * 42 - (3 * 30 + 40)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"existing_capacity": 1}, "site S1, period T0: a site with existing_capacity must be open"),
        ({"must_open": 1}, "site S1, period T0: the site is not open, and must_open requires it"),
        (
            {"may_open": [[1, 1], [1, 0], [1, 1]]},
            "site S1, period T1: the site is open, and may_open bars it",
        ),
        ({"capacity_min": 9}, "site S0, period T0: opens with 8 MW, below the capacity_min of 9 MW"),
        (
            {"capacity_max": [[9, None]] * 3},
            "site S0, period T2: 10 MW is installed, above the capacity_max of 9 MW",
        ),
        ({"budget": 250}, "period T1: 0.3 k€ is spent, above the budget of 0.25 k€"),
        (
            {"cumulative_budget": 490},
            "period T2: 0.5 k€ is spent by then, above the cumulative_budget of 0.49 k€",
        ),
        (
            {"capacity_target": [8, 20, 20], "lifetime": 1},
            "period T2: 2 MW is installed, below the capacity_target of 20 MW",
        ),
    ],
)
def test_a_broken_rule_is_named(fields, message):
    with pytest.raises(InputError) as caught:
        PLAN.check(replace(BASE, **fields))
    assert str(caught.value) == message
    (finding,) = caught.value.findings
    assert finding.key in fields
    assert message.endswith(f": {finding.message}")


def test_faults_come_as_findings_with_their_field_and_place():
    instance = replace(
        BASE,
        capacity_min=9,
        budget=250,
        site_groups=["north", "north"],
        group_open_max=[[2], [2], [1]],
        rules=[Rule("little", capacity_added=1, at_most=29)],
    )
    with pytest.raises(InputError) as caught:
        PLAN.check(instance)
    assert [(finding.key, dict(finding.labels)) for finding in caught.value.findings] == [
        ("capacity_min", {"period": "T0", "site": "S0"}),
        ("budget", {"period": "T1"}),
        ("group_open_max", {"period": "T2", "group": "north"}),
        ("rules", {"rule": "little"}),
    ]


def test_a_rule_may_be_met_exactly():
    PLAN.check(
        replace(BASE, budget=[180, 300, 20], capacity_target=[8, 28, 30], capacity_min=8, capacity_max=20)
    )


def test_saturation_counts_only_what_the_rules_allow():
    instance = replace(BASE, dependence=Dependence("capacity", [[[0, 9]] * 2] * 2, np.full((3, 2, 1), 60)))
    assert "saturates" in saturation_warning(instance)
    assert "saturates" in saturation_warning(replace(instance, lifetime=1, existing_capacity=10))
    for fields in ({"lifetime": 1}, {"capacity_max": 59}, {"may_open": 0}):
        assert saturation_warning(replace(instance, **fields)) is None
