"""The planning fields of an instance in words, for a planner to hold against what they meant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from hpcdro.inputs.messages import some_of
from hpcdro.inputs.tables.units import TONNES_IN_A_KILOGRAM
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.axes import DEFAULTED
from hpcdro.model.basis import BUDGETS, PIPELINE_UPKEEP
from hpcdro.model.formats import count, decimals, number
from hpcdro.model.groups import GROUPED, distinct
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import kept_through, without_kept
from hpcdro.model.smallest_plants import is_default


def _figure(value: float) -> str:
    text = number(value, decimals([value], 4))
    return text.rstrip("0").rstrip(".") if "." in text else text


def _span(values: Array, unit: str) -> str:
    ends = " to ".join(dict.fromkeys(map(_figure, (values.min(), values.max()))))
    return f"{ends}{unit}" if unit in ("", "%") else f"{ends} {unit}"


def _where(values: Array, given: Array, names: Sequence[str], unit: str) -> str:
    """One range for all places, or one for each of a few."""
    places = np.flatnonzero(given.any(axis=0)).tolist()
    if len(places) == len(names) > 1:
        return _span(values[given], unit) + " everywhere" * bool(np.ptp(values[given]) == 0)
    return some_of([f"{names[n]} {_span(values[given[:, n], n], unit)}" for n in places], 5)


def rules_in_use(instance: Instance) -> list[str]:
    return [
        f"{title}: {words}"
        for title, words in (*_amounts(instance), *_openings(instance), *_rest(instance), *_decided(instance))
        if words
    ]


def network_in_words(instance: Instance) -> list[str]:
    """The candidate pipelines, what they cost in the first period, and their rules."""
    pipelines, lines = instance.pipelines, instance.pipelines_as_sites
    if pipelines is None or lines is None:
        return []
    km, units, unit = pipelines.length, instance.units, pipelines.capacity_unit
    total = "" if km is None else f" of {_span(km.round(), 'km')}, {_figure(km.sum())} km in all"
    per, lengths = ("", 1.0) if km is None or not km.any() else (" a km", np.where(km > 0, km, np.nan))
    setup, capacity = (
        cost[0] / lengths / units.money_scale for cost in (lines.setup_cost, lines.capacity_cost)
    )
    size, existing = planning.existing_size(lines), planning.established(lines)[-1]
    most = lines.filled("capacity_max")
    pairs = {
        "Pipelines": f"{count(len(pipelines.names), 'candidate')}{total}; {int(existing.sum())} existing",
        "Hubs": some_of(instance.hubs, 8),
        "Pipelines cost": f"{_span(setup[~np.isnan(setup)], units.money)}{per}, and "
        f"{_span(capacity[~np.isnan(capacity)], units.money)}{per} for each {unit or 'unit'}, "
        f"in {instance.periods[0]}",
        "Pipelines' upkeep": dict(instance.basis.assumptions if instance.basis else ()).get(
            PIPELINE_UPKEEP, ""
        ),
        "Pipelines that exist": _where(size, size > 0, lines.sites, unit),
        "Pipelines hold at most": _where(most, np.isfinite(most), lines.sites, unit),
        "Pipelines, one way": some_of([lines.sites[n] for n in np.flatnonzero(pipelines.directed)]),
        **{f"Pipelines, {title.lower()}": words for title, words in _openings(lines)},
    }
    return [f"{title}: {words}" for title, words in pairs.items() if words]


def quantity_shown(instance: Instance) -> tuple[str, Array]:
    """The label, and the scale of each period (T x 1): a rate where the periods' lengths are known."""
    basis, units = instance.basis, instance.units
    if basis and basis.demand_unit and len(set(basis.years)) > 1:
        return basis.demand_unit, basis.demand_scale * np.c_[list(basis.years)]
    return units.quantity, np.full((len(instance.periods), 1), units.quantity_scale)


def _amounts(instance: Instance) -> Iterator[tuple[str, str]]:
    units, basis = instance.units, instance.basis
    capacity, groups = (instance.sites, units.capacity, units.capacity_scale), distinct(instance.site_groups)
    price: tuple[str, Array | float] = ("a unit", 1.0)
    if basis and basis.price_unit:
        price = f"{basis.currency}/{basis.price_unit}", np.c_[list(basis.running)] / basis.price_scale
    for key, title, (names, unit, scale) in (
        ("existing_capacity", "Existing capacity", capacity),
        ("capacity_min", "Smallest plant", capacity),
        ("capacity_max", "Most at a site", capacity),
        ("import_limit", "Import limit", (instance.ports, *quantity_shown(instance))),
        ("shortage_cost", "Cost of unserved demand", (instance.customers, *price)),
        ("subsidy", "Subsidy", (instance.sites, *price)),
        ("capital_grant", "Grant", (instance.sites, "%", 0.01)),
        (
            "co2_avoided",
            "CO2 avoided",
            (instance.customers, "kg/kg", TONNES_IN_A_KILOGRAM),
        ),
        ("group_capacity_max", "Most in a group", (groups, *capacity[1:])),
        ("group_capacity_target", "Least in a group", (groups, *capacity[1:])),
        ("group_open_max", "Most sites open in a group", (groups, "", 1.0)),
        ("group_open_min", "Fewest sites open in a group", (groups, "", 1.0)),
    ):
        values = planning.existing_size(instance) if key == "existing_capacity" else instance.filled(key)
        given = values != DEFAULTED[key][1]
        words = _where(values / scale, given, names, unit)
        if key == "capacity_min" and is_default(instance).any():
            words += "; by default, a plant makes the demand that its site draws"
        yield title, words


def _openings(instance: Instance) -> Iterator[tuple[str, str]]:
    sites, periods, instance = instance.sites, instance.periods, without_kept(instance)
    must, may = instance.filled("must_open") > 0, planning.may_be_open(instance)
    yield (
        "Must open",
        some_of([f"{sites[i]} by {periods[must[:, i].argmax()]}" for i in np.flatnonzero(must.any(axis=0))]),
    )
    later = np.flatnonzero(may[-1] & ~may[0])
    yield "May open", some_of([f"{sites[i]} from {periods[may[:, i].argmax()]}" for i in later])
    if banned := [sites[i] for i in np.flatnonzero(~may[-1])]:
        keeps = "; a banned site keeps its part of dependence_level; delete its row to share that out"
        yield "Never opens", some_of(banned) + keeps * (instance.dependence.kind != "none")


def _rest(instance: Instance) -> Iterator[tuple[str, str]]:
    basis = instance.basis
    said = dict(basis.assumptions) if basis else {}
    if instance.lifetime is not None:
        in_periods = _where(instance.lifetime, np.isfinite(instance.lifetime), instance.sites, "periods")
        yield "Lifetime", said.get("Lifetime", in_periods)
    if instance.filled("upkeep_cost").any():
        yield (
            "Upkeep",
            said.get("Upkeep", f"at {count(int(instance.filled('upkeep_cost').any(axis=0).sum()), 'site')}"),
        )
    if instance.capacity_salvage is not None or instance.setup_salvage is not None:
        yield "Value left at the end", said.get("Value left at the end", "as given")
    yield "Electricity price", said.get("Electricity price", "")
    lengths = np.c_[list(basis.years)] / basis.years[0] if basis and basis.demand_unit else 1.0
    factor = instance.filled("output_factor") / lengths
    yield "Output factor", _where(100 * factor, ~np.isclose(factor, 1), instance.sites, "%")
    yield from _totals(instance)


def _decided(instance: Instance) -> Iterator[tuple[str, str]]:
    basis = instance.basis
    if instance.co2_price is not None:
        price = instance.co2_price / (np.array(basis.running) if basis else 1.0)
        yield "CO2 price", _span(price, f"{basis.currency}/t" if basis and basis.currency else "a tonne")
    for role, key in GROUPED.items():
        groups = getattr(instance, key)
        yield f"Groups of {role}s", some_of([f"{each} ({groups.count(each)})" for each in distinct(groups)])
    yield "Rules of your own", some_of([rule.name for rule in instance.rules])
    yield "Kept through", kept_through(instance) or ""


def _totals(instance: Instance) -> Iterator[tuple[str, str]]:
    units, basis = instance.units, instance.basis
    discount = np.array(basis.budget_discount) if basis else np.ones(len(instance.periods))
    money = units.money + (" (money of the first year)" if basis and basis.states(BUDGETS) else "")
    for key, title, word in (("budget", "Budget", "in"), ("cumulative_budget", "Budget in all", "up to")):
        limits, parts = instance.filled(key) / units.money_scale, []
        for t in np.flatnonzero(np.isfinite(limits)):
            if key == "budget" or (limits[t] < limits[t + 1 :]).all():  # a later one may hold it in
                parts.append(f"{_span(limits[t] / discount[t], money)} {word} {instance.periods[t]}")
                if key != "budget" and discount[t] != discount[0]:
                    early = _span(limits[t] / discount[0], units.money)
                    parts[-1] += f" (spending bears interest, so {early} if all is spent at the start)"
        yield title, some_of(parts)
    target = instance.filled("capacity_target") / units.capacity_scale
    yield (
        "Target",
        some_of(
            [
                f"{_span(target[t], units.capacity)} in {planning.target_year(instance, t)}"
                for t in np.flatnonzero(target).tolist()
            ]
        ),
    )
