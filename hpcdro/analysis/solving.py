"""A solve that also leaves its plan's tables in its folder."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdro.analysis.assessment import Assessment, assess
from hpcdro.analysis.doubts import doubts, is_doubtful
from hpcdro.analysis.impact import has_policy, impact_of
from hpcdro.analysis.tables import tables_of
from hpcdro.files.atomic import StrPath
from hpcdro.files.documents import file_in
from hpcdro.inputs.catalogue import Source, load
from hpcdro.inputs.plan_reader import unchecked_plan
from hpcdro.model.errors import InputError, SolverError
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Iteration, Result
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.run import Run
from hpcdro.runtime.session import with_executor
from hpcdro.solvers import stopping
from hpcdro.storage.results import PLAN
from hpcdro.storage.table_files import write_tables

# Seconds that the tables may take after a stop. Whoever pressed Ctrl-C is waiting for the end.
_AFTER_TIME_LIMIT = 10.0, 30.0  # as long as the solve had, but within these
_AFTER_TIME_LIMIT_IF_SAID = 180.0
_AFTER_OTHER_STOP = 2.0
_REMEDY = "`hpcdro evaluate --out` writes the tables of any plan"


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
    **options: Any,
) -> Result:
    """Plan an instance, or the one that `load` reads from that name or path.

    `keep` holds that plan's decisions up to and including the period `through`. `start` is a plan to start
    from; one that breaks a rule is first moved to a plan near it that does not.
    The other keywords are the fields of `Options`. Files are written only if `out` names a folder.
    A limit, a stall or Ctrl-C returns the best plan and valid bounds, so check `status`. Under a launcher
    every rank makes this call and gets the same result; `on_iteration` runs on rank 0.
    """

    def job(pool: Pool) -> Result:
        settings = Options(**options)
        given = load(instance, keep=keep, through=through)
        run = Run(given, settings, pool, start=None if start is None else unchecked_plan(start, given))
        if on_iteration is not None:
            run.on_iteration = lambda record, _: on_iteration(record)
        if out is None:
            if resume:
                raise InputError("resume needs out, the folder of the run to go on with")
            if settings.certificate:
                raise InputError("certificate needs out, the folder to write it to")
            result = run.solve()
            doubtful = result.plan is not None and is_doubtful(run.instance, result.plan)
            wanted = doubtful or has_policy(run.instance)
            return completed(run, result, assess_result(run, result)) if wanted else result
        inputs = files_read(instance, keep, start)
        with run.recorded(out, resume=resume, overwrite=overwrite, inputs=inputs) as recorder:
            if on_iteration is not None:  # it may look at the checkpoint
                recorder.write_eagerly(0.5)
            result = run.solve()
            run.save(result)
            if parts := assess_result(run, result):
                result = completed(run, result, parts)
                save_tables(run, result, parts, recorder.folder)
        return replace(result, warnings=tuple(run.warnings))

    return with_executor(job)


def files_read(instance: object, *plans: object) -> list[Path]:
    """Return the files behind those of a solve's instance and plans that are given as paths."""
    files = [file_in(plan, PLAN) for plan in plans if isinstance(plan, str | os.PathLike)]
    if isinstance(instance, str | os.PathLike):
        files.append(Path(instance))
    return files


def without_tables(run: Run, result: Result) -> Result:
    """Return the result of a solve that was cut off, with a warning that its tables are not written."""
    run.warning("the solver does not answer; this is the last finished iteration")
    if result.plan is not None:
        run.warning(f"the cost breakdown and the tables were not written; {_REMEDY}")
    return replace(result, warnings=tuple(run.warnings))


def solved_instance(run: Run) -> Instance:
    return run.instance if run.options.dependence else run.instance.without_dependence()


def assess_result(run: Run, result: Result, *, said: bool = False) -> Assessment | None:
    """None if there is no plan, or no time. Call it once the result is saved: nothing here may cost that.

    It may go on for longer past a time limit if the screen has `said` how to skip it.
    """
    if result.plan is None:
        return None
    certain, threads = result.method == "deterministic", run.options.threads or 1
    try:
        with ExitStack() as limits:
            if result.status == "time_limit":
                least, most = _AFTER_TIME_LIMIT
                seconds = _AFTER_TIME_LIMIT_IF_SAID if said else min(max(result.seconds, least), most)
                limits.enter_context(stopping.time_limit(seconds))
            elif result.status != "optimal":
                limits.enter_context(stopping.time_limit(0))
                limits.enter_context(stopping.grace(_AFTER_OTHER_STOP))
            return assess(solved_instance(run), result.plan, run.solver, certain=certain, threads=threads)
    except (stopping.Stopped, SolverError, InputError, MemoryError) as error:
        cause = "" if isinstance(error, stopping.Stopped) else f" ({str(error) or 'out of memory'})"
        run.warning(f"the cost breakdown and the tables were skipped{cause}; {_REMEDY}")
        return None


def completed(run: Run, result: Result, parts: Assessment | None) -> Result:
    """With what only the plan's flows can tell. A result that was saved is saved again."""
    if parts is None or result.plan is None:
        return result
    texts = doubts(run.instance, result.plan, parts, run.options.gap)
    impact = impact_of(run.instance, parts) if has_policy(run.instance) else None
    if not (texts or impact):
        return result
    for text in texts:
        run.warning(text)
    result = replace(result, warnings=tuple(run.warnings), impact=impact)
    if run.recorder is not None:
        with suppress(OSError):
            run.save(result)
    return result


def save_tables(run: Run, result: Result, parts: Assessment, folder: Path) -> Path | None:
    """The folder that they went to. The plan is safe by now, so a failure here is only a warning."""
    assert result.plan is not None
    try:
        return write_tables(folder, vars(tables_of(solved_instance(run), result.plan, parts)))
    except (OSError, InputError) as error:
        run.warning(f"not all tables were written ({error}); {_REMEDY}")
        return None
