"""A sweep's folder: `sweep.json`, which holds all that was found, and `results.csv`."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from hpcdro.batch import summaries
from hpcdro.batch.held_results import named_as, under_patience
from hpcdro.batch.rows import RUNS
from hpcdro.batch.sweeps.cases import Prepared
from hpcdro.batch.sweeps.document import SWEEP, document_of, read_sweep
from hpcdro.batch.sweeps.sweep import Sweep, SweepCase
from hpcdro.files.documents import write_document
from hpcdro.inputs.messages import printable
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError
from hpcdro.model.options import Options
from hpcdro.model.planning import established
from hpcdro.storage.earlier_runs import advice_on_changed
from hpcdro.storage.run_folder import as_recorded

RESULTS = "results.csv"
_FOUND = (
    "run",
    "fingerprint",
    "result",
    "investment",
    "base_plan_cost",
    "base_plan_exact",
    "base_plan_fault",
)


def save(folder: Path, sweep: Sweep) -> None:
    write_document(folder / SWEEP, document_of(sweep))
    header, rows = sweep.table()
    summaries.write_table(folder / RESULTS, rows, header)


def take_up(folder: Path, prepared: Prepared) -> None:
    """Add to the sweep what the folder holds. Cases may have been added since, but none left out."""
    sweep, earlier = prepared.sweep, summaries.held(folder / SWEEP, read_sweep, [RESULTS])
    if earlier is None:
        return
    if earlier.options["dependence"] != sweep.options["dependence"]:
        was = "with" if earlier.options["dependence"] else "without"
        raise InputError(f"{folder} holds a sweep {was} dependence; use the same, or another folder")
    for before in earlier.cases:
        if before.result is None and not (folder / before.run).exists():
            continue
        before.result = under_patience(before.result, folder / before.run, Options(**sweep.options))
        for case in _same_problem(before, prepared, folder):
            instance, method = prepared.instances[case.label], before.result and before.result.method
            if method and method != method_for(instance, Options(**sweep.options), method):
                raise InputError(f"{folder} holds a sweep by {method}; use that method, or another folder")
            vars(case).update({key: getattr(before, key) for key in _FOUND})
            case.result = before.result and named_as(before.result, instance)
    standing = established(prepared.instances[sweep.base.label])
    for case in sweep.cases:
        # An earlier release took an existing plant's site for an opening of the base plan.
        moved = not np.array_equal(established(prepared.instances[case.label]), standing)
        if moved or sweep.base.run != earlier.base.run:
            case.forget_base_plan()


def _same_problem(before: SweepCase, prepared: Prepared, folder: Path) -> list[SweepCase]:
    """The cases that are this earlier one, also where another machine rounds their numbers differently."""
    cases = prepared.sweep.cases
    if same := [case for case in cases if case.fingerprint == before.fingerprint]:
        return same
    label = printable(before.label)
    for case in cases:
        if (case.set, case.scale) == (before.set, before.scale):
            recorded = as_recorded(prepared.instances[case.label], folder / before.run)
            if recorded.fingerprint != before.fingerprint:
                raise InputError(
                    f"{folder} holds a sweep of another instance, or from before it changed (case {label}); "
                    f"{advice_on_changed(folder / RUNS)}"
                )
            prepared.instances[case.label] = recorded
            return [each for each in cases if each.run == case.run]
    raise InputError(
        f"{folder} holds a case that this sweep lacks ({label}); keep it in, or use another folder"
    )
