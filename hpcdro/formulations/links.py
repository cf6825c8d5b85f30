"""The rules that tie sites together, as rows: budgets, cumulative budgets and targets."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.scaling import padded, unit_of
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance


@dataclass(frozen=True, eq=False)
class Links:
    """sum(on_opening * opened) + sum(on_added * added) <= limit, where opened is 1 in the period of opening.

    A row's typical entry in `on_added` is near one. A rule that cannot bind has no row.
    """

    on_opening: Array  # R x T x S
    on_added: Array  # R x T x S
    limit: Array  # R
    names: tuple[str, ...]  # such as "budget in period 2030"

    @classmethod
    def of(cls, instance: Instance, most_added: Array, capacity: float, sources: int) -> Links:
        """`most_added` is in the instance's units, of which `capacity` make a scaled one."""
        rows = []
        for name, on_opening, on_added, limit in _rules(instance):
            on_added = np.where(most_added > 0, on_added, 0.0)
            if on_opening.max(axis=0).sum() + (np.maximum(on_added, 0.0) * most_added).sum() <= limit:
                continue
            unit = unit_of(abs(on_added) * capacity if on_added.any() else on_opening)
            # An opening that alone breaks a budget needs no larger entry than one that says so.
            on_opening = np.minimum(on_opening / unit, 2 * abs(limit) / unit + 1)
            rows.append((on_opening, on_added * capacity / unit, limit / unit, name))
        if not rows:
            empty = padded(np.zeros((0, *most_added.shape)), sources, 0)
            return cls(empty, empty, np.zeros(0), ())
        opening, added, limits, names = zip(*rows, strict=True)
        return cls(
            padded(np.array(opening), sources, 0),
            padded(np.array(added), sources, 0),
            np.array(limits),
            names,
        )

    def slack(self, opened: Array, added: Array) -> Array:
        """What each row has to spare (R); negative where it is broken."""
        return self.limit - (self.on_opening * opened + self.on_added * added).sum(axis=(1, 2))


def link_name(key: str, period: str) -> str:
    return f"{key} in period {period}"


def _rules(instance: Instance) -> Iterator[tuple[str, Array, Array, float]]:
    """Each as its name, its entries on openings and on additions, and its limit, in the instance's units."""
    setup = planning.for_new_sites(instance, "setup_cost")
    when = np.arange(len(setup))[:, None]
    for t, period in enumerate(instance.periods):
        for key, counted in (("budget", when == t), ("cumulative_budget", when <= t)):
            limit = instance.filled(key)[t]
            yield link_name(key, period), setup * counted, instance.capacity_cost * counted, limit
        target = instance.filled("capacity_target")[t]
        for tally in planning.toward_target(instance, t) if target else ():
            # Existing plants that add up to the target must not miss it by a rounding.
            if target > (existing := tally.existing[t].sum()) * (1 + 1e-12):
                yield link_name("capacity_target", period), 0 * setup, -tally.counted[:, t], existing - target
    # Each site has one cap row a period of its own. These are the rare second ones.
    own, at_start = planning.under_cap(instance)
    for t, i in np.argwhere((at_start.counted > own.counted).any(axis=0)):
        on_added = at_start.counted[:, t] * (np.arange(setup.shape[1]) == i)
        name = link_name(f"capacity_max of {instance.sites[i]}", instance.periods[t])
        yield name, 0 * setup, on_added, instance.filled("capacity_max")[t, i]
