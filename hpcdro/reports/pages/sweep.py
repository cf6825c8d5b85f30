"""The report of a sweep."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from hpcdro.batch.sweeps.axes import axes_of, fixed
from hpcdro.batch.sweeps.document import SWEEP, read_sweep
from hpcdro.batch.sweeps.effects import effects, varied_axes
from hpcdro.batch.sweeps.sites import SiteRecord, site_records
from hpcdro.batch.sweeps.sweep import Search, Sweep
from hpcdro.model.formats import count
from hpcdro.reports import search_words, sweep_tables, sweep_words
from hpcdro.reports.batch_words import money, money_bound, remarks, state
from hpcdro.reports.figures import what_if
from hpcdro.reports.pages.page import Chart, Facts, Page, Section
from hpcdro.reports.tables import listed
from hpcdro.reports.wording import in_words


def page(folder: Path) -> Page:
    sweep = read_sweep(folder / SWEEP)
    fields = listed(list(dict.fromkeys(axis.field for axis in varied_axes(sweep))))
    lead = (
        f"The network is planned for {count(len(sweep.cases), 'case')} of {fields}. "
        f"{sweep_words.spread(sweep)} These figures are {'discounted, and ' * sweep.discounted}"
        f"{_valuation(sweep)}. {sweep_words.solved(sweep)}"
    )
    table = sweep_tables.cases_table(sweep)
    cases = Section("Every case", [table, *filter(None, [sweep_tables.footnote(sweep, table)])])
    sections = [_movers(sweep), _sites(sweep), *_pipelines(sweep), _base_plan(sweep), cases, _settings(sweep)]
    if impact := search_words.impact_table(sweep):
        sections.insert(0, Section("What it does for the public", [impact]))
    if search := sweep.search:
        sections.insert(0, _search(sweep, search))
    page = Page("What if", sweep.name, lead, [*map(in_words, _notices(sweep))], _tiles(sweep), sections)
    if search is None:
        return page
    return replace(
        page, headline=search_words.answer(sweep, search), firmness=search_words.caveats(sweep, search)
    )


def _search(sweep: Sweep, search: Search) -> Section:
    section = Section("The search", [search_words.search_table(sweep, search)])
    if search.proven:
        section.items.append(
            "Each range holds the net cost of the best plan that is made to reach the target, or kept from "
            "it. A value is decided only where one range lies wholly below the other."
        )
    return section


def _notices(sweep: Sweep) -> list[str]:
    notices = []
    if left := sweep.unfinished:
        noun = "case" if sweep.search is None else "solve"
        states = [
            f"{count([*left.values()].count(each), noun)}: {state(each)}"
            for each in dict.fromkeys(left.values())
        ]
        notices.append(f"The sweep is not finished ({'; '.join(states)}).")
    if any(case.periods != sweep.base.periods for case in sweep.cases):
        notices.append("The cases do not all cover the same periods, so their costs are not like for like.")
    return [*notices, *remarks({case.label: case.result for case in sweep.cases})]


def _tiles(sweep: Sweep) -> list[tuple[str, str]]:
    tiles = [(f"{sum(map(sweep.solved, sweep.cases))} of {len(sweep.cases)}", "cases solved to the gap")]
    if sweep.base.result is not None and sweep.base.result.objective is not None:
        cost = sweep.base.result.objective
        tiles.append(
            (money(abs(cost), sweep.units), f"{'profit' if cost < 0 else 'net cost'} of the base plan")
        )
    if all(case.plan is not None for case in sweep.cases):
        always = sum(record.built_in == len(sweep.cases) for record in site_records(sweep))
        tiles.append((f"{always} of {len(sweep.sites)}", "sites built in every plan found"))
    if all(losses := [case.base_plan_loss for case in sweep.cases]) and not sweep.unfinished:
        most = max(loss[1] for loss in losses if loss)
        tiles.append(
            (money_bound(most, sweep.units, up=True), "the most that the base plan can lose in any case")
        )
    return tiles


def _movers(sweep: Sweep) -> Section:
    section, found, base = (
        Section("What moves the result", [sweep_words.movers(sweep)]),
        effects(sweep),
        sweep.base.result,
    )
    if found and base is not None and base.lower_bound is not None and base.objective is not None:
        caption = "Each field is moved alone, and each case is planned anew."
        if any(effect.averaged for effect in found):
            caption += (
                " Where another field is never as in the base, a bar is the mean over that field's values."
            )
        caption += " Left of zero is better. Where a range crosses zero, no change is proven."
        caption += _cut(sum(not level.is_base for effect in found for level in effect.levels), "values")
        figure = what_if.tornado(found, (base.lower_bound, base.objective), sweep.units)
        section.items.append(Chart("effects", caption, figure))
    if found:
        section.items.append(sweep_tables.effects_table(sweep))
    return section


def _sites(sweep: Sweep) -> Section:
    section, records = Section("Which sites open", [sweep_words.sites(sweep)]), site_records(sweep)
    if built := [record for record in records if record.built_in]:
        caption = "On the right, the number of cases in which a site gets new capacity."
        if any(case.result.gap for case in sweep.cases if case.result):
            caption += " These are the plans found; another plan within the gap may prefer a site nearby."
        if len(shown := _telling(built)) < len(built):
            caption += f" {len(shown)} of the {len(built):,} sites are shown; the table has them all."
        section.items.append(Chart("sites", caption, what_if.sites(shown, sweep.units)))
    if records:
        section.items.append(sweep_tables.sites_table(sweep))
    return section


def _pipelines(sweep: Sweep) -> list[Section]:
    if not sweep.has_pipelines:
        return []
    table = sweep_tables.pipelines_table(sweep)
    title = "Which pipelines are laid"
    if not table.rows:
        return [Section(title, ["No plan found lays any."])]
    return [Section(title, ["These are the plans found; another within the gap may lay others.", table])]


def _telling(records: list[SiteRecord]) -> list[SiteRecord]:
    """Those in doubt must not be crowded out by those that are always built."""
    always = [record for record in records if record.built.all()]
    doubtful = records[len(always) :][: max(what_if.MOST_ROWS // 2, what_if.MOST_ROWS - len(always))]
    return [*always[: what_if.MOST_ROWS - len(doubtful)], *doubtful]


def _base_plan(sweep: Sweep) -> Section:
    section = Section("What the base plan would lose", [sweep_words.base_plan(sweep)])
    others = [case for case in sweep.cases if case.run != sweep.base.run]
    if losses := {case.label: case.base_plan_loss for case in others if case.base_plan_loss}:
        caption = (
            f"The base plan's sites{', pipelines' * sweep.has_pipelines} and capacities are kept for all "
            "periods, and only the supply adapts. "
            "A loss within the base plan's own gap says nothing about the case."
        )
        close = [losses[case.label][1] for case in others if case.label in losses and sweep.solved(case)]
        figure = what_if.losses(losses, sweep_words.own_gap(sweep), max(close, default=0), sweep.units)
        if close and max(close) < max(most for _, most in losses.values()):
            caption += " The bars of cases that are not solved to the gap may run off the scale."
        section.items.append(Chart("base-plan", caption + _cut(len(losses), "cases"), figure))
    if (faults := sweep_tables.faults_table(sweep)).rows:
        section.items.append(faults)
    return section


def _cut(rows: int, noun: str) -> str:
    return f" The first {what_if.MOST_ROWS} of {rows:,} {noun} are shown." if rows > what_if.MOST_ROWS else ""


def _settings(sweep: Sweep) -> Section:
    pairs = [(axis.field, ", ".join(map(axis.shown, axis.values))) for axis in varied_axes(sweep)]
    if always := fixed(axes_of(sweep.set, sweep.scale)):
        pairs.append(("In every case", ", ".join(axis.label(value) for axis, value in always.items())))
    pairs.append(("Cases", "One change at a time" if sweep.one_at_a_time else "Every combination"))
    pairs.append(("Net cost", f"Investment and running costs less revenue, {_valuation(sweep)}"))
    return Section("What was varied", [Facts(pairs)])


def _valuation(sweep: Sweep) -> str:
    text = "expected under the worst distribution of demand"
    if sweep.options["method"] == "deterministic":
        text = "for demand that equals its mean"
    return text if sweep.options["dependence"] else f"{text}, as if supply did not raise demand"
