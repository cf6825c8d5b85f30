"""The quantile method: a first plan, then the search by prices, and branch and cut for what that leaves."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from hpcdro.formulations.feasibility import admissible
from hpcdro.formulations.problem import Decision
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods.method import Context, Method
from hpcdro.methods.quantile import parameters, stored
from hpcdro.methods.quantile.heuristics.flows import Flows
from hpcdro.methods.quantile.lp.search import LPSearch
from hpcdro.methods.quantile.prepared import Prepared, begins_with_prices
from hpcdro.methods.quantile.search import PriceSearch
from hpcdro.methods.snapshot import Checkpoint
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError, SolverError
from hpcdro.proof.evidence import Certificate
from hpcdro.proof.passes import Passes, sweep
from hpcdro.proof.plans import revalued, valued
from hpcdro.solvers import stopping

_LAST_ROUNDS = 400  # for the exact value of the final plan
_LAST_PASSES = 60  # which take about as long
_LAST_WORK = 1.5  # or a fifth of the run's, if that is more


class Quantile(Method):
    def __init__(self, context: Context) -> None:
        self._context, self._prepared = (
            context,
            Prepared(
                context.problem,
                parameters.DEFAULT.for_networks() if context.problem.pipelines else parameters.DEFAULT,
                bool(context.options.certificate),
            ),
        )
        if self._prepared.certifying and not self._prepared.suits_prices:
            raise InputError(
                f"{context.instance.name} has a threshold of zero, which a certificate cannot cover; "
                "make it positive, or add its effect to the range below it"
            )
        self._unproven: Decision | None = None  # a checkpoint's plan, which the certificate may lack
        self._search: PriceSearch | LPSearch | None = None

    def step(self) -> None:
        context, search = self._context, self._search
        if earlier := self._unproven:
            self._unproven = None
            self._offer(earlier)
            self._value_exactly(earlier, 0.0)
        if search is None:
            self._start()
            return
        if isinstance(search, PriceSearch) and search.spent:
            if self._prepared.certifying:
                raise SolverError("a certificate cannot prove so fine a gap here; ask for a larger one")
            left = [node.node_bounds for node in search.left]
            search = self._search = LPSearch.after(context, self._prepared, left)
        search.step()
        if context.bounds.closed:
            assert context.bounds.decision is not None
            self._value_exactly(
                context.bounds.decision, search.work if isinstance(search, PriceSearch) else 0.0
            )
        stopping.check()

    def _value_exactly(self, decision: Decision, work: float) -> None:
        """So that the objective is the final plan's very worst case, where that is quick to find."""
        problem, bounds = self._context.problem, self._context.bounds
        periods = range(len(problem.periods))
        if _LAST_PASSES * self._prepared.work_of_passes(decision.open) > max(_LAST_WORK, work / 5):
            return
        flows = Flows(self._prepared, decision.open, self._context)
        with suppress(stopping.Stopped):
            running = flows.valued(periods, decision, problem.resolution / len(periods), _LAST_ROUNDS)
            bounds.accept(valued(problem, decision, running))

    def _start(self) -> None:
        context, problem, prepared = self._context, self._context.problem, self._prepared
        if not prepared.certifying:
            context.bounds.prove(problem.crude_bound)
        self._offer(context.first_decision())
        everything = problem.everything([period.high for period in problem.periods])
        if admissible(problem, everything):
            self._offer(everything)
        if context.start:
            self._value_exactly(context.start, 0.0)
        large = begins_with_prices(prepared.work_by_lp, problem.real_sites, prepared.parameters)
        if prepared.suits_prices and (large or prepared.certifying):
            self._search = PriceSearch(context, prepared)
        else:
            self._search = LPSearch.after(context, prepared, [])

    def _offer(self, decision: Decision) -> None:
        """At the value that one pass proves, which needs no solver."""
        problem, running = self._context.problem, []
        for period, usable, triggers in zip(
            problem.periods, problem.usable(decision), decision.triggers, strict=True
        ):
            passes, growth = Passes(period), period.growth(triggers)
            passes.add(sweep(Dispatch(period, usable), period.chances(growth)[0]), 1.0)
            running.append(passes.bound(usable, growth))
        self._context.bounds.accept(valued(problem, decision, running))

    def state(self) -> dict[str, Array]:
        if isinstance(self._search, LPSearch):
            return stored.of_cuts(self._search)
        state = self._search.state() if self._search else {}
        return state | ({"certifying": np.ones(())} if self._prepared.certifying else {})

    def restore(self, state: dict[str, Array]) -> None:
        if "price_target" in state:
            self._search = PriceSearch(self._context, self._prepared, state)
        elif "cut_bound" in state:
            self._search = stored.cuts(state, self._context, self._prepared)

    def resume(self, context: Context, checkpoint: Checkpoint, decision: Decision | None) -> None:
        """Go on from a checkpoint. A run that must be certified takes only what its certificate proves."""
        if context.options.certificate:
            self._restore_certified(checkpoint.state, decision, checkpoint.certificate)
        else:
            super().resume(context, checkpoint, decision)

    def _restore_certified(
        self, state: dict[str, Array], decision: Decision | None, certificate: Certificate | None
    ) -> None:
        """A checkpoint holds no hints, so its bounds and trees give way to those of the certificate."""
        context = self._context
        if certificate:
            context.bounds.accept(revalued(context.problem, certificate))
        kept = context.bounds.decision
        if decision and not (kept and np.array_equal(kept.added, decision.added)):
            self._unproven = decision
        if "price_target" in state:
            self._search = search = PriceSearch(context, self._prepared, stored.of_root(*stored.root(state)))
            if certificate and certificate.lower:
                search.take_up(certificate.lower)
