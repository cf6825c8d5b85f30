"""The executor and the Python API on real ranks."""

import json

import pytest
from commands import OPTIMA, brackets, run, script

EXECUTOR = """
import json, os, sys, time
import hpcdro
from hpcdro.runtime.session import with_executor
from hpcdro.solvers import stopping

def until_stopped():
    while not stopping.reason():
        time.sleep(0.01)
    return stopping.reason()

def fail_or_wait(fail):
    if fail:
        raise ValueError("planted")
    until_stopped()

def whole_solve():
    result = hpcdro.solve("grid:4x1:2")
    return result.status, result.ranks

def values(done):
    return [each.value for each in done]

def job(executor):
    import threading
    seen = {"workers": executor.workers}
    done = executor.map(pow, [(n, 2) for n in range(7)])
    seen["squares"], seen["ranks"] = values(done), sorted({each.rank for each in done})
    seen["none"] = executor.map(abs, [])
    with stopping.time_limit(0.2):
        seen["deadline"] = values(executor.map(until_stopped, [()] * 5))
    threading.Timer(0.2, stopping.request, ["out_of_memory"]).start()
    seen["request"] = values(executor.map(until_stopped, [()] * 5))
    stopping.clear()
    try:
        executor.map(fail_or_wait, [(True,), (False,), (False,), (False,)])
    except ValueError as error:
        seen["error"] = str(error), executor.busy()
    seen["afterwards"] = values(executor.map(stopping.reason, [()] * 4))
    seen["nested"] = values(executor.map(whole_solve, [()]))
    return seen

seen = with_executor(job)
cpu = time.process_time()
with_executor(lambda _: time.sleep(1))
seen["asleep"] = time.process_time() - cpu < 0.5  # CPU time: a spinning rank would use all of its second
result = hpcdro.solve("grid:4x2:2", out="out")
seen["result"] = result.lower_bound, result.objective, result.ranks
try:
    hpcdro.solve("grid:4x2:2", out="out")
except hpcdro.InputError as error:
    seen["refused"] = "another run" in str(error)
seen["imported"] = [name for name in ("h5py", "rich", "mpi4py.MPI") if name in sys.modules]
json.dump(seen, open(f"seen-{os.environ.get('PMI_RANK', 0)}.json", "w"))
"""


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_executor_carries_work_limits_and_errors_and_every_rank_gets_the_result(tmp_path, ranks):
    done = run(script(EXECUTOR, tmp_path, ranks), tmp_path)
    assert done.returncode == 0, done.stderr
    seen, *others = (json.loads((tmp_path / f"seen-{rank}.json").read_text()) for rank in range(ranks))
    assert seen.pop("imported") == ["h5py", "mpi4py.MPI"][: 1 + (ranks > 1)]
    for other in others:
        assert other.pop("imported") == ["mpi4py.MPI"]
        assert other == seen
    lower, upper, used = seen.pop("result")
    assert brackets(lower, upper, OPTIMA["grid:4x2:2"]) and used == ranks
    assert seen == {
        "workers": max(1, ranks - 1),
        "squares": [0, 1, 4, 9, 16, 25, 36],
        "ranks": list(range(1, ranks)) or [0],
        "none": [],
        "deadline": ["time_limit"] * 5,
        "request": ["out_of_memory"] * 5,
        "error": ["planted", False],
        "afterwards": [None] * 4,
        "nested": [["optimal", 1]],
        "asleep": True,
        "refused": True,
    }


LARGE = """
import numpy as np
from hpcdro.methods.executor import Resident
from hpcdro.runtime import worker
from hpcdro.runtime.session import with_executor

worker._PIECE = 3_000_001  # as if 32 bits could not count these messages

class Table(Resident):
    def __init__(self, size):
        self.values, self.uses = np.arange(size), 0

def use(table, factor):
    table.uses += 1
    return table, table.uses, factor * table.values

def job(executor):
    first, second = Table(10**6), Table(5)
    for table, uses in ((first, 1), (first, 2), (second, 1), (first, 1)):
        (done,) = executor.map(use, [(table, 3)])
        # The worker has kept its own copy, and what comes back is rank 0's.
        assert done.value[0] is table and done.value[1] == uses
        assert np.array_equal(done.value[2], 3 * np.arange(len(table.values)))
    for function, arguments in ((lambda: 0, ()), (memoryview, (b"cannot come back",))):
        try:
            executor.map(function, [arguments])
        except (AttributeError, TypeError) as error:
            print(type(error).__name__, executor.busy(), executor.map(abs, [(-1,)])[0].value)

with_executor(job)
"""


def test_large_objects_travel_whole_and_a_resident_only_once(tmp_path):
    done = run(script(LARGE, tmp_path, 3), tmp_path)
    assert done.stdout == "AttributeError False 1\nTypeError False 1\n", done.stderr


FAILURES = {
    "a task, while another never listens": """
def task(fail):
    time.sleep(0 if fail else 600)
    raise KeyError("plant" + "ed")
with_executor(lambda executor: executor.map(task, [(False,), (True,)]))
""",
    "rank 0's job": """
with_executor(lambda executor: {}["plant" + "ed"])
""",
    "the script of one worker, while the others go on": """
with_executor(id)
if os.environ["PMI_RANK"] == "2":
    raise KeyError("plant" + "ed")
with_executor(id)
""",
}
PRELUDE = "import os, sys, time\nfrom hpcdro.runtime.session import with_executor\n"


@pytest.mark.parametrize("where", FAILURES)
def test_an_exception_on_any_rank_ends_the_job_with_one_report(tmp_path, where):
    done = run(script(PRELUDE + FAILURES[where], tmp_path, 3), tmp_path)
    assert done.returncode != 0
    report = done.stderr.split("was the direct cause")[-1]  # a task's own traceback comes first
    assert report.splitlines().count("KeyError: 'planted'") == 1, done.stderr
    assert done.stderr.count("was the direct cause") <= 1


def test_a_rank_that_leaves_early_does_not_hang_the_others(tmp_path):
    text = PRELUDE + "with_executor(id)\nif os.environ['PMI_RANK'] == '0':\n    with_executor(id)\n"
    done = run(script(text, tmp_path, 2), tmp_path)
    assert done.returncode != 0 and "Every rank must make the same calls" in done.stderr


def test_a_worker_that_outgrows_the_limit_stops_the_run(tmp_path):
    text = f"""{PRELUDE}
from hpcdro.solvers import stopping

def grow():
    held = b"x" * (300 << 20)
    while not stopping.reason():
        time.sleep(0.01)

def job(executor):
    with executor.watching_memory(250 << 20):
        executor.map(grow, [()])
    print(stopping.reason(), executor.peak_memory > 250 << 20)

with_executor(job)
"""
    assert run(script(text, tmp_path, 2), tmp_path).stdout == "out_of_memory True\n"
