"""What a plan does for the public, and what it takes from them: in all, by period and by group."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

from hpcdro.analysis.assessment import Assessment
from hpcdro.model.arrays import Array
from hpcdro.model.fields import POLICY
from hpcdro.model.instance import Instance
from hpcdro.model.labelled import GROUPED, distinct, members
from hpcdro.model.plan import Plan
from hpcdro.model.quantities import Display
from hpcdro.model.result import Impact
from hpcdro.storage.table_files import COLUMNS, Row


def has_policy(instance: Instance) -> bool:
    """True if the instance has public money or counts CO2."""
    return any(getattr(part, key) is not None for part in instance.parts for key in POLICY)


def public_money_as_paid(instance: Instance, parts: Assessment) -> Array | None:
    """Return each period's public money as it is paid, or None if the discounting is not known."""
    display = Display(instance)
    subsidy = display.as_paid(parts.subsidy)
    grants = display.investment_as_paid(parts.grants)
    if subsidy is None or grants is None:
        return None
    return subsidy + grants


def impact_of(instance: Instance, parts: Assessment) -> Impact:
    """Return the totals of hydrogen made, CO2 avoided and public money."""
    money = float((parts.subsidy + parts.grants).sum())
    paid = public_money_as_paid(instance, parts)
    as_paid = None if paid is None else float(paid.sum())
    spent = money if as_paid is None else as_paid
    tonnes = float(parts.co2_avoided.sum())
    return Impact(
        hydrogen_made=float(parts.site_flows.sum()),
        co2_avoided=tonnes,
        public_money=money,
        public_money_as_paid=as_paid,
        public_money_per_tonne=spent / tonnes if tonnes else None,
    )


def impact_rows(instance: Instance, parts: Assessment) -> list[Row]:
    """Return the table of impact, with a row for each period; none for an instance without policy."""
    if not has_policy(instance):
        return []
    made = parts.site_flows.sum(axis=(1, 2))
    avoided = parts.co2_avoided.sum(axis=1)
    figures = (made, avoided, parts.subsidy, parts.grants, parts.subsidy + parts.grants)
    paid = public_money_as_paid(instance, parts)
    as_paid = [None] * len(instance.periods) if paid is None else paid.tolist()
    columns = (instance.periods, *(each.tolist() for each in figures), as_paid)
    return [dict(zip(COLUMNS["impact"], row, strict=True)) for row in zip(*columns, strict=True)]


def group_rows(instance: Instance, plan: Plan, parts: Assessment) -> Iterator[Row]:
    """Yield a row for each period and group. A cell that says nothing of that kind of place is None."""
    made = parts.site_flows.sum(axis=2)
    served = parts.worst_mean - parts.unserved
    figures = {
        "site": {
            "open": plan.open,
            "capacity_added": plan.capacity_added,
            "capacity_installed": plan.installed_in(instance),
            "amount": made,
            "investment": plan.setup_costs(instance) + plan.capacity_costs(instance),
            "public_money": made * instance.filled("subsidy") + plan.grants(instance),
        },
        "port": {"amount": parts.port_flows.sum(axis=2)},
        "customer": {
            "amount": served,
            "demand": parts.worst_mean,
            "revenue": served * instance.revenue,
            "co2_avoided": parts.co2_avoided,
        },
    }
    for role, key in GROUPED.items():
        groups = getattr(instance, key)
        if not groups:
            continue
        sums = {column: values @ members(groups).T for column, values in figures[role].items()}
        for (t, period), (g, group) in product(enumerate(instance.periods), enumerate(distinct(groups))):
            row: Row = dict.fromkeys(COLUMNS["groups"])
            row |= {"period": period, "role": role, "group": group}
            yield row | {column: each[t, g].item() for column, each in sums.items()}
