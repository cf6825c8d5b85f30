"""What the plan takes for granted, read back from the instance in the planner's units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcdro.analysis.worst import deviation_share
from hpcdro.inputs.limits import NO_LIMIT
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.fields import ARRAYS, NAMED
from hpcdro.model.formats import count
from hpcdro.model.growth import Growth
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import kept_through, without_kept
from hpcdro.model.quantities import Display
from hpcdro.reports.pages.page import Facts, Section
from hpcdro.reports.tables import Table, listed, period_name, titled
from hpcdro.reports.wording import brief, capitalised, span


def section(instance: Instance) -> Section:
    """Return the report's section on what the plan assumes."""
    valued = any(of.filled(f"{key}_salvage").any() for of in instance.parts for key in ("capacity", "setup"))
    pairs = {
        "Region": _region(instance),
        "Horizon": _horizon(instance),
        "Money": _money(instance),
        "Demand": _demand(instance),
        "Supply and demand": _dependence(instance),
        "Service": _service(instance),
        "Sites": " ".join(_openings(instance, "Existing plants")),
        "Pipelines": " ".join(_pipelines(instance)),
        "Decided": _decided(instance),
        NAMED["lifetime"].heading: _lifetime(instance),
        NAMED["end_value"].heading: "Credited." if valued else "None.",
    }
    # The planner's own words take the place of what the arrays tell.
    pairs |= _as_stated(instance)
    facts = Facts([(what, words) for what, words in pairs.items() if words])
    return Section("What it assumes", [facts, _by_period(instance)])


def _as_stated(instance: Instance) -> dict[str, str]:
    """Return the assumptions of the basis as sentences, by their titles."""
    basis = instance.basis
    if basis is None:
        return {}
    stated: dict[str, list[str]] = {}
    for what, words in basis.assumptions:
        stated.setdefault(what, []).append(words)
    sentences = {}
    for what, parts in stated.items():
        sentences[what] = f"{'; '.join(parts)}."
        if parts[0] not in basis.changes:  # which start with the name of a field
            sentences[what] = capitalised(sentences[what])
    return sentences


def _decided(instance: Instance) -> str:
    """Return the sentence on kept decisions, or "" without any."""
    kept = kept_through(instance)
    return f"Everything through {period_name(kept)}." if kept else ""


def _region(instance: Instance) -> str:
    """Return the counts of places."""
    nouns = ["site", "port", "hub", "customer"]
    if not instance.hubs:
        nouns.remove("hub")
    return f"{listed([count(len(instance.labels[noun]), noun) for noun in nouns])}."


def _horizon(instance: Instance) -> str:
    """Return the sentences on the periods."""
    text = count(len(instance.periods), "period")
    if instance.basis is not None:
        years = span(np.array(instance.basis.years))
        noun = "year" if set(instance.basis.years) == {1} else "years"
        text += f" of {years} {noun}"
    periods = listed(list(instance.periods), 12)
    return f"{text}: {periods}. The whole plan is fixed before any demand is known."


def _money(instance: Instance) -> str:
    """Return the sentences on discounting."""
    display = Display(instance)
    basis = instance.basis
    if basis is None:
        return "Costs and revenues were given already discounted." if display.discounted else ""
    if not display.discounted:
        return "Not discounted."
    factors = np.array(basis.discount)
    years = np.array(basis.years)
    if basis.final_discount is not None:
        factors = np.append(factors, basis.final_discount)
    if len(factors) == 1 or factors[0] != 1:
        return f"Discounted by factors of {listed([f'{factor:.3g}' for factor in factors], 12)}."
    rates = (factors[:-1] / factors[1:]) ** (1 / years[: len(factors) - 1]) - 1
    text = f"Discounted to {period_name(instance.periods[0])} at {span(100 * rates.round(9), '%')} a year."
    if basis.discounting or basis.running_discount:
        return text
    return f"{text} All of a period's money counts at its start."


def _demand(instance: Instance) -> str:
    """Return the sentences on the range of demand and on its mean."""
    known = instance.demand_mean > 0

    def of_forecast(amounts: Array) -> str:
        return span(100 * amounts[known] / instance.demand_mean[known], "%", "–")

    if not known.any():
        return "The base forecast is zero."
    if instance.scenarios is not None:
        text = f"Demand follows one of {count(len(instance.scenarios), 'scenario')}, with unknown chances."
    else:
        low = of_forecast(instance.demand_low)
        high = of_forecast(instance.demand_high)
        text = f"Each customer's demand lies between {low} and {high} of its base forecast."
    budget = deviation_share(instance)
    if budget is not None:
        text += f" Together they use at most {100 * budget:g}% of the room to stray from the middle."
    if not instance.mean_tolerance.any():
        return f"{text} The mean of each equals its forecast."
    tolerance = of_forecast(instance.mean_tolerance)
    return f"{text} The mean of each may miss its forecast by {tolerance} of the base."


def _dependence(instance: Instance) -> str:
    """Return the sentence on how supply raises demand."""
    growth = Growth.of(instance)
    most = growth.at(np.ones((len(instance.periods), len(growth.weight))))
    if not most.any():
        return "Supply does not raise demand."
    rise = span(100 * most, "%")
    if growth.thresholds is not None:
        return f"Capacity raises a customer's forecast: by {rise} with all past their thresholds."
    if instance.dependence.kind == "capacity":
        return f"The forecast is {rise} above the base, whatever is built."
    return f"Open sites raise a customer's forecast: by {rise} with all open."


def _service(instance: Instance) -> str:
    """Return the sentence on whether demand may go unserved."""
    optional = np.isfinite(instance.filled("shortage_cost"))
    if not optional.any():
        return "All demand is met, also at a loss."
    subject = "Demand" if optional.all() else "Some demand"
    return f"{subject} may go unserved, and then earns nothing."


def _pipelines(instance: Instance) -> Iterator[str]:
    """Yield the sentences on the candidate pipelines, if there are any."""
    given = instance.pipelines
    if given is None or instance.pipelines_as_sites is None:
        return
    km = "" if given.length is None else f", of {brief(given.length.sum(), 1.0, 'km', 2)} in all"
    yield f"{count(len(given.names), 'candidate')}{km}. One that is laid lasts to the end."
    yield from _openings(instance.pipelines_as_sites, "Existing")
    if given.directed.any():
        yield f"One way: {listed([given.names[n] for n in np.flatnonzero(given.directed)], 8)}."


def _openings(instance: Instance, of_existing: str) -> Iterator[str]:
    """Yield the sentences on what exists, must open or may not."""
    instance = without_kept(instance)
    existing = planning.established(instance)[-1]
    allowed = planning.may_be_open(instance)
    for words, which in (
        (of_existing, existing),
        ("Must open", planning.must_be_open(instance)[-1] & ~existing),
        ("May open only later", allowed[-1] & ~allowed[0]),
        ("May not open", ~allowed[-1]),
    ):
        if which.any():
            yield f"{words}: {listed([instance.sites[i] for i in np.flatnonzero(which)], 8)}."


def _lifetime(instance: Instance) -> str:
    """Return the sentence on the lifetime, in periods."""
    periods = instance.filled("lifetime")
    ends = np.isfinite(periods)
    if not ends.any():
        return "New capacity lasts to the end."
    if ends.all():
        return f"{span(periods)} periods."
    return f"{span(periods[ends])} periods, where it has an end."


def _by_period(instance: Instance) -> Table:
    """Return the table of inputs: all demand, and then each array whose row has a title."""
    display = Display(instance)
    demand = instance.demand_mean.sum(axis=1)
    rows = [[titled("base demand, in all", display.quantity), *map(_cell, demand, display.quantity_scales)]]
    for key, field in ARRAYS.items():
        values = _shown_values(instance, key)
        if field.title and values is not None and np.isfinite(values).any():
            if not field.dated:
                values = np.broadcast_to(values, (len(instance.periods), *values.shape))
            unit, scales = field.quantity.shown(display)
            rows.append([titled(field.title, unit), *map(_cell, values, scales)])
    title = "Inputs by period"
    if display.discounted:
        title += ", discounted" if display.discount is None else ", as paid"
    return Table(f"{title}; a range is over the places", ["", *instance.periods], rows)


def _shown_values(instance: Instance, key: str) -> Array | None:
    """Return an array, with NaN in the cells that are no limit or concern no plant."""
    values = instance.array(key)
    if values is None:
        return None
    if key == "existing_capacity":
        values = planning.existing_size(instance)
    if key in ("existing_capacity", "existing_production_cost"):
        return np.where(instance.filled("existing_capacity") > 0, values, np.nan)
    return np.where(values < NO_LIMIT, values, np.nan)


def _cell(values: Array, scale: float) -> str:
    """Return the range of one period's values, or a dash if it has none."""
    values = np.atleast_1d(values)
    finite = values[np.isfinite(values)]
    return span(finite / scale, joint="–") if len(finite) else "-"
