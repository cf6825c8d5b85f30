"""Each fault is named with its table, row and column; each likely slip is warned of."""

import re

import pytest
from region import REGION, changed, read, refusal, with_column

from hpcdro.inputs.messages import InputWarning


def customers(*cells):
    return [*REGION["customers"][:2], ["Depot", 30, 0, *cells]]


MATRIX = [["", "Mill", "Depot"], ["Súdwest", 1, 2], ["De Kaai", 3, 4], ["Haven", 5, 6]]
SCENARIOS = [["scenario", "customer", "demand"], [1, "Mill", 9000], [1, "Depot", 900]]
FAULTS = [
    (
        changed(sites=[*REGION["sites"], ["de  kaai ", 1, 1]]),
        "sites.csv, row 4, column 'name': 'de kaai' is also in row 3",
    ),
    (changed(sites=[*REGION["sites"], ["", 1, 1]]), "sites.csv, row 4, column 'name': is empty"),
    (changed(sites=[["x", "y"], [1, 1]]), "sites.csv, row 1: the column 'name' is missing"),
    (changed(sites=with_column("sites", "X", 1, 2)), "sites.csv, row 1, column 'X': repeats the column 'x'"),
    (changed(sites=[["name"], ["A"]]), "sites.csv, row 1: add latitude and longitude"),
    (changed(ports=[["name", "lat", "lon"], ["A", 5, 5]]), "ports.csv, row 1: the sites have x and y"),
    (changed(ports=[["name", "x", "y"]]), "ports.csv: lists no port"),
    (changed(ports=None), "has no file ports.csv"),
    (changed(customers=customers(1, "")), "row 3, column 'demand 2040': demand has no value for 2040"),
    (changed(customers=customers("", "")), "row 3, column 'demand 2030': is empty; fill it in"),
    (changed(customers=customers("NaN", 1)), "row 3, column 'demand 2030': 'NaN' is not a number"),
    (changed(customers=customers(1, "1e999")), "row 3, column 'demand 2040': '1e999' is not a number"),
    (changed(customers=customers(-5, 1)), "row 3, column 'demand 2030': -5 is negative"),
    (changed(customers=customers("5%", 1)), "row 3, column 'demand 2030': '5%' is a percentage"),
    (changed({"interpolation": "geometric"}, customers=customers(0, 1)), "row 3.*cannot run geometrically"),
    (
        changed(customers=with_column("customers", "tolerance", 0.2, "")),
        "row 3, column 'tolerance': is empty",
    ),
    (
        changed(customers=with_column("customers", "demand_low", 1, 9000)),
        "row 3, column 'demand_low': .*above demand_high",
    ),
    (
        changed(customers=with_column("customers", "demand_high", 99000, 3000)),
        "row 3, column 'demand 2040': .*lies outside",
    ),
    (changed({"efficiency": 70}), "settings.csv, row 13, column 'value': 70 must be .*did you mean 70%"),
    (
        changed({"revenue": None}),
        "settings.csv: revenue is missing; give it here, or as a column of customers",
    ),
    (changed({"revenue": (5, 5, 5)}), "row 17.*revenue is given both as one value and by period"),
    (changed({"Revenue": 5}), "row 20, column 'setting': revenue is also set in row 17"),
    (
        changed({"tolerence": 0.1}),
        "row 20, column 'setting': unknown setting 'tolerence'; did you mean 'tolerance'",
    ),
    (
        changed({"discount_rate": ("", 0.1, 0.2)}),
        "row 9, column '2030': discount_rate cannot differ by period",
    ),
    (changed({"discount_factor": 0.9}), "discount_factor and discount_rate are both set"),
    (changed({"dependence": "price"}), "row 20, column 'value': dependence cannot be 'price'"),
    (changed({"dependence": "capacity"}), "threshold_1 is missing"),
    (
        changed({"threshold_1": 900, "threshold_2": 500}),
        "row 21, column 'value': threshold_2 .*must not fall",
    ),
    (changed({"demand_unit": "furlongs"}), "row 6, column 'value': demand_unit cannot be 'furlongs'"),
    (changed({"demand_unit": None}), "capacity_unit needs demand_unit"),
    (
        changed({"last_year": 2041}),
        "row 3, column 'value': last_year must be 2030 plus a whole number of periods",
    ),
    (
        changed({"format": "hpcdro-tables/9"}),
        "the format is 'hpcdro-tables/9'; this release reads hpcdro-tables/1",
    ),
    (
        changed(distances=[*MATRIX, ["Havn", 1, 1]]),
        "row 5, column 1: unknown site or port 'Havn'; did you mean 'Haven'",
    ),
    (
        changed(distances=[*MATRIX, ["haven", 1, 1]]),
        "row 5, column 'Mill': repeats the distance from 'Haven' to 'Mill'",
    ),
    (changed(distances=MATRIX[:3]), "distances.csv: has no distance from 'Haven'"),
    (
        changed(routes=[["from", "to", "effect"], ["De Kaai", "Mill", 0.1]]),
        "routes.csv: has no effect from 'Súdwest' to 'Mill'",
    ),
    (changed(scenarios=SCENARIOS[:2]), "scenarios.csv: scenario '1' has no demand of 'Depot'"),
    (changed(scenarios=[*SCENARIOS, [1, "depot", 5]]), "scenarios.csv, row 4: repeats"),
]


@pytest.mark.parametrize(("tables", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_fault(tmp_path, tables, message):
    text = refusal(tmp_path, tables)
    assert re.search(message, text)
    assert len(text.splitlines()) <= 4, "one fault should not set off many others"


def test_all_faults_come_at_once(tmp_path):
    tables = changed(
        {"efficiency": "high", "colour": "blue"},
        sites=[*REGION["sites"], ["Súdwest", 1, 1]],
        ports=[["name", "x", "y"], ["Haven", "west", 0]],
        customers=with_column("customers", "demand_low", 99000, -1),
    )
    lines = refusal(tmp_path, tables).splitlines()
    assert {line.split(":")[0] for line in lines} == {
        "settings.csv, row 13, column 'value'",
        "settings.csv, row 20, column 'setting'",
        "sites.csv, row 4, column 'name'",
        "ports.csv, row 2, column 'x'",
        "customers.csv, row 2, column 'demand_low'",
        "customers.csv, row 3, column 'demand_low'",
    }


def test_a_flood_of_faults_is_counted(tmp_path):
    rows = [["name", "x", "y", "demand"], *([f"c{n}", 0, 0, "?"] for n in range(500))]
    (line,) = refusal(tmp_path, changed(customers=rows)).splitlines()
    assert line.startswith("customers.csv, row 2, column 'demand': '?'") and line.endswith("and 491 more)")
    rows[1:] = ([f"c{n}", 0, 0, f"?{n}"] for n in range(500))
    lines = refusal(tmp_path, changed(customers=rows)).splitlines()
    assert len(lines) == 21 and lines[-1] == "customers.csv: and 480 more problems"


def test_control_characters_are_spelled_out(tmp_path):
    assert "\x1b" not in refusal(tmp_path, changed({"\x1b[2J": 1}, distances=[["", "Mill"], ["\x1b[2J", 1]]))


def geographic(swap):
    def table(name, *points):
        rows = [
            [f"{name}{n}", *(point[::-1] if f"{name}{n}" in swap else point), 9000]
            for n, point in enumerate(points)
        ]
        return [["name", "latitude", "longitude", "demand" if name == "c" else "height"], *rows]

    return changed(
        sites=table("s", (53.4, 6.8), (52.8, 6.9)),
        ports=table("p", (53.5, 6.8)),
        customers=table("c", (53.2, 6.6), (53.1, 5.8)),
    )


SLIPS = [
    (
        geographic({"c1"}),
        r"customers.csv, row 3: coordinates \(customer c1\).*latitude and longitude swapped",
    ),
    (geographic({"s0", "s1", "p0"}), "ports.csv, row 2: coordinates.*swapped"),
    (geographic({"s0", "s1", "p0", "c0", "c1"}), "every place in the Indian Ocean"),
    (
        changed({"production_cost": ("", 3500, 2500)}),
        "row 14, column '2030': production_cost .*the other prices",
    ),
    (changed({"capacity_cost": ("", 1.2e6, 8e5)}), "row 11.*capacity_cost .*check the units"),
    (changed({"capacity_cost": ("", 1.2, 0.8)}), "row 11.*capacity_cost .*check the units"),
    (changed({"capacity_limit": 90}), "row 12.*capacity_limit .*what demand needs"),
    (changed({"transport_cost": 12.5}), "row 16.*transport_cost .*check the units"),
    (changed({"setup_cost": 2500}), "row 10.*setup_cost .*worth of all demand"),
    (changed({"demand_unit": "kg/year"}), "setup_cost .*worth of all demand"),
    (
        changed(customers=customers(1250, 3000000)),
        "row 3, column 'demand 2040': demand .*2400 times what it is in period 2030",
    ),
    (
        changed(sites=with_column("sites", "production_cost", 3, 0.003)),
        "row 3, column 'production_cost'.*that of most others",
    ),
    (changed({"tolerance": 10}), "row 20, column 'value': 10 means 1000%"),
    (
        changed(sites=with_column("sites", "capacity_limt", 1, 1)),
        "'capacity_limt': is ignored; was 'capacity_limit' meant",
    ),
    (changed(sites=with_column("sites", "revenue", 1, 1)), "'revenue': is ignored; it belongs in customers"),
    (changed(distnaces=MATRIX), "distnaces.csv: is ignored; name it distances"),
    (changed({"threshold_1": 900, "dependence": "location"}), "threshold_1 has no effect"),
]


@pytest.mark.parametrize(("tables", "message"), SLIPS, ids=[message for _, message in SLIPS])
def test_slip(tmp_path, tables, message):
    with pytest.warns(InputWarning) as caught:
        read(tmp_path, tables)
    assert any(re.search(message, str(each.message)) for each in caught)
