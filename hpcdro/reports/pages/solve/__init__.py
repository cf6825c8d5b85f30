"""The report of a solve. Each section has a file, and takes its figures from `Solved`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from hpcdro.analysis.doubts import doubts
from hpcdro.analysis.impact import has_policy, impact_of
from hpcdro.batch.explanations.explanation import Explanation, explanation_in
from hpcdro.files.documents import Damaged
from hpcdro.model.errors import InputError
from hpcdro.model.formats import count
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.reports import data_files, impact_words
from hpcdro.reports.explain_words import Told
from hpcdro.reports.idle_words import idle_lines
from hpcdro.reports.pages.page import Page, Section
from hpcdro.reports.pages.solve import assumptions, building, decision, flows, limits, money, risk, run
from hpcdro.reports.pages.solve.solved import Solved
from hpcdro.reports.wording import in_words
from hpcdro.storage.report_files import DATA_FILES, EXPLANATION
from hpcdro.storage.results import RESULT, read_result
from hpcdro.storage.trace import read_trace

KIND = "Network plan"
_UNTRIED = "How firm that step is has not been tried; hpcdro explain does that."


def page(folder: Path) -> Page:
    trace = read_trace(folder)
    result = read_result(folder) if (folder / RESULT).exists() else None
    instance = trace.instance
    if not trace.options.get("dependence", True):
        instance = instance.without_dependence()
    verdict = None if result is None else run.verdict_on(folder, trace)
    if result is None or result.plan is None or verdict is None:
        lead = "This run has not ended, or was killed, so it has saved no result yet."
        if result is not None:
            lead = "This run ended before it found a plan."
        lead += " To go on with it, run the same solve with --resume."
        sections = [assumptions.section(instance), run.section(trace, result, verdict)]
        no_files = dict.fromkeys(DATA_FILES)
        return Page(KIND, instance.name, lead, run.notices(trace, result, verdict), [], sections, no_files)

    try:
        result.plan.check(instance)
    except InputError as error:
        raise InputError(f"{folder / RESULT} does not fit the instance in the trace: {error}") from None
    explanation, fault = _explanation(folder, trace.instance, result.plan)
    if verdict.rejected and explanation:
        explanation = None
        fault = "The explanation in this folder rests on the run's bounds, and is left out."
    through = explanation.through if explanation else ""
    solved = Solved(instance, result.plan, result, trace.bound_is_proven, through, rejected=verdict.rejected)
    lead, notices = decision.lead(solved), run.notices(trace, result, verdict)
    # A run of an earlier release, or of a batch, has not raised these.
    found = doubts(instance, result.plan, solved.parts, trace.options["gap"])
    notices += [f"Warning: {text}." for text in found if text not in result.warnings]
    notices += filter(None, [" ".join(idle_lines(instance, result.plan, solved.parts, solved.gap))])
    told = Told(instance, explanation) if explanation else None
    notices += filter(None, [fault, told.notice() if told else ""])
    explained = [Section(title, [*items]) for title, items in (told.parts() if told else ())]
    sections = [
        *explained[:1],
        *filter(None, [building.section(solved)]),
        *explained[1:],
        money.section(solved),
        *_sums(solved),
        flows.section(solved),
        *filter(None, [limits.section(solved)]),
        risk.section(solved),
        assumptions.section(instance),
        run.section(trace, result, verdict),
    ]
    first, notices = decision.first_step(solved), list(map(in_words, notices))
    firmness = told.headline() if told else _UNTRIED * solved.has_other_steps
    if verdict.rejected:  # the headline is the first thing on the page and in the workbook
        lead = f"{first} {lead}".strip()
        first = verdict.text
        firmness = ""
    elif verdict.verified:
        lead += f" {verdict.text}"
    notes = list(filter(None, [first, firmness, lead, *notices, f"Figures are {solved.under}."]))
    files = data_files.contents(instance, solved.tables, notes)
    return Page(
        KIND, _title(instance), lead, notices, decision.tiles(solved), sections, files, first, firmness
    )


def _explanation(folder: Path, instance: Instance, plan: Plan) -> tuple[Explanation | None, str]:
    """One that cannot be used costs the page only its own sections, and a notice."""
    try:
        found = explanation_in(folder, instance, plan)
    except Damaged:
        return None, "The explanation in this folder is damaged, and is left out. Run hpcdro explain again."
    stale = found is None and (folder / EXPLANATION).exists()
    return found, "The explanation in this folder is of another plan. Run hpcdro explain again." * stale


def _sums(solved: Solved) -> Iterator[Section]:
    instance = solved.instance
    if has_policy(instance):
        text = impact_words.sentences(instance, impact_of(instance, solved.parts))
        yield Section("What it does for the public", [f"{text} These figures are {solved.under}."])
    if solved.tables.groups:
        yield Section("By group", [*impact_words.group_tables(instance, solved.tables.groups)])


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
