"""The report of a solve. Each section has a file, and takes its figures from `Solved`."""

from __future__ import annotations

from pathlib import Path

from hpcdro.analysis.doubts import doubts
from hpcdro.model.errors import InputError
from hpcdro.model.formats import count
from hpcdro.model.instance import Instance
from hpcdro.reports import data_files
from hpcdro.reports.idle_words import idle_lines
from hpcdro.reports.pages.page import Page
from hpcdro.reports.pages.solve import assumptions, building, decision, flows, limits, money, risk, run
from hpcdro.reports.pages.solve.solved import Solved
from hpcdro.reports.wording import in_words
from hpcdro.storage.report_files import DATA_FILES
from hpcdro.storage.results import RESULT, read_result
from hpcdro.storage.trace import read_trace

KIND = "Network plan"


def page(folder: Path) -> Page:
    trace = read_trace(folder)
    result = read_result(folder) if (folder / RESULT).exists() else None
    instance = trace.instance
    if not trace.options.get("dependence", True):
        instance = instance.without_dependence()
    if result is None or result.plan is None:
        lead = "This run has not ended, or was killed, so it has saved no result yet."
        if result is not None:
            lead = "This run ended before it found a plan."
        lead += " To go on with it, run the same solve with --resume."
        sections = [assumptions.section(instance), run.section(trace, result)]
        no_files = dict.fromkeys(DATA_FILES)
        return Page(KIND, instance.name, lead, run.notices(trace, result), [], sections, no_files)

    try:
        result.plan.check(instance)
    except InputError as error:
        raise InputError(f"{folder / RESULT} does not fit the instance in the trace: {error}") from None
    solved = Solved(instance, result.plan, result, trace.bound_is_proven)
    lead, notices = decision.lead(solved), run.notices(trace, result)
    # A run of an earlier release, or of a batch, has not raised these.
    found = doubts(instance, result.plan, solved.parts, trace.options["gap"])
    notices += [f"Warning: {text}." for text in found if text not in result.warnings]
    notices += filter(None, [" ".join(idle_lines(instance, result.plan, solved.parts))])
    sections = [
        *filter(None, [building.section(solved)]),
        money.section(solved),
        flows.section(solved),
        *filter(None, [limits.section(solved)]),
        risk.section(solved),
        assumptions.section(instance),
        run.section(trace, result),
    ]
    first, notices = decision.first_step(solved), list(map(in_words, notices))
    notes = list(filter(None, [first, lead, *notices, f"Figures are {solved.under}."]))
    files = data_files.contents(instance, solved.tables, notes)
    return Page(KIND, _title(instance), lead, notices, decision.tiles(solved), sections, files, first)


def _title(instance: Instance) -> str:
    """Without a long list of changes, which "What it assumes" has too."""
    changes = [
        words for what, words in (instance.basis.assumptions if instance.basis else ()) if what == "Changed"
    ]
    bare = instance.name.removesuffix(f" ({', '.join(changes)})")
    return (
        f"{bare}, with {count(len(changes), 'change')}"
        if bare != instance.name and len(changes) > 2
        else instance.name
    )
