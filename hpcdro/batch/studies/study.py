"""What the studies found, and `study.json`, which holds it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from hpcdro.analysis.draws import Sampling
from hpcdro.analysis.risk import OutOfSample
from hpcdro.batch.held_results import figures_of
from hpcdro.batch.studies.titles import TITLES
from hpcdro.files import formats
from hpcdro.files.documents import read_document, reading, write_document
from hpcdro.inputs.instance_json import instance_from_text, instance_to_text
from hpcdro.model.instance import Instance
from hpcdro.model.result import Result
from hpcdro.storage.results import result_from

STUDY = "study.json"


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
    """`plans[name][label]` is the result of each solve of a study. Money is in the instance's units."""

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
        return {
            name: {label: self.solved[key] for label, key in self.cases[name].items() if key in self.solved}
            for name in TITLES
            if name in self.cases
        }

    def unfinished(self, name: str) -> dict[str, str]:
        """By label, the status of each case that is not solved to the gap."""
        results = self.plans[name]
        found = {
            label: results[label].status if label in results else "not run" for label in self.cases[name]
        }
        if name == "out-of-sample" and not self.trials:
            found["the samples"] = "not run"
        return {label: status for label, status in found.items() if status != "optimal"}


def write_study(path: Path, study: Study) -> None:
    write_document(
        path,
        {
            "format": formats.STUDY.tag,
            "gap": study.gap,
            "method": study.method,
            "sampling": study.sampling.document(),
            "cases": study.cases,
            "skipped": study.skipped,
            "solved": {key: figures_of(result) for key, result in sorted(study.solved.items())},
            "trials": [asdict(trial) for trial in study.trials],
            "instance": json.loads(instance_to_text(study.instance)),
        },
    )


def read_study(path: Path) -> Study:
    document = read_document(path, formats.STUDY)
    with reading(path):
        return Study(
            instance_from_text(json.dumps(document["instance"]), str(path)),
            float(document["gap"]),
            document["method"],
            Sampling(**document["sampling"]),
            {name: dict(labels) for name, labels in document["cases"].items()},
            {key: result_from(each) for key, each in document["solved"].items()},
            [Trial(**t | {"out_of_sample": OutOfSample(**t["out_of_sample"])}) for t in document["trials"]],
            dict(document["skipped"]),
        )
