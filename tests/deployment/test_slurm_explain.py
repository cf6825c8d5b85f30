"""slurm/explain.sh, submitted to a real Slurm on loopback."""

import json

from commands import needs, wait_until
from slurm_cluster import end_state, slurm, submit  # noqa: F401

import hpcdro

pytestmark = needs("slurmctld", "slurmd", "sbatch", "munged")


def test_an_explanation_is_stopped_midway_requeued_and_finished(slurm, tmp_path):  # noqa: F811
    out, log = tmp_path / "a run", tmp_path / "log"
    hpcdro.solve("hard:8x3:1", out=out)
    job = submit(slurm, log, "--ntasks=2", "slurm/explain.sh", out, "--gap", "0.001")
    wait_until(lambda: list(out.glob("explain/runs/*/row.json")))
    slurm("scancel", "--batch", "--signal=USR1", job)  # what Slurm sends as the wall time nears
    assert end_state(slurm, job) == {"COMPLETED"}, log.read_text()
    text = log.read_text()
    assert text.index("start 1") < text.index("To go on") < text.index("requeueing") < text.index("start 2")
    assert json.loads((out / "explain.json").read_text())["unfinished"] == {}
