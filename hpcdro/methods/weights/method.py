"""The steps of the method: first plans, then the switches if they are needed, and then the tree.

The tree is searched in turns. In each, a worker tries plans near the best one, and searches the nodes that it
is dealt.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpcdro.formulations.finite_support import no_distribution, shared_band
from hpcdro.formulations.problem import Decision, Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.method import TOO_FINE, Context, Method
from hpcdro.methods.weights.leaves import Leaves, Misfit
from hpcdro.methods.weights.mixtures import Reach, Switches
from hpcdro.methods.weights.nodes import Binaries, Fit, WeightNode
from hpcdro.methods.weights.visits import Visitor, goal_of, is_open
from hpcdro.model.arrays import Array
from hpcdro.model.errors import SolverError
from hpcdro.search.tree import Tree, dealt, packed
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.meter import Meter

_FIRST_WORK = 0.05  # turns double from here, so that there are early bounds, and nodes for all workers
_MOST_WORK = 4.0  # each turn builds its LPs anew
_MOST_NODES = 1000  # that a worker is dealt
_STRETCH = 3  # of a turn, for each unit of work on its first node, since that one is solved cold


class WeightSearch(Method):
    """The method `weights`, which keeps the tree and deals it out to the workers."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._binaries = Binaries(context.problem)
        self._root = self._binaries.root()
        self._tree = Tree([self._root], spared=WeightNode.unsure)
        self._switches: Switches | None = None
        self._prepared = False
        self._shared = False  # one set of weights fits all plans
        self._work = _FIRST_WORK
        # The best plan's binaries, and the moves that are yet to be tried on them.
        self._centre = np.empty(0, bool)
        self._moves: list[int] = []

    def step(self) -> None:
        """Do one iteration. Raise an InputError on meeting a plan that no distribution fits."""
        context = self._context
        try:
            if context.bounds.decision is None:
                self._start()
            elif self._prepare():
                self._search()
        except Misfit as misfit:
            raise no_distribution(context.instance, context.problem, misfit.decision) from None

    def _start(self) -> None:
        """Report first plans and a crude lower bound."""
        context = self._context
        problem = context.problem
        context.bounds.prove(problem.crude_bound - self._margin(problem.crude_bound))
        valuer = Leaves(problem, context.solver, context.bounds)
        first = context.first_decision()
        with stopping.grace():  # even a run that is stopped at once should have a plan
            valuer.value(first)
        context.offer_largest_plan([period.high for period in problem.periods], valuer.value)

    def _prepare(self) -> bool:
        """Look for switches, unless all plans can share their weights. True if that was already done."""
        context = self._context
        problem = context.problem
        if not self._prepared:
            fewest = self._binaries.triggers(self._root.fewest)
            most = self._binaries.triggers(self._root.most)
            self._shared = Reach(problem, context.solver).strain(shared_band(problem, fewest, most)) is None
            self._switches = None if self._shared else Switches(problem)
            self._prepared = True
        if self._switches is None or not self._switches.pending:
            return True
        self._switches.look(context.solver, _MOST_WORK)
        if not self._switches.pending and not self._switches.transfers.any():
            self._switches = None
        return False

    def _search(self) -> None:
        """Give each worker one turn, and take back its nodes and its best plan."""
        context = self._context
        bounds = context.bounds
        goal = goal_of(bounds)
        pending = [node for node in self._tree.nodes if is_open(node, goal)]
        if not pending:
            raise SolverError(TOO_FINE)
        all_fit = self._shared or not any(node.unsure() for node in pending)
        context.work.phase = "tree" if all_fit else "fit"
        turns = self._deal(pending)
        given = [node for turn in turns for node in turn.nodes]
        tasks = [(turn, context.problem, context.solver, self._switches) for turn in turns]
        turns = context.map(take_turn, tasks, [-1] * len(tasks))
        for turn in turns:
            if turn.misfit is not None:
                raise Misfit(turn.misfit)
            bounds.take(turn.bounds)
        self._tree.replace(given, [node for turn in turns for node in turn.nodes])
        self._moves = [move for turn in turns for move in turn.moves]
        self._work = min(2 * self._work, _MOST_WORK)
        context.work.master_rows, context.work.master_columns = max(turn.size for turn in turns)
        self._prove()

    def _deal(self, pending: list[WeightNode]) -> list[Turn]:
        """Return a turn for each worker, who get the lowest nodes and the moves in rotation."""
        bounds = self._context.bounds
        workers = self._context.executor.workers
        assert bounds.decision is not None
        centre = self._binaries.of(bounds.decision)
        if not np.array_equal(centre, self._centre):
            others = set(self._binaries.moves()) - set(self._moves)
            self._centre = centre
            self._moves = self._moves + sorted(others)
        count = min(workers, len(pending) + len(self._moves))
        parts = dealt(pending, count, _MOST_NODES)
        parts += [[] for _ in range(count - len(parts))]
        # Moves are dealt from the other end, to those who may have no node.
        moves = [self._moves[n::count] for n in reversed(range(count))]
        return [Turn(bounds.copy(), *each, self._work) for each in zip(parts, moves, strict=True)]

    def _prove(self) -> None:
        """Report the tree's bound."""
        bounds = self._context.bounds
        tree = self._tree
        tree.prune(bounds.upper)
        lower = tree.bound
        if any(node.unsure() for node in tree.nodes):
            lower -= self._margin(lower)
        bounds.prove(lower)

    def _margin(self, lower: float) -> float:
        """Return what to take off a bound so that the gap stays open, whatever plan is found.

        The run must not end while some plan may yet have no distribution.
        """
        bounds = self._context.bounds
        return 1.01 * max(min(bounds.target, 1.0) * abs(lower), bounds.resolution)

    def state(self) -> dict[str, Array]:
        """Return the tree's cutoff, and each node's bound, fit and binaries."""
        bounds, node_bounds = packed(self._tree.nodes)
        return {
            "settled": np.array([self._tree.cutoff]),
            "node_bounds": bounds,
            "node_fits": np.array([node.fit for node in self._tree.nodes], np.int8),
            "node_binaries": np.packbits(node_bounds),
        }

    def restore(self, state: dict[str, Array]) -> None:
        """Take up the tree, if it can still prove the gap that is asked for."""
        bounds = self._context.bounds
        settled = float(state["settled"][0])
        if bounds.gap_from(min(settled, bounds.upper)) > bounds.target:
            return  # the stored tree has dropped nodes for a wider gap, so it starts anew
        shape = (len(state["node_bounds"]), 2, *self._root.most.shape)
        limits = np.unpackbits(state["node_binaries"], count=math.prod(shape)).reshape(shape).astype(bool)
        parts = zip(state["node_bounds"].tolist(), limits, state["node_fits"].tolist(), strict=True)
        self._tree = Tree(
            [WeightNode(bound, own, Fit(fit)) for bound, own, fit in parts], settled, WeightNode.unsure
        )


@dataclass
class Turn:
    """What a worker is handed, and hands back changed."""

    bounds: Bounds
    nodes: list[WeightNode]
    moves: list[int]  # that are yet to be tried on the best plan
    work: float
    misfit: Decision | None = None
    size: tuple[int, int] = (0, 0)  # the rows and columns of the LP


def take_turn(turn: Turn, problem: Problem, solver: Solver, switches: Switches | None) -> Turn:
    """Work for one turn, and return it with what was found, also after a stop."""
    visitor = Visitor(problem, solver, turn.bounds, switches)
    tree = Tree(turn.nodes, spared=WeightNode.unsure)
    try:
        with stopping.absorbed():
            _work(turn, visitor, tree)
    except Misfit as misfit:
        turn.misfit = misfit.decision
    tree.prune(turn.bounds.upper)
    turn.nodes = tree.nodes
    turn.size = visitor.size
    return turn


def _work(turn: Turn, visitor: Visitor, tree: Tree[WeightNode]) -> None:
    """Expand one node, try its rounding and some moves, and then expand nodes until the work is spent."""
    meter = Meter(turn.work)
    visitor.meter = meter
    expansions = visitor.search(tree)
    next(expansions, None)
    meter.limit *= max(1.0, _STRETCH * meter.spent)
    if visitor.rounding is not None:
        with turn.bounds.optional():
            visitor.try_plan(visitor.rounding)
    share = 0.5 if any(map(visitor.wanted, tree.nodes)) else 1.0
    while turn.moves and meter.spent < share * meter.limit:
        assert turn.bounds.decision is not None
        centre = visitor.binaries.of(turn.bounds.decision)
        moved = visitor.binaries.moved(centre, turn.moves[0])
        if (moved != centre).any():
            with turn.bounds.optional():
                visitor.try_plan(moved)
        del turn.moves[0]
    while not meter.over:
        if next(expansions, None) is None:
            break
