"""The head of the report: the plan and its worth, in a few sentences and figures."""

from __future__ import annotations

import numpy as np

from hpcdro.analysis.impact import public_money_as_paid
from hpcdro.model.formats import count
from hpcdro.model.keeping import kept_through
from hpcdro.reports.impact_words import tonnes
from hpcdro.reports.pages.solve.solved import Solved, supply_shares
from hpcdro.reports.tables import listed, period_name
from hpcdro.reports.wording import capitalised, guarantee, kind_of, share


def lead(solved: Solved) -> str:
    action = _nothing(solved) if solved.does_nothing else _something(solved)
    action = f"in all, {action}" if len(solved.busy) > 1 else action
    first = capitalised(action) if solved.settled else f"{capitalised(_unsettled(solved))}: {action}"
    return " ".join(filter(None, (first, _outcome(solved), _room_to_improve(solved))))


def _unsettled(solved: Solved) -> str:
    """Return the name of a plan that is not put forward as the one to follow."""
    if solved.rejected:
        return "the unverified plan"
    return "the best plan so far"


def first_step(solved: Solved) -> str:
    """What would be signed now. Empty if that is the whole plan."""
    kept, step = kept_through(solved.instance), solved.step
    before = f"The decisions through {period_name(kept)} are kept as they were. " if kept else ""
    if not solved.has_other_steps:
        return before.strip()
    added, actions = solved.plan.capacity_added[step].sum(axis=0), []
    if len(built := np.argsort(-added, kind="stable")[: np.count_nonzero(added)]):
        where = (
            solved.sites(built) if len(built) < 5 else f"{len(built)} sites, led by {solved.sites(built[:3])}"
        )
        actions.append(f"build {solved.capacity(added.sum(), 'units')} at {where}")
    if len(bare := np.flatnonzero(solved.newly_opened[step].any(axis=0) & (added == 0))):
        which = solved.sites(bare) if len(bare) < 4 else f"{len(bare)} {'more' if len(built) else 'sites'}"
        actions.append(f"open {which} without capacity")
    if laid := solved.laid:
        new = laid.opened[step].sum(axis=0) > 0
        actions += laid.actions(new, laid.enlarged[step].any(axis=0) & ~new)
    whose = "" if solved.settled else f" of {_unsettled(solved)}"
    cost = solved.paid(solved.as_paid(solved.spending)[step].sum())
    return f"{before}The {_which(solved)}{whose}, {_when(solved)}, takes {cost}: {_joined(actions)}."


def _which(solved: Solved) -> str:
    return "next step" if kept_through(solved.instance) else "first step"


def _when(solved: Solved) -> str:
    step = solved.step
    return f"{'in' if len(step) == 1 else 'through'} {solved.period(step[-1])}"


def _joined(actions: list[str]) -> str:
    return ", and ".join(actions) if len(actions) < 3 else f"{'; '.join(actions[:-1])}; and {actions[-1]}"


def _nothing(solved: Solved) -> str:
    words = {"made": "met by existing plants", "imported": "imported", "unserved": "left unserved"}
    shares = {words[name]: part for name, part in supply_shares(solved.parts).items() if part > 1e-9}
    if len(shares) < 2:
        return "build nothing." + "".join(f" All demand is {how}." for how in shares)
    each = [f"{share(part)} is {how}" for how, part in shares.items()]
    return f"build nothing. Of the demand, {listed(each)}."


def _something(solved: Solved) -> str:
    added, total = solved.plan.capacity_added, len(solved.instance.sites)
    built, idle, actions = int(added.any(axis=0).sum()), int(solved.idle.sum()), []
    if built:
        every = {1: "the one site", 2: "both sites"}.get(total, f"all {total} sites")
        sites = f"{built} of the {total} sites" if built < total else every
        sites += f" ({token} with only a token plant)" if (token := len(solved.token_plants)) else ""
        last = solved.period(np.flatnonzero(added.any(axis=1))[-1])
        when = f"{'by' if len(solved.busy) > 1 else 'in'} {last}"
        actions.append(f"build {solved.capacity(added.sum(), 'units')} of capacity at {sites} {when}")
        actions += [f"open {idle} more without capacity"] * bool(idle)
    elif opened := int(solved.newly_opened.sum()):
        actions.append(f"open {count(opened, 'site')} and build no capacity")
    if laid := solved.laid:
        new = laid.opened.sum(axis=0) > 0
        actions += laid.actions(new, (laid.added.sum(axis=0) > 0) & ~new) or ["lay no pipeline"]
    cost = solved.money(solved.parts.investment)
    if (paid := solved.spending_as_paid) is not None:
        cost = f"{solved.money(paid.sum())} as paid ({cost} discounted)"
    elif solved.display.discounted:
        cost += ", discounted"
    return f"{_joined(actions)}, for an investment of {cost}.{_standing(solved)}"


def _standing(solved: Solved) -> str:
    """What stands at the end, if that is not simply what was built."""
    old, lost = (
        solved.instance.filled("existing_capacity")[-1].any(),
        solved.plan.retired(solved.instance).any(),
    )
    if not (old or lost):
        return ""
    why = listed(["with existing plants"] * bool(old) + ["after retirements"] * bool(lost))
    size = solved.capacity(solved.installed[-1].sum(), "units")
    return f" {capitalised(why)}, capacity in {solved.period(-1)} is {size}."


def _outcome(solved: Solved) -> str:
    kind, value = kind_of(solved.net_cost), solved.guarantee(solved.net_cost)
    kind = f"discounted {kind}" if solved.display.discounted else kind
    ending = ", after that investment." if solved.net_cost <= 0 else ", that investment included."
    ending = ending if solved.parts.investment else "."
    limit = "at least" if solved.net_cost <= 0 else "at most"
    if solved.certain:
        return f"If demand equals its mean, the {kind} is {limit} {value}{ending}"
    return (
        f"Under every demand distribution that the data allow, the expected {kind} is {limit} {value}{ending}"
    )


def _room_to_improve(solved: Solved) -> str:
    if solved.rejected:
        return "How much better another plan could be is not known."
    if solved.bound is None:
        return "How much better another plan could be is not proven."
    room, test = solved.net_cost - solved.bound, "at mean demand" if solved.certain else "in its worst case"
    if room <= 1e-7 * abs(solved.net_cost):
        return f"No plan does better {test}."
    most = guarantee(solved.instance, room, 0.1)
    if solved.settled:
        return f"No plan does more than {most} better {test}."
    return f"Another plan could do up to {most} better {test}."


def tiles(solved: Solved) -> list[tuple[str, str]]:
    parts, discounted = solved.parts, ", discounted" if solved.display.discounted else ""
    kind, paid = kind_of(solved.net_cost), solved.spending_as_paid
    worth = f"{kind} at mean demand" if solved.certain else f"worst-case expected {kind}"
    if not parts.exact:
        worth += ", at least" if solved.net_cost <= 0 else ", at most"
    standing = solved.installed[-1]
    found = [
        (solved.guarantee(solved.net_cost), worth + discounted),
        (solved.money(parts.investment), f"investment{discounted}")
        if paid is None
        else (solved.money(paid.sum()), "investment, as paid"),
        (
            solved.capacity(standing.sum()),
            f"installed in {solved.period(-1)}"
            + (f", at {count(int((standing > 0).sum()), 'site')}" if standing.any() else ""),
        ),
    ]
    if solved.has_other_steps:
        cost = solved.as_paid(solved.spending)[solved.step].sum()
        how = f", {solved.paid_words}" * solved.display.discounted
        found.insert(0, (solved.money(cost), f"{_which(solved)}, {_when(solved)}{how}"))
    if (laid := solved.laid) and (lines := laid.installed[-1] > 0).any():
        km, number = laid.km(lines), count(int(lines.sum()), "pipeline")
        found.append(
            (km, f"in {number} in {solved.period(-1)}") if km else (number, f"in {solved.period(-1)}")
        )
    if (cost := solved.unit_cost(solved.plan, parts)) is not None:
        found.append((solved.price(cost), f"cost per {solved.price_unit} delivered, levelised"))
    if margin := solved.beside_nothing():
        found.append((margin[0], f"{margin[1]} than building nothing{discounted}"))
    if public := (parts.subsidy + parts.grants).sum():
        paid = public_money_as_paid(solved.instance, parts) if solved.display.discounted else None
        how = discounted if paid is None else ", as paid"
        found.append((solved.money(public if paid is None else paid.sum()), f"of public money{how}"))
    if avoided := parts.co2_avoided.sum():
        found.append((tonnes(avoided), "of CO2 avoided"))
    shares = supply_shares(parts)
    if solved.instance.ports:
        found.append((share(shares["imported"]), "of demand imported"))
    if solved.instance.shortage_cost is not None:
        found.append((share(shares["unserved"]), "of demand unserved"))
    return found
