"""The instance file: JSON in the format hpcdro-instance."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.files.documents import document_text
from hpcdro.inputs.basis_files import basis_document, basis_from
from hpcdro.inputs.json_in import array_of, parse_json
from hpcdro.inputs.last_checks import assemble
from hpcdro.inputs.limits import check_size
from hpcdro.inputs.messages import Problems, quoted, suggestion
from hpcdro.inputs.names import keyword
from hpcdro.model.arrays import Array
from hpcdro.model.axes import (
    AXES,
    FLAGS,
    KEYS_SINCE,
    LABELS,
    NO_LIMIT,
    OF_PIPELINES,
    OPTIONAL,
    axes_of,
    plain,
)
from hpcdro.model.errors import InputError
from hpcdro.model.groups import GROUPED, distinct
from hpcdro.model.instance import Coordinates, Dependence, Instance, Units
from hpcdro.model.rule import TERMS, Rule

_FORMATS = ("hpcdro-instance/1", "hpcdro-instance/2", "hpcdro-instance/3", "hpcdro-instance/4")
_KEYS = ("format", "name", *LABELS.values(), *AXES, "dependence", "coordinates", "units", "basis")
_LATER_KEYS = ("hubs", "hub_transport_cost", "pipelines", *GROUPED.values(), "rules")
_RULE_KEYS = ("name", *TERMS, "at_least", "at_most")
_KINDS = ("none", "location", "capacity")
_ROLES = {"site": "sites", "port": "ports", "customer": "customers"}


def instance_to_text(instance: Instance, apart: Collection[str] = ()) -> str:
    """JSON with one key on each line, less the arrays `apart`. It reads back to the very same numbers."""
    document: dict[str, Any] = {"format": _FORMATS[-1], "name": instance.name}
    document |= {key: getattr(instance, key) for key in LABELS.values()}
    dependence: dict[str, Any] = {"kind": instance.dependence.kind}
    document |= {key: names for key in ("hubs", *GROUPED.values()) if (names := getattr(instance, key))}
    for key, array in instance.arrays():
        if plain(key) == key and key not in apart:
            (dependence if "." in key else document)[key.removeprefix("dependence.")] = _cells(key, array)
    document["dependence"] = dependence
    if (pipelines := instance.pipelines) is not None:
        piped = {plain(key): _cells(key, array) for key, array in pipelines.arrays()}
        piped |= {"capacity_unit": pipelines.capacity_unit} if pipelines.capacity_unit else {}
        if pipelines.courses:
            piped["courses"] = [None if each is None else each.tolist() for each in pipelines.courses]
        document["pipelines"] = {"names": pipelines.names, **piped, "ends": pipelines.terminals.tolist()}
    if instance.rules:
        document["rules"] = [_rule_document(rule) for rule in instance.rules]
    if instance.coordinates is not None:
        points = {key: getattr(instance.coordinates, key).tolist() for key in _ROLES.values()}
        if instance.hubs and instance.coordinates.hubs is not None:
            points["hubs"] = instance.coordinates.hubs.tolist()
        document["coordinates"] = points | {"geographic": instance.coordinates.geographic}
    if instance.units != Units():
        document["units"] = asdict(instance.units)
    if instance.basis is not None:
        document["basis"] = basis_document(instance.basis)
    return document_text(document)


def _rule_document(rule: Rule) -> dict[str, Any]:
    given = {key: value for key in _RULE_KEYS if (value := getattr(rule, key)) is not None}
    return given | {key: values.tolist() for key, values in rule.terms().items()}


def _cells(key: str, array: Array) -> Any:
    return (np.where(np.isinf(array), None, array) if plain(key) in NO_LIMIT else array).tolist()  # type: ignore[call-overload]


def instance_from_text(text: str, source: str = "instance", *, by_hand: bool = False) -> Instance:
    """`source` names the file in messages. If `by_hand`, names are trimmed and likely slips warned of."""
    return _Reader(source, by_hand).read(parse_json(text, source))


def instance_from_parts(text: str, apart: dict[str, Array], source: str) -> Instance:
    """From a text, and the arrays that it was written without."""
    document = parse_json(text, source)
    for key, array in apart.items():
        (document["dependence"] if "." in key else document)[key.removeprefix("dependence.")] = _cells(
            key, array
        )
    return _Reader(source, by_hand=False).read(document)


def _replaced(value: Any, change: Callable[[Any], Any]) -> Any:
    return [_replaced(each, change) for each in value] if isinstance(value, list) else change(value)


def _unless_one(value: Any, axes: tuple[str, ...]) -> tuple[str, ...]:
    """One number stands for a whole array."""
    return () if type(value) in (float, str) else axes


class _Reader:
    def __init__(self, source: str, by_hand: bool) -> None:
        self.source, self.by_hand = source, by_hand
        self.problems = Problems()
        self.labels: dict[str, tuple[str, ...]] = {}

    def fault(self, key: str, message: str) -> None:
        self.problems.add(f"{self.source}, {key}", message)

    def members(self, value: Any, key: str, known: Collection[str]) -> dict[str, Any]:
        if not isinstance(value, dict):
            self.fault(key, f"expected an object with the keys {', '.join(known)}")
            return {}
        found: dict[str, Any] = {}
        for name, member in value.items():
            if keyword(name) not in known:
                self.fault(key, f"unknown key {quoted(name)}; {suggestion(name, known)}")
            elif keyword(name) in found:
                self.fault(key, f"the key {quoted(keyword(name))} appears twice; keep one")
            elif member is not None:
                found[keyword(name)] = member
        return found

    def text(self, value: Any, key: str) -> str:
        if type(value) is float and math.isfinite(value):
            return repr(value).removesuffix(".0")
        if not isinstance(value, str):
            self.fault(key, "expected text")
        text = str(value).encode(errors="replace").decode()  # JSON can spell half a character
        return text.strip() if self.by_hand else text

    def array(self, value: Any, key: str, axes: tuple[str, ...]) -> Array | None:
        if value is None:
            return None
        labels = self.labels | {"coordinate": ("x", "y"), "end": ("1", "2")}
        known = [(axis, labels.get(axis)) for axis in axes]
        return array_of(value, f"{self.source}, {key}", known, self.problems)

    def field(self, value: Any, key: str) -> Array | None:
        if plain(key) in NO_LIMIT:
            value = _replaced(value, lambda cell: NO_LIMIT[plain(key)] if cell is None else cell)
        if plain(key) in FLAGS:
            value = _replaced(value, lambda cell: float(cell) if type(cell) is bool else cell)
        return self.array(value, key, _unless_one(value, axes_of(key, "none")))

    def top_level(self, document: Any) -> dict[str, Any]:
        stated = {keyword(key): value for key, value in document.items()} if type(document) is dict else {}
        versions = {keyword(name): n + 1 for n, name in enumerate(_FORMATS)}
        if not (version := versions.get(keyword(str(stated.get("format"))))):
            found = f"the format {quoted(stated['format'])}" if "format" in stated else 'no "format"'
            raise InputError(
                f'{self.source}: has {found}; this release reads "{_FORMATS[0]}" to "{_FORMATS[-1]}"'
            )
        top = self.members(document, "top level", _KEYS + _LATER_KEYS)
        for since, keys in reversed(KEYS_SINCE.items()):
            if version < since and (newer := [key for key in keys if key in top]):
                self.fault("format", f'must be "{_FORMATS[since - 1]}" in a file with {", ".join(newer)}')
                break
        return top

    def read(self, document: Any) -> Instance:
        top = self.top_level(document)
        portless = top.get("ports", []) == [] and "shortage_cost" in top
        for axis, key in LABELS.items():
            if isinstance(top.get(key), list) and top[key]:
                self.labels[axis] = tuple(self.text(label, key) for label in top[key])
            elif axis == "port" and portless:
                self.labels[axis] = ()
            else:
                instead = ", or a shortage_cost for unserved demand" if axis == "port" else ""
                self.fault(key, f"expected a list of one or more names{instead}")
        counts = [len(self.labels.get(axis, "?")) for axis in LABELS]
        listed = len(top["scenarios"]) if isinstance(top.get("scenarios"), list) else 0
        piped = self.network_labels(top)
        groups = {key: self.groups(top[key], key) for key in GROUPED.values() if key in top}
        self.labels["group"] = distinct(groups.get("site_groups", ()))
        network = {f"{axis}s": len(self.labels.get(axis, ())) for axis in ("hub", "pipeline")}
        check_size(self.source, *counts, scenarios=listed, **network)

        optional = {"capacity_yield", *OPTIONAL, *(("demand_low", "demand_high") if listed else ())}
        if portless:
            optional |= {"import_cost", "port_transport_cost"}
            top = {key: value for key, value in top.items() if value != [] or "port" not in AXES.get(key, ())}
        for key, axes in AXES.items():
            if key not in top and key not in optional:
                self.fault(key, f"is missing; give a value for each {' x '.join(axes)}")
        arrays = {key: self.field(top[key], key) for key in AXES if key in top}
        arrays |= {
            f"pipelines.{k}": self.field(piped[k], f"pipelines.{k}") for k in OF_PIPELINES if k in piped
        }
        if top.get("hub_transport_cost", []) != []:
            arrays["hub_transport_cost"] = self.field(top["hub_transport_cost"], "hub_transport_cost")
        if "dependence" not in top:
            self.fault("dependence", 'is missing; write {"kind": "none"} if supply does not raise demand')
        kind, dependence = self.dependence(top.get("dependence", {"kind": "none"}))
        effect = dependence.get("dependence.effect")
        if effect is not None and effect.ndim == 3:
            check_size(self.source, *counts, ranges=effect.shape[2], scenarios=listed)
        basis = None
        if "basis" in top and "period" in self.labels:
            with self.problems.gathering():
                basis = basis_from(top["basis"], f"{self.source}, basis", self.labels["period"])
        instance = assemble(
            name=self.text(top.get("name", Path(self.source).name), "name"),
            labels=self.labels,
            arrays=arrays | dependence,
            kind=kind,
            coordinates=self.coordinates(top["coordinates"]) if "coordinates" in top else None,
            units=self.units(top.get("units", {})),
            problems=self.problems,
            describe=lambda finding: f"{self.source}, {finding}",
            slips=self.by_hand,
            pipeline_unit=self.text(piped.get("capacity_unit", ""), "pipelines.capacity_unit"),
            courses=self.courses(piped.get("courses", [])),
            rules=self.rules(top.get("rules", [])),
            **groups,
        )
        return instance if basis is None else replace(instance, basis=basis)

    def groups(self, value: Any, key: str) -> tuple[str, ...]:
        if not isinstance(value, list):
            self.fault(key, 'expected a list with each place\'s group, or "" for none')
            return ()
        return tuple("" if each is None else self.text(each, key) for each in value)

    def courses(self, value: Any) -> tuple[Array | None, ...]:
        key = "pipelines.courses"
        if not isinstance(value, list) or len(value) not in (0, len(self.labels.get("pipeline", ()))):
            self.fault(key, "expected a list with each pipeline's points, or null where it is not drawn")
            return ()
        return tuple(self.array(points, key, ("point", "coordinate")) for points in value)

    def rules(self, value: Any) -> list[Rule]:
        if not isinstance(value, list):
            self.fault("rules", "expected a list")
            return []
        rules = []
        for n, each in enumerate(value, 1):
            key = f"rule {n}"
            members = self.members(each, key, _RULE_KEYS)
            name = self.text(members.pop("name", None), f"{key}, name")
            for term, cells in members.items():
                axes = _unless_one(cells, ("period", TERMS[term])) if term in TERMS else ()
                members[term] = self.array(cells, f"{key}, {term}", axes)
            rules.append(Rule(name, **members))
        return [] if self.problems else rules

    def network_labels(self, top: dict[str, Any]) -> dict[str, Any]:
        """Notes the names of hubs and pipelines, and returns the members of `pipelines`."""
        if isinstance(hubs := top.get("hubs", []), list):
            self.labels["hub"] = tuple(self.text(label, "hubs") for label in hubs)
        else:
            self.fault("hubs", "expected a list of names")
        if "pipelines" not in top:
            return {}
        members = self.members(
            top["pipelines"], "pipelines", ("names", *OF_PIPELINES, "capacity_unit", "courses")
        )
        if not (isinstance(members.get("names"), list) and members["names"]):
            self.fault("pipelines.names", "expected a list of one or more names")
            self.problems.raise_any()
        self.labels["pipeline"] = tuple(self.text(label, "pipelines.names") for label in members["names"])
        return members

    def dependence(self, value: Any) -> tuple[str, dict[str, Array | None]]:
        members = self.members(value, "dependence", [field.name for field in fields(Dependence)])
        kind = keyword(str(members.pop("kind", "")))
        if kind not in _KINDS:
            self.fault("dependence.kind", f"{quoted(kind)} is not one of {', '.join(_KINDS)}")
            return "none", {}
        named = {f"dependence.{name}": member for name, member in members.items()}
        return kind, {
            key: self.array(member, key, _unless_one(member, axes_of(key, kind)))
            for key, member in named.items()
        }

    def coordinates(self, value: Any) -> Coordinates | None:
        members = self.members(value, "coordinates", (*_ROLES.values(), "hubs", "geographic"))
        geographic = members.get("geographic", False)
        if not isinstance(geographic, bool):
            self.fault("coordinates.geographic", "expected true or false")
        points = [
            self.array(
                members.get(key, [] if self.labels.get(axis) == () else ""),
                f"coordinates.{key}",
                (axis, "coordinate"),
            )
            for axis, key in _ROLES.items()
        ]
        read = [array for array in points if array is not None]
        hubs = self.array(members.get("hubs"), "coordinates.hubs", ("hub", "coordinate"))
        if geographic is True and any(a is not None and (abs(a) > (180, 90)).any() for a in (*read, hubs)):
            self.fault("coordinates", "each point must be a longitude within 180, then a latitude within 90")
        return Coordinates(read[0], read[1], read[2], geographic is True, hubs) if len(read) == 3 else None

    def units(self, value: Any) -> Units:
        members = self.members(value, "units", [field.name for field in fields(Units)])
        for key, member in members.items():
            if not key.endswith("_scale"):
                members[key] = self.text(member, f"units.{key}")
            elif (scale := self.array(member, f"units.{key}", ())) is not None:
                members[key] = float(scale)
                if not 0 < scale < math.inf:
                    self.fault(f"units.{key}", "must be a number above zero")
        return Units(**members)
