"""Gathering the flows that fan out from one place into branching lines.

This is the greedy spiral tree of Verbeek, Buchin and Speckmann (2011), with straight branches.
"""

from __future__ import annotations

import numpy as np

from hpcdro.model.arrays import Array

_SLANT = np.tan(np.radians(28))  # of a branch, against the straight way from the source
_SHORT_OF = 0.02  # a fork lies this share before a customer, lest a line seem to pass through it
_LEAST_TRUNK = 0.5  # of the way to the nearer of two branches, or they are not worth joining

Branch = tuple[int, int, float]  # from, to, and all that it carries


def gathered(targets: Array, amounts: Array) -> tuple[Array, list[Branch]]:
    """The forks, and the branches with each before its trunk. The source is at the origin.

    Targets are numbered from 0 and the forks after them. The source is -1.
    """
    count = len(targets)
    # As logarithms of complex numbers, spirals about the source are straight lines.
    with np.errstate(divide="ignore"):
        at = np.log(targets[:, 0] + 1j * targets[:, 1])
    loose = np.isfinite(at)
    at = np.where(loose, at, 0)
    reach = np.where(loose & loose[:, None], _fork(at, at[:, None]).real, -np.inf)
    np.fill_diagonal(reach, -np.inf)
    tips, carried = dict(enumerate(range(count))), amounts.tolist()
    forks, branches = list[complex](), list[Branch]()
    while count and np.isfinite(reach.flat[farthest := reach.argmax()]):
        one, other = divmod(int(farthest), count)
        at[one] = _fork(at[one], at[other])
        fork = count + len(forks)
        forks.append(np.exp(at[one]))
        branches += [(fork, tips[n], carried[n]) for n in (one, other)]
        tips[one], carried[one], loose[other] = fork, carried[one] + carried[other], False
        del tips[other]
        reach[other] = reach[:, other] = -np.inf
        reach[one] = reach[:, one] = np.where(loose, _fork(at[one], at).real, -np.inf)
        reach[one, one] = -np.inf
    branches += [(-1, tip, carried[n]) for n, tip in tips.items()]
    return np.column_stack([np.real(forks), np.imag(forks)]), branches


def _fork(one: Array, other: Array) -> Array:
    """The farthest point from which both can be reached. Its real part is -inf if they lie too far apart."""
    turn = (other.imag - one.imag + np.pi) % (2 * np.pi) - np.pi
    nearer = np.minimum(one.real, other.real)
    out = np.minimum((one.real + other.real - abs(turn) / _SLANT) / 2, nearer - _SHORT_OF)
    toward_other = (one.real - out) / (one.real + other.real - 2 * out)
    return np.where(out < nearer + np.log(_LEAST_TRUNK), -np.inf, out) + 1j * (one.imag + toward_other * turn)
