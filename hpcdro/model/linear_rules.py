"""The limits of groups and the user's own rules, in one form: a weighted sum of the plan, and a limit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.axes import GROUP_LIMITS
from hpcdro.model.groups import members
from hpcdro.model.instance import Instance

_FIRST_KIND = 4  # in a certificate; budgets, targets and caps come before


@dataclass(frozen=True, eq=False)
class LinearRule:
    """Arrays are T x (S + L): the sites, and then the pipelines. All is in the instance's units."""

    name: str  # a field of GROUP_LIMITS, or the user's own
    period: int | None  # None for the user's own
    group: str | None
    key: tuple[int, int, int]  # as a certificate names it: a kind, a period and a number
    on_open: Array
    on_added: Array
    existing: float  # what counts whatever the plan is
    sign: int  # 1 for at most, and -1 for at least
    limit: float

    def used(self, open_: Array, added: Array) -> float:
        return self.existing + float((self.on_open * open_ + self.on_added * added).sum())

    def size(self, open_: Array, added: Array) -> float:
        """What a tolerance is a share of. The limit alone will not do, as it may be zero."""
        return max(abs(self.limit), float((abs(self.on_open * open_) + abs(self.on_added * added)).sum()))

    def row(self) -> tuple[Array, Array, float]:
        """Entries on the period of opening and on additions, and what their sum is at most."""
        on_opening = self.on_open[::-1].cumsum(axis=0)[::-1]
        # Existing plants that add up to the limit must not miss it by a rounding.
        room = (
            0.0 if np.isclose(self.limit, self.existing, rtol=1e-12, atol=0) else self.limit - self.existing
        )
        return self.sign * on_opening, self.sign * self.on_added, self.sign * room

    def title(self, instance: Instance) -> str:
        if self.period is None:
            return f"rule {self.name!r}"
        return f"{self.name} of {self.group} in period {instance.periods[self.period]}"

    def shown(self, instance: Instance, value: float) -> str:
        if self.period is None:
            return f"{value:,.10g}"
        if "capacity" in self.name:
            return instance.units.show("capacity", value)
        return f"{value:g} open site{'s' * (value != 1)}"


def linear_rules(instance: Instance) -> Iterator[LinearRule]:
    """Under strict limits, a group's capacity may have several in one period."""
    zeros = np.zeros((len(instance.periods), sum(len(part.sites) for part in instance.parts)))
    for kind, name in enumerate(GROUP_LIMITS, _FIRST_KIND):
        if getattr(instance, name) is not None:
            yield from _of_groups(instance, name, kind, zeros)
    for n, rule in enumerate(instance.rules):
        on_open, on_added = zeros.copy(), zeros.copy()
        for term, values in rule.terms().items():
            place = slice(len(instance.sites), None) if "pipeline" in term else slice(len(instance.sites))
            (on_open if term.endswith("open") else on_added)[:, place] = values
        for side, (sign, limit) in enumerate(((1, rule.at_most), (-1, rule.at_least))):
            if limit is not None:
                key = _FIRST_KIND + len(GROUP_LIMITS) + side, 0, n
                yield LinearRule(rule.name, None, None, key, on_open, on_added, 0.0, sign, limit)


def _of_groups(instance: Instance, name: str, kind: int, zeros: Array) -> Iterator[LinearRule]:
    limits, inside, sites = instance.filled(name), members(instance.site_groups), len(instance.sites)
    sign = 1 if name.endswith("max") else -1
    for t, g in np.argwhere(limits != GROUP_LIMITS[name][1]).tolist():
        about, limit = (name, t, instance.labels["group"][g]), float(limits[t, g])
        if "open" in name:
            on_open = zeros.copy()
            on_open[t, :sites] = inside[g]
            yield LinearRule(*about, (kind, t, g), on_open, zeros, 0.0, sign, limit)
            continue
        for moment, tally in enumerate(planning.throughout(instance, t, least=sign < 0)):
            on_added, existing = zeros.copy(), float(tally.existing[t] @ inside[g])
            on_added[:, :sites] = tally.counted[:, t] * inside[g]
            yield LinearRule(
                *about, (kind, t, g + moment * len(inside)), zeros, on_added, existing, sign, limit
            )
