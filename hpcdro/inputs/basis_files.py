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
from hpcdro.inputs.json_in import array_of, parse_json
from hpcdro.inputs.messages import Problems, quoted, suggestion, warn
from hpcdro.inputs.text_files import read_text
from hpcdro.model.basis import Basis
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance

_KEYS = [field.name for field in fields(Basis)]


def basis_document(basis: Basis) -> dict[str, Any]:
    return {key: value for key, value in asdict(basis).items() if value is not None}


def basis_from(value: Any, place: str, periods: Sequence[str]) -> Basis:
    """From parsed JSON. `place` names it in an InputError."""
    if not isinstance(value, dict) or not {"discount", "years"} <= value.keys():
        raise InputError(f"{place}: expected an object with the keys discount and years")
    problems, members = Problems(), {}
    for key, member in value.items():
        where = f"{place}.{key}"
        if key in ("discount", "years", "running_discount"):
            members[key] = array_of(member, where, [("period", periods)], problems)
        elif key in ("efficiency", "power_cost"):
            members[key] = array_of(member, where, [("period", periods), ("site", None)], problems)
        elif key in ("final_discount", "price_scale", "demand_scale"):
            scale = array_of(member, where, [], problems)
            members[key] = None if scale is None else float(scale)  # type: ignore[assignment]
        elif key not in _KEYS:
            problems.add(place, f"unknown key {quoted(key)}; {suggestion(key, _KEYS)}")
        elif _are_pairs(member) if key == "assumptions" else _is_text(member):
            members[key] = member
        else:
            problems.add(
                where, "expected a list of pairs of texts" if key == "assumptions" else "expected text"
            )
    problems.raise_any()
    try:
        return Basis(**members)  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(place + str(error).removeprefix("basis")) from None


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and value.encode(errors="replace").decode() == value


def _are_pairs(value: Any) -> bool:
    return isinstance(value, list) and all(
        isinstance(pair, list) and len(pair) == 2 and all(map(_is_text, pair)) for pair in value
    )


def companion_of(path: Path) -> Path:
    """region.json has region.json.basis, and a folder of tables holds tables.basis."""
    return path / "tables.basis" if path.is_dir() else path.with_name(f"{path.name}.basis")


def companion_bytes(instance: Instance) -> bytes | None:
    """Return the content of the instance's companion file, or None if it has no basis."""
    if instance.basis is None:
        return None
    document = {
        "format": formats.BASIS.tag,
        "name": instance.name,
        "periods": instance.periods,
        "basis": basis_document(instance.basis),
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
    """The instance read from `path`, with the basis that lies beside it if it has none of its own."""
    file = companion_of(path)
    if instance.basis is not None or not os.path.isfile(file):
        return instance
    document = parse_json(read_text(file), str(file))
    formats.BASIS.require(document.get("format") if isinstance(document, dict) else None, file)
    if (document.get("name"), document.get("periods")) != (instance.name, list(instance.periods)):
        warn(f"{file}: is ignored, as it was written for another name or other periods")
        return instance
    return replace(instance, basis=basis_from(document.get("basis"), f"{file}, basis", instance.periods))
