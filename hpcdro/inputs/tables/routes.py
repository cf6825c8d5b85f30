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

FROM = ("from", "origin")
TO = ("to", "destination", "customer")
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
        """The sites, ports and hubs, as one index."""
        kinds = "site, port or hub" if self.hubs else "site or port"
        return Index.joined(kinds, self.sites, self.ports, self.hubs)

    @cached_property
    def places(self) -> Index:
        """The origins and then the customers, as one index."""
        return Index("place", self.all_origins.labels + self.customers.labels)

    @cached_property
    def parts(self) -> dict[str, slice]:
        """The slice of the origins that has each role."""
        ends = [0, *accumulate(map(len, (self.sites, self.ports, self.hubs)))]
        return {role: slice(ends[n], ends[n + 1]) for n, role in enumerate(ORIGINS)}

    def role_of(self, origin: int) -> str:
        """Return "site", "port" or "hub"."""
        return next(role for role, part in self.parts.items() if origin < part.stop)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of origins and of customers."""
        return len(self.all_origins), len(self.customers)

    def origins(self, name: str, role: str = "") -> list[int]:
        """Return the origins with this name. A site and a port may share one, which `role` tells apart."""
        found = []
        for index in (self.sites, self.ports, self.hubs):
            n = index.get(name)
            if n is not None and role in ("", index.axis):
                found.append(self.parts[index.axis].start + n)
        return found

    def is_node(self, name: str) -> bool:
        """True if an origin or a customer has this name."""
        return bool(self.origins(name)) or self.customers.get(name) is not None

    def unknown(self, name: str) -> str:
        """Return the message for a name that is no origin."""
        return self.all_origins.unknown(name)

    def route(self, origin: int, customer: int) -> str:
        """Return the words that name a route in a message."""
        start = self.all_origins.labels[origin]
        return f"from {quoted(start)} to {quoted(self.customers.labels[customer])}"


def route_table(sheet: Sheet, known: Callable[[str], bool], problems: Problems, hint: str) -> Table:
    """Return a table that has the columns from, to and role, besides those that are `known`."""
    return Table(sheet, lambda text: key_of(text) in (*FROM, *TO, "role") or known(text), problems, hint)


def role_in(table: Table, row: int, column: int | None) -> str:
    """Return the role that a cell gives, or no text if it gives none."""
    if column is None:
        return ""
    role = keyword(table.text(row, column))
    if role not in ("", *ORIGINS):
        table.fault(row, column, f"{quoted(role)} must be site, port or hub")
        return ""
    return role


def route_rows(table: Table, network: Network) -> Array:
    """Return the row of each origin and customer in a table with `from` and `to`, or -1."""
    start = table.require(*FROM)
    end = table.require(*TO)
    role = table.find("role")
    rows = np.full(network.shape, -1)
    for row in range(len(table)):
        first = table.text(row, start)
        second = table.text(row, end)
        origins = network.origins(first, role_in(table, row, role))
        customer = network.customers.get(second)
        if not origins:
            table.fault(row, start, network.unknown(first))
        if customer is None:
            table.fault(row, end, network.customers.unknown(second))
            continue
        for origin in origins:
            earlier = rows[origin, customer]
            if earlier >= 0:
                table.fault(row, None, f"repeats the route in row {table.row_numbers[earlier]}; keep one")
            rows[origin, customer] = row
    return rows
