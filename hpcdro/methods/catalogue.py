"""The methods by name, and the supports that each one takes."""

from __future__ import annotations

from dataclasses import replace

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


def method_for(instance: Instance, options: Options, earlier: object = None) -> str:
    """The method to run. `earlier` is that of the run which is being resumed, if there is one."""
    name = options.method or _default(instance, options, earlier)
    if fault := _misfit(instance, name):
        raise InputError(f"{instance.name} {fault}")
    if options.certificate and name != "quantile":
        raise InputError(
            f"the method {name} writes no certificate; only quantile does, the default for demand in a box"
        )
    return name


def _default(instance: Instance, options: Options, earlier: object) -> str:
    if instance.deviation_budget is not None:
        return "budget"
    if instance.scenarios is None:
        return "quantile"
    # In 0.1.0 a list went to ccg+. Its runs, and commands that tune it, still do.
    tuned = any(getattr(options, key) != getattr(Options, key) for key in _PAPER_OPTIONS)
    return "ccg+" if tuned or earlier == "ccg+" or instance.pipelines is not None else "weights"


def _misfit(instance: Instance, name: str) -> str | None:
    listed, budgeted = instance.scenarios is not None, instance.deviation_budget is not None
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
    """Demand is certain, and a MILP solver's cuts close a fine gap sooner than prices do."""
    periods, options = context.problem.periods, context.options
    certain = not any(period.width.any() for period in periods)
    small = sum(period.useful.sum() for period in periods) <= _SMALL_MILP
    return certain and small and options.gap <= _FINE_GAP and not options.certificate


def build(name: str, context: Context) -> Method:
    if name == "quantile" and _is_small_milp(context):
        periods = (
            replace(p, mean=p.low, limit=0 * p.low) for p in context.problem.periods
        )  # no room to grow
        context.problem = replace(context.problem, periods=tuple(periods))
        return Deterministic(context)
    if name == "quantile":
        return Quantile(context)
    if name == "weights":
        return WeightSearch(context)
    if name == "deterministic":
        return Deterministic(context)
    if name == "budget":
        return BudgetSearch(context, on_box=Quantile)
    return (BoxGeneration if context.problem.scenarios is None else ListGeneration)(context, name)
