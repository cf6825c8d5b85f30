"""The columns' paths through their states, and what they pay along them at given prices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcdro.checker.hints import Group, taken
from hpcdro.checker.model import Model, Refused, carried, quotient
from hpcdro.checker.rules import KINDS, Row, rows_of
from hpcdro.model.arrays import Array

ROUNDING = 1e-11
_EITHER_SIDE = 1 + 1e-9  # of a threshold


def lowered(values: Array) -> Array:
    """Return the values lowered by more than their share of the rounding of any sum that they enter."""
    return values * np.where(values > 0, 1 - ROUNDING, 1 + ROUNDING)


def cheapest_through(cost: Array, opening: Array, rising: Array) -> Array:
    """Return the cost of each column's cheapest path through each state, by dynamic programming.

    `cost` is T x C x states, and `opening` (T x C) is paid on leaving state 0. No path closes again, and none
    falls to a lower state where `rising` (T x C) holds.
    """
    before, after = np.indices((cost.shape[2],) * 2)
    barred = (after < before) & ((after == 0) | rising[..., None, None])
    step = np.where(barred, np.inf, np.where((before == 0) & (after > 0), opening[..., None, None], 0.0))
    so_far = cost + step[:, :, 0]
    to_come = np.zeros(cost.shape)
    for t in range(1, len(cost)):
        so_far[t] = cost[t] + (so_far[t - 1, :, :, None] + step[t]).min(axis=1)
    for t in range(len(cost) - 1, 0, -1):
        to_come[t - 1] = (step[t] + (cost[t] + to_come[t])[:, None]).min(axis=2)
    return so_far + to_come


class Costs(NamedTuple):
    """What the columns pay at given prices, once each has added the capacity that suits it best."""

    capacity: Array  # T x C: the price of usable capacity
    in_state: Array  # T x C x states
    opening: Array  # T x C
    rest: float  # what depends on no state


class Sites:
    """The states that each column can be in, and the capacity that it can then have.

    Plans that cost more than `upper`, or that build more than can ever pay, are left out.
    """

    def __init__(self, model: Model, links: Array, upper: float) -> None:
        """`links` are the keys of the rules that the hints put prices on."""
        if (model.thresholds <= 0).any():
            raise Refused("no state stands for a closed site that passes a threshold of zero")
        self.model = model
        rules = rows_of(model)
        self._rules = [rules[tuple(key)] for key in links.tolist()]
        of_groups_and_user = [row for (kind, *_), row in rules.items() if kind > KINDS.index("capacity_max")]
        most_added = self._most_added(of_groups_and_user)
        # No cost is negative, so a plan that spends more than this on one addition is worse than `upper`.
        funds = upper - model.fixed_cost + (np.maximum(model.revenue, 0.0) * model.high).sum()
        funds += 1e-6 * (abs(funds) + abs(upper))
        self.most_added = np.minimum(most_added, quotient(np.array(funds), model.capacity_cost, np.inf))
        self._states()

    def _states(self) -> None:
        """Set which states are possible, what each can make, and when a state cannot fall."""
        model = self.model
        reach = np.minimum(model.existing + carried(model.share, self.most_added), model.cap)[..., None]
        # The capacities between which each open state lies.
        edges = np.full((*model.cap.shape, model.states), np.inf)
        edges[..., 0] = 0.0
        edges[:, : model.sites, 1:-1] = model.thresholds
        least = edges[..., :-1]
        most = edges[..., 1:]
        existing = model.existing[..., None]
        possible = (
            (least <= reach * _EITHER_SIDE) & (existing <= most * _EITHER_SIDE) & model.may_open[..., None]
        )
        self.possible = np.dstack([~model.must_open, possible])

        # The least and most that is built in each open state, and that can then be made.
        self._built = np.maximum(np.minimum([least, most], reach) - existing, 0.0)
        best = quotient(model.output, model.share, 0.0).max(axis=0)
        poorest = np.minimum(quotient(model.output, model.share, np.inf).min(axis=0), best)
        self.usable = model.existing_output[..., None] + np.array([poorest, best])[..., None] * self._built

        # A state cannot fall while nothing retires and all thresholds fall.
        stays = (np.diff(model.share, axis=1) >= 0).all(axis=0) & (np.diff(model.existing, axis=0) >= 0)
        falling = (edges[1:, :, 1:-1] < edges[:-1, :, 1:-1]).all(axis=2)
        self.rising = np.vstack([np.ones(model.columns, bool), stays & falling])

    def _most_added(self, rows: list[Row]) -> Array:
        """Return the most (T x C) that some best plan adds.

        That is what the rules allow, or what alone does all that capacity can do, since more never pays.
        """
        model = self.model
        given = model.instance.filled
        wanted = np.zeros(model.cap.shape)
        wanted[:, : model.sites] = np.maximum(
            given("capacity_target")[:, None], model.thresholds.max(axis=2, initial=0)
        )
        serving = quotient(model.high.sum(axis=1, keepdims=True), model.output, 0.0)
        enough = np.maximum(serving, quotient(wanted, model.share, 0.0)).max(axis=1)
        funds = np.minimum(given("budget"), np.minimum.accumulate(given("cumulative_budget")[::-1])[::-1])
        limits = [model.limit * model.may_open, quotient(funds[:, None], model.capacity_paid, np.inf)]
        for exists, counted in model.under_cap:
            limits += [quotient(np.maximum(model.cap - exists, 0.0), counted, np.inf).min(axis=1)]
        allowed = np.min(limits, axis=0)
        enough = np.maximum(enough, model.least_added)
        # What a group's or a user's rule asks for must meet that rule alone, whatever else is built.
        asked_for = np.any([row.on_added < 0 for row in rows], axis=0)
        most = np.where(asked_for, allowed, np.minimum(allowed, enough))
        for on_opening, on_added, limit, _ in rows:
            others = on_opening.max(axis=0, initial=0).sum() + (np.maximum(on_added, 0.0) * most).sum()
            enough = np.maximum(enough, quotient(others - limit, -on_added, 0.0))
        return np.minimum(allowed, enough)

    def costs(self, hints: Group, row: int | None = None) -> Costs:
        """Return what the columns pay at the prices in these hints, or in one row of them.

        The prices are on usable capacity, on the room under each cap, on installed capacity, and on the
        rules that link columns.
        """
        model = self.model
        exists, counted = model.under_cap[0]
        capacity = taken(hints, "capacity", exists.shape, row)
        room = taken(hints, "room", exists.shape, row)
        installed = taken(hints, "installed", exists.shape, row)
        room = np.maximum(room, 0.0) * np.isfinite(model.cap)

        # The net cost of a unit that is added, and of an opening.
        terms = np.array([counted * room, model.share * installed, -model.output * capacity])
        unit = lowered(model.capacity_cost) + lowered(terms).sum(axis=(0, 2))
        opening = lowered(model.setup_cost)
        rest = model.fixed_cost
        prices = np.maximum(taken(hints, "link", (len(self._rules),), row), 0.0)
        for price, rule in zip(prices, self._rules, strict=True):
            opening = opening + lowered(price * rule.on_opening)
            unit = unit + lowered(price * rule.on_added)
            rest += float(lowered(-price * rule.limit))

        # Where a unit costs, an opening adds the least that it must. Where it earns, an open column adds all.
        opening += lowered(np.maximum(unit, 0.0) * model.least_added)
        opening[model.least_added > self.most_added * _EITHER_SIDE] = np.inf
        spare = np.where(room > 0, np.maximum(model.cap - exists, 0.0), 0.0)
        terms = np.array(
            [np.minimum(unit, 0.0) * self.most_added, -capacity * model.existing_output, -room * spare]
        )
        when_open = lowered(terms).sum(axis=0)[..., None]
        for_installed = lowered(-installed[..., None] * self._built).min(axis=0)
        in_state = np.dstack([np.zeros(spare.shape), when_open + for_installed])
        return Costs(capacity, in_state, opening, rest)
