"""The tables that list sites, ports, hubs, customers, groups and periods."""

from __future__ import annotations

from collections.abc import Collection

from hpcdro.inputs.limits import MOST_NODES
from hpcdro.inputs.messages import quoted, rows_named, warn
from hpcdro.inputs.names import Index, folded, letters
from hpcdro.inputs.sheets.cells import Date, Sheet, Unusable
from hpcdro.inputs.tables.columns import Stacks
from hpcdro.inputs.tables.fields import FIELDS, IN_GROUPS, LATITUDE, LONGITUDE
from hpcdro.inputs.tables.headers import heading_of, key_of
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.settings import Settings
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.timeline import Timeline
from hpcdro.inputs.years import start_in, year_in
from hpcdro.model.errors import InputError
from hpcdro.model.groups import GROUPED

_YEAR = ("year", "period")
_OTHER_COLUMNS = (*LATITUDE, *LONGITUDE, "x", "y", "geometry", "wkt", "group")


class Nodes:
    """A table with a named row for each node, or one for each node and year.

    `rows` has each node's first row, in the order of `index`; `all_rows` has the others too.
    """

    def __init__(self, role: str, sheet: Sheet, settings: Settings, *, by_year: bool = False) -> None:
        names = ("name", role, f"{role}_name", "id", *(("year",) if role == "period" else ()))

        def known(text: str) -> bool:
            dated = heading_of(
                text, FIELDS.keys() | IN_GROUPS.keys(), lambda rest: 0 if rest.isdigit() else start_in(rest)
            )
            return key_of(text) in (*names, *_OTHER_COLUMNS) or dated is not None

        self.role = role
        self.table = table = Table(
            sheet, known, settings.table.problems, f"'name' and what is known of each {role}"
        )
        self.numbers = Numbers(table, settings.measures, settings.mark)
        self.name_column = table.require(*names)
        self.numbers.units.short_names = IN_GROUPS if role == "group" else {}
        self.numbers.units.find_columns()
        labels: dict[str, str] = {}
        by_name: dict[str, list[int]] = {}
        for row in range(len(table)):
            if name := self._name(row):
                labels.setdefault(folded(name), name)
                by_name.setdefault(folded(name), []).append(row)
        if len(labels) > MOST_NODES:
            raise InputError(
                f"{table.where}: too large, with {len(labels):,} {role}s; the limit is {MOST_NODES:,}"
            )
        if not labels and role not in ("port", "hub", "group"):
            raise InputError(f"{table.where}: lists no {role}; at least one is needed")
        self.all_rows = list(by_name.values())
        self.index = Index(role, list(labels.values()), self._groups(labels) if role in GROUPED else ())
        self.rows = [rows[0] for rows in self.all_rows]
        repeated = role != "period" and any(len(rows) > 1 for rows in self.all_rows)
        self._year_column = table.find(*_YEAR) if repeated or by_year else None
        for first, *others in self.all_rows if self._year_column is None else ():
            for row in others:
                message = f"{quoted(self._name(row))} is also in row {table.row_numbers[first]}"
                table.fault(row, self.name_column, f"{message}; give each {role} its own name")
        if self._year_column is None:
            self.all_rows = [[row] for row in self.rows]
        if marked := [table.row_numbers[row] for row in self.rows if self._name(row).startswith("#")]:
            warn(f"{table.where}, {rows_named(marked)}: a name that starts with # is a {role} all the same")

    def __len__(self) -> int:
        return len(self.rows)

    def _name(self, row: int) -> str:
        name, cell = self.table.text(row, self.name_column), self.table.peek(row, self.name_column)
        if not name and not isinstance(cell, Unusable):
            self.table.fault(row, self.name_column, f"is empty; name the {self.role}, or clear the row")
        return (
            str(year_in(name))
            if isinstance(cell, Date) and self.role == "period" and name[5:10] == "01-01"
            else name
        )

    def _groups(self, names: Collection[str]) -> list[str]:
        """Each node's, in the spelling that comes first. `names` are the nodes' own, folded."""
        table, spellings, alike, groups = self.table, dict[str, str](), dict[str, str](), []
        if (column := table.find("group")) is None:
            return []
        for rows in self.all_rows:
            texts = {row: table.text(row, column) for row in rows if table.filled(row, column)}
            named = {row: spellings.setdefault(folded(text), text) for row, text in texts.items()}
            groups.append(own := next(iter(named.values()), ""))
            for row, group in named.items():
                if group != own:
                    table.fault(
                        row, column, f"is {quoted(own)} in another row; a {self.role} is in one group"
                    )
                elif folded(group) in names and folded(group) != folded(self._name(row)):
                    table.fault(row, column, f"{quoted(group)} is also a {self.role}; rename the group")
                elif (other := alike.setdefault(letters(group) or group, group)) != group:
                    text = f"{quoted(group)} is read as another group than {quoted(other)}"
                    table.warn_once(("group", group), row, column, text)
        return groups

    def stacks(self, timeline: Timeline) -> Stacks:
        """Empty unless the table has a row for each year."""
        table, column = self.table, self._year_column
        if column is None:
            return {}
        stacks: dict[int, dict[float, int]] = {}
        for rows in self.all_rows:
            years = stacks[rows[0]] = {}
            for row in rows:
                if (moment := timeline.when(table.text(row, column))) is None:
                    table.fault(row, column, timeline.periods.unknown(table.text(row, column)))
                elif years.setdefault(moment, row) != row:
                    other = table.row_numbers[years[moment]]
                    table.fault(row, None, f"repeats the {self.role} and year of row {other}; keep one")
        return stacks
