"""The instance of each case of a sweep. Bad input shows here, before anything is written."""

from __future__ import annotations

import hashlib
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, replace
from typing import Any

from hpcdro.analysis.display import Display, in_kilograms
from hpcdro.batch.rows import RUNS
from hpcdro.batch.runner import check_solver
from hpcdro.batch.shelf import Shelf
from hpcdro.batch.sweeps.axes import Axis, Point, Value, fixed, points
from hpcdro.batch.sweeps.sweep import BASE, Sweep, SweepCase
from hpcdro.inputs.catalogue import Source, load
from hpcdro.inputs.messages import printable, silenced
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.solvers import stopping
from hpcdro.storage.run_folder import slug

_catching = threading.RLock()  # warnings are caught for the whole process, so by one thread at a time


@dataclass(frozen=True)
class Prepared:
    """A sweep of which nothing is solved yet.

    All instances are read at the start, so that a file that is edited later on cannot change some cases.
    """

    sweep: Sweep
    instances: Shelf


def prepare(
    source: Source,
    axes: Sequence[Axis],
    one_at_a_time: bool,
    variants: Mapping[str, Any],
    options: Options,
) -> Prepared:
    check_solver(options)
    always, cases, instances = fixed(axes), [], Shelf()
    runs: dict[str, str] = {}  # by fingerprint
    tried: set[tuple[Axis, Value]] = set()
    with _each_warning_once():
        for point in points(axes, one_at_a_time):
            stopping.check()
            label = ", ".join(axis.label(value) for axis, value in point.items()) or BASE
            changes = _keywords(always | point)
            try:
                with silenced() if point and tried >= point.items() else nullcontext():
                    instance = load(source, **changes, **variants)
                if not point:
                    base = instance
                method_for(instance, options)
                _require_same_terms(instance, base)
            except InputError as error:
                raise InputError(f"case {printable(label)}: {error}") if point else error from None
            tried |= point.items()
            run = runs.setdefault(instance.fingerprint, f"{RUNS}/{_folder_name(label, always | point)}")
            instances[label] = instance
            cases.append(
                SweepCase(
                    label=label,
                    run=run,
                    fingerprint=instance.fingerprint,
                    periods=instance.periods,
                    pipelines=instance.pipelines.names if instance.pipelines else (),
                    pipeline_unit=instance.pipelines.capacity_unit if instance.pipelines else "",
                    **changes,
                )
            )
    if len({case.pipeline_unit for case in cases if case.pipelines}) > 1:
        raise InputError("the cases measure their pipelines in different units, so they cannot be compared")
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
        cases=cases if one_at_a_time else _without_second_base(cases),
    )
    return Prepared(sweep, instances)


def _keywords(point: Point) -> dict[str, Any]:
    return {
        "set": {axis.field: value for axis, value in point.items() if not axis.scales},
        "scale": {axis.field: value for axis, value in point.items() if axis.scales},
    }


def _folder_name(label: str, changes: Point) -> str:
    """A label leaves out what holds in every case, so the digest of all the changes tells runs apart."""
    if not changes:
        return BASE
    digest = hashlib.sha256(ascii(sorted(axis.label(value) for axis, value in changes.items())).encode())
    return f"{slug(label.replace('.', 'p'))[:48].rstrip('-')}-{digest.hexdigest()[:8]}"


def _require_same_terms(instance: Instance, base: Instance) -> None:
    """Cases are set side by side in the base's units, and site by site."""

    def terms(each: Instance) -> tuple[object, ...]:
        return each.sites, replace(each.units, quantity="", quantity_scale=1.0)

    if terms(instance) != terms(base):
        raise InputError("its units or sites are not those of the base, so the two cannot be compared")


def _without_second_base(cases: list[SweepCase]) -> list[SweepCase]:
    """If a combination sets each field to the value that it has, then that combination is the base."""
    base, *others = cases
    for twin in others:
        if twin.run == base.run and twin.scale == base.scale and len(others) > 1:
            return [replace(twin, label=BASE), *(case for case in others if case is not twin)]
    return cases


@contextmanager
def _each_warning_once() -> Iterator[None]:
    caught: list[warnings.WarningMessage] = []
    try:
        with _catching, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    finally:
        for each in {str(each.message): each for each in caught}.values():
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
