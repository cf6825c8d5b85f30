"""The report of a bench."""

from __future__ import annotations

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.batch.benches.folder import read_rows, read_settings, runs_begun
from hpcdro.batch.rows import BatchRow
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.formats import count, duration, number, size
from hpcdro.reports.batch_words import one_line, share, state
from hpcdro.reports.bench_tables import size_table
from hpcdro.reports.figures.progress import share_solved
from hpcdro.reports.pages.page import Chart, Page, Section
from hpcdro.reports.tables import Table, listed
from hpcdro.storage.trace import read_trace

KIND = "Benchmark"
GAPS = (0.001, 0.05)


def page(folder: Path) -> Page:
    rows, settings = read_rows(folder), read_settings(folder)
    if not rows:
        return Page(KIND, "No results yet", "No run of this bench has finished. Run it again to go on.")
    by_method = {
        name: [row for row in rows if row.method == name] for name in sorted({r.method for r in rows})
    }
    instances = len({row.instance for row in rows})
    times, unread = times_to_gaps(folder, by_method)

    notices = []
    if under_way := len(runs_begun(folder)) - len(rows):
        notices.append(
            f"Left out: {count(under_way, 'run')} begun but not ended. Run the bench again to go on."
        )
    if held_up := sum(not row.done for row in rows):
        notices.append(f"{count(held_up, 'run')} failed for an outside cause. Run the bench again to retry.")
    if any(len(own) < instances for own in by_method.values()):
        notices.append(
            "The methods have not all run the same instances, so their figures do not compare directly."
        )
    if len({row.solver for row in rows}) > 1:
        notices.append("The runs did not all use the same solver; results.csv names each one's.")
    if settings["gap"] > GAPS[0]:
        notices.append(
            f"Runs were stopped at a gap of {share(settings['gap'])}, so the figures for a smaller gap do "
            "not show what a method can reach."
        )
    if unread:
        notices.append(
            f"Without a readable trace, {count(unread, 'run')} counted only the final gap and time."
        )
    tiles = [
        (
            f"{sum(row.status == 'optimal' for row in own)} of {len(own)}",
            f"solved to the gap by {method}, whose runs took {duration(sum(r.seconds for r in own))}",
        )
        for method, own in by_method.items()
    ]
    figure = share_solved(times, max(row.seconds for row in rows))
    caption = (
        "The share of a method's instances whose gap was down to 0.1% (solid) or 5% (dashed) by each time."
    )
    sizes, footnotes = size_table(rows)
    sections = [
        Section(
            "Share solved over time", [Chart("share-solved", caption, figure), _methods(by_method, times)]
        ),
        Section("By size", [sizes, *footnotes]),
    ]
    if troubled := [row for row in rows if row.status in ("failed", "out_of_memory")]:
        lines = [[row.instance, row.method, state(row.status), one_line(row.message)] for row in troubled]
        table = Table(
            "Runs left out of the means", ["instance", "method", "status", "cause"], lines, labels=4
        )
        sections.append(Section("What went wrong", [table]))
    title = f"{listed(list(by_method))} on {count(instances, 'instance')}"
    return Page(KIND, title, _lead(rows, settings), notices, tiles, sections)


def _lead(rows: list[BatchRow], settings: dict[str, Any]) -> str:
    seconds, solvers = settings["time_limit"], listed(sorted({row.solver for row in rows}))
    limit = "no time limit" if seconds is None else f"a time limit of {seconds:,.10g} s each"
    reached = sum(row.status == "optimal" for row in rows)
    lead = f"{reached} of {count(len(rows), 'run')} reached a gap of {share(settings['gap'])}"
    lead += f", on {solvers} and with {limit}."
    changes = [f"{field} = {value}" for field, value in (settings["set"] or {}).items()]
    changes += [f"{field} x{factor}" for field, factor in (settings["scale"] or {}).items()]
    if settings["deviation_budget"] is not None:
        changes.append(f"a deviation budget of {share(settings['deviation_budget'])}")
    if not settings["dependence"]:
        changes.append("no dependence")
    return f"{lead} Every instance has {listed(changes, len(changes))}." if changes else lead


def times_to_gaps(
    folder: Path, by_method: dict[str, list[BatchRow]]
) -> tuple[dict[str, dict[float, Array]], int]:
    """When each run first reached each gap (infinity if never), and how many traces could not be read."""
    times, unread = {}, 0
    for method, rows in by_method.items():
        reached = []
        for row in rows:
            gaps, seconds = [math.inf if row.gap is None else row.gap], [row.seconds]
            try:
                iterations = read_trace(row.folder(folder)).iterations
                gaps, seconds = [*iterations["gap"], *gaps], [*iterations["seconds"], *seconds]
            except InputError:
                unread += 1
            reached.append([np.array(seconds)[np.array(gaps) <= gap].min(initial=math.inf) for gap in GAPS])
        times[method] = dict(zip(GAPS, np.array(reached).T, strict=True))
    return times, unread


def _methods(by_method: dict[str, list[BatchRow]], times: dict[str, dict[float, Array]]) -> Table:
    header = ["method", "runs", "to 0.1%", "to 5%", "time limit or stall", "out of memory", "failed"]
    lines = []
    for method, rows in by_method.items():
        statuses, seconds = Counter(row.status for row in rows), [row.seconds for row in rows]
        counts = [len(rows), *(np.isfinite(each).sum() for each in times[method].values())]
        counts += [statuses[status] for status in ("time_limit", "out_of_memory", "failed")]
        spans = [number(float(np.median(seconds)), 2), number(max(seconds), 2)]
        lines.append([method, *map(str, counts), *spans, size(max(row.peak_memory_bytes for row in rows))])
    return Table("By method", [*header, "median s", "longest s", "peak memory"], lines)
