"""Each bound against enumeration of its own node, where a final optimum could hide an error."""

from dataclasses import replace

import numpy as np
import pytest
from listed import listed, optimum

from hpcdro.formulations.finite_support import shared_band
from hpcdro.formulations.problem import Problem
from hpcdro.methods.weights.mixtures import Adversary, Switches
from hpcdro.methods.weights.nodes import Binaries
from hpcdro.methods.weights.slices import Optimistic, Slices
from hpcdro.solvers.backends import Solver


def random_child(binaries, node, random):
    return binaries.split(node, *random.random((2, *node.most.shape)))[random.integers(2)]


def random_node(binaries, random):
    node = binaries.root()
    for _ in range(random.integers(3)):
        child = random_child(binaries, node, random)
        node = child if child.free.any() else node
    return node


def switches_of(problem):
    switches = Switches(problem)
    while switches.pending:
        switches.look(Solver(), 0)
    return switches


@pytest.mark.parametrize("dependence", ["location", "bounded location"])
@pytest.mark.parametrize("kind", ["wide", "narrow"])
@pytest.mark.parametrize("seed", range(3))
def test_no_bound_exceeds_the_best_plan_of_its_node(seed, kind, dependence, monkeypatch):
    instance, random, solver = listed(seed, dependence, kind), np.random.default_rng(seed), Solver()
    problem = Problem.of(instance)
    binaries, switches, adversary = Binaries(problem), switches_of(problem), Adversary(problem, solver, 0.2)
    costs, severity = random.random((2, len(problem.scenarios))), random.random(instance.revenue.shape)
    node = random_node(binaries, random)
    while True:
        triggers = binaries.triggers(node.fewest), binaries.triggers(node.most)
        mixtures = [adversary.shared(costs, *triggers), adversary.switched(costs, *triggers, switches)]
        if any(mixtures) or not node.free.any():
            break
        node = random_child(binaries, node, random)
    within = replace(instance, must_open=node.fewest[..., 0], may_open=node.most[..., 0])
    slices = Slices(problem, solver, binaries, switches.line.rise)
    bounds = [slices.bound(node, mixture, severity)[0].bound for mixture in mixtures if mixture]
    assert bounds
    bounds.append(Optimistic(problem, solver, binaries).bound(node).bound)
    monkeypatch.setattr("hpcdro.methods.weights.slices._MOST_FLOWS", 0)
    monkeypatch.setattr("hpcdro.methods.weights.slices._FEWEST_ARCS", 1)
    pooled = Slices(problem, solver, binaries, switches.line.rise)
    mixture = next(filter(None, mixtures))
    assert pooled.bound(node, mixture, severity)[0].bound <= bounds[0] + 1e-7
    assert max(bounds) * problem.money <= optimum(within) + 1e-6


@pytest.mark.parametrize("dependence", ["location", "bounded location", "capacity", "bounded capacity"])
@pytest.mark.parametrize("seed", range(4))
def test_switched_weights_fit_every_plan_of_a_node(seed, dependence):
    problem, random = Problem.of(listed(seed, dependence, "narrow")), np.random.default_rng(seed)
    binaries, switches = Binaries(problem), switches_of(problem)
    node = random_node(binaries, random)
    fewest, most = binaries.triggers(node.fewest), binaries.triggers(node.most)
    costs = random.random((2, len(problem.scenarios)))
    mixture = Adversary(problem, Solver(), 0.2).switched(costs, fewest, most, switches)
    for _ in range(20):
        triggers = binaries.triggers(binaries.rounded(node, random.random(node.most.shape) ** 2))
        weights = mixture.weights + (triggers - fewest).ravel() @ switches.transfers
        mean, band = np.tensordot(weights, problem.scenarios, 1), shared_band(problem, triggers, triggers)
        assert (weights >= mixture.weights - mixture.reserve - 1e-12).all()
        assert weights.min() >= -1e-12
        assert weights.sum() == pytest.approx(1)
        assert np.clip(mean, *band) == pytest.approx(mean, abs=1e-7)
