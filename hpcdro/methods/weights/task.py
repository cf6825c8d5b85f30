"""A worker's turn: try plans near the best one, and search the nodes that it is dealt."""

from __future__ import annotations

from dataclasses import dataclass

from hpcdro.formulations.problem import Decision, Problem
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.weights.leaves import Misfit
from hpcdro.methods.weights.nodes import Node
from hpcdro.methods.weights.switches import Switches
from hpcdro.methods.weights.visits import Visitor
from hpcdro.search.tree import Tree
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.meter import Meter

_STRETCH = 3  # of a turn, for each unit of work on its first node, since that one is solved cold


@dataclass
class Turn:
    """What a worker is handed, and hands back changed."""

    bounds: Bounds
    nodes: list[Node]
    moves: list[int]  # that are yet to be tried on the best plan
    work: float
    misfit: Decision | None = None
    size: tuple[int, int] = (0, 0)  # the rows and columns of the LP


def take(turn: Turn, problem: Problem, solver: Solver, switches: Switches | None) -> Turn:
    visitor, tree = Visitor(problem, solver, turn.bounds, switches), Tree(turn.nodes, spared=Node.unsure)
    try:
        with stopping.absorbed():
            _work(turn, visitor, tree)
    except Misfit as misfit:
        turn.misfit = misfit.decision
    tree.prune(turn.bounds.upper)
    turn.nodes, turn.size = tree.nodes, visitor.size
    return turn


def _work(turn: Turn, visitor: Visitor, tree: Tree[Node]) -> None:
    meter = visitor.meter = Meter(turn.work)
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
        if ((moved := visitor.binaries.moved(centre, turn.moves[0])) != centre).any():
            with turn.bounds.optional():
                visitor.try_plan(moved)
        del turn.moves[0]
    while not meter.over and next(expansions, None) is not None:
        pass
