"""Tiny seeded instances with everything that the grid lacks."""

from dataclasses import replace

import numpy as np

from hpcdro.model.axes import AXES, axes_of
from hpcdro.model.instance import Dependence, Instance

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
    )
    amounts = ("capacity_limit", "demand_mean", "demand_low", "demand_high", "mean_tolerance", "scenarios")
    amounts += ("existing_capacity", "capacity_min", "capacity_max", "capacity_target", "import_limit")
    sums = ("setup_cost", "setup_salvage", "budget", "cumulative_budget")
    changes = {
        key: getattr(instance, key) * factor
        for keys, factor in ((per_unit, money / quantity), (amounts, quantity), (sums, money))
        for key in keys
        if getattr(instance, key) is not None
    }
    dependence = instance.dependence
    if dependence.thresholds is not None:
        dependence = replace(dependence, thresholds=dependence.thresholds * quantity)
    return replace(instance, dependence=dependence, **changes)
