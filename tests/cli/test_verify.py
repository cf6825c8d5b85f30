import json

from certified import claims_of
from commands import HPCDRO, mpirun, run

from hpcdro.cli.main import invoke


def test_it_tells_what_it_vouches_for(tmp_path, capsys):
    folder = str(tmp_path)
    solve = ["solve", "grid:4x2:2", "--out", folder, "--certificate", "--gap", "0.02", "--no-dependence"]
    assert invoke([*solve, "--threads", "1"]) == 0
    capsys.readouterr()
    against = ["verify", folder, "--instance", "grid:4x2:2"]
    assert invoke(against) == 1
    assert "add --no-dependence" in capsys.readouterr().err
    assert invoke([*against, "--no-dependence"]) == 0
    screen = capsys.readouterr().out
    for words in ("without dependence", "optimal requires 2.000%", "plan.csv", "not checked", "impact"):
        assert words in screen
    assert invoke([*against, "--no-dependence", "--gap", "0.5", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["format"] == "hpcdro-verification/2"
    assert found["gap_required"] == 0.5 and found["checked"] and found["unchecked"]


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
