"""Work goes on where the instance comes out with other last digits, as on another processor."""

import shutil
from dataclasses import replace

import pytest
from commands import OPTIMA, brackets

import hpcdro
from hpcdro import InputError
from hpcdro.storage.run_folder import require_same_plan

NAME = "grid:4x2:2"


def shifted(share):
    instance = hpcdro.load(NAME)
    dependence = replace(instance.dependence, effect=instance.dependence.effect * (1 + share))
    other = replace(instance, revenue=instance.revenue * (1 - share), dependence=dependence)
    assert other.fingerprint != instance.fingerprint
    return other


ROUNDED, EDITED = 4e-16, 1e-8


@pytest.mark.parametrize("dependence", [True, False])
def test_a_solve_killed_after_its_first_checkpoint_resumes_with_the_stored_numbers(tmp_path, dependence):
    first, killed, settings = shifted(ROUNDED), tmp_path / "killed", {"dependence": dependence}
    whole = hpcdro.solve(
        first,
        out=tmp_path / "whole",
        on_iteration=lambda record: record.number == 1 and shutil.copytree(tmp_path / "whole", killed),
        **settings,
    )
    with pytest.raises(InputError, match="another instance"):
        hpcdro.solve(shifted(EDITED), out=killed, resume=True, **settings)
    renamed = replace(hpcdro.load(NAME), sites=("a", "b", "c", "d"))
    result = hpcdro.solve(renamed, out=killed, resume=True, **settings)
    assert result.status == "optimal" and result.objective == pytest.approx(whole.objective, rel=1e-3)
    trace = hpcdro.read_trace(killed)
    assert (trace.instance.fingerprint, trace.instance.sites) == (first.fingerprint, renamed.sites)


def test_the_tables_of_a_run_may_be_written_again_on_another_machine(tmp_path):
    plan = hpcdro.solve(NAME, out=tmp_path).plan
    require_same_plan(tmp_path, shifted(ROUNDED), plan)
    with pytest.raises(InputError, match="another plan or instance"):
        require_same_plan(tmp_path, shifted(EDITED), plan)


def test_a_bench_keeps_its_rows_and_continues_its_runs(tmp_path):
    path, out = tmp_path / "mine.json", tmp_path / "bench"
    hpcdro.export(shifted(ROUNDED), path)
    (before,) = hpcdro.bench([path], out=out).rows
    hpcdro.solve(shifted(ROUNDED), out=out / "runs/grid-4x2-2_quantile", time_limit=0)
    hpcdro.export(hpcdro.load(NAME), path, overwrite=True)
    rows = {row.instance: row for row in hpcdro.bench([path, NAME], out=out).rows}
    assert rows[path.name] == before and rows[NAME].fingerprint == before.fingerprint
    assert brackets(rows[NAME].lower_bound, rows[NAME].objective, OPTIMA[NAME])
    hpcdro.export(shifted(EDITED), path, overwrite=True)
    with pytest.raises(InputError, match="before it changed"):
        hpcdro.bench([path], out=out)


def test_a_study_keeps_its_plans(tmp_path):
    lines = []
    hpcdro.study("dependence", shifted(ROUNDED), out=tmp_path)
    hpcdro.study("dependence", NAME, out=tmp_path, on_progress=lines.append)
    assert "0 plans to find by quantile, 2 already there" in lines[0]
    with pytest.raises(InputError, match="another instance"):
        hpcdro.study("dependence", shifted(EDITED), out=tmp_path)
