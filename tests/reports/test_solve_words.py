"""Each sentence in the report of a solve, against cases worked out by hand.

With TWO_PLANTS the harbour invests 50 and then 30, makes 40 and then 60, and imports 20 in the second period.
It earns 240 - 50 - 80 = 110, and then half of 480 - 30 - 120 - 100: 225 in all. Importing all earns 40 + 40.
"""

from dataclasses import replace

import numpy as np
import pytest
from irregular import irregular, network, with_planning
from reported import TWO_LINES, TWO_PLANTS, harbour, piped_harbour, run_with

import hpcdro
from hpcdro.model.result import Result
from hpcdro.reports import wording
from hpcdro.reports.figures import style, worst_case
from hpcdro.reports.pages import solve
from hpcdro.reports.pages.page import Chart, Facts, Summary
from hpcdro.reports.pages.solve import assumptions, building, decision, flows, money, risk, run
from hpcdro.reports.pages.solve.solved import Solved
from hpcdro.reports.tables import Table
from hpcdro.reports.wording import share

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NOTHING = hpcdro.Plan(np.zeros((2, 3)), np.zeros((2, 3)))


def solved(instance, plan=TWO_PLANTS, proven=True, **figures):
    figures = {"status": "optimal", "objective": -225.0, "lower_bound": -225.0, "gap": 0.0} | figures
    figures = {"iterations": 1, "seconds": 1.0, "method": "quantile", "solver": "highs"} | figures
    figures["reason"] = hpcdro.Reason.of_status(figures.pop("status"))
    return Solved(instance, plan, Result(plan=plan, **figures), proven)


def head(case):
    """The headline, and a line for each finding under it."""
    verdict = run.Verdict("")
    return [
        decision.headline(case, verdict),
        *(each.line() for each in decision.findings(case, None, verdict)),
    ]


def words(section):
    """The paragraphs and findings of a section."""
    texts = []
    for item in section.items:
        if isinstance(item, Summary):
            texts += [finding.line() for finding in item.findings]
        elif isinstance(item, str):
            texts.append(item)
    return " ".join(texts)


def facts(section):
    return dict(next(item for item in section.items if isinstance(item, Facts)).pairs)


def table(section, title):
    (found,) = (item for item in section.items if isinstance(item, Table) and item.title.startswith(title))
    return {row[0]: list(row[1:]) for row in found.rows}


def test_paid_and_discounted_money_are_told_apart():
    case = solved(harbour())
    assert head(case) == [
        "In 2030, build 40 MW at Emden, for €50 as paid.",
        "The whole plan: invests €80 as paid. It builds 60 MW at 2 of 3 sites by 2031. "
        "Demand is 83% made and 17% imported.",
        "It gives: a profit of at least €225. Expected, under every demand distribution that the data allow.",
        "Against never building: earns at least €145 more. Each in its own worst case.",
        "Waiting, and other prices: not tried. Run hpcdro explain on this run, and make the report again.",
        "Any other plan: earns no more. Proven, for its worst case.",
    ]
    assert "are discounted" in decision.note(case)
    section = money.section(case)
    assert "Investment: €80 as paid. Discounted to 2030, that is €65." in words(section)
    assert "Levelised cost: 3.19 €/kg." in words(section)  # (130 + 125) / (40 + 40)
    assert table(section, "The same as paid")["net cost"] == ["-110.000", "-230.000", "-340.000"]
    assert table(section, "Beside")["levelised cost (€/kg)"] == ["3.19", "5.00"]
    assert table(section, "For each kg")["revenue"] == ["6.00"] * 3


def test_a_run_that_knows_no_discount_rate_quotes_no_money_as_paid():
    case = solved(harbour(basis=None))
    assert head(case)[1].startswith("The whole plan: invests €65 discounted.")
    assert not any("paid" in line or "kg" in line for line in head(case))
    assert "does not record its discount rate" in words(money.section(case))


def test_a_site_without_capacity_is_not_counted_as_one_with():
    case = solved(harbour(), hpcdro.Plan(np.ones((2, 3)), TWO_PLANTS.capacity_added))
    assert "and open Leer and Aurich without capacity" in head(case)[0]
    assert "60 MW at 2 of 3 sites by 2031" in head(case)[1]
    text = words(building.section(case))
    assert "Installed in 2031: 60 MW. At 2 sites" in text
    assert "Open, but never built on: 1 site. Aurich. Open before it is built on: 1 site. Leer." in text
    assert "smallest plant" in text and "raises demand" not in text


def test_a_token_plant_is_pointed_out_and_not_shown_as_none():
    case = solved(harbour(), hpcdro.Plan([[1, 0, 1], [1, 1, 1]], [[40, 0, 1e-4], [0, 20, 0]]))
    with style.house():
        section = building.section(case)
    assert "Only a token plant: 1 site. Aurich, with up to 0.0001 MW." in words(section)
    assert table(section, "Capacity added")["Aurich"][:4] == ["2030", "<0.001", "0.000", "<0.001"]


@pytest.mark.parametrize(
    ("figures", "start", "end"),
    [
        ({"lower_bound": -225.251, "gap": 0.001}, "In 2030", "earns at most €0.26 more"),
        (
            {"lower_bound": -300.4, "gap": 0.33},
            "The best plan so far",
            "earns at most €76 more",
        ),
        (
            {"status": "time_limit", "lower_bound": None, "gap": None},
            "The best plan so far",
            "No limit on that is proven",
        ),
        ({"proven": False}, "The best plan so far", "No limit on that is proven"),
    ],
)
def test_a_plan_is_only_as_good_as_its_bound(figures, start, end):
    lines = head(solved(harbour(), **figures))
    assert lines[0].startswith(start) and end in lines[-1]


def test_a_wide_gap_gets_a_notice_even_if_it_was_asked_for(tmp_path):
    run_with(tmp_path, harbour(), NOTHING, status="optimal", objective=-80, lower_bound=-240, gap=2.0)
    with style.house():
        page = solve.page(tmp_path)
    assert page.headline == "The best plan so far: build nothing."
    assert page.findings[0].note == "Demand is 100% imported."
    assert "A better plan may exist: the gap is 200.000%" in page.notices[0]
    assert "What to build" not in [section.title for section in page.sections]


def test_building_nothing_says_what_becomes_of_demand():
    instance = harbour(existing_capacity=[[30, 0, 0]] * 2, import_limit=15, shortage_cost=1)
    assert head(solved(instance, hpcdro.Plan([[1, 0, 0]] * 2, np.zeros((2, 3)))))[:2] == [
        "Build nothing.",
        "The whole plan: builds nothing. Demand is 50% made, 21% imported and 29% unserved.",
    ]


def test_a_target_can_make_the_plan_worse_than_building_nothing():
    case = solved(harbour(capacity_target=[0, 60], capacity_cost=[[10] * 3, [5] * 3]))
    assert "a net cost of at most €225" in head(case)[2]
    assert "earns at least €305 less" in head(case)[3] and "do not allow building nothing" in head(case)[3]
    assert "The rules do not allow it" in words(money.section(case))
    assert "capacity_target" in words(money.section(case))


def test_existing_and_retired_capacity_and_the_rules_that_bind():
    instance = harbour(
        existing_capacity=[[0, 0, 7], [0, 0, 0]], lifetime=1.5, budget=[50, 99], capacity_target=[1, 1]
    )
    case = solved(
        replace(instance, capacity_max=40), hpcdro.Plan([[1, 0, 1], [1, 1, 1]], TWO_PLANTS.capacity_added)
    )
    assert building.steps(case).rows == [
        ["2030", "existing", "Aurich (7 MW)", "7 MW"],
        ["", "open", "Emden", "1 site"],
        ["", "add", "Emden (40 MW)", "40 MW"],
        ["", "spend", "", "€50 as paid"],
        ["2031", "open", "Leer", "1 site"],
        ["", "add", "Leer (20 MW)", "20 MW"],
        ["", "retire", "Emden (20 MW) and Aurich (7 MW)", "27 MW"],
        ["", "spend", "", "€30 as paid"],
    ]
    assert building.findings(case)[0].line().startswith("Installed in 2031: 40 MW. At 2 sites")
    assert facts(flows.limits_section(case)) == {
        "Budget": "Binds in 2030.",
        "Capacity target": "Does not bind.",
        "Most at the site": "Binds at Emden (2030).",
        "Most added in a period": "Does not bind.",
    }


def test_a_deviation_budget_is_shown_as_weighted_demands():
    mean = harbour().demand_mean
    instance = harbour(demand_low=0.5 * mean, demand_high=1.5 * mean, deviation_budget=0.25)
    case = solved(instance, objective=None)
    with style.house():
        section = risk.section(case)
    assert "add up to at most 25% of what the ranges allow" in words(section)
    assert "lowest or its highest" not in words(section)
    assert [item.name for item in section.items if isinstance(item, Chart)][1] == "worst-case-deviations"
    # The half-widths add up to 60, of which a quarter may be used.
    assert 0 < (worst_case.mean_deviations(instance, case.parts) * mean / 2).sum() <= 15 + 1e-6
    assert np.array(worst_case.total_range(instance)).tolist() == [[25, 65], [55, 95]]
    assert "at most 25% of the room" in facts(assumptions.section(instance))["Demand"]


def test_a_worst_case_that_is_only_bounded_is_not_called_the_worst():
    mean = harbour().demand_mean
    case = solved(harbour(demand_low=0.5 * mean, demand_high=1.5 * mean))
    found = case.parts.worst_case
    case.parts, case.net_cost = replace(case.parts, exact=False), found + 10
    assert f"a profit of at least €{-found - 10:g}." in head(case)[2]
    text = words(money.section(case))
    assert (
        f"Every distribution gives a profit of at least €{-found - 10:g}" in text and "earns at least" in text
    )
    assert "the worst that was found" in words(risk.section(case))


def test_the_assumptions_are_in_the_planners_terms():
    mean = harbour().demand_mean
    section = assumptions.section(
        harbour(demand_low=0.7 * mean, demand_high=mean * [1.2, 1.5], may_open=[[1, 1, 0]] * 2)
    )
    stated = facts(section)
    assert stated["Money"].startswith("Discounted to 2030 at 100% a year.")
    assert "between 70% and 120%–150% of its base forecast" in stated["Demand"]
    assert stated["Sites"] == "May not open: Aurich."
    prices = table(section, "Inputs by period, as paid")
    assert (prices["import price (€/kg)"], prices["set-up of a site (€)"]) == (["5", "5"], ["10", "10"])


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_planning_fields_is_reported_with_the_solves_own_value(seed, tmp_path):
    fields = ["existing_capacity", "lifetime", "upkeep_cost", "shortage_cost"]
    instance = network(seed) if seed % 2 else with_planning(irregular(seed), seed, fields)
    result = hpcdro.solve(instance, gap=1e-6, out=tmp_path)
    with style.house():
        page = solve.page(tmp_path)
    worth = page.findings[1].figure.split()[-1]
    assert float(worth.replace(",", "")) == pytest.approx(abs(result.objective), rel=2e-4)
    text = " ".join(
        [page.headline, *(each.line() for each in page.findings), *page.notices, *map(words, page.sections)]
    )
    assert "nan" not in text.split()


@pytest.mark.parametrize(
    ("cost", "gap", "proven", "nearest"),
    [
        (-2029.69e6, 0, "2,029.6", "2,029.7"),
        (2029.61e6, 0, "2,029.7", "2,029.6"),
        (-637.86e6, 0.03, "630", "640"),
        (632.86e6, 0.002, "633", "633"),
        (-1.27e6, 5, "1.2", "1.3"),
    ],
)
def test_money_is_as_precise_as_the_gap_and_a_guarantee_never_flatters(cost, gap, proven, nearest):
    units = hpcdro.load().units
    precision = wording.precision_at(gap)
    assert wording.guarantee(cost, units, precision) == f"€{proven} million"
    assert wording.money(abs(cost), units, precision) == f"€{nearest} million"


def test_pipelines_are_part_of_each_step_and_of_its_cost():
    case = solved(piped_harbour(), TWO_LINES)
    assert head(case)[0] == "In 2030, build 40 MW at Emden, and lay 1 pipeline (60 km), for €57 as paid."
    assert "invests €76 as paid. It builds 50 MW at 1 of 3 sites and 2 pipelines (85 km)" in head(case)[1]
    with style.house():
        built, costs, supply = (each.section(case) for each in (building, money, flows))
    assert "Laid by 2031: 2 pipelines (85 km)." in words(built)
    assert building.steps(case).rows[-4:] == [
        ["2031", "add", "Emden (10 MW)", "10 MW"],
        ["", "lay", "Harbour line (20 t/day)", "1 pipeline (25 km)"],
        ["", "enlarge by", "Trunk (30 t/day)", "1 pipeline (60 km)"],
        ["", "spend", "", "€19 as paid"],
    ]
    assert table(built, "Capacity of the pipelines (t/day)") == {
        "Trunk": ["2030", "60.0", "30.0", "60.0", "10.00", "100%"],
        "Harbour line": ["2031", "25.0", "-", "20.0", "6.00", "50%"],
        "all": ["", "85.0", "", "", "16.00", ""],
    }
    # They cost 7 + 9 / 2 to lay and 0.2 * (30 + 70 / 2) to run, for 40 + 80 / 2 delivered.
    assert "Investment in pipelines: €16 as paid. That is 21% of all." in words(costs)
    assert "Whole cost of the pipelines: €24.5 discounted." in words(costs)
    assert "That is 0.306 €/kg of all that is delivered" in words(costs)
    assert table(supply, "The customers")["Steel"][0] == "Emden (83%)"


def test_laying_alone_is_not_building_nothing():
    plan = replace(TWO_LINES, open=NOTHING.open, capacity_added=NOTHING.capacity_added)
    case = solved(piped_harbour(), plan)
    assert "invests €16 as paid. It builds 2 pipelines (85 km) by 2031." in head(case)[1]
    assert [row[0] for row in building.steps(case).rows if row[0]] == ["2030", "2031"]
    assert "No pipeline is laid, of 3 candidates." in words(building.section(solved(piped_harbour())))


def test_a_share_is_not_rounded_to_all_or_nothing():
    assert list(map(share, (0, 0.004, 0.5, 0.996, 1))) == ["0%", "under 1%", "50%", "over 99%", "100%"]
