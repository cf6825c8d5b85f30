"""Why no plan exists: a set of rules that conflict, of which none can be left out.

This is an irreducible infeasible subsystem in the user's terms. Rules are *lifted* by setting their fields
to neutral values, and the first stage of what is left is solved.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hpcdro.formulations.investment import Investment
from hpcdro.formulations.links import outlays
from hpcdro.formulations.problem import Problem, with_most_added
from hpcdro.model import planning
from hpcdro.model.arrays import Array
from hpcdro.model.errors import Infeasible, InputError, SolverError
from hpcdro.model.fields import DEFAULTED, GROUP_LIMITS, plain
from hpcdro.model.formats import count
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import kept_through, without_kept
from hpcdro.model.labelled import members
from hpcdro.model.linear_rules import linear_rules
from hpcdro.model.quantities import budget_money
from hpcdro.model.rule import Rule
from hpcdro.solvers import stopping
from hpcdro.solvers.backends import Effort, Solver
from hpcdro.solvers.builder import Model

_BY_PERIOD = ("capacity_target", "budget", "cumulative_budget")
_BY_SITE = ("must_open", "may_open", "capacity_min", "capacity_max", "capacity_limit")
_BY_PIPELINE = tuple(
    f"pipelines.{key}" for key in ("must_open", "may_open", "capacity_max", "capacity_limit")
)
_LIFTED = {key: neutral for key, (_, neutral) in DEFAULTED.items()} | {"capacity_limit": 1e100}
_OWN = "rule"  # the key of a user's own rule
_KEPT = "kept"  # and of the kept decisions
_PLENTY = 1e5  # scaled capacity, for additions that a lifted limit leaves without any
_SITES_SHOWN = 6
# For narrowing a conflict down.
_LEAST_SECONDS = 3.0
_MOST_SECONDS = 30.0


class _Restriction(NamedTuple):
    """A field's values at some places, which are kept or lifted together."""

    key: str
    places: tuple[int, ...]  # periods, sites, pipelines, groups or the user's own rules


def conflict(instance: Instance, solver: Solver) -> InputError:
    """Return the error for an instance without a plan. If time runs out, it names more rules than needed."""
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


def _conflicting(instance: Instance, solver: Solver) -> list[_Restriction]:
    """Return an irreducible set of rules in conflict, each at one place, or none if there is a plan."""

    def clash(rules: Sequence[_Restriction]) -> bool:
        # If time runs out, the rule stays, so the set is still a conflict.
        return _has_plan(_with_only(instance, rules), solver) is False

    rules = _in_use(instance)
    if _has_plan(_with_only(instance, rules), solver):
        return []
    # Whole fields go first, since there are few of them, and then the sites of those that remain.
    rules = _irreducible([], rules, clash)
    singly = [_Restriction(key, (n,)) for key, places in rules for n in places]
    return _irreducible([], singly, clash)


def _irreducible(
    kept: list[_Restriction], rules: list[_Restriction], clash: Callable[[Sequence[_Restriction]], bool]
) -> list[_Restriction]:
    """Return those `rules` that are needed to clash with `kept`, by halving. Earlier ones are preferred."""
    if len(rules) <= 1:
        return rules
    first = rules[: len(rules) // 2]
    second = rules[len(rules) // 2 :]
    if clash(kept + first):
        return _irreducible(kept, first, clash)
    second = _irreducible(kept + first, second, clash)
    if clash(kept + second):
        return second
    return _irreducible(kept + second, first, clash) + second


def _first_stage(instance: Instance) -> Problem:
    """Return the instance's problem, with a moderate limit on each addition that has none."""
    problem = Problem.of(instance)
    most_added = np.where(problem.most_added > 1e50, _PLENTY, problem.most_added)
    return with_most_added(instance, problem, most_added)


def _has_plan(instance: Instance, solver: Solver) -> bool | None:
    """True if some plan keeps the rules. None if time is up, or lifting has left numbers too far apart."""
    if stopping.reason():
        return None
    model = Model(solver)
    Investment(model, _first_stage(instance))
    try:
        model.set_costs(np.arange(model.column_count, dtype=np.int32), 0.0)
        return model.attempt(Effort()).outcome != "infeasible"
    except (stopping.Stopped, SolverError):
        return None


def _fields(instance: Instance) -> dict[str, Array]:
    """Return the values of all fields that can be part of a conflict."""
    of_groups = [key for key in GROUP_LIMITS if getattr(instance, key) is not None]
    fields = {key: instance.filled(key) for key in (*_BY_PERIOD, *of_groups, *_BY_SITE)}
    for pipelines in instance.parts[1:]:
        fields |= {key: pipelines.filled(plain(key)) for key in _BY_PIPELINE}
    return fields


def _in_use(instance: Instance) -> list[_Restriction]:
    """Return the rules: one for each period of a total, and one for all places of any other field."""
    used = {key: values != _LIFTED[plain(key)] for key, values in _fields(instance).items()}
    rules = []
    for key in _BY_PERIOD:
        rules += [_Restriction(key, (t,)) for t in np.flatnonzero(used[key]).tolist()]
    rules += [_Restriction(_OWN, (n,)) for n in range(len(instance.rules))]
    if kept_through(instance):
        rules.append(_Restriction(_KEPT, (0,)))
    for key, where in used.items():
        if key not in _BY_PERIOD and where.any():
            rules.append(_Restriction(key, tuple(np.flatnonzero(where.any(axis=0)))))
    return rules


def _with_only(instance: Instance, rules: Sequence[_Restriction]) -> Instance:
    """Return the instance with every other rule lifted, and without dependence."""
    given = _fields(instance)
    changes: dict[str, Any] = {}
    for key, values in given.items():
        changes[key] = np.full(values.shape, float(_LIFTED[plain(key)]))
    for key, places in rules:
        if key in given:
            changes[key][..., places] = given[key][..., places]
    changes["rules"] = [own for n, own in enumerate(instance.rules) if (_OWN, (n,)) in rules]
    if (_KEPT, (0,)) not in rules:
        instance = without_kept(instance)
    if instance.pipelines is not None:
        piped = {plain(key): changes.pop(key) for key in _BY_PIPELINE}
        changes["pipelines"] = replace(instance.pipelines, **piped)
    # Output bears on no rule, and a tiny one would make a lifted limit huge.
    changes |= {"output_factor": None, "capacity_yield": np.median(instance.capacity_yield)}
    return replace(instance.without_dependence(), **changes)


def _described(instance: Instance, solver: Solver, rules: list[_Restriction]) -> Iterator[str]:
    """Yield the lines that state the rules of a conflict."""
    for key in _fields(instance):
        places = [n for rule in rules if rule.key == key for n in rule.places]
        if key in _BY_PERIOD:
            for t in places:
                # All the rules give the figure that would do, unless they hold a second conflict.
                best = _at_best(instance, solver, _in_use(instance), key, t)
                if not best:
                    best = _at_best(instance, solver, rules, key, t)
                yield f"{key}: {_in_period(instance, key, t)}{best}"
        elif key in GROUP_LIMITS:
            for g in places:
                yield f"{key}: {_of_group(instance, key, g)}"
        elif places:
            yield f"{key}: {_at_places(instance, key, places)}"
    for key, (n,) in rules:
        if key == _KEPT:
            yield f"kept: the plan's decisions through {kept_through(instance)}"
        elif key == _OWN:
            yield _own_rule(instance.rules[n])


def _own_rule(rule: Rule) -> str:
    """Return the name and the limits of a user's own rule."""
    limits = []
    if rule.at_least is not None:
        limits.append(f"at least {rule.at_least:,.10g}")
    if rule.at_most is not None:
        limits.append(f"at most {rule.at_most:,.10g}")
    return f"{rule.name}: {' and '.join(limits)}"


def _in_period(instance: Instance, key: str, t: int) -> str:
    """Return the words for a target or a budget."""
    value = instance.filled(key)[t]
    if key == "capacity_target":
        return f"at least {instance.units.show('capacity', value)} in {planning.target_year(instance, t)}"
    when = "in" if key == "budget" else "up to"
    return f"at most {budget_money(instance, key, t, value)} {when} {instance.periods[t]}"


def _of_group(instance: Instance, key: str, g: int) -> str:
    """Return the words for a group's limit in all periods."""
    group = instance.labels["group"][g]
    periods_by_limit: dict[str, list[str]] = {}
    for rule in linear_rules(instance):
        if rule.name == key and rule.group == group and rule.period is not None:
            periods = periods_by_limit.setdefault(rule.shown(instance, rule.limit), [])
            if instance.periods[rule.period] not in periods:
                periods.append(instance.periods[rule.period])
    limits = "; ".join(f"{limit} in {', '.join(when)}" for limit, when in periods_by_limit.items())
    if not key.endswith("max"):
        return f"{group} has at least {limits}"
    if planning.established(instance)[-1] @ members(instance.site_groups)[g]:
        limits += ", existing plants included"
    return f"{group} has at most {limits}"


def _at_places(instance: Instance, key: str, places: list[int]) -> str:
    """Return the words for a field at the first few of these sites or pipelines."""
    part = instance
    noun = "site"
    if key in _BY_PIPELINE:
        part = instance.parts[1]
        noun = "pipeline"
    shown = [_at_site(part, plain(key), i) for i in places[:_SITES_SHOWN]]
    if len(places) > _SITES_SHOWN:
        shown.append("and " + count(len(places) - _SITES_SHOWN, f"more {noun}"))
    return "; ".join(shown)


def _at_site(instance: Instance, key: str, i: int) -> str:
    """Return the words for a field at one site."""
    site = instance.sites[i]
    periods = instance.periods
    values = instance.filled(key)[:, i]
    if key == "must_open":
        return f"{site} opens by {periods[values.argmax()]}"
    if key == "may_open":
        allowed = planning.may_be_open(instance)[:, i]
        if not allowed.any():
            return f"{site} never opens"
        return f"{site} opens no sooner than {periods[allowed.argmax()]}"
    if (values == values[0]).all():
        sizes = instance.units.show("capacity", values[0])
        if key == "capacity_limit":
            sizes += " a period"
    else:
        limited = np.flatnonzero(values != _LIFTED[key])
        sizes = ", ".join(f"{instance.units.show('capacity', values[t])} in {periods[t]}" for t in limited)
    verbs = {
        "capacity_limit": "adds at most",
        "capacity_min": "opens with at least",
        "capacity_max": "holds at most",
    }
    return f"{site} {verbs[key]} {sizes}"


def _at_best(instance: Instance, solver: Solver, rules: list[_Restriction], key: str, t: int) -> str:
    """Return the words for how near the other `rules` let a plan come to a target or a budget, or ""."""
    try:
        if key == "capacity_target":
            most = _most_installed(instance, solver, rules, t)
            return f", where the other rules allow {instance.units.show('capacity', most)}"
        least = _least_spent(instance, solver, rules, key, t)
        return f", where the other rules need {budget_money(instance, key, t, least)}"
    except (stopping.Stopped, SolverError):
        return ""


def _most_installed(instance: Instance, solver: Solver, rules: list[_Restriction], t: int) -> float:
    """Return the most capacity that can count toward a period's target under the other `rules`."""
    # The target stays in the instance, for the most worth adding, and only loses its rows.
    problem = _first_stage(_with_only(instance, rules))
    limit = np.where(problem.links.of_rule("capacity_target", t), 0.0, problem.links.limit)
    free = np.zeros_like(problem.setup_cost)
    links = replace(problem.links, limit=limit)
    unpriced = replace(problem, setup_cost=free, capacity_cost=free, fixed_cost=0.0, links=links)
    model = Model(solver)
    sites = problem.real_sites
    added = Investment(model, unpriced).added[:, :sites]
    standing = model.columns((), cost=-1.0)
    for tally in planning.toward_target(instance, t):
        at_start = tally.of((problem.kept * problem.capacities)[:, :sites])[t].sum()
        row = model.at_most(at_start / problem.capacity, (1, standing))
        model.put(row, added, -tally.counted[:, t] * problem.capacities[:sites] / problem.capacity)
    return -model.solve(Effort(relative_gap=1e-6)).bound * problem.capacity


def _least_spent(instance: Instance, solver: Solver, rules: list[_Restriction], key: str, t: int) -> float:
    """Return the least that must count against a period's budget, or cumulative one, under other `rules`."""
    problem = _first_stage(_with_only(instance, [rule for rule in rules if rule != (key, (t,))]))
    when = np.arange(len(instance.periods))[:, None]
    counted = when == t if key == "budget" else when <= t
    setup, building = outlays(instance, problem.columns)
    setup = setup * counted / problem.money
    building = building * counted / problem.money * problem.capacities
    spent = float((building * problem.kept).sum())
    model = Model(solver)
    Investment(model, replace(problem, setup_cost=setup, capacity_cost=building, fixed_cost=spent))
    return model.solve(Effort(relative_gap=1e-6)).bound * problem.money


def _retirements(instance: Instance, solver: Solver, rules: list[_Restriction]) -> Iterator[str]:
    """Yield a line for new plants, and one for existing ones, if the conflict would end if they lasted."""
    if not any(rule.key == "capacity_target" for rule in rules):
        return
    named = _with_only(instance, rules)
    if np.isfinite(instance.filled("lifetime")).any() and _has_plan(replace(named, lifetime=None), solver):
        life = _lifetime(instance)
        yield f"lifetime: new plants retire after {life}; if they lasted, these rules could be met"

    closing = (np.diff(instance.filled("existing_capacity"), axis=0) < 0).any(axis=0)
    closing |= (instance.filled("existing_end") < 1).any(axis=0)
    if not closing.any():
        return
    largest_so_far = np.maximum.accumulate(planning.existing_size(instance))
    lasting = np.minimum(largest_so_far, named.filled("capacity_max"))
    if _has_plan(replace(named, existing_capacity=lasting, existing_start=None, existing_end=None), solver):
        sites = ", ".join(instance.sites[i] for i in np.flatnonzero(closing)[:_SITES_SHOWN])
        yield f"existing_capacity: retires at {sites}; if it lasted, these rules could be met"


def _lifetime(instance: Instance) -> str:
    """Return the lifetime of new plants as the user gave it, or else in periods."""
    lives = instance.filled("lifetime")
    shortest = f"{lives.min():g}"
    longest = f"{lives[np.isfinite(lives)].max():g}"
    if shortest != longest:
        in_periods = f"{shortest} to {longest} periods"
    elif shortest == "1":
        in_periods = "1 period"
    else:
        in_periods = f"{shortest} periods"
    if instance.basis is None:
        return in_periods
    return instance.basis.words_for("lifetime") or in_periods
