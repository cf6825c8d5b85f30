"""The plan keeps every rule, and no admissible distribution makes it cost more than this."""

from __future__ import annotations

import numpy as np

from hpcdro.checker.flow import serving_costs
from hpcdro.checker.hints import Group, taken
from hpcdro.checker.model import Model, Refused, carried
from hpcdro.checker.rules import KINDS, rows_of
from hpcdro.model.arrays import Array

LEEWAY = 1e-8  # the share by which a plan may miss a limit


def upper_bound(model: Model, open_: Array, added: Array, passed: Array, hints: Group) -> float:
    """`open_` and `added` are T x C, and `passed` (T x S) counts thresholds."""
    opened = np.diff(open_, axis=0, prepend=0)
    added = added - model.kept
    _check_rules(model, open_, opened, added, passed)
    total = model.fixed_cost + (model.setup_cost * opened + model.capacity_cost * added).sum()
    usable = model.existing_output + carried(model.output, added)
    states = 1 + passed if model.states > 2 else open_
    for t in range(len(open_)):
        band, own = model.chances(t, model.mean(t, model.triggers(states[t]))), hints[str(t)]
        total += (_by_level if "levels" in own else _mean_of_passes)(model, t, usable[t], band, own)
    return float(total)


def _check_rules(model: Model, open_: Array, opened: Array, added: Array, passed: Array) -> None:
    standing = np.max([exists + carried(counted, added) for exists, counted in model.under_cap], axis=0)
    installed = (model.existing + carried(model.share, added))[:, : model.sites, None]
    wrong_side = np.where(
        np.arange(model.states - 2) < passed[..., None],
        installed < model.thresholds * (1 - LEEWAY),
        installed > model.thresholds * (1 + LEEWAY),
    )
    for broken, fault in (
        ((open_ != 0) & (open_ != 1) | (opened < 0), "is not open or closed for good"),
        ((open_ < model.must_open) | (open_ > model.may_open), "breaks must_open, may_open or what is kept"),
        ((added < 0) | (added > model.limit * open_ * (1 + LEEWAY)), "adds capacity that it may not"),
        (added < model.least_added * opened * (1 - LEEWAY), "breaks capacity_min"),
        (standing > model.cap * (1 + LEEWAY), "breaks capacity_max"),
        (
            wrong_side.any(axis=2) | ~np.isin(passed, range(model.states - 1)),
            "is on the wrong side of a threshold",
        ),
    ):
        for t, column in np.argwhere(broken):
            raise Refused(f"in the plan, {model.names[column]} {fault} in period {model.instance.periods[t]}")
    for (kind, t, n), row in rows_of(model).items():
        terms = np.array([row.on_opening * opened, row.on_added * added])
        if terms.sum() > row.limit + LEEWAY * max(row.size, abs(terms).sum()):
            if KINDS[kind].startswith("at_"):
                raise Refused(f"the plan breaks the rule {model.instance.rules[n].name!r}")
            raise Refused(f"the plan breaks the {KINDS[kind]} of period {model.instance.periods[t]}")


def _orders(model: Model, hints: Group) -> Array:
    everyone = np.arange(model.low.shape[1])
    orders = taken(hints, "orders", (max(len(hints["orders"]), 1), len(everyone)))
    if (np.sort(orders, axis=1) != everyone).any():
        raise Refused(f"an order in {hints.name} does not take every customer once")
    return orders.astype(np.int64)


def _shares(weights: Array, axis: int) -> Array:
    weights = np.maximum(weights, 1e-30)
    return weights / weights.sum(axis=axis, keepdims=True)


def _passes(model: Model, t: int, capacities: Array, orders: Array) -> tuple[Array, Array]:
    """The cost of low demand (K), and what raising each customer adds in its turn (K x J)."""
    low, low_costs, rises = model.low[t], np.zeros(len(orders)), np.zeros(orders.shape)
    for k, order in enumerate(orders):
        turns = np.r_[: len(low), order], np.r_[low, (model.high[t] - low)[order]]
        costs = serving_costs(model, t, capacities[k], *turns)
        low_costs[k], rises[k, order] = costs[: len(low)].sum(), costs[len(low) :]
    return low_costs, rises


def _most(rise: Array, band: Array) -> float:
    return float((rise * band).max(axis=0).sum())


def _mean_of_passes(model: Model, t: int, usable: Array, band: Array, hints: Group) -> float:
    orders = _orders(model, hints)
    shares = _shares(taken(hints, "weights", (len(orders),)), 0)
    capacities = np.maximum(taken(hints, "capacities", (len(orders), model.columns)), 0.0)
    low_costs, rises = _passes(model, t, capacities, orders)
    # The plan may have less than the passes' mean capacity.
    had, everyone = shares @ capacities, np.arange(orders.shape[1])
    less = np.r_[np.minimum(had, usable)[: model.sources], had[model.sources :]]
    before, after = (serving_costs(model, t, each, everyone, model.high[t]).sum() for each in (had, less))
    of_pipelines = np.maximum(had - usable, 0.0)[model.sources :].sum() * model.fallback[t].max()
    return float(shares @ low_costs + _most(shares @ rises, band) + after - before + of_pipelines)


def _by_level(model: Model, t: int, usable: Array, band: Array, hints: Group) -> float:
    orders, levels = _orders(model, hints), np.clip(taken(hints, "levels", band.shape[1:]), 0.0, 1.0)
    if (np.diff(levels[orders], axis=1) > 0).any():
        raise Refused(f"an order in {hints.name} does not go by falling level")
    distinct, group = np.unique(-levels, return_inverse=True)
    shares = _shares(taken(hints, "weights", (2, len(orders), len(distinct))), 1)
    low_costs, rises = _passes(model, t, np.tile(usable, (len(orders), 1)), orders)
    below, above = (shares[..., group] * rises).sum(axis=1)
    return low_costs[0] + _most(below, np.minimum(band, levels)) + _most(above, np.maximum(band - levels, 0))
