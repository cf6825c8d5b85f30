"""The first run, which compiles."""

import json
import shlex
import shutil
import signal

from commands import CHECKOUT, HPCDRO, finish, mpirun, needs, run, running, script, started, wait_until

SOLVE = ["solve", "grid:3x1:2", "--json"]
SLOW_COMPILER = """
import sys, time
from hpcdro.cli.main import main
from hpcdro.runtime import warming

def warm_up(*words, real=warming.warm_up, seconds=float(sys.argv.pop(1))):
    open("compiling", "w").close()
    time.sleep(seconds)
    real(*words)

warming.warm_up = warm_up
main()
"""


def test_compiling_is_not_on_the_clock(tmp_path):
    done = run([*script(SLOW_COMPILER, tmp_path), "3", *SOLVE, "--time-limit", "3"], tmp_path)
    result = json.loads(done.stdout)
    assert result["status"] == "optimal" and result["seconds"] < 3


def test_ctrl_c_does_not_wait_for_the_compiler(tmp_path):
    with started([*script(SLOW_COMPILER, tmp_path), "600", *SOLVE], tmp_path) as process:
        wait_until(lambda: running(process) and (tmp_path / "compiling").exists())
        process.send_signal(signal.SIGINT)
        done = finish(process)
    assert done.returncode == 3 and json.loads(done.stdout)["status"] == "interrupted"
    assert "Traceback" not in done.stderr


def test_jobs_that_start_at_once_share_an_empty_cache(tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "HPCDRO_HEARTBEAT": "0.1"}
    with started([*HPCDRO, *SOLVE], tmp_path, env) as alone:
        several = run([*mpirun(3), *HPCDRO, *SOLVE, "--method", "ccg+"], tmp_path, env)
        first = finish(alone)
    assert first.returncode == several.returncode == 0 and "compiling" in first.stderr + several.stderr
    later = run([*HPCDRO, *SOLVE], tmp_path, env)
    assert later.returncode == 0 and "compiling" not in later.stderr


@needs("mount", namespaces=True)
def test_a_read_only_install_needs_no_cache(tmp_path):
    shutil.copytree(CHECKOUT / "hpcdro", tmp_path / "fixed/hpcdro", ignore=shutil.ignore_patterns("*.kernel"))
    fixed = str(tmp_path / "fixed")
    env = {"PYTHONPATH": fixed, "HOME": fixed, "XDG_CACHE_HOME": fixed, "NUMBA_CACHE_DIR": ""}
    shell = f"mount --bind -o ro fixed fixed && {shlex.join(HPCDRO + SOLVE)}"
    done = run(["unshare", "--mount", "sh", "-c", shell], tmp_path, env)
    assert json.loads(done.stdout)["status"] == "optimal" and not list(tmp_path.rglob("*.kernel"))


WORKER_COMPILES = """
import json, os, sys, time
if os.environ["PMI_RANK"] == "1":
    os.environ["NUMBA_CPU_NAME"] = "generic"
from numba.core import event
from hpcdro.cli.main import main
from hpcdro.runtime import run

def note(text):
    with open("events", "a") as file:
        print(text, file=file)

class Listener(event.Listener):
    def on_start(self, _): pass
    def on_end(self, _): note(os.environ["PMI_RANK"])

event.register("numba:compile", Listener())
run.Watch = lambda *words, real=run.Watch: note("clock") or real(*words)
main()
"""


def test_a_worker_with_another_processor_compiles_before_the_clock_starts(tmp_path):
    shutil.copytree(CHECKOUT / "hpcdro", tmp_path / "hpcdro")  # so that no earlier run has done so
    done = run([*script(WORKER_COMPILES, tmp_path, ranks=2), *SOLVE, "--method", "ccg+"], tmp_path)
    assert done.returncode == 0, done.stderr
    events = (tmp_path / "events").read_text().split()
    assert "1" in events and events[-1] == "clock"
