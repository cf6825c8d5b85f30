import json

from certified import claims_of
from commands import HPCDRO, mpirun, run

from hpcdro.cli.main import invoke


def test_a_certified_run_survives_a_resume_on_other_ranks_and_threads(tmp_path, capsys):
    folder = tmp_path / "run"
    solve = ["solve", "hard:6x2:2", "--out", str(folder), "--solver", "highs"]
    assert invoke([*solve, "--certificate", "--gap", "0.1", "--threads", "2"]) == 0
    assert invoke(["verify", str(folder)]) == 0
    assert capsys.readouterr().out.endswith("verified\n")
    done = run([*mpirun(3), *HPCDRO, *solve, "--resume", "--gap", "0.002", "--json"], tmp_path)
    assert done.returncode == 0, done.stderr
    claimed = json.loads(done.stdout)

    assert invoke(["verify", str(folder), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert abs(found["objective"] - claimed["objective"]) <= found["tolerance"]
    assert found["objective"] >= found["lower_bound"] >= claimed["lower_bound"] - found["tolerance"]

    assert invoke(["verify", str(folder), "--instance", "hard:6x2:1"]) == 1
    assert "another instance" in capsys.readouterr().err
    with claims_of(folder) as claims:
        claims["lower_bound"] = claims["objective"]
    assert invoke(["verify", str(folder), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["lower_bound"] == found["lower_bound"]
    (folder / "certificate.h5").write_text("torn")
    assert invoke(["verify", str(folder)]) == 2
    assert "certificate.h5: damaged" in capsys.readouterr().err
