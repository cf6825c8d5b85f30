"""From an instance to tables that read back to the very same numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from hpcdro.inputs.messages import quoted
from hpcdro.inputs.names import folded
from hpcdro.inputs.tables.fields import FIELDS, FORMATS, OF_PIPELINE
from hpcdro.inputs.tables.routes import ORIGINS
from hpcdro.inputs.tables.units import TONNES_IN_A_KILOGRAM
from hpcdro.model.arrays import Array
from hpcdro.model.axes import DEFAULTED, LABELS, plain
from hpcdro.model.errors import InputError
from hpcdro.model.groups import GROUPED
from hpcdro.model.instance import Instance, Units
from hpcdro.model.pipelines import Pipelines

Content = list[list[object]]  # rows, the header first


class Percent(float):
    """A share that a workbook shows as a percentage."""


class _Column(NamedTuple):
    header: str
    cells: Sequence[object]


def _cells(values: Array) -> list[object]:
    return ["inf" if value == np.inf else value for value in values.tolist()]


def _content(columns: Sequence[_Column]) -> Content:
    return [[column.header for column in columns], *map(list, zip(*(c.cells for c in columns), strict=True))]


def _by_period(name: str, values: Array, periods: Sequence[str]) -> list[_Column]:
    """The columns of a T x N array: one, if it never changes."""
    if (values == values[0]).all():
        return [_Column(name, _cells(values[0]))]
    return [_Column(f"{name} {period}", _cells(row)) for period, row in zip(periods, values, strict=True)]


def _check_labels(instance: Instance) -> None:
    for axis, labels in instance.labels.items():
        seen: dict[str, str] = {}
        for label in labels:
            if seen.setdefault(folded(label), label) != label or not folded(label):
                raise InputError(
                    f"the {axis}s {quoted(seen[folded(label)])} and {quoted(label)} would be one name in "
                    "tables, which ignore case and spaces; rename one, or export to .json"
                )


def _node_fields(instance: Instance) -> dict[str, Array]:
    names = (
        "setup_cost",
        "capacity_cost",
        "capacity_limit",
        "capacity_yield",
        "production_cost",
        "import_cost",
    )
    fields = {name: getattr(instance, name) for name in (*names, "revenue")}
    fields["demand"] = instance.demand_mean
    fields |= {name: getattr(instance, name) for name in ("demand_low", "demand_high", "mean_tolerance")}
    for key in DEFAULTED:
        if getattr(instance, key) is not None:
            fields["lifetime_periods" if key == "lifetime" else key] = getattr(instance, key)
    if instance.dependence.kind == "location":  # or else the tables would get the default
        fields["capacity_min"] = instance.filled("capacity_min")
    if instance.co2_avoided is not None:
        fields["co2_avoided"] = _in_kilograms(instance.co2_avoided)
    thresholds, limit = instance.dependence.thresholds, instance.dependence.limit
    if thresholds is not None:
        fields |= {f"threshold_{n + 1}": thresholds[..., n] for n in range(thresholds.shape[2])}
    return fields if limit is None else fields | {"growth_limit": limit}


def _in_kilograms(tonnes: Array) -> Array:
    """Return the numbers that read back as these. A plain division can miss by the last digit."""
    kilograms = tonnes / TONNES_IN_A_KILOGRAM
    for neighbour in (np.nextafter(kilograms, 0), np.nextafter(kilograms, np.inf), kilograms.round(9)):
        kilograms = np.where(neighbour * TONNES_IN_A_KILOGRAM == tonnes, neighbour, kilograms)
    return kilograms


def _origins(instance: Instance) -> list[tuple[str, str]]:
    return [(name, role) for role in ORIGINS for name in instance.labels[role]]


def _pipelines(instance: Instance, pipelines: Pipelines) -> Content:
    """Each row holds all its numbers, so that it can be copied to add a route."""
    origins, columns = _origins(instance), [_Column("name", pipelines.names)]
    shared = len({folded(name) for name in instance.terminals}) < len(origins)
    for side, ends in zip(("from", "to"), pipelines.terminals.T, strict=True):
        columns.append(_Column(side, [origins[end][0] for end in ends]))
        columns += [_Column(f"{side}_role", [origins[end][1] for end in ends])] if shared else []
    for key, values in sorted(pipelines.arrays(), key=lambda pair: pair[1].ndim):
        if plain(key) != "ends":
            columns += _by_period(plain(key), np.atleast_2d(values), instance.periods)
    if pipelines.courses:
        columns.append(_Column("geometry", [_as_wkt(points) for points in pipelines.courses]))
    return _content(columns)


def _as_wkt(points: Array | None) -> str | None:
    if points is None:
        return None
    return f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in points.tolist())})"


def _routes(instance: Instance) -> Content:
    origins = _origins(instance)
    parts = [getattr(instance, f"{role}_transport_cost") for role in ORIGINS]
    costs = np.concatenate([part for part in parts if part is not None], axis=1)
    columns = [
        _Column("from", [name for name, _ in origins for _ in instance.customers]),
        _Column("role", [role for _, role in origins for _ in instance.customers]),
        _Column("to", instance.customers * len(origins)),
        *_by_period("route_cost", costs.reshape(len(costs), -1), instance.periods),
    ]
    effect = instance.dependence.effect
    if effect is not None:
        ranges = (
            {"effect": effect}
            if effect.ndim == 2
            else {f"effect_{n}": effect[..., n] for n in range(effect.shape[2])}
        )
        others = [None] * (costs[0].size - instance.site_transport_cost[0].size)
        columns += [_Column(name, values.ravel().tolist() + others) for name, values in ranges.items()]
    return _content(columns)


def _scenarios(instance: Instance, scenarios: Array) -> Content:
    return _content(
        [
            _Column("scenario", [k + 1 for k in range(len(scenarios)) for _ in instance.customers]),
            _Column("customer", instance.customers * len(scenarios)),
            *_by_period(
                "demand", scenarios.transpose(1, 0, 2).reshape(len(instance.periods), -1), instance.periods
            ),
        ]
    )


def tables_of(instance: Instance) -> dict[str, Content]:
    """The numbers stay as the solver sees them: per period and discounted, with nothing to convert."""
    if instance.rules or instance.kept is not None:
        what = "rules of your own" if instance.rules else "decisions that are kept"
        raise InputError(f"{instance.name} has {what}, which tables cannot hold; export to .json")
    _check_labels(instance)
    settings: dict[str, object] = {
        "format": FORMATS[-1],
        "name": instance.name,
        "dependence": instance.dependence.kind,
    }
    for key, value in asdict(instance.units).items():
        if value != getattr(Units(), key):
            settings[key if key.endswith("_scale") else f"{key}_label"] = value
    if instance.pipelines and instance.pipelines.capacity_unit:
        settings[f"{OF_PIPELINE}label"] = instance.pipelines.capacity_unit
    roles = [*LABELS, "hub"] if instance.hubs else [*LABELS]
    nodes = {role: [_Column("name", instance.labels[role])] for role in roles}
    if instance.coordinates is not None:
        axes = (
            (("latitude", 1), ("longitude", 0)) if instance.coordinates.geographic else (("x", 0), ("y", 1))
        )
        for role in roles[1:]:
            if (points := getattr(instance.coordinates, f"{role}s")) is not None:
                nodes[role] += [_Column(name, points[:, axis].tolist()) for name, axis in axes]
    for role, key in GROUPED.items():
        nodes[role] += [_Column("group", getattr(instance, key))] if getattr(instance, key) else []
    for name, values in _node_fields(instance).items():
        if len(np.unique(values)) == 1:
            (settings[name],) = _cells(np.unique(values))
        elif values.ndim == 1:
            nodes["period"].append(_Column(name, _cells(values)))
        elif values.size:
            role = FIELDS[name].roles[0]
            nodes.setdefault(role, [_Column("name", instance.labels[role])])
            nodes[role] += _by_period(name, values, instance.periods)
    if instance.deviation_budget is not None:
        settings["deviation_budget"] = instance.deviation_budget
    rows: Content = [[name, value, FIELDS[name].meaning] for name, value in settings.items()]
    tables: dict[str, Content] = {"settings": [["setting", "value", "meaning"], *rows]}
    tables |= {f"{role}s": _content(columns) for role, columns in nodes.items()}
    tables["routes"] = _routes(instance)
    if instance.pipelines is not None:
        tables["pipelines"] = _pipelines(instance, instance.pipelines)
    if instance.scenarios is not None:
        tables["scenarios"] = _scenarios(instance, instance.scenarios)
    return tables
