"""What a sweep's search found, and what each case does for the public."""

from __future__ import annotations

from hpcdro.batch.sweeps.effects import ROUNDING
from hpcdro.batch.sweeps.linear_figures import MARGIN
from hpcdro.batch.sweeps.sweep import Search, Side, Sweep
from hpcdro.batch.sweeps.targets import COUNTS
from hpcdro.model.formats import count, decimals, number
from hpcdro.reports.batch_words import rounded
from hpcdro.reports.impact_words import hydrogen, per_tonne, tonnes
from hpcdro.reports.tables import Table, formatter, listed, period_name, titled
from hpcdro.reports.wording import brief, spelled


def _value(search: Search, value: float) -> str:
    if search.unit == "%":
        return f"{100 * value:.10g}%"
    return f"{'× ' * search.scales}{value:,.12g} {search.unit}".rstrip()


def _figure(sweep: Sweep, search: Search, value: float) -> str:
    units, figure = sweep.units, search.figure
    if "capacity" in figure:
        return brief(value, units.capacity_scale, units.capacity or "units", 4)
    if figure in COUNTS:
        noun = "pipeline" if figure == "pipelines_open" else "site"
        return count(round(value), noun) if value == round(value) else f"{value:g} {noun}s"
    if figure in ("hydrogen_made", "co2_avoided"):
        return tonnes(value) if figure == "co2_avoided" else hydrogen(value, sweep.in_kilograms)
    return brief(value, units.money_scale, units.money, 4)


def _aim(sweep: Sweep, search: Search) -> str:
    """What follows an amount."""
    period, discounted = period_name(search.period or ""), ", discounted" * sweep.discounted
    return {
        "capacity_built": f"built by {period}",
        "capacity_installed": f"installed in {period}",
        "sites_built": f"built on by {period}",
        "sites_open": f"open in {period}",
        "pipelines_open": f"open in {period}",
        "hydrogen_made": "of hydrogen made",
        "co2_avoided": "of CO2 avoided",
    }.get(search.figure, f"of {search.figure.replace('_', ' ')}{discounted}")


def answer(sweep: Sweep, search: Search) -> str:
    """Return the search's answer. Its first sentence says whether that is proven, or of the plans found."""
    aim = f"{_figure(sweep, search, search.target)} {_aim(sweep, search)}"
    if search.below is None and search.reached is None:
        if search.proven and any(figure is not None for _, figure in search.figures):
            return f"At no {spelled(search.field)} tried do the bounds tell whether the best plan gets {aim}."
        return f"The search for the {spelled(search.field)} that gets {aim} has no figure yet."
    figures = dict(search.figures)
    sentences = [_proven(search, aim) if search.proven else _of_plans_found(search, aim)]
    for value in sorted(end for end in (search.below, search.reached) if end is not None):
        figure = figures[value]
        if figure is None:
            sentences.append(f"At {_value(search, value)} no plan meets the rules.")
        elif not search.proven:
            sentences.append(f"At {_value(search, value)} the plan has {_figure(sweep, search, figure)}.")
    return " ".join(sentences)


def _sought(search: Search) -> str:
    return f"{'least' if search.rising else 'greatest'} {spelled(search.field)}"


def _between(search: Search, one: float, other: float) -> str:
    return f"between {_value(search, min(one, other))} and {_value(search, max(one, other))}"


def _proven(search: Search, aim: str) -> str:
    """Return what is proven. That is only of the values tried, so what goes further names its assumption."""
    below = search.below
    reached = search.reached
    values = sorted(dict(search.figures), reverse=not search.rising)
    one_way = f"if raising it never {'lowers' if search.rising else 'raises'} the figure"
    least = f"The {_sought(search)} at which the best plan gets {aim}"
    if below is not None and reached is not None:
        return (
            f"{least} lies {_between(search, below, reached)}, {one_way}. The bounds prove that the best "
            f"plan falls short at {_value(search, below)}, and gets there at {_value(search, reached)}."
        )
    if reached is not None:
        if reached == values[0]:
            return (
                f"The best plan is proven to get {aim} even at the {_sought(search)} tried, "
                f"{_value(search, reached)}."
            )
        limit = "at most" if search.rising else "at least"
        return f"{least} is proven to be {limit} {_value(search, reached)}. The other end is not proven."
    assert below is not None
    proof = f"The bounds prove that the best plan falls short at {_value(search, below)}."
    if below == values[-1]:
        return f"At no {spelled(search.field)} in the range does the best plan get {aim}, {one_way}. {proof}"
    limit = "above" if search.rising else "below"
    return (
        f"{least} lies {limit} {_value(search, below)}, {one_way}. {proof} No value is proven to get there."
    )


def _of_plans_found(search: Search, aim: str) -> str:
    opening = "Among the plans found,"
    if search.reached is None:
        return f"{opening} no {spelled(search.field)} that was tried gets {aim}."
    if search.below is None:
        return f"{opening} even the {_sought(search)} that was tried gets {aim}."
    ends = _between(search, search.below, search.reached)
    return f"{opening} the {_sought(search)} that gets {aim} lies {ends}."


def caveats(sweep: Sweep, search: Search) -> str:
    """Return what the answer leaves open, and how to narrow it. It may be empty."""
    sentences = []
    if sweep.unfinished:
        sentences.append("The search is not finished.")
    if search.proven:
        sentences += [_undecided(sweep, search), _against_the_assumption(search)]
        if search.reached is not None and search.figure not in COUNTS:
            sentences.append(f"Within {MARGIN:.2%} of the target counts as getting there.")
    else:
        sentences.append(_against_the_direction(search))
        sentences.append("This is not proven: another plan within the gap may have another figure.")
    return " ".join(filter(None, sentences))


def _undecided(sweep: Sweep, search: Search) -> str:
    probes = [probe for probe in search.probes if probe.verdict == "undecided" and probe.sides()]
    if not probes:
        return ""
    values = listed([_value(search, probe.value) for probe in probes], 8)
    text = f"Undecided: {values}. There the bounds do not part the plans that reach the target from the rest."
    if sweep.unfinished:
        return text
    gap = sweep.options["gap"]
    if gap > ROUNDING:
        text += f" To narrow the range, go on in the same folder with a finer gap, such as {gap / 4:.2g}."
    else:
        text += " As far as a solver can tell, the best plans on both sides are equally good."
    figures = dict(search.figures)
    off_target = [abs((figures[probe.value] or 0.0) / search.target - 1) for probe in probes]
    if search.figure not in COUNTS and min(off_target) <= MARGIN:
        text += (
            " Where a plan has exactly the target, one just short of it is almost as good;"
            " a slightly lower target is easier to decide."
        )
    return text


def _against_the_assumption(search: Search) -> str:
    if search.reached is None:
        return ""
    missing = [probe.value for probe in search.probes if probe.verdict == "misses"]
    if search.rising:
        beyond = [value for value in missing if value > search.reached]
    else:
        beyond = [value for value in reversed(missing) if value < search.reached]
    if not beyond:
        return ""
    return (
        f"The figure does not move one way: the best plan falls short again at {_value(search, beyond[0])}, "
        f"so a {_further(search)} value that was not tried may reach the target too."
    )


def _against_the_direction(search: Search) -> str:
    pair = search.falls if search.rising else search.rises
    if pair is None:
        return ""
    start, end = (_value(search, value) for value in pair)
    move = "falls" if search.rising else "rises"
    return (
        f"The figure {move} from {start} to {end}, so a {_further(search)} value that was not tried "
        "may reach the target too."
    )


def _further(search: Search) -> str:
    return "smaller" if search.rising else "greater"


def search_table(sweep: Sweep, search: Search) -> Table:
    header = [spelled(search.field), f"{_aim(sweep, search).removeprefix('of ')},\nin the plan found"]
    rows = [
        [_value(search, value), "-" if figure is None else _figure(sweep, search, figure)]
        for value, figure in search.figures
    ]
    if not search.proven:
        return Table("Each value tried", header, rows)
    header += ["net cost with\nthe target forced", "net cost with\nthe target barred", "the best plan"]
    verdicts = {"reaches": "gets there", "misses": "falls short", "undecided": "undecided"}
    for row, probe in zip(rows, search.probes, strict=True):
        row += [_bounds(sweep, probe.forced), _bounds(sweep, probe.barred), verdicts[probe.verdict]]
    return Table(titled("Each value tried", sweep.units.money), header, rows)


def _bounds(sweep: Sweep, side: Side | None) -> str:
    """Return the range in which a side's optimum lies, rounded outwards."""

    def shown(value: float | None, *, up: bool) -> str:
        if value is None:
            return "?"
        end = rounded(value / sweep.units.money_scale, up=up, significant=5)
        return number(end, decimals([end], 5) if end else 0)

    if side is None:
        return "-"
    if side.impossible:
        return "impossible"
    return " to ".join(dict.fromkeys([shown(side.lower_bound, up=False), shown(side.objective, up=True)]))


def impact_table(sweep: Sweep) -> Table | None:
    impacts = {case.label: case.result.impact for case in sweep.cases if case.result and case.result.impact}
    if not impacts:
        return None
    paid = sweep.discounted and all(each.public_money_as_paid is not None for each in impacts.values())
    money = {
        label: each.public_money_as_paid if paid else each.public_money for label, each in impacts.items()
    }
    show = formatter(money.values(), sweep.units.money_scale, 4)

    def beyond_base(label: str) -> str:
        """What would be avoided anyway is not the public money's doing."""
        if (base := sweep.base.label) not in impacts:
            return "-"
        more, spent = (
            impacts[label].co2_avoided - impacts[base].co2_avoided,
            (money[label] or 0) - (money[base] or 0),
        )
        return per_tonne(spent / more, sweep.units) if min(more, spent) > 0 else "-"

    rows = [
        [
            label,
            hydrogen(each.hydrogen_made, sweep.in_kilograms),
            tonnes(each.co2_avoided) if each.co2_avoided else "-",
            show(money[label]),
            per_tonne(each.public_money_per_tonne, sweep.units) if each.public_money_per_tonne else "-",
            beyond_base(label),
        ]
        for label, each in impacts.items()
    ]
    how = ",\nas paid" if paid else ",\ndiscounted" * sweep.discounted
    header = ["case", "hydrogen\nmade", "CO2\navoided", titled(f"public money{how}", sweep.units.money)]
    header += ["for each\ntonne of CO2", "for each tonne\nbeyond the base"]
    return Table("The plans found, over all periods", header, rows)
