"""Random tables against accounts that are kept year by year. The accounts share no code with the product."""

import random
from collections import Counter

import numpy as np
import pytest
from region import one_site, read, save_folder, told

import hpcdro
from hpcdro.analysis.assessment import assess
from hpcdro.analysis.unit_costs import cost_per_unit
from hpcdro.solvers.backends import Solver

HOURS, KWH = 5000, 30  # as in `one_site`
SITES = ("A", "B")


def drawn(seed):
    """Tables as plain values, with a plan.

    With an even seed, plants come and go in any year and always run flat out. Otherwise they do so between
    periods, and demand may leave them idle.
    """
    draw, busy = random.Random(seed), seed % 2 == 0
    lengths = [draw.choice([1, 2, 5, 10]) for _ in range(3)] if busy else [draw.choice([2, 5])] * 3
    starts = [2030 + sum(lengths[:t]) for t in range(3)]
    step = 1 if busy else lengths[0]

    def series(low, high):
        return [round(draw.uniform(low, high), 2) for _ in starts]

    case = {"starts": starts, "lengths": lengths, "rate": draw.choice([0.03, 0.08, 0.15]), "busy": busy}
    case |= {"revenue": series(5, 9), "import_cost": series(9, 12), "upkeep": 0.03}
    case["demand"] = series(20000, 30000) if busy else series(500, 4000)
    for site in SITES:
        first = 2030 + step * draw.randrange(2) * draw.randrange(4 if busy else 2)
        case[site] = {
            "setup_cost": series(1e6, 3e6),
            "capacity_cost": series(5e5, 1e6),
            "production_cost": series(0.1, 1),
            "electricity_price": series(20, 70),
            "efficiency": series(0.5, 0.8) if seed % 4 == 0 else [0.7] * 3,
            "lifetime": step * draw.randint(1, 14 if busy else 4),
            "existing_capacity": draw.choice([0, 8, 15]),
            "existing_efficiency": draw.choice([0.4, 0.9]),
            "existing_from": first,
            "existing_until": first + step * draw.randint(1, 9 if busy else 3),
            "added": [draw.choice([0, 5, 12]) for _ in starts],
        }
    return case


def tables_of(case):
    starts = case["starts"]
    settings = {"discounting": "yearly", "discount_rate": case["rate"], "end_value": "linear"}
    settings |= {key: dict(zip(starts, case[key], strict=True)) for key in ("revenue", "import_cost")}
    tables = one_site(settings | {"upkeep": case["upkeep"]})
    tables["periods"] = [["name", "length"], *map(list, zip(starts, case["lengths"], strict=True))]
    tables["customers"] = [["name", "x", "y", *(f"demand {y}" for y in starts)], ["C", 5, 5, *case["demand"]]]
    rows = []
    for n, site in enumerate(SITES):
        rows.append({"name": site, "x": n, "y": 0})
        for key, value in case[site].items():
            if key != "added":
                dated = isinstance(value, list)
                rows[-1] |= (
                    {f"{key} {y}": v for y, v in zip(starts, value, strict=True)} if dated else {key: value}
                )
    tables["sites"] = [list(rows[0]), *(list(row.values()) for row in rows)]
    return tables


def accounts(case):
    """The openings; each item's sum as paid; the net cost, discounted; and the kilograms, discounted."""
    starts, end = case["starts"], case["starts"][-1] + case["lengths"][-1]
    paid, opened, net, sold = Counter(), np.zeros((3, len(SITES))), Counter(), 0.0

    def pay(item, amount, year):
        paid[item] += amount
        net[item] += amount / (1 + case["rate"]) ** (year - 2030)

    for year in range(2030, end):
        t = max(n for n, start in enumerate(starts) if start <= year)
        offers = [(case["import_cost"][t], np.inf, "imports")]
        for i, own in enumerate(case[site] for site in SITES):
            exists = own["existing_capacity"] and own["existing_from"] < starts[t] + case["lengths"][t]
            if year == starts[t]:
                new = own["added"][t] and not exists and not opened[:t, i].any()
                opened[t, i] = bool(exists or new or opened[:t, i].any())
                left = max(1 - (end - year) / own["lifetime"], 0)
                bills = {"set-up": bool(new) * own["setup_cost"][t]}
                bills["capacity"] = own["added"][t] * own["capacity_cost"][t]
                for item, cost in bills.items():
                    pay(item, cost, year)
                    pay("end value", -left * cost, end)
            plants = [
                (own["added"][s], own["efficiency"][s])
                for s in range(t + 1)
                if year < starts[s] + own["lifetime"]
            ]
            if own["existing_from"] <= year < own["existing_until"]:
                plants.append((own["existing_capacity"], own["existing_efficiency"]))
            for megawatts, efficiency in plants:
                pay("upkeep", case["upkeep"] * own["capacity_cost"][t] * megawatts, year)
                price = own["production_cost"][t] + own["electricity_price"][t] / 1000 * KWH / efficiency
                offers.append((price, megawatts * 1000 * HOURS * efficiency / KWH, "production"))
        wanted = 1000 * case["demand"][t]
        pay("revenue", -wanted * case["revenue"][t], year)
        sold += wanted / (1 + case["rate"]) ** (year - 2030)
        for price, most, item in sorted(offers):
            pay(item, price * min(most, wanted), year)
            wanted -= min(most, wanted)
    return opened, paid, net, sold


@pytest.mark.parametrize("seed", range(40))
def test_yearly_discounting_gives_the_cash_flow(seed, tmp_path):
    case = drawn(seed)
    opened, paid, net, sold = accounts(case)
    instance = told(save_folder(tmp_path / "region", tables_of(case)))[0]
    plan = hpcdro.Plan(opened, np.transpose([case[site]["added"] for site in SITES]))
    found, missed = hpcdro.tables(instance, plan), assess(instance, plan, Solver()).unbilled
    assert found.worst_case + missed == pytest.approx(sum(net.values()), rel=1e-9)
    assert seed % 4 == 0 or not missed
    for item in {row["item"] for row in found.costs} - {"transport"}:
        rows = [row for row in found.costs if row["item"] == item]
        total = sum(row["discounted"] for row in rows) + missed * (item == "production")
        assert total == pytest.approx(net[item], rel=1e-9, abs=1e-3)
        if not (case["busy"] and item in ("production", "imports")):  # those flows are weighted by discount
            assert sum(row["as_paid"] for row in rows) == pytest.approx(paid[item], rel=1e-9, abs=1e-3)
    if not missed:
        levelised = cost_per_unit(instance, plan, assess(instance, plan, Solver()))[1]
        assert levelised == pytest.approx((sum(net.values()) - net["revenue"]) / sold)


@pytest.mark.parametrize("seed", range(8))
def test_a_pipeline_gives_the_cash_flow(seed, tmp_path):
    """A port serves a customer 100 km away: by a line as far as that goes, and the rest by road."""
    draw = random.Random(seed)
    rate, life, factor = draw.choice([0.03, 0.1]), draw.choice([15, 40]), draw.choice([0.2, 1])
    existing, since = draw.choice([0, 2]), draw.choice([2030, 2035, 2040])
    added = {year: draw.choice([0, 1.5, 4]) for year in (2030, 2035, 2040)}  # MW of hydrogen
    settings = {"discounting": "yearly", "discount_rate": rate, "end_value": "linear", "lifetime": 20}
    settings |= {"import_cost": 3, "revenue": 9, "transport_cost": 0.01, "loading_cost": 0.7}
    settings |= {"pipeline_unit": "MW", "pipeline_lifetime": life, "pipeline_upkeep": "2%"}
    settings |= {"pipeline_setup_cost_per_km": "50 k€/km", "pipeline_capacity_cost_per_km": "400 €/MW/km"}
    settings |= {"pipeline_flow_cost_per_km": "0.5 €/t/km", "loading_distance": 5}
    tables = one_site(settings, periods=list(added))
    tables["ports"] = [["name", "x", "y"], ["Port", 0, 0]]
    tables["customers"] = [["name", "x", "y", "demand"], ["Town", 60, 80, 2000]]
    tables["pipelines"] = [
        ["from", "to", "cost_factor", "existing_capacity", "existing_from"],
        ["Town", "Port", factor, existing, since if existing else ""],
    ]

    net, size, laid, opened = 0.0, 0.0, False, []
    for year in range(2030, 2045):
        bill, stands = 0.0, existing * (year >= since)
        if year in added:
            bill = factor * 100 * (400 * added[year] + 50e3 * bool(added[year] and not (laid or stands)))
            net -= bill * (1 - (2045 - year) / life) / (1 + rate) ** 15
            size, laid = size + added[year], bool(laid or stands or added[year])
            opened.append([laid])
        piped = min(2e6, (size + stands) * 1000 * 8760 / KWH)
        bill += 0.02 * factor * 100 * (400 * (size + stands) + 50e3 * laid)
        bill += 0.05 * piped + 1.7 * (2e6 - piped)
        net += (bill + (3 - 9) * 2e6) / (1 + rate) ** (year - 2030)

    plan = hpcdro.Plan(0, 0, opened, np.c_[list(added.values())])
    found = hpcdro.tables(told(save_folder(tmp_path / "region", tables))[0], plan)
    assert found.worst_case == pytest.approx(net, rel=1e-9)
    assert sum(row["discounted"] for row in found.costs) == pytest.approx(net, rel=1e-9)


@pytest.mark.parametrize(("import_cost", "built"), [(2.8, 0), (3.2, 10)])
def test_with_constant_data_the_length_of_a_period_changes_nothing(import_cost, built, tmp_path):
    annuity = sum(1.08**-year for year in range(20))
    settings = {"discount_rate": 0.08, "discounting": "yearly", "import_cost": import_cost, "setup_cost": 0}
    for step in (1, 5, 10):
        instance = read(tmp_path, one_site(settings, periods=range(2030, 2050, step)))
        result = hpcdro.solve(instance, gap=1e-7)
        assert result.capacity_added.sum() == pytest.approx(built) and not result.warnings[built == 0 :]
        assert result.objective == pytest.approx(1e6 * min(import_cost * annuity, 10 + 2 * annuity))
        if built:
            found = hpcdro.tables(instance, result)
            assert found.sites[0]["levelised_cost"] == pytest.approx(2 + 10 / annuity)
            assert found.customers[-1]["marginal_price_as_paid"] == pytest.approx(import_cost)


@pytest.mark.parametrize("seed", range(12))
def test_a_cap_holds_in_every_year_and_a_target_in_its_own(seed, tmp_path):
    draw = random.Random(seed)
    life, first, due = draw.randint(3, 14), draw.randint(2028, 2040), draw.randint(2030, 2044)
    gone, cap = first + draw.randint(3, 9), draw.choice([8, 12])
    site = {"existing_capacity": 4, "existing_from": first, "existing_until": gone}
    life = max(life, due % 5 + 1)  # or no plant could stand in that year
    settings = {"lifetime": life, "capacity_max": cap, "import_cost": draw.choice([1, 30])}
    tables = one_site(settings | {"capacity_target": {due: 4}}, site)
    added = hpcdro.solve(told(save_folder(tmp_path / "region", tables))[0], gap=1e-7).capacity_added[:, 0]
    standing = {
        year: 4 * (first <= year < gone)
        + sum(y for t, y in enumerate(added) if 0 <= year - 2030 - 5 * t < life)
        for year in range(2030, 2045)
    }
    assert max(standing.values()) <= cap + 1e-6 and standing[due] >= 4 - 1e-6
    if settings["import_cost"] == 1:  # nothing pays, so only the target builds
        assert added.sum() == pytest.approx(0 if first <= due < gone else 4, abs=1e-6)
