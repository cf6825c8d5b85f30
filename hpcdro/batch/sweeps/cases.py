"""The cases of a sweep: the instance of each, and which of an earlier call's cases it is.

Bad input shows here, before anything is written.
"""

from __future__ import annotations

import hashlib
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.batch.jobs import InstanceStore
from hpcdro.batch.ledger import check_solver
from hpcdro.batch.rows import RUNS
from hpcdro.batch.summaries import read_summary
from hpcdro.batch.sweeps.axes import Axis, Point, fixed, points
from hpcdro.batch.sweeps.sweep import BASE, RESULTS, SWEEP, Sweep, SweepCase, read_sweep
from hpcdro.inputs.catalogue import Source, load
from hpcdro.inputs.changes import Value
from hpcdro.inputs.messages import printable, silenced
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.planning import established
from hpcdro.model.quantities import Display, in_kilograms
from hpcdro.solvers import stopping
from hpcdro.storage.run_folder import advice_on_changed, as_recorded, slug

_catching = threading.RLock()  # warnings are caught for the whole process, so by one thread at a time
_TAKEN_UP = (
    "run",
    "fingerprint",
    "result",
    "investment",
    "base_plan_cost",
    "base_plan_exact",
    "base_plan_fault",
)


@dataclass(frozen=True)
class Prepared:
    """A sweep with the instance of each case, by label.

    All instances are read at the start, so that a file that is edited later on cannot change some cases.
    """

    sweep: Sweep
    instances: InstanceStore


def prepare(
    source: Source,
    axes: Sequence[Axis],
    one_at_a_time: bool,
    variants: Mapping[str, Any],
    options: Options,
) -> Prepared:
    """Read and check the instance of each case, and return the sweep with nothing solved."""
    check_solver(options)
    always = fixed(axes)
    instances = InstanceStore()
    cases = []
    runs: dict[str, str] = {}  # by fingerprint
    tried: set[tuple[Axis, Value]] = set()
    all_points = points(axes, one_at_a_time)
    with _each_warning_once():
        base = load(source, **_keywords(always), **variants)
        method_for(base, options)
        for point in all_points:
            stopping.check()
            label = ", ".join(axis.label(value) for axis, value in point.items()) or BASE
            changes = _keywords(always | point)
            instance = base
            if point:
                warned_of = tried >= point.items()
                instance = _load_case(label, source, changes | dict(variants), options, base, warned_of)
            tried |= point.items()
            run = runs.setdefault(instance.fingerprint, f"{RUNS}/{_folder_name(label, always | point)}")
            instances[label] = instance
            cases.append(_case(label, run, instance, changes))
    if len({case.pipeline_unit for case in cases if case.pipelines}) > 1:
        raise InputError("the cases measure their pipelines in different units, so they cannot be compared")
    if not one_at_a_time:
        cases = _without_second_base(cases)
    sweep = Sweep(
        name=base.name,
        sites=base.sites,
        units=base.units,
        discounted=Display(base).discounted,
        set={axis.field: list(axis.values) for axis in axes if not axis.scales},
        scale={axis.field: list(axis.values) for axis in axes if axis.scales},
        one_at_a_time=one_at_a_time,
        options=asdict(options),
        in_kilograms=in_kilograms(base),
        cases=cases,
    )
    return Prepared(sweep, instances)


def _load_case(
    label: str, source: Source, keywords: dict[str, Any], options: Options, base: Instance, quietly: bool
) -> Instance:
    """Return a case's instance, which the method must fit and which must be comparable with the base."""
    try:
        if quietly:
            with silenced():
                instance = load(source, **keywords)
        else:
            instance = load(source, **keywords)
        method_for(instance, options)
        if _terms(instance) != _terms(base):
            raise InputError("its units or sites are not those of the base, so the two cannot be compared")
    except InputError as error:
        raise InputError(f"case {printable(label)}: {error}") from None
    return instance


def _terms(instance: Instance) -> tuple[object, ...]:
    """Return what cases must share, since they are set side by side in the base's units, and site by site."""
    return instance.sites, replace(instance.units, quantity="", quantity_scale=1.0)


def _case(label: str, run: str, instance: Instance, changes: dict[str, Any]) -> SweepCase:
    case = SweepCase(
        label=label, run=run, fingerprint=instance.fingerprint, periods=instance.periods, **changes
    )
    if instance.pipelines:
        case.pipelines = instance.pipelines.names
        case.pipeline_unit = instance.pipelines.capacity_unit
    return case


def _keywords(point: Point) -> dict[str, Any]:
    """Return the keywords of `load` that make these changes."""
    return {
        "set": {axis.field: value for axis, value in point.items() if not axis.scales},
        "scale": {axis.field: value for axis, value in point.items() if axis.scales},
    }


def _folder_name(label: str, changes: Point) -> str:
    """Return the name of a case's run. A digest tells runs apart, as a label omits what all cases share."""
    if not changes:
        return BASE
    settings = sorted(axis.label(value) for axis, value in changes.items())
    digest = hashlib.sha256(ascii(settings).encode()).hexdigest()
    stem = slug(label.replace(".", "p"))[:48].rstrip("-")
    return f"{stem}-{digest[:8]}"


def _without_second_base(cases: list[SweepCase]) -> list[SweepCase]:
    """Return the cases, with a combination that sets each field to the value that it has as the base."""
    base, *others = cases
    for twin in others:
        if twin.run == base.run and twin.scale == base.scale and len(others) > 1:
            return [replace(twin, label=BASE), *(case for case in others if case is not twin)]
    return cases


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Hold back the block's warnings, and then give each distinct one."""
    caught: list[warnings.WarningMessage] = []
    try:
        with _catching, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    finally:
        distinct = {str(each.message): each for each in caught}
        for each in distinct.values():
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def take_up(folder: Path, prepared: Prepared) -> None:
    """Add to the sweep what the folder's summary holds. Cases may have been added, but none left out."""
    sweep = prepared.sweep
    earlier = read_summary(folder / SWEEP, read_sweep, [RESULTS])
    if earlier is None:
        return
    if earlier.options["dependence"] != sweep.options["dependence"]:
        was = "with" if earlier.options["dependence"] else "without"
        raise InputError(f"{folder} holds a sweep {was} dependence; use the same, or another folder")
    options = Options(**sweep.options)
    for before in earlier.cases:
        if before.result is None and not (folder / before.run).exists():
            continue
        for case in _same_problem(before, prepared, folder):
            if before.result is not None:
                method = before.result.method
                if method != method_for(prepared.instances[case.label], options, method):
                    raise InputError(
                        f"{folder} holds a sweep by {method}; use that method, or another folder"
                    )
            for name in _TAKEN_UP:
                setattr(case, name, getattr(before, name))
    standing = established(prepared.instances[sweep.base.label])
    for case in sweep.cases:
        # An earlier release took an existing plant's site for an opening of the base plan.
        moved = not np.array_equal(established(prepared.instances[case.label]), standing)
        if moved or sweep.base.run != earlier.base.run:
            case.forget_base_plan()


def _same_problem(before: SweepCase, prepared: Prepared, folder: Path) -> list[SweepCase]:
    """Return the cases that are this earlier one, also where another machine rounds in another way."""
    cases = prepared.sweep.cases
    same = [case for case in cases if case.fingerprint == before.fingerprint]
    if same:
        return same
    label = printable(before.label)
    for case in cases:
        if (case.set, case.scale) != (before.set, before.scale):
            continue
        recorded = as_recorded(prepared.instances[case.label], folder / before.run)
        if recorded.fingerprint != before.fingerprint:
            raise InputError(
                f"{folder} holds a sweep of another instance, or from before it changed (case {label}); "
                f"{advice_on_changed(folder / RUNS)}"
            )
        prepared.instances[case.label] = recorded
        return [each for each in cases if each.run == case.run]
    raise InputError(
        f"{folder} holds a case that this sweep lacks ({label}); keep it in, or use another folder"
    )
