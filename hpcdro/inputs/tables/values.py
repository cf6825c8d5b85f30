"""A field's value for each period and place: from the place's row, else from settings, else by default."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from hpcdro.inputs.changes import Change, in_order
from hpcdro.inputs.names import Index
from hpcdro.inputs.tables.columns import Columns, Fallback, Stacks, find_columns
from hpcdro.inputs.tables.fields import FIELDS, TOO_MANY_RANGES, beyond_ranges
from hpcdro.inputs.tables.horizon import Horizon
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.settings import Settings
from hpcdro.inputs.tables.timeline import Years
from hpcdro.model.arrays import Array
from hpcdro.model.field import Field
from hpcdro.model.quantities import CHOICE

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
    """Return the roles of the tables in which a field may be a column."""
    return kind.roles or (WHOLE,)


class Values:
    """The typed fields of a set of tables, with the changes applied."""

    def __init__(self, settings: Settings, horizon: Horizon, groups: dict[str, Group]) -> None:
        self.settings = settings
        self.horizon = horizon
        self.groups = groups
        self.general = settings.date(horizon)
        self.sources: dict[tuple[str, str], Source] = {}
        self.last: dict[str, Array] = {}  # what `get` gave for each field
        self.defaulted: dict[str, Array] = {}  # for each field, the places that had no value of their own
        self._used: set[str] = set()
        self._fell_back: set[str] = set()

    def add_table(self, role: str, numbers: Numbers, rows: Sequence[int], stacks: Stacks) -> None:
        """Find the fields in a table, whose `rows` are those of the places of this role."""
        table = numbers.table
        for column in table.unclaimed():
            if beyond_ranges(table.keys[column]):
                table.fault(None, column, f"is one {TOO_MANY_RANGES}")
                table.pass_over([column])
        for name, columns in find_columns(numbers, VARYING, self.horizon).items():
            if role in roles_of(FIELDS[name]):
                stacked = Columns(numbers, self.horizon, columns.plain, columns.dated, stacks)
                self.add_source(role, name, stacked, rows)
                continue
            home = f"{FIELDS[name].roles[0]}s" if FIELDS[name].roles else "settings"
            for column in columns.all():
                table.set_aside(None, column, f"is ignored; it belongs in {home}")

    def add_source(self, role: str, name: str, columns: Columns, rows: Sequence[int]) -> None:
        """Take these columns as the source of a field, unless they are empty."""
        if any(map(columns.table.filled_rows, columns.all())):
            self.sources[role, name] = Source(columns, rows)

    def written(self, name: str) -> bool:
        """True if the tables give the field."""
        return self.settings.written(name) or any(name == column for _, column in self.sources)

    def stated(self, name: str) -> bool:
        """True if the tables or a change give the field."""
        return self.written(name) or bool(self.settings.changes_to(name))

    def get(
        self,
        name: str,
        computed: Callable[[], Array] | None = None,
        *,
        group: Group | None = None,
        times: Array | None = None,
    ) -> Array:
        """Return a field (T x N) in the tables' units, after the changes.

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
            mask = self._cells(change, group)
            values[mask] = self.settings.changed(change, values[mask])
        self.last[name] = values
        return values

    def once(self, name: str, computed: Callable[[], Array] | None = None) -> Array:
        """Return what `get` does, but read the field only the first time, so that it warns only once."""
        if name not in self.last:
            return self.get(name, computed)
        return self.last[name]

    def _cells(self, change: Change, group: Group) -> Array:
        """Return the mask (T x N) of the periods and places that a change names."""
        kind = FIELDS[change.field]
        if not kind.dated:
            masks = change.chosen(group.axes)
            when = np.ones(len(self.horizon), bool)
        elif kind.interpolated or kind.unit == CHOICE:
            *masks, when = change.chosen([*group.axes, self.horizon.periods])
        else:
            *masks, when = change.chosen([*group.axes, Years(self.horizon)])
        places = reduce(np.logical_and.outer, masks, np.ones(1, bool)).ravel()[group.part]
        if not places.any() and len(kind.roles) == 1:
            raise change.refusal(f"only sites have an {change.field}")
        return np.outer(when, places)

    def _from_rows(self, name: str, group: Group) -> tuple[Array, Array]:
        """Return the values (T x N) in the places' own rows, and which places have none."""
        values = np.full((len(self.horizon), group.size), np.nan)
        empty = np.ones(group.size, bool)
        source = self.sources.get((group.role, name))
        if source is None:
            return values, empty
        for n, row in enumerate(source.rows[: group.size]):
            if row < 0:
                continue
            series = source.columns.series(row, name, FIELDS[name], self._fallback(name))
            if series:
                values[:, n] = series
                empty[n] = False
        return values, empty

    def unchanged(
        self, name: str, group: Group, computed: Callable[[], Array] | None = None, times: Array | None = None
    ) -> Array:
        """Return a field (T x N) as it is before the changes."""
        self._used.add(name)
        kind = FIELDS[name]
        values, empty = self._from_rows(name, group)
        if self.settings.written(name):
            values[:, empty] = np.c_[self.general.series(self.settings.rows[name], name, kind)]
            if empty.any():
                self._fell_back.add(name)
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
        """Return a function that gives the field's value in settings at a moment, or raises ValueError."""

        def from_settings(moment: float) -> float:
            if not self.settings.written(name):
                raise ValueError(name)
            given = self.general.given(self.settings.rows[name], FIELDS[name])
            self._fell_back.add(name)
            if None in given:
                return given[None]
            return self.horizon.at(given, moment)  # type: ignore[arg-type]

        return from_settings

    def _otherwise(
        self, name: str, group: Group, empty: Array, computed: Callable[[], Array] | None
    ) -> Array | float:
        """Return the value of the `empty` places, which have none in their row or in settings."""
        kind = FIELDS[name]
        source = self.sources.get((group.role, name))
        optional = kind.blank is not None or name.startswith("existing") or self.stated(kind.replaces)
        if computed and (optional or not source):
            return computed()
        if kind.blank is not None:
            return kind.blank
        if kind.default is not None and not source:
            return float(kind.default)
        set_everywhere = any(not (each.scales or each.names) for each in self.settings.changes_to(name))
        if not set_everywhere:
            self._tell_of_missing(name, group, empty)
        return np.nan

    def _tell_of_missing(self, name: str, group: Group, empty: Array) -> None:
        """Note a fault for the places that lack a required field."""
        source = self.sources.get((group.role, name))
        if source is None:
            table = self.settings.table
            table.problems.add(
                table.where, f"{name} is missing; give it here, or as a column of {group.role}s"
            )
            return
        advice = f"fill it in, or give {FIELDS[name].replaces or name} in settings"
        table = source.columns.table
        rowless = []
        for n in np.flatnonzero(empty).tolist():
            if source.rows[n] >= 0:
                table.fault(source.rows[n], source.columns.all()[0], f"is empty; {advice}")
            else:
                rowless.append(n)
        if rowless:
            others = f", nor {len(rowless) - 1:,} more" if len(rowless) > 1 else ""
            table.problems.add(table.where, f"has no {name} {group.label(rowless[0])}{others}; {advice}")

    def set_aside(self, name: str, idle: ArrayLike, reason: str, role: str = "") -> None:
        """Note that the cells of the places that are `idle` have no effect."""
        source = self.sources.get((role or FIELDS[name].roles[0], name))
        if source is None:
            return
        for n in np.flatnonzero(idle).tolist():
            if source.rows[n] >= 0:
                source.columns.set_aside(source.rows[n], reason)

    def place(self, role: str, name: str, node: int, period: int | None) -> str | None:
        """Return the change or the cell that a value came from, if any."""
        changes = self.settings.changes_to(name)
        if changes:
            return changes[-1].place
        source = self.sources.get((role, name))
        if source and source.rows[node] >= 0 and source.columns.filled(source.rows[node]):
            return source.columns.place(source.rows[node], period)
        if self.settings.written(name):
            return self.general.place(self.settings.rows[name], period)
        return None

    def set_aside_unused(self, switched_off: Sequence[str]) -> None:
        """Note the fields that nothing has read. Those that start as `switched_off` are idle on purpose."""
        why = "with the other settings"
        settings = self.settings
        prefixes = tuple(switched_off)
        for name, row in settings.rows.items():
            if name in self._used - self._fell_back:
                settings.set_aside(name, "here, as every row has its own")
            elif name not in self._used and settings.unaccounted(row):
                settings.set_aside(name, why, harmless=name.startswith(prefixes))
        for (_, name), source in self.sources.items():
            if name in self._used:
                continue
            harmless = name.startswith(prefixes)
            for column in source.columns.all():
                source.columns.table.set_aside(None, column, f"{name} has no effect {why}", harmless=harmless)
