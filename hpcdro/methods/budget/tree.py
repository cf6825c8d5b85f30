"""Branch and cut over openings and triggers. A whole solution that no witness refutes is sized."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcdro.formulations.budget.mixing import Mix
from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.problem import Decision
from hpcdro.methods.budget.master import Master, Separator
from hpcdro.methods.budget.sizing import Request, Sized, size
from hpcdro.methods.method import Workspace
from hpcdro.methods.snapshot import under_prefix, with_prefix
from hpcdro.model.arrays import Array
from hpcdro.search.tree import WHOLE, BinaryNode, Brancher, Tree, packed, unpacked
from hpcdro.solvers import stopping
from hpcdro.solvers.builder import settled
from hpcdro.solvers.meter import Meter

_WORK_A_STEP = 1.0
_WORK_A_SIZING = 5.0
_TRIES = 2  # witnesses asked for a cut at a fractional solution; twice as many at a whole one
_ROUNDS = 6  # of cuts at a fractional solution; more at a whole one, and on a large network
_ROUNDINGS = (0.5, 0.95, 0.05)  # the LP often mixes a sparse plan with a full one
_SOLVES_A_ROUNDING = 60  # which take about as long as a sizing
# Shares of the way from a bound to the goal.
_TAIL = 0.05  # a cut that is broken by less is not worth its row
_ROUGH = 0.1  # a plan is sized no finer than this, since a better one may follow


@dataclass(frozen=True, eq=False)
class CutNode(BinaryNode):
    """A set of plans in the joint search."""

    rounds: int = 0  # of cuts that it has had


@dataclass(frozen=True, eq=False)
class Record:
    """What sizing has shown of one setting of the binaries."""

    binaries: Array
    lower: float
    tolerance: float  # that it was sized to; infinite if it was cut short
    work: float  # that the next sizing may do
    added: Array  # T x S, to go on from
    mix: Mix


class JointSearch(Brancher[CutNode, Array]):
    """The branch and cut. Each plan that is sized leaves a record, and a witness that gives cuts."""

    dive = 0.0

    def __init__(self, space: Workspace, support: BudgetSet) -> None:
        self._space = space
        self._support = support
        problem = space.problem
        self._master = Master(problem, space.solver)
        count = len(problem.binaries(problem.nothing()))
        self.tree = Tree([CutNode(-math.inf, np.outer([0, 1], np.ones(count, int)))])
        self._waiting: dict[CutNode, Decision] = {}  # nodes, and the plans that must be sized first
        self.records: dict[bytes, Record] = {}
        self.estimate = math.inf  # the least value that some plan seems to have, but too large to prove it
        self.care = 1.0  # scales the margin
        self._fractional: Array | None = None  # the binaries that were last branched on
        self._solves = 0
        self._next_rounding = 0  # the count of solves at which one is due

    @property
    def margin(self) -> float:
        """Return how far below the best value a node's bound may stay."""
        return 0.98 * self.care * self._space.bounds.allowance

    @property
    def goal(self) -> float:
        """Return the bound at which a node needs no more work."""
        return min(self._space.bounds.upper, self.estimate) - self.margin

    def wanted(self, node: CutNode) -> bool:
        """True if the node is below the goal, and does not wait for a sizing."""
        return node.bound < self.goal and node not in self._waiting

    def note(self, record: Record) -> None:
        """Keep a record, and give the master its witness, in place of any for the same binaries."""
        key = _key(record.binaries)
        open_ = record.binaries[: record.added.size].reshape(record.added.shape)
        separator = Separator(self._space.problem, self._support, record.mix, open_)
        if key in self.records:
            self._master.separators[list(self.records).index(key)] = separator
        else:
            self._master.separators.append(separator)
        self.records[key] = record

    def step(self) -> None:
        """Explore for a while, and then size the plans that came up, one for each worker."""
        space = self._space
        meter = Meter(_WORK_A_STEP)
        if not self.records and space.bounds.decision is not None:
            self._size([space.bounds.decision])
            return
        self._waiting = {}
        with stopping.absorbed():
            expansions = self.search(self.tree)
            while len(self._waiting) < space.executor.workers:
                if self._round():
                    continue
                if next(expansions, None) is None or meter.over:
                    break
        self.tree.prune(space.bounds.upper)
        space.bounds.prove(self.tree.bound)
        stopping.check()
        self._size(list(self._waiting.values()))

    def _round(self) -> bool:
        """Now and then, seek a plan near the last fractional solution that no witness refutes.

        Return True if one was found, which then waits to be sized.
        """
        if self._fractional is None or self._solves < self._next_rounding:
            return False
        before = len(self._waiting)
        for whole in [(self._fractional > level).astype(int) for level in _ROUNDINGS]:
            if len(self._waiting) == before and _key(whole) not in self.records:
                with self._space.bounds.optional():
                    self.expand(CutNode(-math.inf, np.array([whole, whole])))
        self._next_rounding = self._solves + _SOLVES_A_ROUNDING
        return len(self._waiting) > before

    def bound(self, node: CutNode) -> tuple[CutNode, Array | None]:
        """Return the node with its bound after some rounds of cuts, and the LP's values if it is to split."""
        space = self._space
        master = self._master
        meter = Meter(_WORK_A_STEP)
        master.restrict(node.node_bounds)
        assert space.bounds.decision is not None
        while True:
            solution = space.solve_master(master.model, None)
            self._solves += 1
            if node.holds(space.problem.binaries(space.bounds.decision)):
                space.bounds.check(solution.bound)
            node = replace(node.raised(solution.bound), rounds=node.rounds + 1)
            if node.bound >= self.goal:
                return node, None
            binaries = settled(solution).values[master.investment.binaries]
            whole = node.fractionality(binaries).max() < WHOLE
            key = _key(binaries)
            own = None  # the witness that was made for these very binaries
            if whole and key in self.records:
                own = list(self.records).index(key)
            tries = 2 * _TRIES if whole else _TRIES
            least_gain = _TAIL * (self.goal - solution.bound) + space.problem.resolution / 100
            tired = node.rounds > _most_rounds(node, whole)
            if tired or not master.tighten(solution, least_gain, tries, own):
                return replace(node, rounds=0), solution.values
            if meter.over:
                return node, None

    def split(self, node: CutNode, values: Array) -> list[CutNode]:
        """Return two nodes, or the node itself if its LP names a plan that must be sized first."""
        investment = self._master.investment
        binaries = values[investment.binaries]
        fractionality = node.fractionality(binaries)
        record = self.records.get(_key(binaries))
        if fractionality.max() < WHOLE and (record is None or record.lower < self.goal):
            open_ = values[investment.open].round().astype(int)
            triggers = values[investment.triggers].round().astype(int)
            self._waiting[node] = Decision(open_, values[investment.added] * open_, triggers)
            return [node]
        self._fractional = binaries
        if node.free.any():
            return [node.fixing(fractionality.argmax(), value) for value in (0, 1)]
        assert record is not None
        return [node.raised(record.lower)]

    def _size(self, starts: list[Decision]) -> None:
        """Size these plans side by side, and take in what that shows."""
        space = self._space
        requests = [self._request(start) for start in starts]
        tasks = [(space.problem, self._support, space.solver, request) for request in requests]
        for request, sized in zip(requests, space.map(size, tasks, [-1] * len(tasks)), strict=True):
            if sized is not None:
                self._absorb(request, sized)

    def _request(self, start: Decision) -> Request:
        """Return the request to size a plan.

        A plan that is sized again goes on from where it was: finer if it finished, or else for longer.
        """
        space = self._space
        binaries = space.problem.binaries(start)
        nearest = min(self.records.values(), key=lambda r: np.abs(r.binaries - binaries).sum(), default=None)
        finest = self.margin / 2
        work = _WORK_A_SIZING
        tolerance = max(finest, _ROUGH * (self.goal - space.bounds.lower))
        record = self.records.get(_key(binaries))
        if record is not None:
            if record.tolerance <= finest * space.caution:
                space.stuck()
            start = replace(start, added=record.added)
            work = record.work
            tolerance = min(tolerance, max(record.tolerance / 4, finest)) * space.caution
        earlier = None if nearest is None else nearest.mix
        return Request(start, earlier, tolerance, self.goal + finest, work)

    def _absorb(self, request: Request, sized: Sized) -> None:
        """Offer the plan that a sizing found, and keep its record."""
        if sized.decision is not None:
            self._space.bounds.offer(sized.decision, sized.upper)
        if sized.finished:
            tolerance = request.tolerance
            work = request.work
            self.estimate = min(self.estimate, sized.estimate)
        else:
            tolerance = math.inf
            work = 2 * request.work
        binaries = self._space.problem.binaries(request.start)
        added = (sized.decision or request.start).added
        self.note(Record(binaries, sized.lower, tolerance, work, added, sized.mix))

    def state(self) -> dict[str, Array]:
        """Return the tree and the records; nothing before the first sizing."""
        if not self.records:
            return {}
        bounds, node_bounds = packed(self.tree.nodes)
        tree = {
            "bounds": bounds,
            "windows": node_bounds,
            "estimate": np.array(self.estimate),
            "records": np.array(len(self.records)),
        }
        state = with_prefix("tree", tree)
        for n, record in enumerate(self.records.values()):
            fields = {key: np.asarray(value) for key, value in vars(record).items() if key != "mix"}
            fields["seconds"] = fields.pop("work")
            state |= with_prefix(f"record{n}", fields)
            state |= with_prefix(f"mix{n}", vars(record.mix))
        return state

    def restore(self, state: dict[str, Array]) -> None:
        """Take up the tree and the records. The master's cuts are drawn again from the records."""
        tree = under_prefix("tree", state)
        if not tree:
            return
        self.tree = Tree([CutNode(*each) for each in unpacked(tree["bounds"], tree["windows"])])
        self.estimate = float(tree["estimate"])
        for n in range(int(tree["records"])):
            stored = under_prefix(f"record{n}", state)
            fields: dict[str, Any] = {key: value[()] for key, value in stored.items()}
            fields["work"] = fields.pop("seconds")
            self.note(Record(**fields, mix=Mix(**under_prefix(f"mix{n}", state))))


def _most_rounds(node: BinaryNode, whole: bool) -> int:
    """Return how many rounds of cuts a node may have.

    Cuts take more rounds to settle in more dimensions, and the root's serve every node.
    """
    usual = 4 * _ROUNDS if whole else _ROUNDS
    at_root = node.free.all()
    binaries_a_round = 3 if at_root else 15
    return max(usual, node.free.size // binaries_a_round)


def _key(binaries: Array) -> bytes:
    """Return the key of the whole binaries that are nearest to these."""
    return (binaries > 0.5).tobytes()
