import json

import pytest
from commands import CHECKOUT, HPCDRO, mpirun, run

from hpcdro.cli.main import invoke

PUBLISHED = str(CHECKOUT / "tests" / "analysis" / "samples" / "published_plan.csv")


def test_the_figures_are_the_same_on_any_number_of_ranks(tmp_path):
    words = [*HPCDRO, "evaluate", "heavenn", "--plan", PUBLISHED, "--samples", "330", "--seed", "7", "--json"]
    alone, shared = (run([*mpirun(ranks), *words], tmp_path) for ranks in (1, 3))
    assert (alone.returncode, shared.returncode, shared.stderr) == (0, 0, "")
    assert alone.stdout == shared.stdout
    document = json.loads(shared.stdout)
    sample = document["out_of_sample"]
    assert document["worst_case"] == pytest.approx(-2029.627e6, abs=1000)
    assert sample["mean"] < sample["cvar"]["50"] < sample["cvar"]["75"] < sample["cvar"]["90"]
    assert list(sample["percentile"]) == ["50", "75", "90"]
    assert (sample["samples"], sample["seed"]) == (330, 7)


def test_the_table_is_in_natural_units(capsys):
    assert invoke(["evaluate", "heavenn", "--plan", PUBLISHED, "--samples", "1"]) == 0
    out = capsys.readouterr().out
    assert all(text in out for text in ("€ million", "1,538.22", "-2,029.63", "CVaR 90%, worst distribution"))


def test_own_demands_and_no_dependence(tmp_path, capsys):
    """Nothing is built, so the costs are those of the port."""
    from hpcdro import load

    grid = load("grid:2x1:2")
    margin = (grid.import_cost[0] + grid.port_transport_cost[0, 0] - grid.revenue[0]).ravel()
    (tmp_path / "plan.json").write_text('{"open": [[1, 0]], "capacity_added": [[0, 0]]}')
    (tmp_path / "demands.json").write_text('{"demands": [[[40, 40, 40, 40]], [[60, 60, 60, 60]]]}')
    files = ["--plan", str(tmp_path / "plan.json"), "--demands", str(tmp_path / "demands.json")]
    assert invoke(["evaluate", "grid:2x1:2", *files, "--no-dependence", "--tolerance", "0", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["out_of_sample"]["mean"] == pytest.approx(grid.setup_cost[0, 0] + 50 * margin.sum())
    assert document["worst_case"] == pytest.approx(grid.setup_cost[0, 0] + margin @ grid.demand_mean[0])


def test_a_plan_that_breaks_a_constraint_is_refused(tmp_path, capsys):
    (tmp_path / "plan.csv").write_text("period,site,open,capacity_added\n2040,S4,1,2000000\n")
    assert invoke(["evaluate", "heavenn", "--plan", str(tmp_path / "plan.csv"), "--json"]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert "plan.csv: site S4, period 2040: capacity_added is above capacity_limit" in err
