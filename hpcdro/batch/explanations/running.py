"""Explaining a run: a solve for each question, and then what the plans found are worth."""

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
from hpcdro.batch.explanations.explanation import Answers, Explanation, Interval, Row, write_explanation
from hpcdro.batch.explanations.questions import ExplainingCase, Questions
from hpcdro.batch.jobs import InstanceStore, Job
from hpcdro.batch.ledger import BatchProgress, Ledger, check_solver, open_ledger
from hpcdro.batch.rows import RUNS
from hpcdro.batch.summaries import NOT_RUN, is_impossible, shortfall
from hpcdro.files.atomic import StrPath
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
_FIGURES = ("status", "objective", "lower_bound", "gap", "seconds", "message")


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
        settings = _options_from(options)
        folder = run_folder(run)
        if not (folder / RESULT).exists():
            raise InputError(f"{folder}: holds no {RESULT}; name the folder of a solve that has ended")
        with open_ledger(folder) as ledger:
            OwnFiles(folder).require_free([EXPLANATION], "explain a copy of the run")
            explaining = _Explaining(
                folder, ledger, settings, through=through, sites=sites, price_change=price_change
            )
            ledger.run(explaining.jobs.values(), pool, on_progress=on_progress, pass_on_warnings=False)
            if not signals.received():
                with suppress(stopping.Stopped):
                    explaining.value_plans(pool)
            explanation = explaining.summary()
            write_explanation(folder, explanation, explaining.plan)
            return explanation

    return with_executor(job)


def run_folder(run: StrPath) -> Path:
    """Return the folder of a run that is named by that folder or by a file in it."""
    path = Path(run)
    return path.parent if path.is_file() else path


def _options_from(given: dict[str, Any]) -> Options:
    """Return the options of each solve. Those that would change the model are refused."""
    others = sorted(given.keys() - _OPTIONS)
    if others:
        raise InputError(f"{others[0]}: explain takes only {', '.join(_OPTIONS)}; the rest is as in the run")
    defaults = {key: EXPLAIN_DEFAULTS[key] for key in ("gap", "patience")}
    options = Options(**defaults | given)
    check_solver(options)
    return options


class _Explaining:
    """The jobs that explain the run in a folder, and the summary of their results."""

    def __init__(self, folder: Path, ledger: Ledger, options: Options, **settings: Any) -> None:
        self._ledger = ledger
        self._options = options
        trace = read_trace(folder)
        run = read_result(folder)
        if run.plan is None or run.objective is None:
            raise InputError(f"{folder}: the run ended without a plan; go on with it by --resume")
        self.plan = run.plan
        self._objective = run.objective
        self._lower_bound = run.lower_bound if trace.bound_is_proven else None

        given = trace.instance
        try:
            run.plan.check(given)
        except InputError as error:
            raise InputError(f"{folder / RESULT} does not fit the instance in the trace: {error}") from None
        model = given.as_solved(trace.options.get("dependence", True))
        self._questions = Questions(given, model, run.plan, run.method == "deterministic", **settings)

        self.jobs: dict[str, Job] = {}  # by label. Cases that are the same problem share one
        self._by_problem: dict[tuple[str, str], Job] = {}
        self._instances = InstanceStore()
        run_is_close_enough = trace.bound_is_proven and not shortfall(run, options.gap)
        for case in self._questions.cases():
            stopping.check()
            if not (run_is_close_enough and case.label == asked.BASE):
                self._add_job(case)
        self._plan_kept: dict[str, float] = {}  # by level of demand
        self._robustness: list[Row] | None = None

    def _add_job(self, case: ExplainingCase) -> None:
        wanted = "deterministic" if case.deterministic else None
        try:
            method = method_for(case.instance, Options(method=wanted))
        except InputError:  # pipelines under a deviation budget have no robust plan
            return
        digest = case.instance.fingerprint[:12]
        if (method, digest) not in self._by_problem:
            self._instances[case.label] = case.instance
            self._by_problem[method, digest] = Job(
                label=case.label,
                run=f"{EXPLAINING}/{RUNS}/{slug(case.label)[:40]}-{method}-{digest}",
                source=self._instances.reference(case.label),
                options=replace(self._options, method=method),
                start=self.plan,
            )
        self.jobs[case.label] = self._by_problem[method, digest]

    def _results(self) -> dict[str, Result | None]:
        return {label: self._ledger.result(job) for label, job in self.jobs.items()}

    def value_plans(self, pool: Pool) -> None:
        """Value the run's plan at low and high demand, and beside the plans of the other models."""
        solver = choose("highs")  # it needs no licence, of which the children may hold the last
        for level in asked.DEMANDS:
            certain = self._questions.at_demand(level)
            self._plan_kept[level] = worst_distribution(certain, self.plan, solver, certain=True).value
        plans = {THIS: self.plan}
        results = self._results()
        for label in (asked.ROBUST, asked.DETERMINISTIC, asked.NO_DEPENDENCE):
            result = results.get(label)
            if result is not None and result.plan is not None:
                plans[label] = result.plan
        evaluator = Evaluator(self._questions.given, {}, None, "highs", pool)
        self._robustness = [self._worth(evaluator, label, plan) for label, plan in plans.items()]

    def _worth(self, evaluator: Evaluator, label: str, plan: Plan) -> Row:
        """Return a plan's row in the list `robustness`."""
        row: Row = {"plan": label, "worst_case": None, "exact": None, "mean": None, "standard_error": None}
        with suppress(InputError):  # no distribution fits the demand that this plan brings about
            found = evaluator(plan, None)
            row["worst_case"] = found.worst_case
            row["exact"] = found.exact
            row["mean"] = found.out_of_sample.mean
            row["standard_error"] = found.out_of_sample.standard_error
        row["investment"] = plan.investment(evaluator.instance)
        row["capacity_added"] = step_of(self._questions.model, plan, self._questions.step)["capacity_added"]
        row["total_capacity_added"] = float(plan.capacity_added.sum())
        return row

    def summary(self) -> Explanation:
        """Return the explanation, as far as the solves and valuations have come."""
        questions = self._questions
        results = self._results()
        answers = Answers(questions, Interval(self._lower_bound, self._objective), results)
        states = {label: shortfall(result, self._options.gap) for label, result in results.items()}
        if self._robustness is None:
            states["valuing the plans"] = NOT_RUN
        assert answers.optimum.most is not None
        return Explanation(
            instance=questions.given.name,
            fingerprint=questions.given.fingerprint,
            gap=self._options.gap,
            objective=self._objective,
            optimum_least=answers.optimum.least,
            optimum_most=answers.optimum.most,
            through=questions.model.periods[questions.step],
            first_step=answers.step(self.plan),
            sites=answers.sites(),
            alternatives=answers.alternatives(),
            demand=answers.demand(self._plan_kept),
            robustness=self._robustness or [],
            prices=answers.prices(),
            cases=[_case_row(label, self.jobs[label].run, result) for label, result in results.items()],
            unfinished={label: state for label, state in states.items() if state},
        )


def _case_row(label: str, run: str, result: Result | None) -> Row:
    row = {"case": label, **{key: getattr(result, key, None) for key in _FIGURES}, "run": run}
    if is_impossible(result):
        row["status"] = "impossible"
    return row
