"""Plans side by side, on shared samples."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.analysis.evaluation import Evaluation, Evaluator, figures_of
from hpcdro.analysis.risk import standard_error
from hpcdro.analysis.simulation import Progress
from hpcdro.files import formats
from hpcdro.files.atomic import StrPath
from hpcdro.inputs.plan_reader import checked_plan
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.session import with_executor
from hpcdro.storage.table_files import Row

_ALIKE = 1e-6  # of a site's largest capacity; a smaller difference is rounding
_TIED = 1e-9  # of the largest cost, likewise

AnyPlan = Plan | Result | StrPath


@dataclass(frozen=True, kw_only=True)
class Difference:
    """A plan's cost less that of the first plan."""

    worst_case: float
    mean: float  # sample by sample
    standard_error: float | None  # of that mean; None for a single sample
    share_cheaper: float  # of the samples
    cvar_under_worst: dict[str, float]  # by level, with each plan under its own worst distribution


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """In the instance's units. Each dict is keyed by the plans' labels, in the order given."""

    evaluations: dict[str, Evaluation]
    differences: dict[str, Difference]  # of every plan but the first
    sites: list[Row] = field(repr=False)  # for each site where the plans differ, a row for each plan
    pipelines: list[Row] = field(default_factory=list, repr=False)  # likewise


def compare(
    instance: Instance | StrPath,
    plans: Mapping[str, AnyPlan] | Iterable[AnyPlan],
    *,
    samples: int | None = None,
    seed: int | None = None,
    distribution: str | None = None,
    mean_offset: float | None = None,
    correlation: float | None = None,
    concentration: float | None = None,
    demands: StrPath | ArrayLike | None = None,
    solver: str = "auto",
    on_progress: Progress | None = None,
) -> Comparison:
    """Value two or more plans, given as a list or by label, as `evaluate` does and on the same samples.

    The same samples means the same random numbers: each plan's demand lies around the mean that it brings
    about. `on_progress(done, samples)` counts the samples of all plans together.
    """
    settings = {"samples": samples, "seed": seed, "distribution": distribution, "mean_offset": mean_offset}
    settings |= {"correlation": correlation, "concentration": concentration}

    def job(pool: Pool) -> Comparison:
        given = _labelled(plans)
        evaluator = Evaluator(instance, settings, demands, solver, pool)
        checked = {label: _checked(label, plan, evaluator.instance) for label, plan in given.items()}
        found: dict[str, Evaluation] = {}

        def progress(done: int, each: int) -> None:
            if on_progress:
                on_progress(len(found) * each + done, len(checked) * each)

        for label, plan in checked.items():
            found[label] = evaluator(plan, progress)
        first, *others = found
        return Comparison(
            evaluations=found,
            differences={label: _difference(found[label], found[first]) for label in others},
            sites=_differing("site", evaluator.instance, checked),
            pipelines=_differing_pipelines(evaluator.instance, checked),
        )

    return with_executor(job)


def _labelled(plans: Mapping[str, AnyPlan] | Iterable[AnyPlan]) -> dict[str, AnyPlan]:
    if isinstance(plans, Mapping):
        found = {str(label): plan for label, plan in plans.items()}
    else:
        listed = [plans] if isinstance(plans, str | os.PathLike | Plan | Result) else list(plans)
        names = [_name(plan, n) for n, plan in enumerate(listed, 1)]
        if max(Counter(names).values(), default=0) > 1:
            names = [f"{n}: {name}" for n, name in enumerate(names, 1)]
        found = dict(zip(names, listed, strict=True))
    if len(found) < 2:
        raise InputError("plans: give two or more to compare; `evaluate` values a single plan")
    return found


def _name(plan: AnyPlan, position: int) -> str:
    """A run's folder says more than the name that every run gives its plan."""
    if isinstance(plan, Plan | Result):
        return f"plan {position}"
    path = Path(plan)
    return str(path.parent if path.name in ("plan.csv", "result.json") and path.parent.name else path)


def _checked(label: str, plan: AnyPlan, instance: Instance) -> Plan:
    try:
        return checked_plan(plan, instance)
    except InputError as error:
        if not isinstance(plan, Plan | Result):  # the message names the file
            raise
        raise InputError("\n".join(f"{label}: {line}" for line in str(error).splitlines())) from None


def _difference(plan: Evaluation, first: Evaluation) -> Difference:
    extra = plan.costs - first.costs
    return Difference(
        worst_case=plan.worst_case - first.worst_case,
        mean=float(extra.mean()),
        standard_error=standard_error(extra),
        share_cheaper=float((extra < -_TIED * np.abs(first.costs).max()).mean()),
        cvar_under_worst={
            level: cvar - first.under_worst.cvar[level] for level, cvar in plan.under_worst.cvar.items()
        },
    )


def _differing_pipelines(instance: Instance, plans: dict[str, Plan]) -> list[Row]:
    if instance.pipelines_as_sites is None:
        return []
    laid = {label: plan.pipelines_as_sites(instance) for label, plan in plans.items()}
    return _differing("pipeline", instance.pipelines_as_sites, laid)


def _differing(noun: str, instance: Instance, plans: dict[str, Plan]) -> list[Row]:
    """The largest differences in installed capacity come first."""
    installed = np.array([plan.installed_in(instance) for plan in plans.values()])
    opened = np.array([plan.open for plan in plans.values()])
    spread = np.ptp(installed, axis=0).max(axis=0)
    differs = (spread > _ALIKE * installed.max(axis=(0, 1))) | np.ptp(opened, axis=0).any(axis=0)
    return [
        {
            noun: instance.sites[i],
            "plan": label,
            "opens": instance.periods[opened[n, :, i].argmax()] if opened[n, -1, i] else None,
            "capacity_installed": installed[n, :, i].tolist(),
        }
        for i in np.argsort(-spread, kind="stable")
        if differs[i]
        for n, label in enumerate(plans)
    ]


def comparison_document(comparison: Comparison, instance: Instance) -> dict[str, Any]:
    differences = {label: asdict(each) for label, each in comparison.differences.items()}
    return {
        "format": formats.COMPARISON.tag,
        "instance": instance.name,
        "period_labels": instance.periods,
        "plans": [
            {"plan": label, **figures_of(found), "difference": differences.get(label)}
            for label, found in comparison.evaluations.items()
        ],
        "sites": comparison.sites,
        "pipelines": comparison.pipelines,
    }
