"""The rules that tie sites together, as rows: budgets, targets, the limits of groups and the user's own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdro.formulations.scaling import Columns, row_maximum, unit_of
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.linear_rules import linear_rules
from hpcdro.model.plan_checks import LEEWAY

# The kinds of rows, as a certificate numbers them. Those of `linear_rules` follow.
LINK_KINDS = {"budget": 0, "cumulative_budget": 1, "capacity_target": 2, "capacity_max": 3}
_LARGEST_OPENING = 2.0**20  # the most that a row's typical opening may count, in its unit


class _Row(NamedTuple):
    """One row of `Links`."""

    name: str
    key: tuple[int, ...]
    on_opening: Array
    on_added: Array
    limit: float
    unit: float = 1.0


@dataclass(frozen=True, eq=False)
class Links:
    """The R linking rows: sum(on_opening * opened) + sum(on_added * added) <= limit.

    `opened` is 1 in the period of opening. A row's typical entry in `on_added` is near one. A rule that
    cannot bind has no row.
    """

    on_opening: Array  # R x T x (S + L)
    on_added: Array  # likewise
    limit: Array  # R
    names: tuple[str, ...]  # for people, such as "budget in period 2030"
    keys: Array  # R x 3, as a certificate names them: a kind, a period, and a moment's or a site's number
    unit: Array  # R: what one of a row's units is in the instance's

    @classmethod
    def of(cls, instance: Instance, columns: Columns, most_added: Array, capacity: Array) -> Links:
        """Return the rows on the decisions that are still to be taken.

        `most_added` is in the instance's units, of which `capacity` (S + L) make a scaled one.
        """
        free = planning.free(instance)
        kept_openings = np.diff(columns.field(instance, "kept_open"), axis=0, prepend=0) * ~free
        kept = kept_openings, columns.field(instance, "kept_added")
        rows = []
        for rule in _unscaled_rows(instance, columns):
            row = rule._replace(
                on_opening=rule.on_opening * free,
                on_added=np.where(most_added > 0, rule.on_added, 0.0),
                limit=_limit_left(rule.limit, np.array([rule.on_opening, rule.on_added]) * kept),
            )
            if row_maximum(row.on_opening, row.on_added, most_added) <= row.limit:
                continue
            rows.append(_scaled(row, most_added, capacity, columns.sites))
        if not rows:
            empty = np.zeros((0, *most_added.shape))
            return cls(empty, empty, np.zeros(0), (), np.zeros((0, 3), int), np.ones(0))
        return cls(
            on_opening=np.array([row.on_opening for row in rows]),
            on_added=np.array([row.on_added for row in rows]),
            limit=np.array([row.limit for row in rows]),
            names=tuple(row.name for row in rows),
            keys=np.array([row.key for row in rows]),
            unit=np.array([row.unit for row in rows]),
        )

    def of_rule(self, field: str, t: int) -> Array:
        """Return whether each row (R) belongs to this one of the `LINK_KINDS` in this period."""
        return (self.keys[:, 0] == LINK_KINDS[field]) & (self.keys[:, 1] == t)

    def slack(self, opened: Array, added: Array) -> Array:
        """Return what each row has to spare (R), which is negative where it is broken."""
        return self.limit - (self.on_opening * opened + self.on_added * added).sum(axis=(1, 2))

    def size(self, opened: Array, added: Array) -> Array:
        """Return what each row's tolerance is a share of (R). The limit alone will not do: it may be zero."""
        terms = abs(self.on_opening * opened) + abs(self.on_added * added)
        return np.maximum(abs(self.limit), terms.sum(axis=(1, 2)))


def outlays(instance: Instance, columns: Columns) -> tuple[Array, Array]:
    """Return what an opening and a unit added count against a budget (T x (S + L) each), unscaled."""
    setup = columns.gathered(instance, lambda part: planning.for_new_sites(part, "setup_cost"))
    building = columns.gathered(instance, lambda part: part.capacity_cost)
    return setup, building


def _limit_left(limit: float, kept_terms: Array) -> float:
    """Return what the kept decisions leave of a limit. A plan that just met it must still do so."""
    left = limit - kept_terms.sum()
    rounding = LEEWAY / 2 * max(abs(limit), abs(kept_terms).sum())
    if -rounding <= left < 0:
        return 0.0
    return left


def _scaled(row: _Row, most_added: Array, capacity: Array, sites: int) -> _Row:
    """Return the row on scaled capacity, and in a unit of its own."""
    # A pipeline's capacity costs far less than a plant's, and would set a poor unit.
    of_sites = (abs(row.on_added) * capacity)[:, :sites]
    if of_sites.any():
        unit = unit_of(of_sites)
    elif row.on_opening.any():
        unit = unit_of(row.on_opening)
    else:
        unit = unit_of(row.on_added * capacity)
    if row.limit > 0 and (row.on_opening > 0).any():  # beside which capacity may be all but free
        unit = max(unit, unit_of(np.minimum(row.on_opening, row.limit)) / _LARGEST_OPENING)
    # An opening that alone breaks a budget needs no larger entry than one that says so.
    most = abs(row.limit) + row_maximum(-row.on_opening, -row.on_added, most_added)
    on_opening = np.minimum(row.on_opening / unit, 2 * most / unit + 1)
    return _Row(row.name, row.key, on_opening, row.on_added * capacity / unit, row.limit / unit, unit)


def _unscaled_rows(instance: Instance, columns: Columns) -> Iterator[_Row]:
    """Yield the row of every linking rule, in the instance's units."""
    setup, building = outlays(instance, columns)
    when = np.arange(len(setup))[:, None]
    for t, period in enumerate(instance.periods):
        for field, counted in (("budget", when == t), ("cumulative_budget", when <= t)):
            key = LINK_KINDS[field], t, 0
            limit = instance.filled(field)[t]
            yield _Row(f"{field} in period {period}", key, setup * counted, building * counted, limit)
        yield from _target_rows(instance, columns, t)
    yield from _second_cap_rows(instance, columns)
    for rule in linear_rules(instance):
        on_opening, on_added, limit = rule.row()
        name = rule.title(instance)
        yield _Row(name, rule.key, columns.spread(on_opening), columns.spread(on_added), limit)


def _target_rows(instance: Instance, columns: Columns, t: int) -> Iterator[_Row]:
    """Yield a row for each moment at which existing plants alone miss a period's capacity target."""
    target = instance.filled("capacity_target")[t]
    if not target:
        return
    name = f"capacity_target in period {instance.periods[t]}"
    for moment, tally in enumerate(planning.toward_target(instance, t)):
        existing = tally.existing[t].sum()
        # Existing plants that add up to the target must not miss it by a rounding.
        if target > existing * (1 + 1e-12):
            key = LINK_KINDS["capacity_target"], t, moment
            on_added = columns.joined([-tally.counted[:, t]])
            yield _Row(name, key, np.zeros(on_added.shape), on_added, existing - target)


def _second_cap_rows(instance: Instance, columns: Columns) -> Iterator[_Row]:
    """Yield the rare second rows of capacity_max. Each site has a first one a period, in `Problem.room`."""
    own, at_start = planning.under_cap(instance)
    for t, i in np.argwhere((at_start.counted > own.counted).any(axis=0)):
        name = f"capacity_max of {instance.sites[i]} in period {instance.periods[t]}"
        key = LINK_KINDS["capacity_max"], t, i
        on_added = columns.joined([at_start.counted[:, t]]) * (np.arange(columns.width) == i)
        yield _Row(name, key, np.zeros(on_added.shape), on_added, instance.filled("capacity_max")[t, i])
