"""Branch and cut over openings and triggers. A whole solution that no witness refutes is sized."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcdro.formulations.budget.mixing import Mix
from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.problem import Decision
from hpcdro.methods.budget.master import Master
from hpcdro.methods.budget.radii import Separator
from hpcdro.methods.budget.sizing import Request, Sized, size
from hpcdro.methods.method import Workspace
from hpcdro.model.arrays import Array
from hpcdro.search.branching import WHOLE, Brancher, Node
from hpcdro.search.tree import Tree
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
class CutNode(Node):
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
    """`bound` hands `split` the LP's values."""

    dive = 0.0

    def __init__(self, space: Workspace, support: BudgetSet) -> None:
        self._space, self._support = space, support
        problem = space.problem
        self._master = Master(problem, space.solver)
        count = len(problem.binaries(problem.nothing()))
        self.tree = Tree([CutNode(-math.inf, np.outer([0, 1], np.ones(count, int)))])
        self._waiting: dict[CutNode, Decision] = {}  # nodes, and the plans that must be sized first
        self.records: dict[bytes, Record] = {}
        self.estimate = math.inf  # the least value that some plan seems to have, but too large to prove it
        self.care = 1.0  # scales the margin
        self._fractional: Array | None = None  # the binaries that were last branched on
        self._solves = self._next_rounding = 0

    @property
    def margin(self) -> float:
        return 0.98 * self.care * self._space.bounds.allowance

    @property
    def goal(self) -> float:
        return min(self._space.bounds.upper, self.estimate) - self.margin

    def wanted(self, node: CutNode) -> bool:
        return node.bound < self.goal and node not in self._waiting

    def note(self, record: Record) -> None:
        key, shape = _key(record.binaries), record.added.shape
        open_ = record.binaries[: record.added.size].reshape(shape)
        separator = Separator(self._space.problem, self._support, record.mix, open_)
        place = list(self.records).index(key) if key in self.records else len(self.records)
        self._master.separators[place : place + 1] = [separator]
        self.records[key] = record

    def step(self) -> None:
        """Explore for a while, and then size the plans that came up, one for each worker."""
        space, meter = self._space, Meter(_WORK_A_STEP)
        if not self.records and space.bounds.decision is not None:
            self._size([space.bounds.decision])
            return
        self._waiting = {}
        with stopping.absorbed():
            expansions = self.search(self.tree)
            while len(self._waiting) < space.executor.workers:
                if not self._round() and (next(expansions, None) is None or meter.over):
                    break
        self.tree.prune(space.bounds.upper)
        space.bounds.prove(self.tree.bound)
        stopping.check()
        self._size(list(self._waiting.values()))

    def _round(self) -> bool:
        """Now and then, seek a plan near the last fractional solution that no witness refutes."""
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
        space, master, meter = self._space, self._master, Meter(_WORK_A_STEP)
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
            whole, key = node.fractionality(binaries).max() < WHOLE, _key(binaries)
            own = list(self.records).index(key) if whole and key in self.records else None
            least_gain = _TAIL * (self.goal - solution.bound) + space.problem.resolution / 100
            tired = node.rounds > _most_rounds(node, whole)
            if tired or not master.tighten(solution, least_gain, _TRIES * (1 + whole), own):
                return replace(node, rounds=0), solution.values
            if meter.over:
                return node, None

    def split(self, node: CutNode, values: Array) -> list[CutNode]:
        """A node whose LP names a plan that may yet be good waits until that is sized."""
        investment = self._master.investment
        binaries = values[investment.binaries]
        fractionality, record = node.fractionality(binaries), self.records.get(_key(binaries))
        if fractionality.max() < WHOLE and (record is None or record.lower < self.goal):
            open_, triggers = (
                values[each].round().astype(int) for each in (investment.open, investment.triggers)
            )
            self._waiting[node] = Decision(open_, values[investment.added] * open_, triggers)
            return [node]
        self._fractional = binaries
        if node.free.any():
            return [node.fixing(fractionality.argmax(), value) for value in (0, 1)]
        assert record is not None
        return [node.raised(record.lower)]

    def _size(self, starts: list[Decision]) -> None:
        space, requests = self._space, [self._request(start) for start in starts]
        tasks = [(space.problem, self._support, space.solver, request) for request in requests]
        for request, sized in zip(requests, space.map(size, tasks, [-1] * len(tasks)), strict=True):
            if sized is not None:
                self._absorb(request, sized)

    def _request(self, start: Decision) -> Request:
        """A plan that is sized again goes on from where it was: finer if it finished, or else longer."""
        space, binaries = self._space, self._space.problem.binaries(start)
        nearest = min(self.records.values(), key=lambda r: np.abs(r.binaries - binaries).sum(), default=None)
        finest, work = self.margin / 2, _WORK_A_SIZING
        tolerance = max(finest, _ROUGH * (self.goal - space.bounds.lower))
        if (record := self.records.get(_key(binaries))) is not None:
            if record.tolerance <= finest * space.caution:
                space.stuck()
            start, work = replace(start, added=record.added), record.work
            tolerance = min(tolerance, max(record.tolerance / 4, finest)) * space.caution
        return Request(start, None if nearest is None else nearest.mix, tolerance, self.goal + finest, work)

    def _absorb(self, request: Request, sized: Sized) -> None:
        if sized.decision is not None:
            self._space.bounds.offer(sized.decision, sized.upper)
        tolerance, work = math.inf, 2 * request.work
        if sized.finished:
            tolerance, work = request.tolerance, request.work
            self.estimate = min(self.estimate, sized.estimate)
        binaries, added = self._space.problem.binaries(request.start), (sized.decision or request.start).added
        self.note(Record(binaries, sized.lower, tolerance, work, added, sized.mix))


def _most_rounds(node: Node, whole: bool) -> int:
    """Cuts take more rounds to settle in more dimensions, and the root's serve every node."""
    size, root = node.free.size, node.free.all()
    return max(_ROUNDS * (4 if whole else 1), size // (3 if root else 15))


def _key(binaries: Array) -> bytes:
    return (binaries > 0.5).tobytes()
