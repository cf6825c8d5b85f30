"""One self-contained HTML file for the folder of a solve, a bench, a study or a sweep."""

from __future__ import annotations

import gc
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from hpcdro.files.atomic import StrPath, explained, make_folder
from hpcdro.files.ownership import OwnFiles
from hpcdro.model.errors import InputError
from hpcdro.runtime.session import with_executor
from hpcdro.storage.report_files import FIGURES

_KINDS = {
    "sweep.json": "sweep",
    "study.json": "study",
    "bench.json": "bench",
    "result.json": "solve",
    "trace.h5": "solve",
}
_DATA = {".xlsx": "workbook", ".geojson": "geojson"}


def report(folder: StrPath, *, out: StrPath | None = None) -> Path:
    """Write `report.html`, and each figure as SVG and PDF under `figures`; return the report's path.

    A solve also gets `report.xlsx` and, with latitudes and longitudes, `report.geojson`. All go into
    `folder` itself, unless `out` names another. Under a launcher every rank makes this call, and rank 0
    writes.
    """
    return written(folder, out)["report"]


def written(folder: StrPath, out: StrPath | None) -> dict[str, Path]:
    """Write the report as `report` does, and return the path of each kind of thing that was written."""
    if out is None:
        out = folder
    return with_executor(lambda _: _write(Path(folder), Path(out)))


def _write(folder: Path, out: Path) -> dict[str, Path]:
    """Find which kind of run the folder holds, and write its report into `out`."""
    if not folder.is_dir():
        cause = "is a file; name the folder that holds it" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {cause}")
    kind = next((kind for name, kind in _KINDS.items() if (folder / name).exists()), None)
    if kind is None:
        raise InputError(
            f"{folder}: not the folder of a solve, a bench, a study or a sweep; "
            f"it has none of {', '.join(_KINDS)}"
        )
    if any((out / name).exists() for name in _KINDS) and not out.samefile(folder):
        raise InputError(f"{out} holds another run, which this report does not show; use another folder")
    make_folder(out)
    with _no_collection():
        from hpcdro.reports.figures import style
        from hpcdro.reports.pages.page import write

        with style.house(), explained("the report's temporary files"):
            page = import_module(f"hpcdro.reports.pages.{kind}").page(folder)
            paths = {"report": write(page, _own_files(folder, out))}
    if page.charts():
        paths["figures"] = out / FIGURES
    return paths | {_DATA[Path(name).suffix]: out / name for name, data in page.files.items() if data}


def _own_files(folder: Path, out: Path) -> OwnFiles:
    """Return the files in `out` of the run in `folder`. Away from it, the run is known by its place."""
    if out.samefile(folder):
        return OwnFiles(out)
    place = str(folder.resolve())
    with suppress(ValueError):  # on Windows, from another drive
        place = os.path.relpath(place, out.resolve())
    return OwnFiles(out, f"report {hashlib.sha256(os.fsencode(place)).hexdigest()[:16]}")


@contextmanager
def _no_collection() -> Iterator[None]:
    """Pause the garbage collector.

    Figures are many small objects that all live to the end, and sweeping them takes a tenth of the time.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
