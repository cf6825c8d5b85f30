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
from hpcdro.inputs.tables.timeline import Timeline, start_in, year_in
from hpcdro.model.errors import InputError
from hpcdro.model.labelled import GROUPED

_YEAR = ("year", "period")
_OTHER_COLUMNS = (*LATITUDE, *LONGITUDE, "x", "y", "geometry", "wkt", "group")


def _year_named(text: str) -> float | None:
    """Return a moment if the text may name a period. The periods are not known while a header is sought."""
    return 0 if text.isdigit() else start_in(text)


class Nodes:
    """A table with a named row for each node, or one for each node and year.

    `rows` has each node's first row, in the order of `index`; `all_rows` has the others too.
    """

    def __init__(self, role: str, sheet: Sheet, settings: Settings, *, by_year: bool = False) -> None:
        names = ["name", role, f"{role}_name", "id"]
        if role == "period":
            names.append("year")
        fields = FIELDS.keys() | IN_GROUPS.keys()

        def known(text: str) -> bool:
            if key_of(text) in (*names, *_OTHER_COLUMNS):
                return True
            return heading_of(text, fields, _year_named) is not None

        self.role = role
        self.table = Table(sheet, known, settings.table.problems, f"'name' and what is known of each {role}")
        self.numbers = Numbers(self.table, settings.measures, settings.mark)
        self.name_column = self.table.require(*names)
        if role == "group":
            self.numbers.units.short_names = IN_GROUPS
        self.numbers.units.find_columns()

        labels, self.all_rows = self._labels_and_rows()
        groups = self._groups(set(map(folded, labels))) if role in GROUPED else []
        self.index = Index(role, labels, groups)
        self.rows = [rows[0] for rows in self.all_rows]
        repeated = role != "period" and any(len(rows) > 1 for rows in self.all_rows)
        self._year_column = self.table.find(*_YEAR) if repeated or by_year else None
        if self._year_column is None:
            self._refuse_repeats()
            self.all_rows = [[row] for row in self.rows]
        self._warn_of_marked_names()

    def _labels_and_rows(self) -> tuple[list[str], list[list[int]]]:
        """Return each node's name in the spelling that comes first, and its rows."""
        labels: dict[str, str] = {}
        rows: dict[str, list[int]] = {}
        for row in range(len(self.table)):
            name = self._name(row)
            if name:
                labels.setdefault(folded(name), name)
                rows.setdefault(folded(name), []).append(row)
        where = self.table.where
        if len(labels) > MOST_NODES:
            size = f"{len(labels):,} {self.role}s"
            raise InputError(f"{where}: too large, with {size}; the limit is {MOST_NODES:,}")
        if not labels and self.role not in ("port", "hub", "group"):
            raise InputError(f"{where}: lists no {self.role}; at least one is needed")
        return list(labels.values()), list(rows.values())

    def _refuse_repeats(self) -> None:
        """Record a fault for each row that repeats a name."""
        for first, *others in self.all_rows:
            for row in others:
                message = f"{quoted(self._name(row))} is also in row {self.table.row_numbers[first]}"
                self.table.fault(row, self.name_column, f"{message}; give each {self.role} its own name")

    def _warn_of_marked_names(self) -> None:
        """Warn of names that start with #, whose rows may be meant as comments."""
        marked = [self.table.row_numbers[row] for row in self.rows if self._name(row).startswith("#")]
        if marked:
            place = f"{self.table.where}, {rows_named(marked)}"
            warn(f"{place}: a name that starts with # is a {self.role} all the same")

    def __len__(self) -> int:
        return len(self.rows)

    def _name(self, row: int) -> str:
        """Return the name in a row. A period that is named by New Year's Day is named by its year."""
        name = self.table.text(row, self.name_column)
        cell = self.table.peek(row, self.name_column)
        if not name and not isinstance(cell, Unusable):
            self.table.fault(row, self.name_column, f"is empty; name the {self.role}, or clear the row")
        if isinstance(cell, Date) and self.role == "period" and name[5:10] == "01-01":
            return str(year_in(name))
        return name

    def _groups(self, names: Collection[str]) -> list[str]:
        """Return each node's group, in the spelling that comes first. `names` are the nodes' own, folded."""
        table = self.table
        column = table.find("group")
        if column is None:
            return []
        spellings: dict[str, str] = {}  # the first of each folded name
        alike: dict[str, str] = {}  # the first group with the same letters
        groups = []
        for rows in self.all_rows:
            texts = {row: table.text(row, column) for row in rows if table.filled(row, column)}
            named = {row: spellings.setdefault(folded(text), text) for row, text in texts.items()}
            own = next(iter(named.values()), "")
            groups.append(own)
            for row, group in named.items():
                if group != own:
                    table.fault(
                        row, column, f"is {quoted(own)} in another row; a {self.role} is in one group"
                    )
                elif folded(group) in names and folded(group) != folded(self._name(row)):
                    table.fault(row, column, f"{quoted(group)} is also a {self.role}; rename the group")
                else:
                    other = alike.setdefault(letters(group) or group, group)
                    if other != group:
                        text = f"{quoted(group)} is read as another group than {quoted(other)}"
                        table.warn_once(("group", group), row, column, text)
        return groups

    def stacks(self, timeline: Timeline) -> Stacks:
        """Return the row of each year for each node. It is empty unless the table has a row for each year."""
        table = self.table
        column = self._year_column
        if column is None:
            return {}
        stacks: dict[int, dict[float, int]] = {}
        for rows in self.all_rows:
            years: dict[float, int] = {}
            for row in rows:
                text = table.text(row, column)
                moment = timeline.when(text)
                if moment is None:
                    table.fault(row, column, timeline.periods.unknown(text))
                elif moment in years:
                    other = table.row_numbers[years[moment]]
                    table.fault(row, None, f"repeats the {self.role} and year of row {other}; keep one")
                else:
                    years[moment] = row
            stacks[rows[0]] = years
        return stacks
