"""The steps of the method: first plans, then the switches if they are needed, and then the tree."""

from __future__ import annotations

import math

import numpy as np

from hpcdro.formulations.feasibility import admissible
from hpcdro.formulations.finite_support import no_distribution, shared_band
from hpcdro.methods.method import TOO_FINE, Context
from hpcdro.methods.weights.leaves import Leaves, Misfit
from hpcdro.methods.weights.mixtures import Reach
from hpcdro.methods.weights.nodes import Binaries, Fit, Node
from hpcdro.methods.weights.switches import Switches
from hpcdro.methods.weights.task import Turn, take
from hpcdro.methods.weights.visits import goal_of, is_open
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.search.branching import packed
from hpcdro.search.tree import Tree, dealt
from hpcdro.solvers import stopping

_FIRST_WORK = 0.05  # turns double from here, so that there are early bounds, and nodes for all workers
_MOST_WORK = 4.0  # each turn builds its LPs anew
_MOST_NODES = 1000  # that a worker is dealt


class WeightSearch:
    def __init__(self, context: Context) -> None:
        self._context, self._binaries = context, Binaries(context.problem)
        self._root = self._binaries.root()
        self._tree = Tree([self._root], spared=Node.unsure)
        self._switches: Switches | None = None
        self._prepared = self._shared = False
        self._work = _FIRST_WORK
        # The best plan's binaries, and the moves that are yet to be tried on them.
        self._centre, self._moves = np.empty(0, bool), list[int]()

    def step(self) -> None:
        context = self._context
        try:
            if context.bounds.decision is None:
                self._start()
            elif self._prepare():
                self._search()
        except Misfit as misfit:
            raise no_distribution(context.instance, context.problem, misfit.decision) from None

    def _start(self) -> None:
        context, problem = self._context, self._context.problem
        context.bounds.prove(problem.crude_bound - self._margin(problem.crude_bound))
        valuer = Leaves(problem, context.solver, context.bounds)
        first = context.first_decision()
        with stopping.grace():  # even a run that is stopped at once should have a plan
            valuer.value(first)
        if admissible(problem, everything := problem.everything([p.high for p in problem.periods])):
            valuer.value(everything)

    def _prepare(self) -> bool:
        """Whether the tree can go on. Switches are looked for unless all plans can share their weights."""
        context, problem = self._context, self._context.problem
        if not self._prepared:
            triggers = map(self._binaries.triggers, (self._root.fewest, self._root.most))
            self._shared = Reach(problem, context.solver).strain(shared_band(problem, *triggers)) is None
            self._switches = None if self._shared else Switches(problem)
            self._prepared = True
        if self._switches is None or not self._switches.pending:
            return True
        self._switches.look(context.solver, _MOST_WORK)
        if not self._switches.pending and not self._switches.transfers.any():
            self._switches = None
        return False

    def _search(self) -> None:
        context, bounds = self._context, self._context.bounds
        goal = goal_of(bounds)
        if not (pending := [node for node in self._tree.nodes if is_open(node, goal)]):
            raise SolverError(TOO_FINE)
        context.work.phase = "tree" if self._shared or all(node.fit for node in pending) else "fit"
        turns = self._deal(pending)
        given = [node for turn in turns for node in turn.nodes]
        tasks = [(turn, context.problem, context.solver, self._switches) for turn in turns]
        turns = context.map(take, tasks, [-1] * len(tasks))
        for turn in turns:
            if turn.misfit is not None:
                raise Misfit(turn.misfit)
            bounds.take(turn.bounds)
        self._tree.replace(given, [node for turn in turns for node in turn.nodes])
        self._moves = [move for turn in turns for move in turn.moves]
        self._work = min(2 * self._work, _MOST_WORK)
        context.work.master_rows, context.work.master_columns = max(turn.size for turn in turns)
        self._prove()

    def _deal(self, pending: list[Node]) -> list[Turn]:
        """The lowest nodes and the moves, in turn to each worker."""
        bounds, workers = self._context.bounds, self._context.executor.workers
        assert bounds.decision is not None
        if not np.array_equal(centre := self._binaries.of(bounds.decision), self._centre):
            others = set(self._binaries.moves()) - set(self._moves)
            self._centre, self._moves = centre, self._moves + sorted(others)
        count = min(workers, len(pending) + len(self._moves))
        parts = dealt(pending, count, _MOST_NODES)
        parts += [[] for _ in range(count - len(parts))]
        # Moves are dealt from the other end, to those who may have no node.
        moves = [self._moves[n::count] for n in reversed(range(count))]
        return [Turn(bounds.copy(), *each, self._work) for each in zip(parts, moves, strict=True)]

    def _prove(self) -> None:
        bounds, tree = self._context.bounds, self._tree
        tree.prune(bounds.upper)
        bounds.prove(tree.bound - (self._margin(tree.bound) if any(map(Node.unsure, tree.nodes)) else 0.0))

    def _margin(self, lower: float) -> float:
        """What keeps the gap open, whatever plan is found, while some plan may yet have no distribution."""
        bounds = self._context.bounds
        return 1.01 * max(min(bounds.target, 1.0) * abs(lower), bounds.resolution)

    def state(self) -> dict[str, Array]:
        bounds, node_bounds = packed(self._tree.nodes)
        return {
            "settled": np.array([self._tree.cutoff]),
            "node_bounds": bounds,
            "node_fits": np.array([node.fit for node in self._tree.nodes], np.int8),
            "node_binaries": np.packbits(node_bounds),
        }

    def restore(self, state: dict[str, Array]) -> None:
        bounds, settled = self._context.bounds, float(state["settled"][0])
        if bounds.gap_from(min(settled, bounds.upper)) > bounds.target:
            return  # an earlier release dropped nodes for a wider gap, so the tree starts anew
        shape = (len(state["node_bounds"]), 2, *self._root.most.shape)
        limits = np.unpackbits(state["node_binaries"], count=math.prod(shape)).reshape(shape).astype(bool)
        parts = zip(state["node_bounds"].tolist(), limits, state["node_fits"].tolist(), strict=True)
        self._tree = Tree([Node(bound, own, Fit(fit)) for bound, own, fit in parts], settled, Node.unsure)
