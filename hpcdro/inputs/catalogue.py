"""From the name of an instance, or a path, to the instance."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.inputs import variants
from hpcdro.inputs.array_changes import changed_basis, needs_basis, with_changes, worked_out
from hpcdro.inputs.basis_files import companion_of, with_companion
from hpcdro.inputs.builtin.examples import DATA
from hpcdro.inputs.builtin.grid import grid
from hpcdro.inputs.changes import Change, Value, changes_of
from hpcdro.inputs.instance_json import instance_from_text
from hpcdro.inputs.limits import MOST_TO_JOIN, check_size
from hpcdro.inputs.messages import is_silenced, printable, quoted, silenced, some_of, warn
from hpcdro.inputs.plan_reader import unchecked_plan
from hpcdro.inputs.sheets.opening import Frames, is_workbook
from hpcdro.inputs.tables.horizon import DISCOUNTS
from hpcdro.inputs.tables.reader import read_tables
from hpcdro.inputs.tables.timeline import Timeline, Years
from hpcdro.inputs.text_files import read_text
from hpcdro.model.errors import InputError
from hpcdro.model.growth import with_default_following
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import keeping, kept_through
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result

Source = str | os.PathLike[str] | Instance | Mapping[str, Any]
REGIONAL = ("region", "thin", "network")  # the families whose second number counts customers, not periods
GENERATED = re.compile(
    r"(grid|hard|region|thin|network):([0-9]{1,18})x([0-9]{1,18}):([0-9]{1,18})", re.IGNORECASE
)


def load(
    source: Source = "heavenn",
    *,
    customers: int | None = None,
    ports: int | None = None,
    set: Mapping[str, Value] | None = None,
    scale: Mapping[str, Value] | None = None,
    capacity_thresholds: Sequence[float] | None = None,
    dependence_level: float | None = None,
    growth_limit: float | None = None,
    import_markup: float | None = None,
    tolerance: float | None = None,
    support: Sequence[float] | None = None,
    scenarios: int | None = None,
    scenario_seed: int | None = None,
    fit_scenarios: bool = False,
    deviation_budget: float | None = None,
    keep: Plan | Result | str | os.PathLike[str] | None = None,
    through: str | int | None = None,
) -> Instance:
    """Read a path, `heavenn`, `grid:SITESxPERIODS:SEED` or `region:SITESxCUSTOMERS:SEED`.

    `hard:` is named like a grid, and `thin:` and `network:` like a region.
    A path is a JSON file, a workbook or a folder of CSV files. A dictionary of DataFrames is read as a
    workbook is. The keywords change the instance, in the order in which they stand here; docs/what-if.md
    describes them. `set` and `scale` map a field, such as "capacity_cost" or "demand@Mill@2030", to its value
    or its factor. `keep` holds that plan's decisions up to and including the period `through`.
    """
    if scenario_seed is not None and scenarios is None:
        raise InputError("scenario_seed does not apply without scenarios")
    if fit_scenarios and scenarios is None:
        raise InputError("fit_scenarios does not apply without scenarios")
    counts = {key: n for key, n in (("customers", customers), ("ports", ports)) if n is not None}
    offered: list[tuple[str, Any, Any]] = [
        ("capacity_thresholds", capacity_thresholds, variants.with_capacity_thresholds),
        ("dependence_level", dependence_level, variants.with_dependence_level),
        ("growth_limit", growth_limit, partial(variants.with_field, "growth_limit")),
        ("import_markup", import_markup, variants.with_import_markup),
        ("tolerance", tolerance, partial(variants.with_field, "tolerance")),
        ("support", support, variants.with_support),
        (
            "scenarios",
            scenarios,
            partial(variants.with_scenarios, seed=scenario_seed or 0, fit=fit_scenarios),
        ),
        ("scenario_seed", scenario_seed, lambda same, _: same),
        ("deviation_budget", deviation_budget, partial(variants.with_field, "deviation_budget")),
    ]
    steps = [(key, value, step) for key, value, step in offered if value is not None]

    def build(changes: Sequence[Change]) -> Instance:
        instance = _base(source, counts, changes)
        for _, value, step in steps:
            instance = with_default_following(instance, step(instance, value))
        return instance

    changes = changes_of(set, scale)
    instance = _with_cause(build, changes)
    _warn_of_no_effect(instance, changes, build)
    applied = [f"{key} {count}" for key, count in counts.items()]
    applied += [str(change) for change in changes if change.field != "name"]
    applied += [f"{key} {' '.join(f'{n:.10g}' for n in np.ravel(value))}" for key, value, _ in steps]
    if fit_scenarios:
        applied.append("fit_scenarios")
    if (keep is None) != (through is None):
        periods = some_of(instance.periods)
        raise InputError(f"keep and through go together: a plan, and its last period to hold ({periods})")
    if keep is not None and through is not None:
        instance = keeping(instance, unchecked_plan(keep, instance), period_named(instance, through))
        applied.append(f"kept through {kept_through(instance)}")
    if not applied:
        return instance
    return replace(instance, name=f"{instance.name} ({', '.join(applied)})")


def period_named(instance: Instance, period: str | int, place: str = "through") -> int:
    """Return the number of the period of this name. A year stands for the period that holds it."""
    timeline = Timeline(instance.periods)
    if timeline.years:
        last_length = instance.basis.years[-1] if instance.basis else 1
        timeline.end = timeline.years[-1] + last_length
    named = Years(timeline).matches(str(period).strip())
    if not named.any():
        periods = some_of(instance.periods)
        raise InputError(f"{place}: {instance.name} has no period {quoted(str(period))}; it has {periods}")
    return int(named.argmax())


def _with_cause(build: Callable[[Sequence[Change]], Instance], changes: Sequence[Change]) -> Instance:
    """Build the instance. If a change makes a sound cell faulty, let the error name the change too."""
    try:
        return build(changes)
    except InputError as error:
        if not changes or any(change.place in str(error) for change in changes):
            raise
        try:
            with silenced():
                build([])
        except InputError:
            raise error from None
        flags = " ".join(change.place for change in changes)
        raise InputError(f"{flags}: the input is sound as it is, but not when so changed:\n{error}") from None


def _warn_of_no_effect(
    instance: Instance, changes: Sequence[Change], build: Callable[[Sequence[Change]], Instance]
) -> None:
    """Warn of the changes that come to nothing. Leaving out each in turn finds every way in which one can."""

    def essence(each: Instance) -> tuple[object, ...]:
        return each.fingerprint, each.name, each.periods, each.units

    for change in [change for change in changes if not (change.idle or is_silenced())]:
        try:
            with silenced():
                without = build([replace(other) for other in changes if other is not change])
        except InputError:  # the others need it
            continue
        if essence(without) == essence(instance):
            warn(f"{change.place}: has no effect; the instance is the same without it")


def _base(source: Source, counts: dict[str, int], changes: Sequence[Change]) -> Instance:
    """Return the instance of a source, with the changes of --set and --scale applied."""
    name = source if isinstance(source, str) else ""
    match = GENERATED.fullmatch(name)
    if counts and not (match and match[1].lower() == "grid"):
        raise InputError(f"{' and '.join(counts)} can be set only for grid:SITESxPERIODS:SEED")
    if isinstance(source, Instance):
        return with_changes(source, changes)
    if isinstance(source, Mapping):
        return read_tables(Frames(source), changes)
    if match:
        sizes = map(int, match.groups()[1:])
        return with_changes(_generate(name, match[1].lower(), *sizes, **counts), changes)
    exists = os.path.exists(source) and source != ""
    if name == "heavenn" or (name.lower() == "heavenn" and not exists):
        return read_instance(DATA / "heavenn", changes)
    if not exists:
        raise InputError(
            f"{printable(os.fspath(source))}: no such file or folder; an instance is a path, heavenn, "
            "grid:SITESxPERIODS:SEED such as grid:10x3:2, or region:SITESxCUSTOMERS:SEED"
        )
    return read_instance(Path(source), changes)


def _generate(name: str, family: str, sites: int, second: int, seed: int, **counts: Any) -> Instance:
    """Return an instance of a built-in family, whose `second` number counts periods or customers."""
    counted = "customers" if family in REGIONAL else "periods"
    sizes = {"sites": sites, counted: second, **counts}
    for key, count in sizes.items():
        variants.whole(f"{name}, {key}", count, 1)
    variants.whole(f"{name}, seed", seed, 0, 2**32 - 1)
    if family in REGIONAL:
        from hpcdro.inputs.builtin.region import PERIODS, network, port_count, region, thin

        candidates = 2 * sites if family == "network" else 0
        check_size(name, PERIODS, sites, port_count(sites, second), second, pipelines=candidates)
        if family == "network" and sites > MOST_TO_JOIN:
            raise InputError(f"{name}: too large, with {sites:,} sites; the limit is {MOST_TO_JOIN:,}")
        return {"region": region, "thin": thin, "network": network}[family](sites, second, seed)
    check_size(name, second, sites, counts.get("ports", sites // 10 + 1), counts.get("customers", 2 * sites))
    if family == "grid":
        return grid(sites, second, seed, **counts)
    from hpcdro.inputs.builtin.grid import hard

    return hard(sites, second, seed)


_WORKED_IN = ("demand_unit", "period_length", "budget_money", "end_value")
_DISCOUNTING = (*DISCOUNTS, "discounting", "upkeep", "pipeline_upkeep")


def read_instance(path: Path, changes: Sequence[Change] = ()) -> Instance:
    """Return the instance in a JSON file, a workbook or a folder of CSV files, with the changes applied."""
    if path.is_file() and path.suffix.lower() in (".csv", ".tsv"):
        raise InputError(f"{path}: is a single table; give the folder that holds all the tables")
    if path.is_dir() or is_workbook(path):
        return _from_tables(path, changes)
    instance = instance_from_text(read_text(path), str(path), by_hand=True)
    return with_changes(with_companion(instance, path), changes)


def _from_tables(path: Path, changes: Sequence[Change]) -> Instance:
    """Return the instance in tables. An export holds the solver's numbers, so those are not converted."""
    export = _as_exported(path) if changes else None
    if export is None or export.basis is None:
        return with_companion(read_tables(path, changes), path)
    for change in changes:
        if change.field in _WORKED_IN or (change.field in _DISCOUNTING and min(export.basis.running) < 1):
            raise change.refusal(worked_out(change.field, export.name))
    if any(change.field in DISCOUNTS for change in changes):
        return read_tables(path, changes)  # its money is as paid, like that of any tables
    converted = [change for change in changes if needs_basis(change, export)]
    others = [change for change in changes if change not in converted]
    changed = replace(read_tables(path, others), basis=changed_basis(export, others))
    if changed.labels == export.labels:
        changed = with_default_following(export, changed)
    return with_changes(changed, converted)


def _as_exported(path: Path) -> Instance | None:
    """Return the unchanged tables with the basis beside them; None unless they are an export that has one."""
    if os.path.isfile(companion_of(path)):
        with silenced(), suppress(InputError):
            tables = read_tables(path)
            return with_companion(tables, path) if tables.basis is None else None
    return None
