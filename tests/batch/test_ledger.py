"""The ledger, as a new kind of batch uses it."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from commands import csv_rows
from enumeration import optimum

import hpcdro
from hpcdro import InputWarning, Options, Reason
from hpcdro.batch.benches.folder import read_rows
from hpcdro.batch.jobs import Job
from hpcdro.batch.ledger import Ledger, open_ledger
from hpcdro.batch.summaries import write_table
from hpcdro.runtime.session import with_executor

SAMPLES = Path(__file__).parent / "samples"


def job_of(seed):
    instance = hpcdro.load(f"grid:2x1:{seed}")
    return Job(label=f"seed {seed}", run=f"runs/seed-{seed}", source=instance, options=Options())


def by_seed(seeds, out, on_progress=None):
    """A whole kind of batch: its cases, and its summary."""
    jobs = [job_of(seed) for seed in seeds]

    def run(pool):
        with open_ledger(out) as ledger:
            ledger.run(jobs, pool, on_progress=on_progress)
            rows = [{"case": job.label, "objective": ledger.result(job).objective} for job in jobs]
            write_table(out / "seeds.csv", rows)
            return rows

    return with_executor(run)


@pytest.fixture
def solved(tmp_path):
    by_seed([2], tmp_path)
    return tmp_path


def test_a_new_kind_gives_its_cases_and_summary_and_gets_resuming(solved):
    seen = []
    rows = by_seed([2, 3, 3], solved, seen.append)
    assert [(each.done, each.total) for each in seen] == [(1, 2), (2, 2)]
    optima = [optimum(hpcdro.load(f"grid:2x1:{seed}")) for seed in (2, 3, 3)]
    assert [row["objective"] for row in rows] == pytest.approx(optima, rel=1e-3)
    assert [row["case"] for row in csv_rows(solved / "seeds.csv")] == ["seed 2", "seed 3", "seed 3"]


def test_one_policy_decides_by_the_reason_and_the_limits(solved):
    path = solved / "runs/seed-2/result.json"
    stored = json.loads(path.read_text())

    def is_due(reason, answers=(), time_anew=False, **options):
        path.write_text(
            json.dumps(stored | {"status": reason.status, "reason": reason.value, "gap": 0.5, "seconds": 10})
        )
        job = replace(job_of(2), options=Options(**options), time_anew=time_anew)
        return Ledger(solved, answers).is_due(job)

    assert is_due(Reason.GAP_CLOSED) and not is_due(Reason.GAP_CLOSED, gap=0.5)
    assert not is_due(Reason.INFEASIBLE)
    assert is_due(Reason.TIME_LIMIT, time_limit=20) and not is_due(Reason.TIME_LIMIT, time_limit=10)
    assert is_due(Reason.TIME_LIMIT, time_limit=10, time_anew=True)
    assert is_due(Reason.STALLED, patience=5) and not is_due(Reason.STALLED)
    assert is_due(Reason.CRASHED) and not is_due(Reason.CRASHED, answers=[Reason.CRASHED])
    assert is_due(Reason.INTERRUPTED) and is_due(Reason.KILLED)


def test_a_result_of_other_numbers_is_not_taken_for_the_jobs(solved):
    job = job_of(2)
    assert Ledger(solved).result(job).status == "optimal"
    for other in (
        replace(job, source=job_of(3).source),
        replace(job, options=Options(dependence=False)),
        replace(job, options=Options(method="deterministic")),
    ):
        assert Ledger(solved).result(other) is None


def test_an_attempt_that_did_not_write_all_its_files_is_resumed(solved):
    (solved / "runs/seed-2/row.json").unlink()
    assert Ledger(solved).is_due(job_of(2))
    (solved / "runs/seed-2/result.json").write_text("{")
    with pytest.warns(InputWarning, match="counts as unfinished"):
        by_seed([2], solved)
    assert not Ledger(solved).is_due(job_of(2))


def test_a_run_that_ended_just_before_a_kill_is_not_solved_again(tmp_path):
    call = {"out": tmp_path, "scale": {"revenue": [1, 2]}}
    first = hpcdro.sweep("grid:2x1:2", **call)
    summary = json.loads((tmp_path / "sweep.json").read_text())
    for case in summary["cases"]:
        case |= {"result": None, "investment": None, "base_plan_cost": None}
    (tmp_path / "sweep.json").write_text(json.dumps(summary))
    seen = []
    again = hpcdro.sweep("grid:2x1:2", on_progress=seen.append, **call)
    assert [(each.done, each.total) for each in seen] == [(2, 2)]
    assert again.table() == first.table()


def test_the_frozen_row_with_a_reason_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(SAMPLES / "bench-row-2", tmp_path / "bench")
    (row,) = read_rows(folder)
    assert row.reason is Reason.GAP_CLOSED
    assert row.objective == pytest.approx(optimum(hpcdro.load("grid:2x1:2")), rel=1e-3)
    assert hpcdro.bench(["grid:2x1:2"], out=folder).rows == (row,)
