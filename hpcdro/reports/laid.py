"""A plan's pipelines, as reports speak of them."""

from __future__ import annotations

import numpy as np

from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.formats import count
from hpcdro.model.instance import Instance
from hpcdro.model.pipelines import Pipelines
from hpcdro.model.plan import Plan
from hpcdro.reports.wording import brief


class Laid:
    """Arrays are T x L."""

    def __init__(self, pipelines: Pipelines, as_sites: Instance, plan: Plan) -> None:
        self.pipelines, self.as_sites, self.plan = pipelines, as_sites, plan
        self.installed, self.added = plan.installed_in(as_sites), plan.capacity_added
        self.opened = (plan.opened > 0) & ~planning.established(as_sites)  # and paid for
        self.enlarged = (self.added > 0) & ~self.opened
        before = np.vstack([as_sites.filled("existing_capacity")[:1], self.installed[:-1]])
        self.new = (self.installed > 0) & (before == 0)
        self.spending = plan.setup_costs(as_sites) + plan.capacity_costs(as_sites)

    @classmethod
    def of(cls, instance: Instance, plan: Plan) -> Laid | None:
        """None if the instance has no candidates."""
        if instance.pipelines is None or instance.pipelines_as_sites is None:
            return None
        return cls(instance.pipelines, instance.pipelines_as_sites, plan.pipelines_as_sites(instance))

    def km(self, which: Array) -> str:
        """Of the pipelines in a mask; empty if the lengths are not known."""
        length = self.pipelines.length
        return "" if length is None else brief(float(length[which].sum()), 1.0, "km", 2)

    def extent(self, which: Array) -> str:
        """`3 pipelines (120 km)`."""
        km = self.km(which)
        return count(int(which.sum()), "pipeline") + (f" ({km})" if km else "")

    def actions(self, laying: Array, enlarging: Array) -> list[str]:
        masks = {"lay": laying, "enlarge": enlarging}
        return [f"{verb} {self.extent(which)}" for verb, which in masks.items() if which.any()]

    def capacity(self, value: float) -> str:
        return brief(value, 1.0, self.pipelines.capacity_unit, 3)
