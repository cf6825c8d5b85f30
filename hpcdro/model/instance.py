"""The planning problem, in the user's units.

Shapes are in periods T, sites S, ports I, hubs H, pipelines L, customers J, scenarios K,
capacity ranges R and groups of sites G.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcdro.model.arrays import Array, frozen
from hpcdro.model.basis import Basis, Units
from hpcdro.model.errors import Finding, InputError
from hpcdro.model.fields import ARRAYS, AXES, DEFAULTED, GROUP_LIMITS, LABELS, OF_ASSETS, axes_of
from hpcdro.model.labelled import GROUPED, Axis, aligned, distinct, each_group, members, numbers_of
from hpcdro.model.pipelines import Pipelines
from hpcdro.model.rule import Rule, rules_over
from hpcdro.model.unit_text import LOWER_HEATING_VALUE, unit_name
from hpcdro.model.validation import Draft, validate

_PLACES = ("site", "port", "customer", "hub")
_OF_DEPENDENCE = ("effect", "thresholds", "limit")
_EASTWARD = ("x", "lon", "long", "lng", "longitude")
_NORTHWARD = ("y", "lat", "latitude")


def _freeze(owner: object, attribute: str, key: str) -> None:
    """Replace an attribute, if it is given, by a read-only array. `key` names it in messages."""
    value = getattr(owner, attribute)
    if value is not None:
        no_limit = ARRAYS[key].no_limit if key in ARRAYS else None
        object.__setattr__(owner, attribute, numbers_of(value, key, no_limit))


def _coordinate_labels(points: Array) -> list[Any] | None:
    """Return the labels of the eastward and the northward coordinate, if the points name them."""
    for axis in getattr(points, "axes", ()):
        labels = axis.labels or ()
        east = [label for label in labels if str(label).lower() in _EASTWARD]
        north = [label for label in labels if str(label).lower() in _NORTHWARD]
        if len(labels) == 2 and east and north:
            return east + north
    return None


@dataclass(frozen=True, eq=False)
class Dependence:
    """How supply raises mean demand: mean = demand_mean * (1 + min(growth, limit))."""

    kind: str = "none"  # none, location or capacity
    effect: Array | None = None  # S x J, or S x J x R (the paper's lambda)
    thresholds: Array | None = None  # T x S x (R - 1), installed capacity
    limit: Array | None = None  # T x J

    def __post_init__(self) -> None:
        for key in _OF_DEPENDENCE:
            _freeze(self, key, f"dependence.{key}")


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Positions for maps: (x, y), or (longitude, latitude) when `geographic`."""

    sites: Array  # S x 2
    ports: Array  # I x 2
    customers: Array  # J x 2
    geographic: bool = False
    hubs: Array | None = None  # H x 2

    def __post_init__(self) -> None:
        for key in ("sites", "ports", "customers", "hubs"):
            _freeze(self, key, f"coordinates.{key}")
        if self.ports is None or not self.ports.size:
            object.__setattr__(self, "ports", frozen(np.empty((0, 2))))


@dataclass(frozen=True, eq=False)
class Instance:
    """A validated, read-only problem. `dataclasses.replace` makes a changed copy.

    Any array may be one number for all places, or an object of pandas or xarray, which is read by its labels.
    """

    name: str
    periods: tuple[str, ...]
    sites: tuple[str, ...]
    ports: tuple[str, ...]
    customers: tuple[str, ...]
    setup_cost: Array  # T x S
    capacity_cost: Array  # T x S
    capacity_limit: Array  # T x S, on what is added in one period
    production_cost: Array  # T x S
    import_cost: Array  # T x I
    site_transport_cost: Array  # T x S x J
    port_transport_cost: Array  # T x I x J
    revenue: Array  # T x J
    demand_mean: Array  # T x J, before growth
    demand_low: Array  # T x J
    demand_high: Array  # T x J
    mean_tolerance: Array  # T x J (the paper's epsilon), absolute
    capacity_yield: Array = field(default_factory=lambda: np.ones(()))  # T x S
    scenarios: Array | None = None  # K x T x J, a finite support in place of the box
    dependence: Dependence = Dependence()
    coordinates: Coordinates | None = None
    units: Units = Units()
    # In a limit, None or infinity is none.
    existing_capacity: Array | None = None  # T x S, stands without being built or paid for
    existing_yield: Array | None = None  # T x S; by default the first period's capacity_yield
    must_open: Array | None = None  # T x S, 0 or 1
    may_open: Array | None = None  # T x S, 0 or 1
    capacity_min: Array | None = None  # T x S, added in the period when a new site opens
    capacity_max: Array | None = None  # T x S, installed
    lifetime: Array | None = None  # T x S, in periods, of what is added then
    output_factor: Array | None = None  # T x S, on all that a site can make
    upkeep_cost: Array | None = None  # T x S, for each unit installed
    capacity_salvage: Array | None = None  # T x S, credited for each unit added then
    setup_salvage: Array | None = None  # T x S, credited for a site opened then
    budget: Array | None = None  # T, for set-up and capacity
    cumulative_budget: Array | None = None  # T, up to and including that period
    capacity_target: Array | None = None  # T, the least installed at all sites together
    import_limit: Array | None = None  # T x I
    shortage_cost: Array | None = None  # T x J, for a unit unserved, which also earns no revenue
    deviation_budget: float | None = None  # a share, which cuts the box down to a budget set
    basis: Basis | None = None  # for display only
    existing_production_cost: Array | None = None  # T x S; by default production_cost
    # A start or an end is a share of its period.
    existing_start: Array | None = None  # T x S; existing_capacity is the average over the whole period
    existing_end: Array | None = None  # T x S
    target_start: Array | None = None  # T, of the time in which a strict target holds
    target_end: Array | None = None  # T
    strict_limits: Array | None = None  # T, 0 or 1: caps and targets hold at every moment, not on average
    period_years: Array | None = None  # T
    year_discount: Array | None = None  # T, what each year of the period counts for against the one before
    hubs: tuple[str, ...] = ()  # where pipelines meet or end; a hub makes and uses nothing
    hub_transport_cost: Array | None = None  # T x H x J
    pipelines: Pipelines | None = None
    subsidy: Array | None = None  # T x S, for each unit made
    capital_grant: Array | None = None  # T x S, a share of set-up and capacity, and so of their end value
    co2_avoided: Array | None = None  # T x J, in tonnes for each unit delivered
    co2_price: Array | None = None  # T, credited for each of those tonnes
    # Each place's group, or "". A dictionary by place may leave some out.
    site_groups: tuple[str, ...] = ()
    port_groups: tuple[str, ...] = ()
    customer_groups: tuple[str, ...] = ()
    group_capacity_max: Array | None = None  # T x G, installed at the group's sites together
    group_capacity_target: Array | None = None  # T x G, the least that is
    group_open_max: Array | None = None  # T x G, sites that are open
    group_open_min: Array | None = None  # T x G
    rules: tuple[Rule, ...] = ()
    kept: Array | None = None  # T, 1 in the first periods, whose decisions are taken
    kept_open: Array | None = None  # T x S, those decisions; 0 in the other periods
    kept_added: Array | None = None  # T x S
    setup_upkeep: Array | None = None  # T x S, paid in each period in which the site is open

    def __post_init__(self) -> None:
        for key in (*LABELS.values(), "hubs"):
            object.__setattr__(self, key, tuple(str(label) for label in getattr(self, key)))
        for axis, key in GROUPED.items():
            places = Axis(axis, getattr(self, f"{axis}s"))
            object.__setattr__(self, key, each_group(getattr(self, key), places))
        for key in (*AXES, "hub_transport_cost"):
            _freeze(self, key, key)
        self._align()
        arrays = dict(self.arrays())
        if self.pipelines:
            arrays |= self.pipelines.arrays()
        points = {axis: getattr(self.coordinates, f"{axis}s", None) for axis in _PLACES}
        placed = {axis: each for axis, each in points.items() if each is not None}
        validate(Draft(self.labels, arrays, self.dependence.kind, placed))
        object.__setattr__(self, "rules", rules_over(self.rules, self))
        if self.basis is not None and len(self.basis.discount) != len(self.periods):
            finding = Finding("basis", "needs one discount and one length for each period")
            raise InputError(str(finding), [finding])
        if self.deviation_budget is not None:
            object.__setattr__(self, "deviation_budget", float(self.deviation_budget))

    @property
    def labels(self) -> dict[str, tuple[str, ...]]:
        """The names along each axis."""
        labels = {axis: getattr(self, key) for axis, key in LABELS.items()} | {"hub": self.hubs}
        if self.site_groups:
            labels["group"] = distinct(self.site_groups)
        if self.pipelines:
            labels["pipeline"] = self.pipelines.names
        return labels

    @property
    def plan_labels(self) -> dict[str, tuple[str, ...]]:
        """The names along the axes of a plan."""
        return {axis: names for axis, names in self.labels.items() if axis in ("period", "site", "pipeline")}

    @property
    def capacity_units(self) -> dict[str, str]:
        """The unit of the capacity of a "site", and of a "pipeline" if there are any; "" for none."""
        units = {"site": unit_name(self.units.capacity, self.units.capacity_scale)}
        if self.pipelines is not None:
            units["pipeline"] = self.pipelines.capacity_unit
        return units

    @property
    def energy_content(self) -> float:
        """The energy content of hydrogen, in kWh/kg."""
        return (self.basis and self.basis.energy_content) or LOWER_HEATING_VALUE

    @property
    def terminals(self) -> tuple[str, ...]:
        """The places that a pipeline can join, in the order of their numbers."""
        return self.sites + self.ports + self.hubs

    def _align(self) -> None:
        """Put labelled arrays in this instance's order, and give single numbers their full shape."""
        for key, axes in AXES.items():
            value = getattr(self, key)
            of_no_ports = not self.ports and "port" in axes and ARRAYS[key].required
            if of_no_ports and (value is None or not value.size):
                value = np.zeros(())
            if value is not None:
                object.__setattr__(self, key, aligned(value, key, axes_in(self, *axes)))
        object.__setattr__(self, "dependence", self._aligned_dependence())
        object.__setattr__(self, "hub_transport_cost", self._aligned_hub_costs())
        if self.pipelines is not None:
            if not isinstance(self.pipelines, Pipelines):
                raise InputError("pipelines: expected an hpcdro.Pipelines")
            object.__setattr__(self, "pipelines", self.pipelines.over(self.periods))
        given = self.coordinates
        if given is not None:
            points = {f"{a}s": self._aligned_points(getattr(given, f"{a}s"), a) for a in _PLACES}
            object.__setattr__(self, "coordinates", Coordinates(**points, geographic=given.geographic))

    def _aligned_hub_costs(self) -> Array | None:
        """Return the costs of transport from the hubs in order, or None if there are none."""
        key = "hub_transport_cost"
        if self.hub_transport_cost is None:
            return None
        costs = aligned(self.hub_transport_cost, key, axes_in(self, *ARRAYS[key].axes))
        return costs if self.hubs or costs.size else None

    def _aligned_dependence(self) -> Dependence:
        """Return the dependence with its arrays in order, and in their full shape."""
        kind = self.dependence.kind
        parts = {}
        single = set()
        for name in _OF_DEPENDENCE:
            value = getattr(self.dependence, name)
            if value is not None:
                key = f"dependence.{name}"
                parts[name] = aligned(value, key, axes_in(self, *axes_of(key, kind)))
                if not value.ndim:
                    single.add(name)
        if kind == "capacity" and {"effect", "thresholds"} <= parts.keys():
            # Either one tells how many ranges a single number in the other stands for.
            if "effect" in single:
                parts["effect"] = parts["effect"].repeat(parts["thresholds"].shape[-1] + 1, axis=2)
            elif "thresholds" in single:
                parts["thresholds"] = parts["thresholds"].repeat(parts["effect"].shape[-1] - 1, axis=2)
        return Dependence(kind, **parts)

    def _aligned_points(self, points: Array, axis: str) -> Array:
        """Return the points in order. Named columns, such as latitude and longitude, may come either way."""
        if not getattr(points, "axes", ()):
            return points
        wanted = [*axes_in(self, axis), Axis("coordinate", _coordinate_labels(points))]
        return aligned(points, f"coordinates.{axis}s", wanted)

    def array(self, key: str) -> Array | None:
        """Return an array by its key in the instance file, such as "pipelines.ends", or None without one."""
        part, _, attribute = key.rpartition(".")
        owner = getattr(self, part) if part else self
        if owner is None or getattr(owner, attribute) is None:
            return None
        return np.asarray(getattr(owner, attribute))

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield every array that defines the problem, with its key in the instance file."""
        for key in ARRAYS:
            array = self.array(key)
            if array is not None and key != "pipelines.length":  # which is only shown
                yield key, array

    def filled(self, key: str) -> Array:
        """Return an array by its key. One that was left out comes with its default in every place."""
        given = getattr(self, key)
        if given is not None:
            return given
        axes, neutral = DEFAULTED[key]
        default: Array | float = float(neutral)
        if key == "existing_yield":  # existing plants are like the first new ones
            default = self.capacity_yield[0]
        elif ARRAYS[key].like:
            default = getattr(self, ARRAYS[key].like)
        labels = self.labels
        return np.broadcast_to(default, tuple(len(labels.get(axis, ())) for axis in axes))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the numbers. Names, units and coordinates do not count."""
        digest = hashlib.sha256(self.dependence.kind.encode())
        named = list(self.arrays())
        if any(getattr(self, key) is not None for key in GROUP_LIMITS):
            named.append(("site_groups", members(self.site_groups)))
        for rule in self.rules:
            named += [*rule.terms().items(), ("rule", np.array(rule.span))]
        for key, array in named:
            digest.update(f"{key}{array.shape}".encode() + (array + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def without_dependence(self) -> Instance:
        """Return a copy in which supply does not raise demand."""
        return replace(self, dependence=Dependence())

    def as_solved(self, dependence: bool) -> Instance:
        """Return the instance that a run solves, given its option `dependence`."""
        return self if dependence else self.without_dependence()

    def without_pipelines(self) -> Instance:
        """Return a copy without pipelines and hubs."""
        points = self.coordinates and replace(self.coordinates, hubs=None)
        rules = tuple(replace(each, pipeline_open=None, pipeline_capacity_added=None) for each in self.rules)
        return replace(
            self, hubs=(), hub_transport_cost=None, pipelines=None, coordinates=points, rules=rules
        )

    @property
    def parts(self) -> list[Instance]:
        """The instance itself, and then any pipelines as sites."""
        if self.pipelines_as_sites is None:
            return [self]
        return [self, self.pipelines_as_sites]

    @cached_property
    def pipelines_as_sites(self) -> Instance | None:
        """A pipeline is built and paid for like a site whose output is carrying capacity.

        This instance has such sites and no demand, so that what is written for sites serves pipelines too.
        """
        pipelines = self.pipelines
        if pipelines is None:
            return None
        arrays: dict[str, Any] = {key: 0.0 for key in AXES if ARRAYS[key].required}
        arrays |= {"capacity_yield": 1.0, "shortage_cost": 0.0}
        arrays |= {key: getattr(pipelines, key) for key in OF_ASSETS}
        return Instance(
            self.name,
            self.periods,
            sites=pipelines.names,
            ports=(),
            customers=("nobody",),
            output_factor=pipelines.carries,
            kept=self.kept,
            basis=self.basis,
            units=replace(self.units, capacity=pipelines.capacity_unit, capacity_scale=1.0),
            **arrays,
        )


def axes_in(instance: Instance, *names: str) -> list[Axis]:
    """Return the axes of these names, each with the instance's labels if it has any."""
    return [Axis(name, instance.labels.get(name)) for name in names]
