"""Files of earlier releases keep opening. frozen_bench/ holds one of each, and is never regenerated."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from commands import csv_rows

import hpcdro
from hpcdro import InputError
from hpcdro.model.basis import Basis
from hpcdro.model.recognition import as_before
from hpcdro.model.result import Iteration, TaskTime
from hpcdro.storage.checkpoints import History, read_checkpoint
from hpcdro.storage.results import read_result
from hpcdro.storage.trace import TraceWriter

RUN = "runs/grid-2x1-2_benders"


@pytest.fixture
def bench(tmp_path):
    return shutil.copytree(Path(__file__).parent / "frozen_bench", tmp_path / "bench")


def test_the_frozen_files_open_and_agree(bench):
    result, trace = read_result(bench / RUN), hpcdro.read_trace(bench / RUN)
    checkpoint, history = read_checkpoint(bench / RUN / "checkpoint.npz")
    assert result.objective == trace.iterations["upper_bound"][-1] == checkpoint.upper_bound
    assert result.objective == float(csv_rows(bench / "results.csv")[0]["objective"])
    assert history.iterations()["gap"].tolist() == trace.iterations["gap"].tolist()
    instance = as_before(hpcdro.load("grid:2x1:2"), trace.instance)
    assert trace.instance.fingerprint == instance.fingerprint == checkpoint.fingerprint
    assert np.array_equal(hpcdro.read_plan(bench / RUN / "plan.csv", trace.instance).open, result.open)
    assert trace.options["gap"] == 0.9


def test_the_frozen_traces_of_each_version_have_the_same_arrays(bench):
    first, second = hpcdro.read_trace(bench / RUN), hpcdro.read_trace(Path(__file__).parent / "trace-2.h5")
    assert first.tasks.keys() == second.tasks.keys() and first.iterations.keys() == second.iterations.keys()
    assert set(first.tasks["round"]) == {-1} and set(first.tasks["thread"]) == {0}
    history = read_checkpoint(bench / RUN / "checkpoint.npz")[1]
    assert all(np.array_equal(values, first.tasks[key]) for key, values in history.tasks().items())
    assert second.tasks["round"].max() > 0 and second.instance.basis.currency == "€"
    assert second.options["patience"] == 60


def test_the_frozen_run_goes_on(bench):
    earlier = read_result(bench / RUN)
    result = hpcdro.solve("grid:2x1:2", method="benders", gap=1e-6, out=bench / RUN, resume=True)
    assert result.iterations > earlier.iterations
    assert result.objective == pytest.approx(hpcdro.solve("grid:2x1:2", gap=1e-6).objective, rel=2e-6)


READERS = {
    f"{RUN}/result.json": lambda bench: read_result(bench / RUN),
    f"{RUN}/trace.h5": lambda bench: hpcdro.read_trace(bench / RUN),
    f"{RUN}/checkpoint.npz": lambda bench: read_checkpoint(bench / RUN / "checkpoint.npz"),
}


@pytest.mark.parametrize("name", READERS)
def test_a_newer_or_damaged_file_is_refused_by_name(bench, name):
    path = bench / name
    whole = path.read_bytes()
    if path.suffix == ".h5":
        with h5py.File(path, "r+") as file:
            file.attrs["format"] = "hpcdro-trace/99"
    elif path.suffix == ".npz":
        np.savez(path, header='{"format": "hpcdro-checkpoint/99"}')
    else:
        path.write_bytes(whole.replace(b'/1"', b'/99"', 1))
    with pytest.raises(InputError, match=f"{path.name}.*upgrade hpcdro"):
        READERS[name](bench)
    for broken in (b"", b"[]", whole[: len(whole) // 2]):
        path.write_bytes(broken)
        with pytest.raises(InputError, match=f"{path.name}: damaged"):
            READERS[name](bench)


def test_the_trace_gives_each_periods_time_and_rank(tmp_path):
    history = History()
    tasks = (TaskTime(1, 2.0, 4, 2), TaskTime(1, 0.5, 3), TaskTime(-1, 9.0, 5, round=1))
    history.add(Iteration(1, "start", -np.inf, np.inf, np.inf, 1.0), 10)
    history.add(Iteration(2, "split", -2.0, -1.0, 1.0, 2.0, tasks=tasks), 20)
    TraceWriter(tmp_path / "t.h5", hpcdro.load("grid:2x2:1"), hpcdro.Options(), {}).write(history)
    trace = hpcdro.read_trace(tmp_path / "t.h5")
    assert trace.status == "running" and trace.iterations["phase"].tolist() == ["start", "split"]
    assert trace.iterations["period_seconds"].tolist() == [[0, 0], [0, 2.5]]
    assert trace.iterations["period_rank"].tolist() == [[-1, -1], [-1, 4]]
    assert trace.iterations["period_thread"].tolist() == [[-1, -1], [-1, 2]]
    assert trace.tasks["rank"].tolist() == [4, 3, 5] and trace.tasks["round"].tolist() == [0, 0, 1]


def test_the_trace_keeps_the_basis_of_its_instance(tmp_path):
    instance = replace(hpcdro.load("grid:2x2:1"), basis=Basis(discount=(1, 0.9), years=(2, 3), currency="€"))
    TraceWriter(tmp_path / "t.h5", instance, hpcdro.Options(), {}).write(History())
    assert hpcdro.read_trace(tmp_path / "t.h5").instance.basis == instance.basis


def test_a_large_instance_is_in_the_trace_as_numbers_and_not_as_text(tmp_path):
    instance = hpcdro.load("region:40x520:1", capacity_thresholds=[10, 20, 30, 40, 50])
    TraceWriter(tmp_path / "t.h5", instance, hpcdro.Options(), {}).write(History())
    assert hpcdro.read_trace(tmp_path / "t.h5").instance.fingerprint == instance.fingerprint
    assert (tmp_path / "t.h5").stat().st_size < 1.3 * sum(array.nbytes for _, array in instance.arrays())
