"""Every setting and value that the tables can hold, with its meaning, unit and default."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

from hpcdro.inputs.limits import MOST_RANGES
from hpcdro.inputs.measures import CO2_PRICE, CO2_RATIO
from hpcdro.inputs.messages import nearest

FORMATS = ("hpcdro-tables/1", "hpcdro-tables/2", "hpcdro-tables/3", "hpcdro-tables/4")
TABLES = (
    "settings",
    "sites",
    "ports",
    "customers",
    "distances",
    "periods",
    "routes",
    "scenarios",
    "roads",
    "demand",
    "pipelines",
    "hubs",
    "groups",
)

LATITUDE, LONGITUDE = ("latitude", "lat"), ("longitude", "lon", "long", "lng")
SHARE, TEXT, YEAR, CHOICE = "share", "text", "year", "yes, no or a year"
YES_OR_NO = "yes or no"
OF_PIPELINE = "pipeline_"  # begins the name of a pipeline's field, but may be left out in their table
MONEY, CAPACITY, DEMAND = "currency", "capacity_unit", "demand_unit"
PRICE, CAPACITY_PRICE = "currency / price_unit", "currency / capacity_unit"


@dataclass(frozen=True)
class Field:
    """Every field can stand in settings. One with `roles` may also be a column of those tables."""

    name: str
    unit: str
    meaning: str
    default: float | str | None = None
    otherwise: str = "required"  # in words, for a field without a default
    roles: tuple[str, ...] = ()
    dated: bool = False  # may differ by period
    choices: tuple[str, ...] = ()
    least: float = 0
    most: float = math.inf
    replaces: str = ""  # the field that it is worked out from when it is not given
    blank: float | None = None  # what an empty cell stands for, in a field that few places have
    endless: bool = False  # a limit, which may be inf
    interpolated: bool = True  # or else it holds only in the years given
    usual: float = 0.25  # of a share, to tell 0.5% from 0.5

    @property
    def varies(self) -> bool:
        return bool(self.roles or self.dated)

    @property
    def plain_name(self) -> str:
        """The same for a site's field and a pipeline's."""
        return self.name.removeprefix(OF_PIPELINE)

    @property
    def explanation(self) -> str:
        """For the column 'meaning' in a table of settings."""
        unit = f", in {self.unit}" if self.unit not in ("", TEXT, SHARE, YEAR, CHOICE, YES_OR_NO) else ""
        return self.meaning + unit + (f" ({' | '.join(self.choices)})" if self.choices else "")


_TINY, _NONE = 1e-9, math.inf
_SITE, _PORT, _CUSTOMER, _ROUTE = ("site",), ("port",), ("customer",), ("route",)
_ORIGIN, _PIPELINE, _GROUP = ("site", "port", "hub"), ("pipeline",), ("group",)

# fmt: off
LISTED = (
    Field("format", TEXT, "The version of these tables", FORMATS[-1]),
    Field("name", TEXT, "What reports call the instance", otherwise="the file's name"),
    Field("first_year", YEAR, "Start of the first period", otherwise="required without `periods`"),
    Field("last_year", YEAR, "Start of the last period", otherwise="`first_year`"),
    Field("period_length", "years", "Length of every period, or of the last if `periods` steps unevenly",
          otherwise="the step in `periods`, or 1", least=_TINY),
    Field("interpolation", TEXT, "How values run between the years given", "linear",
          choices=("linear", "geometric")),
    Field("discount_rate", SHARE, "Money n years after the start counts for 1 / (1 + rate)^n", 0,
          most=0.99, usual=0.05),
    Field("discount_factor", SHARE, "In place of the rate: money counts for factor^n", 1,
          least=_TINY, most=1, usual=1),
    Field("discounting", TEXT, "Whether running money is discounted year by year, or from its period's start",
          "yearly", choices=("yearly", "period_start")),
    Field("currency", TEXT, "The sign of all money, such as €", otherwise="none"),
    Field("demand_unit", TEXT, "An amount of hydrogen per time, such as t/year, kg/day or GWh/a",
          otherwise="none: no conversion"),
    Field("capacity_unit", TEXT, "kW, MW or GW of electricity taken in, or an output such as t/day",
          otherwise="`demand_unit`"),
    Field("price_unit", TEXT, "The amount of hydrogen that prices are for, such as kg, t or MWh", "kg"),
    Field("energy_content", "kWh/kg", "Of hydrogen, on the basis that efficiency uses", 33.33, least=_TINY),
    Field("hours_per_year", "hours", "A site's yearly running time at full load", 8760, least=1, most=8784),
    Field("distance_factor", "", "Multiplies computed distances: 1.3 for detours, 0.001 for metres", 1),
    Field("dependence", TEXT, "Whether opening a site raises demand, or its capacity does",
          otherwise="capacity with `threshold_1`, else location", choices=("none", "location", "capacity")),
    Field("decimal_mark", TEXT, "Settles how 1.234 and 1,234 are read", otherwise="from the other numbers",
          choices=("point", "comma")),
    Field("setup_cost", MONEY, "Paid once, when a site opens", roles=_SITE, dated=True),
    Field("capacity_cost", CAPACITY_PRICE, "Paid for capacity when it is added", roles=_SITE, dated=True),
    Field("capacity_limit", CAPACITY, "The most that a site can add in one period", roles=_SITE, dated=True,
          endless=True),
    Field("efficiency", SHARE, "Of the electrolysers built in a period; they keep it",
          otherwise="required with kW, MW or GW", roles=_SITE, dated=True, least=_TINY, most=1, usual=0.7),
    Field("capacity_yield", SHARE, "Further factor on the output of capacity built in a period", 1,
          roles=_SITE, dated=True, usual=1),
    Field("production_cost", PRICE, "Making hydrogen, with the electricity unless that has its own price",
          otherwise="required without `electricity_price`", roles=_SITE, dated=True),
    Field("import_cost", PRICE, "Buying hydrogen at a port", roles=_PORT, dated=True),
    Field("transport_cost", f"{PRICE} / km", "Moving hydrogen by road from a site, port or hub",
          roles=_ORIGIN, dated=True),
    Field("loading_cost", PRICE, "Adds to that, on a route that is longer than loading_distance",
          otherwise="none", roles=_ORIGIN, dated=True, blank=0),
    Field("loading_distance", "km", "Up to here, hydrogen is delivered without being loaded", 0),
    Field("route_cost", PRICE, "Moving hydrogen along one whole route",
          otherwise="from `transport_cost`", roles=_ROUTE, dated=True, replaces="transport_cost"),
    Field("revenue", PRICE, "What a customer pays", roles=_CUSTOMER, dated=True),
    Field("demand", DEMAND, "Expected demand if nothing is built", roles=_CUSTOMER, dated=True),
    Field("support_low", SHARE, "The least that demand can be, as a share of the expected", 0.75,
          roles=_CUSTOMER, dated=True, most=1),
    Field("support_high", SHARE, "The most that demand can be, growth included", 1.25,
          roles=_CUSTOMER, dated=True, least=1, usual=1),
    Field("tolerance", SHARE, "How far the expected demand itself may be off (ε)", 0.1,
          roles=_CUSTOMER, dated=True),
    Field("demand_low", DEMAND, "The least demand, as an amount", otherwise="`support_low` × `demand`",
          roles=_CUSTOMER, dated=True, replaces="support_low"),
    Field("demand_high", DEMAND, "The most demand, as an amount", otherwise="`support_high` × `demand`",
          roles=_CUSTOMER, dated=True, replaces="support_high"),
    Field("mean_tolerance", DEMAND, "ε as an amount", otherwise="`tolerance` × `demand`",
          roles=_CUSTOMER, dated=True, replaces="tolerance"),
    Field("dependence_level", SHARE, "How much a customer's demand grows if every site is built", 0.25,
          roles=_CUSTOMER),
    Field("decay_distance", "km", "Each site's part in that growth goes with exp(-distance / this)", 25,
          roles=_CUSTOMER, least=_TINY),
    Field("growth_limit", SHARE, "The most that a customer's demand can grow", otherwise="none",
          roles=_CUSTOMER, dated=True, blank=_NONE, endless=True),
    Field("effect", SHARE, "Growth of one customer's demand from one open site",
          otherwise="from `dependence_level`", roles=_ROUTE, replaces="dependence_level"),
)
PLANNING = (
    Field("existing_capacity", CAPACITY, "Stands without being built or paid for", otherwise="none",
          roles=_SITE, dated=True, blank=0),
    Field("existing_efficiency", SHARE, "Of the existing capacity", otherwise="the first `efficiency`",
          roles=_SITE, dated=True, least=_TINY, most=1, usual=0.7),
    Field("existing_production_cost", PRICE, "In place of production_cost, for the existing capacity",
          otherwise="`production_cost`", roles=_SITE, dated=True),
    Field("existing_from", YEAR, "The first year in which the existing capacity stands",
          otherwise="the start", roles=_SITE, blank=0, most=9999),
    Field("existing_until", YEAR, "The first year in which it is gone", otherwise="never", roles=_SITE,
          blank=_NONE, endless=True),
    Field("existing_raises_demand", TEXT, "Whether plants that stand at the start add to demand as typed",
          "no", choices=("no", "yes")),
    Field("must_open", CHOICE, "The site is open from the start, or by that year", otherwise="no",
          roles=_SITE, dated=True, blank=0, interpolated=False, most=9999),
    Field("may_open", CHOICE, "No bans the site; a year bans it until then", otherwise="yes", roles=_SITE,
          dated=True, blank=1, interpolated=False, most=9999),
    Field("capacity_min", CAPACITY, "The smallest plant with which a site can open",
          otherwise="what makes the demand that it draws", roles=_SITE, dated=True, blank=0),
    Field("capacity_max", CAPACITY, "The most that stands at a site in any year, existing capacity included",
          otherwise="none", roles=_SITE, dated=True, blank=_NONE, endless=True),
    Field("lifetime", "years", "How long new capacity serves", otherwise="for ever", roles=_SITE, dated=True,
          least=_TINY, blank=_NONE, endless=True),
    Field("upkeep", SHARE, "Paid each year for all that stands, as a share of that year's capacity_cost",
          otherwise="none", roles=_SITE, dated=True, blank=0, most=1, usual=0.02),
    Field("end_value", TEXT, "What plants are worth at the end: linear writes them off over their lifetime",
          otherwise="linear where there is a lifetime", choices=("none", "linear")),
    Field("electricity_price", "currency / MWh_el", "Adds to production_cost, at the plant's efficiency",
          otherwise="none", roles=_SITE, dated=True),
    Field("output_factor", SHARE, "Multiplies all that a site can make in a period", 1, roles=_SITE,
          dated=True, blank=1, usual=1),
    Field("budget", MONEY, "The most spent on set-up and capacity in the period of that year",
          otherwise="none", dated=True, blank=_NONE, endless=True, interpolated=False),
    Field("cumulative_budget", MONEY, "The most spent up to and including the period of that year",
          otherwise="none", dated=True, blank=_NONE, endless=True, interpolated=False),
    Field("budget_money", TEXT, "Whether budgets are in money of their own year, or of the first",
          "own_year", choices=("own_year", "first_year")),
    Field("capacity_target", CAPACITY, "The least that stands at all sites together in that year",
          otherwise="none", dated=True, blank=0, interpolated=False),
    Field("import_limit", DEMAND, "The most that a port supplies", otherwise="none", roles=_PORT, dated=True,
          blank=_NONE, endless=True),
    Field("shortage_cost", PRICE, "Lets demand go unserved, at this cost besides the lost revenue",
          otherwise="all is served", roles=_CUSTOMER, dated=True, blank=_NONE, endless=True),
    Field("deviation_budget", SHARE, "How much of its full swing demand can use, over all places and years",
          otherwise="none", most=1),
    Field("existing_yield", SHARE, "Further factor on the output of existing capacity",
          otherwise="the first `capacity_yield`", roles=_SITE, dated=True, usual=1),
    Field("lifetime_periods", "", "The lifetime, counted in periods", otherwise="from `lifetime`",
          roles=_SITE, dated=True, least=_TINY, replaces="lifetime", blank=_NONE, endless=True),
    Field("upkeep_cost", f"{CAPACITY_PRICE} / year", "Upkeep as an amount",
          otherwise="`upkeep` × `capacity_cost`", roles=_SITE, dated=True, replaces="upkeep", blank=0),
    Field("setup_upkeep", "currency / year", "Upkeep of an open site, whatever its capacity",
          otherwise="none", roles=_SITE, dated=True, blank=0),
    Field("capacity_salvage", CAPACITY_PRICE, "The end value of capacity, in money of the year it is built",
          otherwise="from `end_value`", roles=_SITE, dated=True, blank=0),
    Field("setup_salvage", MONEY, "The same for opening a site", otherwise="from `end_value`", roles=_SITE,
          dated=True, blank=0),
    Field("existing_start", "", "The share of a period that passes before the existing capacity stands", 0,
          roles=_SITE, dated=True, blank=0, most=1),
    Field("existing_end", "", "The share that has passed when it is gone", 1, roles=_SITE, dated=True,
          blank=1, most=1),
    Field("target_start", "", "The share of a period that passes before its target holds", 0, dated=True,
          blank=0, most=1),
    Field("target_end", "", "The share that has passed when it holds no longer", 1, dated=True, blank=1,
          most=1),
    Field("strict_limits", "", "1 if caps and targets hold at every moment, and 0 if on average", 0,
          dated=True, blank=0, most=1),
    Field("period_years", "", "A period's length, for `year_discount`", 1, dated=True, blank=1),
    Field("year_discount", "", "What each year of a period counts for against the one before", 1, dated=True,
          blank=1, most=1),
)
POLICY = (
    Field("subsidy", PRICE, "Public money for all that a site makes; it may exceed the cost",
          otherwise="none", roles=_SITE, dated=True, blank=0),
    Field("capital_grant", SHARE, "The public's part of a site's set-up and capacity costs", otherwise="none",
          roles=_SITE, dated=True, blank=0, most=1, usual=0.3),
    Field("co2_avoided", CO2_RATIO, "What a delivery saves, such as 10 in place of hydrogen from gas",
          otherwise="none", roles=_CUSTOMER, dated=True, blank=0),
    Field("co2_price", CO2_PRICE, "Credited for the CO2 that is avoided", otherwise="none", dated=True,
          blank=0),
    Field("group_capacity_max", CAPACITY, "The most that stands at a group's sites together",
          otherwise="none", roles=_GROUP, dated=True, blank=_NONE, endless=True),
    Field("group_capacity_target", CAPACITY, "The least that stands there, throughout that year's period",
          otherwise="none", roles=_GROUP, dated=True, blank=0, interpolated=False),
    Field("group_open_max", "", "The most of its sites that are open, existing ones included",
          otherwise="none", roles=_GROUP, dated=True, blank=_NONE, endless=True, interpolated=False),
    Field("group_open_min", "", "The fewest that are", otherwise="none", roles=_GROUP, dated=True, blank=0,
          interpolated=False),
)
PIPELINES = (
    Field("propose_pipelines", TEXT, "Adds candidates between neighbouring terminals and large customers",
          "no", choices=("no", "yes")),
    Field("propose_customers", "", "How many of the largest customers those reach", 20),
    Field("pipeline_unit", TEXT, "Of a pipeline's capacity: GW of hydrogen, or a flow such as t/day",
          otherwise="`demand_unit`"),
    Field("pipeline_length", "km", "Along its route", otherwise="from the distances", roles=_PIPELINE,
          blank=0),
    Field("pipeline_setup_cost_per_km", "currency / km", "Laying it, whatever its capacity",
          roles=_PIPELINE, dated=True),
    Field("pipeline_capacity_cost_per_km", "currency / km / pipeline_unit", "Adding capacity to it",
          roles=_PIPELINE, dated=True),
    Field("pipeline_flow_cost_per_km", f"{PRICE} / km", "Compression and losses", otherwise="none",
          roles=_PIPELINE, dated=True, blank=0),
    Field("pipeline_setup_cost", MONEY, "Laying the whole pipeline", otherwise="by its length",
          roles=_PIPELINE, dated=True, replaces="pipeline_setup_cost_per_km"),
    Field("pipeline_capacity_cost", "currency / pipeline_unit", "Capacity along the whole pipeline",
          otherwise="by its length", roles=_PIPELINE, dated=True, replaces="pipeline_capacity_cost_per_km"),
    Field("pipeline_flow_cost", PRICE, "Moving hydrogen from end to end", otherwise="by its length",
          roles=_PIPELINE, dated=True, replaces="pipeline_flow_cost_per_km", blank=0),
    Field("pipeline_cost_factor", SHARE, "On set-up and capacity costs: less if repurposed, more at sea",
          1, roles=_PIPELINE, dated=True, blank=1, usual=1),
    Field("pipeline_capital_grant", SHARE, "The public's part of those costs", otherwise="none",
          roles=_PIPELINE, dated=True, blank=0, most=1, usual=0.3),
    Field("pipeline_capacity_limit", "pipeline_unit", "The most added in one period", otherwise="none",
          roles=_PIPELINE, dated=True, blank=_NONE, endless=True),
    Field("pipeline_capacity_max", "pipeline_unit", "The most that stands, existing capacity included",
          otherwise="none", roles=_PIPELINE, dated=True, blank=_NONE, endless=True),
    Field("pipeline_carries", SHARE, "The share of its capacity that it can use, all year round", 1,
          roles=_PIPELINE, dated=True, blank=1, usual=1),
    Field("pipeline_one_way", YES_OR_NO, "It flows only from `from` to `to`", otherwise="no", roles=_PIPELINE,
          blank=0, most=1),
    Field("pipeline_existing_capacity", "pipeline_unit", "Stands without being laid or paid for",
          otherwise="none", roles=_PIPELINE, dated=True, blank=0),
    Field("pipeline_existing_from", YEAR, "The first year in which that stands", otherwise="the start",
          roles=_PIPELINE, blank=0, most=9999),
    Field("pipeline_existing_until", YEAR, "The first year in which it is gone", otherwise="never",
          roles=_PIPELINE, blank=_NONE, endless=True),
    Field("pipeline_must_open", CHOICE, "It is laid at the start, or by that year", otherwise="no",
          roles=_PIPELINE, dated=True, blank=0, interpolated=False, most=9999),
    Field("pipeline_may_open", CHOICE, "No bans it; a year bans it until then", otherwise="yes",
          roles=_PIPELINE, dated=True, blank=1, interpolated=False, most=9999),
    Field("pipeline_lifetime", "years", "Over which `end_value` writes it off; at least the horizon",
          otherwise="no end value", roles=_PIPELINE, dated=True, least=_TINY, blank=_NONE,
          endless=True),
    Field("pipeline_upkeep", SHARE, "Paid each year that it stands, as a share of set-up and capacity costs",
          otherwise="none", roles=_PIPELINE, dated=True, blank=0, most=1, usual=0.02),
    Field("pipeline_upkeep_cost", "currency / pipeline_unit / year", "Upkeep of capacity, as an amount",
          otherwise="from `pipeline_upkeep`", roles=_PIPELINE, dated=True, replaces="pipeline_upkeep",
          blank=0),
    Field("pipeline_setup_upkeep", "currency / year", "The same for a laid pipeline, whatever its capacity",
          otherwise="from `pipeline_upkeep`", roles=_PIPELINE, dated=True, blank=0),
    Field("pipeline_capacity_salvage", "currency / pipeline_unit",
          "The end value of capacity, in money of the year it is added", otherwise="from `end_value`",
          roles=_PIPELINE, dated=True, blank=0),
    Field("pipeline_setup_salvage", MONEY, "The same for laying it", otherwise="from `end_value`",
          roles=_PIPELINE, dated=True, blank=0),
)
# These take a number: threshold_1, threshold_2 and so on.
NUMBERED = (
    Field("threshold_N", CAPACITY, "The Nth step in installed capacity past which demand grows further",
          otherwise="required for `capacity`", roles=_SITE, dated=True),
    Field("level_N", SHARE, "Growth if every site has passed N = 0, 1, ... thresholds",
          otherwise="evenly from 0 to `dependence_level`", roles=_CUSTOMER, replaces="dependence_level"),
    Field("effect_N", SHARE, "Growth of one customer's demand from one site past N thresholds",
          otherwise="from `level_N`", roles=_ROUTE, replaces="dependence_level"),
)
SHOWN = tuple(
    field
    for what in ("money", "capacity", "quantity")
    for field in (
        Field(f"{what}_label", TEXT, f"The unit in which results show {what}", otherwise="from the units"),
        Field(f"{what}_scale", "", f"Results divide {what} by this", otherwise="from the units", least=1e-99),
    )
) + (Field("pipeline_label", TEXT, "What results call a pipeline's capacity", otherwise="`pipeline_unit`"),)
_OTHER_NAMES = {
    "capex": "capacity_cost", "opex": "upkeep", "fom": "upkeep", "price": "revenue", "wacc": "discount_rate",
    "carbon_price": "co2_price", "grant": "capital_grant",
    "power_price": "electricity_price", "full_load_hours": "hours_per_year",
    "capacity_factor": "output_factor", "load_factor": "output_factor", "availability": "output_factor",
    "demand_mean": "demand",
    "site_transport_cost": "transport_cost", "port_transport_cost": "transport_cost",
}
# fmt: on

FIELDS = {field.name: field for field in LISTED + PLANNING + POLICY + PIPELINES + SHOWN} | {
    field.name.replace("N", str(n)): field
    for field in NUMBERED
    for n in range(field.name == "threshold_N", MOST_RANGES)
}
IN_PIPELINES = {field.plain_name: field.name for field in PIPELINES if field.roles}  # the shorter headers
IN_GROUPS = {field.name.removeprefix("group_"): field.name for field in POLICY if field.roles == _GROUP}
AMOUNT = Field("amount", "", "Any number that is zero or more")
DISTANCE = Field("distance", "km", "Between two places")
_NUMBERED_NAME = re.compile(r"(?:threshold|level|effect)_([0-9]{2,3})(?![0-9])")
TOO_MANY_RANGES = f"too many; the limit is {MOST_RANGES} capacity ranges, and so {MOST_RANGES - 1} thresholds"


def beyond_ranges(key: str) -> bool:
    match = _NUMBERED_NAME.match(key)
    return match is not None and int(match[1]) >= MOST_RANGES


def likely_field(key: str, names: Collection[str]) -> str | None:
    """The one of these that an unknown name may stand for."""
    stem = key.rstrip("0123456789_")
    reordered = (name for name in names if sorted(name.split("_")) == sorted(stem.split("_")))
    known_as = _OTHER_NAMES.get(stem) if _OTHER_NAMES.get(stem) in names else None
    return known_as or next(reordered, None) or nearest(key, names, 0.8) or nearest(stem, names, 0.8)
