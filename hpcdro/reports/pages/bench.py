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
from hpcdro.reports.bench_tables import size_table
from hpcdro.reports.figures.progress import share_solved
from hpcdro.reports.pages.page import Chart, Page, Section
from hpcdro.reports.tables import Finding, Table, listed
from hpcdro.reports.wording import exact_share, state
from hpcdro.storage.trace import read_trace

KIND = "Benchmark"
GAPS = (0.001, 0.05)

ByMethod = dict[str, list[BatchRow]]
Times = dict[str, dict[float, Array]]  # by method and gap, the seconds that each run took to reach it


def page(folder: Path) -> Page:
    """Return the report of the bench in a folder."""
    rows = read_rows(folder)
    settings = read_settings(folder)
    if not rows:
        headline = "No run of this bench has finished. Run it again to go on."
        return Page(kind=KIND, title="No results yet", headline=headline)
    methods = sorted({row.method for row in rows})
    by_method = {method: [row for row in rows if row.method == method] for method in methods}
    times, unread = times_to_gaps(folder, by_method)
    notices = _notices(folder, rows, by_method, settings)
    if unread:
        notices.append(
            f"Without a readable trace, {count(unread, 'run')} counted only the final gap and time."
        )
    reached = sum(row.status == "optimal" for row in rows)
    return Page(
        kind=KIND,
        title=f"{listed(methods)} on {count(len({row.instance for row in rows}), 'instance')}",
        headline=f"{reached} of {count(len(rows), 'run')} reached a gap of {exact_share(settings['gap'])}.",
        findings=_findings(rows, by_method, settings),
        notices=notices,
        sections=_sections(rows, by_method, times),
    )


def _findings(rows: list[BatchRow], by_method: ByMethod, settings: dict[str, Any]) -> list[Finding]:
    """Return how many runs each method solved, and under which settings."""
    findings = []
    for method, own in by_method.items():
        solved = sum(row.status == "optimal" for row in own)
        note = f"Its runs took {duration(sum(row.seconds for row in own))}."
        findings.append(Finding(f"Solved by {method}", f"{solved} of {len(own)}", note))
    findings.append(Finding("Solver", listed(sorted({row.solver for row in rows}))))
    limit = "none" if settings["time_limit"] is None else f"{settings['time_limit']:,.10g} s"
    findings.append(Finding("Time limit of each run", limit))

    changes = [f"{field} = {value}" for field, value in (settings["set"] or {}).items()]
    changes += [f"{field} x{factor}" for field, factor in (settings["scale"] or {}).items()]
    if settings["deviation_budget"] is not None:
        changes.append(f"a deviation budget of {exact_share(settings['deviation_budget'])}")
    if not settings["dependence"]:
        changes.append("no dependence")
    if changes:
        findings.append(Finding("Every instance has", listed(changes, len(changes))))
    return findings


def _notices(folder: Path, rows: list[BatchRow], by_method: ByMethod, settings: dict[str, Any]) -> list[str]:
    """Return what a reader must know before comparing the methods."""
    notices = []
    under_way = len(runs_begun(folder)) - len(rows)
    if under_way:
        notices.append(
            f"Left out: {count(under_way, 'run')} begun but not ended. Run the bench again to go on."
        )
    held_up = sum(not row.done for row in rows)
    if held_up:
        notices.append(f"{count(held_up, 'run')} failed for an outside cause. Run the bench again to retry.")
    instances = len({row.instance for row in rows})
    if any(len(own) < instances for own in by_method.values()):
        notices.append(
            "The methods have not all run the same instances, so their figures do not compare directly."
        )
    if len({row.solver for row in rows}) > 1:
        notices.append("The runs did not all use the same solver; results.csv names each one's.")
    if settings["gap"] > GAPS[0]:
        notices.append(
            f"Runs were stopped at a gap of {exact_share(settings['gap'])}, so the figures for a smaller gap "
            "do not show what a method can reach."
        )
    return notices


def _sections(rows: list[BatchRow], by_method: ByMethod, times: Times) -> list[Section]:
    """Return the share solved over time, the means by size, and any runs that went wrong."""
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
    lines = [
        [row.instance, row.method, state(row.status), " ".join(row.message.split())]
        for row in rows
        if row.status in ("failed", "out_of_memory")
    ]
    if lines:
        table = Table(
            "Runs left out of the means", ["instance", "method", "status", "cause"], lines, labels=4
        )
        sections.append(Section("What went wrong", [table]))
    return sections


def times_to_gaps(folder: Path, by_method: ByMethod) -> tuple[Times, int]:
    """Return when each run first reached each gap (infinity if never), and how many traces are unreadable."""
    times = {}
    unread = 0
    for method, rows in by_method.items():
        reached = []
        for row in rows:
            gaps = [math.inf] if row.gap is None else [row.gap]
            seconds = [row.seconds]
            try:
                iterations = read_trace(row.folder(folder)).iterations
            except InputError:
                unread += 1
            else:
                gaps.extend(iterations["gap"])
                seconds.extend(iterations["seconds"])
            reached.append([np.array(seconds)[np.array(gaps) <= gap].min(initial=math.inf) for gap in GAPS])
        times[method] = dict(zip(GAPS, np.array(reached).T, strict=True))
    return times, unread


def _methods(by_method: ByMethod, times: Times) -> Table:
    """Return how each method's runs ended, and their time and memory."""
    header = ["method", "runs", "to 0.1%", "to 5%", "time limit or stall", "out of memory", "failed"]
    lines = []
    for method, rows in by_method.items():
        statuses = Counter(row.status for row in rows)
        seconds = [row.seconds for row in rows]
        counts = [len(rows), *(np.isfinite(each).sum() for each in times[method].values())]
        counts += [statuses[status] for status in ("time_limit", "out_of_memory", "failed")]
        spans = [number(float(np.median(seconds)), 2), number(max(seconds), 2)]
        lines.append([method, *map(str, counts), *spans, size(max(row.peak_memory_bytes for row in rows))])
    return Table("By method", [*header, "median s", "longest s", "peak memory"], lines)
