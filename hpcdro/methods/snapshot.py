"""What a run needs in order to go on, and the nesting of its parts' states."""

from __future__ import annotations

from dataclasses import dataclass

from hpcdro.model.arrays import Array
from hpcdro.model.plan import Plan
from hpcdro.proof.evidence import Certificate


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A run's state as plain numbers and arrays, whatever the solver and the number of ranks."""

    fingerprint: str  # of the instance as solved, so without dependence if that was switched off
    method: str
    iterations: int
    seconds: float
    lower_bound: float  # in the instance's money; infinite if there is none
    upper_bound: float
    plan: Plan | None
    state: dict[str, Array]  # the method's cuts; keys are plain words and arrays may be empty
    certificate: Certificate | None = None  # of both bounds; it has a file of its own


def with_prefix(name: str, state: dict[str, Array]) -> dict[str, Array]:
    """Return a part's state with its name before each key, so that it can join the state of the whole."""
    return {f"{name}_{key}": value for key, value in state.items()}


def under_prefix(name: str, state: dict[str, Array]) -> dict[str, Array]:
    """Return the state of the part of this name, as it was before `with_prefix`."""
    prefix = f"{name}_"
    return {key.removeprefix(prefix): value for key, value in state.items() if key.startswith(prefix)}
