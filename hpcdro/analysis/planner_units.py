"""The result tables in the planner's units, as for a workbook."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcdro.analysis.limits import RULES
from hpcdro.analysis.tables import Tables
from hpcdro.model.arrays import Array
from hpcdro.model.fields import PUBLIC_MONEY
from hpcdro.model.instance import Instance
from hpcdro.model.quantities import Display
from hpcdro.storage.table_files import COLUMNS, OPTIONAL, Row

Unit = tuple[str, Array]  # its label, and what a value is divided by in each period


# The columns of the result tables, by what they measure.
_COLUMNS = {
    "quantity": (
        *("amount", "can_make", "output", "demand", "hydrogen_made"),
        *("can_carry", "flow_forward", "flow_backward"),
    ),
    "money": ("investment", "revenue", *PUBLIC_MONEY, "public_money"),
    "tonnes": ("co2_avoided",),
    "pipeline": ("existing", "added", "capacity"),
    "capacity": ("capacity_existing", "capacity_added", "capacity_retired", "capacity_installed"),
    "plain money": ("discounted", "as_paid", "public_money_as_paid"),
    "price": ("delivered_cost_as_paid", "marginal_price_as_paid", "marginal_price_below_as_paid"),
    "discounted price": ("running_cost", "delivered_cost", "marginal_price", "marginal_price_below"),
}


def units_of(instance: Instance) -> dict[str, Unit]:
    """Return the unit of each column of the result tables, and of each rule of a limit."""
    display = Display(instance)
    units = instance.units
    kinds: dict[str, Unit] = {
        "quantity": (display.quantity, display.quantity_scales),
        "capacity": display.plain(units.capacity, units.capacity_scale),
        "pipeline": display.plain(display.pipeline_unit),
        "count": display.plain(),
        "tonnes": display.plain("t"),
        "money": display.plain(display.money, units.money_scale),
        "plain money": display.plain(units.money, units.money_scale),
        "price": display.plain(display.price, 1 / display.price_scale),
        "discounted price": display.plain(
            display.with_discount_noted(display.price), 1 / display.price_scale
        ),
    }
    found = {rule: kinds[kind] for rule, (kind, _) in RULES.items()}
    if display.discounted:
        found |= _units_of_budgets(instance)
    for kind, columns in _COLUMNS.items():
        found |= dict.fromkeys(columns, kinds[kind])
    found["levelised_cost"] = kinds["discounted price"] if display.discount is None else kinds["price"]
    return found


def _units_of_budgets(instance: Instance) -> dict[str, Unit]:
    """Return the units of the two budgets in the money that the planner typed, if that is known."""
    basis = instance.basis
    if basis is None:
        return {}
    money = instance.units.money
    scales = np.array(basis.budget_discount) * instance.units.money_scale
    if basis.budgets_in_first_year:
        unit = (f"{money or 'money'} of the first year", scales)
        return {"budget": unit, "cumulative_budget": unit}
    as_paid = f"{money}, as paid" if money else "as paid"
    return {"budget": (as_paid, scales), "cumulative_budget": (f"{money or 'money'} of that period", scales)}


def in_planner_units(tables: Tables, instance: Instance) -> dict[str, list[list[object]]]:
    """Return each table as rows under a header that names the units. `limits` has them in a column."""
    units = units_of(instance)
    converted = {}
    for name, columns in COLUMNS.items():
        rows = getattr(tables, name)
        if name in OPTIONAL and not rows:
            continue
        header: list[object] = [_header(column, units) for column in columns]
        if name == "limits":
            header.append("unit")
        converted[name] = [header, *(list(_cells(row, units, instance)) for row in rows)]
    return converted


def _header(column: str, units: dict[str, Unit]) -> str:
    """Return the name of a column, with its unit if it has one."""
    if column in units and units[column][0]:
        return f"{column} ({units[column][0]})"
    return column


def _cells(row: Row, units: dict[str, Unit], instance: Instance) -> Iterator[object]:
    """Yield the cells of a row in the planner's units, and after a limit its unit."""
    if row["period"] is None:  # a rule of the user's own, in the user's units
        yield from (*row.values(), "")
        return
    t = instance.periods.index(row["period"])
    for column, value in row.items():
        measured = row["rule"] if column in ("limit", "used") else column
        if measured in units and value is not None:
            yield float(value / units[measured][1][t])
        else:
            yield value
    if "rule" in row:
        yield units[row["rule"]][0]
