"""Compiling or loading a method's kernels beforehand, so that no time limit is spent on that."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from hpcdro.formulations.problem import Problem
from hpcdro.formulations.scaling import Columns
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.methods import loop
from hpcdro.methods.bounds import Bounds
from hpcdro.methods.executor import InProcess
from hpcdro.methods.quantile import parameters
from hpcdro.methods.quantile.heuristics.moves import screened
from hpcdro.methods.quantile.heuristics.networks import designed
from hpcdro.methods.quantile.heuristics.policies import newsvendor
from hpcdro.methods.quantile.heuristics.sizing import estimated, size
from hpcdro.methods.quantile.lagrangian.ascent import Ascent
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.prepared import Prepared, begins_with_prices, work_by_lp
from hpcdro.model.errors import SolverError
from hpcdro.model.instance import Dependence, Instance
from hpcdro.model.options import Options
from hpcdro.model.pipelines import Pipelines
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver


def warm_up(instance: Instance | None = None, method: str | None = None) -> None:
    """Make ready the kernels that this method needs for this instance; without either, all kernels."""
    with stopping.apart():
        _flows()
        if instance is None or may_need_prices(instance, method):
            warm_up_prices()
        if method == "budget" or (instance is None and method is None):
            _budgets()


def may_need_prices(instance: Instance, method: str | None) -> bool:
    """True if the solve may begin with the search by prices, whose kernels take longest to compile."""
    if method not in ("quantile", "budget"):
        return False
    thresholds = instance.dependence.thresholds
    levels = 1 if thresholds is None else max(thresholds.shape[2], 1)
    triggers = Columns.of(instance).width * levels
    by_lp = work_by_lp(triggers * instance.revenue.size)
    return begins_with_prices(by_lp, len(instance.sites), parameters.DEFAULT)


def _toy(**fields: object) -> Instance:
    """Return an instance of two sites and three customers over two periods."""
    site = np.ones((2, 2))
    customer = np.ones((2, 3))
    return Instance(
        "toy",
        ("1", "2"),
        ("A", "B"),
        ("P",),
        ("X", "Y", "Z"),
        setup_cost=3 * site,
        capacity_cost=2 * site,
        capacity_limit=99 * site,
        production_cost=site,
        import_cost=9 * site[:, :1],
        site_transport_cost=np.arange(12).reshape(2, 2, 3) % 4,
        port_transport_cost=customer[:, None],
        revenue=7 * customer,
        demand_mean=4 * customer,
        demand_low=2 * customer,
        demand_high=7 * customer,
        mean_tolerance=customer,
        dependence=Dependence("location", 0.1 * customer),
        **fields,  # type: ignore[arg-type]
    )


def _network() -> Problem:
    """Return the toy problem with one pipeline."""
    return Problem.of(_toy(pipelines=Pipelines(("L",), np.array([[0, 1]]), *np.ones(4))))


@cache
def _flows() -> None:
    """Run the kernels of the transport problem once."""
    period = _network().periods[0]
    Dispatch(period, np.ones(3))(period.high)


@cache
def warm_up_prices() -> None:
    """Run the kernels of the search by prices once, without pipelines and with them."""
    prepared = Prepared(
        Problem.of(_toy(budget=np.full(2, 20.0))),
        replace(parameters.DEFAULT, polish_work=0.0, descent_steps=2),
    )
    layout = prepared.layout()
    widest = prepared.states.widest
    start = WarmStart.cold(layout, *newsvendor(prepared))
    candidate, _ = estimated(prepared, widest[1], start, layout.sales)
    screened(prepared, widest[1], start, 0.0)
    list(size(prepared, Solver(), Bounds(0.0, 0.0), candidate, 0))

    prepared = Prepared(_network(), parameters.DEFAULT)
    start = WarmStart.cold(prepared.layout(), *newsvendor(prepared))
    Ascent(prepared.layout(), prepared.states.widest, start).proof()
    list(designed(prepared, start))


@cache
def _budgets() -> None:
    """Run the kernels of the budget method once."""
    with suppress(SolverError):
        loop.run(_toy(deviation_budget=0.3), Options(gap=1e-4), Solver(), InProcess())
