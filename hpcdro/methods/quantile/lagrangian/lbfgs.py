"""Maximising the smoothed bound by projected L-BFGS, with its guessed curvature as the first Hessian."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcdro.methods.quantile.lagrangian.arrays import Building, Duals, Market, Primal, Smoothing
from hpcdro.methods.quantile.lagrangian.smoothed import evaluate, find_arcs
from hpcdro.model.arrays import Array
from hpcdro.solvers.compiled import vector_kernel

_ZERO = np.float32(0.0)


class Vectors(NamedTuple):
    """Each is as long as all the duals together."""

    point: Array
    gradient: Array
    curvature: Array
    least: Array
    most: Array
    longest: Array  # step, at a smoothing of one
    settled: Array  # the curvature of late
    inverse: Array  # of that; zero where a bound holds the dual
    direction: Array
    earlier_point: Array
    earlier_gradient: Array
    steps: Array  # memory x that length, as is the next
    changes: Array  # of the gradient, times the smoothing, so that they outlast a change of it
    products: Array  # 2 x memory: of each step with its change, and space for the recursion
    counts: Array  # the pairs stored so far, the arcs worked on, and the evaluations

    @classmethod
    def at(cls, point: Array, limits: tuple[Array, Array], memory: int) -> Vectors:
        rows = np.zeros((9, len(point)), np.float32)
        rows[0] = point
        pairs = np.empty((2, memory, len(point)), np.float32)
        return cls(*rows[:3], *limits, *rows[3:], *pairs, np.zeros((2, memory)), np.zeros(3, np.int64))  # type: ignore[call-arg]


@vector_kernel
def _dot(a: Array, b: Array) -> float:
    result = _ZERO
    for n in range(len(a)):
        result += a[n] * b[n]
    return float(result)


@vector_kernel
def _add(a: Array, factor: float, b: Array) -> None:
    single = np.float32(factor)
    for n in range(len(a)):
        a[n] += single * b[n]


@vector_kernel
def _aim(v: Vectors, level: float) -> None:
    """The two-loop recursion, on the duals that no bound holds."""
    point, gradient, inverse, direction, settled = v.point, v.gradient, v.inverse, v.direction, v.settled
    least, most, curvature, scale, tiny = v.least, v.most, v.curvature, np.float32(level), np.float32(1e-20)
    for n in range(len(point)):
        settled[n] = max(curvature[n] * scale, np.float32(0.6) * settled[n], tiny)
    for n in range(len(point)):
        held = ((point[n] <= least[n]) & (gradient[n] <= 0)) | ((point[n] >= most[n]) & (gradient[n] >= 0))
        inverse[n] = np.float32(not (held | (settled[n] <= tiny))) / settled[n]
    for n in range(len(point)):
        direction[n] = gradient[n] * scale * np.float32(inverse[n] > 0)
    memory, stored = len(v.steps), v.counts[0]
    for age in range(min(stored, memory)):
        m = (stored - 1 - age) % memory
        v.products[1, m] = _dot(v.steps[m], direction) / v.products[0, m]
        _add(direction, -v.products[1, m], v.changes[m])
    factor = 0.5
    if stored:
        change, size = v.changes[(stored - 1) % memory], _ZERO
        for n in range(len(point)):
            size += change[n] * change[n] * inverse[n]
        factor = min(max(v.products[0, (stored - 1) % memory] / (size + 1e-30), 0.05), 1.5)
    for n in range(len(point)):
        direction[n] *= np.float32(factor) * inverse[n]
    for age in range(min(stored, memory) - 1, -1, -1):
        m = (stored - 1 - age) % memory
        _add(direction, v.products[1, m] - _dot(v.changes[m], direction) / v.products[0, m], v.steps[m])
    longest = v.longest
    for n in range(len(point)):
        reach = longest[n] * scale * np.float32(inverse[n] > 0)
        direction[n] = min(max(direction[n], -reach), reach)


@vector_kernel
def _remember(v: Vectors, level: float, expected: float) -> None:
    """The last step and the change of the gradient along it. The gradient promised to gain `expected`."""
    m = v.counts[0] % len(v.steps)
    point, before, now, slope_before = v.point, v.earlier_point, v.gradient, v.earlier_gradient
    step, change, scale = v.steps[m], v.changes[m], np.float32(level)
    for n in range(len(point)):
        step[n] = point[n] - before[n]
    for n in range(len(point)):
        change[n] = (slope_before[n] - now[n]) * scale * np.float32(step[n] != 0)
    v.products[0, m] = _dot(step, change)
    # Along a flat stretch, pretend to a little curvature, so that the next step is longer but not endless.
    if v.products[0, m] < 0.1 * expected * level:
        for n in range(len(point)):
            change[n] += np.float32(0.1) * scale * slope_before[n] * np.float32(step[n] != 0)
        v.products[0, m] = _dot(step, change)
    v.counts[0] = v.counts[0] + 1 if v.products[0, m] > 1e-30 else 0


@vector_kernel
def maximise(
    market: Market,
    building: Building,
    smoothing: Smoothing,
    duals: Duals,
    primal: Primal,
    gradient: Duals,
    curvature: Duals,
    v: Vectors,
    level: float,
    evaluations: int,
    reach: float,
    noise: float,
) -> tuple[float, float]:
    """Moves the duals, and returns the smoothed bound before and after. `noise` is its rounding."""
    find_arcs(market, smoothing, duals, primal, reach)
    point, direction, before, slope_before = v.point, v.direction, v.earlier_point, v.earlier_gradient
    least, most, now = v.least, v.most, v.gradient
    first, best, length, rise = 0.0, -1e300, 0.0, 0.0
    for evaluation in range(evaluations + 8):
        value = evaluate(market, building, smoothing, duals, primal, gradient, curvature)
        v.counts[1] += primal.first_arc[-1, -1]
        v.counts[2] += 1
        first = first if evaluation else value
        if value >= best - noise or length == 0:
            if length > 0:
                _remember(v, level, length * rise)
            if evaluation >= evaluations:
                return first, value
            best, length = value, 1.0
            for _ in range(2):
                _aim(v, level)
                rise = _dot(now, direction)
                if rise > 0:
                    break
                v.counts[0] = 0
            for n in range(len(point)):
                before[n] = point[n]
            for n in range(len(point)):
                slope_before[n] = now[n]
        elif evaluation >= evaluations + 5:
            length, v.counts[0] = 0.0, 0
        else:
            length *= min(max(0.5 * rise * length / (best + rise * length - value), 0.1), 0.5)
        for n in range(len(point)):
            point[n] = min(max(before[n] + np.float32(length) * direction[n], least[n]), most[n])
    return first, best
