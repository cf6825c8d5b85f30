"""The hints behind the bounds, kept so that a certificate can be written."""

from __future__ import annotations

from dataclasses import dataclass

from hpcdro.formulations.problem import Decision
from hpcdro.model.arrays import Array
from hpcdro.proof.adversary import AdversaryPolicy
from hpcdro.proof.passes import MeanOfPasses, PassesByLevel
from hpcdro.proof.periods import PeriodPrices
from hpcdro.proof.sites import SitePrices

# A node's path is its parent's and one of these. The root's is empty.
LOWER = b"<"
HIGHER = b">"
SAME = b"="


@dataclass(frozen=True, eq=False)
class Record:
    """One node's hints, and what became of its plans.

    Those outside `kept` cost at least what these hints, or an ancestor's, prove given a state outside it.
    The rest go to the child SAME or, at a `split` (period, site, state), to LOWER, which has that site in at
    most that state, and to HIGHER. Both are `States.tightened`. A child without a record is a leaf, and has
    the bound that its ancestors' hints prove for it.
    """

    node_bounds: Array
    policy: AdversaryPolicy
    prices: PeriodPrices
    site_prices: SitePrices  # of a period's tree, only the duals of capacity count, and they never change
    kept: Array | None = None  # node bounds; None if this node is a leaf
    split: tuple[int, int, int] | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """The proof of a lower bound: one tree over all periods, or one for each and the prices that part them.

    In the latter case a period's arrays have a first axis of length one, its nodes pay `state_cost`
    (T x S x L), and the bound is the sum of the trees' and of `sites.paths_bound`.
    """

    bound: float
    trees: list[dict[bytes, Record]]  # by path
    site_prices: SitePrices | None = None
    state_cost: Array | None = None


@dataclass(frozen=True, eq=False)
class Certificate:
    """A decision, the hints that prove its upper bound, and the evidence for the lower bound."""

    decision: Decision
    upper: list[MeanOfPasses | PassesByLevel]  # for each period
    lower: Evidence | None
