"""The instance that a run was solved on, from the trace in its folder."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdro.files.documents import reading
from hpcdro.inputs.basis_files import basis_from
from hpcdro.inputs.instance_json import instance_from_parts
from hpcdro.inputs.json_in import parse_json
from hpcdro.model.instance import Instance

TRACE = "trace.h5"


def instance_in(trace: Any, name: Path) -> Instance:
    """Return the instance in an open trace."""
    large = {key: each[()] for key, each in trace.get("instance_arrays", {}).items()}
    instance = instance_from_parts(trace["instance"][()].decode(), large, str(name))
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
