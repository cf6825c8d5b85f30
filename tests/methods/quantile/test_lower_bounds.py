"""Rules and prices must give valid bounds whatever they are, so these are drawn at random."""

import itertools
from dataclasses import replace
from functools import cache

import enumeration
import numpy as np
import pytest
from irregular import irregular, network, with_planning

from hpcdro.formulations.problem import Decision, Problem
from hpcdro.methods.quantile import parameters
from hpcdro.methods.quantile.heuristics.policies import newsvendor
from hpcdro.methods.quantile.lagrangian import forests
from hpcdro.methods.quantile.lagrangian.ascent import Ascent
from hpcdro.methods.quantile.lagrangian.branching import explore
from hpcdro.methods.quantile.lagrangian.warm_start import WarmStart
from hpcdro.methods.quantile.lp.master import SizingMaster
from hpcdro.methods.quantile.lp.policies import PeriodPolicy, by_period
from hpcdro.methods.quantile.lp.relaxation import Relaxation
from hpcdro.methods.quantile.prepared import Prepared
from hpcdro.proof.adversary import AdversaryPolicy
from hpcdro.proof.periods import PeriodPrices, period_terms
from hpcdro.proof.sites import SitePrices, paths_bound, period_proof, site_proof, sum_of_bounds
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model


def drawn(seed, kind="location", shape=None, planning=False):
    random = np.random.default_rng(seed)
    instance = irregular(seed, (kind, f"bounded {kind}")[seed % 2], shape or (1 + seed % 3, 3, 4))
    if kind == "capacity" and shape:
        thresholds = instance.dependence.thresholds + 5 * random.random()
        instance = replace(instance, dependence=replace(instance.dependence, thresholds=thresholds))
    problem = Problem.of(with_planning(instance, seed) if planning else instance)

    def rule():
        target = np.where(random.random(4) < 0.5, random.integers(0, 2, 4), random.random(4))
        return PeriodPolicy(target, np.array([0.0, 1.0])).broken_at(*random.random(random.integers(4)))

    return problem, [[rule() for _ in range(random.integers(1, 3))] for _ in problem.periods], random


def cost_under(rules, problem, decision):
    """The least cost of these openings and triggers, by an LP that has no hinges and no prices."""
    master = SizingMaster(problem, Solver(), decision)
    master.require(rules)
    return master.model.attempt().objective


@pytest.mark.parametrize("seed", range(10))
def test_a_rule_is_admissible_for_every_plan(seed):
    problem, rules, _ = drawn(seed)
    for (period, own), triggers in itertools.product(
        zip(problem.periods, rules, strict=True), np.ndindex(2, 2, 2)
    ):
        growth = period.growth(np.array(triggers))
        for rule in own:
            demands = rule.demands(period, growth)
            mean = np.diff(rule.breaks) @ demands
            assert np.clip(demands, period.low, period.high) == pytest.approx(demands)
            assert np.clip(mean, *period.band(growth)) == pytest.approx(mean)


def tightened(relaxation, window):
    relaxation.model.set_column_bounds(relaxation.investment.binaries, *window)
    for _ in range(30):
        solution = relaxation.model.attempt()
        if solution.outcome != "optimal" or not relaxation.tighten(solution.values, 1e-7):
            break
    return solution


@pytest.mark.parametrize("kind", ["location", "capacity"])
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("planning", [False, True])
def test_cuts_leave_every_plan_at_its_own_cost(seed, kind, planning):
    problem, rules, random = drawn(seed, kind, planning=planning)
    relaxation = Relaxation(problem, Model(Solver()))
    relaxation.require(rules)
    limit = problem.most_added
    plans = [
        problem.decision(1.0 * (random.random(limit.shape) < 0.6), limit * random.random(limit.shape) ** 3)
        for _ in range(12)
    ]
    # Halfway between two plans is where cuts are found.
    for pair in itertools.pairwise(plans):
        tightened(relaxation, [np.mean([problem.binaries(plan) for plan in pair], axis=0)] * 2)
    for plan in plans:
        assert tightened(relaxation, [problem.binaries(plan)] * 2).objective == pytest.approx(
            cost_under(rules, problem, plan), rel=1e-7, abs=1e-5
        )


def schedule_costs(prepared, rules):
    """Every schedule that keeps the rules, also those outside `States.widest`, and its cost."""
    problem, states = prepared.problem, prepared.states
    periods, real = len(rules), problem.real_sites
    for chosen in itertools.product(range(states.count), repeat=periods * real):
        schedule = np.ones(problem.setup_cost.shape, np.int8)
        schedule[:, :real] = np.reshape(chosen, (periods, real))
        open_ = (schedule > 0).astype(int)
        if (np.diff(open_, axis=0) >= 0).all():
            cost = cost_under(rules, problem, Decision(open_, 0.0 * open_, states.triggers(schedule)))
            if np.isfinite(cost):
                yield schedule, cost


def every_shape(test):
    shapes = [("location", (2, 3, 4)), ("location", (3, 2, 4)), ("capacity", (2, 2, 4))]
    return pytest.mark.parametrize("case", list(itertools.product(range(5), shapes, [False, True])), ids=str)(
        test
    )


@cache
def priced(case):
    """A random policy, every schedule's cost under it, and a start for an ascent."""
    seed, (kind, shape), planning = case
    problem, own, _ = drawn(seed, kind, shape, planning)
    prepared = Prepared(problem, parameters.DEFAULT)
    policy = AdversaryPolicy.nearest(
        np.array([each[0].target for each in own]), [each[0].breaks for each in own]
    )
    start = WarmStart.cold(prepared.layout(), *newsvendor(prepared)).under(prepared.layout(), policy)
    return prepared, start, list(schedule_costs(prepared, by_period(policy)))


def ascended(prepared, node_bounds, start):
    return Ascent(prepared.layout(), node_bounds, start).run(0.1, 1e-4 * prepared.layout().sales, 2)


def proven(prepared, policy, node_bounds, prices, site_prices):
    terms = period_terms(prepared.stacked, slice(None), policy, node_bounds, prices, site_prices.capacity)
    return site_proof(prepared.stacked, site_prices, terms.states, terms.customers)


@every_shape
def test_prices_stay_below_every_schedule(case):
    (prepared, start, costs), random = priced(case), np.random.default_rng(case[0])
    widest, sales = prepared.states.widest, prepared.layout().sales
    assert all((np.clip(schedule, *widest) == schedule).all() for schedule, _ in costs)
    pairs = [[costs[n][0] for n in random.integers(len(costs), size=2)] for _ in range(2 if costs else 0)]
    singles = [[schedule] * 2 for schedule, _ in costs[:: max(len(costs) // 2, 1)]]
    for node_bounds in [widest, *(np.sort(pair, axis=0) for pair in pairs + singles)] if costs else []:
        inside = [each for each in costs if (np.clip(each[0], *node_bounds) == each[0]).all()]
        ascent = ascended(prepared, node_bounds, start)
        shaken = [
            type(each)(*(values + 0.1 * random.normal(size=values.shape) for values in each))
            for each in ascent.hints()
        ]
        proofs = ascent.proof(), proven(prepared, start.policy, node_bounds, *shaken)
        for proof, (schedule, cost) in itertools.product(proofs, inside):
            given = np.take_along_axis(proof.given, schedule[..., None].astype(int), axis=2)
            assert max(proof.bound, given.max()) <= cost + 1e-6
        # A bound of minus infinity would pass the above. On one schedule the bound is exact.
        missed = min(cost for _, cost in inside) - proofs[0].bound
        assert missed < (0.02 if np.array_equal(*node_bounds) else 0.3) * sales


@every_shape
def test_the_periods_trees_add_up_to_a_bound_that_starts_at_the_roots(case):
    prepared, start, costs = priced(case)
    if costs:
        root, sales = ascended(prepared, prepared.states.widest, start), prepared.layout().sales
        forest = forests.by_period(prepared, root)
        for part in forest.parts:
            given, limits = part.tree.nodes, (np.inf, np.inf, 1e-4 * sales)
            part.absorb(given, explore(prepared, part.subproblem, given, limits, 1.0)[0])
            assert part.tree.nodes[0].integral
        assert root.proof().bound - 1e-3 * sales <= forest.bound <= min(cost for _, cost in costs) + 1e-6


def spoilt(values, random):
    """Some entries, or all, become NaN, infinite, huge or of the wrong sign."""
    garbage = random.choice([np.nan, np.inf, -np.inf, 1e18, -1e18, 1e300, -1e300, 1e12, -1e9, 0.0, -3.0], 2)
    share = random.choice([0.05, 0.5, 1.0]) * (random.random() < 0.2)
    return np.where(random.random(values.shape) < share, random.choice(garbage, values.shape), values)


@pytest.mark.parametrize("seed", range(18))
def test_garbage_never_proves_more_than_enumeration_finds(seed):
    instance = irregular(seed, ("location", "bounded location", "capacity")[seed % 3], (2, 2, 3))
    instance = network(seed) if seed > 7 else instance
    if instance.dependence.kind == "capacity":
        thresholds = instance.dependence.thresholds + 1
        instance = replace(instance, dependence=replace(instance.dependence, thresholds=thresholds))
    instance = with_planning(instance, seed) if 2 < seed <= 7 else instance
    prepared, random = Prepared(Problem.of(instance), parameters.DEFAULT), np.random.default_rng(seed)
    stacked, widest, optimum = prepared.stacked, prepared.states.widest, enumeration.optimum(instance)
    ascent = ascended(prepared, widest, WarmStart.cold(prepared.layout(), *newsvendor(prepared)))
    (good, good_sites), bounds = ascent.hints(), []
    for _ in range(80):
        policy = AdversaryPolicy(spoilt(ascent.policy.breaks, random), spoilt(ascent.policy.wanted, random))
        prices = PeriodPrices(*(spoilt(each, random) for each in good))
        sites = SitePrices(*(spoilt(each, random) for each in good_sites))
        state_cost = spoilt(np.zeros(ascent.warm_start.chosen.shape), random)
        terms = period_terms(stacked, slice(None), policy, widest, prices, sites.capacity)
        periods = [
            period_proof(terms.states[[t]], state_cost[[t]], terms.customers[[t]])
            for t in range(len(state_cost))
        ]
        apart = sum_of_bounds([paths_bound(stacked, sites, state_cost), *(each.bound for each in periods)])
        bounds += [proven(prepared, policy, widest, prices, sites).bound, apart]
    assert not np.isnan(bounds).any()
    assert max(*bounds, ascent.proof().bound) * prepared.problem.money <= optimum + 1e-7 * abs(optimum)
    assert max(bounds) > ascent.proof().bound - 0.2 * prepared.layout().sales
