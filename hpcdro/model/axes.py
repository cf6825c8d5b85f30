"""The numbers that make up an instance: their keys, their axes, and what stands for one that is left out."""

from __future__ import annotations

from math import inf

LABELS = {"period": "periods", "site": "sites", "port": "ports", "customer": "customers"}
_BY_SITE, _BY_CUSTOMER, _BY_PORT = ("period", "site"), ("period", "customer"), ("period", "port")
_BY_GROUP = ("period", "group")  # of sites

# All optional. Each has its axes and the value at which it has no effect.
PLANNING: dict[str, tuple[tuple[str, ...], float]] = {
    "existing_capacity": (_BY_SITE, 0),
    "existing_yield": (_BY_SITE, 1),  # `Instance.filled` takes the first period's capacity_yield
    "must_open": (_BY_SITE, 0),
    "may_open": (_BY_SITE, 1),
    "capacity_min": (_BY_SITE, 0),
    "capacity_max": (_BY_SITE, inf),
    "lifetime": (_BY_SITE, inf),
    "output_factor": (_BY_SITE, 1),
    "upkeep_cost": (_BY_SITE, 0),
    "capacity_salvage": (_BY_SITE, 0),
    "setup_salvage": (_BY_SITE, 0),
    "budget": (("period",), inf),
    "cumulative_budget": (("period",), inf),
    "capacity_target": (("period",), 0),
    "import_limit": (_BY_PORT, inf),
    "shortage_cost": (_BY_CUSTOMER, inf),
}
# Optional too. They tell what happens inside a period, and tables give them only where that matters.
WITHIN_PERIODS: dict[str, tuple[tuple[str, ...], float]] = {
    "existing_production_cost": (_BY_SITE, 0),  # `Instance.filled` takes production_cost
    "existing_start": (_BY_SITE, 0),
    "existing_end": (_BY_SITE, 1),
    "target_start": (("period",), 0),
    "target_end": (("period",), 1),
    "strict_limits": (("period",), 0),
    "period_years": (("period",), 1),
    "year_discount": (("period",), 1),
}
POLICY: dict[str, tuple[tuple[str, ...], float]] = {
    "subsidy": (_BY_SITE, 0),
    "capital_grant": (_BY_SITE, 0),
    "co2_avoided": (_BY_CUSTOMER, 0),
    "co2_price": (("period",), 0),
}
GROUP_LIMITS: dict[str, tuple[tuple[str, ...], float]] = {
    "group_capacity_max": (_BY_GROUP, inf),
    "group_capacity_target": (_BY_GROUP, 0),
    "group_open_max": (_BY_GROUP, inf),
    "group_open_min": (_BY_GROUP, 0),
}
KEPT: dict[str, tuple[tuple[str, ...], float]] = {
    "kept": (("period",), 0),
    "kept_open": (_BY_SITE, 0),
    "kept_added": (_BY_SITE, 0),
}
DEFAULTED = PLANNING | WITHIN_PERIODS | POLICY | GROUP_LIMITS | KEPT | {"setup_upkeep": (_BY_SITE, 0)}
# The keys that came with each later version of the instance file.
KEYS_SINCE = {
    2: (*PLANNING, "deviation_budget"),
    3: (
        *(*WITHIN_PERIODS, *POLICY, *GROUP_LIMITS, *KEPT, "hub_transport_cost", "pipelines"),
        *("site_groups", "port_groups", "customer_groups", "rules"),
    ),
    4: ("setup_upkeep",),
}
FLAGS = ("must_open", "may_open", "strict_limits", "one_way", "kept", "kept_open")
# What None in Python, or null in JSON, stands for inside these arrays.
NO_LIMIT: dict[str, float] = {key: inf for key, (_, neutral) in DEFAULTED.items() if neutral == inf}
NO_LIMIT |= dict.fromkeys(("capacity_min", "capacity_target", "group_capacity_target", "group_open_min"), 0.0)

AXES: dict[str, tuple[str, ...]] = {
    "setup_cost": _BY_SITE,
    "capacity_cost": _BY_SITE,
    "capacity_limit": _BY_SITE,
    "capacity_yield": _BY_SITE,
    "production_cost": _BY_SITE,
    "import_cost": _BY_PORT,
    "site_transport_cost": ("period", "site", "customer"),
    "port_transport_cost": ("period", "port", "customer"),
    "revenue": _BY_CUSTOMER,
    "demand_mean": _BY_CUSTOMER,
    "demand_low": _BY_CUSTOMER,
    "demand_high": _BY_CUSTOMER,
    "mean_tolerance": _BY_CUSTOMER,
    "scenarios": ("scenario", "period", "customer"),
    **{key: axes for key, (axes, _) in DEFAULTED.items()},
    "deviation_budget": (),
}
OPTIONAL = ("scenarios", *DEFAULTED, "deviation_budget")

HUB_AXES = ("period", "hub", "customer")  # of hub_transport_cost
PIPELINE_NEEDS = ("ends", "setup_cost", "capacity_cost", "capacity_limit", "flow_cost")
# Optional, and with the meaning that they have for a site.
PIPELINE_RULES = (
    "existing_capacity",
    "must_open",
    "may_open",
    "capacity_max",
    "upkeep_cost",
    "setup_salvage",
    "capacity_salvage",
    "capital_grant",
    "kept_open",
    "kept_added",
    "setup_upkeep",
)
OF_PIPELINES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*PIPELINE_NEEDS, "carries", *PIPELINE_RULES), ("period", "pipeline")),
    "ends": ("pipeline", "end"),
    "one_way": ("pipeline",),
    "length": ("pipeline",),
}


def plain(key: str) -> str:
    """A key of the pipelines, as that of the sites' field whose rules it follows."""
    return key.removeprefix("pipelines.")


def axes_of(key: str, kind: str) -> tuple[str, ...]:
    """The axes of an array, given the kind of dependence."""
    return {
        **AXES,
        "hub_transport_cost": HUB_AXES,
        **{f"pipelines.{name}": axes for name, axes in OF_PIPELINES.items()},
        "dependence.effect": ("site", "customer", "range") if kind == "capacity" else ("site", "customer"),
        "dependence.thresholds": ("period", "site", "threshold"),
        "dependence.limit": _BY_CUSTOMER,
    }[key]
