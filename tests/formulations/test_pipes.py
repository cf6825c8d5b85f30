"""The flow kernel with pipelines against a linear program, on networks chosen to be degenerate."""

import numpy as np
import pytest
from scipy.optimize import linprog

from hpcdro.formulations.period import Period
from hpcdro.formulations.second_stage import Dispatch
from hpcdro.proof.passes import sweep

KINDS = ("plain", "ties", "free cycles", "zero capacity", "trickles", "parallel", "one way", "huge costs")


def case(kind, seed):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    sizes = random.integers(2, 9), random.integers(1, 10), random.integers(1, 16)
    sources, customers, count = sizes if seed > 1 else (40, 30, 90)
    ends = np.array(
        [random.choice(2 if kind == "parallel" else sources, 2, replace=False) for _ in range(count)]
    )
    makes = np.arange(sources) < random.integers(1, sources + 1)
    production, transport = random.uniform(0, 8, sources) * makes, random.uniform(0, 10, (sources, customers))
    flow_cost, imported = random.uniform(0, 2, count), random.uniform(6, 20, customers)
    usable = random.uniform(0, 9, sources + count) * np.append(makes, np.full(count, 0.5))
    low, width = random.lognormal(0, 1, (2, customers))
    if kind == "ties":
        production, transport, flow_cost, imported = (
            production // 3,
            transport // 3,
            flow_cost // 1,
            imported // 3,
        )
        usable, low, width = usable // 1, low // 1, width // 1
    if kind == "free cycles":
        flow_cost *= 0
    if kind in ("zero capacity", "trickles"):
        usable *= np.where(random.random(len(usable)) < 0.5, 1, 1e-13 * (kind == "trickles"))
    if kind == "huge costs":
        for costs in (production, transport, flow_cost):
            costs *= np.where(random.random(costs.shape) < 0.3, 1e7, 1)
    one_way, nothing = random.random(count) < (0.9 if kind == "one way" else 0.2), np.zeros(customers)
    demands = {"mean": low, "low": low, "high": low + width, "tolerance": nothing, "revenue": nothing}
    growth = {"base": nothing, "weight": nothing[None], "limit": nothing}
    network = {
        "production": production,
        "transport": transport,
        "makes": makes,
        "ends": ends,
        "one_way": one_way,
    }
    delivered = production[:, None] + transport
    return Period(delivered, imported, **demands, **growth, **network, flow_cost=flow_cost), usable


def least_cost(period, usable, demand):
    """Its variables: deliveries, imports, what is made, and the flows forwards and backwards."""
    (sources, customers), count = period.transport.shape, len(period.ends)
    arrives = (period.ends[:, 1] == np.arange(sources)[:, None]) * 1.0 - (
        period.ends[:, 0] == np.arange(sources)[:, None]
    )
    balance = [-np.eye(sources).repeat(customers, axis=1), np.zeros((sources, customers)), np.eye(sources)]
    served = [np.tile(np.eye(customers), sources + 1), np.zeros((customers, sources + 2 * count))]
    most = np.r_[np.full((sources + 1) * customers, np.inf), usable, usable[sources:] * ~period.one_way]
    return linprog(
        np.r_[
            period.transport.ravel(), period.imported, period.production, period.flow_cost, period.flow_cost
        ],
        A_eq=np.vstack([np.hstack([*balance, arrives, -arrives]), np.hstack(served)]),
        b_eq=np.append(np.zeros(sources), demand),
        bounds=np.column_stack([0 * np.isinf(most), most]),
    ).fun


def dual_value(period, usable, demand, rent):
    return np.minimum(period.offers(rent).min(axis=0), period.imported) @ demand - rent @ usable


@pytest.mark.parametrize("kind", KINDS)
def test_costs_flows_and_rents_are_optimal(kind):
    for seed in range(20):
        period, usable = case(kind, seed)
        sources, everything = len(period.makes), np.arange(len(usable))
        optimum = pytest.approx(least_cost(period, usable, period.high), rel=1e-8, abs=1e-6)
        for dispatch in (Dispatch(period, usable), Dispatch(period, usable, sites=everything)):
            found = dispatch(period.high)
            used, moved = dispatch.used(found.network), dispatch.moved(found.network)
            delivered, imported = dispatch.flows(period.high)
            assert found.cost == optimum
            assert (used <= usable + 1e-9).all() and (moved[period.one_way] >= 0).all()
            arrives = np.bincount(period.ends.ravel(), np.outer(moved, [-1, 1]).ravel(), sources)
            assert used[:sources] + arrives == pytest.approx(delivered.sum(axis=1), abs=1e-9)
            assert delivered.sum(axis=0) + imported == pytest.approx(period.high)
            by_road = (delivered * period.transport).sum() + imported @ period.imported
            assert by_road + used @ np.append(period.production, period.flow_cost) == optimum
        assert dual_value(period, usable, period.high, found.rent) == optimum
        assert (
            dual_value(period, usable, period.high, Dispatch(period, usable).dual(period.high)[1]) == optimum
        )

        chance = np.random.default_rng(seed).random(len(period.low))
        done, turn = sweep(dispatch, chance), len(chance) // 2
        raised = chance > done.edges[turn + 1]
        demand = period.low + period.width * raised
        partway = pytest.approx(least_cost(period, usable, demand), rel=1e-8, abs=1e-6)
        assert done.low_cost + done.rise @ raised == partway
        assert dual_value(period, usable, demand, done.rents[turn]) == partway
