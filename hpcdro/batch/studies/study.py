"""What the studies found, and the files that hold it: `study.json`, a table for each study, and each plan."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from hpcdro.analysis.draws import Sampling
from hpcdro.analysis.simulation import LEVELS, OutOfSample
from hpcdro.batch import summaries
from hpcdro.batch.studies import OUT_OF_SAMPLE, TITLES
from hpcdro.files import formats
from hpcdro.files.atomic import InUse, make_folder
from hpcdro.files.documents import read_document, reading, write_document
from hpcdro.files.ownership import OwnFiles
from hpcdro.inputs.instance_json import instance_from_text, instance_to_text
from hpcdro.model.instance import Instance
from hpcdro.model.result import Result
from hpcdro.storage.results import result_from, write_plan
from hpcdro.storage.run_folder import slug

STUDY = "study.json"
PLANS = "plans"
_TRIALS = "true-dependence.csv"
_OTHER_FILES = (PLANS, _TRIALS, *(f"{name}.csv" for name in TITLES))
_FIGURES = ("status", "objective", "lower_bound", "gap", "seconds")


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One plan in a world whose dependence is `true_dependence` times the instance's."""

    plan: str
    true_dependence: float
    worst_case: float | None  # None if no distribution on a finite support has that mean
    out_of_sample: OutOfSample
    extra_cost: float  # over the first plan in the same world, sample by sample
    extra_cost_error: float | None  # its standard error


@dataclass(eq=False)
class Study:
    """What the studies of an instance found. Money is in the instance's units."""

    instance: Instance
    gap: float
    method: str
    sampling: Sampling
    cases: dict[str, dict[str, str]] = field(default_factory=dict)  # by study and label, the problem's key
    solved: dict[str, Result] = field(default_factory=dict)  # by key
    trials: list[Trial] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # by study, why it does not apply

    @property
    def plans(self) -> dict[str, dict[str, Result]]:
        """The result of each solve that has been run, by study and label."""
        return {
            name: {label: self.solved[key] for label, key in self.cases[name].items() if key in self.solved}
            for name in TITLES
            if name in self.cases
        }

    def unfinished(self, name: str) -> dict[str, str]:
        """Return the status of each case of a study that is not solved to the gap, by label."""
        left = {}
        for label, key in self.cases[name].items():
            result = self.solved.get(key)
            if result is None:
                left[label] = summaries.NOT_RUN
            elif result.status != "optimal" and not summaries.meets_gap(result, self.gap):
                left[label] = result.status
        if name == OUT_OF_SAMPLE and not self.trials:
            left["the samples"] = summaries.NOT_RUN
        return left


def read_study(path: Path) -> Study:
    """Read a `study.json`."""
    document = read_document(path, formats.STUDY)
    with reading(path):
        return Study(
            instance=instance_from_text(json.dumps(document["instance"]), str(path)),
            gap=float(document["gap"]),
            method=document["method"],
            sampling=Sampling(**document["sampling"]),
            cases={name: dict(labels) for name, labels in document["cases"].items()},
            solved={key: result_from(entry) for key, entry in document["solved"].items()},
            trials=[_trial_from(entry) for entry in document["trials"]],
            skipped=dict(document["skipped"]),
        )


def _trial_from(entry: dict[str, Any]) -> Trial:
    entry["out_of_sample"] = OutOfSample(**entry["out_of_sample"])
    return Trial(**entry)


def study_in(folder: Path) -> Study | None:
    """Return the study in the folder, if there is one. A folder with other results is refused."""
    return summaries.read_summary(folder / STUDY, read_study, _OTHER_FILES)


def write_study(folder: Path, study: Study) -> None:
    """Write `study.json` and the table of each study."""
    document = {
        "format": formats.STUDY.tag,
        "gap": study.gap,
        "method": study.method,
        "sampling": study.sampling.document(),
        "cases": study.cases,
        "skipped": study.skipped,
        "solved": {key: summaries.result_entry(study.solved[key]) for key in sorted(study.solved)},
        "trials": [asdict(trial) for trial in study.trials],
        "instance": json.loads(instance_to_text(study.instance)),
    }
    write_document(folder / STUDY, document)
    for name, results in study.plans.items():
        rows = {label: _row(label, result, study.instance) for label, result in results.items()}
        if name == OUT_OF_SAMPLE:
            _write_trials(folder, study.trials)
            for trial in study.trials:
                if trial.true_dependence == 1:
                    rows[trial.plan] |= _trial_figures(trial)
        _write_or_remove(folder / f"{name}.csv", list(rows.values()))


def write_plans(folder: Path, study: Study) -> None:
    """Write each case's plan under plans/, named for its study and label."""
    for name, results in study.plans.items():
        for label, result in results.items():
            if result.plan is None:
                continue
            stem = slug(f"{name} {label}".replace("+", " ").replace(".", "p").lower())
            make_folder(folder / PLANS)
            writer = partial(write_plan, plan=result.plan, instance=study.instance)
            with summaries.even_if_open():
                OwnFiles(folder).write_by(f"{PLANS}/{stem}.csv", writer)


def _write_trials(folder: Path, trials: list[Trial]) -> None:
    rows = [
        {"case": trial.plan, "true_dependence": trial.true_dependence} | _trial_figures(trial)
        for trial in trials
    ]
    _write_or_remove(folder / _TRIALS, rows)


def _write_or_remove(path: Path, rows: list[dict[str, Any]]) -> None:
    if rows:
        summaries.write_table(path, rows)
    else:
        with suppress(InUse):  # if it is open in Excel, it is replaced once there are rows again
            OwnFiles(path.parent).remove([path.name])


def _row(label: str, result: Result, instance: Instance) -> dict[str, Any]:
    """Return a case's row in its study's table."""
    row: dict[str, Any] = {"case": label}
    row |= {name: getattr(result, name) for name in _FIGURES}
    plan = result.plan
    if plan is None:
        return row
    row["investment"] = plan.investment(instance)
    row["sites_open"] = int(plan.open[-1].sum())
    for period, total in zip(instance.periods, plan.installed_in(instance).sum(axis=1), strict=True):
        row[f"capacity_{period}"] = total
    row["sites_built"] = int(summaries.sites_built(plan).sum())
    return row | summaries.pipeline_figures(plan)


def _trial_figures(trial: Trial) -> dict[str, Any]:
    sample = trial.out_of_sample
    return {
        "worst_case": trial.worst_case,
        "mean": sample.mean,
        "standard_error": sample.standard_error,
        **{f"percentile_{level}": sample.percentile[str(level)] for level in LEVELS},
        **{f"cvar_{level}": sample.cvar[str(level)] for level in LEVELS},
        "extra_cost": trial.extra_cost,
        "extra_cost_error": trial.extra_cost_error,
    }
