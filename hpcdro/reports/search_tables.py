"""What a sweep's search found, and what each case does for the public."""

from __future__ import annotations

from dataclasses import replace

from hpcdro.batch.sweeps.effects import ROUNDING
from hpcdro.batch.sweeps.sweep import Search, Side, Sweep
from hpcdro.batch.sweeps.targets import COUNTS, MARGIN
from hpcdro.model.formats import count
from hpcdro.reports import wording
from hpcdro.reports.tables import Finding, Table, formatter, listed, period_name, sentences, titled

_AIMS = {  # what follows an amount of each figure
    "capacity_built": "built by {period}",
    "capacity_installed": "installed in {period}",
    "sites_built": "built on by {period}",
    "sites_open": "open in {period}",
    "pipelines_open": "open in {period}",
    "hydrogen_made": "of hydrogen made",
    "co2_avoided": "of CO2 avoided",
}
_VERDICTS = {"reaches": "gets there", "misses": "falls short", "undecided": "undecided"}

# The words that depend on whether the figure rises with the field.
_RISING = {"least": "least", "lowers": "lowers", "at_most": "at most", "above": "above"}
_FALLING = {"least": "greatest", "lowers": "raises", "at_most": "at least", "above": "below"}

# Every answer that a search can give. A proof is only of the values tried, so what goes further names
# its assumption.
_NO_FIGURE = "The search for the {field} that gets {aim} has no figure yet."
_ALL_UNDECIDED = "At no {field} tried do the bounds tell whether the best plan gets {aim}."
_PROVEN_BETWEEN = (
    "The {least} {field} at which the best plan gets {aim} lies between {low} and {high}, "
    "if raising it never {lowers} the figure."
)
_PROVEN_THROUGHOUT = "The best plan is proven to get {aim} even at the {least} {field} tried, {reached}."
_PROVEN_REACHED = "The {least} {field} at which the best plan gets {aim} is proven to be {at_most} {reached}."
_PROVEN_NOWHERE = (
    "At no {field} in the range does the best plan get {aim}, if raising it never {lowers} the figure."
)
_PROVEN_SHORT = (
    "The {least} {field} at which the best plan gets {aim} lies {above} {below}, "
    "if raising it never {lowers} the figure."
)
_FOUND_BETWEEN = "Among the plans found, the {least} {field} that gets {aim} lies between {low} and {high}."
_FOUND_THROUGHOUT = "Among the plans found, even the {least} {field} that was tried gets {aim}."
_FOUND_NOWHERE = "Among the plans found, no {field} that was tried gets {aim}."


def answer(sweep: Sweep, search: Search) -> str:
    """Return the search's answer, and what it rests on."""
    return sentences(headline(sweep, search), evidence(sweep, search))


def headline(sweep: Sweep, search: Search) -> str:
    """Return the answer in one sentence, which says whether it is proven or of the plans found."""
    direction = _RISING if search.rising else _FALLING
    words = {**direction, "field": _field(search)}
    words["aim"] = f"{_figure(sweep, search, search.target)} {_aim(sweep, search)}"
    ends = {"below": search.below, "reached": search.reached}
    if search.below is not None and search.reached is not None:
        ends["low"], ends["high"] = sorted([search.below, search.reached])
    words |= {name: _value(search, end) for name, end in ends.items() if end is not None}
    return _template(search).format_map(words)


def _template(search: Search) -> str:
    """Return the sentence that fits the ends which the search has found."""
    if search.below is None and search.reached is None:
        has_figure = any(figure is not None for _, figure in search.figures)
        return _ALL_UNDECIDED if search.proven and has_figure else _NO_FIGURE
    if search.below is not None and search.reached is not None:
        return _PROVEN_BETWEEN if search.proven else _FOUND_BETWEEN
    if not search.proven:
        return _FOUND_NOWHERE if search.reached is None else _FOUND_THROUGHOUT
    values = sorted(dict(search.figures), reverse=not search.rising)
    if search.reached is not None:
        return _PROVEN_THROUGHOUT if search.reached == values[0] else _PROVEN_REACHED
    return _PROVEN_NOWHERE if search.below == values[-1] else _PROVEN_SHORT


def findings(sweep: Sweep, search: Search) -> list[Finding]:
    """Return the two ends of the answer."""
    figures = dict(search.figures)
    found = []
    for label, value in (("Falls short at", search.below), ("Gets there at", search.reached)):
        if value is None:
            figure = "no value is proven" if search.proven else "no value was found"
            found.append(Finding(label, figure))
        elif figures[value] is None:
            found.append(Finding(label, _value(search, value), "There no plan meets the rules."))
        else:
            note = f"The plan found there has {_figure(sweep, search, figures[value])}."
            if search.proven:
                note = f"Proven for the best plan. {note}"
            found.append(Finding(label, _value(search, value), note))
    return found


def evidence(sweep: Sweep, search: Search) -> str:
    """Return what is known at each end of the answer. It may be empty."""
    texts = []
    if search.proven and search.below is not None:
        text = f"The bounds prove that the best plan falls short at {_value(search, search.below)}"
        if search.reached is None:
            texts.append(f"{text}. No value is proven to get there.")
        else:
            texts.append(f"{text}, and gets there at {_value(search, search.reached)}.")
    elif search.proven and search.reached is not None:
        texts.append("No value is proven to fall short before that.")
    figures = dict(search.figures)
    for value in sorted(end for end in (search.below, search.reached) if end is not None):
        figure = figures[value]
        if figure is None:
            texts.append(f"At {_value(search, value)} no plan meets the rules.")
        elif not search.proven:
            texts.append(f"At {_value(search, value)} the plan has {_figure(sweep, search, figure)}.")
    return sentences(*texts)


def caveats(sweep: Sweep, search: Search) -> str:
    """Return what the answer leaves open, and how to narrow it. It may be empty."""
    texts = []
    if sweep.unfinished:
        texts.append("The search is not finished.")
    if search.proven:
        texts.append(_undecided(sweep, search))
    reversal = _reversal(search)
    if reversal:
        further = "smaller" if search.rising else "greater"
        texts.append(f"{reversal}, so a {further} value that was not tried may reach the target too.")
    if not search.proven:
        texts.append("This is not proven: another plan within the gap may have another figure.")
    elif search.reached is not None and search.figure not in COUNTS:
        texts.append(f"Within {MARGIN:.2%} of the target counts as getting there.")
    return sentences(*texts)


def _undecided(sweep: Sweep, search: Search) -> str:
    """Return the values that the bounds leave undecided, and what would decide them."""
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


def _reversal(search: Search) -> str:
    """Return where the figure moves against the direction that the search assumes, or nothing."""
    if not search.proven:
        pair = search.falls if search.rising else search.rises
        if pair is None:
            return ""
        move = "falls" if search.rising else "rises"
        return f"The figure {move} from {_value(search, pair[0])} to {_value(search, pair[1])}"
    if search.reached is None:
        return ""
    missing = [probe.value for probe in search.probes if probe.verdict == "misses"]
    if search.rising:
        beyond = [value for value in missing if value > search.reached]
    else:
        beyond = [value for value in reversed(missing) if value < search.reached]
    if not beyond:
        return ""
    return f"The figure does not move one way: the best plan falls short again at {_value(search, beyond[0])}"


def _field(search: Search) -> str:
    """Return the searched field in words: `capacity_cost@Mill` is `capacity cost for Mill`."""
    name, _, place = search.field.partition("@")
    words = name.replace("_", " ").replace("co2", "CO2")
    return f"{words} for {place}" if place else words


def _value(search: Search, value: float) -> str:
    """Return a value of the searched field, with its unit."""
    if search.unit == "%":
        return wording.exact_share(value)
    text = f"{value:,.12g} {search.unit}".rstrip()
    return f"× {text}" if search.scales else text


def _figure(sweep: Sweep, search: Search, value: float | None) -> str:
    """Return an amount of the figure that the search aims at, with its unit."""
    if value is None:
        return "-"
    if search.figure in ("capacity_built", "capacity_installed"):
        return wording.capacity(value, sweep.units, 4)
    if search.figure in COUNTS:
        noun = "pipeline" if search.figure == "pipelines_open" else "site"
        return count(round(value), noun) if value == round(value) else f"{value:g} {noun}s"
    if search.figure == "co2_avoided":
        return wording.tonnes(value)
    if search.figure == "hydrogen_made":
        return wording.hydrogen(value, sweep.in_kilograms)
    return wording.money(value, sweep.units)


def _aim(sweep: Sweep, search: Search) -> str:
    """Return the words that follow an amount of the figure, such as `built by 2030`."""
    if search.figure in _AIMS:
        return _AIMS[search.figure].format(period=period_name(search.period or ""))
    words = f"of {search.figure.replace('_', ' ')}"
    return f"{words}, discounted" if sweep.discounted else words


def search_table(sweep: Sweep, search: Search) -> Table:
    """Return each value tried with its figure and, for a proven search, the bounds that decide it."""
    figure_heading = f"{_aim(sweep, search).removeprefix('of ')},\nin the plan found"
    columns = {
        _field(search): [_value(search, value) for value, _ in search.figures],
        figure_heading: [_figure(sweep, search, figure) for _, figure in search.figures],
    }
    if not search.proven:
        return Table.of_columns("Each value tried", columns)
    columns["net cost with\nthe target forced"] = [_bounds(sweep, probe.forced) for probe in search.probes]
    columns["net cost with\nthe target barred"] = [_bounds(sweep, probe.barred) for probe in search.probes]
    columns["the best plan"] = [_VERDICTS[probe.verdict] for probe in search.probes]
    return Table.of_columns(titled("Each value tried", sweep.units.money), columns)


def _bounds(sweep: Sweep, side: Side | None) -> str:
    """Return the range in which a side's optimum lies, rounded outwards."""

    def shown(value: float | None, *, up: bool) -> str:
        if value is None:
            return "?"
        return wording.money_bound(value, replace(sweep.units, money=""), wording.FIVE_FIGURES, up=up)

    if side is None:
        return "-"
    if side.impossible:
        return "impossible"
    return wording.between(shown(side.lower_bound, up=False), shown(side.objective, up=True))


def impact_table(sweep: Sweep) -> Table | None:
    """Return the hydrogen, CO2 and public money of each case, or None if no case has a public policy."""
    impacts = {case.label: case.result.impact for case in sweep.cases if case.result and case.result.impact}
    if not impacts:
        return None
    heading = "public money"
    money: dict[str, float | None] = {label: each.public_money for label, each in impacts.items()}
    if sweep.discounted and all(each.public_money_as_paid is not None for each in impacts.values()):
        heading += ",\nas paid"
        money = {label: each.public_money_as_paid for label, each in impacts.items()}
    elif sweep.discounted:
        heading += ",\ndiscounted"
    show = formatter(money.values(), sweep.units.money_scale, 4)

    def per_tonne(value: float | None) -> str:
        return wording.per_tonne(value, sweep.units) if value else "-"

    def beyond_base(label: str) -> float | None:
        """Return the money for each further tonne: what is avoided anyway is not the money's doing."""
        base = sweep.base.label
        if base not in impacts:
            return None
        avoided = impacts[label].co2_avoided - impacts[base].co2_avoided
        spent = (money[label] or 0) - (money[base] or 0)
        return spent / avoided if min(avoided, spent) > 0 else None

    rows = []
    for label, impact in impacts.items():
        made = wording.hydrogen(impact.hydrogen_made, sweep.in_kilograms)
        avoided = wording.tonnes(impact.co2_avoided) if impact.co2_avoided else "-"
        rates = [per_tonne(impact.public_money_per_tonne), per_tonne(beyond_base(label))]
        rows.append([label, made, avoided, show(money[label]), *rates])
    header = ["case", "hydrogen\nmade", "CO2\navoided", titled(heading, sweep.units.money)]
    header += ["for each\ntonne of CO2", "for each tonne\nbeyond the base"]
    return Table("The plans found, over all periods", header, rows)
