"""Where pipelines may run: the rows of their table, and the routes that are proposed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from hpcdro.inputs.limits import MOST_NODES, MOST_TO_JOIN
from hpcdro.inputs.messages import note, quoted
from hpcdro.inputs.names import Index, folded
from hpcdro.inputs.tables.geography import Geography
from hpcdro.inputs.tables.routes import FROM, TO, Network, role_in
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.values import Values
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError

_AT_A_TERMINAL = 5.0  # km, within which a customer is proposed no hub of its own


@dataclass(frozen=True)
class PipelineRoutes:
    names: Index
    places: Array  # L x 2, numbered as the network's places
    rows: list[int]  # in the table; -1 for a route that is proposed
    named: list[bool]  # whether the table gives its name
    network: Network
    table: Table | None

    def place(self, pipeline: int) -> str:
        """Its row, for a message."""
        row = self.rows[pipeline]
        return "" if self.table is None or row < 0 else self.table.place(row)

    @property
    def at_customers(self) -> Array:
        """The places of the customers that get a hub."""
        return np.unique(self.places[self.places >= len(self.network.all_origins)])

    @property
    def terminals(self) -> Array:
        """The place of each terminal of `with_hubs`."""
        return np.append(np.arange(len(self.network.all_origins)), self.at_customers)

    def with_hubs(self) -> Network:
        names = [self.network.places.labels[place] for place in self.at_customers]
        return replace(self.network, hubs=Index("hub", [*self.network.hubs.labels, *names]))

    def ends(self) -> Array:
        return np.searchsorted(self.terminals, self.places)


def pipeline_routes(
    table: Table | None, network: Network, geography: Geography, values: Values
) -> PipelineRoutes:
    listed = {} if table is None else _listed(table, network)
    joined = {frozenset(pair) for pair in listed.values()}
    proposed = []
    if values.settings.text("propose_pipelines") == "yes":
        pairs = _proposed(network, geography, values, {place for pair in joined for place in pair})
        proposed = [pair for pair in pairs if frozenset(pair) not in joined]
        note("Proposed", f"{len(proposed):,} pipelines; `export` lists them")
    places, rows = [*listed.values(), *proposed], [*listed, *[-1] * len(proposed)]
    typed = {} if table is None else _typed_names(table)
    taken, names = set(map(folded, typed.values())), []
    for row, pair in zip(rows, places, strict=True):
        names.append(typed.get(row) or _new_name(" - ".join(network.places.labels[n] for n in pair), taken))
    named = [row in typed for row in rows]
    pairs_of_places = np.array(places, int).reshape(-1, 2)
    return PipelineRoutes(Index("pipeline", names), pairs_of_places, rows, named, network, table)


def _listed(table: Table, network: Network) -> dict[int, tuple[int, int]]:
    """The two places of each sound row."""
    if len(table) > MOST_NODES:
        raise InputError(f"{table.where}: too large, with {len(table):,} rows; the limit is {MOST_NODES:,}")
    sides = [(table.require(*words), f"{words[0]}_role") for words in (FROM, TO)]
    columns = [(column, table.find(role), role) for column, role in sides]
    pairs = {}
    for row in range(len(table)):
        start, end = (_place(table, row, *each, network) for each in columns)
        if start is not None and start == end:
            name = quoted(network.places.labels[start])
            table.fault(row, None, f"runs from {name} to itself; name two different places")
        elif start is not None and end is not None:
            pairs[row] = start, end
    return pairs


def _place(table: Table, row: int, column: int, role: int | None, key: str, network: Network) -> int | None:
    """A customer is meant only if no terminal has the name."""
    name, kind = table.text(row, column), role_in(table, row, role)
    terminals, customer = network.origins(name, kind), network.customers.get(name)
    if len(terminals) == 1:
        return terminals[0]
    if terminals:
        roles = " and a ".join(network.role_of(terminal) for terminal in terminals)
        table.fault(row, column, f"{quoted(name)} is a {roles}; say which is meant in a column {key}")
    elif kind and network.is_node(name):
        table.fault(row, role, f"{quoted(name)} is no {kind}; clear the cell")
    elif customer is None:
        table.fault(row, column, network.places.unknown(name))
    else:
        return len(network.all_origins) + customer
    return None


def _typed_names(table: Table) -> dict[int, str]:
    names, first = {}, dict[str, int]()
    column = table.find("name", "pipeline")
    for row in () if column is None else table.filled_rows(column):
        name = table.text(row, column or 0)
        if (other := first.setdefault(folded(name), row)) == row:
            names[row] = name
        elif name:
            message = f"{quoted(name)} is also in row {table.row_numbers[other]}"
            table.fault(row, column, f"{message}; give each pipeline its own name")
    return names


def _new_name(wanted: str, taken: set[str]) -> str:
    names = (wanted if n == 1 else f"{wanted} ({n})" for n in count(1))
    name = next(name for name in names if folded(name) not in taken)
    taken.add(folded(name))
    return name


def _proposed(
    network: Network, geography: Geography, values: Values, ends: set[int]
) -> list[tuple[int, int]]:
    """Between all terminals, the `ends` of listed pipelines, and the largest customers."""
    settings, first = values.settings, len(network.all_origins)
    wanted = settings.number("propose_customers")
    if wanted % 1:
        if np.isfinite(wanted):
            settings.fault("propose_customers", "must be a whole number")
        return []
    # Demand as it is typed, so that the cases of a sweep have the same candidates.
    demand = values.unchanged("demand", values.groups["customer"]).sum(axis=0)
    largest = first + np.argsort(-demand, kind="stable")[: int(wanted)]
    fixed = sorted({*range(first), *ends})
    others = [place for place in largest.tolist() if not network.origins(network.places.labels[place])]
    places = np.array([*fixed, *others])
    if len(places) > MOST_TO_JOIN:
        settings.fault("propose_pipelines", f"joins at most {MOST_TO_JOIN:,} places; list the pipelines")
        return []
    km = geography.between(places[:, None], places)
    if not np.isfinite(km).all():
        settings.fault("propose_pipelines", "needs coordinates for every place, or distances or roads")
        return []
    kept = list(range(len(fixed)))
    for n in range(len(fixed), len(places)):
        if km[n, kept].min() > _AT_A_TERMINAL:
            kept.append(n)
    places, km = places[kept], np.minimum(km, km.T)[np.ix_(kept, kept)]
    return [(int(places[a]), int(places[b])) for a, b in neighbours(km)]


def neighbours(km: Array) -> list[tuple[int, int]]:
    """The Gabriel graph: two places are joined unless a third lies within the circle between them.

    It holds the shortest tree. A place that shares its spot with an earlier one is joined to that alone.
    """
    same = np.tril(km == 0, -1)
    pairs = [(int(row.argmax()), n) for n, row in enumerate(same) if row.any()]
    apart = np.flatnonzero(~same.any(axis=1))
    squares = km[np.ix_(apart, apart)] ** 2
    for a, row in enumerate(squares):
        free = (squares[a + 1 :] + row).min(axis=1) >= row[a + 1 :] * (1 - 1e-9)
        pairs += [(int(apart[a]), b) for b in apart[a + 1 :][free].tolist()]
    return sorted(pairs)
