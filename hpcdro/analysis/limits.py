"""How much of each budget, target, cap and limit a plan uses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hpcdro.analysis.assessment import Assessment
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.axes import plain
from hpcdro.model.instance import Instance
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
    """In the instance's units."""

    rule: str  # the instance's field
    period: str
    place: str | None  # a site, port or pipeline; None for a rule on the whole region
    limit: float
    used: float  # of an import limit, the expectation
    binds: bool  # the plan is at the limit
    chance: float | None = None  # that a port is at its limit


def limits_of(instance: Instance, plan: Plan, parts: Assessment) -> list[Limit]:
    """Every rule on the region and its ports, and those of sites and pipelines that the plan tests."""
    spent, installed = plan.spending(instance)[:, None], plan.against_cap(instance)
    added, sites, filled = plan.capacity_added, instance.sites, instance.filled
    smallest, target = planning.for_new_sites(instance, "capacity_min"), filled("capacity_target")[:, None]

    def rows(rule: str, places: Sequence[str | None], used: Array, applies: Array | bool) -> Iterator[Limit]:
        limit = instance.parts[rule != plain(rule)].filled(plain(rule)).reshape(used.shape)
        for t, i in np.argwhere(np.isfinite(limit) & applies):
            binds = bool(abs(used[t, i] - limit[t, i]) <= _NEAR * limit[t, i])
            chance = float(parts.at_import_limit[t, i]) if rule == "import_limit" and limit[t, i] else None
            figures = float(limit[t, i]), float(used[t, i]), binds if chance is None else chance > 1e-9
            yield Limit(rule, instance.periods[t], places[i], *figures, chance)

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
    return found
