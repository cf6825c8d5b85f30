"""Reading and writing an instance as JSON: in the instance file, and in the trace of a run."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.files import formats
from hpcdro.files.documents import document_text, reading
from hpcdro.inputs.basis_files import basis_document, basis_from
from hpcdro.inputs.last_checks import assemble
from hpcdro.inputs.limits import check_size
from hpcdro.inputs.messages import Problems, quoted, suggestion
from hpcdro.inputs.names import keyword
from hpcdro.inputs.text_files import array_of, parse_json
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.fields import ARRAYS, AXES, LABELS, OF_PIPELINES, axes_of, plain
from hpcdro.model.instance import Coordinates, Dependence, Instance, Units
from hpcdro.model.labelled import GROUPED, distinct
from hpcdro.model.pipelines import Pipelines
from hpcdro.model.rule import TERMS, Rule

TRACE = "trace.h5"
_KEYS = ("format", "name", *LABELS.values(), *AXES, "dependence", "coordinates", "units", "basis")
_LATER_KEYS = ("hubs", "hub_transport_cost", "pipelines", *GROUPED.values(), "rules")
_RULE_KEYS = ("name", *TERMS, "at_least", "at_most")
_KINDS = ("none", "location", "capacity")
_ROLES = {"site": "sites", "port": "ports", "customer": "customers"}


def instance_to_text(instance: Instance, apart: Collection[str] = ()) -> str:
    """Return JSON that reads back to the very same numbers, but for the arrays that are stored `apart`."""
    document: dict[str, Any] = {"format": formats.INSTANCE.tag, "name": instance.name}
    document |= {key: getattr(instance, key) for key in LABELS.values()}
    for key in ("hubs", *GROUPED.values()):
        if getattr(instance, key):
            document[key] = getattr(instance, key)
    arrays = {key: array for key, array in instance.arrays() if plain(key) == key and key not in apart}
    document |= {key: _cells(key, array) for key, array in arrays.items() if "." not in key}
    document["dependence"] = {"kind": instance.dependence.kind}
    _add_arrays(document, {key: array for key, array in arrays.items() if "." in key})
    if instance.pipelines is not None:
        document["pipelines"] = _pipelines_document(instance.pipelines)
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


def _add_arrays(document: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Put arrays in a document. One with a key such as "dependence.effect" goes inside that object."""
    for key, array in arrays.items():
        part, _, name = key.rpartition(".")
        owner = document[part] if part else document
        owner[name] = _cells(key, array)


def _pipelines_document(pipelines: Pipelines) -> dict[str, Any]:
    """Return the pipelines as the instance file holds them."""
    members: dict[str, Any] = {"names": pipelines.names}
    members |= {plain(key): _cells(key, array) for key, array in pipelines.arrays()}
    members["ends"] = pipelines.terminals.tolist()
    if pipelines.capacity_unit:
        members["capacity_unit"] = pipelines.capacity_unit
    if pipelines.courses:
        members["courses"] = [None if each is None else each.tolist() for each in pipelines.courses]
    return members


def _rule_document(rule: Rule) -> dict[str, Any]:
    """Return a rule as the instance file holds it."""
    given = {key: getattr(rule, key) for key in _RULE_KEYS if getattr(rule, key) is not None}
    return given | {key: values.tolist() for key, values in rule.terms().items()}


def _cells(key: str, array: Array) -> Any:
    """Return an array as nested lists, with None where there is no limit."""
    if ARRAYS[key].no_limit is None:
        return array.tolist()
    return np.where(np.isinf(array), None, array).tolist()  # type: ignore[call-overload]


def instance_from_text(text: str, source: str = "instance", *, by_hand: bool = False) -> Instance:
    """Return the instance in a text. If `by_hand`, trim its names and warn of likely typos."""
    return _Reader(source, by_hand).read(parse_json(text, source))


def _instance_from_parts(text: str, apart: dict[str, Array], source: str) -> Instance:
    """Return the instance in a text and the arrays that it was written without."""
    document = parse_json(text, source)
    _add_arrays(document, apart)
    return _Reader(source, by_hand=False).read(document)


def _replaced(value: Any, change: Callable[[Any], Any]) -> Any:
    """Return nested lists with `change` applied to each cell."""
    if isinstance(value, list):
        return [_replaced(each, change) for each in value]
    return change(value)


def _unless_one(value: Any, axes: tuple[str, ...]) -> tuple[str, ...]:
    """Return the axes to expect: none for one number, which stands for a whole array."""
    return () if type(value) in (float, str) else axes


class _Reader:
    """Reads one document, and gathers its problems. `source` names the file in messages."""

    def __init__(self, source: str, by_hand: bool) -> None:
        self.source = source
        self.by_hand = by_hand
        self.problems = Problems()
        self.labels: dict[str, tuple[str, ...]] = {}

    def fault(self, key: str, message: str) -> None:
        """Note a fault at a key."""
        self.problems.add(f"{self.source}, {key}", message)

    def members(self, value: Any, key: str, known: Collection[str]) -> dict[str, Any]:
        """Return the members of an object that are not null, and note unknown or repeated keys."""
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
        """Return a name or a label, which may be written as a number."""
        if type(value) is float and math.isfinite(value):
            return repr(value).removesuffix(".0")
        if not isinstance(value, str):
            self.fault(key, "expected text")
        text = str(value).encode(errors="replace").decode()  # JSON can spell half a character
        return text.strip() if self.by_hand else text

    def array(self, value: Any, key: str, axes: tuple[str, ...]) -> Array | None:
        """Return the array with these axes, or None if it is absent or faulty."""
        if value is None:
            return None
        labels = self.labels | {"coordinate": ("x", "y"), "end": ("1", "2")}
        known = [(axis, labels.get(axis)) for axis in axes]
        return array_of(value, f"{self.source}, {key}", known, self.problems)

    def field(self, value: Any, key: str) -> Array | None:
        """Return the array of a field. A limit may hold null, and a flag true or false."""
        field = ARRAYS[key]
        if field.no_limit is not None:
            no_limit = float(field.no_limit)
            value = _replaced(value, lambda cell: no_limit if cell is None else cell)
        if field.flag:
            value = _replaced(value, lambda cell: float(cell) if type(cell) is bool else cell)
        return self.array(value, key, _unless_one(value, field.axes))

    def version(self, document: Any) -> int:
        """Return the version that the document names. Refuse one that this release does not read."""
        stated = {}
        if isinstance(document, dict):
            stated = {keyword(key): value for key, value in document.items()}
        tags = formats.INSTANCE.tags
        for version, tag in enumerate(tags, 1):
            if keyword(tag) == keyword(str(stated.get("format"))):
                return version
        found = f"the format {quoted(stated['format'])}" if "format" in stated else 'no "format"'
        raise InputError(f'{self.source}: has {found}; this release reads "{tags[0]}" to "{tags[-1]}"')

    def top_level(self, document: Any) -> dict[str, Any]:
        """Return the document's members, and note any that its version does not have."""
        version = self.version(document)
        top = self.members(document, "top level", _KEYS + _LATER_KEYS)
        since = {key: first for key, first in formats.instance_keys_since().items() if key in top}
        needed = max(since.values(), default=1)
        if version < needed:
            newest = ", ".join(key for key in since if since[key] == needed)
            self.fault("format", f'must be "{formats.INSTANCE.tags[needed - 1]}" in a file with {newest}')
        return top

    def place_labels(self, top: dict[str, Any], portless: bool) -> None:
        """Note the names of the periods, sites, ports and customers."""
        for axis, key in LABELS.items():
            if isinstance(top.get(key), list) and top[key]:
                self.labels[axis] = tuple(self.text(label, key) for label in top[key])
            elif axis == "port" and portless:
                self.labels[axis] = ()
            else:
                instead = ", or a shortage_cost for unserved demand" if axis == "port" else ""
                self.fault(key, f"expected a list of one or more names{instead}")

    def arrays(self, top: dict[str, Any], portless: bool, listed: int) -> dict[str, Array | None]:
        """Return the instance's own arrays, and note any missing. `listed` counts the scenarios."""
        optional = {"capacity_yield"}
        if listed:
            optional |= {"demand_low", "demand_high"}
        if portless:
            of_ports = {key for key, axes in AXES.items() if "port" in axes}
            optional |= of_ports
            top = {key: value for key, value in top.items() if value != [] or key not in of_ports}
        for key, axes in AXES.items():
            if ARRAYS[key].required and key not in top and key not in optional:
                self.fault(key, f"is missing; give a value for each {' x '.join(axes)}")
        return {key: self.field(top[key], key) for key in AXES if key in top}

    def read(self, document: Any) -> Instance:
        """Return the instance, or raise one InputError with every problem that can be found."""
        top = self.top_level(document)
        portless = top.get("ports", []) == [] and "shortage_cost" in top
        self.place_labels(top, portless)
        counts = [len(self.labels.get(axis, "?")) for axis in LABELS]
        listed = len(top["scenarios"]) if isinstance(top.get("scenarios"), list) else 0
        piped = self.network_labels(top)
        groups = {key: self.groups(top[key], key) for key in GROUPED.values() if key in top}
        self.labels["group"] = distinct(groups.get("site_groups", ()))
        network = {f"{axis}s": len(self.labels.get(axis, ())) for axis in ("hub", "pipeline")}
        check_size(self.source, *counts, scenarios=listed, **network)

        arrays = self.arrays(top, portless, listed)
        for name in OF_PIPELINES:
            if name in piped:
                arrays[f"pipelines.{name}"] = self.field(piped[name], f"pipelines.{name}")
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
        name = self.text(top.get("name", Path(self.source).name), "name")
        coordinates = None
        if "coordinates" in top:
            coordinates = self.coordinates(top["coordinates"])
        instance = assemble(
            name=name,
            labels=self.labels,
            arrays=arrays | dependence,
            kind=kind,
            coordinates=coordinates,
            units=self.units(top.get("units", {})),
            problems=self.problems,
            describe=lambda finding: f"{self.source}, {finding}",
            by_hand=self.by_hand,
            pipeline_unit=self.text(piped.get("capacity_unit", ""), "pipelines.capacity_unit"),
            courses=self.courses(piped.get("courses", [])),
            rules=self.rules(top.get("rules", [])),
            **groups,
        )
        if basis is None:
            return instance
        return replace(instance, basis=basis)

    def groups(self, value: Any, key: str) -> tuple[str, ...]:
        """Return each place's group."""
        if not isinstance(value, list):
            self.fault(key, 'expected a list with each place\'s group, or "" for none')
            return ()
        return tuple("" if each is None else self.text(each, key) for each in value)

    def courses(self, value: Any) -> tuple[Array | None, ...]:
        """Return the points along each pipeline."""
        key = "pipelines.courses"
        if not isinstance(value, list) or len(value) not in (0, len(self.labels.get("pipeline", ()))):
            self.fault(key, "expected a list with each pipeline's points, or null where it is not drawn")
            return ()
        return tuple(self.array(points, key, ("point", "coordinate")) for points in value)

    def rules(self, value: Any) -> list[Rule]:
        """Return the user's own rules, or none after any fault."""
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
        """Note the names of hubs and pipelines, and return the members of `pipelines`."""
        hubs = top.get("hubs", [])
        if isinstance(hubs, list):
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
        """Return the kind of dependence, and its arrays by their keys."""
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
        """Return the coordinates, or None after a fault."""
        members = self.members(value, "coordinates", (*_ROLES.values(), "hubs", "geographic"))
        geographic = members.get("geographic", False)
        if not isinstance(geographic, bool):
            self.fault("coordinates.geographic", "expected true or false")
        points = []
        for axis, key in _ROLES.items():
            left_out = [] if self.labels.get(axis) == () else ""  # the text is refused as no list
            points.append(self.array(members.get(key, left_out), f"coordinates.{key}", (axis, "coordinate")))
        read = [array for array in points if array is not None]
        hubs = self.array(members.get("hubs"), "coordinates.hubs", ("hub", "coordinate"))
        if geographic is True and any(a is not None and (abs(a) > (180, 90)).any() for a in (*read, hubs)):
            self.fault("coordinates", "each point must be a longitude within 180, then a latitude within 90")
        if len(read) < len(_ROLES):
            return None
        return Coordinates(read[0], read[1], read[2], geographic is True, hubs)

    def units(self, value: Any) -> Units:
        """Return the labels and scales for display."""
        members = self.members(value, "units", [field.name for field in fields(Units)])
        for key, member in members.items():
            if not key.endswith("_scale"):
                members[key] = self.text(member, f"units.{key}")
                continue
            scale = self.array(member, f"units.{key}", ())
            if scale is not None:
                members[key] = float(scale)
                if not 0 < scale < math.inf:
                    self.fault(f"units.{key}", "must be a number above zero")
        return Units(**members)


def instance_in(trace: Any, name: Path) -> Instance:
    """Return the instance in an open trace."""
    large = {key: each[()] for key, each in trace.get("instance_arrays", {}).items()}
    instance = _instance_from_parts(trace["instance"][()].decode(), large, str(name))
    if "basis" not in trace:
        return instance
    stored = parse_json(trace["basis"][()].decode(), str(name))
    return replace(instance, basis=basis_from(stored, f"{name}, basis", instance.periods))


def recorded_instance(folder: Path) -> Instance | None:
    """Return the instance of the run in this folder, or None if it holds no trace."""
    name = folder / TRACE
    if not name.is_file():
        return None
    import h5py

    with reading(name), open(name, "rb") as raw, h5py.File(raw, "r") as trace:
        return instance_in(trace, name)
