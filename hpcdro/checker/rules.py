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
_Found = Iterator[tuple[str, int, int, Array, Array, float, float]]


class Row(NamedTuple):
    """on_opening * opened + on_added * added <= limit, for the decisions that are not kept."""

    on_opening: Array
    on_added: Array
    limit: float
    size: float  # what a tolerance is a share of


def rows_of(model: Model) -> dict[tuple[int, int, int], Row]:
    rows = {}
    for kind, t, n, on_opening, on_added, limit, size in (*_totals(model), *_groups(model), *_own(model)):
        kept = np.array([on_opening * model.kept_opened, on_added * model.kept])
        limit, size = limit - kept.sum(), max(abs(size), abs(kept).sum())
        limit = 0.0 if -KEPT_LEEWAY * size * kept.any() <= limit < 0 else limit
        rows[KINDS.index(kind), t, n] = Row(on_opening * model.free, on_added * model.free, limit, size)
    return rows


def _totals(model: Model) -> _Found:
    given, nothing = model.instance.filled, np.zeros(model.limit.shape)
    when, columns = np.arange(len(model.low))[:, None], np.arange(model.columns)
    for t, target in enumerate(given("capacity_target")):
        for kind, paid in (("budget", when == t), ("cumulative_budget", when <= t)):
            if np.isfinite(funds := given(kind)[t]):
                yield kind, t, 0, paid * model.setup_paid, paid * model.capacity_paid, funds, funds
        starts, end = _starts(model, t), given("target_end")[t]
        inside = (given("target_start")[t] + INSTANT < starts) & (starts < end)
        for n, moment in enumerate([end, *starts[inside]] if target else []):
            row = _capacity(model, t, moment, columns < model.sites, -1, target)
            yield "capacity_target", t, n, nothing, *row, target
    (_, later), (_, at_start) = model.under_cap
    for t, site in np.argwhere((at_start > later).any(axis=0) & np.isfinite(model.cap)).tolist():
        cap = model.cap[t, site]
        yield "capacity_max", t, site, nothing, at_start[:, t] * (columns == site), cap, cap


def _starts(model: Model, t: int) -> Array:
    """The moments inside a period with strict limits at which an existing plant starts."""
    starts = np.unique(model.start[t])
    return starts[starts * model.instance.filled("strict_limits")[t] > 0]


def _capacity(
    model: Model, t: int, moment: float, inside: Array, sign: int, limit: float
) -> tuple[Array, float]:
    """At most (1) the limit stands at these columns just after the moment, or at least (-1) just before."""
    exists, counted = model.standing(np.array(moment + sign * INSTANT))
    return sign * counted[:, t] * inside, sign * (limit - exists[t] @ inside * (1 - sign * 1e-12))


def _groups(model: Model) -> _Found:
    instance, nothing = model.instance, np.zeros(model.limit.shape)
    names = instance.labels.get("group", ())
    for t, g in np.ndindex(len(model.low), len(names)):
        inside = np.pad(np.array(instance.site_groups) == names[g], (0, model.columns - model.sites))
        for kind, sign in zip(KINDS[4:8], (1, -1, 1, -1), strict=True):
            if (limit := float(instance.filled(kind)[t, g])) == (np.inf if sign > 0 else 0):
                continue
            if "open" in kind:
                by_then = np.arange(len(model.low))[:, None] <= t
                yield kind, t, g, sign * by_then * inside, nothing, sign * limit, limit
                continue
            for n, moment in enumerate([float(sign < 0), *_starts(model, t)]):
                yield (
                    kind,
                    t,
                    g + n * len(names),
                    nothing,
                    *_capacity(model, t, moment, inside, sign, limit),
                    limit,
                )


def _own(model: Model) -> _Found:
    for n, rule in enumerate(model.instance.rules):
        on_open, on_added = np.zeros((2, *model.limit.shape))
        for term, values in rule.terms().items():
            columns = model.planned[model.sites :] if "pipeline" in term else model.planned[: model.sites]
            (on_open if term.endswith("open") else on_added)[:, columns] = values
        on_opening = np.cumsum(on_open[::-1], axis=0)[::-1]
        for kind, sign in (("at_most", 1), ("at_least", -1)):
            if (limit := getattr(rule, kind)) is not None:
                yield kind, 0, n, sign * on_opening, sign * on_added, sign * limit, limit
