"""What the plan takes for granted, read back from the instance in the planner's units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcdro.analysis.display import Display
from hpcdro.analysis.worst import deviation_share
from hpcdro.inputs.limits import NO_LIMIT
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.basis import DISCOUNTING
from hpcdro.model.formats import count
from hpcdro.model.growth import Growth
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import kept_through, without_kept
from hpcdro.reports.pages.page import Facts, Section
from hpcdro.reports.tables import Table, listed, period_name, titled
from hpcdro.reports.wording import brief, capitalised, span


def section(instance: Instance) -> Section:
    stated: dict[str, list[str]] = {}
    for what, words in instance.basis.assumptions if instance.basis else ():
        stated.setdefault(what, []).append(words)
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
        "Decided": f"Everything through {period_name(kept)}." if (kept := kept_through(instance)) else "",
        "Lifetime": _lifetime(instance),
        "Value left at the end": "Credited." if valued else "None.",
    }
    # The planner's own words take the place of what the arrays tell.
    pairs |= {what: f"{'; '.join(words)}." for what, words in stated.items()}
    facts = Facts(
        [(what, words if what == "Changed" else capitalised(words)) for what, words in pairs.items() if words]
    )
    return Section("What it assumes", [facts, _by_period(instance)])


def _region(instance: Instance) -> str:
    nouns = ("site", "port", *["hub"] * bool(instance.hubs), "customer")
    counts = [count(len(getattr(instance, f"{noun}s")), noun) for noun in nouns]
    return f"{listed(counts)}."


def _horizon(instance: Instance) -> str:
    text = count(len(instance.periods), "period")
    if instance.basis is not None:
        years = span(np.array(instance.basis.years))
        text += f" of {years} {'year' if years == '1' else 'years'}"
    return (
        f"{text}: {listed(list(instance.periods), 12)}. The whole plan is fixed before any demand is known."
    )


def _money(instance: Instance) -> str:
    display, basis = Display(instance), instance.basis
    if basis is None:
        return "Costs and revenues were given already discounted." if display.discounted else ""
    if not display.discounted:
        return "Not discounted."
    factors, years = np.array(basis.discount), np.array(basis.years)
    if basis.final_discount is not None:
        factors = np.append(factors, basis.final_discount)
    if len(factors) == 1 or factors[0] != 1:
        return f"Discounted by factors of {listed([f'{factor:.3g}' for factor in factors], 12)}."
    rates = (factors[:-1] / factors[1:]) ** (1 / years[: len(factors) - 1]) - 1
    text = f"Discounted to {period_name(instance.periods[0])} at {span(100 * rates.round(9), '%')} a year."
    said = basis.states(DISCOUNTING) or basis.running_discount
    return text if said else f"{text} All of a period's money counts at its start."


def _demand(instance: Instance) -> str:
    known = instance.demand_mean > 0

    def of_forecast(amounts: Array) -> str:
        return span(100 * amounts[known] / instance.demand_mean[known], "%", "–")

    if not known.any():
        return "The base forecast is zero."
    if instance.scenarios is not None:
        text = f"Demand follows one of {count(len(instance.scenarios), 'scenario')}, with unknown chances."
    else:
        low, high = of_forecast(instance.demand_low), of_forecast(instance.demand_high)
        text = f"Each customer's demand lies between {low} and {high} of its base forecast."
    if (budget := deviation_share(instance)) is not None:
        text += f" Together they use at most {100 * budget:g}% of the room to stray from the middle."
    if not instance.mean_tolerance.any():
        return f"{text} The mean of each equals its forecast."
    tolerance = of_forecast(instance.mean_tolerance)
    return f"{text} The mean of each may miss its forecast by {tolerance} of the base."


def _dependence(instance: Instance) -> str:
    growth = Growth.of(instance)
    most = growth.at(np.ones((len(instance.periods), len(growth.weight))))
    if not most.any():
        return "Supply does not raise demand."
    cause, state = (
        ("Open sites raise", "all open")
        if growth.thresholds is None
        else ("Capacity raises", "all past their thresholds")
    )
    if instance.dependence.kind == "capacity" and growth.thresholds is None:
        return f"The forecast is {span(100 * most, '%')} above the base, whatever is built."
    return f"{cause} a customer's forecast: by {span(100 * most, '%')} with {state}."


def _service(instance: Instance) -> str:
    optional = np.isfinite(instance.filled("shortage_cost"))
    if not optional.any():
        return "All demand is met, also at a loss."
    return f"{'Demand' if optional.all() else 'Some demand'} may go unserved, and then earns nothing."


def _pipelines(instance: Instance) -> Iterator[str]:
    if (given := instance.pipelines) is None or instance.pipelines_as_sites is None:
        return
    km = "" if given.length is None else f", of {brief(given.length.sum(), 1.0, 'km', 2)} in all"
    yield f"{count(len(given.names), 'candidate')}{km}. One that is laid lasts to the end."
    yield from _openings(instance.pipelines_as_sites, "Existing")
    if given.directed.any():
        yield f"One way: {listed([given.names[n] for n in np.flatnonzero(given.directed)], 8)}."


def _openings(instance: Instance, of_existing: str) -> Iterator[str]:
    instance = without_kept(instance)
    existing, allowed = planning.established(instance)[-1], planning.may_be_open(instance)
    for words, which in (
        (of_existing, existing),
        ("Must open", planning.must_be_open(instance)[-1] & ~existing),
        ("May open only later", allowed[-1] & ~allowed[0]),
        ("May not open", ~allowed[-1]),
    ):
        if which.any():
            yield f"{words}: {listed([instance.sites[i] for i in np.flatnonzero(which)], 8)}."


def _lifetime(instance: Instance) -> str:
    periods = instance.filled("lifetime")
    ends = np.isfinite(periods)
    if not ends.any():
        return "New capacity lasts to the end."
    return f"{span(periods[ends])} periods{'' if ends.all() else ', where it has an end'}."


def _by_period(instance: Instance) -> Table:
    display, units = Display(instance), instance.units
    worth = np.ones(len(instance.periods)) if display.discount is None else display.discount
    money = worth * units.money_scale
    running = worth if display.running is None else display.running
    price = display.price, running / display.price_scale
    size = units.capacity, np.full(len(worth), units.capacity_scale)
    per_size = f"{units.money} per {units.capacity or 'unit'}".lstrip(), money / units.capacity_scale
    limit = instance.capacity_limit
    lines: dict[str, tuple[Array | None, tuple[str, Array]]] = {
        "base demand, in all": (
            instance.demand_mean.sum(axis=1),
            (display.quantity, display.quantity_scales),
        ),
        "revenue": (instance.revenue, price),
        "import price": (instance.import_cost, price),
        "production cost": (instance.production_cost, price),
        "the same, in existing plants": (_of_existing_plants(instance), price),
        "transport from a site": (instance.site_transport_cost, price),
        "cost of unserved demand": (instance.shortage_cost, price),
        "set-up of a site": (instance.setup_cost, (units.money, money)),
        "capacity cost": (instance.capacity_cost, per_size),
        "upkeep for the period": (instance.upkeep_cost, (per_size[0], per_size[1] * running / worth)),
        "most added at a site": (np.where(limit < NO_LIMIT, limit, np.inf), size),
        "smallest plant": (instance.capacity_min, size),
        "most at a site": (instance.capacity_max, size),
        "subsidy": (instance.subsidy, price),
        "grant": (instance.capital_grant, ("%", np.full(len(worth), 0.01))),
        "CO2 avoided": (instance.co2_avoided, ("kg/kg", np.full(len(worth), 1e-3))),
        "CO2 price": (
            instance.co2_price,
            (f"{instance.basis.currency}/t" if instance.basis else "", running),
        ),
        "output factor": (instance.output_factor, ("", np.ones(len(worth)))),
    }
    rows = [
        [titled(name, unit), *map(_cell, values, scales)]
        for name, (values, (unit, scales)) in lines.items()
        if values is not None and np.isfinite(values).any()
    ]
    kind = "" if not display.discounted else ", discounted" if display.discount is None else ", as paid"
    return Table(f"Inputs by period{kind}; a range is over the places", ["", *instance.periods], rows)


def _of_existing_plants(instance: Instance) -> Array | None:
    cost = instance.existing_production_cost
    return None if cost is None else np.where(instance.filled("existing_capacity") > 0, cost, np.nan)


def _cell(values: Array, scale: float) -> str:
    finite = np.atleast_1d(values)[np.atleast_1d(np.isfinite(values))]
    return span(finite / scale, joint="–") if len(finite) else "-"
