"""What a sweep shows, in words. A difference counts only where the bounds prove it."""

from __future__ import annotations

from hpcdro.batch.sweeps.effects import ROUNDING, Effect, effects, varied_axes
from hpcdro.batch.sweeps.sites import site_records
from hpcdro.batch.sweeps.sweep import Sweep, SweepCase
from hpcdro.model.formats import count
from hpcdro.reports.batch_words import accuracy, money, money_bound
from hpcdro.reports.tables import listed


def summary(sweep: Sweep) -> list[str]:
    return [f"{spread(sweep)} {solved(sweep)}", movers(sweep), sites(sweep), base_plan(sweep)]


def solved(sweep: Sweep) -> str:
    possible = [case for case in sweep.cases if not case.impossible]
    if len(possible) == len(sweep.cases):
        return accuracy([case.result for case in possible], sweep.options["gap"], "case")
    if not possible:
        return "In no case does a plan meet the rules."
    others = accuracy([case.result for case in possible], sweep.options["gap"], "other case")
    return f"In {count(len(sweep.cases) - len(possible), 'case')}, no plan meets the rules. {others}"


def spread(sweep: Sweep) -> str:
    costs = {c.label: c.result.objective for c in sweep.cases if c.result and c.result.objective is not None}
    if not costs:
        return "No case has a plan yet."
    best, worst = (outcome(pick(costs.values()), sweep) for pick in (min, max))
    if best == worst:
        return f"The {'plan found gives' if len(costs) == 1 else 'plans found all give'} {best}."
    text = f"The plans found range from {best} to {worst}."
    if sweep.base.label in costs:
        text += f" The base plan gives {outcome(costs[sweep.base.label], sweep)}."
    return text


def outcome(cost: float, sweep: Sweep) -> str:
    """In words, since a minus sign is easily lost at the end of a line."""
    return f"a {'profit' if cost < 0 else 'net cost'} of {money(abs(cost), sweep.units)}"


def name_of(effect: Effect, sweep: Sweep) -> str:
    field = effect.axis.field
    return f"{field} (factor)" if effect.axis.scales and field in sweep.set else field


def movers(sweep: Sweep) -> str:
    if not (found := effects(sweep)):
        return "Too few cases have bounds to tell what moves the result."
    ranked = [effect.axis for effect in found]
    unranked = [axis.field for axis in varied_axes(sweep) if axis not in ranked]
    whole = not unranked and all(effect.whole for effect in found)
    scope = f"Taken one by one, {'over the values tried' if whole else 'in the cases that have bounds'}"
    if any(effect.averaged for effect in found):
        scope += " and on average over the other fields"
    rest = f" Too few cases have bounds to judge {listed(unranked)}." if unranked else ""
    return f"{scope}, {_ranking(found, sweep)}{rest}"


def _ranking(found: list[Effect], sweep: Sweep) -> str:
    units = sweep.units
    top = max(found, key=lambda effect: effect.least)
    if not top.least:
        most = money_bound(max(effect.most for effect in found), units, up=True)
        return f"no field is proven to move the optimum, and none moves it by more than {most}."
    least, most = money_bound(top.least, units, up=False), money_bound(top.most, units, up=True)
    size = f"by between {least} and {most}" if least != most else f"by {least}"
    others = [effect for effect in found if effect is not top]
    text = f"{name_of(top, sweep)} moves the optimum"
    if rivals := [name_of(effect, sweep) for effect in others if effect.most >= top.least]:
        text += f" {size}. The bounds do not rank it above {listed(rivals)}."
    else:
        text += f" most: {size}." if others else f" {size}."
    if unproven := [name_of(effect, sweep) for effect in others if not effect.least]:
        text += f" No effect of {listed(unproven)} is proven."
    return text


def sites(sweep: Sweep) -> str:
    plans = sum(case.plan is not None for case in sweep.cases)
    if not plans:
        return "No case has a plan whose sites could be compared."
    records = site_records(sweep)
    where = (
        "every case"
        if plans == len(sweep.cases)
        else f"every case that has a plan ({plans} of {len(sweep.cases)})"
    )
    always = [record.site for record in records if record.built_in == plans]
    if always:
        verbs = "opens and gets" if len(always) == 1 else "open and get"
        text = f"In the plans found, {count(len(always), 'site')} {verbs} new capacity in {where}: "
        text += f"{listed(always, 8)}."
    else:
        text = f"In the plans found, there is no site that gets new capacity in {where}."
    some = sum(0 < record.built_in < plans for record in records)
    never = len(sweep.sites) - len(always) - some
    if some:
        text += f" {count(some, 'site')} {'gets' if some == 1 else 'get'} it in only some cases."
    if never:
        text += f" {count(never, 'site')} never {'does' if never == 1 else 'do'}."
    if idle := [record.site for record in records if record.open_in == plans > record.built_in]:
        text += f" Always open, but not always with new capacity: {listed(idle)}."
    if rough := sum(case.plan is not None and not sweep.solved(case) for case in sweep.cases):
        text += f" This counts {count(rough, 'plan')} not yet solved to the gap."
    return text


def base_plan(sweep: Sweep) -> str:
    if sweep.base.plan is None:
        return "The base case has no plan to try in the others."
    others = [case for case in sweep.cases if case.run != sweep.base.run]
    losses = {case: loss for case in others if (loss := case.base_plan_loss)}
    sentences = [_losses(sweep, losses, len(losses) == len(others))] if losses else []
    if unfit := [case for case in others if case.base_plan_fault]:
        example = f"'{unfit[0].label}' ({unfit[0].base_plan_fault})"
        which = ":" if len(unfit) == 1 else ", such as"
        sentences.append(f"The base plan does not fit {count(len(unfit), 'case')}{which} {example}.")
    if waiting := len(others) - len(losses) - len(unfit):
        sentences.append(f"What it would lose is not yet known for {count(waiting, 'case')}.")
    return " ".join(sentences) or "Every case is the same problem as the base."


def _losses(sweep: Sweep, losses: dict[SweepCase, tuple[float, float]], everywhere: bool) -> str:
    close = [loss for case, loss in losses.items() if sweep.solved(case)]
    if not close or max(most for _, most in close) == max(most for _, most in losses.values()):
        close = list(losses.values())  # otherwise a case that has hardly begun would set the bound
    where = "any other case"
    if not everywhere or len(close) < len(losses):
        solved_too = " and that reached the gap" if len(close) < len(losses) else ""
        where = f"the {count(len(close), 'other case')} where its loss is known{solved_too}"
    most = money_bound(max(loss[1] for loss in close), sweep.units, up=True)
    text = f"Kept as it is, the base plan would lose at most {most} against the best plan in {where}."
    proven = [case for case in losses if loses_by_the_change(sweep, case)]
    if not proven:
        return f"{text} No loss is proven beyond the base plan's own gap."
    worst = max(proven, key=lambda case: losses[case][0])
    least = money_bound(losses[worst][0], sweep.units, up=False)
    return (
        f"{text} A loss beyond its own gap is proven in {count(len(proven), 'case')}; "
        f"the largest proven loss is {least}, in the case '{worst.label}'."
    )


def own_gap(sweep: Sweep) -> float:
    """The most by which the base plan may miss the optimum with nothing changed."""
    result = sweep.base.result
    if result is None or result.objective is None or result.lower_bound is None:
        return float("inf")
    return result.objective - result.lower_bound


def loses_by_the_change(sweep: Sweep, case: SweepCase) -> bool:
    """Whether the base plan is proven to be further from optimal in this case than in the base."""
    loss, cost = case.base_plan_loss, case.base_plan_cost
    return loss is not None and cost is not None and loss[0] > own_gap(sweep) + ROUNDING * abs(cost)
