"""Tracing a finding about an instance back to the cell that it comes from."""

from __future__ import annotations

import math

from hpcdro.inputs.messages import quoted
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.inputs.tables.nodes import Nodes
from hpcdro.inputs.tables.pipeline_routes import PipelineRoutes
from hpcdro.inputs.tables.values import WHOLE, Values, roles_of
from hpcdro.model.errors import Finding
from hpcdro.model.field import OF_PIPELINE
from hpcdro.model.fields import ARRAYS
from hpcdro.model.validation import FaultyValue, MoreFaults


def _sources(key: str) -> tuple[str, ...]:
    """Return the fields of the tables that can be the source of an array, the most direct first."""
    if key not in ARRAYS:
        return (key,)
    field = ARRAYS[key]
    return field.sources or (field.name, field.replaces)


class Locator:
    """Words the findings about an instance in the terms of its tables."""

    def __init__(self, source: str, values: Values, nodes: dict[str, Nodes], piped: PipelineRoutes) -> None:
        self._source = source
        self._values = values
        self._piped = piped
        self._nodes = {role: each for role, each in nodes.items() if role not in (WHOLE, "group")}
        self._faulty_cells = bool(values.settings.table.problems)
        self._told: set[tuple[str, str]] = set()

    def __call__(self, finding: Finding) -> str | None:
        """Return the line for this finding, or None if it would only repeat another."""
        if isinstance(finding, MoreFaults):
            return None
        if finding.key == "hubs":
            return None if self._faulty_cells else self._of_hub(finding)
        message = finding.message
        if isinstance(finding, FaultyValue):
            if not math.isfinite(finding.value):
                if self._faulty_cells:  # which were read as NaN
                    return None
            elif finding.labels:
                message = finding.cause  # without the value, which is no longer in the user's units
        place, name = self._origin(finding.key, dict(finding.labels))
        if place and (place, message) in self._told:  # one cell can feed many periods and nodes
            return None
        self._told.add((place, message))
        labels = [f"{axis} {label}" for axis, label in finding.labels if axis not in ("range", "threshold")]
        where = f" ({', '.join(labels)})" if labels else ""
        return f"{place or self._source}: {name}{where} {message}"

    def _of_hub(self, finding: Finding) -> str:
        """Return the line for a hub: at its own row, or at that of a pipeline which leads to it."""
        piped = self._piped
        hubs = self._nodes.get("hub")
        if not finding.labels:
            place = hubs.table.where if hubs else self._source
            return f"{place}: {finding.message}"
        name = finding.labels[0][1]
        own = hubs.index.get(name) if hubs else None
        if hubs and own is not None:
            return f"{hubs.table.place(hubs.rows[own], hubs.name_column)}: {finding.message}"
        customer = len(piped.network.all_origins) + (piped.network.customers.get(name) or 0)
        place = piped.place(int((piped.places == customer).any(axis=1).argmax())) or self._source
        return f"{place}: no pipelines lead to {quoted(name)} from a site or a port; add one"

    def _origin(self, key: str, labels: dict[str, str]) -> tuple[str, str]:
        """Return the place of a value, or "" without one, and the name of its field in the tables."""
        at = {
            role: nodes.index.get(labels[role]) or 0 for role, nodes in self._nodes.items() if role in labels
        }
        if "pipeline" in labels:
            at["pipeline"] = self._piped.names.get(labels["pipeline"]) or 0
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
        for source in _sources(key):
            name = source.format(**numbers)
            if name not in FIELDS:
                continue
            for role in sorted(at.keys() & roles_of(FIELDS[name])):
                place = self._values.place(role, name, at[role], period)
                if place:
                    return place, name
        if "pipeline" in labels:
            return "", key.replace("pipelines.", OF_PIPELINE)
        return "", key
