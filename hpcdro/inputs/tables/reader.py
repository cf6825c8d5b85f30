"""From a set of tables to an instance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from hpcdro.inputs.changes import Change
from hpcdro.inputs.last_checks import assemble
from hpcdro.inputs.limits import check_size
from hpcdro.inputs.messages import Problems, quoted, suggestion
from hpcdro.inputs.names import Index
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.sheets.opening import Frames
from hpcdro.inputs.tables.assets import Arrays, plain_arrays
from hpcdro.inputs.tables.assumptions import basis_of, conventions_of, tell_of_export
from hpcdro.inputs.tables.demand import (
    OF_DEPENDENCE,
    Pull,
    co2_avoided,
    demand_arrays,
    find_demand,
    threshold_count,
)
from hpcdro.inputs.tables.fields import FIELDS, IN_PIPELINES, likely_field
from hpcdro.inputs.tables.geography import Geography, Position, position_of
from hpcdro.inputs.tables.horizon import DISCOUNTS, Conversion, Horizon
from hpcdro.inputs.tables.inventory import find_tables, missing, tell_of_extras, tell_of_idle_cells
from hpcdro.inputs.tables.locator import Locator
from hpcdro.inputs.tables.nodes import Nodes
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.pipeline_routes import PipelineRoutes, drawn_routes, pipeline_routes
from hpcdro.inputs.tables.pipelines import PipelineAssets
from hpcdro.inputs.tables.routes import ORIGINS, Network, route_rows, route_table
from hpcdro.inputs.tables.settings import Settings
from hpcdro.inputs.tables.sites import Sites
from hpcdro.inputs.tables.values import VARYING, WHOLE, Group, Values, roles_of
from hpcdro.model.arrays import Array
from hpcdro.model.field import OF_PIPELINE
from hpcdro.model.fields import GROUP_LIMITS
from hpcdro.model.growth import smallest_plants
from hpcdro.model.instance import Coordinates, Instance
from hpcdro.model.labelled import GROUPED, distinct

_ROLES = (*ORIGINS, "customer")
_BY_ROAD = ("transport_cost", "loading_cost")
_PRICED = "has no effect, as routes gives the cost of every route from here"
_IN_YEARS = ("demand_unit", *DISCOUNTS, "lifetime", "upkeep", "existing_from", "existing_until")


def read_tables(source: Path | Frames, changes: Sequence[Change] = ()) -> Instance:
    """Return the instance in a set of tables. Raise one InputError with every problem that can be found."""
    for change in changes:
        if change.field not in FIELDS:
            raise change.unknown_field(list(FIELDS), likely_field(change.field, FIELDS))
    problems = Problems()
    sheets = find_tables(source, problems)
    settings = None
    if "settings" in sheets:
        with problems.gathering():
            settings = Settings(sheets["settings"], problems, changes)
    if settings is None:
        problems.raise_any()
    assert settings
    nodes = {}
    positions: dict[str, Position | None] = {}
    listed = [role for role in (*_ROLES, "period", "group") if f"{role}s" in sheets]
    for role in listed:
        with problems.gathering():
            found = Nodes(role, sheets[f"{role}s"], settings)
            if role in _ROLES:
                positions[role] = position_of(found)
            nodes[role] = found
    periods = _periods(sheets, settings, nodes.get("period"))
    if not (periods and nodes.keys() >= {"site", "customer", *listed}):
        problems.raise_any()
    check_size(str(source), len(periods), *(len(nodes.get(role, ())) for role in _ROLES if role != "hub"))
    with np.errstate(all="ignore"):  # faulty cells are NaN, and an overflow is refused by validation
        horizon = Horizon(periods, settings, nodes.get("period"))
        return _Reader(source, sheets, settings, horizon, nodes, positions).read()


def _periods(sheets: dict[str, Sheet], settings: Settings, listed: Nodes | None) -> tuple[str, ...]:
    """Return the names of the periods, from their table or from settings; none after a fault."""
    if "periods" not in sheets:
        return tuple(settings.years() or ())
    if settings.has("first_year") or settings.has("last_year"):
        message = "and first_year or last_year both give the periods; keep one"
        settings.table.problems.add(sheets["periods"].where, message)
    return () if listed is None else listed.index.labels


class _Reader:
    """Finds the cells of each field, and then works out the arrays of the instance from them."""

    def __init__(
        self,
        source: Path | Frames,
        sheets: dict[str, Sheet],
        settings: Settings,
        horizon: Horizon,
        nodes: dict[str, Nodes],
        positions: dict[str, Position | None],
    ) -> None:
        self.source = source
        self.sheets = sheets
        self.settings = settings
        self.horizon = horizon
        self.nodes = nodes
        self.problems = settings.table.problems
        indexes = {role: Index(role, ()) for role in _ROLES}
        indexes |= {role: nodes[role].index for role in _ROLES if role in nodes}
        network = Network(*indexes.values())
        self.network = network
        placed = [role for role in _ROLES if role in nodes]
        self.geography = Geography(
            [nodes[r] for r in placed], [positions[r] for r in placed], network, sheets, settings
        )
        self.values = Values(settings, horizon, _groups(network))
        self.tables = {settings.numbers: ""} | {each.numbers: role for role, each in nodes.items()}
        self._find_columns()
        self.piped = self._find_pipelines()
        self.drawn = drawn_routes(self.piped, self.geography)
        self._find_routes()
        self._check_tables()
        self.convert = Conversion(settings, horizon)
        ranges = threshold_count(self.values) + 1
        check_size(
            str(source),
            len(horizon),
            *map(len, (network.sites, network.ports, network.customers)),
            ranges=ranges,
            hubs=len(self.network.hubs),
            pipelines=len(self.piped.names),
        )

    def _find_columns(self) -> None:
        """Find the fields in the tables of places, periods and groups."""
        values = self.values
        horizon = self.horizon
        for role, nodes in self.nodes.items():
            if role == WHOLE:
                stack = dict(zip(horizon.moments, nodes.rows, strict=True))
                values.add_table(role, nodes.numbers, nodes.rows[:1], {nodes.rows[0]: stack})
            elif role == "group":
                values.add_table(role, nodes.numbers, self._rows_of_groups(nodes), nodes.stacks(horizon))
            elif role != "hub":
                values.add_table(role, nodes.numbers, nodes.rows, nodes.stacks(horizon))
        listed = find_demand(values, self.nodes["customer"], self.sheets.get("demand"))
        if listed:
            self.tables[listed.numbers] = "route"

    def _rows_of_groups(self, listed: Nodes) -> list[int]:
        """Return the row of each group of sites, or -1."""
        (groups,) = self.values.groups["group"].axes
        rows = [-1] * len(groups)
        for name, row in zip(listed.index.labels, listed.rows, strict=True):
            n = groups.get(name)
            if n is not None:
                rows[n] = row
            else:
                advice = suggestion(name, groups.labels) if len(groups) else "add a column group to sites"
                listed.table.fault(
                    row, listed.name_column, f"no site is in the group {quoted(name)}; {advice}"
                )
        return rows

    def _with_from_and_to(self, name: str, short_names: Mapping[str, str]) -> Numbers:
        """Return the numbers of a table whose rows lead from one place to another."""
        table = route_table(self.sheets[name], lambda _: False, self.problems, "from and to")
        numbers = Numbers(table, self.settings.measures, self.settings.mark)
        numbers.units.short_names = short_names
        numbers.units.find_columns()
        return numbers

    def _find_pipelines(self) -> PipelineRoutes:
        """Find the pipelines and their fields, and add their hubs at customers to the network."""
        values = self.values
        numbers = None
        piped = None
        with self.problems.gathering():
            table = None
            if "pipelines" in self.sheets:
                numbers = self._with_from_and_to("pipelines", IN_PIPELINES)
                table = numbers.table
            piped = pipeline_routes(table, self.network, self.geography, values)
        if piped is None:
            self.problems.raise_any()
        assert piped
        self.network = piped.with_hubs()
        names = piped.names
        values.groups |= _groups(self.network)
        values.groups["pipeline"] = Group("pipeline", len(names), [names], partial(_of, names, slice(None)))
        if numbers:
            values.add_table("pipeline", numbers, piped.rows, {})
            self.tables[numbers] = "pipeline"
        hubs = self.nodes.get("hub")
        if hubs is not None:
            rows = hubs.rows + [-1] * len(piped.at_customers)
            values.add_table("hub", hubs.numbers, rows, hubs.stacks(self.horizon))
        return piped

    def _find_routes(self) -> None:
        """Find the fields in the table of routes."""
        if "routes" in self.sheets:
            with self.problems.gathering():
                numbers = self._with_from_and_to("routes", {})
                rows = route_rows(numbers.table, self.network)
                self.values.add_table("route", numbers, rows.ravel().tolist(), {})
                self.tables[numbers] = "route"

    def _check_tables(self) -> None:
        """Tell of unknown columns, and refuse tables that lack the ports or groups they need."""
        values = self.values
        for numbers, role in self.tables.items():
            names = [name for name in VARYING if role in roles_of(FIELDS[name])]
            tell_of_extras(
                numbers.table, [*sorted(names), *numbers.units.short_names, "latitude", "longitude"]
            )
        if not self.network.ports and not values.stated("shortage_cost"):
            ports = self.nodes.get("port")
            if ports is None:
                what = f"{self.source}: {missing(self.source, 'ports')}"
            else:
                what = f"{ports.table.where}: lists no port"
            self.problems.add("", f"{what}; at least one is needed, or a shortage_cost for unserved demand")
            self.problems.raise_any()
        for name in GROUP_LIMITS:
            if values.stated(name) and not values.groups["group"].size:
                self.settings.fault(name, "needs sites that are in a group; add a column group to sites")
                self.problems.raise_any()

    def read(self) -> Instance:
        """Return the instance, with its basis."""
        values = self.values
        self.horizon.check(timed=any(map(values.stated, _IN_YEARS)))
        sites = Sites(values, self.convert)
        arrays = self._arrays(sites)
        pull = Pull(values, lambda: self.geography.distances[: len(self.network.sites)], sites.at_start)
        arrays |= pull.arrays()
        arrays |= self._pipelines()
        arrays |= self._smallest_plants(arrays, pull.kind)
        instance = self._assembled(arrays, pull)
        basis = basis_of(values, self.convert, self.geography.in_words, instance)
        if basis is None:
            return instance
        return replace(instance, basis=replace(basis, **sites.by_age()))

    def _arrays(self, sites: Sites) -> Arrays:
        """Return the arrays of sites, ports, customers and routes."""
        values = self.values
        arrays = plain_arrays(values, self.convert, of_pipelines=False)
        arrays |= self._transport_costs()
        arrays |= sites.arrays()
        arrays |= demand_arrays(values, self.convert, self.nodes["customer"], self.sheets.get("scenarios"))
        if values.stated("co2_avoided"):
            arrays["co2_avoided"] = co2_avoided(values, self.convert)
        # What an export states of the inside of a period prevails over what is worked out.
        return sites.within_periods(arrays) | arrays

    def _assembled(self, arrays: Arrays, pull: Pull) -> Instance:
        """Return the validated instance with these arrays, after telling of the cells that were not used."""
        settings = self.settings
        name = settings.text("name") or self._name()
        units = self.convert.shown()
        carried = settings.text("pipeline_label") or settings.measures.units["pipeline_unit"]
        for numbers in self.tables:
            numbers.units.check_columns()
        if not self.problems:
            self._tell_of_unused(pull)
        network = self.network
        indexes = [self.horizon.periods, network.sites, network.ports, network.hubs, network.customers]
        if self.piped.names:
            indexes.append(self.piped.names)
        return assemble(
            name=name,
            labels={index.axis: index.labels for index in indexes},
            arrays=arrays,
            kind=pull.kind,
            coordinates=None if self.problems else self._coordinates(),
            units=units,
            problems=self.problems,
            describe=Locator(str(self.source), self.values, self.nodes, self.piped),
            by_hand=True,
            pipeline_unit=carried,
            courses=self.drawn.courses,
            **{key: self.values.groups[role].axes[0].groups for role, key in GROUPED.items()},
        )

    def _smallest_plants(self, arrays: Mapping[str, Array | None], kind: str) -> Arrays:
        """Return capacity_min, unless it is all 0. That is the paper's model, which has no such array."""
        values = self.values
        if kind == "location" and conventions_of(values).default_smallest_plant and not self.problems:
            least = values.get("capacity_min", partial(smallest_plants, arrays))
        elif not values.stated("capacity_min"):
            return {}
        elif self.problems:
            least = values.get("capacity_min", partial(np.zeros, ()))
        else:
            least = values.get("capacity_min")
        return {"capacity_min": least} if least.any() else {}

    def _name(self) -> str:
        """Return the name of an instance whose settings give none."""
        if isinstance(self.source, Path):
            return self.source.resolve().stem
        return str(self.source)

    def _coordinates(self) -> Coordinates | None:
        """Return the coordinates, with those of any hubs."""
        given = self.geography.coordinates
        first = self.network.parts["hub"].start
        if given is None or not self.network.hubs:
            return given
        return replace(given, hubs=self.geography.points[self.piped.terminals[first:]])

    def _pipelines(self) -> Arrays:
        """Return the arrays of the pipelines, if there are any."""
        if not self.piped.names:
            return {}
        arrays = PipelineAssets(self.values, self.convert, self.piped, self.geography, self.drawn.km).arrays()
        arrays["ends"] = self.piped.ends()
        return {f"pipelines.{key}": array for key, array in arrays.items()}

    def _transport_costs(self) -> Arrays:
        """Return the costs of transport from sites, from ports and from any hubs."""
        typed = self.values.get("route_cost", self._by_distance)
        costs = self.convert.to_solver("route_cost", typed).reshape(-1, *self.network.shape)
        arrays: Arrays = {}
        for role, part in self.network.parts.items():
            if role != "hub" or self.network.hubs:
                arrays[f"{role}_transport_cost"] = costs[:, part]
        return arrays

    def _by_origin(self, name: str) -> Array:
        """Return a field of the sites, ports and hubs together (T x origins x 1)."""
        groups = [self.values.groups[f"{role} origin"] for role in ORIGINS]
        return np.hstack([self.values.get(name, group=group) for group in groups if group.size])[..., None]

    def _by_distance(self) -> Array:
        """Return the cost of each route (T x routes), worked out from its length."""
        rates = self._by_origin("transport_cost")
        km = self.geography.distances
        hubs = self.piped.at_customers
        if len(hubs):
            customers = len(km) + np.arange(len(self.network.customers))
            km = np.vstack([km, self.geography.between(hubs[:, None], customers)])
        costs = rates * km
        if self.values.stated("loading_cost"):
            costs += self._by_origin("loading_cost") * (km > self.settings.number("loading_distance"))
        return costs.reshape(len(self.horizon), -1)

    def _tell_of_unused(self, pull: Pull) -> None:
        """Refuse the changes that nothing took up, and warn of the cells that have no effect."""
        sites = len(self.network.sites)
        tell_of_export(self.values)
        for change in self.settings.changes:
            if not change.applied and change.field.startswith(OF_PIPELINE) and not self.piped.names:
                raise change.refusal("there are no pipelines; list some, or set propose_pipelines to yes")
            if not change.applied:
                raise change.refusal(f"{change.field} has no effect with the other settings")
        switched_off = [*OF_DEPENDENCE] if pull.kind == "none" else []
        if self.settings.has("propose_pipelines") and not self.piped.names:
            switched_off += [OF_PIPELINE, "propose_customers"]
        self.values.set_aside_unused(switched_off)
        if not (self.convert.uses_energy or self.settings.measures.used_energy):
            self.settings.set_aside(
                "energy_content", "while no unit is one of energy or power", harmless=True
            )
        needed = self.values.defaulted["route_cost"].reshape(self.network.shape).copy()
        for name, (role, part) in product(_BY_ROAD, self.network.parts.items()):
            self.values.set_aside(name, ~needed[part].any(axis=1), _PRICED, role)
        needed[:sites] |= pull.by_distance
        self.geography.tell_of_unused(needed[: self.piped.network.shape[0]])
        for numbers in self.tables:
            tell_of_idle_cells(numbers.table)


def _groups(network: Network) -> dict[str, Group]:
    """Return the sets of places and routes that a field can vary over, by name."""
    sites = network.sites
    ports = network.ports
    customers = network.customers
    groups = {index.axis: Group(index.axis, len(index), [index]) for index in (sites, ports)}
    groups["customer"] = Group(
        "customer", len(customers), [customers], lambda n: f"of {customers.labels[n]!r}"
    )
    of_sites = Index("group", distinct(sites.groups))
    groups["group"] = Group("group", len(of_sites), [of_sites], partial(_of, of_sites, slice(None)))
    pairs = [network.all_origins, customers]
    origins = [network.all_origins]
    routes = Group(
        "route", len(pairs[0]) * len(customers), pairs, lambda n: network.route(*divmod(n, len(customers)))
    )
    from_sites = len(sites) * len(customers)
    for role, part in network.parts.items():
        groups[f"{role} origin"] = Group(
            role, part.stop - part.start, origins, partial(_of, origins[0], part), part
        )
    return groups | {
        WHOLE: Group(WHOLE, 1),
        "route": routes,
        "site route": replace(routes, size=from_sites, part=slice(from_sites)),
    }


def _of(names: Index, part: slice, n: int) -> str:
    """Return the words that name the nth place of a part of an index."""
    return f"of {names.labels[part][n]!r}"
