"""Tiny seeded instances with everything that the grid lacks."""

from dataclasses import replace

import numpy as np

from hpcdro.model.fields import AXES, axes_of
from hpcdro.model.instance import Dependence, Instance
from hpcdro.model.pipelines import Pipelines
from hpcdro.model.rule import Rule

DEPENDENCES = ("none", "location", "bounded location", "capacity", "bounded capacity")


def irregular(seed, dependence="location", shape=None):
    """Rising costs, losing customers, several ports, saturation, certain demand, tight limits and yields."""
    random = np.random.default_rng([seed, DEPENDENCES.index(dependence)])
    uniform = random.uniform
    shapes = (
        [(1, 3, 3), (2, 2, 3), (2, 2, 2)] if "capacity" in dependence else [(1, 4, 4), (2, 3, 3), (3, 2, 3)]
    )
    t, s, j = shape or shapes[random.integers(3)]
    ports = random.integers(1, 4)
    mean = uniform(5, 30, (t, j))
    certain = random.random((t, j)) < 0.15
    low = np.where(certain, mean, mean * uniform(0.2, 1, (t, j)) * (random.random((t, j)) > 0.1))
    high = np.where(certain, mean, mean * uniform(1, random.choice([1.3, 2.2]), (t, j)))
    limit = uniform(0.05, 0.6, (t, j)) if "bounded" in dependence else None
    effect = uniform(0, 1.2 / s, (s, j)) * (random.random((s, j)) > 0.2)
    if "capacity" in dependence:
        ranges = random.integers(2, 4)
        steps = (
            effect[..., None]
            * uniform(0, 1, (s, j, ranges))
            * np.append(random.choice([0, 0.2]), [1] * (ranges - 1))
        )
        thresholds = np.sort(
            random.choice([0, 10, 20, 20, 35, 60, 150], (random.choice([1, t]), s, ranges - 1))
        )
        moment = Dependence(
            "capacity", np.cumsum(steps, axis=2), np.broadcast_to(thresholds, (t, s, ranges - 1)), limit
        )
    else:
        moment = Dependence() if dependence == "none" else Dependence("location", effect, limit=limit)
    return Instance(
        name=f"irregular {seed}",
        periods=[f"T{n}" for n in range(t)],
        sites=[f"S{n}" for n in range(s)],
        ports=[f"P{n}" for n in range(ports)],
        customers=[f"D{n}" for n in range(j)],
        setup_cost=uniform(0, random.choice([40, 200]), (t, s)),
        capacity_cost=uniform(0.5, random.choice([3, 9]), (t, s)),
        capacity_limit=uniform(0, random.choice([25, 300]), (t, s)) * (random.random((t, s)) > 0.1),
        capacity_yield=uniform(0.6, 1.5, (t, s)) if random.random() < 0.6 else 1.0,
        production_cost=uniform(1, 4, (t, s)),
        import_cost=uniform(10, 22, (t, ports)),
        site_transport_cost=uniform(0, 10, (t, s, j)),
        port_transport_cost=uniform(0, 6, (t, ports, j)),
        revenue=uniform(4, 26, (t, j)),
        demand_mean=mean,
        demand_low=low,
        demand_high=high,
        mean_tolerance=mean * uniform(0, 1, (t, j)) * random.choice([0, 0.1, 0.3, 2]),
        dependence=moment,
    )


def with_list(instance, seed, count=6):
    """A finite support in a band wide enough that most such lists fit every plan."""
    random = np.random.default_rng(seed)
    low, high = instance.demand_low, instance.demand_high
    shares = np.append([0.0, 1.0], random.random(count))[:, None, None] + random.normal(
        0, 0.15, (count + 2, *low.shape)
    )
    shares[0], shares[1] = 0, 1
    tolerance = (high - low) * random.uniform(0.4, 0.6, low.shape)
    return replace(instance, scenarios=low + (high - low) * np.clip(shares, 0, 1), mean_tolerance=tolerance)


def with_planning(instance, seed, fields=None):
    """A random mix of the planning fields, or those named. Some mixes leave no plan."""
    random = np.random.default_rng([seed, 12])
    uniform, shape = random.uniform, instance.setup_cost.shape
    periods, size = shape[0], instance.demand_mean.sum(axis=1).mean()
    price = instance.setup_cost.mean() + size * instance.capacity_cost.mean() / 2
    when = np.arange(periods)[:, None]
    reach = min(size * random.choice([0.3, 1]), instance.capacity_limit[0].sum() / 2)

    def some(chance, values, otherwise=0.0):
        return np.where(random.random(np.shape(values)) < chance, values, otherwise)

    # Existing plants and duties go to other sites than bans do: those clashes are refused on input.
    role = random.choice(["exists", "must", "barred", "free"], shape[1])
    role[random.integers(shape[1])] = "exists" if random.random() < 0.6 else "free"
    start, end = random.choice([0, 0, 1], shape[1]), random.integers(1, periods + 2, shape[1])
    sizes = some(0.7, uniform(0.1, 0.6, shape[1]) * size, 20.0)  # 20 is a common threshold
    existing = sizes * (role == "exists") * (start <= when) * (when < start + end)
    drawn = {
        "existing_capacity": existing,
        "existing_yield": uniform(0.4, 1.2, shape),
        "must_open": (role == "must") & (when == random.integers(periods, size=shape[1])),
        "may_open": ~((role == "barred") & (when == random.integers(periods, size=shape[1]))),
        "capacity_min": some(0.7, uniform(0, 0.6, shape) * size),
        "capacity_max": some(0.6, existing + uniform(0, 0.7, shape) * size, np.inf),
        "lifetime": some(0.8, random.choice([0.5, 1, 1, 1.25, 1.6, 2], shape), np.inf),
        "output_factor": some(0.9, uniform(0.4, 1.3, shape)),
        "upkeep_cost": uniform(0, 1.5, shape),
        "capacity_salvage": instance.capacity_cost * some(0.85, uniform(0, 0.8, shape), 1.0),
        "setup_salvage": instance.setup_cost * some(0.85, uniform(0, 0.8, shape), 1.0),
        "budget": some(0.7, some(0.9, uniform(0.2, 1.5, periods)) * price, np.inf),
        "cumulative_budget": some(0.7, uniform(0.4, 2, periods) * price, np.inf),
        "capacity_target": some(0.6, uniform(0.1, 1.6, periods) * reach),
        "import_limit": some(0.8, uniform(0, 0.6, instance.import_cost.shape) * size, np.inf),
        "shortage_cost": some(0.8, uniform(0, 15, instance.revenue.shape)),
    }
    chance = random.choice([0.25, 0.5, 0.9])
    changes = {key: drawn[key] for key in fields or [key for key in drawn if random.random() < chance]}
    if "shortage_cost" not in changes:
        drawn["import_limit"][np.arange(periods), random.integers(len(instance.ports), size=periods)] = np.inf
    elif fields is None and random.random() < 0.25:
        changes |= {"ports": (), "import_cost": None, "port_transport_cost": None, "import_limit": None}
    return replace(instance, **changes)


def within_periods(instance, seed):
    """Plants that start and retire inside periods, under strict caps and targets, and at their own costs."""
    random, shape = np.random.default_rng([seed, 20]), instance.setup_cost.shape
    periods, size = shape[0], instance.demand_mean.sum(axis=1).mean()
    start, end = random.choice([0, 0.2, 0.5], shape), random.choice([0.6, 0.75, 1], shape)
    standing = random.uniform(0.05, 0.3, shape) * size * (random.random(shape[1]) < 0.6)
    due = random.choice([0, 0.2, 0.4], periods)
    return replace(
        instance,
        existing_capacity=standing * (end - start),
        existing_start=start,
        existing_end=end,
        existing_production_cost=instance.production_cost * random.choice([0.5, 1, 3], shape[1]),
        lifetime=random.choice([0.4, 1.1, 1.25, 1.6, 2], shape),
        upkeep_cost=random.uniform(0, 1, shape),
        capacity_max=standing + random.uniform(0.1, 0.5, shape) * size,
        capacity_target=random.uniform(0, 0.3, periods) * size,
        target_start=due,
        target_end=due + random.choice([0.2, 0.6], periods),
        strict_limits=1,
        period_years=random.choice([4, 5, 10], periods),
        year_discount=0.9,
    )


def with_pipelines(instance, seed, count=3):
    """Candidates among its terminals and perhaps a hub, with a random mix of their optional fields.

    Roads from the first site and from ports grow dear, and one terminal gets cheap ones, so that some pay.
    """
    random = np.random.default_rng([seed, 22])
    uniform, (periods, sites, customers) = random.uniform, instance.site_transport_cost.shape
    shape, size = (periods, count), instance.demand_mean.sum(axis=1).mean()
    sources = sites + len(instance.ports)
    hubs = int(sources == 1 or random.random() < 0.6)
    last = sources if hubs else sites - 1 or 1
    ends = np.array([random.choice(sources + hubs, 2, replace=False) for _ in range(count)])
    ends[0], one_way = (0, last), random.random(count) < 0.5
    if random.random() < 0.5 and not one_way[0]:
        ends[0] = last, 0

    def some(chance, values, otherwise=0.0):
        return np.where(random.random(np.shape(values)) < chance, values, otherwise)

    setup, building = uniform(0, 30, shape), some(0.9, uniform(0, 0.8, shape))
    role, when = random.choice(["exists", "must", "barred", "free"], count), np.arange(periods)[:, None]
    start = random.integers(periods, size=count)
    existing = uniform(0.05, 0.4, count) * size * (role == "exists") * (start <= when) * (when < start + 2)
    drawn = {
        "carries": some(0.9, uniform(0.5, 1.5, shape)),
        "one_way": one_way,
        "existing_capacity": existing,
        "must_open": (role == "must") & (when == start),
        "may_open": ~((role == "barred") & (when == start)),
        "capacity_max": some(0.6, existing + uniform(0, 0.6, shape) * size, np.inf),
        "upkeep_cost": uniform(0, 0.4, shape),
        "setup_salvage": setup * some(0.85, uniform(0, 0.8, shape), 1.0),
        "capacity_salvage": building * some(0.85, uniform(0, 0.8, shape), 1.0),
    }
    chance = random.choice([0.2, 0.5, 0.9])
    pipelines = Pipelines(
        [f"L{n}" for n in range(count)],
        ends,
        setup,
        building,
        capacity_limit=uniform(0.1, random.choice([0.6, 4]), shape) * size,
        flow_cost=some(0.8, uniform(0, 1, shape)),
        **{key: values for key, values in drawn.items() if random.random() < chance},
    )
    if pipelines.upkeep_cost is not None:
        pipelines = replace(pipelines, setup_upkeep=0.3 * pipelines.upkeep_cost * setup)
    factor = np.ones((sources, 1))
    factor[0], factor[sites:], factor[last : last + 1] = 2.0, 2.0, 0.2
    return replace(
        instance,
        site_transport_cost=instance.site_transport_cost * factor[:sites],
        port_transport_cost=instance.port_transport_cost * factor[sites:],
        hubs=["H"] * hubs,
        hub_transport_cost=uniform(0, 2, (periods, 1, customers)) if hubs else None,
        pipelines=pipelines,
    )


def network(seed):
    """An instance with pipelines, small enough to enumerate: any dependence, any mix of the other fields."""
    dependence = DEPENDENCES[seed % 5]
    shapes = [((1, 2, 3), 3), ((2, 1, 2), 2), ((2, 2, 2), 2), ((3, 1, 2), 2)]
    shape, count = shapes[seed // 5 % (2 if "capacity" in dependence else 4)]
    instance = irregular(seed, dependence, shape)
    if seed % 7 == 3:
        instance = within_periods(instance, seed)
    elif seed % 4:
        instance = with_planning(instance, seed)
    return with_pipelines(instance, seed, count)


def with_policy(instance, seed):
    """Subsidies far above the cost of production among them, and grants of everything."""
    random, shape = np.random.default_rng([seed, 23]), instance.setup_cost.shape
    pipelines = instance.pipelines
    return replace(
        instance,
        subsidy=random.uniform(0, random.choice([2, 25]), shape) * (random.random(shape) < 0.7),
        capital_grant=random.choice([0, 0.3, 0.6, 1], shape),
        co2_avoided=random.uniform(0, 2, instance.revenue.shape),
        co2_price=random.uniform(0, 3, shape[0]),
        pipelines=pipelines and replace(pipelines, capital_grant=random.choice([0, 0.5])),
    )


def with_rules(instance, seed):
    """Limits on groups, and rules with coefficients of both signs. Some mixes leave no plan."""
    random, (periods, sites) = np.random.default_rng([seed, 24]), instance.setup_cost.shape
    size, shape = instance.demand_mean.sum(axis=1).mean(), (periods, 1 + (sites > 2))

    def some(chance, values, otherwise=0.0):
        return np.where(random.random(np.shape(values)) < chance, values, otherwise)

    least = some(0.3, random.uniform(0, 0.5, shape) * size)
    limits = {
        "group_capacity_max": some(0.6, least + random.uniform(0.2, 0.8, shape) * size, np.inf),
        "group_capacity_target": least,
        "group_open_max": some(0.5, np.ones(shape), np.inf),
        "group_open_min": some(0.3, np.ones(shape)),
    }
    rules = []
    for n in range(random.integers(1, 3)):
        terms = {}
        for prefix, part in zip(("", "pipeline_"), instance.parts, strict=False):
            each = part.setup_cost.shape
            terms[f"{prefix}open"] = some(0.4, random.integers(-2, 3, each)) * size / 4
            terms[f"{prefix}capacity_added"] = some(random.choice([0, 0.6]), random.uniform(-1, 1, each))
        level = random.choice([0, 0.25, -0.25, 1.5]) * size
        sides = [{"at_most": level}, {"at_least": level}, {"at_least": level, "at_most": level}]
        rules.append(Rule(f"rule {n}", **terms, **sides[random.choice([0, 0, 1, 1, 2])]))
    return replace(
        instance,
        site_groups=["north", "north", "south", ""][:sites],
        rules=rules if seed % 3 else (),
        **{key: values for key, values in limits.items() if random.random() < (0.25 if seed % 3 else 0.7)},
    )


def shuffled(instance, seed):
    """The same problem with its sites, ports and customers in another order."""
    random = np.random.default_rng(seed)
    orders = {
        axis: random.permutation(len(getattr(instance, f"{axis}s"))) for axis in ("site", "port", "customer")
    }

    def moved(values, key):
        for n, axis in enumerate(axes_of(key, instance.dependence.kind)):
            if axis in orders and values is not None:
                values = np.take(values, orders[axis], axis=n)
        return values

    names = {f"{axis}s": [getattr(instance, f"{axis}s")[n] for n in order] for axis, order in orders.items()}
    arrays = {key: moved(getattr(instance, key), key) for key in AXES}
    parts = ("effect", "thresholds", "limit")
    growth = {key: moved(getattr(instance.dependence, key), f"dependence.{key}") for key in parts}
    return replace(
        instance, **names, **arrays, dependence=replace(instance.dependence, **growth), coordinates=None
    )


def rescaled(instance, money=1.0, quantity=1.0):
    """The same problem in other units; its optimum is `money` times the old one."""
    per_unit = (
        "capacity_cost",
        "production_cost",
        "import_cost",
        "site_transport_cost",
        "port_transport_cost",
        "revenue",
        "upkeep_cost",
        "capacity_salvage",
        "shortage_cost",
        "hub_transport_cost",
        "flow_cost",
    )
    amounts = ("capacity_limit", "demand_mean", "demand_low", "demand_high", "mean_tolerance", "scenarios")
    amounts += ("existing_capacity", "capacity_min", "capacity_max", "capacity_target", "import_limit")
    sums = ("setup_cost", "setup_upkeep", "setup_salvage", "budget", "cumulative_budget")
    kinds = (per_unit, money / quantity), (amounts, quantity), (sums, money)
    factors = {key: factor for keys, factor in kinds for key in keys}
    changes = {
        k: getattr(instance, k) * f for k, f in factors.items() if getattr(instance, k, None) is not None
    }
    dependence = instance.dependence
    if dependence.thresholds is not None:
        dependence = replace(dependence, thresholds=dependence.thresholds * quantity)
    if pipelines := instance.pipelines:
        given = {key.removeprefix("pipelines."): values for key, values in pipelines.arrays()}
        changes["pipelines"] = replace(
            pipelines, **{k: v * factors[k] for k, v in given.items() if k in factors}
        )
    return replace(instance, dependence=dependence, **changes)
