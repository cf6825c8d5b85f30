"""Writing an instance: JSON, a workbook, or a folder of CSV files."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from hpcdro.files.atomic import explained, is_empty_file, make_folder, remove, write_together
from hpcdro.files.documents import csv_bytes
from hpcdro.files.ownership import OwnFiles, is_same_file, require_no_input
from hpcdro.inputs.basis_files import (
    companion_bytes,
    companion_of,
    require_no_other_companion,
)
from hpcdro.inputs.instance_json import instance_to_text
from hpcdro.inputs.limits import MOST_BYTES, MOST_CELLS
from hpcdro.inputs.messages import warn
from hpcdro.inputs.sheets.opening import sheets_of
from hpcdro.inputs.tables.inventory import table_named
from hpcdro.inputs.tables.writer import Content, tables_of
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result

_EXPORT = "export"  # the owner of the tables that `init` and `export` write
_MODELS = (".mps", ".lp")
_LIKE_A_FILE = re.compile(r"\.[a-z][a-z0-9]{0,7}|\.7z", re.IGNORECASE)
_NOT_FOLDERS = (
    ".json",
    ".csv",
    ".tsv",
    ".txt",
    ".xls",
    ".xlsm",
    ".xlsb",
    ".ods",
    ".h5",
    ".yaml",
    ".yml",
    ".zip",
)


def _prepare(path: Path, overwrite: bool, inputs: Sequence[Path]) -> None:
    """Make the folder of a file that is to be written. Refuse to replace an input, or any file unasked."""
    require_no_input([path], inputs)
    if not overwrite and os.path.lexists(path) and not os.path.isdir(path) and not is_empty_file(path):
        raise InputError(f"{path}: exists already; choose another name, or use --overwrite")
    make_folder(path.parent)


def _write_with_companion(contents: dict[Path, bytes], file: Path, companion: bytes | None) -> None:
    """Write the contents, and the companion to `file`. One that an earlier export left goes in any case."""
    require_no_other_companion(file)
    if companion is None:
        write_together(contents)
        remove(file)
    else:
        write_together({file: companion} | contents)


def write_tables(
    tables: Mapping[str, Content],
    path: Path,
    *,
    overwrite: bool = False,
    inputs: Sequence[Path] = (),
    companion: bytes | None = None,
) -> None:
    """Write the tables to a workbook if the path ends in .xlsx, and otherwise to a folder."""
    if sum(len(rows) * len(rows[0]) for rows in tables.values()) > MOST_CELLS:
        raise InputError(f"{path}: would be too large to read back; the limit is {MOST_CELLS:,} cells")
    if path.suffix.lower() == ".xlsx":
        from hpcdro.inputs.tables.workbook_out import workbook_bytes

        _prepare(path, overwrite, inputs)
        with explained(path):  # the library writes temporary files
            workbook = workbook_bytes(tables)
        _write_with_companion({path: workbook}, companion_of(path), companion)
        return
    if path.suffix.lower() in _NOT_FOLDERS and not os.path.isdir(path):
        raise InputError(f"{path}: tables go to an .xlsx file or to a folder, not to a {path.suffix} file")
    own = OwnFiles(make_folder(path), _EXPORT)
    contents = {f"{name}.csv": csv_bytes(header, rows) for name, (header, *rows) in tables.items()}
    leftovers = _leftovers(own, tables, overwrite, inputs)
    files = {path / name: content for name, content in contents.items()}
    _write_with_companion(files, companion_of(path), companion)
    own.record_written(contents)
    own.remove(leftovers)


def _leftovers(own: OwnFiles, names: Collection[str], overwrite: bool, inputs: Sequence[Path]) -> list[str]:
    """Return an earlier export's tables that would be read with the new ones. Refuse any of the user's."""
    # A table of demand is not read beside these, so it may stay.
    in_the_way = sorted(
        Path(sheet.where)
        for sheet in sheets_of(own.folder)
        if table_named(sheet.name) not in (None, "demand") or sheet.name in names
    )
    require_no_input(in_the_way, inputs)
    if in_the_way and not overwrite:
        raise InputError(f"{in_the_way[0]}: exists already; choose another folder, or use --overwrite")
    replaced = [own.folder / f"{name}.csv" for name in names]
    # Some file systems take Sites.csv for sites.csv.
    others = [file for file in in_the_way if file not in replaced and not is_same_file(file, replaced)]
    leftovers = [file.name for file in others if table_named(file.stem)]
    ours = own.names()
    for name in leftovers:
        if name not in ours:
            raise InputError(
                f"{own.folder / name} would be read with the new tables, and is not hpcdro's to remove; "
                "move it away, or choose another folder"
            )
    return leftovers


def export(
    instance: Instance,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    at: Plan | Result | str | os.PathLike[str] | None = None,
) -> None:
    """Write the instance as `.json`, as `.xlsx`, or as a folder of CSV files. `load` reads each back.

    A path that ends in `.mps` or `.lp` gets the MILP for certain demand. With `at`, a plan or a run, it gets
    the MILP against that plan's worst distributions, whose optimum is a lower bound.
    """
    write_instance(instance, Path(path), overwrite, at)


def _files_in(sources: Iterable[object]) -> list[Path]:
    """Return the files that those of the sources name that are paths. A folder names its tables."""
    files = []
    for source in sources:
        if isinstance(source, str | os.PathLike):
            files.append(Path(source))
            if os.path.isdir(source):
                files += [Path(sheet.where) for sheet in sheets_of(Path(source))]
    return files


def write_instance(
    instance: Instance,
    target: Path,
    overwrite: bool,
    at: Plan | Result | str | os.PathLike[str] | None,
    sources: Iterable[object] = (),
) -> None:
    """Do as `export` does, and leave alone the `sources` that the instance was read from."""
    inputs = _files_in([*sources, at])
    if target.suffix.lower() in _MODELS and not os.path.isdir(target):
        from hpcdro.inputs.model_files import plan_of, write_model

        plan = None if at is None else plan_of(at, instance)
        _prepare(target, overwrite, inputs)
        write_model(instance, target, plan)
        return
    if at is not None:
        raise InputError(f"{target}: --at is for a model file, whose name ends in .mps or .lp")
    if target.suffix.lower() != ".json":
        new = not os.path.isdir(target)
        companion = companion_bytes(instance)
        write_tables(tables_of(instance), target, overwrite=overwrite, inputs=inputs, companion=companion)
        if new and target.is_dir() and _LIKE_A_FILE.fullmatch(target.suffix):
            warn(
                f"{target} was written as a folder of CSV tables; for one file, use .json, .xlsx, .mps or .lp"
            )
        return
    text = instance_to_text(instance)
    if len(text) > MOST_BYTES:
        raise InputError(f"{target}: would be too large to read back; the limit is {MOST_BYTES >> 20} MB")
    _prepare(target, overwrite, inputs)
    _write_with_companion({target: text.encode()}, companion_of(target), None)
