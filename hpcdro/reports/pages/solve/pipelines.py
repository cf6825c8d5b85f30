"""What is laid, and what that costs."""

from __future__ import annotations

import numpy as np

from hpcdro.analysis.unit_costs import fixed_costs, per
from hpcdro.model.formats import count
from hpcdro.reports.laid import Laid
from hpcdro.reports.pages.page import Item
from hpcdro.reports.pages.solve.solved import Solved
from hpcdro.reports.tables import Table, formatter, listed, titled
from hpcdro.reports.wording import not_zero, share


def step(laid: Laid, t: int) -> list[str]:
    """Sentences on period t."""
    arriving = np.diff(laid.as_sites.filled("existing_capacity"), axis=0, prepend=0)[t]
    sentences = []
    for verb, which, sizes in (
        ("Already planned:" if t else "Existing:", arriving > 0, arriving),
        ("Lay", laid.opened[t], laid.added[t]),
        ("Enlarge", laid.enlarged[t], laid.added[t]),
    ):
        if which.any():
            order = np.flatnonzero(which)[np.argsort(-sizes[which], kind="stable")]
            by = "by " * (verb == "Enlarge")
            each = [f"{laid.pipelines.names[n]} ({by}{laid.capacity(sizes[n])})" for n in order[:2]]
            named = f": {listed(each)}" if len(order) < 3 else "" if by else f", led by {each[0]}"
            sentences.append(f"{verb} {laid.extent(which)}{named}.")
    return sentences


def details(solved: Solved, laid: Laid) -> list[Item]:
    standing, candidates = np.flatnonzero(laid.plan.open[-1]), len(laid.pipelines.names)
    if not len(standing):
        return [f"No pipeline is laid, of {count(candidates, 'candidate')}."]
    standing = standing[
        np.lexsort((-laid.installed[-1, standing], laid.plan.open[:, standing].argmax(axis=0)))
    ]
    instance, display, installed = solved.instance, solved.display, laid.installed
    first, exists = laid.plan.open.argmax(axis=0), laid.opened.sum(axis=0) == 0
    columns = {
        "pipeline": [*(laid.pipelines.names[n] for n in standing), "all"],
        "laid": [*("exists" if exists[n] else instance.periods[first[n]] for n in standing), ""],
    }
    if (km := laid.pipelines.length) is not None:
        lengths = [*km[standing], km[standing].sum()]
        columns["km"] = [not_zero(formatter(lengths, 1.0, 3)(each), each) for each in lengths]
    show = formatter([installed.max()], 1.0, 3)
    for period, sizes, opens in zip(instance.periods, installed, laid.plan.open, strict=True):
        columns[period] = [*(not_zero(show(sizes[n]), sizes[n]) if opens[n] else "-" for n in standing), ""]
    paid = solved.as_paid(laid.spending).sum(axis=0)[standing]
    show = formatter([paid.sum()], instance.units.money_scale, 4)
    columns[titled("investment", instance.units.money).replace(" (", "\n(", 1)] = [
        *map(show, [*paid, paid.sum()])
    ]
    used = per(solved.parts.pipeline_flows.sum(axis=(0, 2)), laid.plan.usable(laid.as_sites).sum(axis=0))
    columns["use"] = [*("-" if np.isnan(used[n]) else share(min(used[n], 1.0)) for n in standing), ""]
    title = titled("Capacity of the pipelines", laid.pipelines.capacity_unit)
    money = f" Investment is {solved.paid_words}." if display.discounted else ""
    empty = int((installed[-1, standing] == 0).sum())
    which = f"These are {len(standing):,} of {count(candidates, 'candidate')}"
    which += f"; {empty:,} of them without capacity in {solved.period(-1)}." if empty else "."
    return [
        Table(title, list(columns), list(zip(*columns.values(), strict=True)), labels=2, total=True),
        f"{which}{money} Use is what a pipeline carries as a share of what it could, {solved.under}.",
    ]


def cost(solved: Solved, laid: Laid) -> list[Item]:
    parts, display = solved.parts, solved.display
    whole = fixed_costs(laid.as_sites, laid.plan).sum() + parts.pipeline_flow.sum()
    if not (whole or laid.spending.any()):
        return []
    text = ""
    if laid.spending.any():
        paid, of = (solved.as_paid(each).sum() for each in (laid.spending, solved.spending))
        text = f"The pipelines take {share(paid / of)} of the investment: {solved.paid(paid)}. "
    text += "With their running costs and less any end value, " + ("they" if text else "the pipelines")
    text += f" cost {solved.money(whole)}{', discounted' * display.discounted}"
    served = (parts.worst_mean - parts.unserved).sum(axis=1)
    if display.price and display.running is not None and served.any():
        each = whole / (served @ display.running) * display.price_scale
        text += f": {solved.price(each)} for each {solved.price_unit} delivered, by any way"
    return [f"{text}."]
