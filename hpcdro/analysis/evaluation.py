"""What any plan costs: its investment, its worst case with that tail, and its results out of sample."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.analysis.assessment import assess
from hpcdro.analysis.doubts import doubts, early_opening_warning, is_doubtful
from hpcdro.analysis.draws import Sampling
from hpcdro.analysis.risk import OutOfSample, Tail, summarise
from hpcdro.analysis.simulation import Progress, Simulation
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """In the instance's money. Every cost is the whole objective: net of revenue, investment included."""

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
    settings = {"samples": samples, "seed": seed, "distribution": distribution, "mean_offset": mean_offset}
    settings |= {"correlation": correlation, "concentration": concentration}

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
        self._sampling, self._pool = Sampling.given(**settings), pool
        if demands is not None and (clash := [key for key, value in settings.items() if value is not None]):
            raise InputError(f"{clash[0]} does not apply: with demands given, nothing is drawn")
        self._solver = choose(Options(solver=solver).solver)
        self.instance = instance if isinstance(instance, Instance) else load(instance)
        self._given = None if demands is None else _demands(demands, self.instance)

    def __call__(self, plan: Plan, on_progress: Progress | None) -> Evaluation:
        instance, given = self.instance, self._given
        worst = worst_distribution(instance, plan, self._solver)
        simulation = Simulation(instance, plan, self._solver, self._pool, on_progress)
        under_worst = simulation.tail(worst.distribution)
        costs = (
            simulation.drawn(worst.mean, self._sampling, worst) if given is None else simulation.given(given)
        )
        texts = [saturation_warning(instance), early_opening_warning(instance, plan)]
        if is_doubtful(instance, plan):
            texts += doubts(instance, plan, assess(instance, plan, self._solver), Options().gap)
        return Evaluation(
            investment=plan.investment(instance),
            worst_case=worst.value,
            under_worst=under_worst,
            out_of_sample=summarise(costs),
            costs=costs,
            sampling=self._sampling if given is None else None,
            warnings=tuple(filter(None, texts)),
            exact=worst.exact,
        )


def _demands(demands: StrPath | ArrayLike, instance: Instance) -> Array:
    if isinstance(demands, str | os.PathLike):
        return read_demands(demands, instance)
    periods, customers = instance.demand_mean.shape
    wanted = f"demands: expected numbers, as samples x {periods} periods x {customers} customers"
    array = numbers_of(demands, "demands")
    if array.ndim:
        array = aligned(array, "demands", axes_in(instance, "sample", "period", "customer"))
    if array.shape[1:] != (periods, customers) or not len(array):
        raise InputError(f"{wanted}; found {' x '.join(map(str, array.shape)) or 'a single number'}")
    for n, t, j in np.argwhere(~np.isfinite(array) | (array < 0))[:1]:
        place = f"sample {n + 1}, period {instance.periods[t]}, customer {instance.customers[j]}"
        raise InputError(f"demands ({place}): {array[n, t, j]} must be a number, zero or more")
    return array


def figures_of(evaluation: Evaluation) -> dict[str, Any]:
    sampling = {"distribution": "given"} if evaluation.sampling is None else evaluation.sampling.document()
    return {
        "investment": evaluation.investment,
        "worst_case": evaluation.worst_case,
        "exact": evaluation.exact,
        "under_worst": asdict(evaluation.under_worst),
        "out_of_sample": {**sampling, **asdict(evaluation.out_of_sample)},
        "warnings": list(evaluation.warnings),
    }


def evaluation_document(evaluation: Evaluation, instance: Instance) -> dict[str, Any]:
    return {"format": formats.EVALUATION.tag, "instance": instance.name, **figures_of(evaluation)}
