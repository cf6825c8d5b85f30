"""From a set of tables to an instance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np

from hpcdro.inputs.changes import Change
from hpcdro.inputs.last_checks import assemble
from hpcdro.inputs.limits import NO_LIMIT, check_size
from hpcdro.inputs.messages import Problems, quoted, suggestion
from hpcdro.inputs.names import Index
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.sheets.frames import Frames
from hpcdro.inputs.tables.assumptions import basis_of
from hpcdro.inputs.tables.collection import find_tables, missing
from hpcdro.inputs.tables.demand import demand_arrays, find_demand
from hpcdro.inputs.tables.dependence import OF_DEPENDENCE, Pull, threshold_count
from hpcdro.inputs.tables.drawn_routes import drawn_routes
from hpcdro.inputs.tables.exports import is_earlier_export, tell_of_export
from hpcdro.inputs.tables.fields import FIELDS, IN_PIPELINES, OF_PIPELINE, likely_field
from hpcdro.inputs.tables.geography import Geography
from hpcdro.inputs.tables.horizon import DISCOUNTS, Horizon
from hpcdro.inputs.tables.locator import Locator
from hpcdro.inputs.tables.nodes import Nodes
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.pipeline_routes import PipelineRoutes, pipeline_routes
from hpcdro.inputs.tables.pipelines import PipelinePlanning
from hpcdro.inputs.tables.planning import Planning
from hpcdro.inputs.tables.positions import Position, position_of
from hpcdro.inputs.tables.production import Production
from hpcdro.inputs.tables.routes import ORIGINS, Network, route_rows, route_table
from hpcdro.inputs.tables.settings import Settings
from hpcdro.inputs.tables.units import Conversion
from hpcdro.inputs.tables.unused import tell_of_extras, tell_of_idle_cells
from hpcdro.inputs.tables.values import VARYING, WHOLE, Group, Values, roles_of
from hpcdro.inputs.tables.within_periods import within_periods
from hpcdro.model.arrays import Array
from hpcdro.model.axes import GROUP_LIMITS
from hpcdro.model.groups import GROUPED, distinct
from hpcdro.model.instance import Coordinates, Instance
from hpcdro.model.smallest_plants import smallest_plants

_ROLES = (*ORIGINS, "customer")
_BY_ROAD = ("transport_cost", "loading_cost")
_PRICED = "has no effect, as routes gives the cost of every route from here"
_AS_FIRST = {"existing_efficiency": "efficiency", "existing_yield": "capacity_yield"}
_IN_YEARS = ("demand_unit", *DISCOUNTS, "lifetime", "upkeep", "existing_from", "existing_until")


def read_tables(source: Path | Frames, changes: Sequence[Change] = ()) -> Instance:
    """Raises one InputError with every problem that can be found."""
    for change in changes:
        if change.field not in FIELDS:
            raise change.unknown_field(list(FIELDS), likely_field(change.field, FIELDS))
    problems = Problems()
    sheets = find_tables(source, problems)
    settings, nodes, positions = None, {}, {}
    with problems.gathering():
        settings = Settings(sheets["settings"], problems, changes) if "settings" in sheets else None
    if settings is None:
        problems.raise_any()
    assert settings
    listed = [role for role in (*_ROLES, "period", "group") if f"{role}s" in sheets]
    for role in listed:
        with problems.gathering():
            found = Nodes(role, sheets[f"{role}s"], settings)
            positions[role], nodes[role] = position_of(found) if role in _ROLES else None, found
    periods = nodes["period"].index.labels if "period" in nodes else None
    if "periods" not in sheets:
        periods = tuple(settings.years() or ())
    elif settings.has("first_year") or settings.has("last_year"):
        problems.add(sheets["periods"].where, "and first_year or last_year both give the periods; keep one")
    if not (periods and nodes.keys() >= {"site", "customer", *listed}):
        problems.raise_any()
    assert periods
    check_size(str(source), len(periods), *(len(nodes.get(role, ())) for role in _ROLES if role != "hub"))
    with np.errstate(all="ignore"):  # faulty cells are NaN, and an overflow is refused by validation
        horizon = Horizon(periods, settings, nodes.get("period"))
        return _Reader(source, sheets, settings, horizon, nodes, positions).read()


class _Reader:
    def __init__(
        self,
        source: Path | Frames,
        sheets: dict[str, Sheet],
        settings: Settings,
        horizon: Horizon,
        nodes: dict[str, Nodes],
        positions: dict[str, Position | None],
    ) -> None:
        self.source, self.sheets, self.settings = source, sheets, settings
        self.horizon, self.nodes = horizon, nodes
        self.problems = settings.table.problems
        self.network = network = Network(*(nodes[r].index if r in nodes else Index(r, ()) for r in _ROLES))
        placed = [role for role in _ROLES if role in nodes]
        self.geography = Geography(
            [nodes[r] for r in placed], [positions[r] for r in placed], network, sheets, settings
        )
        self.values = Values(settings, horizon, _groups(network))
        self.get = cache(self._get)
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
        values, horizon = self.values, self.horizon
        for role, nodes in self.nodes.items():
            if role == WHOLE:
                stack = dict(zip(horizon.moments, nodes.rows, strict=True))
                values.add_table(role, nodes.numbers, nodes.rows[:1], {nodes.rows[0]: stack})
            elif role == "group":
                values.add_table(role, nodes.numbers, self._rows_of_groups(nodes), nodes.stacks(horizon))
            elif role != "hub":
                values.add_table(role, nodes.numbers, nodes.rows, nodes.stacks(horizon))
        if listed := find_demand(values, self.nodes["customer"], self.sheets.get("demand")):
            self.tables[listed.numbers] = "route"

    def _rows_of_groups(self, listed: Nodes) -> list[int]:
        """The row of each group of sites, or -1."""
        (groups,) = self.values.groups["group"].axes
        rows = [-1] * len(groups)
        for name, row in zip(listed.index.labels, listed.rows, strict=True):
            if (n := groups.get(name)) is not None:
                rows[n] = row
            else:
                advice = suggestion(name, groups.labels) if len(groups) else "add a column group to sites"
                listed.table.fault(
                    row, listed.name_column, f"no site is in the group {quoted(name)}; {advice}"
                )
        return rows

    def _with_from_and_to(self, name: str, short_names: Mapping[str, str]) -> Numbers:
        table = route_table(self.sheets[name], lambda _: False, self.problems, "from and to")
        numbers = Numbers(table, self.settings.measures, self.settings.mark)
        numbers.units.short_names = short_names
        numbers.units.find_columns()
        return numbers

    def _find_pipelines(self) -> PipelineRoutes:
        """They add the hubs at customers to the network."""
        values, numbers, piped = self.values, None, None
        with self.problems.gathering():
            numbers = (
                self._with_from_and_to("pipelines", IN_PIPELINES) if "pipelines" in self.sheets else None
            )
            piped = pipeline_routes(numbers.table if numbers else None, self.network, self.geography, values)
        if piped is None:
            self.problems.raise_any()
        assert piped
        self.network, names = piped.with_hubs(), piped.names
        values.groups |= _groups(self.network)
        values.groups["pipeline"] = Group("pipeline", len(names), [names], partial(_of, names, slice(None)))
        if numbers:
            values.add_table("pipeline", numbers, piped.rows, {})
            self.tables[numbers] = "pipeline"
        if (hubs := self.nodes.get("hub")) is not None:
            rows = hubs.rows + [-1] * len(piped.at_customers)
            values.add_table("hub", hubs.numbers, rows, hubs.stacks(self.horizon))
        return piped

    def _find_routes(self) -> None:
        if "routes" in self.sheets:
            with self.problems.gathering():
                numbers = self._with_from_and_to("routes", {})
                rows = route_rows(numbers.table, self.network)
                self.values.add_table("route", numbers, rows.ravel().tolist(), {})
                self.tables[numbers] = "route"

    def _check_tables(self) -> None:
        values = self.values
        for numbers, role in self.tables.items():
            names = [name for name in VARYING if role in roles_of(FIELDS[name])]
            tell_of_extras(
                numbers.table, [*sorted(names), *numbers.units.short_names, "latitude", "longitude"]
            )
        if not self.network.ports and not values.stated("shortage_cost"):
            ports = self.nodes.get("port")
            what = (
                f"{ports.table.where}: lists no port"
                if ports is not None
                else f"{self.source}: {missing(self.source, 'ports')}"
            )
            self.problems.add("", f"{what}; at least one is needed, or a shortage_cost for unserved demand")
            self.problems.raise_any()
        for name in filter(values.stated, GROUP_LIMITS) if not values.groups["group"].size else ():
            self.settings.fault(name, "needs sites that are in a group; add a column group to sites")
            self.problems.raise_any()

    def _get(self, name: str) -> Array:
        """Read once, so that a doubt is told once. Existing plants are like the first new ones by default."""
        if name not in _AS_FIRST:
            return self.values.get(name)
        return self.values.get(name, lambda: self.get(_AS_FIRST[name])[[0] * len(self.horizon)])

    def read(self) -> Instance:
        values, sites = self.values, len(self.network.sites)
        self.horizon.check(timed=any(map(values.stated, _IN_YEARS)))
        planning = Planning(values, self.convert, self.get)
        arrays = self._costs() | planning.arrays()
        production = Production(values, self.convert, self.get)
        arrays |= production.arrays(arrays.get("existing_capacity"))
        arrays |= demand_arrays(values, self.convert, self.nodes["customer"], self.sheets.get("scenarios"))
        arrays |= within_periods(values, arrays, planning.span)
        pull = Pull(values, lambda: self.geography.distances[:sites], planning.at_start)
        arrays |= pull.arrays() | self._pipelines()
        arrays |= self._smallest_plants(arrays, pull.kind)
        name, units = self.settings.text("name") or self._name(), self.convert.shown()
        carried = self.settings.text("pipeline_label") or self.settings.measures.units["pipeline_unit"]
        for numbers in self.tables:
            numbers.units.check_columns()
        if not self.problems:
            self._tell_of_unused(pull)
        network = self.network
        indexes = [self.horizon.periods, network.sites, network.ports, network.hubs, network.customers]
        indexes += [self.piped.names] if self.piped.names else []
        instance = assemble(
            name=name,
            labels={index.axis: index.labels for index in indexes},
            arrays=arrays,
            kind=pull.kind,
            coordinates=None if self.problems else self._coordinates(),
            units=units,
            problems=self.problems,
            describe=Locator(str(self.source), values, self.nodes, self.piped),
            slips=True,
            pipeline_unit=carried,
            courses=self.drawn.courses,
            **{key: self.values.groups[role].axes[0].groups for role, key in GROUPED.items()},
        )
        basis = basis_of(values, self.convert, self.geography.in_words, instance)
        return replace(instance, basis=basis and replace(basis, **production.by_age()))

    def _smallest_plants(self, arrays: Mapping[str, Array | None], kind: str) -> dict[str, Array | None]:
        """A minimum of 0 everywhere is the paper's model, whose instances have no such array."""
        values = self.values
        if kind == "location" and not is_earlier_export(values) and not self.problems:
            least = values.get("capacity_min", partial(smallest_plants, arrays))
        elif values.stated("capacity_min"):
            least = values.get("capacity_min", partial(np.zeros, ()) if self.problems else None)
        else:
            return {}
        return {"capacity_min": least} if least.any() else {}

    def _name(self) -> str:
        return self.source.resolve().stem if isinstance(self.source, Path) else str(self.source)

    def _coordinates(self) -> Coordinates | None:
        given, first = self.geography.coordinates, self.network.parts["hub"].start
        if given is None or not self.network.hubs:
            return given
        return replace(given, hubs=self.geography.points[self.piped.terminals[first:]])

    def _pipelines(self) -> dict[str, Array | None]:
        if not self.piped.names:
            return {}
        arrays = PipelinePlanning(
            self.values, self.convert, self.piped, self.geography, self.drawn.km
        ).arrays()
        return {f"pipelines.{key}": array for key, array in (arrays | {"ends": self.piped.ends()}).items()}

    def _costs(self) -> dict[str, Array | None]:
        convert, get, worth = self.convert, self.get, self.horizon.worth
        price, parts = self.horizon.running * convert.price, self.network.parts
        efficiency = get("efficiency") if convert.kilowatts else 1
        transport = price[..., None] * self._transport()
        return {
            "setup_cost": worth * get("setup_cost"),
            "capacity_cost": worth * get("capacity_cost"),
            "capacity_limit": np.where(np.isinf(limit := get("capacity_limit")), NO_LIMIT, limit),
            "capacity_yield": convert.output * efficiency * get("capacity_yield"),
            "import_cost": price * get("import_cost") if self.network.ports else np.empty((len(worth), 0)),
            "site_transport_cost": transport[:, parts["site"]],
            "port_transport_cost": transport[:, parts["port"]],
            **({"hub_transport_cost": transport[:, parts["hub"]]} if self.network.hubs else {}),
            "revenue": price * get("revenue"),
        }

    def _transport(self) -> Array:
        values = self.values

        def by_origin(name: str) -> Array:
            groups = [group for role in ORIGINS if (group := values.groups[f"{role} origin"]).size]
            return np.hstack([values.get(name, group=group) for group in groups])[..., None]

        def by_distance() -> Array:
            rates, km = by_origin("transport_cost"), self.geography.distances
            if len(hubs := self.piped.at_customers):
                customers = len(km) + np.arange(len(self.network.customers))
                km = np.vstack([km, self.geography.between(hubs[:, None], customers)])
            costs = rates * km
            if values.stated("loading_cost"):
                costs += by_origin("loading_cost") * (km > self.settings.number("loading_distance"))
            return costs.reshape(len(self.horizon), -1)

        return values.get("route_cost", by_distance).reshape(-1, *self.network.shape)

    def _tell_of_unused(self, pull: Pull) -> None:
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
    sites, ports, customers = network.sites, network.ports, network.customers
    groups = {index.axis: Group(index.axis, len(index), [index]) for index in (sites, ports)}
    groups["customer"] = Group(
        "customer", len(customers), [customers], lambda n: f"of {customers.labels[n]!r}"
    )
    of_sites = Index("group", distinct(sites.groups))
    groups["group"] = Group("group", len(of_sites), [of_sites], partial(_of, of_sites, slice(None)))
    pairs, origins = [network.all_origins, customers], [network.all_origins]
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
    return f"of {names.labels[part][n]!r}"
