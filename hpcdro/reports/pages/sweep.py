"""The report of a sweep."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from hpcdro.batch.sweeps.axes import axes_of, fixed
from hpcdro.batch.sweeps.effects import SiteRecord, effects, site_records, varied_axes
from hpcdro.batch.sweeps.sweep import SWEEP, Search, Sweep, read_sweep
from hpcdro.reports import search_tables, sweep_tables, wording
from hpcdro.reports.figures import batches
from hpcdro.reports.pages.page import Chart, Facts, Page, Section, Summary, add_messages
from hpcdro.reports.tables import Finding, listed


def page(folder: Path) -> Page:
    """Return the report of the sweep in a folder. A search leads with its answer."""
    sweep = read_sweep(folder / SWEEP)
    found = Page(
        kind="What if",
        title=sweep.name,
        headline=sweep_tables.spread(sweep),
        findings=_findings(sweep),
        note=f"Profits and net costs are {_valuation(sweep)}.",
        notices=_notices(sweep),
        sections=_sections(sweep),
    )
    search = sweep.search
    if search is not None:
        overview = Section("The cases in short", [found.headline, Summary(found.findings), found.note])
        found = replace(
            found,
            headline=search_tables.headline(sweep, search),
            findings=search_tables.findings(sweep, search),
            note=search_tables.caveats(sweep, search),
            sections=[_search(sweep, search), overview, *found.sections],
        )
    add_messages(found, {case.label: case.result for case in sweep.cases})
    return found


def _findings(sweep: Sweep) -> list[Finding]:
    """Return the first finding of each section, and how far the cases are solved."""
    firsts = [each(sweep)[0] for each in (sweep_tables.movers, sweep_tables.sites, sweep_tables.base_plan)]
    return [*sweep_tables.base_case(sweep), *firsts, _solved(sweep)]


def _solved(sweep: Sweep) -> Finding:
    """Return how many cases are solved to the gap."""
    fields = listed(sorted({axis.field for axis in varied_axes(sweep)}))
    figure = f"{sum(map(sweep.solved, sweep.cases))} of {len(sweep.cases)}"
    return Finding("Cases solved to the gap", figure, f"Varied: {fields}. {sweep_tables.solved(sweep)}")


def _sections(sweep: Sweep) -> list[Section]:
    """Return the sections that every sweep has."""
    sections = []
    impact = search_tables.impact_table(sweep)
    if impact:
        sections.append(Section("What it does for the public", [impact]))
    sections += [_movers(sweep), _sites(sweep)]
    if sweep.has_pipelines:
        sections.append(_pipelines(sweep))
    cases = Section("Every case", [sweep_tables.cases_table(sweep), sweep_tables.footnote(sweep)])
    return [*sections, _base_plan(sweep), cases, _settings(sweep)]


def _search(sweep: Sweep, search: Search) -> Section:
    """Return the table of the values that a search tried."""
    section = Section("The search", [search_tables.search_table(sweep, search)])
    evidence = search_tables.evidence(sweep, search)
    if evidence:
        section.items.insert(0, evidence)
    if search.proven:
        section.items.append(
            "Each range holds the net cost of the best plan that is made to reach the target, or kept from "
            "it. A value is decided only where one range lies wholly below the other."
        )
    return section


def _notices(sweep: Sweep) -> list[str]:
    """Return what a reader must know before comparing the cases."""
    notices = []
    if sweep.unfinished:
        notices.append(f"The sweep is not finished ({wording.tally(list(sweep.unfinished.values()))}).")
    if any(case.periods != sweep.base.periods for case in sweep.cases):
        notices.append("The cases do not all cover the same periods, so their costs are not like for like.")
    return notices


def _movers(sweep: Sweep) -> Section:
    """Return how much each field moves the optimum."""
    section = Section("What moves the result", [Summary(sweep_tables.movers(sweep))])
    found = effects(sweep)
    if not found:
        return section
    base = sweep.base.result
    if base is not None and base.lower_bound is not None and base.objective is not None:
        caption = "Each field is moved alone, and each case is planned anew."
        if any(effect.averaged for effect in found):
            caption += (
                " Where another field is never as in the base, a bar is the mean over that field's values."
            )
        caption += " Left of zero is better. Where a range crosses zero, no change is proven."
        caption += _cut(sum(not level.is_base for effect in found for level in effect.levels), "values")
        figure = batches.tornado(found, (base.lower_bound, base.objective), sweep.units)
        section.items.append(Chart("effects", caption, figure))
    section.items.append(sweep_tables.effects_table(sweep))
    return section


def _sites(sweep: Sweep) -> Section:
    """Return which sites get capacity in which cases."""
    section = Section("Which sites open", [Summary(sweep_tables.sites(sweep))])
    records = site_records(sweep)
    built = [record for record in records if record.built_in]
    if built:
        caption = "On the right, the number of cases in which a site gets new capacity."
        if any(case.result.gap for case in sweep.cases if case.result):
            caption += " These are the plans found; another plan within the gap may prefer a site nearby."
        shown = _charted(built)
        if len(shown) < len(built):
            caption += f" {len(shown)} of the {len(built):,} sites are shown; the table has them all."
        section.items.append(Chart("sites", caption, batches.sites(shown, sweep.units)))
    if records:
        section.items.append(sweep_tables.sites_table(sweep))
    return section


def _charted(records: list[SiteRecord]) -> list[SiteRecord]:
    """Return the sites to chart. Those that are always built must not crowd out the others."""
    always = [record for record in records if record.built.all()]
    places = max(batches.MOST_ROWS // 2, batches.MOST_ROWS - len(always))
    others = records[len(always) :][:places]
    return [*always[: batches.MOST_ROWS - len(others)], *others]


def _pipelines(sweep: Sweep) -> Section:
    """Return which pipelines are laid in which cases."""
    table = sweep_tables.pipelines_table(sweep)
    title = "Which pipelines are laid"
    if not table.rows:
        return Section(title, ["No plan found lays any."])
    return Section(title, ["These are the plans found; another within the gap may lay others.", table])


def _base_plan(sweep: Sweep) -> Section:
    """Return how much less the base plan earns in each other case."""
    section = Section("What the base plan would lose", [Summary(sweep_tables.base_plan(sweep))])
    others = [case for case in sweep.cases if case.run != sweep.base.run]
    losses = {case.label: case.base_plan_loss for case in others if case.base_plan_loss}
    if losses:
        caption = (
            "All that the base plan builds is kept for all periods, and only the supply adapts. "
            "A loss within the base plan's own gap says nothing about the case."
        )
        close = [losses[case.label][1] for case in others if case.label in losses and sweep.solved(case)]
        figure = batches.losses(losses, sweep_tables.own_gap(sweep), max(close, default=0), sweep.units)
        if close and max(close) < max(most for _, most in losses.values()):
            caption += " The bars of cases that are not solved to the gap may run off the scale."
        section.items.append(Chart("base-plan", caption + _cut(len(losses), "cases"), figure))
    faults = sweep_tables.faults_table(sweep)
    if faults.rows:
        section.items.append(faults)
    return section


def _cut(rows: int, noun: str) -> str:
    """Return the end of a caption for a chart that cannot show all its rows, or nothing."""
    if rows <= batches.MOST_ROWS:
        return ""
    return f" The first {batches.MOST_ROWS} of {rows:,} {noun} are shown."


def _settings(sweep: Sweep) -> Section:
    """Return the values that the sweep gave each field."""
    pairs = [(axis.field, ", ".join(map(axis.shown, axis.values))) for axis in varied_axes(sweep)]
    always = fixed(axes_of(sweep.set, sweep.scale))
    if always:
        pairs.append(("In every case", ", ".join(axis.label(value) for axis, value in always.items())))
    cases = "One change at a time" if sweep.one_at_a_time else "Every combination"
    pairs.append(("Cases", cases))
    pairs.append(("Net cost", f"Investment and running costs less revenue, {_valuation(sweep)}"))
    return Section("What was varied", [Facts(pairs)])


def _valuation(sweep: Sweep) -> str:
    """Return how the cases are valued."""
    text = "expected under the worst distribution of demand"
    if sweep.options["method"] == "deterministic":
        text = "for demand that equals its mean"
    if not sweep.options["dependence"]:
        text += ", as if supply did not raise demand"
    if sweep.discounted:
        text += ", and discounted"
    return text
