"""`checkpoint.npz`: a method's state and the run's history. It holds plain arrays, and no pickle."""

from __future__ import annotations

import io
import json
import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from hpcdro.files import formats
from hpcdro.files.atomic import write_bytes
from hpcdro.files.documents import Damaged, reading
from hpcdro.methods.snapshot import Checkpoint
from hpcdro.model.arrays import Array
from hpcdro.model.plan import PLAN_KEYS, Plan
from hpcdro.storage.history import History

CHECKPOINT = "checkpoint.npz"
SPARE = "checkpoint.spare.npz"  # a copy, some seconds of work behind
_HEADER = ("fingerprint", "method", "iterations", "seconds", "lower_bound", "upper_bound")


def write_checkpoint(path: Path, checkpoint: Checkpoint, history: History) -> None:
    header = {"format": formats.CHECKPOINT.tag} | {name: getattr(checkpoint, name) for name in _HEADER}
    plan = checkpoint.plan
    parts = {
        "state": checkpoint.state,
        "history": history.arrays(),
        "plan": {} if plan is None else plan.arrays(),
    }
    arrays = {f"{part}.{key}": value for part, members in parts.items() for key, value in members.items()}
    buffer = io.BytesIO()
    np.savez(buffer, header=np.array(json.dumps(header)), **arrays)  # type: ignore[arg-type]
    write_bytes(path, buffer.getbuffer())


def read_checkpoint(path: Path) -> tuple[Checkpoint, History]:
    with reading(path), open(path, "rb") as raw, np.load(raw, allow_pickle=False) as file:
        if name := file.zip.testzip():
            raise ValueError(f"{name} fails its checksum")
        header = json.loads(str(file["header"]))
        formats.CHECKPOINT.require(header.get("format"), path)

        def part(name: str) -> dict[str, Array]:
            return {key.split(".", 1)[1]: file[key] for key in file if key.startswith(f"{name}.")}

        plan = None
        if "plan.open" in file:
            plan = Plan(*map(part("plan").get, PLAN_KEYS))  # type: ignore[arg-type]
        checkpoint = Checkpoint(plan=plan, state=part("state"), **{name: header[name] for name in _HEADER})
        if plan is None and math.isfinite(checkpoint.upper_bound):
            raise ValueError("its plan is missing")
        return checkpoint, History(part("history"))


def best_checkpoint(folder: Path) -> tuple[tuple[Checkpoint, History] | None, str]:
    """The run's checkpoint or, if that is damaged, its spare or None; and a warning in that case."""
    if not (folder / CHECKPOINT).exists():
        return None, ""
    try:
        return read_checkpoint(folder / CHECKPOINT), ""
    except Damaged as damage:
        if (folder / SPARE).exists():
            with suppress(Damaged):
                found = read_checkpoint(folder / SPARE)
                return found, f"{damage}; going on from its spare copy, of iteration {found[0].iterations}"
        return None, f"{damage}; this run starts anew"


def seconds_spent(folder: Path) -> float:
    """The time that the run in this folder would go on from."""
    found, _ = best_checkpoint(folder)
    return found[0].seconds if found else 0.0
