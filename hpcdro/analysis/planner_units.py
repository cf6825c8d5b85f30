"""The result tables in the planner's units, as for a workbook."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcdro.analysis.display import Display
from hpcdro.analysis.limits import RULES
from hpcdro.analysis.tables import Tables
from hpcdro.model.arrays import Array
from hpcdro.model.basis import BUDGETS
from hpcdro.model.instance import Instance
from hpcdro.storage.table_files import COLUMNS, OPTIONAL, Row

Unit = tuple[str, Array]  # its label, and what a value is divided by in each period


def units_of(instance: Instance) -> dict[str, Unit]:
    """By column, and by the rule of a limit."""
    display, units, ones = Display(instance), instance.units, np.ones(len(instance.periods))
    kinds = {
        "quantity": (display.quantity, display.quantity_scales),
        "capacity": (units.capacity, ones * units.capacity_scale),
        "pipeline": (instance.pipelines.capacity_unit if instance.pipelines else "", ones),
        "count": ("", ones),
        "money": (display.money, ones * units.money_scale),
    }
    price = display.price, ones / display.price_scale
    discounted = ", ".join(filter(None, (display.price, "discounted" * display.discounted))), price[1]
    found = {rule: kinds[kind] for rule, (kind, _) in RULES.items()}
    if display.discounted and (basis := instance.basis) is not None:  # in the money that the planner typed
        for rule, words in (("budget", "as paid"), ("cumulative_budget", "of that period")):
            words = "of the first year" if basis.states(BUDGETS) else words
            label = f"{units.money}, {words}" if words == "as paid" else f"{units.money or 'money'} {words}"
            found[rule] = label.lstrip(", "), np.array(basis.budget_discount) * units.money_scale
    for unit, columns in (
        (kinds["quantity"], ("amount", "can_make", "output", "demand", "hydrogen_made")),
        (kinds["money"], ("investment", "revenue", "subsidy", "capital_grant", "public_money")),
        (("t", ones), ("co2_avoided",)),
        (kinds["quantity"], ("can_carry", "flow_forward", "flow_backward")),
        (kinds["pipeline"], ("existing", "added", "capacity")),
        (
            kinds["capacity"],
            ("capacity_existing", "capacity_added", "capacity_retired", "capacity_installed"),
        ),
        ((units.money, kinds["money"][1]), ("discounted", "as_paid", "public_money_as_paid")),
        (price, ("delivered_cost_as_paid", "marginal_price_as_paid", "marginal_price_below_as_paid")),
        (discounted, ("running_cost", "delivered_cost", "marginal_price", "marginal_price_below")),
        (discounted if display.discount is None else price, ("levelised_cost",)),
    ):
        found |= dict.fromkeys(columns, unit)
    return found


def in_planner_units(tables: Tables, instance: Instance) -> dict[str, list[list[object]]]:
    """Each table as rows under a header that names the units. `limits` has them in a column."""
    units, position = units_of(instance), {period: t for t, period in enumerate(instance.periods)}

    def cells(row: Row) -> Iterator[object]:
        if row["period"] is None:  # a rule of the user's own, in the user's units
            yield from (*row.values(), "")
            return
        for column, value in row.items():
            unit = units.get(row["rule"] if column in ("limit", "used") else column)
            yield value if unit is None or value is None else float(value / unit[1][position[row["period"]]])
        if "rule" in row:
            yield units[row["rule"]][0]

    def header(column: str) -> str:
        return f"{column} ({units[column][0]})" if column in units and units[column][0] else column

    return {
        name: [
            [*map(header, columns), *(["unit"] if name == "limits" else [])],
            *(list(cells(row)) for row in getattr(tables, name)),
        ]
        for name, columns in COLUMNS.items()
        if name not in OPTIONAL or getattr(tables, name)
    }
