"""The search by prices: refining the root, and then rounds of tasks for the trees and for plans.

Work is counted, and a round's tasks depend on nothing else, so a run repeats itself however it is shared.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from hpcdro.methods.bounds import Bounds
from hpcdro.methods.method import Workspace
from hpcdro.methods.quantile import stored
from hpcdro.methods.quantile.heuristics.bisection import Bisection
from hpcdro.methods.quantile.heuristics.diving import dive
from hpcdro.methods.quantile.heuristics.networks import designed
from hpcdro.methods.quantile.heuristics.planner import Planner
from hpcdro.methods.quantile.heuristics.policies import blended, newsvendor
from hpcdro.methods.quantile.heuristics.sizing import Candidate, Sized, estimated, size
from hpcdro.methods.quantile.lagrangian import forests
from hpcdro.methods.quantile.lagrangian.ascent import Ascent
from hpcdro.methods.quantile.lagrangian.branching import Branched, Node, Subproblem, branch, explore, rebranch
from hpcdro.methods.quantile.lagrangian.forests import Forest, Part
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.lp.leaves import exact_record
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.methods.quantile.tasks import Task, finished, run_round
from hpcdro.model.arrays import Array
from hpcdro.proof.evidence import Evidence
from hpcdro.search.tree import dealt
from hpcdro.solvers import meter, stopping
from hpcdro.solvers.backends import Solver

T = TypeVar("T")
_GREATEST_GAP = 0.01  # of all that is sold


class PriceSearch:
    def __init__(self, space: Workspace, prepared: Prepared, earlier: stored.State | None = None) -> None:
        """It goes on from the `earlier` state of a checkpoint."""
        self._space, self._prepared, self._parameters = space, prepared, prepared.parameters
        self._planner = Planner(space, prepared)
        self.work = self._others = 0.0  # in all, and in the last round but for the planner's
        self.level = 0  # of the root's refinement
        self.root = WarmStart.cold(prepared.layout(), *newsvendor(prepared))
        self._root_bound = -math.inf
        self._tried_policy: Sized | None = None  # the latest plan whose policy the root has had
        self.whole: Forest | None = None
        self.periods: Forest | None = None
        self._renewed: Ascent | None = None  # a better root, for the trees to start from
        self._earlier = earlier or {}
        self._certified: Forest | None = None  # of the earlier run
        if earlier:
            policy, self.level, self.work = stored.root(earlier)
            self.root = self.root.under(prepared.layout(), policy)
        self._jobs = self._run()

    def take_up(self, evidence: Evidence) -> None:
        self._certified = forest = forests.replayed(self._prepared, self.root, evidence)
        self._space.bounds.prove(forest.bound, forest.evidence())

    def state(self) -> stored.State:
        trees = stored.of_trees(self.whole, self.periods) if self.whole else self._earlier
        return trees | stored.of_root(self.root.policy, self.level, self.work)

    def step(self) -> None:
        """Until there is something to report."""
        ends = self.work + np.clip(0.2 * self.work, 0.02, 1.0)
        while self.work < ends and not self._space.bounds.closed:
            work = next(self._jobs)
            self.work += work
            if self._space.work.phase == "branch":
                return

    @property
    def _gap(self) -> float:
        """In money. Early bounds are so far apart that they would leave the ascents too coarse."""
        bounds = self._space.bounds
        return min(bounds.upper - bounds.lower, _GREATEST_GAP * self._prepared.layout().sales)

    def _run(self) -> Iterator[float]:
        root = yield from self._refine()
        if self._prepared.certifying and self._space.bounds.gap > self._parameters.far_gap:
            root = yield from self._reheat(root)
        self._plant(root)
        while True:
            yield from self._round()

    def _refine(self) -> Generator[float, None, Ascent]:
        """Ascents and plans take turns: a plan's worst case is the next policy. Returns the best ascent."""
        bounds, parameters, planner = self._space.bounds, self._parameters, self._planner
        best = ascent = yield from self._ascend(self.root, parameters.cold_smoothing)
        gap, between, bisection = math.inf, None, Bisection(parameters)
        while True:
            candidate = yield from self._at_root(self._candidate(ascent, between))
            sized = yield from self._size(candidate, min(self.level, 2))
            self._tried_policy = sized
            yield from self._sharpen(best)
            start = sized.applied(best.layout, best.warm_start) if sized else ascent.warm_start
            ascent = yield from self._ascend(start, parameters.root_smoothing)
            best, other = (ascent, best) if self.root.policy is ascent.policy else (best, ascent)
            if sized and (between := bisection.between(sized.schedule, ascent)) is not None:
                continue
            if self.level and parameters.blend:
                start = blended(self._prepared, best.warm_start, other.warm_start)
                blend = yield from self._ascend(start, parameters.root_smoothing)
                best = ascent = blend if self.root.policy is blend.policy else best
            self.level, between = self.level + 1, None
            gap, before = bounds.upper - bounds.lower, gap
            if planner.best and self.level >= parameters.root_levels[bool(gap <= parameters.slow * before)]:
                return best

    def _reheat(self, root: Ascent) -> Generator[float, None, Ascent]:
        """Return the better of the root and an ascent from it with long steps.

        Steps are as short as the smoothing, and under a prohibitive fallback the prices have far to go.
        """
        before = self._root_bound
        hot = Ascent(root.layout, root.node_bounds, root.warm_start)
        bound = yield from self._raise(hot, self._parameters.far_smoothing, self._gap, 2)
        return hot if bound > before else root

    def _candidate(self, ascent: Ascent, schedule: Array | None) -> Generator[float, None, Candidate]:
        """This schedule, or one near the ascent's. A good plan that is at hand comes first."""
        prepared, bounds, start = self._prepared, self._space.bounds, ascent.warm_start
        good = self._earlier or bounds.gap < self._parameters.good_start
        if good and (decision := bounds.decision) and not self._planner.best:
            schedule = prepared.states.schedule(decision)
            if prepared.problem.pipelines:
                return Candidate(schedule, replace(start, added=decision.added), -math.inf)
        if prepared.problem.pipelines:
            return (yield from designed(prepared, start))
        if schedule is None:
            start = yield from dive(prepared, ascent.node_bounds, start, self._gap)
            schedule = start.schedule
        candidate, work = estimated(prepared, schedule, start, self._gap)
        yield work
        return candidate

    def _at_root(self, job: Generator[float, None, T]) -> Generator[float, None, T]:
        while True:
            self._space.work.phase = "refine"
            try:
                yield next(job)
            except StopIteration as end:
                return end.value

    def _ascend(self, start: WarmStart, smoothing: float) -> Generator[float, None, Ascent]:
        """On all plans: coarsely, and finely only if its policy may be the best."""
        ascent, parameters = (
            Ascent(self._prepared.layout(), self._prepared.states.widest, start),
            self._parameters,
        )
        bound = yield from self._raise(ascent, smoothing, parameters.coarseness * self._gap, 0)
        if self._planner.best and bound > self._root_bound - parameters.hopeful * self._gap:
            yield from self._raise(ascent, ascent.smoothing, self._gap, min(self.level, 3))
        yield from self._sharpen(ascent)
        return ascent

    def _sharpen(self, ascent: Ascent) -> Iterator[float]:
        """Goes on with the best ascent, if the gap has shrunk far below the one that it was to suit."""
        cap = _GREATEST_GAP * ascent.layout.sales
        while ascent.policy is self.root.policy and self._gap < self._parameters.finer * min(ascent.gap, cap):
            yield from self._raise(ascent, ascent.smoothing, self._gap, min(self.level, 3))

    def _raise(
        self, ascent: Ascent, smoothing: float, gap: float, level: int
    ) -> Generator[float, None, float]:
        """It becomes the root if its bound is the best."""
        told = proved = ascent.work
        for _ in ascent.stages(smoothing, gap, level):
            self._space.work.phase = "refine"
            if ascent.work > proved + 0.5:
                proved = ascent.work
                self._prove_by(ascent)
            yield ascent.work - told
            told = ascent.work
        bound = self._prove_by(ascent)
        if bound > self._root_bound:
            self.root, self._root_bound = ascent.warm_start, bound
        yield 0.0
        return bound

    def _prove_by(self, root: Ascent) -> float:
        bound = root.proof().bound
        self._space.bounds.prove(
            bound, Evidence(bound, [{b"": root.record()}]) if self._prepared.certifying else None
        )
        return bound

    def _size(self, candidate: Candidate, level: int) -> Generator[float, None, Sized | None]:
        """On rank 0, with the periods shared out."""
        space = self._space
        sized = yield from self._at_root(
            size(self._prepared, space.solver, space.bounds, candidate, level, space)
        )
        self._planner.note(sized)
        return sized

    def _plant(self, root: Ascent) -> None:
        """Starts the trees anew."""
        prepared, upper, earlier = self._prepared, self._space.bounds.upper, self._earlier
        whole, periods, self._earlier = stored.whole_tree(earlier, self.root, upper), None, {}
        if certified := self._certified:
            certified.restart_from(prepared, self.root)
            whole, periods, self._certified = (
                (None, certified, None) if certified.prices else (certified, None, None)
            )
        if whole is None:
            whole = forests.whole(self.root, [], upper)
            whole.parts[0].absorb([], branch(prepared, Node(-math.inf, root.node_bounds, None), root, upper))
        whole.note(0.0)
        if self._parameters.period_trees and len(prepared.problem.periods) > 1:
            periods = periods or stored.period_trees(earlier, prepared, self.root)
            periods = periods or forests.by_period(prepared, root)
            periods.history.append((0.0, max(self._root_bound, periods.bound)))
        self.whole, self.periods = whole, periods

    def _round(self) -> Iterator[float]:
        parameters, planner = self._parameters, self._planner
        work = float(np.clip(parameters.round_share * self.work, *parameters.round_work))
        work, tasks = max(work, parameters.task_work * self._space.executor.workers), []
        if due := planner.sizing_due(self.work):
            if planner.sizing_work(due[1]) > parameters.round_work[1]:
                yield from self._size(*due)
                return
            tasks.append(planner.sizing_task(*due))
            work = max(work, tasks[0].work)
        if planner.best is not self._tried_policy:
            self._tried_policy = planner.best
            assert planner.best is not None
            tasks.append(self._root_task(planner.best.applied(self._prepared.layout(), self.root)))
            if parameters.blend:
                tasks.append(self._root_task(blended(self._prepared, self.root, planner.best.start)))
        # Tasks overrun, so plans get their share of what the others really took.
        planning = planner.tasks(
            max(planner.share * work, planner.share / (1 - planner.share) * self._others), self.root
        )
        forest = self._forest()
        branching = self._tree_tasks(forest, work * (1 - planner.share))
        self._space.work.phase = "branch"
        works = run_round(self._space, planning + tasks + branching)
        forest.note(sum(works[len(planning) + len(tasks) :]))
        self._others = sum(works[len(planning) :])
        planner.step()
        self._tidy()
        yield sum(works) + 1e-3
        stopping.check()

    def _forest(self) -> Forest:
        """The one that seems nearer to closing the gap. The other gets a little, in case that changes."""
        whole, periods = self.whole, self.periods
        assert whole is not None
        if periods is None or not any(part.pending(self._goal(part)) for part in periods.parts):
            return whole
        behind, ahead = sorted((periods, whole), key=lambda forest: forest.work)
        if len(periods.history) < 4:
            return periods
        if behind.work < self._parameters.least_share * ahead.work:
            return behind
        return min(periods, whole, key=lambda forest: forest.work_to(self._space.bounds.upper))

    def _goal(self, part: Part) -> float:
        """The bound at which a node needs no more work."""
        bounds = self._space.bounds
        if part.subproblem.period is None:
            return bounds.upper - 0.999 * bounds.allowance
        return part.tree.cutoff - 0.003 * self._gap

    def _tree_tasks(self, forest: Forest, work: float) -> list[Task]:
        """Each part gets tasks by what it may still gain."""
        parameters, tasks = self._parameters, []
        count = max(
            min(round(work / parameters.task_work), parameters.most_tasks), 2, self._space.executor.workers
        )
        pending = {part: nodes for part in forest.parts if (nodes := part.pending(self._goal(part)))}
        open_ = {part: min(part.tree.cutoff - part.tree.bound, self._gap) for part in pending}
        for part, nodes in pending.items():
            own, tree = max(round(count * open_[part] / sum(open_.values())), 1), part.tree
            limits, period = (self._goal(part), tree.cutoff, self._gap), part.subproblem.period
            each = math.ceil(work / count / (1e-6 * len(part.root.point)))
            for given in dealt(nodes, own, each):
                arguments = self._prepared, part.subproblem, part.started(given), limits, work / count
                absorb = partial(part.absorb, given)
                tasks.append(Task(explore, arguments, absorb, work / count, -1 if period is None else period))
        if forest is self.whole:
            tree = forest.parts[0].tree
            stuck = [node for node in tree.below(self._goal(forest.parts[0]))[:count] if node.integral]
            renewed = max(count // 4, 1)
            chosen = stuck[:renewed] + list(filter(self._is_enumerated, stuck[renewed:]))
            tasks += map(self._renewal_task, chosen)
        return tasks

    def _is_enumerated(self, node: Node) -> bool:
        """True if a stuck node is split down to single schedules, which LPs price for a certificate."""
        if not self._prepared.certifying or node.exact:
            return False
        return node.choices == 0 or (node.renewals > 0 and node.choices <= self._parameters.few_choices)

    def _renewal_task(self, node: Node) -> Task:
        assert self.whole is not None and self._planner.best is not None
        space, part = self._space, self.whole.parts[0]
        level = min(max(self._planner.best.level - 1, 1) + node.renewals, self._parameters.top_level)

        def absorb(outcome: tuple[Branched, Sized | None, Bounds]) -> None:
            part.absorb([node], outcome[0])
            space.bounds.take(outcome[2])
            self._planner.note(outcome[1])

        arguments = self._prepared, space.solver, space.bounds.copy(), node, level
        if self._is_enumerated(node):
            function = _split if node.choices else _priced_exactly
            return Task(function, arguments[:-1], absorb, self._planner.sizing_work(1))
        return Task(_renewed, arguments, absorb, self._planner.sizing_work(level))

    def _root_task(self, start: WarmStart) -> Task:
        """Tries another policy on all plans."""

        def absorb(start: WarmStart) -> None:
            gained = self._space.bounds.lower - self._root_bound
            root = Ascent(self._prepared.layout(), self._prepared.states.widest, start)
            bound = self._prove_by(root)
            if bound - self._root_bound > self._parameters.renewal * gained + 0.02 * self._gap:
                self.root, self._root_bound, self._renewed = start, bound, root

        return Task(_ascended, (self._prepared, start, self._gap), absorb, 3e-6 * len(start.point))

    def _tidy(self) -> None:
        bounds, whole, periods = self._space.bounds, self.whole, self.periods
        assert whole is not None
        whole.parts[0].tree.prune(bounds.upper)
        for forest in filter(None, (whole, periods)):
            bounds.prove(forest.bound, forest.evidence() if self._prepared.certifying else None)
        if periods:
            for part in periods.parts:
                # A period costs no more than a schedule of its own, and need not do more than close the gap.
                integral = [node.bound for node in part.tree.nodes if node.integral]
                enough = (
                    part.tree.bound + bounds.upper - periods.bound if periods.bound > -math.inf else math.inf
                )
                part.tree.prune(min([enough, *integral]))
        parts = whole.parts + (periods.parts if periods else [])
        for part in parts:
            part.forget(self._parameters.warm_start_bytes / (2 if part is parts[0] else 2 * len(parts)))
        if self._renewed:
            self._plant(self._renewed)
            self._renewed = None

    @property
    def left(self) -> list[Node]:
        """The nodes that cover every plan which could beat the best, once it has branched."""
        return self.whole.parts[0].tree.nodes if self.whole else []

    @property
    def spent(self) -> bool:
        """Prices settle openings quickly, but close the last digits slowly or never."""
        by_lp, parameters = self._prepared.work_by_lp, self._parameters
        nodes = self.left
        if not nodes:
            return False
        if self._prepared.certifying:  # nothing can take over
            return nodes[0].exact and nodes[0].renewals >= parameters.top_level
        inexact = nodes[0].renewals >= (parameters.futile if self.work > by_lp else parameters.top_level)
        return inexact or self.work > parameters.lp_patience * by_lp


def _ascended(prepared: Prepared, start: WarmStart, gap: float) -> tuple[WarmStart, float]:
    ascent = Ascent(prepared.layout(), prepared.states.widest, start).run(
        prepared.parameters.root_smoothing, gap, 2
    )
    return ascent.warm_start, ascent.work


def _split(
    prepared: Prepared, solver: Solver, bounds: Bounds, node: Node
) -> tuple[tuple[Branched, None, Bounds], float]:
    """Split an integral node, without seeking another policy for it."""
    assert node.start is not None
    ascent = Ascent(prepared.layout(), node.node_bounds, node.start)
    ascent.run(prepared.parameters.node_smoothing, bounds.upper - bounds.lower, cutoff=bounds.upper)
    return (branch(prepared, node, ascent, bounds.upper, always=True), None, bounds), ascent.work


def _priced_exactly(
    prepared: Prepared, solver: Solver, bounds: Bounds, node: Node
) -> tuple[tuple[Branched, None, Bounds], float]:
    """Bound a node of one schedule by its LP. If the solver fails, ascents go on with the node."""
    assert node.start is not None
    work = meter.Meter(math.inf)
    branched = Branched([replace(node, exact=True)], {})
    with bounds.optional():
        record = exact_record(prepared, solver, bounds, node.node_bounds, node.start)
        priced, _ = rebranch(prepared, Subproblem(), node, record)
        child = replace(priced.nodes[0], start=node.start, level=node.level, integral=True, exact=True)
        branched = Branched([child], priced.records)
    return (branched, None, bounds), work.spent


def _renewed(
    prepared: Prepared, solver: Solver, bounds: Bounds, node: Node, level: int
) -> tuple[tuple[Branched, Sized | None, Bounds], float]:
    """Sizes the schedule that an integral node names, and bounds the node under that plan's own policy."""
    assert node.start is not None
    layout, gap = prepared.layout(), bounds.upper - bounds.lower
    sized, work = finished(
        size(prepared, solver, bounds, Candidate(node.start.schedule, node.start, node.bound), level)
    )
    start = sized.applied(layout, node.start) if sized else node.start
    ascent = Ascent(layout, node.node_bounds, start).run(
        prepared.parameters.root_smoothing, gap, 2 + node.renewals, bounds.upper
    )
    futile = ascent.value < bounds.upper - prepared.parameters.slow * (bounds.upper - node.bound)
    renewed = replace(node, renewals=node.renewals + futile)
    return (branch(prepared, renewed, ascent, bounds.upper, always=True), sized, bounds), work + ascent.work
