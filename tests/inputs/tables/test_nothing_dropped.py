"""Every filled cell, column, sheet and file is used, or the user is told that it is not."""

import copy
import random
import re

import numpy as np
import pytest
from region import REGION, changed, save_folder, save_workbook, told, with_column, with_columns

NAMES = ["Súdwest", "De Kaai", "Haven", "Mill", "Depot"]
PAIRS = [(a, b) for a in NAMES[:3] for b in NAMES[3:]]
PLACES = [row[:3] for row in REGION["customers"]]
NO_YEARS = {"first_year": None, "last_year": None}
LAYOUTS = {
    "plain": changed(
        {"hours_per_year": 7000, "distance_factor": 1.3, "tolerance": 0.1, "decay_distance": 30}
    ),
    "overridden, and beyond the periods": changed(
        {"support_high": 1.5, "dependence": "none", "dependence_level": 0.2, "#revenue": 6},
        sites=with_columns("sites", {"setup_cost": (2e6, 3e6), "height": (4, 7), "": (1, 2), "id": (8, 9)}),
        customers=with_columns(
            "customers",
            {
                "demand 2060": (9000, 900),
                "demand 2035": (15000, ""),
                "demand_high": (5e4, ""),
                "support_high": (1.4, 1.3),
            },
        ),
        calculations=[["capex", 1200]],
    ),
    "all pairs": changed(
        {"distance_factor": 1.3},
        distances=[["", *NAMES], *([a, *range(20 + n, 25 + n)] for n, a in enumerate(NAMES))],
    ),
    "pairs, and routes": changed(
        distances=[
            ["from", "to", "distance", "minutes"],
            *([*pair, 30, 20] for pair in [*PAIRS, ("Mill", "Haven")]),
        ],
        routes=[
            ["from", "to", "route_cost", "effect"],
            ["Haven", "Mill", 0.3, 0.1],
            ["De Kaai", "Mill", 0.2, 0.1],
        ],
    )
    | {"settings": [*REGION["settings"], ["dependence_level", 0.2]]},
    "roads, and a row for each year": changed(
        roads=[["from", "to", "km"], *([a, "J", 9 + n] for n, a in enumerate(NAMES)), ["Haven", "Mill", 80]],
        customers=[PLACES[0], PLACES[1], ["Depot", "", 4]],
        demand=[
            ["name", "year", "demand"],
            *([c, year, 90 * (year - 2000)] for c in NAMES[3:] for year in (2030, 2040, 2050)),
        ],
    ),
    "planning": changed(
        {
            "lifetime": 20,
            "upkeep": 0.02,
            "end_value": "linear",
            "budget": ("", 9e7, ""),
            "capacity_target": ("", "", 5e4),
            "shortage_cost": 2,
            "electricity_price": 30,
            "period_length": 10,
        }
        | NO_YEARS,
        periods=[["name", "length", "cumulative_budget"], [2030, 2, ""], [2032, 8, 4e8], [2040, 5, ""]],
        sites=with_columns(
            "sites",
            {
                "existing_capacity": (9000, ""),
                "existing_efficiency": (0.6, 0.5),
                "existing_until": (2036, 2036),
                "capacity_min": (5000, 6000),
                "output_factor": ("", 0.8),
            },
        ),
        ports=with_column("ports", "import_limit", 4000),
    ),
    "thresholds, scenarios and a title": changed(
        {"threshold_1": 9000, "level_1": 0.2, "dependence_level": 0.3, "growth_limit": 0.1},
        scenarios=[
            ["scenario", "customer", 2030, 2040, "weight"],
            *([k, c, 900, 9000, 0.5] for k in "ab" for c in NAMES[3:]),
        ],
        ports=[["cost", 7], *REGION["ports"]],
    ),
}


def essence(instance):
    at = instance.coordinates
    return (
        instance.fingerprint,
        instance.periods,
        instance.units,
        at and np.vstack([at.sites, at.ports, at.customers]).tolist(),
    )


def names_it(text, table, row, header):
    """A line on that table with the cell's row or column, or on the table as a whole."""
    for line in re.findall(rf"^.*\b{table}\b.*$", text, re.M):
        place = re.split(
            r": | \(", line.rpartition("/")[2] if ": " not in line else line.split(": ")[0].rpartition("/")[2]
        )[0]
        rows = re.search(r"rows? ([0-9, ]+)", place)
        in_row = rows is not None and str(row) in re.findall("[0-9]+", rows[1])
        in_column = header in place and (in_row or rows is None or rows[1].strip(", ") == "1")
        if in_column or (in_row and "column" not in place) or not re.search("row|column|'|title", place):
            return True
    return False


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_one_number_changes_the_instance_or_is_named(tmp_path, layout):
    tables, draw = LAYOUTS[layout], random.Random(0)
    before = told(save_folder(tmp_path / "in", tables))[0]
    cells = [
        (t, r, c)
        for t, rows in tables.items()
        for r, row in enumerate(rows)
        for c, cell in enumerate(row)
        if not isinstance(cell, str)
    ]
    for table, row, column in cells:
        edited = copy.deepcopy(tables)
        old = edited[table][row][column]
        edited[table][row][column] = old - 1 if 2000 < old < 2100 else old * draw.uniform(0.8, 0.95) or 0.5
        as_workbook = draw.random() < 0.1
        after, said, notes = told(
            save_workbook(tmp_path / "in.xlsx", edited)
            if as_workbook
            else save_folder(tmp_path / "in", edited)
        )
        if after is not None and essence(after) == essence(before):
            header = edited[table][0][column]
            header = "demand" if header == "year" else header  # a year is named by the value beside it
            shown = repr(str(header)) if header != "" else str(column + 1)
            assert names_it(f"{said}\n{notes}", table, row + 1, shown), (table, row + 1, header, said, notes)


def test_the_search_for_a_name_can_fail():
    said = "in/sites.csv, row 3, column 'height': has no effect\n'place' in sites.csv\nthe title of sites.csv"
    assert names_it(said, "sites", 3, "'height'") and names_it(said, "sites", 2, "'place'")
    assert not any(
        names_it(said, *cell)
        for cell in [("sites", 2, "'height'"), ("sites", 3, "'x'"), ("ports", 3, "'height'")]
    )


MATRIX = [["", "Mill", "Depot"], *([a, 30, 40] for a in NAMES[:3])]


def geographic(*more, x="longitude", y="latitude"):
    customers = [
        ["Mill", 51.44, 3.73, 15000],
        ["Works", 51.28, 3.85, 20000],
        ["Depot", 51.5, 4.25, 300],
        *more,
    ]
    return changed(
        sites=[["name", y, x], ["North", 51.43, 3.72], ["South", 51.33, 3.83]],
        ports=[["name", y, x], ["Quay", 51.45, 3.68]],
        customers=[["name", y, x, "demand"], *customers],
    )


WARNINGS = [
    (changed(sites=with_column("sites", "grid", 500, "")), "row 1, column 'grid': is ignored"),
    (changed(sites=with_column("sites", "grid", "500 MW", "")), "column 'grid': is ignored"),
    (changed(sites=with_column("sites", "include", "yes", "no")), "column 'include': is ignored"),
    (changed(sites=with_column("sites", "#REF!", 5, 6)), "column '#REF!': is ignored"),
    (changed(sites=with_column("sites", "max_capacity", 5, 6)), "was 'capacity_max' meant"),
    (changed(sites=with_column("sites", "budget", 5, 6)), "it belongs in settings"),
    (changed(customers=with_column("customers", "Einheit", "kg/d", "kg/d")), "column 'Einheit': is ignored"),
    (changed(customers=[["Demand in kg/day"], *REGION["customers"]]), "row 1: 'Demand in kg/day' is above"),
    (changed(customers=with_column("customers", "demand 2050", 5, 6)), "no period takes its value"),
    (changed(sites=with_column("sites", "setup_cost", 2e6, 3e6)), "row 10.*every row has its own"),
    (changed({"distance_factor": 1.3}, distances=MATRIX), "distance_factor has no effect on a table"),
    (changed(**{"Distance matrix": MATRIX}), "name it distances"),
    (changed(costs_2024=MATRIX), "costs_2024.csv: is ignored"),
    (changed(distances=MATRIX, roads=MATRIX), "roads.csv: has no effect"),
    (changed(demand=MATRIX), "demand.csv: is ignored"),
    (
        changed(NO_YEARS | {"period_length": 1}, periods=[["name"], [2030], [2040]]),
        "length of 1 years, but the next is 2040",
    ),
    (
        changed(
            NO_YEARS | {"period_length": None, "capacity_cost": 900, "production_cost": 3, "demand": 9000},
            customers=PLACES,
            periods=[["name"], ["early"], ["late"]],
        ),
        "'early' tells no length, so it is taken to last 1",
    ),
    (geographic(["#Ferry", 51.4, 3.6, 90]), "row 5: a name that starts with #"),
    (geographic(["Total", 51.4, 3.6, 90]), "row 5.*looks like that of a total"),
    (geographic(["Zeeland", 51.4, 3.6, 35300]), "row 5.*demand of all others together"),
    (geographic(["Lost", 34.05, 118.24, 90]), r"\(customer Lost\) lie far"),
    (geographic(["Lost", -51.4, 3.6, 90]), r"\(customer Lost\) lie far"),
    (geographic(["Ferry", 0, 0, 90]), r"\(customer Ferry\) are 0, 0"),
    (geographic(["Old mill", 51.44, 3.73, 15000]), "Old mill.* of 'Mill'; is one customer listed twice"),
    (geographic(["Mill B.V.", 51.44, 3.73, 14000]), "Mill B.V.* of 'Mill'; is one customer listed twice"),
    (
        geographic(x="x", y="y") | {"settings": changed({"transport_cost": 0.1})["settings"]},
        "x and y look like degrees",
    ),
    (changed({"demand": 0}, customers=PLACES), "is zero for every customer"),
    (changed({"upkeep": 1}), "row 20.*was 1% meant"),
    (changed({"lifetime": 80000}), "row 20.*80000 years"),
    (changed(customers=with_column("customers", "revenue_usd", 5, 6)), "if it is revenue"),
    (
        changed(NO_YEARS | {"period_length": None}, periods=[["name"], ["2030-2032"], ["2040-2044"]]),
        "not what its name says",
    ),
    (changed({"budget": 200}), "row 20.*budget .*check its unit"),
    (changed({"capacity_max": 50}), "row 20.*capacity_max .*check its unit"),
]


@pytest.mark.parametrize(("tables", "message"), WARNINGS, ids=[message for _, message in WARNINGS])
def test_warning(tmp_path, tables, message):
    instance, said, _ = told(save_folder(tmp_path, tables))
    assert instance is not None and re.search(message, said) and len(said.splitlines()) == 1


def test_what_is_plain_is_only_noted(tmp_path):
    tables = geographic(["TotalEnergies", 51.44, 3.73, 90]) | {"_working": MATRIX, "contacts": [["Ann"]]}
    tables["sites"] = [
        [*row, *more]
        for row, more in zip(tables["sites"], [("owner", "# km"), ("A", 1), ("B", 2)], strict=True)
    ]
    (save_folder(tmp_path, tables) / "map.png").write_bytes(b"")
    _, said, notes = told(tmp_path)
    assert not said
    assert set(notes.splitlines()) == {
        "_working.csv",
        "contacts.csv",
        "map.png",
        "'owner', '# km' in sites.csv",
    }
    (tmp_path / "distances.xlsx").write_bytes(b"")
    assert "distances.xlsx: is ignored" in told(tmp_path)[1]


def test_too_many_thresholds_and_no_column_of_names(tmp_path):
    for tables in (
        changed({"threshold_20": 9}),
        changed(sites=with_column("sites", "threshold_20 2030", 8, 9)),
    ):
        instance, said, _ = told(save_folder(tmp_path, tables))
        assert instance is None and "the limit is 20 capacity ranges" in said
    said = told(save_folder(tmp_path, changed(customers=[["place", "tonnes"], ["Harbour", 500]])))[1]
    assert "columns 'name' and" in said and "found only 'place', 'tonnes'" in said
