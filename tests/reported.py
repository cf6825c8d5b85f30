"""Runs with a chosen plan, for the tests of reports."""

import json
from dataclasses import replace

import numpy as np

import hpcdro
from hpcdro.model.basis import Basis
from hpcdro.model.instance import Coordinates, Instance, Units

SETTLED = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def put_plan(folder, plan):
    document = json.loads((folder / "result.json").read_text())
    document |= {key: None for key in document if key.endswith(("open", "capacity_added"))}
    document |= {key: values.tolist() for key, values in (plan.arrays() if plan else {}).items()}
    (folder / "result.json").write_text(json.dumps(document))


def harbour(**changes):
    """Small enough to work out by hand. Money halves in worth from one period to the next.

    As paid, a kg sells for 6, is imported for 5 and made for 2. A site costs 10 and a MW 1, which makes a kg.
    """
    worth = np.array([[1.0], [0.5]])
    demand = np.array([[10.0, 30.0], [20.0, 60.0]])
    instance = Instance(
        name="Harbour",
        periods=("2030", "2031"),
        sites=("Emden", "Leer", "Aurich"),
        ports=("Eemshaven",),
        customers=("Glass", "Steel"),
        setup_cost=10 * worth * np.ones(3),
        capacity_cost=worth * np.ones(3),
        capacity_limit=np.full((2, 3), 50),
        production_cost=2 * worth * np.ones(3),
        import_cost=5 * worth,
        site_transport_cost=np.zeros((2, 3, 2)),
        port_transport_cost=np.zeros((2, 1, 2)),
        revenue=6 * worth * np.ones(2),
        demand_mean=demand,
        demand_low=demand,
        demand_high=demand,
        mean_tolerance=0 * demand,
        coordinates=Coordinates(
            [(7.2, 53.37), (7.45, 53.23), (7.48, 53.47)], [(6.83, 53.44)], [(7.4, 53.08), (8.1, 53.5)], True
        ),
        units=Units("€", 1.0, "MW", 1.0, "kg/year", 1.0),
        basis=Basis(discount=(1, 0.5), years=(1, 1), currency="€", price_unit="kg", demand_unit="kg/year"),
    )
    return replace(instance, **changes)


TWO_PLANTS = hpcdro.Plan([[1, 0, 0], [1, 1, 0]], [[40, 0, 0], [0, 20, 0]])


def piped_harbour(**changes):
    """A kg costs 0.5 by road from the hub to Steel, and 2 from anywhere else. Glass is served for nothing.

    A pipeline costs 4 to lay and 0.1 for each t/day, which carries a kg at 0.2. All these are as paid.
    """
    worth, near = np.array([[1.0], [0.5]]), harbour().coordinates
    pipelines = hpcdro.Pipelines(
        names=("Trunk", "Harbour line", "Spare"),
        ends=[[0, 4], [0, 3], [1, 2]],
        setup_cost=4 * worth * np.ones(3),
        capacity_cost=0.1 * worth * np.ones(3),
        capacity_limit=100,
        flow_cost=0.2 * worth * np.ones(3),
        length=[60, 25, 27],
        capacity_unit="t/day",
    )
    fields = {
        "hubs": ("Junction",),
        "pipelines": pipelines,
        "site_transport_cost": worth[..., None] * np.tile([0, 2], (3, 1)),
        "port_transport_cost": worth[..., None] * [[0, 2]],
        "hub_transport_cost": worth[..., None] * [[1, 0.5]],
        "coordinates": replace(near, hubs=[(8.0, 53.55)]),
    }
    return harbour(**fields | changes)


# Emden alone makes 40, and then 50. Of the 30 that are imported, 10 reach Steel by way of both pipelines.
TWO_LINES = hpcdro.Plan(
    [[1, 0, 0]] * 2, [[40, 0, 0], [10, 0, 0]], [[1, 0, 0], [1, 1, 0]], [[30, 0, 0], [30, 20, 0]]
)


def run_with(folder, instance, plan, **result):
    """The folder of a run that ended with this plan, and these members of result.json."""
    hpcdro.solve(instance, out=folder, time_limit=0, method="deterministic", overwrite=True)
    put_plan(folder, plan)
    document = json.loads((folder / "result.json").read_text())
    document |= {"method": "quantile", "objective": None, "lower_bound": None, "gap": None} | result
    document["reason"] = hpcdro.Reason.of_status(document["status"])
    (folder / "result.json").write_text(json.dumps(document))
    return folder
