"""An instance from a path: JSON, a workbook, or a folder of CSV files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hpcdro.inputs import planner_values
from hpcdro.inputs.array_changes import changed_basis, is_array, with_changes, worked_out
from hpcdro.inputs.basis_files import companion_of, with_companion
from hpcdro.inputs.changes import Change
from hpcdro.inputs.instance_json import instance_from_text
from hpcdro.inputs.messages import silenced
from hpcdro.inputs.sheets.opening import is_workbook
from hpcdro.inputs.tables.horizon import DISCOUNTS
from hpcdro.inputs.tables.reader import read_tables
from hpcdro.inputs.text_files import read_text
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.smallest_plants import with_default_following

_WORKED_IN = ("demand_unit", "period_length", "budget_money", "end_value")
_DISCOUNTING = (*DISCOUNTS, "discounting", "upkeep", "pipeline_upkeep")


def read_instance(path: Path, changes: Sequence[Change] = ()) -> Instance:
    if path.is_file() and path.suffix.lower() in (".csv", ".tsv"):
        raise InputError(f"{path}: is a single table; give the folder that holds all the tables")
    if path.is_dir() or is_workbook(path):
        return _from_tables(path, changes)
    instance = instance_from_text(read_text(path), str(path), by_hand=True)
    return with_changes(with_companion(instance, path), changes)


def _from_tables(path: Path, changes: Sequence[Change]) -> Instance:
    """An export holds the solver's numbers, so a change must not work them out a second time."""
    export = _as_exported(path) if changes else None
    if export is None or export.basis is None:
        return with_companion(read_tables(path, changes), path)
    for change in changes:
        if change.field in _WORKED_IN or (change.field in _DISCOUNTING and min(export.basis.running) < 1):
            raise change.refusal(worked_out(change.field, export.name))
    if any(change.field in DISCOUNTS for change in changes):
        return read_tables(path, changes)  # its money is as paid, like that of any tables
    converted = [change for change in changes if _needs_basis(change, export)]
    others = [change for change in changes if change not in converted]
    changed = replace(read_tables(path, others), basis=changed_basis(export, others))
    if changed.labels == export.labels:
        changed = with_default_following(export, changed)
    return with_changes(changed, converted)


def _needs_basis(change: Change, export: Instance) -> bool:
    """True if the exported cells of this field are in other units than a planner's."""
    assert export.basis is not None
    if planner_values.obstacle(change, export.basis):
        return True
    return is_array(change.field) and planner_values.factor(change.field, export) is not None


def _as_exported(path: Path) -> Instance | None:
    """Return the unchanged tables with the basis beside them; None unless they are an export that has one."""
    if os.path.isfile(companion_of(path)):
        with silenced(), suppress(InputError):
            tables = read_tables(path)
            return with_companion(tables, path) if tables.basis is None else None
    return None
