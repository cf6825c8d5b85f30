"""The first screen of the report: the decision in one sentence, and a small table of what it rests on."""

from __future__ import annotations

import numpy as np

from hpcdro.model.errors import InputError
from hpcdro.model.formats import count
from hpcdro.model.keeping import kept_through
from hpcdro.reports import wording
from hpcdro.reports.explain_tables import ExplanationTables
from hpcdro.reports.pages.solve.run import Verdict
from hpcdro.reports.pages.solve.solved import Solved, largest_first, supply_shares
from hpcdro.reports.tables import Finding, listed, period_name, sentences

_UNTRIED = Finding(
    "Waiting, and other prices", "not tried", "Run hpcdro explain on this run, and make the report again."
)


def headline(solved: Solved, verdict: Verdict) -> str:
    """Return the first thing on the page: the decision, or the cause if verification rejects the run."""
    if solved.rejected:
        return verdict.text
    if solved.settled:
        return f"{wording.capitalised(first_step(solved))}."
    return f"The best plan so far: {first_step(solved)}."


def first_step(solved: Solved) -> str:
    """Return what would be signed now, when, and what it costs."""
    step = solved.step
    if solved.does_nothing:
        return "build nothing"
    if not len(step):
        return f"build nothing more by {period_name(solved.through or solved.instance.periods[-1])}"
    when = "in" if len(step) == 1 else "by"
    cost = solved.paid(solved.as_paid(solved.spending)[step].sum())
    return f"{when} {solved.period(step[-1])}, {', and '.join(_actions(solved))}, for {cost}"


def _actions(solved: Solved) -> list[str]:
    """Return each kind of thing that the first step does."""
    step = solved.step
    added = solved.plan.capacity_added[step].sum(axis=0)
    actions = []
    if added.any():
        actions.append(f"build {solved.capacity(added.sum())} at {solved.sites(largest_first(added), 4)}")
    bare = np.flatnonzero(solved.newly_opened[step].any(axis=0) & (added == 0))
    if len(bare):
        actions.append(f"open {solved.sites(bare, 3)} without capacity")
    if solved.laid:
        new = solved.laid.opened[step].sum(axis=0) > 0
        enlarged = solved.laid.enlarged[step].any(axis=0) & ~new
        for verb, which in (("lay", new), ("enlarge", enlarged)):
            if which.any():
                actions.append(f"{verb} {solved.laid.extent(which)}")
    return actions


def findings(solved: Solved, explained: ExplanationTables | None, verdict: Verdict) -> list[Finding]:
    """Return the whole plan and its worth, what the step gains, and what could change the decision."""
    found = []
    if solved.rejected:
        found.append(Finding("The unverified first step", first_step(solved)))
    kept = kept_through(solved.instance)
    if kept:
        found.append(Finding("Already decided", f"all through {period_name(kept)}", "It is kept as it was."))
    found += [_whole_plan(solved), _earnings(solved)]
    if explained:
        found += explained.findings()
    else:
        found += [*beside_nothing(solved), *_risk(solved)]
        if len(solved.step) and not solved.rejected:
            found.append(_UNTRIED)
    return [*found, _better_plan(solved, verdict)]


def note(solved: Solved) -> str:
    """Return how to read the money in the findings."""
    if solved.display.discounted:
        return "Profits, net costs and differences in earnings are discounted, and count the investment."
    return "Profits, net costs and differences in earnings count the investment."


def _whole_plan(solved: Solved) -> Finding:
    """Return what the plan builds and costs over all periods, and how it meets demand."""
    shares = [
        f"{wording.share(part)} {how}" for how, part in supply_shares(solved.parts).items() if part > 1e-9
    ]
    supply = f"Demand is {listed(shares)}." if shares else ""
    if solved.does_nothing:
        return Finding("The whole plan", "builds nothing", supply)
    added = solved.plan.capacity_added
    built = []
    if added.any():
        sites = f"{added.any(axis=0).sum()} of {count(added.shape[1], 'site')}"
        built.append(f"{solved.capacity(added.sum())} at {sites}")
    if solved.laid and solved.laid.opened.any():
        built.append(solved.laid.extent(solved.laid.opened.sum(axis=0) > 0))
    extent = f"It builds {listed(built)} by {solved.period(solved.busy[-1])}." if built else ""
    cost = solved.paid(solved.as_paid(solved.spending).sum())
    return Finding("The whole plan", f"invests {cost}", sentences(extent, supply))


def _earnings(solved: Solved) -> Finding:
    """Return the profit or net cost that the plan guarantees."""
    condition = "Expected, under every demand distribution that the data allow."
    if solved.certain:
        condition = "If demand equals its mean."
    return Finding("It gives", f"a {solved.guaranteed(solved.net_cost)}", condition)


def beside_nothing(solved: Solved) -> list[Finding]:
    """Return how much more or less the plan is sure to earn than one that never builds."""
    if solved.does_nothing:
        return []
    label = "Against never building"
    nothing = solved.without_building
    if nothing is None:
        return [Finding(label, "not known", "No admissible distribution has the demand that this leaves.")]
    gain = nothing.attained - solved.net_cost
    loss = solved.parts.attained - nothing.worst_case
    figure = "neither is shown to be better"
    if max(gain, loss) > 0:
        side = "more" if gain >= loss else "less"
        margin = wording.money_bound(max(gain, loss), solved.instance.units, solved.precision, up=False)
        figure = f"earns at least {margin} {side}"
    text = "Both at mean demand." if solved.certain else "Each in its own worst case."
    try:
        solved.nothing.check(solved.instance)
    except InputError:
        text += " The rules do not allow building nothing."
    return [Finding(label, figure, text)]


def _risk(solved: Solved) -> list[Finding]:
    """Return what bad demand does to the plan, so far as the run alone can tell."""
    if solved.tail is None or isinstance(solved.worst, InputError):
        return []
    if solved.certain:
        text = "Expected. The plan was made for mean demand alone."
        return [Finding("Under the worst distribution", solved.guaranteed(solved.worst.worst_case), text)]
    text = (
        "The mean of the worst tenth of outcomes, in the worst case. Another distribution may do worse there."
    )
    return [Finding("If demand turns out badly", solved.outcome(solved.tail.cvar["90"]), text)]


def _better_plan(solved: Solved, verdict: Verdict) -> Finding:
    """Return the most by which any other plan could beat this one."""
    label = "Any other plan"
    if solved.rejected:
        return Finding(label, "may earn more", "How much more is not known.")
    if solved.bound is None:
        return Finding(label, "may earn more", "No limit on that is proven.")
    text = "Proven, at mean demand." if solved.certain else "Proven, for its worst case."
    if verdict.verified:
        text += " Verified from the run's certificate."
    gap = solved.net_cost - solved.bound
    if gap <= 1e-7 * abs(solved.net_cost):
        return Finding(label, "earns no more", text)
    most = wording.money_bound(gap, solved.instance.units, wording.TWO_FIGURES, up=True)
    return Finding(label, f"earns at most {most} more", text)
