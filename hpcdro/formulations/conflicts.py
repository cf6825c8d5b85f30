"""Why no plan exists: a set of rules that conflict, of which none can be left out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hpcdro.formulations.investment import Investment
from hpcdro.formulations.links import link_name, outlays
from hpcdro.formulations.problem import Problem, with_most_added
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.axes import DEFAULTED, GROUP_LIMITS, plain
from hpcdro.model.discounting import budget_money
from hpcdro.model.errors import Infeasible, InputError, SolverError
from hpcdro.model.formats import count
from hpcdro.model.groups import members
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import kept_through, without_kept
from hpcdro.model.linear_rules import linear_rules
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Solver
from hpcdro.solvers.builder import Model
from hpcdro.solvers.interface import Effort

_BY_PERIOD = ("capacity_target", "budget", "cumulative_budget")
_BY_SITE = ("must_open", "may_open", "capacity_min", "capacity_max", "capacity_limit")
_BY_PIPELINE = tuple(
    f"pipelines.{key}" for key in ("must_open", "may_open", "capacity_max", "capacity_limit")
)
_LIFTED = {key: neutral for key, (_, neutral) in DEFAULTED.items()} | {"capacity_limit": 1e100}
_OWN, _KEPT = "rule", "kept"
_PLENTY = 1e5  # scaled capacity, for additions that a lifted limit leaves without any
_SITES_SHOWN = 6
_LEAST_SECONDS, _MOST_SECONDS = 3.0, 30.0  # for narrowing a conflict down


class _Rule(NamedTuple):
    key: str
    places: tuple[int, ...]  # periods, sites, pipelines, groups or the user's own rules


def conflict(instance: Instance, solver: Solver) -> InputError:
    """The error for an instance that has no plan. If time runs out, it names more rules than are needed."""
    with stopping.time_limit(_MOST_SECONDS), stopping.grace(_LEAST_SECONDS):
        rules = _conflicting(instance, solver)
        lines = [*_described(instance, solver, rules), *_retirements(instance, solver, rules)]
    if not lines:
        return Infeasible(
            f"{instance.name}: no plan meets all the rules, though one misses them by a rounding only; "
            "loosen a budget, target or limit a little"
        )
    head = f"{instance.name}: no plan meets all the rules. These conflict; loosen at least one:"
    return Infeasible("\n  ".join([head, *lines]))


def _first_stage(instance: Instance) -> Problem:
    problem = Problem.of(instance)
    return with_most_added(
        instance, problem, np.where(problem.most_added > 1e50, _PLENTY, problem.most_added)
    )


def _has_plan(instance: Instance, solver: Solver) -> bool | None:
    """None if there is no time to find out, or lifting a rule has left numbers too far apart."""
    if stopping.reason():
        return None
    model = Model(solver)
    Investment(model, _first_stage(instance))
    try:
        model.set_costs(np.arange(model.column_count, dtype=np.int32), 0.0)
        return model.attempt(Effort()).outcome != "infeasible"
    except (stopping.Stopped, SolverError):
        return None


def _retirements(instance: Instance, solver: Solver, rules: list[_Rule]) -> Iterator[str]:
    """That plants retire is no rule, yet it is part of a conflict that would end if they lasted."""
    if not any(rule.key == "capacity_target" for rule in rules):
        return
    named, lives = _with_only(instance, rules), instance.filled("lifetime")
    if np.isfinite(lives).any() and _has_plan(replace(named, lifetime=None), solver):
        ends = dict.fromkeys(f"{life:g}" for life in (lives.min(), lives[np.isfinite(lives)].max()))
        in_periods = f"{' to '.join(ends)} period{'s' * (list(ends) != ['1'])}"
        said = dict(instance.basis.assumptions if instance.basis else ()).get("Lifetime", in_periods)
        yield f"lifetime: new plants retire after {said}; if they lasted, these rules could be met"
    kept = np.minimum(np.maximum.accumulate(planning.existing_size(instance)), named.filled("capacity_max"))
    closing = (np.diff(instance.filled("existing_capacity"), axis=0) < 0).any(axis=0)
    closing |= (instance.filled("existing_end") < 1).any(axis=0)
    if closing.any():
        lasting = replace(named, existing_capacity=kept, existing_start=None, existing_end=None)
        if _has_plan(lasting, solver):
            sites = ", ".join(instance.sites[i] for i in np.flatnonzero(closing)[:_SITES_SHOWN])
            yield f"existing_capacity: retires at {sites}; if it lasted, these rules could be met"


def _conflicting(instance: Instance, solver: Solver) -> list[_Rule]:
    def clash(rules: Sequence[_Rule]) -> bool:
        # If time runs out, the rule stays, so the set is still a conflict.
        return _has_plan(_with_only(instance, rules), solver) is False

    rules = _rules(instance)
    if _has_plan(_with_only(instance, rules), solver):
        return []
    # Whole fields go first, since there are few of them, and then the sites of those that remain.
    rules = _irreducible([], rules, clash)
    return _irreducible([], [_Rule(key, (n,)) for key, places in rules for n in places], clash)


def _described(instance: Instance, solver: Solver, rules: list[_Rule]) -> Iterator[str]:
    for key in _fields(instance):
        places = [n for rule in rules if rule.key == key for n in rule.places]
        if key in _BY_PERIOD:
            for t in places:
                # All the rules give the figure that would do, unless they hold a second conflict.
                best = _at_best(instance, solver, _rules(instance), key, t) or _at_best(
                    instance, solver, rules, key, t
                )
                yield f"{key}: {_in_period(instance, key, t)}{best}"
        elif key in GROUP_LIMITS:
            yield from (f"{key}: {_of_group(instance, key, g)}" for g in places)
        elif places:
            piped = key in _BY_PIPELINE
            shown = [_at_site(instance.parts[piped], plain(key), i) for i in places[:_SITES_SHOWN]]
            if places[_SITES_SHOWN:]:
                shown.append(
                    f"and {count(len(places) - _SITES_SHOWN, 'more pipeline' if piped else 'more site')}"
                )
            yield f"{key}: {'; '.join(shown)}"
    for key, (n,) in rules:
        if key == _KEPT:
            yield f"kept: the plan's decisions through {kept_through(instance)}"
        elif key == _OWN:
            own = instance.rules[n]
            sides = zip(("at least", "at most"), (own.at_least, own.at_most), strict=True)
            yield f"{own.name}: {' and '.join(f'{side} {x:,.10g}' for side, x in sides if x is not None)}"


def _of_group(instance: Instance, key: str, g: int) -> str:
    group, periods = instance.labels["group"][g], dict[str, dict[str, None]]()
    for rule in linear_rules(instance):
        if (rule.name, rule.group) == (key, group) and rule.period is not None:
            periods.setdefault(rule.shown(instance, rule.limit), {})[instance.periods[rule.period]] = None
    limits = "; ".join(f"{limit} in {', '.join(when)}" for limit, when in periods.items())
    if not key.endswith("max"):
        return f"{group} has at least {limits}"
    existing = planning.established(instance)[-1] @ members(instance.site_groups)[g]
    return f"{group} has at most {limits}{', existing plants included' * bool(existing)}"


def _fields(instance: Instance) -> dict[str, Array]:
    """All that can be part of a conflict."""
    of_groups = (key for key in GROUP_LIMITS if getattr(instance, key) is not None)
    keys = (*_BY_PERIOD, *of_groups, *_BY_SITE, *(_BY_PIPELINE if instance.pipelines else ()))
    return {key: instance.parts[key in _BY_PIPELINE].filled(plain(key)) for key in keys}


def _rules(instance: Instance) -> list[_Rule]:
    """Those in use: a rule on totals for each period, and one for all the sites of any other field."""
    used = {key: values != _LIFTED[plain(key)] for key, values in _fields(instance).items()}
    totals = [_Rule(key, (t,)) for key in _BY_PERIOD for t in np.flatnonzero(used[key]).tolist()]
    totals += [_Rule(_OWN, (n,)) for n in range(len(instance.rules))]
    totals += [_Rule(_KEPT, (0,))] if kept_through(instance) else []
    return totals + [
        _Rule(key, tuple(np.flatnonzero(where.any(axis=0))))
        for key, where in used.items()
        if key not in _BY_PERIOD and where.any()
    ]


def _with_only(instance: Instance, rules: Sequence[_Rule]) -> Instance:
    """The first stage with every other rule lifted."""
    given = _fields(instance)
    changes: dict[str, Any] = {
        k: np.full(values.shape, float(_LIFTED[plain(k)])) for k, values in given.items()
    }
    for key, places in rules:
        if key in given:
            changes[key][..., places] = given[key][..., places]
    changes["rules"] = [own for n, own in enumerate(instance.rules) if (_OWN, (n,)) in rules]
    instance = instance if (_KEPT, (0,)) in rules else without_kept(instance)
    if instance.pipelines is not None:
        piped = {plain(key): changes.pop(key) for key in _BY_PIPELINE}
        changes["pipelines"] = replace(instance.pipelines, **piped)
    # Output bears on no rule, and a tiny one would make a lifted limit huge.
    changes |= {"output_factor": None, "capacity_yield": np.median(instance.capacity_yield)}
    return replace(instance.without_dependence(), **changes)


def _irreducible(
    kept: list[_Rule], rules: list[_Rule], clash: Callable[[Sequence[_Rule]], bool]
) -> list[_Rule]:
    """Those of `rules` that are needed to clash with `kept`, found by halving. Earlier ones are preferred."""
    if len(rules) <= 1:
        return rules
    first, second = rules[: len(rules) // 2], rules[len(rules) // 2 :]
    if clash(kept + first):
        return _irreducible(kept, first, clash)
    second = _irreducible(kept + first, second, clash)
    return second if clash(kept + second) else _irreducible(kept + second, first, clash) + second


def _in_period(instance: Instance, key: str, t: int) -> str:
    value, period = instance.filled(key)[t], instance.periods[t]
    if key == "capacity_target":
        return f"at least {instance.units.show('capacity', value)} in {planning.target_year(instance, t)}"
    return f"at most {budget_money(instance, key, t, value)} {'in' if key == 'budget' else 'up to'} {period}"


def _at_best(instance: Instance, solver: Solver, rules: list[_Rule], key: str, t: int) -> str:
    """How near the other `rules` let a plan come to a target or a budget; nothing if that is not found."""
    target = key == "capacity_target"
    # A target stays in the instance, for the most worth adding, and only loses its row.
    problem = _first_stage(_with_only(instance, [rule for rule in rules if target or rule != (key, (t,))]))
    name = link_name(key, instance.periods[t])
    limit = np.where([each == name for each in problem.links.names], 0.0, problem.links.limit)
    when, real = np.arange(len(instance.periods))[:, None], problem.real_sites
    counted = (when == t if key == "budget" else when <= t) & (not target)
    setup, building = (each * counted / problem.money for each in outlays(instance, problem.columns))
    building *= problem.capacities
    model = Model(solver)
    links = replace(problem.links, limit=limit)
    spent = float((building * problem.kept).sum())
    priced = replace(problem, setup_cost=setup, capacity_cost=building, fixed_cost=spent, links=links)
    added = Investment(model, priced).added[:, :real]
    if target:
        standing = model.columns((), cost=-1.0)
        for tally in planning.toward_target(instance, t):
            at_start = tally.of((problem.kept * problem.capacities)[:, :real])[t].sum()
            row = model.at_most(at_start / problem.capacity, (1, standing))
            model.put(row, added, -tally.counted[:, t] * problem.capacities[:real] / problem.capacity)
    try:
        best = model.solve(Effort(relative_gap=1e-6)).bound
    except (stopping.Stopped, SolverError):
        return ""
    if target:
        return f", where the other rules allow {instance.units.show('capacity', -best * problem.capacity)}"
    return f", where the other rules need {budget_money(instance, key, t, best * problem.money)}"


def _at_site(instance: Instance, key: str, i: int) -> str:
    site, periods, values = instance.sites[i], instance.periods, instance.filled(key)[:, i]
    if key == "must_open":
        return f"{site} opens by {periods[values.argmax()]}"
    if key == "may_open":
        allowed = planning.may_be_open(instance)[:, i]
        return (
            f"{site} opens no sooner than {periods[allowed.argmax()]}"
            if allowed.any()
            else f"{site} never opens"
        )
    sizes = {
        period: instance.units.show("capacity", value)
        for period, value in zip(periods, values, strict=True)
        if value != _LIFTED[key]
    }
    same = (values == values[0]).all()
    size = sizes[periods[0]] if same else ", ".join(f"{each} in {period}" for period, each in sizes.items())
    if key == "capacity_limit":
        return f"{site} adds at most {size}{' a period' if same else ''}"
    return f"{site} {'opens with at least' if key == 'capacity_min' else 'holds at most'} {size}"
