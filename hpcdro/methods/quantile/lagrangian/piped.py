"""The smoothed savings of pipelines, and of the plants that they touch. It only steers.

A *carrier* is such a plant, or one direction of a pipeline. It buys each lot at its origin, and sells it at
its destination for the better of two prices: the customer's less the road, or that of gas for a pipeline.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import PIECES
from hpcdro.solvers.compiled import vector_kernel
from hpcdro.solvers.lanes import greater, greatest, lesser, load, spread, store

_NEAR = 3.0  # smoothings from paying, within which a carrier counts in a curvature
_LEAST_STIFFNESS = 0.15  # of a plant's, at a terminal that no carrier is near to using
_BUY, _SELL, _ONWARD, _IN, _OUT, _STIFF = range(6)  # rows of `Carried.terminal`
_SAVING, _SERVED, _MARGINAL, _EDGE, _SHARP, _WEIGHT = range(6)  # and of `Carried.carrier`


class Carriers(NamedTuple):
    """A pipeline's second direction follows its first. A plant's origin is terminal S, where gas is free."""

    column: Array
    level: Array
    origin: Array
    destination: Array
    toll: Array  # T x carriers
    transport: Array  # T x J x S


class Carried(NamedTuple):
    """Space to work in."""

    live: Array  # the carriers that the node allows, and after them their ends
    terminal: Array  # (S + 1) x 6 x PIECES
    carrier: Array  # T x carriers x 6 x PIECES

    @classmethod
    def of(cls, carriers: Carriers) -> Carried:
        terminals = carriers.transport.shape[2] + 1
        return cls(
            np.zeros(len(carriers.column) + terminals, np.uint32),
            np.zeros((terminals, 6, PIECES), np.float32),
            np.zeros((*carriers.toll.shape, 6, PIECES), np.float32),
        )


@vector_kernel
def _list_live(carriers: Carriers, weight: Array, least: float, live: Array) -> tuple[int, int]:
    """The carriers whose `weight` (S x L) is above `least`, then their ends; and where each list stops."""
    count = 0
    for c in range(len(carriers.column)):
        live[count] = c
        count += weight[carriers.column[c], carriers.level[c] + 1] > least
    stop = count
    for n in range(carriers.transport.shape[2]):
        touched = False
        for c in live[:count]:
            touched |= (carriers.origin[c] == n) | (carriers.destination[c] == n)
        live[stop] = n
        stop += touched
    return count, stop


@vector_kernel
def _price(
    t: int,
    j: int,
    lot: int,
    transport: Array,
    service: Array,
    gas: Array,
    premium: Array,
    fine: Any,
    sharp: Any,
    live: Array,
    first: int,
    stop: int,
    terminal: Array,
) -> None:
    """What a lot is bought and sold for at each live terminal, and how much of what arrives goes onward."""
    common = len(terminal) - 1
    price, base = load(service, (t, j, lot)), load(gas, (t, common)) + load(premium, (t, j, common))
    for m in range(first, stop):
        n = live[m]
        buy, by_road = base + load(gas, (t, n)) + load(premium, (t, j, n)), price - transport[t, j, n]
        above = (buy - by_road) * sharp + 0.5
        onward = lesser(greater(above, 0), 1)
        store(terminal, (n, _BUY), buy)
        store(terminal, (n, _SELL), by_road + fine * onward * (above - onward * 0.5))
        store(terminal, (n, _ONWARD), onward)


@vector_kernel
def _add(array: Array, index: tuple[int, ...], lanes: Any) -> None:
    store(array, index, load(array, index) + lanes)


@vector_kernel
def carry(
    t: int,
    carriers: Carriers,
    lots: Array,
    allowed: Array,
    lanes: Array,
    fineness: float,
    service: Array,
    rent: Array,
    gas: Array,
    premium: Array,
    work: Carried,
    sums: Array,
) -> None:
    """Fills `sums` (S x R x 3 x PIECES) with what each plant saves and serves, and how much is marginal."""
    live, terminal, carrier = work
    origin, destination, transport, common = (
        carriers.origin,
        carriers.destination,
        carriers.transport,
        len(terminal) - 1,
    )
    count, stop = _list_live(carriers, allowed, 0.0, live)
    fine = load(lanes, (0, t)) * fineness
    fine_sharp = load(lanes, (1, t)) * (1 / fineness)
    for c in live[:count]:
        edge = load(rent, (t, carriers.column[c], carriers.level[c])) + carriers.toll[t, c]
        plant = origin[c] == common  # a pipeline's ramp starts at zero, or gas would circle for its reward
        store(carrier, (t, c, _EDGE), edge - load(lanes, (0, t)) * (0.5 * plant))
        store(carrier, (t, c, _SHARP), load(lanes, (1, t)) if plant else fine_sharp)
        carrier[t, c, :_EDGE] = 0
    for j in range(lots.shape[1]):
        for lot in range(2):
            amount = load(lots, (t, j, lot))
            if greatest(amount) <= 0:
                continue
            _price(t, j, lot, transport, service, gas, premium, fine, fine_sharp, live, count, stop, terminal)
            for m in range(count):
                c = live[m]
                margin = load(terminal, (destination[c], _SELL)) - load(terminal, (origin[c], _BUY))
                above = (margin - load(carrier, (t, c, _EDGE))) * load(carrier, (t, c, _SHARP))
                if greatest(above) > 0:
                    share = lesser(greater(above, 0), 1)
                    taken = amount * share
                    _add(carrier, (t, c, _SAVING), taken * (above - share * 0.5))
                    _add(carrier, (t, c, _SERVED), taken)
                    _add(carrier, (t, c, _MARGINAL), taken - taken * share)
    for c in live[:count]:
        i, level = carriers.column[c], carriers.level[c]
        saving = load(carrier, (t, c, _SAVING)) * (load(lanes, (0, t)) if origin[c] == common else fine)
        served, marginal, mine = load(carrier, (t, c, _SERVED)), load(carrier, (t, c, _MARGINAL)), spread(1)
        if c and carriers.column[c - 1] == i and origin[c] != common:
            # Gas goes one way at a time, so each slice takes the better direction, softly.
            first, softness = load(sums, (i, level, _SAVING)), load(lanes, (2, t)) * fineness
            above = (saving - first) * (load(lanes, (3, t)) * (1 / fineness)) + 0.5
            mine = lesser(greater(above, 0), 1)
            saving = first + softness * (mine * (above - mine * 0.5) - 0.125)
            served = served * mine + load(sums, (i, level, _SERVED)) * (spread(1) - mine)
            marginal = marginal * mine + load(sums, (i, level, _MARGINAL)) * (spread(1) - mine)
            store(carrier, (t, c - 1, _WEIGHT), spread(1) - mine)
        store(carrier, (t, c, _WEIGHT), mine)
        store(sums, (i, level, _SAVING), saving)
        store(sums, (i, level, _SERVED), served)
        store(sums, (i, level, _MARGINAL), marginal)


@vector_kernel
def balance(
    t: int,
    carriers: Carriers,
    lots: Array,
    chosen: Array,
    rare: float,
    lanes: Array,
    fineness: float,
    duals: tuple[Array, Array, Array],
    work: Carried,
    gradient: tuple[Array, Array, Array],
    curvature: tuple[Array, Array, Array],
) -> None:
    """The carriers' part of the gradient, after `carry`. The tuples hold service, gas and premium."""
    live, terminal, carrier = work
    origin, destination, transport, common = (
        carriers.origin,
        carriers.destination,
        carriers.transport,
        len(terminal) - 1,
    )
    service, gas, premium = duals
    unmet, lack, own_lack = gradient
    stiff_service, stiff_gas, stiff_premium = curvature
    count, stop = _list_live(carriers, chosen, rare, live)
    sharp, fine = load(lanes, (1, t)), load(lanes, (0, t)) * fineness
    fine_sharp = sharp * (1 / fineness)
    for c in live[:count]:
        often = chosen[carriers.column[c], carriers.level[c] + 1]
        store(carrier, (t, c, _WEIGHT), load(carrier, (t, c, _WEIGHT)) * often)
    lack[t], own_lack[t], stiff_gas[t], stiff_premium[t] = 0, 0, 0, 0
    for j in range(lots.shape[1]):
        for lot in range(2):
            amount = load(lots, (t, j, lot))
            if greatest(amount) <= 0:
                continue
            _price(t, j, lot, transport, service, gas, premium, fine, fine_sharp, live, count, stop, terminal)
            for m in range(count, stop):
                for row in (_IN, _OUT, _STIFF):
                    store(terminal, (live[m], row), spread(0))
            for m in range(count):
                c = live[m]
                a, b, own_sharp = origin[c], destination[c], load(carrier, (t, c, _SHARP))
                above = (
                    load(terminal, (b, _SELL)) - load(terminal, (a, _BUY)) - load(carrier, (t, c, _EDGE))
                ) * own_sharp
                if greatest(above) > -_NEAR:
                    weight, share = load(carrier, (t, c, _WEIGHT)), lesser(greater(above, 0), 1)
                    taken = weight * share
                    near = lesser(greater(above * (1 / _NEAR) + 1, 0), 1)
                    stiff = ((taken - taken * share) * 4 + weight * near) * own_sharp
                    _add(terminal, (b, _IN), taken)
                    _add(terminal, (a, _OUT), taken)
                    _add(terminal, (b, _STIFF), stiff * load(terminal, (b, _ONWARD)))
                    _add(terminal, (a, _STIFF), stiff)
            delivered = lacking = spread(0)
            for m in range(count, stop):
                n = live[m]
                arriving, onward = load(terminal, (n, _IN)), load(terminal, (n, _ONWARD))
                passing = arriving * onward
                short = amount * (load(terminal, (n, _OUT)) - passing)
                stiff = amount * (
                    load(terminal, (n, _STIFF))
                    + (passing - passing * onward) * fine_sharp * 4
                    + sharp * _LEAST_STIFFNESS
                )
                delivered += arriving - passing
                lacking += short
                _add(lack, (t, n), short)
                _add(stiff_gas, (t, n), stiff * 2)
                _add(own_lack, (t, j, n), short)
                _add(stiff_premium, (t, j, n), stiff)
            store(unmet, (t, j, lot), load(unmet, (t, j, lot)) - amount * delivered)
            stiff = amount * fine_sharp * 0.4
            store(stiff_service, (t, j, lot), amount * sharp + stiff * lesser(delivered, 1) * 1.2)
            _add(lack, (t, common), lacking)
            _add(stiff_gas, (t, common), stiff)
            _add(own_lack, (t, j, common), lacking)
            _add(stiff_premium, (t, j, common), stiff)
