"""The limits of groups and the user's own rules, in one form: a weighted sum of the plan, and a limit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.fields import GROUP_LIMITS
from hpcdro.model.instance import Instance
from hpcdro.model.labelled import members
from hpcdro.model.rule import keys_of

_FIRST_KIND = 4  # in a certificate; budgets, targets and caps come before


@dataclass(frozen=True, eq=False)
class LinearRule:
    """sign * (existing + sum(on_open * open) + sum(on_added * added)) <= sign * limit.

    Arrays are T x (S + L): the sites, and then the pipelines. All is in the instance's units.
    """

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
        """Return what the rule's sum comes to under a plan."""
        return self.existing + float((self.on_open * open_ + self.on_added * added).sum())

    def size(self, open_: Array, added: Array) -> float:
        """Return what a tolerance is a share of. The limit alone will not do, as it may be zero."""
        return max(abs(self.limit), float((abs(self.on_open * open_) + abs(self.on_added * added)).sum()))

    def row(self) -> tuple[Array, Array, float]:
        """Return the entries on the period of opening and on additions, and what their sum is at most."""
        on_opening = self.on_open[::-1].cumsum(axis=0)[::-1]
        room = self.limit - self.existing
        # Existing plants that add up to the limit must not miss it by a rounding.
        if np.isclose(self.limit, self.existing, rtol=1e-12, atol=0):
            room = 0.0
        return self.sign * on_opening, self.sign * self.on_added, self.sign * room

    def title(self, instance: Instance) -> str:
        """Return the words by which messages name the rule."""
        if self.period is None:
            return f"rule {self.name!r}"
        return f"{self.name} of {self.group} in period {instance.periods[self.period]}"

    def shown(self, instance: Instance, value: float) -> str:
        """Return a value of the rule's sum as text, with its unit."""
        if self.period is None:
            return f"{value:,.10g}"
        if "capacity" in self.name:
            return instance.units.show("capacity", value)
        if value == 1:
            return "1 open site"
        return f"{value:g} open sites"


def linear_rules(instance: Instance) -> Iterator[LinearRule]:
    """Yield the limits of the groups, and then each side of the user's own rules."""
    columns = sum(len(part.sites) for part in instance.parts)
    zeros = np.zeros((len(instance.periods), columns))
    for kind, name in enumerate(GROUP_LIMITS, _FIRST_KIND):
        if getattr(instance, name) is not None:
            yield from _of_groups(instance, name, kind, zeros)
    yield from _of_user(instance, _FIRST_KIND + len(GROUP_LIMITS), zeros)


def _of_groups(instance: Instance, name: str, kind: int, zeros: Array) -> Iterator[LinearRule]:
    """Yield the rules of one of the GROUP_LIMITS. Under strict limits, capacity may have several a period."""
    limits = instance.filled(name)
    inside = members(instance.site_groups)
    sites = len(instance.sites)
    sign = 1 if name.endswith("max") else -1
    for t, g in np.argwhere(limits != GROUP_LIMITS[name][1]).tolist():
        group = instance.labels["group"][g]
        limit = float(limits[t, g])
        if "open" in name:
            on_open = zeros.copy()
            on_open[t, :sites] = inside[g]
            yield LinearRule(name, t, group, (kind, t, g), on_open, zeros, 0.0, sign, limit)
            continue
        for moment, tally in enumerate(planning.throughout(instance, t, least=sign < 0)):
            key = kind, t, g + moment * len(inside)
            on_added = zeros.copy()
            on_added[:, :sites] = tally.counted[:, t] * inside[g]
            existing = float(tally.existing[t] @ inside[g])
            yield LinearRule(name, t, group, key, zeros, on_added, existing, sign, limit)


def _of_user(instance: Instance, kind: int, zeros: Array) -> Iterator[LinearRule]:
    """Yield the user's own rules: each upper limit as this kind, and each lower one as the next."""
    sites = len(instance.sites)
    for n, rule in enumerate(instance.rules):
        terms = rule.terms()
        on_open = zeros.copy()
        on_added = zeros.copy()
        for noun, columns in (("site", slice(sites)), ("pipeline", slice(sites, None))):
            open_key, added_key = keys_of(noun)
            on_open[:, columns] = terms.get(open_key, 0.0)
            on_added[:, columns] = terms.get(added_key, 0.0)
        if rule.at_most is not None:
            yield LinearRule(rule.name, None, None, (kind, 0, n), on_open, on_added, 0.0, 1, rule.at_most)
        if rule.at_least is not None:
            key = kind + 1, 0, n
            yield LinearRule(rule.name, None, None, key, on_open, on_added, 0.0, -1, rule.at_least)
