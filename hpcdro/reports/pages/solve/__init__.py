"""The report of a solve. Its sections take their figures from `Solved`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from hpcdro.analysis.plan_warnings import plan_warnings
from hpcdro.batch.explanations.explanation import Explanation, explanation_in
from hpcdro.files.documents import Damaged
from hpcdro.model.errors import InputError
from hpcdro.model.formats import count
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.reports import data_files, solve_tables
from hpcdro.reports.explain_tables import ExplanationTables
from hpcdro.reports.pages.page import Page, Section, Summary
from hpcdro.reports.pages.solve import assumptions, building, decision, flows, money, risk, run
from hpcdro.reports.pages.solve.solved import Solved
from hpcdro.storage.report_files import DATA_FILES, EXPLANATION
from hpcdro.storage.results import RESULT, read_result
from hpcdro.storage.trace import Trace, read_trace

KIND = "Network plan"


def page(folder: Path) -> Page:
    """Return the report of the solve in a folder."""
    trace = read_trace(folder)
    instance = trace.solved
    if not (folder / RESULT).exists():
        return _without_plan(instance, trace, None, None)
    result = read_result(folder)
    verdict = run.verdict_on(folder, trace)
    if result.plan is None:
        return _without_plan(instance, trace, result, verdict)
    try:
        result.plan.check(instance)
    except InputError as error:
        raise InputError(f"{folder / RESULT} does not fit the instance in the trace: {error}") from None

    explanation, left_out = _explanation(folder, trace.instance, result.plan, verdict)
    through = explanation.through if explanation else ""
    solved = Solved(instance, result.plan, result, trace.bound_is_proven, through, rejected=verdict.rejected)
    explained = ExplanationTables(instance, explanation) if explanation else None
    notices = [*run.notices(trace, result, verdict), *_warnings(solved, trace.options["gap"]), left_out]
    if explained:
        notices.append(explained.notice())
    found = Page(
        kind=KIND,
        title=_title(instance),
        headline=decision.headline(solved, verdict),
        findings=decision.findings(solved, explained, verdict),
        note=decision.note(solved),
        notices=[notice for notice in notices if notice],
        sections=[*_sections(solved, explained), run.section(trace, result, verdict)],
    )
    return replace(found, files=data_files.contents(instance, solved.tables, _notes(found, solved, verdict)))


def _without_plan(
    instance: Instance, trace: Trace, result: Result | None, verdict: run.Verdict | None
) -> Page:
    """Return the report of a run that has no plan to show."""
    headline = "This run ended before it found a plan."
    if result is None:
        headline = "This run has not ended, or was killed, so it has saved no result yet."
    note = "To go on with it, run the same solve with --resume."
    if verdict is not None and verdict.rejected:
        note = f"{headline} {note}"
        headline = verdict.text
    return Page(
        kind=KIND,
        title=instance.name,
        headline=headline,
        note=note,
        notices=run.notices(trace, result, verdict),
        sections=[assumptions.section(instance), run.section(trace, result, verdict)],
        files=dict.fromkeys(DATA_FILES),
    )


def _explanation(
    folder: Path, instance: Instance, plan: Plan, verdict: run.Verdict
) -> tuple[Explanation | None, str]:
    """Return the folder's explanation if it can be used, and otherwise any notice of why it cannot."""
    try:
        found = explanation_in(folder, instance, plan)
    except Damaged:
        return None, "The explanation in this folder is damaged, and is left out. Run hpcdro explain again."
    if found is None and (folder / EXPLANATION).exists():
        return None, "The explanation in this folder is of another plan. Run hpcdro explain again."
    if found is not None and verdict.rejected:
        return None, "The explanation in this folder rests on the run's bounds, and is left out."
    return found, ""


def _warnings(solved: Solved, gap: float) -> list[str]:
    """Return the warnings about the plan that its result does not hold."""
    # A run of an earlier release, or of a batch, has not raised these.
    found = plan_warnings(solved.instance, solved.plan, solved.parts, gap)
    warnings = [f"Warning: {text}." for text in found if text not in solved.result.warnings]
    if solved.hardly_used:
        idle = solve_tables.idle_notice(solved.instance, solved.hardly_used, solved.parts, solved.precision)
        warnings.append(idle)
    return warnings


def _sections(solved: Solved, explained: ExplanationTables | None) -> list[Section]:
    """Return the sections on the plan, with those of an explanation around what to build."""
    instance = solved.instance
    answers = []
    if explained:
        answers = [Section(title, [*items]) for title, items in explained.details()]
    sections = [*answers[:1], building.section(solved), *answers[1:], money.section(solved)]
    impact = solve_tables.impact_findings(instance, solved.parts, solved.precision)
    if impact:
        text = f"These figures are {solved.under}."
        sections.append(Section("What it does for the public", [text, Summary(impact)]))
    if solved.tables.groups:
        sections.append(Section("By group", [*solve_tables.group_tables(instance, solved.tables.groups)]))
    sections += [flows.section(solved), flows.limits_section(solved), risk.section(solved)]
    sections.append(assumptions.section(instance))
    return [section for section in sections if section is not None]


def _notes(found: Page, solved: Solved, verdict: run.Verdict) -> list[str]:
    """Return the head of the page as lines, for the files that may travel without it."""
    notes = [found.headline, *(finding.line() for finding in found.findings), found.note, *found.notices]
    if verdict.verified:
        notes.append(verdict.text)
    return [*notes, f"Figures are {solved.under}."]


def _title(instance: Instance) -> str:
    """Return the instance's name without a long list of changes, which "What it assumes" has too."""
    changes = instance.basis.changes if instance.basis else ()
    bare = instance.name.removesuffix(f" ({', '.join(changes)})")
    if bare != instance.name and len(changes) > 2:
        return f"{bare}, with {count(len(changes), 'change')}"
    return instance.name
