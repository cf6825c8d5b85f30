"""Tracing a finding about an instance back to the cell that it comes from."""

from __future__ import annotations

from hpcdro.inputs.messages import quoted
from hpcdro.inputs.tables.fields import FIELDS, OF_PIPELINE
from hpcdro.inputs.tables.nodes import Nodes
from hpcdro.inputs.tables.pipeline_routes import PipelineRoutes
from hpcdro.inputs.tables.values import WHOLE, Values, roles_of
from hpcdro.model.errors import Finding

_RENAMED = {  # from the instance's keys to the fields that can be their source
    "demand_mean": ("demand",),
    "demand_low": ("demand_low", "support_low"),
    "demand_high": ("demand_high", "support_high"),
    "site_transport_cost": ("transport_cost",),
    "port_transport_cost": ("transport_cost",),
    "hub_transport_cost": ("transport_cost",),
    "lifetime": ("lifetime_periods", "lifetime"),
    "upkeep_cost": ("upkeep_cost", "upkeep"),
    "existing_yield": ("existing_yield", "existing_efficiency"),
    "production_cost": ("production_cost", "electricity_price"),
    "dependence.limit": ("growth_limit",),
    "dependence.thresholds": ("threshold_{threshold}",),
    "dependence.effect": ("effect_{range}", "level_{range}", "effect", "dependence_level"),
}


class Locator:
    def __init__(self, source: str, values: Values, nodes: dict[str, Nodes], piped: PipelineRoutes) -> None:
        self._source, self._values, self._piped = source, values, piped
        self._nodes = {role: each for role, each in nodes.items() if role not in (WHOLE, "group")}
        self._faulty_cells = bool(values.settings.table.problems)
        self._told: set[tuple[str, str]] = set()

    def __call__(self, finding: Finding) -> str | None:
        """The line for this finding, or None if it would only repeat another."""
        message = finding.message
        if "more values" in message or (self._faulty_cells and "finite" in message):
            return None
        if finding.key == "hubs":
            return None if self._faulty_cells else self._of_hub(finding)
        if finding.labels and not message[0].isalpha():
            message = message.partition(" ")[2]  # without the value, which is no longer in the user's units
        place, name = self._origin(finding.key, dict(finding.labels))
        if place and (place, message) in self._told:  # one cell can feed many periods and nodes
            return None
        self._told.add((place, message))
        labels = [f"{axis} {label}" for axis, label in finding.labels if axis not in ("range", "threshold")]
        where = f" ({', '.join(labels)})" if labels else ""
        return f"{place or self._source}: {name}{where} {message}"

    def _of_hub(self, finding: Finding) -> str:
        """At its own row, or at that of a pipeline which leads to it."""
        piped, hubs = self._piped, self._nodes.get("hub")
        if not finding.labels:
            return f"{hubs.table.where if hubs else self._source}: {finding.message}"
        name = finding.labels[0][1]
        if hubs and (own := hubs.index.get(name)) is not None:
            return f"{hubs.table.place(hubs.rows[own], hubs.name_column)}: {finding.message}"
        customer = len(piped.network.all_origins) + (piped.network.customers.get(name) or 0)
        place = piped.place(int((piped.places == customer).any(axis=1).argmax())) or self._source
        return f"{place}: no pipelines lead to {quoted(name)} from a site or a port; add one"

    def _origin(self, key: str, labels: dict[str, str]) -> tuple[str, str]:
        """The place, if there is one, and the field's name in the tables."""
        at = {
            role: nodes.index.get(labels[role]) or 0 for role, nodes in self._nodes.items() if role in labels
        }
        if "pipeline" in labels:
            at["pipeline"] = self._piped.names.get(labels["pipeline"]) or 0
            key = key.replace("pipelines.", OF_PIPELINE)
        if "group" in labels:
            at["group"] = self._values.groups["group"].axes[0].get(labels["group"]) or 0
        if key in ("coordinates", "name") and at:
            ((role, n),) = at.items()
            return self._nodes[role].table.place(self._nodes[role].rows[n]), key
        if {"site", "customer"} <= at.keys():
            at["route"] = at["site"] * len(self._nodes["customer"]) + at["customer"]
        period = self._values.horizon.periods.get(labels.get("period", ""))
        numbers = {"threshold": labels.get("threshold", "1"), "range": int(labels.get("range", "1")) - 1}
        at[WHOLE] = 0
        for name in (name.format(**numbers) for name in _RENAMED.get(key, (key,))):
            for role in sorted(at.keys() & (roles_of(FIELDS[name]) if name in FIELDS else ())):
                if place := self._values.place(role, name, at[role], period):
                    return place, name
        return "", key
