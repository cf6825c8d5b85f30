"""The routes from an origin, which is a site, port or hub, to a customer; and the rows that list them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from hpcdro.inputs.messages import Problems, quoted
from hpcdro.inputs.names import Index, keyword
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.tables.headers import key_of
from hpcdro.inputs.tables.table import Table
from hpcdro.model.arrays import Array

FROM, TO = ("from", "origin"), ("to", "destination", "customer")
ORIGINS = ("site", "port", "hub")


@dataclass(frozen=True)
class Network:
    """The names that routes refer to. Places are numbered: sites, ports, hubs, then customers."""

    sites: Index
    ports: Index
    hubs: Index
    customers: Index

    @cached_property
    def all_origins(self) -> Index:
        kinds = "site, port or hub" if self.hubs else "site or port"
        return Index.joined(kinds, self.sites, self.ports, self.hubs)

    @cached_property
    def places(self) -> Index:
        return Index("place", self.all_origins.labels + self.customers.labels)

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Of the origins, by role."""
        ends = [0, *accumulate(map(len, (self.sites, self.ports, self.hubs)))]
        return {role: slice(ends[n], ends[n + 1]) for n, role in enumerate(ORIGINS)}

    def role_of(self, origin: int) -> str:
        return next(role for role, part in self.parts.items() if origin < part.stop)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.all_origins), len(self.customers)

    def origins(self, name: str, role: str = "") -> list[int]:
        """A site and a port may share a name; it then means both, unless a role is given."""
        return [
            self.parts[index.axis].start + n
            for index in (self.sites, self.ports, self.hubs)
            if role in ("", index.axis) and (n := index.get(name)) is not None
        ]

    def is_node(self, name: str) -> bool:
        return bool(self.origins(name)) or self.customers.get(name) is not None

    def unknown(self, name: str) -> str:
        return self.all_origins.unknown(name)

    def route(self, origin: int, customer: int) -> str:
        start = self.all_origins.labels[origin]
        return f"from {quoted(start)} to {quoted(self.customers.labels[customer])}"


def route_table(sheet: Sheet, known: Callable[[str], bool], problems: Problems, hint: str) -> Table:
    return Table(sheet, lambda text: key_of(text) in (*FROM, *TO, "role") or known(text), problems, hint)


def role_in(table: Table, row: int, column: int | None) -> str:
    role = "" if column is None else keyword(table.text(row, column))
    if role not in ("", *ORIGINS):
        table.fault(row, column, f"{quoted(role)} must be site, port or hub")
        return ""
    return role


def route_rows(table: Table, network: Network) -> Array:
    """For each origin and customer, its row in a table with `from` and `to`, or -1."""
    start, end, role = table.require(*FROM), table.require(*TO), table.find("role")
    rows = np.full(network.shape, -1)
    for row in range(len(table)):
        first, second = table.text(row, start), table.text(row, end)
        origins, customer = network.origins(first, role_in(table, row, role)), network.customers.get(second)
        if not origins:
            table.fault(row, start, network.unknown(first))
        if customer is None:
            table.fault(row, end, network.customers.unknown(second))
        for origin in origins if customer is not None else ():
            if (earlier := rows[origin, customer]) >= 0:
                table.fault(row, None, f"repeats the route in row {table.row_numbers[earlier]}; keep one")
            rows[origin, customer] = row
    return rows
