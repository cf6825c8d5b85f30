"""The instance as arrays over periods T, customers J and columns C: the sources, and then the pipelines."""

from __future__ import annotations

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance

INSTANT = 1e-9  # of a period
KEPT_LEEWAY = 1e-6  # the share by which kept decisions may miss a limit, as those of any typed plan may


class Refused(Exception):
    """The certificate can be read, and does not prove what it should."""


def over(amount: Array, each: Array, otherwise: float) -> Array:
    return np.where(each > 0, amount / np.where(each > 0, each, 1.0), otherwise)


def carried(factors: Array, added: Array) -> Array:
    """What additions (T x C) come to in each period. `factors` are by period built, period and column."""
    return np.einsum("stc,sc->tc", factors, added)


class Model:
    def __init__(self, instance: Instance) -> None:
        self.instance, self.sites = instance, len(instance.sites)
        self.low, self.high, given = instance.demand_low, instance.demand_high, instance.filled
        self.revenue = instance.revenue + given("co2_avoided") * given("co2_price")[:, None]
        self._network()
        self._building()
        self._keep()
        self._growth()

    def _network(self) -> None:
        """Sources: sites, ports with a limit or a pipeline, existing plants with their own cost, and hubs."""
        instance, given, sites, lines = (
            self.instance,
            self.instance.filled,
            self.sites,
            self.instance.pipelines,
        )
        ends = lines.ends.astype(int) if lines else np.zeros((0, 2), int)
        limits, by_road = given("import_limit"), instance.site_transport_cost
        piped_ports = np.isin(sites + np.arange(limits.shape[1]), ends)
        ports = np.flatnonzero(np.isfinite(limits).any(axis=0) | piped_ports)
        working = given("existing_capacity") * given("existing_yield") * given("output_factor") > 0
        old_cost = given("existing_production_cost")
        self._old = old = np.flatnonzero((working & (old_cost != instance.production_cost)).any(axis=0))
        hubs = by_road[:, :0] if instance.hub_transport_cost is None else instance.hub_transport_cost
        new_cost, old_cost = instance.production_cost - given("subsidy"), old_cost - given("subsidy")
        self.production = np.hstack([new_cost, instance.import_cost[:, ports], old_cost[:, old]])
        self.transport = np.hstack([by_road, instance.port_transport_cost[:, ports], by_road[:, old], hubs])
        self.makers, self.sources = self.production.shape[1], self.transport.shape[1]

        imported = instance.import_cost[..., None] + instance.port_transport_cost
        imported = np.where(np.isinf(limits)[..., None], imported, np.inf).min(axis=1, initial=np.inf)
        self.fallback = np.minimum(imported, given("shortage_cost") + self.revenue)
        # Each unit of demand takes one of supply, so this changes no total, and leaves no cost negative.
        lift = np.maximum(-self.production.min(axis=1, keepdims=True), 0.0)
        self.production, self.fallback, self.revenue = (
            each + lift for each in (self.production, self.fallback, self.revenue)
        )
        supply = np.minimum(limits, self.high.sum(axis=1, keepdims=True))
        self._imports = np.where(np.isinf(limits) & ~piped_ports, 0.0, supply)[:, ports]

        # After the instance's pipelines come free ones, from such an existing plant to its site's pipelines.
        terminals = np.r_[
            :sites,
            sites + ports,
            [-1] * len(old),
            len(instance.terminals) - hubs.shape[1] : len(instance.terminals),
        ]
        self._joined = joined = np.flatnonzero(np.isin(old, ends))
        free = np.column_stack([sites + len(ports) + joined, old[joined]])
        self.ends = np.vstack([(ends[..., None] == terminals).argmax(axis=2), free])
        self.columns = self.sources + len(self.ends)
        self.planned = np.r_[:sites, self.sources : self.sources + len(ends)]  # the columns of a plan
        self.names = dict(zip(self.planned, instance.sites + (lines.names if lines else ()), strict=True))
        back = np.flatnonzero(~lines.directed) if lines else np.arange(0)
        self.arc_column = self.sources + np.r_[: len(self.ends), back]  # each way that gas can move
        self.origin, self.destination = np.vstack([self.ends, self.ends[back, ::-1]]).T
        self.arc_cost = self.field("flow_cost")[:, self.arc_column]

    def field(self, key: str, default: float = 0.0) -> Array:
        """T x C."""
        values, lines = np.full((len(self.low), self.columns), default), self.instance.pipelines
        if hasattr(self.instance, key):
            values[:, : self.sites] = self.instance.filled(key)
        if (own := getattr(lines, "carries" if key == "output_factor" else key, None)) is not None:
            values[:, self.planned[self.sites :]] = own
        return values

    def _weight_until(self, moment: Array) -> Array:
        """The share of a period's discounted years that lies before a moment of it."""
        length, factor = (self.instance.filled(key)[:, None] for key in ("period_years", "year_discount"))

        def worth(years: Array) -> Array:
            whole = np.floor(years)
            return (
                over(1 - factor**whole, 1 - factor, 0.0)
                + (factor >= 1) * whole
                + (years - whole) * factor**whole
            )

        return worth(moment * length) / worth(length)

    def _building(self) -> None:
        field, periods = self.field, np.arange(len(self.low))
        age = (periods - periods[:, None])[..., None]
        life = field("lifetime", np.inf)[:, None] - age
        self._life = np.where((age >= 0) & (life > INSTANT), life, 0.0)
        self.share = np.minimum(self._life, 1.0)
        self.existing, self.start, self._end = (
            field("existing_capacity"),
            field("existing_start"),
            field("existing_end", 1.0),
        )
        self._size = self.existing / (self._end - self.start)
        running = self._size * (self._weight_until(self._end) - self._weight_until(self.start))
        factor, weight, upkeep = (
            field("output_factor", 1.0),
            self._weight_until(self.share),
            field("upkeep_cost"),
        )
        self.output = weight * field("capacity_yield", 1.0)[:, None] * factor
        self.existing_output = output = running * field("existing_yield", 1.0) * factor
        old = output[:, self._old]
        output[:, self.sites : self.makers] = np.hstack([self._imports, old])
        output[:, self.columns - len(self._joined) :], output[:, self._old] = old[:, self._joined], 0.0

        new = ~np.logical_or.accumulate(self.existing > 0)
        self._fixed = fixed = ~np.isin(np.arange(self.columns), self.planned)
        self.must_open = np.logical_or.accumulate(field("must_open") > 0) | ~new | fixed
        self.may_open = np.logical_and.accumulate(field("may_open", 1.0)[::-1] > 0)[::-1]
        self.least_added, self.limit = new * field("capacity_min"), field("capacity_limit")
        self.setup_paid, self.capacity_paid = new * field("setup_cost"), field("capacity_cost")
        own = 1 - field("capital_grant")
        self.setup_cost = own * np.maximum(self.setup_paid - new * field("setup_salvage"), 0.0)
        self.setup_cost += field("setup_upkeep")[::-1].cumsum(axis=0)[::-1]
        self.capacity_cost = own * np.maximum(self.capacity_paid - field("capacity_salvage"), 0.0)
        self.capacity_cost += (weight * upkeep).sum(axis=1)
        self.fixed_cost = float((upkeep * running).sum())
        self.cap = field("capacity_max", np.inf)
        self.under_cap = [self.standing(self.start + INSTANT), self.standing(0 * self.start + INSTANT)]

    def _keep(self) -> None:
        """Kept additions join what exists. From here on, `added` is what a plan adds besides."""
        self.free = (self.instance.filled("kept")[:, None] == 0) | self._fixed
        self.kept, self.kept_open = self.field("kept_added"), self.field("kept_open") > 0
        standing = [exists + carried(counted, self.kept) for exists, counted in self.under_cap]
        opened = np.diff(self.kept_open.astype(int), axis=0, prepend=0)
        self.kept_opened = opened * ~self.free
        broken = ~self.free & (
            (opened < 0)
            | (self.kept_open < self.must_open)
            | (self.kept > self.limit * self.kept_open * (1 + KEPT_LEEWAY))
            | (self.kept < self.least_added * opened * (1 - KEPT_LEEWAY))
        )
        if (broken | (np.max(standing, axis=0) > self.cap * (1 + KEPT_LEEWAY))).any():
            raise Refused("what is kept breaks the rules of a site or a pipeline")
        self.must_open |= np.logical_or.accumulate(self.kept_open)
        self.may_open &= np.logical_and.accumulate((self.free | self.kept_open)[::-1])[::-1]
        self.limit, self.least_added = self.limit * self.free, self.least_added * self.free
        self.fixed_cost += float((self.capacity_cost * self.kept).sum())
        self.existing = self.existing + carried(self.share, self.kept)
        self.existing_output += carried(self.output, self.kept)
        self.under_cap = [
            (each, counted) for each, (_, counted) in zip(standing, self.under_cap, strict=True)
        ]
        self.cap = np.maximum(self.cap, np.max(standing, axis=0))

    def standing(self, moment: Array) -> tuple[Array, Array]:
        """What exists, and the factors of what is added: then, if limits are strict, and else on average."""
        strict = self.instance.filled("strict_limits")[:, None] > 0
        exists = self._size * ((self.start <= moment) & (moment < self._end))
        return np.where(strict, exists, self.field("existing_capacity")), np.where(
            strict, self._life > moment, self.share
        )

    def _growth(self) -> None:
        """A site's state is 0 if closed, and else 1 and the number of thresholds that it has passed."""
        dependence, shape = self.instance.dependence, (self.sites, self.low.shape[1])
        effect = np.zeros(shape) if dependence.effect is None else dependence.effect
        self.base, self.thresholds = np.zeros(shape[1]), np.zeros((len(self.low), self.sites, 0))
        self.steps = (
            effect[:, None] if effect.ndim == 2 else np.zeros((shape[0], 1, shape[1]))
        )  # S x triggers x J
        if effect.ndim == 3:
            self.base = effect[..., 0].sum(axis=0)
            if dependence.thresholds is not None and effect.shape[2] > 1:
                self.steps, self.thresholds = np.diff(effect).transpose(0, 2, 1), dependence.thresholds
        self.states = self.thresholds.shape[2] + 2
        self.trigger_state = np.arange(self.states - self.steps.shape[1], self.states)
        self.growth_limit = np.full(self.low.shape, np.inf) if dependence.limit is None else dependence.limit

    def triggers(self, states: Array) -> Array:
        """Those that are on (S x triggers) in these states (C)."""
        return states[: self.sites, None] >= self.trigger_state

    def mean(self, t: int, triggers: Array) -> Array:
        """Before any limit on growth."""
        return self.instance.demand_mean[t] * (1 + self.base + np.einsum("sn,snj->j", triggers, self.steps))

    def mean_limit(self, t: int) -> Array:
        return self.instance.demand_mean[t] * (1 + np.minimum(self.growth_limit[t], 1e100))

    def chances(self, t: int, mean: Array) -> Array:
        """The least and greatest chance of high demand, for means (... x J)."""
        mean, tolerance = np.minimum(mean, self.mean_limit(t)), self.instance.mean_tolerance[t]
        edges = np.array([mean - tolerance, mean + tolerance])
        return np.clip(over(edges - self.low[t], self.high[t] - self.low[t], 0.0), 0.0, 1.0)
