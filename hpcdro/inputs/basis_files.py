"""An instance's `Basis` as JSON.

Exported tables hold only the solver's numbers, so their basis goes in a small companion file.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from hpcdro.files import formats
from hpcdro.files.atomic import is_empty_file
from hpcdro.files.documents import document_text, read_document
from hpcdro.inputs.messages import Problems, quoted, suggestion, warn
from hpcdro.inputs.text_files import array_of, parse_json, read_text
from hpcdro.model.basis import Basis
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance

_KEYS = [field.name for field in fields(Basis)]


def _members(basis: Basis) -> dict[str, Any]:
    """Return the members of a basis that are given."""
    return {key: value for key, value in asdict(basis).items() if value is not None}


def basis_document(basis: Basis) -> dict[str, Any]:
    """Return the basis as an instance file or a trace holds it."""
    return {"format": formats.BASIS.tag} | _members(basis)


def basis_from(value: Any, place: str, periods: Sequence[str]) -> Basis:
    """Return the basis in the parsed JSON of an instance file or a trace. `place` names it in messages."""
    if isinstance(value, dict):
        value = formats.upgraded_basis(value, place)
    return _basis_of(value, place, periods)


def _basis_of(value: Any, place: str, periods: Sequence[str]) -> Basis:
    """Return the basis with these members, which are of the newest version."""
    if not isinstance(value, dict) or not {"discount", "years"} <= value.keys():
        raise InputError(f"{place}: expected an object with the keys discount and years")
    problems = Problems()
    members = {}
    for key, member in value.items():
        if key in _KEYS:
            members[key] = _member(key, member, f"{place}.{key}", periods, problems)
        else:
            problems.add(place, f"unknown key {quoted(key)}; {suggestion(key, _KEYS)}")
    problems.raise_any()
    try:
        return Basis(**members)
    except InputError as error:
        (finding,) = error.findings
        where = f"{place}.{finding.key}" if finding.key else place
        raise InputError(f"{where}: {finding.message}") from None


def _member(key: str, value: Any, place: str, periods: Sequence[str], problems: Problems) -> Any:
    """Return one member of a basis, and note a problem if it is of the wrong type."""
    if key in ("discount", "years", "running_discount"):
        return array_of(value, place, [("period", periods)], problems)
    if key in ("efficiency", "power_cost"):
        return array_of(value, place, [("period", periods), ("site", None)], problems)
    if key in ("final_discount", "price_scale", "demand_scale", "energy_content"):
        number = array_of(value, place, [], problems)
        return None if number is None else float(number)
    if key in ("assumptions", "worked_from"):
        if not _are_pairs(value):
            problems.add(place, "expected a list of pairs of texts")
    elif key == "changes":
        if not _are_texts(value):
            problems.add(place, "expected a list of texts")
    elif not _is_text(value):
        problems.add(place, "expected text")
    return value


def _is_text(value: Any) -> bool:
    """True for text that can be written. JSON can spell half a character."""
    return isinstance(value, str) and value.encode(errors="replace").decode() == value


def _are_texts(value: Any) -> bool:
    """True for a list of texts."""
    return isinstance(value, list) and all(map(_is_text, value))


def _are_pairs(value: Any) -> bool:
    """True for a list of pairs of texts."""
    return isinstance(value, list) and all(_are_texts(pair) and len(pair) == 2 for pair in value)


def companion_of(path: Path) -> Path:
    """Return the path of a companion: region.json.basis for region.json, and tables.basis in a folder."""
    return path / "tables.basis" if path.is_dir() else path.with_name(f"{path.name}.basis")


def companion_bytes(instance: Instance) -> bytes | None:
    """Return the content of the instance's companion file, or None if it has no basis."""
    if instance.basis is None:
        return None
    document = {
        "format": formats.BASIS.tag,
        "name": instance.name,
        "periods": instance.periods,
        "basis": _members(instance.basis),
    }
    return document_text(document).encode()


def require_no_other_companion(file: Path) -> None:
    """Refuse a file in a companion's place that is no companion. It could be neither read nor replaced."""
    if not os.path.lexists(file) or is_empty_file(file):
        return
    try:
        read_document(file, formats.BASIS)
    except InputError:
        raise InputError(f"{file} was not written by hpcdro; move it away, or choose another name") from None


def with_companion(instance: Instance, path: Path) -> Instance:
    """Return the instance read from `path`, with the basis that lies beside it if it has none of its own."""
    file = companion_of(path)
    if instance.basis is not None or not os.path.isfile(file):
        return instance
    document = parse_json(read_text(file), str(file))
    if not isinstance(document, dict):
        document = {}
    document = formats.BASIS.upgraded(document, file)
    if (document.get("name"), document.get("periods")) != (instance.name, list(instance.periods)):
        warn(f"{file}: is ignored, as it was written for another name or other periods")
        return instance
    return replace(instance, basis=_basis_of(document.get("basis"), f"{file}, basis", instance.periods))
