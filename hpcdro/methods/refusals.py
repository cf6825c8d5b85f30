"""Finding out, short of a solve, whether the default method would refuse an instance."""

from __future__ import annotations

from hpcdro.formulations.budget.support import BudgetSet
from hpcdro.formulations.feasibility import first_decision
from hpcdro.formulations.presolve import presolved
from hpcdro.methods import loop
from hpcdro.methods.budget.admission import require_every_distribution
from hpcdro.methods.catalogue import method_for
from hpcdro.methods.executor import InProcess
from hpcdro.methods.warm_up import warm_up
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.planning import must_be_open
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver

_SECONDS = 10.0  # for looking through all plans


def require_solvable(instance: Instance, solver: Solver) -> bool:
    """Raise the InputError that a solve would raise.

    Return False if time ran out while some plan may yet leave no distribution.
    """
    method_for(instance, Options())
    problem = presolved(instance)
    first_decision(instance, problem, solver)
    if instance.scenarios is not None:
        return _list_fits(instance, solver)
    if instance.deviation_budget is not None:
        support = BudgetSet.of(problem, instance.deviation_budget)
        try:
            with stopping.time_limit(_SECONDS):
                require_every_distribution(instance, problem, support, solver)
        except stopping.Stopped:
            return False
    return True


def _list_fits(instance: Instance, solver: Solver) -> bool:
    """True if every plan leaves some distribution on the list, and False if time ran out first.

    The method `weights` keeps even a gap of 100% open until it has cleared every plan.
    """
    lines = instance.pipelines_as_sites
    rules_need_pipelines = lines is not None and bool(must_be_open(lines).any() or instance.rules)
    if not rules_need_pipelines:
        instance = instance.without_pipelines()
        options = Options(gap=1.0, time_limit=_SECONDS)
    else:
        options = Options(time_limit=_SECONDS)
    warm_up(instance, method_for(instance, options))
    return loop.run(instance, options, solver, InProcess()).status == "optimal"
