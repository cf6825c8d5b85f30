"""What each study asks, and the tables that answer it."""

from __future__ import annotations

import math
from collections.abc import Callable

from hpcdro.batch.studies.cases import CHEAP_MARKUP
from hpcdro.batch.studies.study import Study, Trial
from hpcdro.batch.summaries import sites_built
from hpcdro.inputs.variants import TOP_RANGE_LEVEL
from hpcdro.model.formats import percent
from hpcdro.model.plan import Plan
from hpcdro.model.quantities import Display
from hpcdro.model.result import Result
from hpcdro.reports import wording
from hpcdro.reports.risk_tables import net_cost_title, risk_table, sampling_note
from hpcdro.reports.tables import Table, formatter, listed, titled

HEADINGS = {"dependence-levels": "level", "capacity-ranges": "thresholds"}
_QUESTIONS = {
    "dependence": "Supply attracts demand. What changes in the plan when the planner counts on that?",
    "dependence-levels": "A level is the most that a customer's mean demand grows when every site is built.",
    "out-of-sample": (
        "Each plan meets the same random numbers, around the mean demand that its own sites bring about. DRO "
        "guards against the worst distribution, and DET plans for the mean."
    ),
    "import-cost": (
        f"Imports get cheaper: in the last period, the cheapest costs {CHEAP_MARKUP} times the cheapest "
        "production."
    ),
    "capacity-ranges": (
        "Demand responds to size: a site has no effect below the first threshold, half its effect from "
        "there, and all of it from the second. Together, sites then raise a customer's demand by up to "
        f"{TOP_RANGE_LEVEL:.0%}."
    ),
}


def plans_of(study: Study, name: str) -> dict[str, Plan]:
    """Return the plans that a study has found, by label."""
    return {label: result.plan for label, result in study.plans[name].items() if result.plan is not None}


def as_planned(study: Study) -> list[Trial]:
    """Return the trials in which supply raises demand as much as was thought."""
    return [trial for trial in study.trials if trial.true_dependence == 1]


def outcome(study: Study, name: str) -> str:
    """Return the paragraph above a study's tables: what it asks, and how far it is solved."""
    texts = [_QUESTIONS[name]]
    if name == "out-of-sample" and "DRO+DDU" in study.cases[name]:
        texts.append("DDU counts on supply raising demand.")
    if name in HEADINGS and study.instance.dependence.limit is not None:
        texts.append("The instance's limit on growth still holds.")
    left = [f"{label} ({wording.state(status)})" for label, status in study.unfinished(name).items()]
    if left:
        texts.append(f"Not finished: {listed(left)}.")
    results = [study.solved.get(key) for key in study.cases[name].values()]
    texts.append(wording.accuracy(results, study.gap, "plan"))
    if any(result and result.gap for result in results):
        texts.append("Another plan within the gap may differ in size.")
    return " ".join(texts)


def tables(study: Study, name: str) -> list[Table]:
    """Return a study's plans and, out of sample, how they fare."""
    found = [_plans_table(study, name)]
    if name != "out-of-sample" or not study.trials:
        return found
    if not study.unfinished(name):
        found.append(ranking(study))
    found.append(_risk_table(study))
    if len(as_planned(study)) < len(study.trials):
        found.append(_misjudged_table(study))
    return found


def footnotes(study: Study, name: str) -> list[str]:
    """Return the notes under a study's tables."""
    if name != "out-of-sample" or not study.trials:
        return []
    notes = [sampling_note(study.sampling)]
    if study.instance.deviation_budget is not None:
        notes.append("Under a deviation budget, a worst-case mean is a proven upper bound.")
    if any(trial.worst_case is None for trial in as_planned(study)):
        notes.append("A plan has no worst-case mean where no distribution can meet the demand that it draws.")
    return notes


def _plans_table(study: Study, name: str) -> Table:
    """Return what each plan costs and builds."""
    instance = study.instance
    units = instance.units
    results = study.plans[name]
    plans = plans_of(study, name)
    investments = {label: plan.investment(instance) for label, plan in plans.items()}
    money = formatter([*investments.values(), *(r.objective for r in results.values())], units.money_scale)
    installed = {label: plan.installed_in(instance).sum(axis=1) for label, plan in plans.items()}
    capacity = formatter([totals.max() for totals in installed.values()], units.capacity_scale, 4)
    rows = []
    for label, result in results.items():
        row = [label, money(result.objective), percent(result.gap), money(investments.get(label))]
        if result.status != "optimal":
            row[0] += f" ({wording.state(result.status)})"
        if result.plan is None:
            row += ["-"] * (2 + len(instance.periods))
        else:
            row += [str(sites_built(result.plan).sum()), capacity(result.plan.capacity_added.sum())]
            row += map(capacity, installed[label])
        rows.append(row)
    title = titled("Cost as planned", Display(instance).money)
    title += f" and {titled('installed capacity', units.capacity)}"
    header = [HEADINGS.get(name, "plan"), "net cost", "gap", "investment", "sites\nbuilt", "capacity\nbuilt"]
    return Table(title, [*header, *instance.periods], rows)


def ranking(study: Study) -> Table:
    """Return which plans do best in the sample, and how the first fares against the best of the others."""
    trials = as_planned(study)
    first = trials[0]
    rival = min(trials[1:], key=lambda trial: trial.extra_cost)
    rows = [
        ["best on average", _best(trials, lambda trial: trial.out_of_sample.mean)],
        ["best in the worst tenth", _best(trials, lambda trial: trial.out_of_sample.cvar["90"])],
    ]
    pair = f"{first.plan} against {rival.plan}, on average"
    margin = abs(rival.extra_cost)
    error = rival.extra_cost_error
    if error is None or margin <= 2 * error + 1e-9 * abs(first.out_of_sample.mean):
        rows.append([pair, "the sample cannot tell them apart"])
    else:
        units = study.instance.units
        side = "more" if rival.extra_cost > 0 else "less"
        rows.append([pair, f"earns {wording.money(margin, units, wording.THREE_FIGURES)} {side}"])
        rows.append(["its standard error", wording.money(error, units, wording.TWO_FIGURES)])
        worse = rival if rival.extra_cost > 0 else first
        if margin <= _open_gap(study.plans["out-of-sample"][worse.plan]):
            rows.append(["of the models, that proves", "nothing: it is within the worse plan's gap"])
    return Table("In this sample", ["question", "answer"], rows, labels=2)


def _best(trials: list[Trial], cost: Callable[[Trial], float]) -> str:
    """Return the plans whose cost is lowest."""
    least = min(map(cost, trials))
    best = [trial.plan for trial in trials if math.isclose(cost(trial), least, rel_tol=1e-9)]
    return "all are equal" if len(best) == len(trials) else listed(best)


def _open_gap(result: Result) -> float:
    """Return the money between a result's bounds."""
    if result.objective is None or result.lower_bound is None:
        return math.inf
    return result.objective - result.lower_bound


def _risk_table(study: Study) -> Table:
    """Return the plans side by side, out of sample."""
    plans = plans_of(study, "out-of-sample")
    columns = {
        trial.plan: (plans[trial.plan].investment(study.instance), trial.worst_case, trial.out_of_sample)
        for trial in as_planned(study)
    }
    title = f"{net_cost_title(study.instance)}, over {study.sampling}"
    return risk_table(title, study.instance.units, columns)


def _misjudged_table(study: Study) -> Table:
    """Return each plan's mean net cost at each true strength of dependence."""
    money = formatter([trial.out_of_sample.mean for trial in study.trials], study.instance.units.money_scale)
    rows: dict[float, list[str]] = {}
    for trial in study.trials:
        factor = trial.true_dependence
        label = "as planned" if factor == 1 else f"{factor:g} times"
        rows.setdefault(factor, [label]).append(money(trial.out_of_sample.mean))
    header = ["true dependence", *(trial.plan for trial in as_planned(study))]
    title = titled("Mean net cost if dependence was misjudged", Display(study.instance).money)
    return Table(title, header, list(rows.values()))
