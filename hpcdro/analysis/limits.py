"""How much of each budget, target, cap and limit a plan uses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hpcdro.analysis.assessment import Assessment
from hpcdro.inputs.limits import NO_LIMIT
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.fields import plain
from hpcdro.model.instance import Instance
from hpcdro.model.linear_rules import linear_rules
from hpcdro.model.plan import Plan

_NEAR = 1e-4  # relative; a solve that stops at a gap can leave a sliver of a limit unused

# What each rule measures, and what people call it.
RULES = {
    "budget": ("money", "budget"),
    "cumulative_budget": ("money", "budget up to then"),
    "capacity_target": ("capacity", "capacity target"),
    "import_limit": ("quantity", "import limit"),
    "capacity_max": ("capacity", "most at the site"),
    "capacity_limit": ("capacity", "most added in a period"),
    "capacity_min": ("capacity", "smallest plant"),
    "pipelines.capacity_max": ("pipeline", "most in the pipeline"),
    "pipelines.capacity_limit": ("pipeline", "most added to a pipeline in a period"),
    "group_capacity_max": ("capacity", "most in the group"),
    "group_capacity_target": ("capacity", "least in the group"),
    "group_open_max": ("count", "most sites open in the group"),
    "group_open_min": ("count", "fewest sites open in the group"),
}
SITE_RULES = (
    "capacity_max",
    "capacity_limit",
    "capacity_min",
    "pipelines.capacity_max",
    "pipelines.capacity_limit",
)


@dataclass(frozen=True)
class Limit:
    """One limit and a plan's use of it, in the instance's units."""

    rule: str  # the instance's field, or the name of the user's own rule
    period: str | None  # None for the user's own
    place: str | None  # a site, port, pipeline or group; None for a rule on the whole region
    limit: float
    used: float  # of an import limit, the expectation
    binds: bool  # the plan is at the limit
    chance: float | None = None  # that a port is at its limit


def limits_of(instance: Instance, plan: Plan, parts: Assessment) -> list[Limit]:
    """Return every rule on the region and its ports, and those of sites and pipelines that the plan tests."""
    spent = plan.spending(instance)[:, None]
    installed = plan.against_cap(instance)
    added = plan.capacity_added
    sites = instance.sites
    smallest = planning.for_new_sites(instance, "capacity_min")
    target = instance.filled("capacity_target")[:, None]

    def rows(rule: str, places: Sequence[str | None], used: Array, applies: Array | bool) -> Iterator[Limit]:
        """Yield the rule's limit in each period and place where it has one and `applies`."""
        owner = instance if rule == plain(rule) else instance.parts[1]
        limit = owner.filled(plain(rule)).reshape(used.shape)
        for t, i in np.argwhere((limit < NO_LIMIT) & applies):
            binds = bool(abs(used[t, i] - limit[t, i]) <= _NEAR * limit[t, i])
            chance = None
            if rule == "import_limit" and limit[t, i]:
                chance = float(parts.at_import_limit[t, i])
                binds = chance > 1e-9
            period = instance.periods[t]
            yield Limit(rule, period, places[i], float(limit[t, i]), float(used[t, i]), binds, chance)

    found = [
        *rows("budget", [None], spent, True),
        *rows("cumulative_budget", [None], spent.cumsum(axis=0), True),
        *rows("capacity_target", [None], plan.toward_target(instance)[:, None], target > 0),
        *rows("import_limit", instance.ports, parts.port_flows.sum(axis=2), True),
        *rows("capacity_max", sites, installed, installed > 0),
        *rows("capacity_limit", sites, added, added > 0),
        *rows("capacity_min", sites, added, (plan.opened > 0) & (smallest > 0)),
    ]
    for laid, of in plan.parts(instance)[1:]:
        for rule, used in (("capacity_max", laid.installed_in(of)), ("capacity_limit", laid.capacity_added)):
            found += rows(f"pipelines.{rule}", of.sites, used, used > 0)
    return found + _linear(instance, plan)


def _linear(instance: Instance, plan: Plan) -> list[Limit]:
    """Return the linear rules, each at its moment in a period, or its side, that is nearest to binding."""
    decisions = plan.side_by_side(instance)
    nearest: dict[str, Limit] = {}
    for rule in linear_rules(instance):
        used = rule.used(*decisions)
        period = None if rule.period is None else instance.periods[rule.period]
        binds = abs(used - rule.limit) <= _NEAR * rule.size(*decisions)
        found = Limit(rule.name, period, rule.group, rule.limit, used, binds)
        title = rule.title(instance)
        nearest[title] = min(nearest.get(title, found), found, key=lambda each: abs(each.used - each.limit))
    return list(nearest.values())


def name_of(rule: str) -> str:
    """Return what people call a rule."""
    return RULES[rule][1] if rule in RULES else rule
