"""`solve`: one run from its input to its result, and then its plan's tables."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdro.analysis.assessment import Assessment, assess
from hpcdro.analysis.impact import has_policy, impact_of
from hpcdro.analysis.plan_warnings import may_need_warnings, plan_warnings
from hpcdro.analysis.tables import tables_of
from hpcdro.files.atomic import StrPath
from hpcdro.files.documents import file_in
from hpcdro.inputs.catalogue import Source, load
from hpcdro.inputs.plan_reader import unchecked_plan
from hpcdro.model.errors import InputError, SolverError
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Iteration, Result
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.run import Run
from hpcdro.runtime.session import with_executor
from hpcdro.solvers import stopping
from hpcdro.storage.results import PLAN
from hpcdro.storage.table_files import write_tables

# Seconds that the tables may take after a stop. After a time limit they get as long as the solve had,
# within the first two figures. Whoever pressed Ctrl-C is waiting for the end.
_LEAST_AFTER_TIME_LIMIT = 10.0
_MOST_AFTER_TIME_LIMIT = 30.0
_AFTER_TIME_LIMIT_IF_ANNOUNCED = 180.0
_AFTER_OTHER_STOP = 2.0
_EAGER_SECONDS = 0.5
_REMEDY = "`hpcdro evaluate --out` writes the tables of any plan"


class SolveHooks:
    """What a screen needs of a solve that has a folder. These do nothing; the command overrides them."""

    inputs: Sequence[Path] = ()  # the files behind an instance that is given loaded, which must not be lost
    announces_tables = False  # True if the user is told how to skip the tables, which may then take longer

    def default_folder(self, name: str) -> Path | None:
        """Return the folder for a solve of this instance that was given none. Its input has been checked."""
        return None

    def solving(self, run: Run) -> AbstractContextManager[object]:
        """Return the context in which the run solves. It may set the run's own hooks."""
        return nullcontext()

    def saved(self, run: Run, result: Result) -> None:
        """Take note of the result, which is on the disk unless the run has a `fault`."""

    def writing_tables(self) -> AbstractContextManager[object]:
        """Return the context in which the plan's tables are worked out."""
        return nullcontext()

    def ended(self, run: Run, result: Result, parts: Assessment | None, tables: Path | None) -> None:
        """Take note of the final result, the plan's flows and costs, and the folder of its tables."""


def solve(
    instance: Source = "heavenn",
    *,
    keep: Plan | Result | StrPath | None = None,
    through: str | int | None = None,
    start: Plan | Result | StrPath | None = None,
    out: StrPath | None = None,
    resume: bool = False,
    overwrite: bool = False,
    on_iteration: Callable[[Iteration], None] | None = None,
    _hooks: SolveHooks | None = None,
    **options: Any,
) -> Result:
    """Plan an instance, or the one that `load` reads from that name or path.

    `keep` holds that plan's decisions up to and including the period `through`. `start` is a plan to start
    from; one that breaks a rule is first moved to a plan near it that does not.
    The other keywords are the fields of `Options`. Files are written only if `out` names a folder.
    A limit, a stall or Ctrl-C returns the best plan and valid bounds, so check `status`. Under a launcher
    every rank makes this call and gets the same result; `on_iteration` runs on rank 0.
    """
    hooks = _hooks or SolveHooks()

    def job(pool: Pool) -> Result:
        settings = Options(**options)
        given = load(instance, keep=keep, through=through)
        first_plan = None if start is None else unchecked_plan(start, given)
        run = Run(given, settings, pool, start=first_plan)
        if on_iteration is not None:
            run.on_iteration = lambda record, _: on_iteration(record)
        if resume and out is None:
            raise InputError("resume needs out, the folder of the run to go on with")
        folder = out
        if folder is None:
            folder = hooks.default_folder(given.name)
        if folder is None:
            return _solve_without_files(run)

        inputs = [*hooks.inputs, *files_read(instance, keep, start)]
        with run.recorded(folder, resume=resume, overwrite=overwrite, inputs=inputs) as recorder:
            if on_iteration is not None:  # it may look at the checkpoint
                recorder.write_eagerly(_EAGER_SECONDS)
            with hooks.solving(run):
                result = run.solve()
            return _save_with_tables(run, result, hooks)

    return with_executor(job)


def files_read(instance: object, *plans: object) -> list[Path]:
    """Return the files behind those of a solve's instance and plans that are given as paths."""
    files = [file_in(plan, PLAN) for plan in plans if isinstance(plan, str | os.PathLike)]
    if isinstance(instance, str | os.PathLike):
        files.append(Path(instance))
    return files


def save_unanswered(run: Run, result: Result) -> Result:
    """Save the last iteration of a solver that does not answer, with a warning that it has no tables."""
    run.warning("the solver does not answer; this is the last finished iteration")
    if result.plan is not None:
        run.warning(f"the cost breakdown and the tables were not written; {_REMEDY}")
    result = replace(result, warnings=tuple(run.warnings))
    with suppress(OSError):  # the run keeps it as its fault
        run.save(result)
    return result


def _solve_without_files(run: Run) -> Result:
    """Return the run's result. The plan's flows are worked out only if they may add to it."""
    if run.options.certificate:
        raise InputError("certificate needs out, the folder to write it to")
    result = run.solve()
    if result.plan is None or not (may_need_warnings(run.instance, result.plan) or has_policy(run.instance)):
        return result
    parts = _assessed(run, result, announced=False)
    if parts is None:
        return result
    return _with_findings(run, result, parts)


def _save_with_tables(run: Run, result: Result, hooks: SolveHooks) -> Result:
    """Save the result and then its tables.

    A failure to save is raised last: if the disk is full, what the hooks show is all that the user gets.
    """
    with suppress(OSError):  # the run keeps it as its fault
        run.save(result)
    hooks.saved(run, result)
    tables = None
    with hooks.writing_tables():
        parts = _assessed(run, result, announced=hooks.announces_tables)
        if parts is not None:
            result = _with_findings(run, result, parts)
            if run.fault is None:
                tables = _write_tables(run, result, parts)
    hooks.ended(run, result, parts, tables)
    if run.fault is not None:
        raise run.fault
    return replace(result, warnings=tuple(run.warnings))


def _assessed(run: Run, result: Result, *, announced: bool) -> Assessment | None:
    """Return the plan's flows and costs, or None if there is no plan or no time.

    Call it once the result is saved, since nothing here may put that at risk.
    """
    if result.plan is None:
        return None
    certain = result.method == "deterministic"
    threads = run.options.threads or 1
    try:
        with _time_for_tables(result, announced):
            solved = run.instance.as_solved(run.options.dependence)
            return assess(solved, result.plan, run.solver, certain=certain, threads=threads)
    except stopping.Stopped:
        run.warning(f"the cost breakdown and the tables were skipped; {_REMEDY}")
    except (SolverError, InputError, MemoryError) as error:
        cause = str(error) or "out of memory"
        run.warning(f"the cost breakdown and the tables were skipped ({cause}); {_REMEDY}")
    return None


@contextmanager
def _time_for_tables(result: Result, announced: bool) -> Iterator[None]:
    """Limit the block's time, if the solve was stopped."""
    with ExitStack() as limits:
        if result.status == "time_limit":
            seconds = min(max(result.seconds, _LEAST_AFTER_TIME_LIMIT), _MOST_AFTER_TIME_LIMIT)
            if announced:
                seconds = _AFTER_TIME_LIMIT_IF_ANNOUNCED
            limits.enter_context(stopping.time_limit(seconds))
        elif result.status != "optimal":
            limits.enter_context(stopping.time_limit(0))
            limits.enter_context(stopping.grace(_AFTER_OTHER_STOP))
        yield


def _with_findings(run: Run, result: Result, parts: Assessment) -> Result:
    """Return the result with the warnings and impact that only its flows can tell, and save it again."""
    assert result.plan is not None
    texts = plan_warnings(run.instance, result.plan, parts, run.options.gap)
    impact = None
    if has_policy(run.instance):
        impact = impact_of(run.instance, parts)
    if not texts and impact is None:
        return result
    for text in texts:
        run.warning(text)
    result = replace(result, warnings=tuple(run.warnings), impact=impact)
    if run.recorder is not None:
        with suppress(OSError):  # the run keeps it as its fault
            run.save(result)
    return result


def _write_tables(run: Run, result: Result, parts: Assessment) -> Path | None:
    """Write the plan's tables and return their folder. The plan is safe by now, so a failure only warns."""
    assert result.plan is not None and run.recorder is not None
    try:
        solved = run.instance.as_solved(run.options.dependence)
        return write_tables(run.recorder.folder, vars(tables_of(solved, result.plan, parts)))
    except (OSError, InputError) as error:
        run.warning(f"not all tables were written ({error}); {_REMEDY}")
        return None
