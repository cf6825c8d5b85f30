"""The methods by name, and the supports that each one takes."""

from __future__ import annotations

from dataclasses import replace

from hpcdro.formulations.problem import Problem
from hpcdro.methods.budget.method import BudgetSearch
from hpcdro.methods.ccg.box_generation import BoxGeneration
from hpcdro.methods.ccg.list_generation import ListGeneration
from hpcdro.methods.deterministic import Deterministic
from hpcdro.methods.method import Context, Method
from hpcdro.methods.quantile.method import Quantile
from hpcdro.methods.weights.method import WeightSearch
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options

_SMALL_MILP = 10_000  # flows
_FINE_GAP = 1e-4
_PAPER_OPTIONS = (
    "subproblem",
    "split_periods",
    "initial_scenarios",
    "inexact_master",
    "master_gap_initial",
    "master_gap_factor",
    "master_gap_final",
    "certify",
)


def method_for(instance: Instance, options: Options, earlier: str | None = None) -> str:
    """Return the name of the method to run, or raise an InputError if it cannot do what is asked.

    `earlier` is the method of the run that is being resumed, if there is one.
    """
    if earlier == "deterministic":  # it solves another model, so it must be asked for
        earlier = None
    name = options.method or earlier or _default(instance, options)
    fault = _misfit(instance, name)
    if fault is not None:
        raise InputError(f"{instance.name} {fault}")
    if options.certificate and name != "quantile":
        raise InputError(
            f"the method {name} writes no certificate; only quantile does, the default for demand in a box"
        )
    return name


def _default(instance: Instance, options: Options) -> str:
    """Return the method that suits the instance's support."""
    if instance.deviation_budget is not None:
        return "budget"
    if instance.scenarios is None:
        return "quantile"
    # Only the paper's methods have these options, or plan pipelines on a list.
    tuned = any(getattr(options, key) != getattr(Options, key) for key in _PAPER_OPTIONS)
    if tuned or instance.pipelines is not None:
        return "ccg+"
    return "weights"


def _misfit(instance: Instance, name: str) -> str | None:
    """Return the rest of a sentence on why the method cannot plan the instance, or None if it can."""
    listed = instance.scenarios is not None
    budgeted = instance.deviation_budget is not None
    if instance.pipelines is not None and name != "deterministic":
        if budgeted:
            return (
                f"has pipelines and a deviation_budget, which {name} cannot plan together; drop one of them"
            )
        if listed and name in ("weights", "quantile", "budget"):
            return f"has pipelines, which {name} cannot plan on a list of scenarios; use ccg+"
        if not listed and name != "quantile":
            return f"has pipelines, which {name} cannot plan on a box; use quantile"
    if budgeted and name not in ("budget", "deterministic"):
        return (
            f"has a deviation_budget, which {name} cannot honour; use the method budget, or drop the budget"
        )
    if name == "budget" and not budgeted:
        other = "weights" if listed else "quantile"
        return f"has no deviation_budget, and the method budget needs one; give one, or use {other}"
    if name == "quantile" and listed:
        return "lists scenarios, and quantile needs a box; use weights, ccg+ or monolithic"
    if name in ("weights", "monolithic") and not listed:
        return f"has a box support, and {name} needs scenarios; use quantile"
    return None


def _is_small_milp(context: Context) -> bool:
    """True if demand is certain, and a MILP solver's cuts close a fine gap sooner than prices do."""
    periods = context.problem.periods
    options = context.options
    certain = not any(period.width.any() for period in periods)
    small = sum(period.useful.sum() for period in periods) <= _SMALL_MILP
    return certain and small and options.gap <= _FINE_GAP and not options.certificate


def _without_growth(problem: Problem) -> Problem:
    """Return the problem with each demand fixed at the one point of its support."""
    periods = [replace(period, mean=period.low, limit=0 * period.low) for period in problem.periods]
    return replace(problem, periods=tuple(periods))


def build(name: str, context: Context) -> Method:
    """Return the method of this name, ready for its first step."""
    if name == "quantile" and _is_small_milp(context):
        context.problem = _without_growth(context.problem)
        return Deterministic(context)
    if name == "quantile":
        return Quantile(context)
    if name == "weights":
        return WeightSearch(context)
    if name == "deterministic":
        return Deterministic(context)
    if name == "budget":
        return BudgetSearch(context, on_box=Quantile)
    if context.problem.scenarios is None:
        return BoxGeneration(context, name)
    return ListGeneration(context, name)
