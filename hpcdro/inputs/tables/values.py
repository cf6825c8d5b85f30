"""A field's value for each period and place: from the place's row, else from settings, else by default."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.inputs.changes import in_order
from hpcdro.inputs.names import Index
from hpcdro.inputs.tables.columns import Columns, Fallback, Stacks, find_columns
from hpcdro.inputs.tables.fields import CHOICE, FIELDS, TOO_MANY_RANGES, Field, beyond_ranges
from hpcdro.inputs.tables.horizon import Horizon
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.settings import Settings
from hpcdro.inputs.tables.timeline import Years
from hpcdro.model.arrays import Array

WHOLE = "period"  # the role of a field that is one number a period for the whole region, such as a budget
VARYING = frozenset(name for name, kind in FIELDS.items() if kind.varies)


@dataclass
class Group:
    """Places or routes. A change picks among the names of `axes`, of which the group is this `part`."""

    role: str
    size: int
    axes: Sequence[Index] = ()
    label: Callable[[int], str] = str
    part: slice = field(default_factory=lambda: slice(None))


@dataclass
class Source:
    """A field's columns, and the row there of each of the group's members, or -1."""

    columns: Columns
    rows: Sequence[int]


def roles_of(kind: Field) -> tuple[str, ...]:
    return kind.roles or (WHOLE,)


class Values:
    def __init__(self, settings: Settings, horizon: Horizon, groups: dict[str, Group]) -> None:
        self.settings, self.horizon, self.groups = settings, horizon, groups
        self.general = settings.date(horizon)
        self.sources: dict[tuple[str, str], Source] = {}
        self.last: dict[str, Array] = {}  # what `get` gave for each field
        self.defaulted: dict[str, Array] = {}  # for each field, the places that had no value of their own
        self._used: set[str] = set()
        self._fell_back: set[str] = set()

    def add_table(self, role: str, numbers: Numbers, rows: Sequence[int], stacks: Stacks) -> None:
        table = numbers.table
        for column in table.unclaimed():
            if beyond_ranges(table.keys[column]):
                table.fault(None, column, f"is one {TOO_MANY_RANGES}")
                table.pass_over([column])
        for name, columns in find_columns(numbers, VARYING, horizon := self.horizon).items():
            if role not in roles_of(FIELDS[name]):
                home = f"{FIELDS[name].roles[0]}s" if FIELDS[name].roles else "settings"
                for column in columns.all():
                    table.set_aside(None, column, f"is ignored; it belongs in {home}")
            else:
                self.add_source(
                    role, name, Columns(numbers, horizon, columns.plain, columns.dated, stacks), rows
                )

    def add_source(self, role: str, name: str, columns: Columns, rows: Sequence[int]) -> None:
        if any(map(columns.table.filled_rows, columns.all())):
            self.sources[role, name] = Source(columns, rows)

    def written(self, name: str) -> bool:
        return self.settings.written(name) or any(name == column for _, column in self.sources)

    def stated(self, name: str) -> bool:
        return self.written(name) or bool(self.settings.changes_to(name))

    def get(
        self,
        name: str,
        computed: Callable[[], Array] | None = None,
        *,
        group: Group | None = None,
        times: Array | None = None,
    ) -> Array:
        """T x N, in the tables' units and after the changes.

        `computed` takes the place of a default. What is written is multiplied by `times`.
        """
        kind = FIELDS[name]
        group = group or self.groups[roles_of(kind)[0]]
        changes = self.settings.changes_to(name)
        nothing = not (self.written(name) or computed or kind.default is not None)
        if nothing and changes and changes[0].scales and kind.blank is not None:
            raise changes[0].refusal(f"the tables give no {name} to scale; set it")
        values = self.unchanged(name, group, computed, times)
        for change in in_order(changes, group.axes):
            periods = (
                self.horizon.periods if kind.interpolated or kind.unit == CHOICE else Years(self.horizon)
            )
            masks = change.chosen([*group.axes, *[periods] * kind.dated])
            when = masks.pop() if kind.dated else np.ones(len(self.horizon), bool)
            places = reduce(np.logical_and.outer, masks, np.ones(1, bool)).ravel()
            if not places[group.part].any() and len(kind.roles) == 1:
                raise change.refusal(f"only sites have an {name}")
            mask = np.outer(when, places[group.part])
            values[mask] = self.settings.changed(change, values[mask])
        self.last[name] = values
        return values

    def unchanged(
        self, name: str, group: Group, computed: Callable[[], Array] | None = None, times: Array | None = None
    ) -> Array:
        self._used.add(name)
        kind, source = FIELDS[name], self.sources.get((group.role, name))
        values = np.full((len(self.horizon), group.size), np.nan)
        empty = np.ones(group.size, bool)
        for n, row in enumerate(source.rows[: group.size] if source else ()):
            if (
                source
                and row >= 0
                and (series := source.columns.series(row, name, kind, self._fallback(name)))
            ):
                values[:, n], empty[n] = series, False
        if self.settings.written(name):
            values[:, empty] = np.c_[self.general.series(self.settings.rows[name], name, kind)]
            self._fell_back |= {name} if empty.any() else set()
            empty[:] = False
        self.defaulted[name] = empty
        if times is not None:
            values *= times
        if not empty.any():
            return values
        values = np.where(empty, self._otherwise(name, group, empty, computed), values)
        if kind.replaces and FIELDS[kind.replaces].roles == kind.roles and not name.startswith("level"):
            self.set_aside(kind.replaces, ~empty, f"has no effect where {name} is given")
        return values

    def _fallback(self, name: str) -> Fallback:
        def from_settings(moment: float) -> float:
            if not self.settings.written(name):
                raise ValueError(name)
            given = self.general.given(self.settings.rows[name], FIELDS[name])
            self._fell_back.add(name)
            return given[None] if None in given else self.horizon.at(given, moment)  # type: ignore[arg-type]

        return from_settings

    def _otherwise(
        self, name: str, group: Group, empty: Array, computed: Callable[[], Array] | None
    ) -> Array | float:
        """For the places that have no value in their row or in settings."""
        kind, source = FIELDS[name], self.sources.get((group.role, name))
        optional = kind.blank is not None or name.startswith("existing") or self.stated(kind.replaces)
        if computed and (optional or not source):
            return computed()
        if kind.blank is not None or (kind.default is not None and not source):
            return float(kind.default or 0) if kind.blank is None else kind.blank
        if any(not change.scales and not change.names for change in self.settings.changes_to(name)):
            return np.nan
        advice = f"fill it in, or give {kind.replaces or name} in settings"
        if source is None:
            self.settings.table.problems.add(
                self.settings.table.where, f"{name} is missing; give it here, or as a column of {group.role}s"
            )
            return np.nan
        table, rowless = source.columns.table, []
        for n in np.flatnonzero(empty).tolist():
            if source.rows[n] >= 0:
                table.fault(source.rows[n], source.columns.all()[0], f"is empty; {advice}")
            else:
                rowless.append(n)
        if rowless:
            others = f", nor {len(rowless) - 1:,} more" if len(rowless) > 1 else ""
            table.problems.add(table.where, f"has no {name} {group.label(rowless[0])}{others}; {advice}")
        return np.nan

    def set_aside(self, name: str, idle: ArrayLike, reason: str, role: str = "") -> None:
        """The cells of the places that are `idle` have no effect."""
        if source := self.sources.get((role or FIELDS[name].roles[0], name)):
            for n in np.flatnonzero(idle).tolist():
                if source.rows[n] >= 0:
                    source.columns.set_aside(source.rows[n], reason)

    def place(self, role: str, name: str, node: int, period: int | None) -> str | None:
        """The change or the cell that a value came from."""
        if changes := self.settings.changes_to(name):
            return changes[-1].place
        source = self.sources.get((role, name))
        if source and source.rows[node] >= 0 and source.columns.filled(source.rows[node]):
            return source.columns.place(source.rows[node], period)
        return self.general.place(self.settings.rows[name], period) if self.settings.written(name) else None

    def set_aside_unused(self, harmless: Sequence[str]) -> None:
        """Call once all is read. Fields that start with one of `harmless` were switched off on purpose."""
        why = "with the other settings"
        settings = self.settings
        for name, row in settings.rows.items():
            if name in self._used - self._fell_back:
                settings.set_aside(name, "here, as every row has its own")
            elif name not in self._used and settings.unaccounted(row):
                settings.set_aside(name, why, harmless=name.startswith(tuple(harmless)))
        for (_, name), source in self.sources.items():
            for column in source.columns.all() if name not in self._used else ():
                table = source.columns.table
                table.set_aside(
                    None, column, f"{name} has no effect {why}", harmless=name.startswith(tuple(harmless))
                )
