"""From an instance to tables that read back to the very same numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from hpcdro.files import formats
from hpcdro.inputs.messages import quoted
from hpcdro.inputs.names import folded
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.inputs.tables.routes import ORIGINS
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.fields import ARRAYS, AXES, LABELS, plain
from hpcdro.model.instance import Instance, Units
from hpcdro.model.labelled import GROUPED
from hpcdro.model.pipelines import Pipelines

Content = list[list[object]]  # rows, the header first


class Percent(float):
    """A share that a workbook shows as a percentage."""


class _Column(NamedTuple):
    """A column of a table that is to be written."""

    header: str
    cells: Sequence[object]


def _cells(values: Array) -> list[object]:
    """Return the values as cells, with "inf" for no limit."""
    return ["inf" if value == np.inf else value for value in values.tolist()]


def _content(columns: Sequence[_Column]) -> Content:
    """Return the columns as rows under a header."""
    return [[column.header for column in columns], *map(list, zip(*(c.cells for c in columns), strict=True))]


def _by_period(name: str, values: Array, periods: Sequence[str]) -> list[_Column]:
    """Return the columns of a T x N array: one for each period, or just one if it never changes."""
    if (values == values[0]).all():
        return [_Column(name, _cells(values[0]))]
    return [_Column(f"{name} {period}", _cells(row)) for period, row in zip(periods, values, strict=True)]


def _check_labels(instance: Instance) -> None:
    """Refuse names that tables could not tell apart."""
    for axis, labels in instance.labels.items():
        seen: dict[str, str] = {}
        for label in labels:
            if seen.setdefault(folded(label), label) != label or not folded(label):
                raise InputError(
                    f"the {axis}s {quoted(seen[folded(label)])} and {quoted(label)} would be one name in "
                    "tables, which ignore case and spaces; rename one, or export to .json"
                )


def _node_fields(instance: Instance) -> dict[str, Array]:
    """Return the arrays that go in settings or in the tables of places, by the names of their fields."""
    fields = {}
    for key in AXES:
        field = ARRAYS[key]
        values = instance.array(key)
        if values is not None and field.section is not None:
            fields[field.name] = _before_factor(values, field.quantity.constant)
    if instance.dependence.kind == "location":  # or else the tables would get the default
        fields["capacity_min"] = instance.filled("capacity_min")
    thresholds = instance.dependence.thresholds
    if thresholds is not None:
        fields |= {f"threshold_{n + 1}": thresholds[..., n] for n in range(thresholds.shape[2])}
    if instance.dependence.limit is not None:
        fields["growth_limit"] = instance.dependence.limit
    return fields


def _before_factor(values: Array, factor: float) -> Array:
    """Return the numbers that read back as these, times a factor. A division can miss by the last digit."""
    if factor == 1:
        return values
    typed = values / factor
    for neighbour in (np.nextafter(typed, 0), np.nextafter(typed, np.inf), typed.round(9)):
        typed = np.where(neighbour * factor == values, neighbour, typed)
    return typed


def _origins(instance: Instance) -> list[tuple[str, str]]:
    """Return the name and the role of each site, port and hub."""
    return [(name, role) for role in ORIGINS for name in instance.labels[role]]


def _pipelines(instance: Instance, pipelines: Pipelines) -> Content:
    """Return the table of pipelines. Each row holds all its numbers, so that it can be copied."""
    origins = _origins(instance)
    columns = [_Column("name", pipelines.names)]
    shared = len({folded(name) for name in instance.terminals}) < len(origins)
    for side, ends in zip(("from", "to"), pipelines.terminals.T, strict=True):
        columns.append(_Column(side, [origins[end][0] for end in ends]))
        if shared:
            columns.append(_Column(f"{side}_role", [origins[end][1] for end in ends]))
    for key, values in sorted(pipelines.arrays(), key=lambda pair: pair[1].ndim):
        if plain(key) != "ends":
            typed = _before_factor(values, ARRAYS[key].quantity.constant)
            columns += _by_period(plain(key), np.atleast_2d(typed), instance.periods)
    if pipelines.courses:
        columns.append(_Column("geometry", [_as_wkt(points) for points in pipelines.courses]))
    return _content(columns)


def _as_wkt(points: Array | None) -> str | None:
    """Return a course as well-known text, or None if it is not drawn."""
    if points is None:
        return None
    return f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in points.tolist())})"


def _routes(instance: Instance) -> Content:
    """Return the table of routes, with their costs and effects."""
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
        ranges = {"effect": effect}
        if effect.ndim == 3:
            ranges = {f"effect_{n}": effect[..., n] for n in range(effect.shape[2])}
        others = [None] * (costs[0].size - instance.site_transport_cost[0].size)
        columns += [_Column(name, values.ravel().tolist() + others) for name, values in ranges.items()]
    return _content(columns)


def _scenarios(instance: Instance, scenarios: Array) -> Content:
    """Return the table of scenarios, with a row for each scenario and customer."""
    return _content(
        [
            _Column("scenario", [k + 1 for k in range(len(scenarios)) for _ in instance.customers]),
            _Column("customer", instance.customers * len(scenarios)),
            *_by_period(
                "demand", scenarios.transpose(1, 0, 2).reshape(len(instance.periods), -1), instance.periods
            ),
        ]
    )


def _general_settings(instance: Instance) -> dict[str, object]:
    """Return the settings that are no numbers of the model."""
    settings: dict[str, object] = {
        "format": formats.TABLES.tag,
        "name": instance.name,
        "dependence": instance.dependence.kind,
    }
    for key, value in asdict(instance.units).items():
        if value != getattr(Units(), key):
            name = key if key.endswith("_scale") else f"{key}_label"
            settings[name] = value
    if instance.pipelines and instance.pipelines.capacity_unit:
        settings["pipeline_label"] = instance.pipelines.capacity_unit
    return settings


def _places(instance: Instance) -> dict[str, list[_Column]]:
    """Return the columns with the names, coordinates and groups of each role."""
    roles = [*LABELS, "hub"] if instance.hubs else [*LABELS]
    nodes = {role: [_Column("name", instance.labels[role])] for role in roles}
    if instance.coordinates is not None:
        axes = {"x": 0, "y": 1}
        if instance.coordinates.geographic:
            axes = {"latitude": 1, "longitude": 0}
        for role in roles[1:]:
            points = getattr(instance.coordinates, f"{role}s")
            if points is not None:
                nodes[role] += [_Column(name, points[:, axis].tolist()) for name, axis in axes.items()]
    for role, key in GROUPED.items():
        if getattr(instance, key):
            nodes[role].append(_Column("group", getattr(instance, key)))
    return nodes


def tables_of(instance: Instance) -> dict[str, Content]:
    """Return the instance as tables. The numbers stay the solver's: per period and discounted."""
    if instance.rules or instance.kept is not None:
        what = "rules of your own" if instance.rules else "decisions that are kept"
        raise InputError(f"{instance.name} has {what}, which tables cannot hold; export to .json")
    _check_labels(instance)
    settings = _general_settings(instance)
    nodes = _places(instance)
    for name, values in _node_fields(instance).items():
        field = FIELDS[name]
        if len(np.unique(values)) == 1:
            (settings[name],) = _cells(np.unique(values))
        elif not field.roles:
            nodes["period"].append(_Column(name, _cells(values)))
        elif values.size:
            role = field.roles[0]
            nodes.setdefault(role, [_Column("name", instance.labels[role])])
            nodes[role] += _by_period(name, np.atleast_2d(values), instance.periods)
    rows: Content = [[name, value, FIELDS[name].meaning] for name, value in settings.items()]
    tables: dict[str, Content] = {"settings": [["setting", "value", "meaning"], *rows]}
    tables |= {f"{role}s": _content(columns) for role, columns in nodes.items()}
    tables["routes"] = _routes(instance)
    if instance.pipelines is not None:
        tables["pipelines"] = _pipelines(instance, instance.pipelines)
    if instance.scenarios is not None:
        tables["scenarios"] = _scenarios(instance, instance.scenarios)
    return tables
