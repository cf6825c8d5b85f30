"""The rules that tie sites together, by a certificate's keys: a kind, a period and a number."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcdro.checker.model import INSTANT, KEPT_LEEWAY, Model
from hpcdro.model.arrays import Array

KINDS = (
    *("budget", "cumulative_budget", "capacity_target", "capacity_max"),
    *("group_capacity_max", "group_capacity_target", "group_open_max", "group_open_min"),
    *("at_most", "at_least"),
)

# For each kind of a group's rule: 1 if its limit is a most, and -1 if it is a least.
_GROUP_SIGNS = {
    "group_capacity_max": 1,
    "group_capacity_target": -1,
    "group_open_max": 1,
    "group_open_min": -1,
}


class Row(NamedTuple):
    """The rule on_opening . opened + on_added . added <= limit, with factors of T x C."""

    on_opening: Array
    on_added: Array
    limit: float
    size: float  # what a tolerance is a share of


_KeyedRows = Iterator[tuple[str, int, int, Row]]  # the kind, the period, the number, and the row


def rows_of(model: Model) -> dict[tuple[int, int, int], Row]:
    """Return all rules by their keys, as rows on the decisions that are not kept."""
    rows = {}
    for kind, t, n, row in (*_totals(model), *_caps(model), *_groups(model), *_own(model)):
        kept = np.array([row.on_opening * model.kept_opened, row.on_added * model.kept])
        limit = row.limit - kept.sum()
        size = max(abs(row.size), abs(kept).sum())
        if kept.any() and -KEPT_LEEWAY * size <= limit < 0:
            limit = 0.0
        rows[KINDS.index(kind), t, n] = Row(
            row.on_opening * model.free, row.on_added * model.free, limit, size
        )
    return rows


def _totals(model: Model) -> _KeyedRows:
    """Yield the budgets, and the targets for the capacity of all sites."""
    given = model.instance.filled
    when = np.arange(len(model.low))[:, None]
    is_site = np.arange(model.columns) < model.sites
    for t, target in enumerate(given("capacity_target")):
        for kind, paid in (("budget", when == t), ("cumulative_budget", when <= t)):
            funds = given(kind)[t]
            if np.isfinite(funds):
                yield kind, t, 0, Row(paid * model.setup_paid, paid * model.capacity_paid, funds, funds)
        if not target:
            continue
        # Capacity is least at the end of the target's span, or just before an existing plant starts.
        starts = _starts(model, t)
        end = given("target_end")[t]
        inside = (given("target_start")[t] + INSTANT < starts) & (starts < end)
        for n, moment in enumerate([end, *starts[inside]]):
            yield "capacity_target", t, n, _capacity(model, t, moment, is_site, -1, target)


def _caps(model: Model) -> _KeyedRows:
    """Yield a column's cap at the start of a period, where more additions stand then than later."""
    nothing = np.zeros(model.limit.shape)
    columns = np.arange(model.columns)
    (_, later), (_, at_start) = model.under_cap
    for t, site in np.argwhere((at_start > later).any(axis=0) & np.isfinite(model.cap)).tolist():
        cap = model.cap[t, site]
        yield "capacity_max", t, site, Row(nothing, at_start[:, t] * (columns == site), cap, cap)


def _starts(model: Model, t: int) -> Array:
    """Return the moments inside a period with strict limits at which an existing plant starts."""
    starts = np.unique(model.start[t])
    return starts[starts * model.instance.filled("strict_limits")[t] > 0]


def _capacity(model: Model, t: int, moment: float, inside: Array, sign: int, limit: float) -> Row:
    """Return the row on the capacity that stands at the columns `inside`.

    With sign 1 it is at most the limit just after the moment, and with -1 at least the limit just before.
    """
    exists, counted = model.standing(np.array(moment + sign * INSTANT))
    on_added = sign * counted[:, t] * inside
    left = sign * (limit - exists[t] @ inside * (1 - sign * 1e-12))
    return Row(np.zeros(model.limit.shape), on_added, left, limit)


def _groups(model: Model) -> _KeyedRows:
    """Yield the limits on the capacity of each group, and on the number of its open sites."""
    instance = model.instance
    nothing = np.zeros(model.limit.shape)
    names = instance.labels.get("group", ())
    for t, g in np.ndindex(len(model.low), len(names)):
        inside = np.pad(np.array(instance.site_groups) == names[g], (0, model.columns - model.sites))
        for kind, sign in _GROUP_SIGNS.items():
            limit = float(instance.filled(kind)[t, g])
            no_limit = np.inf if sign > 0 else 0
            if limit == no_limit:
                continue
            if kind in ("group_open_max", "group_open_min"):
                by_then = np.arange(len(model.low))[:, None] <= t
                yield kind, t, g, Row(sign * by_then * inside, nothing, sign * limit, limit)
                continue
            edge = 0.0 if sign > 0 else 1.0  # additions only retire within a period
            for n, moment in enumerate([edge, *_starts(model, t)]):
                yield kind, t, g + n * len(names), _capacity(model, t, moment, inside, sign, limit)


def _own(model: Model) -> _KeyedRows:
    """Yield the user's own linear rules."""
    sites = model.planned[: model.sites]
    pipelines = model.planned[model.sites :]
    for n, rule in enumerate(model.instance.rules):
        on_open, on_added = np.zeros((2, *model.limit.shape))
        for term, values in rule.terms().items():
            columns = pipelines if "pipeline" in term else sites
            if term.endswith("open"):
                on_open[:, columns] = values
            else:
                on_added[:, columns] = values
        on_opening = np.cumsum(on_open[::-1], axis=0)[::-1]  # what opens stays open
        for kind, sign in (("at_most", 1), ("at_least", -1)):
            limit = getattr(rule, kind)
            if limit is not None:
                yield kind, 0, n, Row(sign * on_opening, sign * on_added, sign * limit, limit)
