"""The table of fields, which drives validation, reading, writing, --set, `check`, the report and the manual.

A new field is a row here, a typed attribute of `Instance` or `Pipelines`, and its mathematics. Fingerprints
take the arrays in the order of their rows, so rows with an array may be added but not moved.
"""

from __future__ import annotations

from dataclasses import replace
from math import inf

from hpcdro.model.field import Field, Section
from hpcdro.model.quantities import (
    BUDGET,
    CAPACITY,
    CAPACITY_PRICE,
    CHOICE,
    CO2_PRICE,
    CO2_RATIO,
    DEMAND,
    MONEY,
    NUMBER,
    OUTPUT_SHARE,
    PRICE,
    SHARE,
    TEXT,
    YEAR,
    YEARLY_CAPACITY_PRICE,
    YEARLY_MONEY,
    YES_OR_NO,
)

_READING = Section("Years, units and reading")
_COSTS = Section("Costs and prices")
_DEMAND = Section("Demand and its uncertainty")
_GROWTH = Section("Growth of demand")
_PLANNING = Section(
    "Existing plants, lifetimes and limits", "[Planning](planning.md) explains these. All are optional."
)
_EXPORTED = Section(
    "What an export holds",
    "`export` writes these in place of a lifetime in years, a share of upkeep, an end value, and years\n"
    "[inside a period](model.md#inside-a-period).",
)
_POLICY = Section(
    "Policy and groups",
    "[Policy](policy.md) and [planning](planning.md#groups) explain these. In the table `groups`, a header\n"
    "may leave out `group_`.",
)
_PIPELINES = Section(
    "Pipelines",
    "[Pipelines](pipelines.md) explains these. In the table `pipelines`, a header may leave out `pipeline_`.",
)
_SHOWN = Section("How results are shown")
SECTIONS = (_READING, _COSTS, _DEMAND, _GROWTH, _PLANNING, _EXPORTED, _POLICY, _PIPELINES, _SHOWN)

_TINY = 1e-9
_SITE = ("site",)
_PORT = ("port",)
_CUSTOMER = ("customer",)
_ROUTE = ("route",)
_ORIGIN = ("site", "port", "hub")
_PIPELINE = ("pipeline",)
_GROUP = ("group",)  # of sites


def _in(section: Section, *rows: Field) -> list[Field]:
    """Return the rows as fields of the tables, which the manual lists in this section."""
    return [replace(row, section=section) for row in rows]


# fmt: off
_ROWS = (
    *_in(
        _READING,
        Field("format", TEXT, "The version of these tables", otherwise="the newest"),
        Field("name", TEXT, "What reports call the instance", otherwise="the file's name"),
        Field("first_year", YEAR, "Start of the first period", otherwise="required without `periods`"),
        Field("last_year", YEAR, "Start of the last period", otherwise="`first_year`"),
        Field("period_length", "years", "Length of every period, or of the last if `periods` steps unevenly",
              otherwise="the step in `periods`, or 1", least=_TINY),
        Field("interpolation", TEXT, "How values run between the years given", "linear",
              choices=("linear", "geometric")),
        Field("discount_rate", SHARE, "Money n years after the start counts for 1 / (1 + rate)^n", 0,
              most=0.99, usual=0.05, aliases=("wacc",)),
        Field("discount_factor", SHARE, "In place of the rate: money counts for factor^n", 1,
              least=_TINY, most=1, usual=1),
        Field("discounting", TEXT,
              "Whether running money is discounted year by year, or from its period's start", "yearly",
              choices=("yearly", "period_start")),
        Field("currency", TEXT, "The sign of all money, such as €", otherwise="none"),
        Field("demand_unit", TEXT, "An amount of hydrogen per time, such as t/year, kg/day or GWh/a",
              otherwise="none: no conversion"),
        Field("capacity_unit", TEXT, "kW, MW or GW of electricity taken in, or an output such as t/day",
              otherwise="`demand_unit`"),
        Field("price_unit", TEXT, "The amount of hydrogen that prices are for, such as kg, t or MWh", "kg"),
        Field("energy_content", "kWh/kg", "Of hydrogen, on the basis that efficiency uses", 33.33,
              least=_TINY),
        Field("hours_per_year", "hours", "A site's yearly running time at full load", 8760,
              least=1, most=8784, aliases=("full_load_hours",)),
        Field("distance_factor", NUMBER, "Multiplies computed distances: 1.3 for detours, 0.001 for metres",
              1),
        Field("dependence", TEXT, "Whether opening a site raises demand, or its capacity does",
              otherwise="capacity with `threshold_1`, else location",
              choices=("none", "location", "capacity")),
        Field("decimal_mark", TEXT, "Settles how 1.234 and 1,234 are read",
              otherwise="from the other numbers", choices=("point", "comma")),
    ),
    *_in(
        _COSTS,
        Field("setup_cost", MONEY, "Paid once, when a site opens", roles=_SITE, dated=True,
              title="set-up of a site", since=1, required=True,
              pipeline={"meaning": "Laying the whole pipeline", "otherwise": "by its length",
                        "replaces": "pipeline_setup_cost_per_km", "worked_out": True}),
        Field("capacity_cost", CAPACITY_PRICE, "Paid for capacity when it is added", roles=_SITE, dated=True,
              title="capacity cost", aliases=("capex",), since=1, required=True,
              pipeline={"meaning": "Capacity along the whole pipeline", "otherwise": "by its length",
                        "replaces": "pipeline_capacity_cost_per_km", "worked_out": True}),
        Field("capacity_limit", CAPACITY, "The most that a site can add in one period", roles=_SITE,
              dated=True, title="most added at a site", endless=True, since=1, required=True,
              pipeline={"meaning": "The most added in one period", "neutral": inf}),
        Field("efficiency", SHARE, "Of the electrolysers built in a period; they keep it", roles=_SITE,
              dated=True, title="efficiency", otherwise="required with kW, MW or GW",
              least=_TINY, most=1, usual=0.7, gives=("capacity_yield",)),
        Field("capacity_yield", SHARE, "Further factor on the output of capacity built in a period", 1,
              roles=_SITE, dated=True, usual=1, since=1, required=True, worked_out=True,
              above_zero="set capacity_limit to 0 to bar building"),
        Field("production_cost", PRICE,
              "Making hydrogen, with the electricity unless that has its own price", roles=_SITE, dated=True,
              title="production cost", otherwise="required without `electricity_price`",
              since=1, required=True, worked_out=True, sources=("production_cost", "electricity_price")),
        Field("import_cost", PRICE, "Buying hydrogen at a port", roles=_PORT, dated=True,
              title="import price", since=1, required=True),
        Field("transport_cost", f"{PRICE} / km", "Moving hydrogen by road from a site, port or hub",
              roles=_ORIGIN, dated=True, aliases=("site_transport_cost", "port_transport_cost")),
        Field("loading_cost", PRICE, "Adds to that, on a route that is longer than loading_distance",
              roles=_ORIGIN, dated=True, neutral=0),
        Field("loading_distance", "km", "Up to here, hydrogen is delivered without being loaded", 0),
        Field("route_cost", PRICE, "Moving hydrogen along one whole route", roles=_ROUTE, dated=True,
              otherwise="from `transport_cost`", replaces="transport_cost"),
    ),
    Field("site_transport_cost", PRICE, "Moving hydrogen from a site to a customer",
          roles=("site", "customer"), dated=True, title="transport from a site",
          since=1, required=True, sources=("transport_cost",)),
    Field("port_transport_cost", PRICE, "Moving hydrogen from a port to a customer",
          roles=("port", "customer"), dated=True, since=1, required=True, sources=("transport_cost",)),
    *_in(
        _COSTS,
        Field("revenue", PRICE, "What a customer pays", roles=_CUSTOMER, dated=True, title="revenue",
              aliases=("price",), since=1, required=True),
    ),
    *_in(
        _DEMAND,
        Field("demand", DEMAND, "Expected demand if nothing is built", roles=_CUSTOMER, dated=True,
              aliases=("demand_mean",), since=1, key="demand_mean", required=True, worked_out=True),
        Field("support_low", SHARE, "The least that demand can be, as a share of the expected", 0.75,
              roles=_CUSTOMER, dated=True, most=1),
        Field("support_high", SHARE, "The most that demand can be, growth included", 1.25,
              roles=_CUSTOMER, dated=True, least=1, usual=1),
        Field("tolerance", SHARE, "How far the expected demand itself may be off (ε)", 0.1,
              roles=_CUSTOMER, dated=True),
        Field("demand_low", DEMAND, "The least demand, as an amount", roles=_CUSTOMER, dated=True,
              otherwise="`support_low` × `demand`", replaces="support_low",
              since=1, required=True, worked_out=True, at_most=("demand_high", "swap or correct them")),
        Field("demand_high", DEMAND, "The most demand, as an amount", roles=_CUSTOMER, dated=True,
              otherwise="`support_high` × `demand`", replaces="support_high",
              since=1, required=True, worked_out=True),
        Field("mean_tolerance", DEMAND, "ε as an amount", roles=_CUSTOMER, dated=True,
              otherwise="`tolerance` × `demand`", replaces="tolerance",
              since=1, required=True, worked_out=True),
    ),
    Field("scenarios", DEMAND, "A finite support in place of the box", since=1,
          axes=("scenario", "period", "customer")),
    *_in(
        _GROWTH,
        Field("dependence_level", SHARE, "How much a customer's demand grows if every site is built", 0.25,
              roles=_CUSTOMER),
        Field("decay_distance", "km", "Each site's part in that growth goes with exp(-distance / this)", 25,
              roles=_CUSTOMER, title="reach of a site's pull on demand", least=_TINY),
        Field("growth_limit", SHARE, "The most that a customer's demand can grow", roles=_CUSTOMER,
              dated=True, neutral=inf),
        Field("effect", SHARE, "Growth of one customer's demand from one open site", roles=_ROUTE,
              otherwise="from `dependence_level`", replaces="dependence_level"),
        # These take a number: threshold_1, threshold_2 and so on.
        Field("threshold_N", CAPACITY, "The Nth step in installed capacity past which demand grows further",
              roles=_SITE, dated=True, otherwise="required for `capacity`"),
        Field("level_N", SHARE, "Growth if every site has passed N = 0, 1, ... thresholds", roles=_CUSTOMER,
              otherwise="evenly from 0 to `dependence_level`", replaces="dependence_level"),
        Field("effect_N", SHARE, "Growth of one customer's demand from one site past N thresholds",
              roles=_ROUTE, otherwise="from `level_N`", replaces="dependence_level"),
    ),
    *_in(
        _PLANNING,
        Field("existing_capacity", CAPACITY, "Stands without being built or paid for", roles=_SITE,
              dated=True, neutral=0, title="existing capacity", since=2, worked_out=True,
              pipeline={"meaning": "Stands without being laid or paid for",
                        "at_most": ("pipelines.capacity_max", "that limit counts existing capacity too")}),
        Field("existing_efficiency", SHARE, "Of the existing capacity", roles=_SITE, dated=True,
              otherwise="the first `efficiency`", least=_TINY, most=1, usual=0.7),
        Field("existing_from", YEAR, "The first year in which the existing capacity stands", roles=_SITE,
              neutral=0, otherwise="the start", most=9999, pipeline={}),
        Field("existing_until", YEAR, "The first year in which it is gone", roles=_SITE, neutral=inf,
              otherwise="never", pipeline={}),
        Field("existing_raises_demand", TEXT, "Whether plants that stand at the start add to demand as typed",
              "no", choices=("no", "yes")),
    ),
    *_in(
        _EXPORTED,
        Field("existing_yield", SHARE, "Further factor on the output of existing capacity", roles=_SITE,
              dated=True, neutral=1, otherwise="the first `capacity_yield`", usual=1,
              since=2, like="capacity_yield", worked_out=True,
              sources=("existing_yield", "existing_efficiency"),
              above_zero="set output_factor to 0 for a site that stands idle"),
    ),
    *_in(
        _PLANNING,
        Field("must_open", CHOICE, "The site is open from the start, or by that year", roles=_SITE,
              dated=True, neutral=0, otherwise="no", interpolated=False, most=9999,
              since=2, worked_out=True, flag=True,
              pipeline={"meaning": "It is laid at the start, or by that year"}),
        Field("may_open", CHOICE, "No bans the site; a year bans it until then", roles=_SITE, dated=True,
              neutral=1, otherwise="yes", interpolated=False, most=9999, since=2, worked_out=True, flag=True,
              pipeline={"meaning": "No bans it; a year bans it until then"}),
        Field("capacity_min", CAPACITY, "The smallest plant with which a site can open", roles=_SITE,
              dated=True, neutral=0, title="smallest plant", otherwise="what makes the demand that it draws",
              since=2, worked_out=True, lower_limit=True),
        Field("capacity_max", CAPACITY,
              "The most that stands at a site in any year, existing capacity included", roles=_SITE,
              dated=True, neutral=inf, title="most at a site", since=2,
              pipeline={"meaning": "The most that stands, existing capacity included"}),
        Field("lifetime", "years", "How long new capacity serves", roles=_SITE, dated=True, neutral=inf,
              title="lifetime", otherwise="for ever", least=_TINY, gives=("lifetime", "lifetime_periods"),
              pipeline={"meaning": "Over which `end_value` writes it off; at least the horizon",
                        "title": "lifetime of a pipeline", "otherwise": "no end value"}),
        Field("upkeep", SHARE, "Paid each year for all that stands, as a share of that year's capacity_cost",
              roles=_SITE, dated=True, neutral=0, title="upkeep", aliases=("opex", "fom"), most=1, usual=0.02,
              gives=("upkeep_cost",),
              pipeline={"meaning": "Paid each year that it stands, as a share of set-up and capacity costs",
                        "title": "upkeep of a pipeline",
                        "gives": ("pipeline_upkeep_cost", "pipeline_setup_upkeep")}),
        Field("end_value", TEXT,
              "What plants are worth at the end: linear writes them off over their lifetime",
              title="value left at the end", otherwise="linear where there is a lifetime",
              choices=("none", "linear"), gives=("capacity_salvage", "setup_salvage")),
        Field("electricity_price", "currency / MWh_el", "Adds to production_cost, at the plant's efficiency",
              roles=_SITE, dated=True, title="electricity price", otherwise="none", aliases=("power_price",),
              gives=("production_cost",)),
    ),
    *_in(
        _EXPORTED,
        Field("lifetime_periods", NUMBER, "The lifetime, counted in periods", roles=_SITE, dated=True,
              neutral=inf, otherwise="from `lifetime`", least=_TINY, replaces="lifetime",
              since=2, key="lifetime", worked_out=True, above_zero="leave it out for a plant that lasts"),
    ),
    *_in(
        _PLANNING,
        Field("output_factor", SHARE, "Multiplies all that a site can make in a period", 1, roles=_SITE,
              dated=True, neutral=1, title="output factor", usual=1,
              aliases=("capacity_factor", "load_factor", "availability"),
              since=2, worked_out=True, converted_as=OUTPUT_SHARE),
    ),
    *_in(
        _EXPORTED,
        Field("upkeep_cost", YEARLY_CAPACITY_PRICE, "Upkeep as an amount", roles=_SITE, dated=True, neutral=0,
              title="upkeep for the period", otherwise="`upkeep` × `capacity_cost`", replaces="upkeep",
              since=2, worked_out=True, follows=("capacity_cost", "upkeep"),
              pipeline={"meaning": "Upkeep of capacity, as an amount", "otherwise": "from `pipeline_upkeep`",
                        "follows": ("pipelines.capacity_cost", "pipeline_upkeep")}),
        Field("capacity_salvage", CAPACITY_PRICE,
              "The end value of capacity, in money of the year it is built", roles=_SITE, dated=True,
              neutral=0, otherwise="from `end_value`", since=2, worked_out=True,
              follows=("capacity_cost", "end_value"),
              at_most=("capacity_cost", "a unit cannot be worth more at the end than it cost"),
              pipeline={"follows": ("pipelines.capacity_cost", "end_value"),
                        "at_most": ("pipelines.capacity_cost", "a unit cannot gain worth")}),
        Field("setup_salvage", MONEY, "The same for opening a site", roles=_SITE, dated=True, neutral=0,
              otherwise="from `end_value`", since=2, worked_out=True, follows=("setup_cost", "end_value"),
              at_most=("setup_cost", "a site cannot be worth more at the end than it cost"),
              pipeline={"meaning": "The same for laying it", "follows": ("pipelines.setup_cost", "end_value"),
                        "at_most": ("pipelines.setup_cost", "a pipeline cannot gain worth")}),
    ),
    *_in(
        _PLANNING,
        Field("budget", MONEY, "The most spent on set-up and capacity in the period of that year", dated=True,
              neutral=inf, interpolated=False, since=2, converted_as=BUDGET),
        Field("cumulative_budget", MONEY, "The most spent up to and including the period of that year",
              dated=True, neutral=inf, interpolated=False, since=2, converted_as=BUDGET),
        Field("budget_money", TEXT, "Whether budgets are in money of their own year, or of the first",
              "own_year", choices=("own_year", "first_year")),
        Field("capacity_target", CAPACITY, "The least that stands at all sites together in that year",
              dated=True, neutral=0, interpolated=False, since=2, lower_limit=True),
        Field("import_limit", DEMAND, "The most that a port supplies", roles=_PORT, dated=True, neutral=inf,
              title="import limit", since=2),
        Field("shortage_cost", PRICE, "Lets demand go unserved, at this cost besides the lost revenue",
              roles=_CUSTOMER, dated=True, neutral=inf, title="cost of unserved demand",
              otherwise="all is served", since=2),
        Field("existing_production_cost", PRICE, "In place of production_cost, for the existing capacity",
              roles=_SITE, dated=True, neutral=0, title="production cost of existing plants",
              otherwise="`production_cost`", since=3, like="production_cost", worked_out=True,
              follows=("production_cost", "electricity_price")),
    ),
    *_in(
        _EXPORTED,
        Field("existing_start", NUMBER,
              "The share of a period that passes before the existing capacity stands", 0, roles=_SITE,
              dated=True, neutral=0, most=1, since=3),
        Field("existing_end", NUMBER, "The share that has passed when it is gone", 1, roles=_SITE, dated=True,
              neutral=1, most=1, since=3, above_zero="set existing_capacity to 0 where nothing stands"),
        Field("target_start", NUMBER, "The share of a period that passes before its target holds", 0,
              dated=True, neutral=0, most=1, since=3),
        Field("target_end", NUMBER, "The share that has passed when it holds no longer", 1, dated=True,
              neutral=1, most=1, since=3, above_zero="set capacity_target to 0 where there is none"),
        Field("strict_limits", NUMBER, "1 if caps and targets hold at every moment, and 0 if on average", 0,
              dated=True, neutral=0, most=1, since=3, flag=True),
        Field("period_years", NUMBER, "A period's length, for `year_discount`", 1, dated=True, neutral=1,
              since=3, above_zero="it is the period's length"),
        Field("year_discount", NUMBER, "What each year of a period counts for against the one before", 1,
              dated=True, neutral=1, most=1, since=3, above_zero="1 stands for no discount"),
    ),
    *_in(
        _POLICY,
        Field("subsidy", PRICE, "Public money for all that a site makes; it may exceed the cost", roles=_SITE,
              dated=True, neutral=0, title="subsidy", since=3, public_money=True),
        Field("capital_grant", SHARE, "The public's part of a site's set-up and capacity costs", roles=_SITE,
              dated=True, neutral=0, title="grant", aliases=("grant",), most=1, usual=0.3,
              since=3, public_money=True,
              pipeline={"meaning": "The public's part of its set-up and capacity costs",
                        "title": "grant for pipelines"}),
        Field("co2_avoided", CO2_RATIO, "What a delivery saves, such as 10 in place of hydrogen from gas",
              roles=_CUSTOMER, dated=True, neutral=0, title="CO2 avoided", since=3, worked_out=True),
        Field("co2_price", CO2_PRICE, "Credited for the CO2 that is avoided", dated=True, neutral=0,
              title="CO2 price", aliases=("carbon_price",), since=3,
              needs=("co2_avoided", "which says how many tonnes it is paid for")),
        Field("group_capacity_max", CAPACITY, "The most that stands at a group's sites together",
              roles=_GROUP, dated=True, neutral=inf, title="most in a group", since=3),
        Field("group_capacity_target", CAPACITY, "The least that stands there, throughout that year's period",
              roles=_GROUP, dated=True, neutral=0, title="least in a group", interpolated=False,
              since=3, lower_limit=True, at_most=("group_capacity_max", "correct one of the two")),
        Field("group_open_max", NUMBER, "The most of its sites that are open, existing ones included",
              roles=_GROUP, dated=True, neutral=inf, title="most sites open in a group", interpolated=False,
              since=3, counts="sites"),
        Field("group_open_min", NUMBER, "The fewest that are", roles=_GROUP, dated=True, neutral=0,
              title="fewest sites open in a group", interpolated=False, since=3, counts="sites",
              lower_limit=True, at_most=("group_open_max", "correct one of the two")),
    ),
    Field("kept", NUMBER, "1 in the first periods, whose decisions are taken", dated=True, neutral=0,
          since=3, flag=True),
    Field("kept_open", NUMBER, "What is open in those periods", roles=_SITE, dated=True, neutral=0,
          since=3, flag=True, pipeline={}),
    Field("kept_added", CAPACITY, "What is added in those periods", roles=_SITE, dated=True, neutral=0,
          since=3, pipeline={}),
    *_in(
        _EXPORTED,
        Field("setup_upkeep", YEARLY_MONEY, "Upkeep of an open site, whatever its capacity", roles=_SITE,
              dated=True, neutral=0, since=4,
              pipeline={"meaning": "Upkeep of a laid pipeline, whatever its capacity", "worked_out": True,
                        "otherwise": "from `pipeline_upkeep`",
                        "follows": ("pipelines.setup_cost", "pipeline_upkeep")}),
    ),
    *_in(
        _PLANNING,
        Field("deviation_budget", SHARE,
              "How much of its full swing demand can use, over all places and years", otherwise="none",
              most=1, since=2),
    ),
    Field("dependence.effect", SHARE, "Growth of a customer's demand from a site, or from each of its ranges",
          roles=("site", "customer"), since=1, rising=True,
          sources=("effect_{range}", "level_{range}", "effect", "dependence_level")),
    Field("dependence.thresholds", CAPACITY, "The installed capacities at which the ranges meet",
          roles=("site", "threshold"), dated=True, since=1, rising=True, sources=("threshold_{threshold}",)),
    Field("dependence.limit", SHARE, "The most that a customer's demand can grow", roles=_CUSTOMER,
          dated=True, since=1, sources=("growth_limit",)),
    Field("hub_transport_cost", PRICE, "Moving hydrogen from a hub to a customer", roles=("hub", "customer"),
          dated=True, since=3, sources=("transport_cost",)),
    Field("pipeline_ends", NUMBER, "The numbers of the two terminals that it joins",
          roles=("pipeline", "end"), since=3, key="pipelines.ends", required=True),
    *_in(
        _PIPELINES,
        Field("propose_pipelines", TEXT, "Adds candidates between neighbouring terminals and large customers",
              "no", choices=("no", "yes")),
        Field("propose_customers", NUMBER, "How many of the largest customers those reach", 20),
        Field("pipeline_unit", TEXT, "Of a pipeline's capacity: GW of hydrogen, or a flow such as t/day",
              otherwise="`demand_unit`"),
        Field("pipeline_one_way", YES_OR_NO, "It flows only from `from` to `to`", roles=_PIPELINE, neutral=0,
              otherwise="no", most=1, since=3, key="pipelines.one_way", flag=True),
        Field("pipeline_length", "km", "Along its route", roles=_PIPELINE, neutral=0,
              otherwise="from the distances", since=3, key="pipelines.length", worked_out=True),
        Field("pipeline_setup_cost_per_km", "currency / km", "Laying it, whatever its capacity",
              roles=_PIPELINE, dated=True, title="laying a pipeline", gives=("pipeline_setup_cost",)),
        Field("pipeline_capacity_cost_per_km", "currency / km / pipeline_unit", "Adding capacity to it",
              roles=_PIPELINE, dated=True, title="pipeline capacity", gives=("pipeline_capacity_cost",)),
        Field("pipeline_flow_cost_per_km", f"{PRICE} / km", "Compression and losses", roles=_PIPELINE,
              dated=True, neutral=0),
        Field("pipeline_flow_cost", PRICE, "Moving hydrogen from end to end", roles=_PIPELINE, dated=True,
              neutral=0, otherwise="by its length", replaces="pipeline_flow_cost_per_km",
              since=3, key="pipelines.flow_cost", required=True, worked_out=True),
        Field("pipeline_cost_factor", SHARE, "On set-up and capacity costs: less if repurposed, more at sea",
              1, roles=_PIPELINE, dated=True, neutral=1, usual=1),
        Field("pipeline_carries", SHARE, "The share of its capacity that it can use, all year round", 1,
              roles=_PIPELINE, dated=True, neutral=1, usual=1,
              since=3, key="pipelines.carries", worked_out=True),
    ),
    *_in(
        _SHOWN,
        Field("money_label", TEXT, "The unit in which results show money", otherwise="from the units"),
        Field("money_scale", NUMBER, "Results divide money by this", otherwise="from the units", least=1e-99),
        Field("capacity_label", TEXT, "The unit in which results show capacity", otherwise="from the units"),
        Field("capacity_scale", NUMBER, "Results divide capacity by this", otherwise="from the units",
              least=1e-99),
        Field("quantity_label", TEXT, "The unit in which results show quantity", otherwise="from the units"),
        Field("quantity_scale", NUMBER, "Results divide quantity by this", otherwise="from the units",
              least=1e-99),
        Field("pipeline_label", TEXT, "What results call a pipeline's capacity", otherwise="`pipeline_unit`"),
    ),
)
# Fingerprints take these arrays of the pipelines first, and then the others as their rows come.
_FIRST_OF_PIPELINES = (
    "ends", "setup_cost", "capacity_cost", "capacity_limit", "flow_cost", "carries", "existing_capacity",
    "must_open", "may_open", "capacity_max", "upkeep_cost", "setup_salvage",
)
# fmt: on

_SHARED = [row.of_pipelines(_PIPELINES) for row in _ROWS if row.pipeline is not None]
# The fields of the tables, by name.
NAMED = {row.name: row for row in (*_ROWS, *_SHARED) if row.section}


def plain(key: str) -> str:
    """Return a key without the prefix that those of the pipelines have."""
    return key.removeprefix("pipelines.")


def _arrays() -> dict[str, Field]:
    """Return the rows that have an array, by its key and in the order of the fingerprint."""
    rows = {row.key: row for row in (*_SHARED, *_ROWS) if row.since}
    own = {key: row for key, row in rows.items() if plain(key) == key}
    first = {f"pipelines.{name}": rows[f"pipelines.{name}"] for name in _FIRST_OF_PIPELINES}
    return own | first | rows


ARRAYS = _arrays()
LABELS = {"period": "periods", "site": "sites", "port": "ports", "customer": "customers"}
# The axes of the instance's own arrays, but for that of the hubs, and those of the pipelines' arrays.
AXES = {key: row.axes for key, row in ARRAYS.items() if "." not in key and "hub" not in row.axes}
OF_PIPELINES = {plain(key): row.axes for key, row in ARRAYS.items() if plain(key) != key}
# The arrays that sites and pipelines both have.
OF_ASSETS = tuple(plain(row.key) for row in _SHARED if row.since)
PUBLIC_MONEY = tuple(key for key in AXES if ARRAYS[key].public_money)

# The optional arrays, each with its axes and its neutral value, and some families of them.
DEFAULTED: dict[str, tuple[tuple[str, ...], float]] = {
    key: (row.axes, row.neutral) for key, row in ARRAYS.items() if key in AXES and row.neutral is not None
}
GROUP_LIMITS = {key: each for key, each in DEFAULTED.items() if ARRAYS[key].roles == _GROUP}
POLICY = {
    key: each for key, each in DEFAULTED.items() if ARRAYS[key].section is _POLICY and key not in GROUP_LIMITS
}
PLANNING = {key: each for key, each in DEFAULTED.items() if ARRAYS[key].since == 2}
KEPT = {key: DEFAULTED[key] for key in ("kept", "kept_open", "kept_added")}


def axes_of(key: str, kind: str) -> tuple[str, ...]:
    """Return the axes of an array, given the kind of dependence."""
    if key == "dependence.effect" and kind == "capacity":
        return (*ARRAYS[key].axes, "range")
    return ARRAYS[key].axes
