"""Explaining a run: its questions on the batch runner, and then what the plans found are worth."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdro.analysis.evaluation import Evaluator
from hpcdro.analysis.steps import step_of
from hpcdro.analysis.worst import worst_distribution
from hpcdro.batch.explanations import questions as asked
from hpcdro.batch.explanations.answers import Answers, Row
from hpcdro.batch.explanations.explanation import Explanation, document_of
from hpcdro.batch.explanations.questions import Questions
from hpcdro.batch.held_results import closer, is_impossible, may_gain, shortfall, under_patience
from hpcdro.batch.jobs import Job, Outcome
from hpcdro.batch.rows import RUNS
from hpcdro.batch.runner import BatchProgress, check_solver, run_batch
from hpcdro.batch.shelf import Shelf, Shelved
from hpcdro.files.atomic import StrPath
from hpcdro.files.documents import document_text
from hpcdro.files.lock import locked
from hpcdro.files.ownership import OwnFiles
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError
from hpcdro.model.options import EXPLAIN_DEFAULTS, Options
from hpcdro.model.plan import Plan
from hpcdro.model.result import Result
from hpcdro.runtime import signals
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.session import with_executor
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import choose
from hpcdro.storage.report_files import EXPLAINING, EXPLANATION
from hpcdro.storage.results import RESULT, read_result
from hpcdro.storage.run_folder import slug
from hpcdro.storage.trace import read_trace

THIS = "this"
_OPTIONS = ("solver", "gap", "time_limit", "patience", "memory_limit", "threads")


def explain(
    run: StrPath,
    *,
    through: str | int | None = None,
    sites: int = EXPLAIN_DEFAULTS["sites"],
    price_change: float = EXPLAIN_DEFAULTS["price_change"],
    on_progress: Callable[[BatchProgress], None] | None = None,
    **options: Any,
) -> Explanation:
    """Say why the plan in a run's folder is as it is, and how firm its first step. It writes `explain.json`.

    The first step ends with the period `through`; by default the first in which the plan does anything. Its
    sites are tried, and the largest others up to `sites` in all. Each main price moves by `price_change`.
    The other keywords hold for each solve: `solver`, `gap`, `time_limit`, `patience`, `memory_limit` and
    `threads`. A second call goes on. A limit or Ctrl-C returns what there is, so check `unfinished`.
    """

    def job(pool: Pool) -> Explanation:
        if others := sorted(options.keys() - _OPTIONS):
            raise InputError(
                f"{others[0]}: explain takes only {', '.join(_OPTIONS)}; the rest is as in the run"
            )
        settings = Options(**{key: EXPLAIN_DEFAULTS[key] for key in ("gap", "patience")} | options)
        check_solver(settings)
        folder = Path(run).parent if Path(run).is_file() else Path(run)
        if not (folder / RESULT).exists():
            raise InputError(f"{folder}: holds no {RESULT}; name the folder of a solve that has ended")
        with locked(folder):
            OwnFiles(folder).require_free([EXPLANATION], "explain a copy of the run")
            explaining = _Explaining(
                folder, settings, through=through, sites=sites, price_change=price_change
            )
            explaining.solve(pool, on_progress)
            if not signals.received():
                with suppress(stopping.Stopped):
                    explaining.value(pool)
            return explaining.saved()

    return with_executor(job)


class _Explaining:
    def __init__(self, folder: Path, options: Options, **settings: Any) -> None:
        self._folder, self._options = folder, options
        trace, run = read_trace(folder), read_result(folder)
        if run.plan is None or run.objective is None:
            raise InputError(f"{folder}: the run ended without a plan; go on with it by --resume")
        given, self._plan = trace.instance, run.plan
        try:
            run.plan.check(given)
        except InputError as error:
            raise InputError(f"{folder / RESULT} does not fit the instance in the trace: {error}") from None
        model = given if trace.options.get("dependence", True) else given.without_dependence()
        self._questions = Questions(given, model, run.plan, run.method == "deterministic", **settings)
        self._bounds = run.lower_bound if trace.bound_is_proven else None, run.objective
        settled = trace.bound_is_proven and not shortfall(run, options.gap)
        self._runs: dict[str, str] = {}  # by label. Cases that are the same problem share one
        self._jobs: dict[str, Job] = {}  # by run
        shelf = Shelf()
        for case in self._questions.cases():
            stopping.check()
            if not (settled and case.label == asked.BASE):
                self._add(case, shelf)
        self._results = {name: _stored(folder / name, options) for name in self._jobs}
        self._whole_plan: dict[str, float] = {}
        self._robustness: list[Row] | None = None

    def _add(self, case: asked.Case, shelf: Shelf) -> None:
        try:
            method = method_for(
                case.instance, Options(method="deterministic" if case.deterministic else None)
            )
        except InputError:  # pipelines under a deviation budget have no robust plan
            return
        ending = f"-{method}-{case.instance.fingerprint[:12]}"
        name = next((each for each in self._jobs if each.endswith(ending)), None)
        if name is None:
            name, shelf[case.label] = f"{EXPLAINING}/{RUNS}/{slug(case.label)[:40]}{ending}", case.instance
            source, options = Shelved(shelf, case.label), replace(self._options, method=method)
            self._jobs[name] = Job(
                case.label, source, options, self._folder.absolute() / name, start=self._plan
            )
        self._runs[case.label] = name

    def solve(self, pool: Pool, tell: Callable[[BatchProgress], None] | None) -> None:
        names = {
            job: name for name, job in self._jobs.items() if may_gain(self._results[name], self._options)
        }

        def keep(job: Job, outcome: Outcome) -> None:
            self._results[names[job]] = closer(self._results[names[job]], outcome.result)

        run_batch(list(names), pool, keep, tell, len(self._jobs) - len(names), pass_on=False)

    def value(self, pool: Pool) -> None:
        # HiGHS needs no licence, of which the children may hold the last.
        questions, solver = self._questions, choose("highs")
        for level in asked.DEMANDS:
            certain = questions.at_demand(level)
            self._whole_plan[level] = worst_distribution(certain, self._plan, solver, certain=True).value
        evaluator, plans = Evaluator(questions.given, {}, None, "highs", pool), {THIS: self._plan}
        for label in (asked.ROBUST, asked.DETERMINISTIC, asked.NO_DEPENDENCE):
            if label in self._runs and (result := self._results[self._runs[label]]) and result.plan:
                plans[label] = result.plan
        self._robustness = [{"plan": label} | self._worth(evaluator, plan) for label, plan in plans.items()]

    def _worth(self, evaluator: Evaluator, plan: Plan) -> Row:
        row: Row = dict.fromkeys(("worst_case", "exact", "mean", "standard_error"))
        with suppress(InputError):  # no distribution fits the demand that this plan brings about
            found = evaluator(plan, None)
            sample = found.out_of_sample
            row = dict(
                zip(row, (found.worst_case, found.exact, sample.mean, sample.standard_error), strict=True)
            )
        first = step_of(self._questions.model, plan, self._questions.step)["capacity_added"]
        return row | {
            "investment": plan.investment(evaluator.instance),
            "capacity_added": first,
            "total_capacity_added": float(plan.capacity_added.sum()),
        }

    def saved(self) -> Explanation:
        questions, results = (
            self._questions,
            {label: self._results[name] for label, name in self._runs.items()},
        )
        answers = Answers(questions, self._bounds, results)
        states = {label: shortfall(result, self._options.gap) for label, result in results.items()}
        states["valuing the plans"] = "not run" if self._robustness is None else ""
        assert answers.optimum[1] is not None
        found = Explanation(
            instance=questions.given.name,
            fingerprint=questions.given.fingerprint,
            gap=self._options.gap,
            objective=self._bounds[1],
            optimum_least=answers.optimum[0],
            optimum_most=answers.optimum[1],
            through=questions.model.periods[questions.step],
            first_step=answers.step(self._plan),
            sites=list(answers.sites()),
            alternatives=answers.alternatives(),
            demand=list(answers.demand(self._whole_plan)),
            robustness=self._robustness or [],
            prices=list(answers.prices()),
            cases=[
                {"case": label, **_figures(each), "run": self._runs[label]} for label, each in results.items()
            ],
            unfinished={label: state for label, state in states.items() if state},
        )
        text = document_text(document_of(found, self._plan))
        OwnFiles(self._folder).write({EXPLANATION: text.encode()})
        return found


def _stored(folder: Path, options: Options) -> Result | None:
    """A damaged result is made again from its checkpoint."""
    with suppress(InputError):
        return under_patience(read_result(folder), folder, options)
    return None


def _figures(result: Result | None) -> Row:
    keys = ("status", "objective", "lower_bound", "gap", "seconds", "message")
    figures = {key: getattr(result, key, None) for key in keys}
    return figures | ({"status": "impossible"} if is_impossible(result) else {})
