"""Running the bounding loop in this process, and the checks that every answer must pass."""

from dataclasses import replace
from functools import cache

import enumeration
import pytest
from irregular import irregular, with_list

from hpcdro.methods.executor import InProcess
from hpcdro.methods.loop import run
from hpcdro.methods.quantile import parameters
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.model.options import Options
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver


def solve(instance, solver="highs", observer=None, checkpoint=None, workers=1, **options):
    """The work is dealt out as for `workers`, and done one task after another."""
    executor = InProcess()
    executor.workers = workers
    return run(instance, Options(**options), Solver(solver), executor, observer, checkpoint)


def solve_until(enough, instance, observer=None, **options):
    """Stopped once an iteration is `enough`, and one more has begun. Unlike a time limit, that repeats."""
    log = observer or Log()
    note = log.iteration

    def note_and_stop(record, checkpoint):
        note(record, checkpoint)
        if enough(record):
            stopping.request("interrupted")

    log.iteration = note_and_stop
    with stopping.apart():
        return solve(instance, observer=log, **options)


def steer(monkeypatch, **numbers):
    monkeypatch.setattr(parameters, "DEFAULT", replace(parameters.DEFAULT, **numbers))


def prices_first(monkeypatch, work):
    """Search by prices however small the problem is, as if branch and cut needed so much work."""
    steer(monkeypatch, quick_by_lp=0)
    monkeypatch.setattr(Prepared, "work_by_lp", work)


@cache
def tiny(seed, dependence, finite=False, certain=False):
    """An instance and its optimum by enumeration, which is None if some plan leaves no distribution."""
    instance = irregular(seed, dependence)
    instance = with_list(instance, seed) if finite else instance
    try:
        return instance, enumeration.optimum(instance, certain)
    except enumeration.NoDistribution:
        return instance, None


def assert_brackets(result, optimum):
    slack = 1e-7 * abs(optimum) + 1e-5
    assert result.lower_bound <= optimum + slack
    assert result.objective >= optimum - slack


def assert_solved(result, instance, optimum, gap, certain=False):
    assert (result.status, result.message) == ("optimal", "")
    assert_brackets(result, optimum)
    assert result.objective == pytest.approx(result.lower_bound, rel=gap * 1.01, abs=1e-4)
    result.plan.check(instance)
    assert (
        enumeration.plan_value(instance, result.plan, certain)
        <= result.objective + 1e-7 * abs(optimum) + 1e-5
    )


class Log:
    """An observer that keeps everything."""

    def __init__(self):
        self.warnings, self.records, self.checkpoints = [], [], []

    def warning(self, text):
        self.warnings.append(text)

    def iteration(self, record, checkpoint):
        self.records.append(record)
        self.checkpoints.append(checkpoint())
