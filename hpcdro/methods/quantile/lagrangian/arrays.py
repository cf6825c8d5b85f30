"""The arrays that the smoothed bound's kernels read and write."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcdro.methods.quantile.lagrangian.piped import Carried, Carriers
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import PIECES

NEVER = 1e30  # a prohibitive cost that single precision can hold


class Duals(NamedTuple):
    """Views of one vector. The copies' duals are kept for the pairs of `Places` alone."""

    service: Array  # T x J x 2 x PIECES
    slope: Array  # T x J x PIECES
    rent: Array  # T x S x R x PIECES
    copy: Array  # T x pairs
    far_copy: Array  # T x J: shared by all the triggers that have no pair with the customer
    capacity: Array  # T x S
    room: Array  # T x S
    installed: Array  # T x S
    gas: Array  # T x (S + 1) x PIECES. The last terminal's is added to all, so that they can move together
    link: Array
    premium: Array  # T x J x (S + 1) x PIECES, likewise


class Places(NamedTuple):
    delivered: Array  # T x S x J
    revenue: Array  # T x J
    mean: Array  # T x J
    first_pair: Array  # J + 1: a customer is paired with the triggers that pull most of its growth
    pair_trigger: Array
    pair_weight: Array
    far_weight: Array  # N x J: the other weights
    direct: Array  # S booleans: no pipeline touches it, so it has arcs to customers and no carrier
    carriers: Carriers


class Market(NamedTuple):
    """The periods of one node, under one policy."""

    places: Places
    far_gain: Array  # T x J: what the free triggers without a pair pull
    free: Array  # T x N
    width: Array  # T x PIECES
    wanted: Array  # T x J
    lots: Array  # as in `Pieces`, like the next two
    start: Array
    length: Array
    usable: Array  # 2 x T x S x R
    state_cost: Array  # T x S x L; NEVER outside the node's bounds
    allowed: Array  # T x S x L: 1 within them, and else 0
    small: Array  # T: the size of a small plant


class Building(NamedTuple):
    """What ties the periods together, as in `Problem`. A period that stands alone has no rows here."""

    setup_cost: Array
    capacity_cost: Array
    output: Array
    counted: Array
    room: Array  # zero where there is no limit
    existing_output: Array
    least_added: Array
    most_added: Array
    rising: Array
    share: Array
    least_built: Array  # T x S x R: installed in each open state, beyond what exists
    most_built: Array
    on_opening: Array
    on_added: Array
    limit: Array


class Smoothing(NamedTuple):
    lanes: Array  # 4 x T x PIECES: in money for a unit, its inverse, and both in money for a direction
    fineness: float  # a pipeline's smoothing, as a share of a plant's
    copy: Array  # T, in money for a unit
    size: Array  # T x S, likewise
    piece: Array  # T: for a unit of a customer's free gain
    site: Array  # S, in money
    plant_centre: Array  # T x S x R: the log-odds of a plant's size at a net price of zero
    added_centre: Array  # T x S: likewise for an addition


class Primal(NamedTuple):
    """What the sites do at the latest duals, and space to work in."""

    chosen: Array  # T x S x L: how often each state is taken
    size: Array  # T x S x R
    added: Array  # T x S, if the site is open
    first_arc: Array  # T x (S + 1): the arcs that are near to paying, by site
    arc_customer: Array
    cost: Array  # T x S x L
    opening: Array  # T x S
    stiffness: Array  # T x S x (R + 1): how fast a price shrinks each plant, and the addition
    built: Array  # T x S x R: installed, beyond what exists
    paths: Array  # 2 x T x L
    by_piece: Array  # 3 x PIECES
    by_trigger: Array  # N
    sums: Array  # S x R x 3 x PIECES: what each plant saves and serves, and how much of that is marginal
    carried: Carried

    @classmethod
    def of(cls, chosen: Array, size: Array, added: Array, places: Places) -> Primal:
        periods, sites, states = chosen.shape
        return cls(
            chosen.copy(),
            size.copy(),
            added.copy(),
            first_arc=np.zeros((periods, sites + 1), np.uint32),
            arc_customer=np.empty(places.delivered.size + 1, np.uint32),
            cost=np.zeros(chosen.shape),
            opening=np.zeros(added.shape),
            stiffness=np.zeros(chosen.shape),
            built=np.zeros(size.shape),
            paths=np.zeros((2, periods, states)),
            by_piece=np.zeros((3, PIECES), np.float32),
            by_trigger=np.zeros(len(places.far_weight), np.float32),
            sums=np.zeros((sites, states - 1, 3, PIECES), np.float32),
            carried=Carried.of(places.carriers),
        )
