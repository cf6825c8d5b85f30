"""MPS and LP files, read back by HiGHS and by Gurobi, against an enumeration."""

import math
import re
import warnings
from dataclasses import replace

import enumeration
import highspy
import pytest
from commands import HPCDRO, needs, run
from irregular import DEPENDENCES, irregular, network, rescaled, with_list, with_planning
from valley import BEST, OPTIMUM, VALLEY

import hpcdro


def by_highs(path, fixed=None):
    """The optimum, and each column's value by its name."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(option, value)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    names = highs.getLp().col_names_
    for name, value in (fixed or {}).items():
        highs.changeColBounds(names.index(name), value, value)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return math.inf, {}
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), dict(zip(names, highs.getSolution().col_value, strict=True))


def by_gurobi(path):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as env, gurobipy.read(str(path), env) as model:
        model.optimize()
        return model.ObjVal if model.SolCount else math.inf


def tiny(seed, dependence):
    instance = irregular(seed, dependence)
    return with_planning(instance, seed) if seed else instance


@pytest.mark.parametrize("dependence", DEPENDENCES)
@pytest.mark.parametrize("seed", range(3))
def test_both_solvers_find_the_optimum_for_certain_demand_in_both_formats(seed, dependence, tmp_path):
    instance = tiny(seed, dependence)
    optimum = enumeration.optimum(instance, certain=True)
    for path in (tmp_path / "model.mps", tmp_path / "model.LP"):
        hpcdro.export(instance, path)
        lower = path.rename(path.with_suffix(path.suffix.lower()))
        assert [by_highs(lower)[0], by_gurobi(lower)] == pytest.approx([optimum] * 2, rel=1e-6, abs=1e-5)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.lp", "model.mps"]


@pytest.mark.parametrize("dependence", DEPENDENCES)
@pytest.mark.parametrize("seed", range(2))
def test_at_a_plan_it_is_a_lower_bound_that_is_tight_there(seed, dependence, tmp_path):
    instance, path = tiny(seed, dependence), tmp_path / "model.lp"
    result = hpcdro.solve(instance, solver="highs", gap=1e-3)
    hpcdro.export(instance, path, at=result)
    bound = by_highs(path)[0]
    assert bound <= enumeration.optimum(instance) + 1e-5
    assert by_gurobi(path) == pytest.approx(bound, rel=1e-6, abs=1e-5)
    added = {
        f"added({period},{site})": result.capacity_added[t, i]
        for t, period in enumerate(instance.periods)
        for i, site in enumerate(instance.sites)
    }
    open_ = dict(zip((name.replace("added", "open") for name in added), result.open.flat, strict=True))
    value = enumeration.plan_value(instance, result.plan)
    assert by_highs(path, added | open_)[0] == pytest.approx(value, rel=1e-3, abs=0.05)


def test_large_units_are_stated_and_the_money_is_the_instances(tmp_path):
    instance, path = rescaled(irregular(0), money=1e7, quantity=1e7), tmp_path / "model.mps"
    hpcdro.export(instance, path)
    optimum, values = by_highs(path)
    result = hpcdro.solve(instance, method="deterministic", solver="highs", gap=1e-8)
    assert optimum == pytest.approx(result.objective, rel=1e-6)
    capacity, quantity = map(float, re.findall(r" is (\S+) of", path.read_text()))
    added = sum(value for name, value in values.items() if name.startswith("added("))
    assert capacity * added == pytest.approx(result.capacity_added.sum())
    served = sum(value for name, value in values.items() if name.startswith(("flow(", "fallback(")))
    grown = instance.demand_mean * (1 + result.open @ instance.dependence.effect)
    assert quantity * served == pytest.approx(grown.clip(max=instance.demand_high).sum())


@needs("cbc")
@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("seed", [0, 2])
def test_cbc_finds_the_optimum(tmp_path, suffix, seed):
    instance = irregular(seed)
    hpcdro.export(instance, tmp_path / f"model{suffix}")
    said = run(["cbc", f"model{suffix}", "solve"], tmp_path).stdout
    found = float(re.search(r"^Objective value: +(\S+)", said, re.MULTILINE)[1])
    assert found == pytest.approx(enumeration.optimum(instance, certain=True), rel=1e-6)


def test_a_model_past_the_limit_is_refused_before_it_is_built(tmp_path, monkeypatch):
    monkeypatch.setattr("hpcdro.inputs.model_files.MOST_IN_MODEL", 100)
    with pytest.raises(hpcdro.InputError, match="too large for a model file.*the limit is 100"):
        hpcdro.export(hpcdro.load("heavenn"), tmp_path / "model.mps")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_names_stay_readable_apart_and_harmless(suffix, tmp_path):
    plain, path = irregular(0, shape=(1, 4, 4)), tmp_path / f"model{suffix}"
    sites, customers = (
        ["Köln Süd", "Koln-Sud", "東京", "x" * 300],
        ["a + 2 b <= 3", "\\ end: *", "e1", "A,B)"],
    )
    hpcdro.export(replace(plain, name="one\nENDATA", sites=sites, customers=customers), path)
    optimum, values = by_highs(path)
    assert [optimum, by_gurobi(path)] == pytest.approx([enumeration.optimum(plain, certain=True)] * 2)
    assert {"open(T0,Koln_Sud.1)", "open(T0,Koln_Sud.2)", "open(T0,.3)", "fallback(T0,a_2_b_3)"} <= set(
        values
    )


def test_what_cannot_be_written_is_refused_and_nothing_is_lost(tmp_path):
    instance, path = irregular(0), tmp_path / "model.mps"
    plan = hpcdro.Plan(0 * instance.setup_cost, 0 * instance.setup_cost)
    path.write_text("mine")
    with pytest.raises(hpcdro.InputError, match="exists already"):
        hpcdro.export(instance, path)
    for other in (with_list(instance, 0), replace(instance, deviation_budget=0.5)):
        with pytest.raises(hpcdro.InputError, match="needs a box"):
            hpcdro.export(other, path, at=plan, overwrite=True)
    with pytest.raises(hpcdro.InputError, match=r"ends in \.mps or \.lp"):
        hpcdro.export(instance, tmp_path / "model.json", at=plan)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("model.mps", "mine")]


def test_only_a_new_folder_that_is_named_like_a_file_is_warned_of(tmp_path):
    with pytest.warns(hpcdro.InputWarning, match=r"model\.nc was written as a folder"):
        hpcdro.export(irregular(0), tmp_path / "model.nc")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for name in ("model.nc", "tables", "growth-0.25", "book.xlsx"):
            hpcdro.export(irregular(0), tmp_path / name, overwrite=True)


def test_the_command_takes_a_run_and_says_if_that_solved_another_instance(tmp_path):
    result = hpcdro.solve("grid:4x2:2", solver="highs", out=tmp_path / "run")
    own = run([*HPCDRO, "export", "grid:4x2:2", "own.mps", "--at", "run"], tmp_path)
    assert (own.returncode, own.stderr) == (0, "")
    assert result.objective * 1.01 < by_highs(tmp_path / "own.mps")[0] <= result.objective + 1e-3
    with pytest.warns(hpcdro.InputWarning, match="solved other numbers"):
        hpcdro.export(hpcdro.load("grid:4x2:2", tolerance=0.1), tmp_path / "other.lp", at=tmp_path / "run")


@pytest.mark.parametrize("seed", range(10))
def test_a_network_has_the_optimum_for_certain_demand(seed, tmp_path):
    hpcdro.export(network(seed), tmp_path / "model.mps")
    optimum = enumeration.optimum(network(seed), certain=True)
    assert by_highs(tmp_path / "model.mps")[0] == pytest.approx(optimum, rel=1e-6, abs=1e-5)


def test_pipelines_and_hubs_keep_their_names(tmp_path):
    hpcdro.export(VALLEY, tmp_path / "mean.lp")
    values = by_highs(tmp_path / "mean.lp")[1]
    names = "added(2030,pipeline.trunk)", "piped(2035,pipeline.trunk,to.hub.gate)", "flow(2030,hub.gate,town)"
    assert [values[name] for name in (*names, "made(2030,plant)")] == pytest.approx([100] * 4)
    hpcdro.export(VALLEY, tmp_path / "robust.lp", at=BEST)
    assert by_highs(tmp_path / "robust.lp")[0] == pytest.approx(OPTIMUM, rel=1e-3)
