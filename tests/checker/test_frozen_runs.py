"""Certified runs of release 0.3.0, with checkpoints of format 3, must always verify and resume."""

import shutil
from pathlib import Path

import pytest

import hpcdro
from hpcdro.solvers import stopping
from hpcdro.storage.results import read_result

RUNS = [Path(__file__).parent / "frozen" / name for name in ("periods", "network")]


@pytest.mark.parametrize("certificate", [True, False])
@pytest.mark.parametrize("frozen", RUNS, ids=lambda path: path.name)
def test_it_verifies_and_resumes(tmp_path, frozen, certificate):
    assert hpcdro.verify(frozen).verified
    folder, before = shutil.copytree(frozen, tmp_path / "run"), read_result(frozen)

    def note(record):
        if record.phase in ("branch", "cut") or record.number > before.iterations + 8:
            stopping.request("interrupted")

    options = {"gap": 0, "threads": 1, "certificate": certificate, "on_iteration": note}
    with stopping.apart():
        result = hpcdro.solve(hpcdro.read_trace(folder).instance, out=folder, resume=True, **options)
    assert result.iterations > before.iterations and not any("anew" in text for text in result.warnings)
    slack = 1e-8 * abs(before.objective)
    assert before.lower_bound - slack <= result.lower_bound <= result.objective <= before.objective + slack
    assert hpcdro.verify(folder).verified if certificate else not (folder / "certificate.h5").exists()
