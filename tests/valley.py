"""A network that can be worked out by hand.

Its best plan builds 120 at the plant and in the trunk, for 270. Each unit then earns 7 - 2 - 0.25, and the
worst mean is 90 in both periods.
"""

from hpcdro import Instance, Pipelines, Plan, Units

OPTIMUM, WITHOUT_PIPELINES = 270 - 180 * 4.75, 170 - 180 * 2
BEST = Plan([[1], [1]], [[120], [0]], [[1, 0], [1, 0]], [[120, 0], [0, 0]])
VALLEY = Instance(
    "valley",
    periods=["2030", "2035"],
    sites=["plant"],
    ports=["harbour"],
    hubs=["gate"],
    customers=["town"],
    setup_cost=50,
    capacity_cost=1,
    capacity_limit=500,
    production_cost=2,
    import_cost=6,
    site_transport_cost=3,
    port_transport_cost=3,
    hub_transport_cost=0,
    revenue=7,
    demand_mean=100,
    demand_low=80,
    demand_high=120,
    mean_tolerance=10,
    units=Units(capacity="MW"),
    pipelines=Pipelines(
        ["trunk", "spur"],
        ends=[[0, 2], [1, 2]],
        setup_cost=[[40, 400]] * 2,
        capacity_cost=0.5,
        capacity_limit=200,
        flow_cost=0.25,
        one_way=[0, 1],
        length=[30, 55],
        capacity_unit="t/day",
    ),
)
