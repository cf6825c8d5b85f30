"""What any plan costs, alone or beside others: its investment, worst case and results out of sample."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.analysis.assessment import assess
from hpcdro.analysis.draws import Sampling
from hpcdro.analysis.plan_warnings import early_opening_warning, may_need_warnings, plan_warnings
from hpcdro.analysis.simulation import OutOfSample, Progress, Simulation, Tail, standard_error, summarise
from hpcdro.analysis.worst import worst_distribution
from hpcdro.files import formats
from hpcdro.files.atomic import StrPath
from hpcdro.inputs.catalogue import load
from hpcdro.inputs.demand_reader import read_demands
from hpcdro.inputs.plan_reader import checked_plan
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.growth import saturation_warning
from hpcdro.model.instance import Instance, axes_in
from hpcdro.model.labelled import aligned, numbers_of
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.session import with_executor
from hpcdro.solvers.backends import choose
from hpcdro.storage.table_files import Row

_ALIKE = 1e-6  # of a site's largest capacity; a smaller difference is rounding
_TIED = 1e-9  # of the largest cost, likewise

AnyPlan = Plan | Result | StrPath


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """One plan's costs, in the instance's money. Each is net of revenue, with the investment included."""

    investment: float
    worst_case: float  # the greatest expected cost under any admissible distribution
    out_of_sample: OutOfSample
    costs: Array = field(repr=False)  # of each sample, in order
    sampling: Sampling | None  # None if the demands were given
    warnings: tuple[str, ...] = ()
    exact: bool = True  # False if `worst_case` is only a proven upper bound
    under_worst: Tail  # under the worst distribution; unless `exact`, the costliest that was found


def evaluate(
    instance: Instance | StrPath,
    plan: Plan | Result | StrPath,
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
) -> Evaluation:
    """Value a plan: a `Plan`, the `Result` of a solve, or a file that `read_plan` reads.

    The default is 1,000 samples of normal demand, independent between customers, with seed 0. `demands`, a
    file or an array of samples x periods x customers, takes the place of the draws. Under a launcher every
    rank makes this call, and the figures do not depend on how many there are. `on_progress(done, samples)`
    runs on rank 0.
    """
    settings = {
        "samples": samples,
        "seed": seed,
        "distribution": distribution,
        "mean_offset": mean_offset,
        "correlation": correlation,
        "concentration": concentration,
    }

    def job(pool: Pool) -> Evaluation:
        evaluator = Evaluator(instance, settings, demands, solver, pool)
        return evaluator(checked_plan(plan, evaluator.instance), on_progress)

    return with_executor(job)


class Evaluator:
    """Values one plan after another on the same random numbers, or the same given demands."""

    def __init__(
        self,
        instance: Instance | StrPath,
        settings: Mapping[str, object],
        demands: StrPath | ArrayLike | None,
        solver: str,
        pool: Pool,
    ) -> None:
        self._sampling = Sampling.given(**settings)
        self._pool = pool
        stated = [key for key, value in settings.items() if value is not None]
        if demands is not None and stated:
            raise InputError(f"{stated[0]} does not apply: with demands given, nothing is drawn")
        self._solver = choose(Options(solver=solver).solver)
        self.instance = instance if isinstance(instance, Instance) else load(instance)
        self._given: Array | None = None
        if demands is not None:
            self._given = _demands(demands, self.instance)

    def __call__(self, plan: Plan, on_progress: Progress | None) -> Evaluation:
        """Return the evaluation of a plan that has been checked against the instance."""
        worst = worst_distribution(self.instance, plan, self._solver)
        simulation = Simulation(self.instance, plan, self._solver, self._pool, on_progress)
        under_worst = simulation.tail(worst.distribution)
        if self._given is None:
            sampling = self._sampling
            costs = simulation.drawn(worst.mean, sampling, worst)
        else:
            sampling = None
            costs = simulation.given(self._given)
        return Evaluation(
            investment=plan.investment(self.instance),
            worst_case=worst.value,
            under_worst=under_worst,
            out_of_sample=summarise(costs),
            costs=costs,
            sampling=sampling,
            warnings=self._warnings(plan),
            exact=worst.exact,
        )

    def _warnings(self, plan: Plan) -> tuple[str, ...]:
        """Return the warnings for this plan. Its flows are worked out only if they can add one."""
        instance = self.instance
        texts = [saturation_warning(instance), early_opening_warning(instance, plan)]
        if may_need_warnings(instance, plan):
            texts += plan_warnings(instance, plan, assess(instance, plan, self._solver), Options().gap)
        return tuple(text for text in texts if text)


def _demands(demands: StrPath | ArrayLike, instance: Instance) -> Array:
    """Return the given demands as an array (N x T x J), and refuse any that are not zero or more."""
    if isinstance(demands, str | os.PathLike):
        return read_demands(demands, instance)
    periods, customers = instance.demand_mean.shape
    wanted = f"demands: expected numbers, as samples x {periods} periods x {customers} customers"
    array = numbers_of(demands, "demands")
    if array.ndim:
        array = aligned(array, "demands", axes_in(instance, "sample", "period", "customer"))
    if array.shape[1:] != (periods, customers) or not len(array):
        raise InputError(f"{wanted}; found {' x '.join(map(str, array.shape)) or 'a single number'}")
    invalid = np.argwhere(~np.isfinite(array) | (array < 0))
    if len(invalid):
        n, t, j = invalid[0]
        place = f"sample {n + 1}, period {instance.periods[t]}, customer {instance.customers[j]}"
        raise InputError(f"demands ({place}): {array[n, t, j]} must be a number, zero or more")
    return array


def figures_of(evaluation: Evaluation) -> dict[str, Any]:
    """Return an evaluation's figures as JSON members."""
    sampling: dict[str, object] = {"distribution": "given"}
    if evaluation.sampling is not None:
        sampling = evaluation.sampling.document()
    return {
        "investment": evaluation.investment,
        "worst_case": evaluation.worst_case,
        "exact": evaluation.exact,
        "under_worst": asdict(evaluation.under_worst),
        "out_of_sample": {**sampling, **asdict(evaluation.out_of_sample)},
        "warnings": list(evaluation.warnings),
    }


def evaluation_document(evaluation: Evaluation, instance: Instance) -> dict[str, Any]:
    """Return the JSON document of `hpcdro evaluate`."""
    return {"format": formats.EVALUATION.tag, "instance": instance.name, **figures_of(evaluation)}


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
    """Plans side by side, in the instance's units. Each dict is keyed by their labels, in the order given."""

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
    settings = {
        "samples": samples,
        "seed": seed,
        "distribution": distribution,
        "mean_offset": mean_offset,
        "correlation": correlation,
        "concentration": concentration,
    }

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
    """Return the plans by label, and refuse fewer than two."""
    if isinstance(plans, Mapping):
        found = {str(label): plan for label, plan in plans.items()}
    elif isinstance(plans, str | os.PathLike | Plan | Result):
        found = {_name(plans, 1): plans}
    else:
        listed = list(plans)
        names = [_name(plan, n) for n, plan in enumerate(listed, 1)]
        if len(set(names)) < len(names):
            names = [f"{n}: {name}" for n, name in enumerate(names, 1)]
        found = dict(zip(names, listed, strict=True))
    if len(found) < 2:
        raise InputError("plans: give two or more to compare; `evaluate` values a single plan")
    return found


def _name(plan: AnyPlan, position: int) -> str:
    """Return the label of a plan that was given none."""
    if isinstance(plan, Plan | Result):
        return f"plan {position}"
    path = Path(plan)
    if path.name in ("plan.csv", "result.json") and path.parent.name:
        return str(path.parent)  # a run's folder says more than the name that every run gives its plan
    return str(path)


def _checked(label: str, plan: AnyPlan, instance: Instance) -> Plan:
    """Return the plan, checked against the instance. A refusal names the plan."""
    try:
        return checked_plan(plan, instance)
    except InputError as error:
        if not isinstance(plan, Plan | Result):  # the message names the file
            raise
        raise InputError("\n".join(f"{label}: {line}" for line in str(error).splitlines())) from None


def _difference(plan: Evaluation, first: Evaluation) -> Difference:
    """Return how much more a plan costs than the first."""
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
    """Return a row for each plan at each pipeline where the plans differ."""
    if instance.pipelines_as_sites is None:
        return []
    laid = {label: plan.pipelines_as_sites(instance) for label, plan in plans.items()}
    return _differing("pipeline", instance.pipelines_as_sites, laid)


def _differing(noun: str, instance: Instance, plans: dict[str, Plan]) -> list[Row]:
    """Return a row for each plan at each site where they differ, the largest difference in capacity first."""
    installed = np.array([plan.installed_in(instance) for plan in plans.values()])
    is_open = np.array([plan.open for plan in plans.values()])
    spread = np.ptp(installed, axis=0).max(axis=0)
    capacity_differs = spread > _ALIKE * installed.max(axis=(0, 1))
    opening_differs = np.ptp(is_open, axis=0).any(axis=0)
    rows: list[Row] = []
    for i in np.argsort(-spread, kind="stable"):
        if not (capacity_differs[i] or opening_differs[i]):
            continue
        for n, label in enumerate(plans):
            opens = None
            if is_open[n, -1, i]:
                opens = instance.periods[is_open[n, :, i].argmax()]
            capacities = installed[n, :, i].tolist()
            rows.append(
                {noun: instance.sites[i], "plan": label, "opens": opens, "capacity_installed": capacities}
            )
    return rows


def comparison_document(comparison: Comparison, instance: Instance) -> dict[str, Any]:
    """Return the JSON document of `hpcdro compare`."""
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
