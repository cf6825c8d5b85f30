"""Holding what a run claims against what the checker derives from its certificate."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcdro.checker.certificate import derived
from hpcdro.checker.model import Refused
from hpcdro.files.atomic import StrPath
from hpcdro.files.documents import read_document, reading
from hpcdro.inputs.catalogue import load
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import kept_through, least_plan
from hpcdro.storage import results
from hpcdro.storage.certificates import CERTIFICATE
from hpcdro.storage.trace import TRACE, read_trace

_TOLERANCE = 1e-7  # of the objective's size and the revenue from the highest demand


@dataclass(frozen=True, kw_only=True)
class Verification:
    """The bounds are derived anew, and are None where the certificate proves none."""

    verified: bool
    faults: tuple[str, ...]
    instance: str
    fingerprint: str
    dependence: bool  # False if the run planned as if supply did not raise demand
    kept_through: str | None = None  # the lower bound is on the plans that keep the decisions up to then
    objective: float | None = None
    lower_bound: float | None = None
    claimed_objective: float | None
    claimed_lower_bound: float | None
    tolerance: float | None = None  # in money: how much more a claim may say


def verify(run: StrPath, instance: Instance | StrPath | None = None) -> Verification:
    """Derive both bounds of the run in this folder again, and compare them with its `result.json`.

    The instance is the one in the run's trace, unless another is given. A damaged file is an InputError.
    """
    folder = Path(run).parent if Path(run).is_file() else Path(run)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    if not (folder / CERTIFICATE).exists():
        raise InputError(f"{folder} holds no {CERTIFICATE}; solve with --certificate to get one")
    with reading(folder / results.RESULT):
        document = read_document(folder / results.RESULT, *results.FORMATS)
        result = results.result_from(document)
        objective, lower, gap = map(_figure, (result.objective, result.lower_bound, result.gap))
        plan = [] if result.plan is None else list(result.plan.arrays().values())
        arrays = [np.hstack(plan[n::2]) for n in (0, 1)] if plan else None
    given, dependence = _instance(folder, instance)
    solved = given if dependence else given.without_dependence()
    about = {"instance": solved.name, "fingerprint": given.fingerprint, "dependence": dependence}
    about["kept_through"] = kept_through(given)
    claims = {"claimed_objective": objective, "claimed_lower_bound": lower}
    try:
        found = derived(solved, folder / CERTIFICATE)
    except Refused as fault:
        return Verification(verified=False, faults=(str(fault),), **about, **claims)  # type: ignore[arg-type]

    tolerance = _TOLERANCE * (abs(found.objective) + float((solved.revenue * solved.demand_high).sum()))
    spread = found.objective - found.lower_bound
    if spread < -tolerance:
        faults: tuple[str, ...] = ("the certificate's lower bound is above its plan's value",)
        return Verification(verified=False, faults=faults, **about, **claims)  # type: ignore[arg-type]
    checks = (
        (document.get("fingerprint") == given.fingerprint, f"is of another instance than {solved.name}"),
        (
            all(map(np.array_equal, arrays, found[:2])) if arrays else objective is None,
            "holds another plan than the certificate",
        ),
        (
            objective is None or objective >= found.objective - tolerance,
            "claims a lower objective than is proven",
        ),
        (
            lower is None or lower <= found.lower_bound + tolerance,
            "claims a higher lower bound than is proven",
        ),
        # Bounds that are very close count as equal, hence the wide margin.
        (
            gap is None or gap * abs(found.objective) >= spread - 10 * tolerance,
            "claims a smaller gap than is proven",
        ),
    )
    faults = tuple(f"{results.RESULT} {fault}" for holds, fault in checks if not holds)
    proven = {"objective": found.objective, "lower_bound": min(found[2:]) if spread < math.inf else None}
    return Verification(verified=not faults, faults=faults, tolerance=tolerance, **about, **claims, **proven)  # type: ignore[arg-type]


def _figure(value: float | None) -> float | None:
    if value is not None and (isinstance(value, bool) or not math.isfinite(value)):
        raise ValueError(f"{value} is no bound")
    return value


def _instance(folder: Path, given: Instance | StrPath | None) -> tuple[Instance, bool]:
    """With the decisions that the run kept; and whether it was solved with its dependence."""
    if given is not None and not (folder / TRACE).exists():
        return load(given), True
    trace = read_trace(folder)
    own = trace.instance if given is None else load(given)
    if (through := kept_through(trace.instance)) and own.kept is None:
        with suppress(InputError):  # then it is another instance, which the fingerprint tells
            own = load(own, keep=least_plan(trace.instance), through=through)
    return own, bool(trace.options.get("dependence", True))
