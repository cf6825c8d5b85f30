"""How each site and pipeline fares over the cases of a sweep."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcdro.batch.sweeps.sweep import Sweep
from hpcdro.model.arrays import Array


@dataclass(frozen=True, eq=False)
class SiteRecord:
    site: str
    open_in: int  # cases
    built: Array  # the new capacity over all periods, in each case that has a plan
    in_base: float | None

    @property
    def built_in(self) -> int:
        return int(np.count_nonzero(self.built))


def site_records(sweep: Sweep) -> list[SiteRecord]:
    """Of the sites that open in some case: those that are built most often first, and then the largest."""
    plans = [case.plan for case in sweep.cases if case.plan is not None]
    if not plans:
        return []
    opened = np.array([plan.open[-1] for plan in plans])
    return _records(sweep, sweep.sites, opened, np.array([plan.capacity_added.sum(axis=0) for plan in plans]))


def pipeline_records(sweep: Sweep) -> list[SiteRecord]:
    """Likewise. They go by name, since the cases may have different candidates."""
    planned = [(case.pipelines, case.plan) for case in sweep.cases if case.plan is not None]
    places = {name: n for n, name in enumerate(dict.fromkeys(name for own, _ in planned for name in own))}
    opened, built = np.zeros((2, len(planned), len(places)))
    for n, (own, plan) in enumerate(planned):
        if plan.pipeline_open is not None and plan.pipeline_capacity_added is not None:
            at = [places[name] for name in own]
            opened[n, at], built[n, at] = plan.pipeline_open[-1], plan.pipeline_capacity_added.sum(axis=0)
    return _records(sweep, tuple(places), opened, built)


def _records(sweep: Sweep, names: tuple[str, ...], opened: Array, built: Array) -> list[SiteRecord]:
    """The arrays have a row for each case that has a plan."""
    records = [
        SiteRecord(name, int(cases), built[:, i], None if sweep.base.plan is None else float(built[0, i]))
        for i, (name, cases) in enumerate(zip(names, opened.sum(axis=0), strict=True))
        if cases
    ]
    return sorted(records, key=lambda record: (-record.built_in, -record.built.mean()))
