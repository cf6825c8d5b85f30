"""The optimum by brute force: every schedule, every range, every corner. Shares no code with the product."""

import itertools

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_matrix


class NoDistribution(Exception):
    pass


def _field(instance, key, default, at):
    """One value of a planning field."""
    values = getattr(instance, key)
    return default if values is None else values[at]


def _installed(instance, added, t, i):
    """What exists, and the terms of what was built."""
    lives = [(s, _field(instance, "lifetime", np.inf, (s, i))) for s in range(t + 1)]
    terms = [(added[s, i], min(max(s + life - t, 0), 1)) for s, life in lives]
    return _field(instance, "existing_capacity", 0, (t, i)), terms


_TICKS = (np.arange(20) + 0.5) / 20  # whatever starts or ends inside a period does so between two of these


def _standing(instance, added, t, i, tick):
    """As `_installed`, at one moment of the period."""
    start, end = _field(instance, "existing_start", 0, (t, i)), _field(instance, "existing_end", 1, (t, i))
    size = _field(instance, "existing_capacity", 0, (t, i)) / (end - start)
    alive = [s + _field(instance, "lifetime", np.inf, (s, i)) > t + tick for s in range(t + 1)]
    return size * (start < tick < end), [(added[s, i], float(each)) for s, each in enumerate(alive)]


def _running(instance, added, t, i):
    """As `_installed`, with each year at its discount."""
    if instance.year_discount is None:
        return _installed(instance, added, t, i)
    worth = instance.year_discount[t] ** np.floor(_TICKS * instance.period_years[t])
    sizes, terms = zip(*(_standing(instance, added, t, i, tick) for tick in _TICKS), strict=True)
    shares = np.average(np.array(terms)[..., 1], axis=0, weights=worth)
    return np.average(sizes, weights=worth), list(zip(added[: t + 1, i], shares, strict=True))


def _limits(lp, instance, added, t):
    """The caps and the target of a period."""
    sites = range(len(instance.sites))
    if _field(instance, "strict_limits", 0, t):
        start, end = _field(instance, "target_start", 0, t), _field(instance, "target_end", 1, t)
        moments = [([_standing(instance, added, t, i, x) for i in sites], start < x < end) for x in _TICKS]
    else:
        moments = [([_installed(instance, added, t, i) for i in sites], True)]
    for stock, due in moments:
        for i, (existing, terms) in enumerate(stock):
            lp.at_most(terms, _field(instance, "capacity_max", np.inf, (t, i)) - existing + 1e-12)
        if due:
            short = _field(instance, "capacity_target", 0, t) - sum(existing for existing, _ in stock)
            lp.at_most(_negated([term for _, terms in stock for term in terms]), -short)


def _negated(terms):
    return [(column, -value) for column, value in terms]


class _LP:
    def __init__(self):
        self.costs, self.bounds, self.entries, self.limits = [], [], [], []
        self.constant = 0.0

    def variable(self, cost=0.0, low=0.0, high=None):
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def at_most(self, terms, limit):
        if limit < np.inf:
            self.entries += [(value, len(self.limits), column) for column, value in terms]
            self.limits.append(limit)

    def solve(self):
        values, rows, columns = zip(*self.entries, strict=True)
        matrix = coo_matrix((values, (rows, columns)), shape=(len(self.limits), len(self.costs)))
        answer = linprog(self.costs, matrix, self.limits, bounds=self.bounds, options={"presolve": False})
        if answer.status == 3:
            raise NoDistribution
        assert answer.status in (0, 2), answer.message
        return answer.fun + self.constant if answer.status == 0 else np.inf


def _mean(instance, open_, ranges):
    dependence, growth = instance.dependence, np.zeros(instance.revenue.shape)
    for t, i in np.ndindex(instance.setup_cost.shape):
        if dependence.kind == "location":
            growth[t] += dependence.effect[i] * open_[t, i]
        elif dependence.kind == "capacity":
            growth[t] += dependence.effect[i, :, ranges[t, i]]
    if dependence.limit is not None:
        growth = np.minimum(growth, dependence.limit)
    return instance.demand_mean * (1 + growth)


def _earned(instance):
    if instance.co2_price is None:
        return instance.revenue
    return instance.revenue + instance.co2_avoided * instance.co2_price[:, None]


def _serve(lp, instance, added, t, demand):
    """Terms of the cost of one second stage, before revenue."""
    by_road = [instance.site_transport_cost, instance.port_transport_cost, instance.hub_transport_cost]
    costs = np.vstack([each[t] for each in by_road if each is not None])
    flows = np.array([[lp.variable() for _ in row] for row in costs])
    terms, sites = list(zip(flows.ravel(), costs.ravel(), strict=True)), len(instance.sites)
    leaving = [[(flow, 1) for flow in row] for row in flows]  # each terminal, less what arrives

    def source(terminal, cost, most, built=()):
        gas = lp.variable()
        terms.append((gas, cost))
        leaving[terminal].append((gas, -1))
        lp.at_most([(gas, 1), *built], most)

    for j, amount in enumerate(demand):
        covering = [(flow, -1) for flow in flows[:, j]]
        if (penalty := _field(instance, "shortage_cost", np.inf, (t, j))) < np.inf:
            unserved = lp.variable()
            covering.append((unserved, -1))
            terms.append((unserved, penalty + _earned(instance)[t, j]))
        lp.at_most(covering, -amount)
        if instance.subsidy is not None:  # or it would pay to make more than is wanted
            lp.at_most(_negated(covering), amount)
    for i in range(sites):
        existing, built = _running(instance, added, t, i)
        factor = _field(instance, "output_factor", 1, (t, i))
        made = [(y, -factor * share * instance.capacity_yield[s, i]) for s, (y, share) in enumerate(built)]
        old = factor * existing * _field(instance, "existing_yield", instance.capacity_yield[0, i], (t, i))
        cost, subsidy = instance.production_cost[t, i], _field(instance, "subsidy", 0, (t, i))
        source(i, cost - subsidy, 0, made)
        if old:
            source(i, _field(instance, "existing_production_cost", cost, (t, i)) - subsidy, old)
    for port, cost in enumerate(instance.import_cost[t]):
        source(sites + port, cost, _field(instance, "import_limit", np.inf, (t, port)))
    pipes = instance.pipelines
    for n, (a, b) in enumerate(pipes.ends.astype(int) if pipes else ()):
        carries = _field(pipes, "carries", 1, (t, n))
        built = [(y, -carries) for y in added[: t + 1, sites + n]]
        for origin, end in [(a, b)] if _field(pipes, "one_way", 0, n) else [(a, b), (b, a)]:
            gas = lp.variable()
            terms.append((gas, pipes.flow_cost[t, n]))
            leaving[origin].append((gas, 1))
            leaving[end].append((gas, -1))
            lp.at_most([(gas, 1), *built], carries * _field(pipes, "existing_capacity", 0, (t, n)))
    for row in leaving:
        lp.at_most(row, 0)
        if instance.subsidy is not None:
            lp.at_most(_negated(row), 0)
    return terms


def _supports(instance, mean, certain):
    """Pairs of periods and the list of demands over those periods."""
    horizon = list(range(len(mean)))
    if certain:
        return [(horizon, [mean])]
    if instance.scenarios is not None:
        return [(horizon, instance.scenarios)]
    ends = np.stack([instance.demand_low, instance.demand_high], axis=2)
    return [([t], [np.array([corner]) for corner in itertools.product(*ends[t])]) for t in horizon]


def _first_stage(lp, instance, open_, fixed):
    """The columns of the additions, with their costs and rules. Pipelines come after the sites."""
    added, spent, setups = np.zeros(open_.shape, int), [], 0
    for t in range(len(open_)):
        spending, setup = [], 0
        for i in range(len(instance.sites)):
            at = t, i
            span = (0, instance.capacity_limit[at] * open_[at]) if fixed is None else (fixed[at], fixed[at])
            own = 1 - _field(instance, "capital_grant", 0, at)
            added[at] = lp.variable(
                own * (instance.capacity_cost[at] - _field(instance, "capacity_salvage", 0, at)), *span
            )
            spending.append((added[at], instance.capacity_cost[at]))
            existing, terms = _running(instance, added, t, i)
            if open_[at] and not (t and open_[t - 1, i]) and not existing:
                setup += instance.setup_cost[at]
                lp.constant += own * (instance.setup_cost[at] - _field(instance, "setup_salvage", 0, at))
                lp.at_most([(added[at], -1)], -_field(instance, "capacity_min", 0, at))
            upkeep = _field(instance, "upkeep_cost", 0, at)
            lp.constant += upkeep * existing + open_[at] * _field(instance, "setup_upkeep", 0, at)
            for column, share in terms:
                lp.costs[column] += upkeep * share
        for n in range(open_.shape[1] - len(instance.sites)):
            at, pipes = (t, len(instance.sites) + n), instance.pipelines
            span = (0, pipes.capacity_limit[t, n] * open_[at]) if fixed is None else (fixed[at], fixed[at])
            cost, existing = pipes.capacity_cost[t, n], _field(pipes, "existing_capacity", 0, (t, n))
            own = 1 - _field(pipes, "capital_grant", 0, (t, n))
            added[at] = lp.variable(own * (cost - _field(pipes, "capacity_salvage", 0, (t, n))), *span)
            spending.append((added[at], cost))
            if open_[at] and not (t and open_[t - 1, at[1]]) and not existing:
                setup += pipes.setup_cost[t, n]
                lp.constant += own * (pipes.setup_cost[t, n] - _field(pipes, "setup_salvage", 0, (t, n)))
            standing, upkeep = added[: t + 1, at[1]], _field(pipes, "upkeep_cost", 0, (t, n))
            lp.constant += upkeep * existing + open_[at] * _field(pipes, "setup_upkeep", 0, (t, n))
            for column in standing:
                lp.costs[column] += upkeep
            lp.at_most(
                [(y, 1) for y in standing], _field(pipes, "capacity_max", np.inf, (t, n)) - existing + 1e-12
            )
        spent, setups = spent + spending, setups + setup
        lp.at_most(spending, _field(instance, "budget", np.inf, t) - setup)
        lp.at_most(spent, _field(instance, "cumulative_budget", np.inf, t) - setups)
        _limits(lp, instance, added, t)
        _group_limits(lp, instance, open_, added, t)
    _own_rules(lp, instance, open_, added)
    return added


def _group_limits(lp, instance, open_, added, t):
    for g, group in enumerate(dict.fromkeys(filter(None, instance.site_groups))):
        sites = [i for i, each in enumerate(instance.site_groups) if each == group]
        lp.at_most([], _field(instance, "group_open_max", np.inf, (t, g)) - open_[t, sites].sum())
        lp.at_most([], open_[t, sites].sum() - _field(instance, "group_open_min", 0, (t, g)))
        moments = [[_installed(instance, added, t, i) for i in sites]]
        if _field(instance, "strict_limits", 0, t):
            moments = [[_standing(instance, added, t, i, tick) for i in sites] for tick in _TICKS]
        for stock in moments:
            existing, terms = sum(size for size, _ in stock), [term for _, own in stock for term in own]
            lp.at_most(terms, _field(instance, "group_capacity_max", np.inf, (t, g)) - existing + 1e-12)
            lp.at_most(_negated(terms), existing - _field(instance, "group_capacity_target", 0, (t, g)))


def _own_rules(lp, instance, open_, added):
    sites = len(instance.sites)
    for rule in instance.rules:
        constant, terms = 0.0, []
        for prefix, places in (("", slice(sites)), ("pipeline_", slice(sites, None))):
            if (factors := getattr(rule, f"{prefix}open")) is not None:
                constant += (factors * open_[:, places]).sum()
            if (factors := getattr(rule, f"{prefix}capacity_added")) is not None:
                terms += zip(added[:, places].ravel(), factors.ravel(), strict=True)
        if rule.at_most is not None:
            lp.at_most(terms, rule.at_most - constant + 1e-9)
        if rule.at_least is not None:
            lp.at_most(_negated(terms), constant - rule.at_least + 1e-9)


def _allowed(instance, open_):
    parts = zip((instance, instance.pipelines), np.hsplit(open_, [len(instance.sites)]), strict=True)
    return all(
        max(_field(owner, "must_open", 0, at), _field(owner, "existing_capacity", 0, at) > 0)
        <= own[at]
        <= _field(owner, "may_open", 1, at)
        for owner, own in parts
        for at in np.ndindex(own.shape)
    )


def _value(instance, open_, ranges, fixed, certain, kept=()):
    if not _allowed(instance, open_):
        return np.inf
    lp = _LP()
    added = _first_stage(lp, instance, open_, fixed)
    for columns, sizes in zip(added, kept, strict=False):
        for column, size in zip(columns, sizes, strict=True):
            lp.bounds[column] = size, size
    if ranges is not None:
        for t, i in np.ndindex(ranges.shape):
            edges = [0, *instance.dependence.thresholds[t, i], np.inf]
            existing, terms = _installed(instance, added, t, i)
            lp.at_most(_negated(terms), existing - edges[ranges[t, i]])
            lp.at_most(terms, edges[ranges[t, i] + 1] - existing)
    mean = least = most = _mean(instance, open_, ranges)
    low, high = instance.demand_low, instance.demand_high
    if instance.scenarios is not None:
        low = np.minimum(low, instance.scenarios.min(0))
        high = np.maximum(high, instance.scenarios.max(0))
    if certain:
        mean = least = most = np.minimum(mean, high)
    else:
        least, most = (np.clip(mean + sign * instance.mean_tolerance, low, high) for sign in (-1, 1))
    for periods, demands in _supports(instance, mean, certain):
        alpha = lp.variable(1, None)
        above = [lp.variable(value) for value in most[periods].ravel()]
        below = [lp.variable(-value) for value in least[periods].ravel()]
        for demand in demands:
            terms = [(alpha, -1), *zip(above, -demand.ravel(), strict=True)]
            terms += zip(below, demand.ravel(), strict=True)
            for t, each in zip(periods, demand, strict=True):
                terms += _serve(lp, instance, added, t, each)
            lp.at_most(terms, (_earned(instance)[periods] * demand).sum())
    return lp.solve()


def _range_choices(instance, open_):
    if instance.dependence.kind != "capacity":
        return [None]
    open_ = open_[:, : len(instance.sites)]
    most = np.cumsum(instance.capacity_limit * open_, axis=0) + _field(instance, "existing_capacity", 0, ...)
    reachable = 1 + (instance.dependence.thresholds <= most[..., None]).sum(axis=2)
    return [np.reshape(each, open_.shape) for each in itertools.product(*map(range, reachable.ravel()))]


def _decisions(instance, plan):
    if not instance.pipelines:
        return plan.open, plan.capacity_added
    return np.hstack([plan.open, plan.pipeline_open]), np.hstack(
        [plan.capacity_added, plan.pipeline_capacity_added]
    )


def plan_value(instance, plan, certain=False):
    """Infinite if the plan breaks a rule."""
    open_, added = _decisions(instance, plan)
    return min(_value(instance, open_, ranges, added, certain) for ranges in _range_choices(instance, open_))


def optimum(instance, certain=False, keep=None, count=0):
    """Infinite if no plan keeps the rules. The first `count` periods are those of the plan to `keep`."""
    kept_open, kept = (each[:count] for each in _decisions(instance, keep)) if keep else ((), ())
    periods, sites = instance.setup_cost.shape
    best, pipelines = np.inf, len(instance.pipelines.names) if instance.pipelines else 0
    for starts in itertools.product(range(periods + 1), repeat=sites + pipelines):
        open_ = (np.arange(periods)[:, None] >= starts).astype(int)
        if keep and (open_[:count] != kept_open).any():
            continue
        for ranges in _range_choices(instance, open_) if _allowed(instance, open_) else ():
            best = min(best, _value(instance, open_, ranges, None, certain, kept))
    return best
