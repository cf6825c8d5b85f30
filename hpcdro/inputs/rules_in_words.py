"""The optional fields of an instance in words, for a planner to hold against what they meant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from hpcdro.inputs.messages import some_of
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.field import Field
from hpcdro.model.fields import ARRAYS
from hpcdro.model.formats import count, decimals, number
from hpcdro.model.growth import is_default
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import kept_through, without_kept
from hpcdro.model.labelled import GROUPED, distinct
from hpcdro.model.quantities import Display

Lines = Iterator[tuple[str, str]]  # each has a title and words, and is left out if it has no words
_WORDED_APART = ("upkeep_cost", "output_factor", "existing_production_cost")


def rules_in_use(instance: Instance) -> list[str]:
    """Return a line for each optional field that the instance uses."""
    parts = (_amounts, _openings, _of_plants, _budgets, _targets, _groups_and_rules)
    return [f"{title}: {words}" for part in parts for title, words in part(instance) if words]


def network_in_words(instance: Instance) -> list[str]:
    """Return lines on the candidate pipelines, what they cost in the first period, and their rules."""
    return [f"{title}: {words}" for title, words in _network(instance) if words]


def _figure(value: float) -> str:
    """Return a number to four digits, without trailing zeros."""
    text = number(value, decimals([value], 4))
    if "." in text:
        return text.rstrip("0").rstrip(".")
    return text


def _span(values: Array, unit: str) -> str:
    """Return the range of the values, with their unit."""
    text = _figure(values.min())
    if _figure(values.max()) != text:
        text += f" to {_figure(values.max())}"
    if unit in ("", "%"):
        return text + unit
    return f"{text} {unit}"


def _where(values: Array, given: Array, names: Sequence[str], unit: str) -> str:
    """Return one range for all places, or one for each of a few, of the values (T x N) that are `given`."""
    places = np.flatnonzero(given.any(axis=0)).tolist()
    if len(places) == len(names) > 1:
        text = _span(values[given], unit)
        return text if np.ptp(values[given]) else f"{text} everywhere"
    return some_of([f"{names[n]} {_span(values[given[:, n], n], unit)}" for n in places], 5)


def _amounts(instance: Instance) -> Lines:
    """Yield a line for each optional array whose row has a title."""
    display = Display(instance)
    for key, field in ARRAYS.items():
        values = instance.array(key)
        if values is None or field.required or not field.title or key in _WORDED_APART:
            continue
        if key == "existing_capacity":
            values = planning.existing_size(instance)
        words = _amount(instance, display, field, values)
        if key == "capacity_min" and is_default(instance).any():
            words += "; by default, a plant makes the demand that its site draws"
        yield field.heading, words


def _amount(instance: Instance, display: Display, field: Field, values: Array) -> str:
    """Return the values of a field in words, in the planner's units."""
    label, scales = field.quantity.shown(display)
    unit = label or field.quantity.unlabelled
    if not field.dated:
        values = np.broadcast_to(values, (len(scales), *values.shape))
    values = values.reshape(len(scales), -1)
    shown = values / scales[:, None]
    if len(field.roles) == 1:
        return _where(shown, values != field.neutral, instance.labels[field.roles[0]], unit)
    finite = shown[np.isfinite(shown)]
    return _span(finite, unit) if finite.size else ""


def _openings(instance: Instance) -> Lines:
    """Yield the lines on what must open, and what may not."""
    instance = without_kept(instance)
    must = instance.filled("must_open") > 0
    may = planning.may_be_open(instance)

    def with_first_period(which: Array, word: str, when: Array) -> str:
        places = np.flatnonzero(which)
        return some_of(
            [f"{instance.sites[i]} {word} {instance.periods[when[:, i].argmax()]}" for i in places]
        )

    yield "Must open", with_first_period(must.max(axis=0), "by", must)
    yield "May open", with_first_period(may[-1] & ~may[0], "from", may)
    banned = some_of([instance.sites[i] for i in np.flatnonzero(~may[-1])])
    if banned and instance.dependence.kind != "none":
        banned += "; a banned site keeps its part of dependence_level; delete its row to share that out"
    yield "Never opens", banned


def _as_typed(instance: Instance, field: str) -> str:
    """Return in words what the tables gave for a field that amounts were worked out from, or ""."""
    return instance.basis.words_for(field) if instance.basis else ""


def _of_plants(instance: Instance) -> Lines:
    """Yield the lines on lifetime, upkeep, end value, electricity and output."""
    if instance.lifetime is not None:
        in_periods = _where(instance.lifetime, np.isfinite(instance.lifetime), instance.sites, "periods")
        yield "Lifetime", _as_typed(instance, "lifetime") or in_periods
    with_upkeep = int(instance.filled("upkeep_cost").any(axis=0).sum())
    if with_upkeep:
        yield "Upkeep", _as_typed(instance, "upkeep") or f"at {count(with_upkeep, 'site')}"
    if instance.capacity_salvage is not None or instance.setup_salvage is not None:
        yield "Value left at the end", _as_typed(instance, "end_value") or "as given"
    yield "Electricity price", _as_typed(instance, "electricity_price")
    factor = instance.filled("output_factor")
    basis = instance.basis
    if basis and basis.demand_unit:
        factor = factor / (np.c_[list(basis.years)] / basis.years[0])
    yield "Output factor", _where(100 * factor, ~np.isclose(factor, 1), instance.sites, "%")


def _budgets(instance: Instance) -> Lines:
    """Yield the lines on the budgets, in the money in which they were typed."""
    units = instance.units
    money = units.money
    discount = np.ones(len(instance.periods))
    if instance.basis:
        discount = np.array(instance.basis.budget_discount)
        if instance.basis.budgets_in_first_year:
            money += " (money of the first year)"

    limits = instance.filled("budget") / units.money_scale
    limited = np.flatnonzero(np.isfinite(limits))
    yield (
        "Budget",
        some_of([f"{_span(limits[t] / discount[t], money)} in {instance.periods[t]}" for t in limited]),
    )

    limits = instance.filled("cumulative_budget") / units.money_scale
    parts = []
    for t in np.flatnonzero(np.isfinite(limits)):
        if not (limits[t] < limits[t + 1 :]).all():  # a later one holds it in
            continue
        words = f"{_span(limits[t] / discount[t], money)} up to {instance.periods[t]}"
        if discount[t] != discount[0]:
            early = _span(limits[t] / discount[0], units.money)
            words += f" (spending bears interest, so {early} if all is spent at the start)"
        parts.append(words)
    yield "Budget in all", some_of(parts)


def _targets(instance: Instance) -> Lines:
    """Yield the line on the targets for capacity."""
    target = instance.filled("capacity_target") / instance.units.capacity_scale
    parts = []
    for t in np.flatnonzero(target).tolist():
        parts.append(f"{_span(target[t], instance.units.capacity)} in {planning.target_year(instance, t)}")
    yield "Target", some_of(parts)


def _groups_and_rules(instance: Instance) -> Lines:
    """Yield the lines on groups, the user's own rules and kept decisions."""
    for role, key in GROUPED.items():
        groups = getattr(instance, key)
        yield f"Groups of {role}s", some_of([f"{each} ({groups.count(each)})" for each in distinct(groups)])
    yield "Rules of your own", some_of([rule.name for rule in instance.rules])
    yield "Kept through", kept_through(instance) or ""


def _network(instance: Instance) -> Lines:
    """Yield the lines on pipelines and hubs."""
    pipelines = instance.pipelines
    assets = instance.pipelines_as_sites
    if pipelines is None or assets is None:
        return
    km = pipelines.length
    unit = pipelines.capacity_unit
    candidates = count(len(pipelines.names), "candidate")
    if km is not None:
        candidates += f" of {_span(km.round(), 'km')}, {_figure(km.sum())} km in all"
    yield "Pipelines", f"{candidates}; {int(planning.established(assets)[-1].sum())} existing"
    yield "Hubs", some_of(instance.hubs, 8)
    setup = _first_cost(instance, pipelines.setup_cost, km)
    capacity = _first_cost(instance, pipelines.capacity_cost, km)
    yield "Pipelines cost", f"{setup}, and {capacity} for each {unit or 'unit'}, in {instance.periods[0]}"
    yield "Pipelines' upkeep", _as_typed(instance, "pipeline_upkeep")
    size = planning.existing_size(assets)
    yield "Pipelines that exist", _where(size, size > 0, pipelines.names, unit)
    most = assets.filled("capacity_max")
    yield "Pipelines hold at most", _where(most, np.isfinite(most), pipelines.names, unit)
    yield "Pipelines, one way", some_of([pipelines.names[n] for n in np.flatnonzero(pipelines.directed)])
    for title, words in _openings(assets):
        yield f"Pipelines, {title.lower()}", words


def _first_cost(instance: Instance, cost: Array, km: Array | None) -> str:
    """Return the range of a cost of the pipelines in the first period, for a km if lengths are known."""
    units = instance.units
    if km is None or not km.any():
        return _span(cost[0] / units.money_scale, units.money)
    measured = km > 0
    return f"{_span(cost[0, measured] / km[measured] / units.money_scale, units.money)} a km"
