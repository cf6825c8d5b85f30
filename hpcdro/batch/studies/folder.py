"""A study's folder: `study.json`, a CSV file for each study, and each plan."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from hpcdro.analysis.risk import LEVELS
from hpcdro.batch import summaries
from hpcdro.batch.held_results import named_as, pipeline_figures, sites_built
from hpcdro.batch.rows import RUNS
from hpcdro.batch.studies.study import STUDY, Study, read_study, write_study
from hpcdro.batch.studies.titles import TITLES
from hpcdro.files.atomic import InUse, make_folder
from hpcdro.files.ownership import OwnFiles
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.result import Result
from hpcdro.storage.earlier_runs import advice_on_changed
from hpcdro.storage.results import write_plan
from hpcdro.storage.run_folder import slug

PLANS = "plans"
_MISJUDGED = "true-dependence.csv"
_IN_THE_WAY = (PLANS, _MISJUDGED, *(f"{name}.csv" for name in TITLES))
_FIGURES = ("status", "objective", "lower_bound", "gap", "seconds")


def held(folder: Path) -> Study | None:
    """The study in the folder, if any. Other results are refused."""
    return summaries.held(folder / STUDY, read_study, _IN_THE_WAY)


def take_up(folder: Path, earlier: Study, study: Study) -> None:
    """Add to `study` what the folder already holds, which must be of the same instance and settings."""
    if earlier.instance.fingerprint != study.instance.fingerprint:
        raise InputError(
            f"{folder} holds a study of another instance ({earlier.instance.name}, with other numbers); "
            f"{advice_on_changed(folder / RUNS)}"
        )
    if "out-of-sample" not in study.cases:  # nothing is drawn this time
        study.sampling = earlier.sampling
    before, now = ({"gap": each.gap, "method": each.method} for each in (earlier, study))
    if earlier.trials:
        before, now = before | asdict(earlier.sampling), now | asdict(study.sampling)
    for key, value in before.items():
        if now[key] != value:
            raise InputError(
                f"{folder} holds a study with {key} {value}, not {now[key]}; use the same, or another folder"
            )
    study.cases, study.skipped = earlier.cases | study.cases, earlier.skipped | study.skipped
    study.solved = {key: named_as(result, study.instance) for key, result in earlier.solved.items()}
    study.trials = earlier.trials


def save(folder: Path, study: Study) -> None:
    write_study(folder / STUDY, study)
    for name, results in study.plans.items():
        rows = {label: {"case": label} | _row(result, study.instance) for label, result in results.items()}
        if name == "out-of-sample":
            tried = _trial_rows(study)
            _write(folder / _MISJUDGED, tried)
            for row in tried:
                if row["true_dependence"] == 1:
                    rows[row["case"]] |= {k: v for k, v in row.items() if k != "true_dependence"}
        _write(folder / f"{name}.csv", list(rows.values()))


def save_plans(folder: Path, study: Study) -> None:
    for name, results in study.plans.items():
        for label, result in results.items():
            if result.plan is not None:
                stem = slug(f"{name} {label}".replace("+", " ").replace(".", "p").lower())
                make_folder(folder / PLANS)
                writer = partial(write_plan, plan=result.plan, instance=study.instance)
                with summaries.even_if_open():
                    OwnFiles(folder).write_by(f"{PLANS}/{stem}.csv", writer)


def _write(path: Path, rows: list[dict[str, Any]]) -> None:
    if rows:
        summaries.write_table(path, rows)
    else:
        with suppress(InUse):  # if it is open in Excel, it is replaced once there are rows again
            OwnFiles(path.parent).remove([path.name])


def _row(result: Result, instance: Instance) -> dict[str, Any]:
    row = {name: getattr(result, name) for name in _FIGURES}
    if (plan := result.plan) is not None:
        row |= {"investment": plan.investment(instance), "sites_open": int(plan.open[-1].sum())}
        totals = zip(instance.periods, plan.installed_in(instance).sum(axis=1), strict=True)
        row |= {f"capacity_{period}": total for period, total in totals}
        row |= {"sites_built": int(sites_built(plan).sum()), **pipeline_figures(plan)}
    return row


def _trial_rows(study: Study) -> list[dict[str, Any]]:
    return [
        {
            "case": trial.plan,
            "true_dependence": trial.true_dependence,
            "worst_case": trial.worst_case,
            "mean": trial.out_of_sample.mean,
            "standard_error": trial.out_of_sample.standard_error,
            **{f"percentile_{n}": trial.out_of_sample.percentile[str(n)] for n in LEVELS},
            **{f"cvar_{n}": trial.out_of_sample.cvar[str(n)] for n in LEVELS},
            "extra_cost": trial.extra_cost,
            "extra_cost_error": trial.extra_cost_error,
        }
        for trial in study.trials
    ]
