"""The rules that tie sites together, as rows: budgets, targets, the limits of groups and the user's own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.columns import Columns
from hpcdro.formulations.scaling import greatest, unit_of
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.linear_rules import linear_rules
from hpcdro.model.plan import LEEWAY

_LARGEST_OPENING = 2.0**20  # the most that a row's typical opening may count, in its unit


@dataclass(frozen=True, eq=False)
class Links:
    """sum(on_opening * opened) + sum(on_added * added) <= limit, where opened is 1 in the period of opening.

    A row's typical entry in `on_added` is near one. A rule that cannot bind has no row.
    """

    on_opening: Array  # R x T x (S + L)
    on_added: Array  # likewise
    limit: Array  # R
    names: tuple[str, ...]  # such as "budget in period 2030"
    keys: Array  # R x 3, as a certificate names them: a kind, a period, and a moment's or a site's number
    unit: Array  # R: what one of a row's units is in the instance's

    @classmethod
    def of(cls, instance: Instance, columns: Columns, most_added: Array, capacity: Array) -> Links:
        """`most_added` is in the instance's units, of which `capacity` (S + L) make a scaled one."""
        rows, free = [], planning.free(instance)
        opened = np.diff(columns.gathered(instance, lambda part: part.filled("kept_open")), axis=0, prepend=0)
        kept = opened * ~free, columns.gathered(instance, lambda part: part.filled("kept_added"))
        for name, key, on_opening, on_added, limit in _rules(instance, columns):
            limit = _left(limit, np.array([on_opening, on_added]) * kept)
            on_opening, on_added = on_opening * free, np.where(most_added > 0, on_added, 0.0)
            if greatest(on_opening, on_added, most_added) <= limit:
                continue
            # A pipeline's capacity costs far less than a plant's, and would set a poor unit.
            typical = (abs(on_added) * capacity)[:, : columns.sites]
            unit = unit_of(
                typical if typical.any() else on_opening if on_opening.any() else on_added * capacity
            )
            if limit > 0 and (on_opening > 0).any():  # beside which capacity may be all but free
                unit = max(unit, unit_of(np.minimum(on_opening, limit)) / _LARGEST_OPENING)
            # An opening that alone breaks a budget needs no larger entry than one that says so.
            most = abs(limit) + greatest(-on_opening, -on_added, most_added)
            on_opening = np.minimum(on_opening / unit, 2 * most / unit + 1)
            rows.append((on_opening, on_added * capacity / unit, limit / unit, name, key, unit))
        if not rows:
            empty = np.zeros((0, *most_added.shape))
            return cls(empty, empty, np.zeros(0), (), np.zeros((0, 3), int), np.ones(0))
        opening, added, limits, names, keys, units = zip(*rows, strict=True)
        return cls(
            np.array(opening), np.array(added), np.array(limits), names, np.array(keys), np.array(units)
        )

    def slack(self, opened: Array, added: Array) -> Array:
        """What each row has to spare (R); negative where it is broken."""
        return self.limit - (self.on_opening * opened + self.on_added * added).sum(axis=(1, 2))

    def size(self, opened: Array, added: Array) -> Array:
        """What each row's tolerance is a share of (R). The limit alone will not do, as it may be zero."""
        terms = abs(self.on_opening * opened) + abs(self.on_added * added)
        return np.maximum(abs(self.limit), terms.sum(axis=(1, 2)))


def _left(limit: float, terms: Array) -> float:
    """Of a limit, after the terms that are kept. A plan that just met it must still do so."""
    left = limit - terms.sum()
    return 0.0 if -LEEWAY / 2 * max(abs(limit), abs(terms).sum()) <= left < 0 else left


def link_name(key: str, period: str) -> str:
    return f"{key} in period {period}"


def outlays(instance: Instance, columns: Columns) -> tuple[Array, Array]:
    """What an opening and a unit added count against a budget (T x (S + L) each), in the instance's units."""
    return (
        columns.gathered(instance, lambda part: planning.for_new_sites(part, "setup_cost")),
        columns.gathered(instance, lambda part: part.capacity_cost),
    )


def _rules(
    instance: Instance, columns: Columns
) -> Iterator[tuple[str, tuple[int, ...], Array, Array, float]]:
    """Each as its name, its key, its entries on openings and on additions, and its limit, unscaled."""
    setup, building = outlays(instance, columns)
    when = np.arange(len(setup))[:, None]
    for t, period in enumerate(instance.periods):
        for kind, (key, counted) in enumerate((("budget", when == t), ("cumulative_budget", when <= t))):
            limit = instance.filled(key)[t]
            yield link_name(key, period), (kind, t, 0), setup * counted, building * counted, limit
        target = instance.filled("capacity_target")[t]
        for n, tally in enumerate(planning.toward_target(instance, t) if target else ()):
            # Existing plants that add up to the target must not miss it by a rounding.
            if target > (existing := tally.existing[t].sum()) * (1 + 1e-12):
                on_added = columns.joined([-tally.counted[:, t]])
                yield link_name("capacity_target", period), (2, t, n), 0 * setup, on_added, existing - target
    # Each site has one cap row a period of its own. These are the rare second ones.
    own, at_start = planning.under_cap(instance)
    for t, i in np.argwhere((at_start.counted > own.counted).any(axis=0)):
        on_added = columns.joined([at_start.counted[:, t]]) * (np.arange(setup.shape[1]) == i)
        name = link_name(f"capacity_max of {instance.sites[i]}", instance.periods[t])
        yield name, (3, t, i), 0 * setup, on_added, instance.filled("capacity_max")[t, i]
    for rule in linear_rules(instance):
        on_opening, on_added, limit = rule.row()
        yield rule.title(instance), rule.key, columns.spread(on_opening), columns.spread(on_added), limit
