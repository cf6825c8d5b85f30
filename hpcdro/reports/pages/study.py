"""The report of one or more studies."""

from __future__ import annotations

from pathlib import Path

from hpcdro.batch.studies import TITLES
from hpcdro.batch.studies.study import STUDY, Study, read_study
from hpcdro.model.quantities import Display
from hpcdro.reports import study_tables, wording
from hpcdro.reports.figures import batches, plans
from hpcdro.reports.pages.page import Chart, Page, Section, add_messages


def page(folder: Path) -> Page:
    """Return the report of the studies in a folder."""
    study = read_study(folder / STUDY)
    labels: dict[str, str] = {}  # of each solve, which several studies may share
    for name in study.plans:
        for label, key in study.cases[name].items():
            labels.setdefault(key, f"{name}, {label}")
    results = {label: study.solved.get(key) for key, label in labels.items()}

    note = "A net cost includes the investment and is net of revenue, so a negative one is a profit."
    if Display(study.instance).discounted:
        note += " Money is discounted."
    found = Page(
        kind="Study",
        title=study.instance.name,
        headline="These studies show how the plan changes with the assumptions behind it.",
        note=f"{note} {wording.accuracy(list(results.values()), study.gap, 'plan')}",
        notices=_notices(study),
        sections=[_section(study, name) for name in study.plans],
    )
    add_messages(found, results)
    return found


def _notices(study: Study) -> list[str]:
    """Return what is unfinished, and which studies were left out."""
    notices = []
    statuses = {status for name in study.plans for status in study.unfinished(name).values()}
    if statuses == {"failed"}:
        notices.append("Some of the work is not finished.")
    elif statuses:
        notices.append("Some of the work is not finished. To go on, run the study again in the same folder.")
    for name, reason in study.skipped.items():
        notices.append(f"Left out, {TITLES.get(name, name).lower()}: {reason}.")
    return notices


def _section(study: Study, name: str) -> Section:
    """Return one study's question, charts, tables and notes."""
    section = Section(TITLES[name], [study_tables.outcome(study, name), *_charts(study, name)])
    section.items.extend(study_tables.tables(study, name))
    section.items.extend(study_tables.footnotes(study, name))
    return section


def _charts(study: Study, name: str) -> list[Chart]:
    """Return the charts that suit one study."""
    instance = study.instance
    found = study_tables.plans_of(study, name)
    if not found:
        return []
    if name in ("dependence", "import-cost"):
        return [Chart(name, "Installed capacity by site and period.", plans.stacked(instance, found))]
    if name != "out-of-sample":
        figure = plans.totals(instance, found, study_tables.HEADINGS[name].capitalize())
        return [Chart(name, "Installed capacity of all sites together.", figure)]
    if not study.trials:
        return []
    as_planned = study_tables.as_planned(study)
    caption = f"The mean of ever costlier tails, over {study.sampling}. Lower is better."
    charts = [Chart(name, caption, batches.tails(as_planned, instance.units))]
    if len(as_planned) < len(study.trials):
        caption = "The same plans when supply raises demand less or more than was thought. Lower is better."
        charts.append(Chart("true-dependence", caption, batches.misjudged(study.trials, instance.units)))
    return charts
