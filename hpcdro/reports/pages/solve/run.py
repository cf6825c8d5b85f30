"""How the solve went, and what a reader must know about that before trusting the plan."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from hpcdro.analysis.verification import verify
from hpcdro.model.errors import InputError
from hpcdro.model.formats import count, duration, percent, size
from hpcdro.model.result import Result
from hpcdro.reports import solve_tables
from hpcdro.reports.figures import progress
from hpcdro.reports.pages.page import Chart, Facts, Section
from hpcdro.reports.pages.solve.solved import WIDE_GAP
from hpcdro.reports.wording import brief, exact_share
from hpcdro.storage.certificates import CERTIFICATE
from hpcdro.storage.trace import Trace


@dataclass(frozen=True)
class Verdict:
    """What verification makes of a run, in a sentence or two."""

    text: str
    verified: bool = False
    rejected: bool = False


def verdict_on(folder: Path, trace: Trace) -> Verdict:
    """Return the verdict on a run, which is verified if it has a certificate."""
    if not (folder / CERTIFICATE).exists():
        lack = "is missing from the folder" if trace.options.get("certificate") else "was not asked for"
        return Verdict(f"None. A certificate {lack}, so the bounds are as the solve reported them.")
    try:
        faults = verify(folder).faults
    except InputError as error:
        faults = (str(error).replace(f"{folder}{os.sep}", ""),)  # a report is passed on, so it holds no paths
    if faults:
        text = f"This run fails verification: {'; '.join(faults)}. Do not rely on its bounds or its status."
        return Verdict(text, rejected=True)
    text = (
        "Verified: both bounds were derived again from the run's certificate, for the instance that the run "
        "records. The certificate does not cover flows, prices or impact figures."
    )
    return Verdict(text, verified=True)


def notices(trace: Trace, result: Result | None, verdict: Verdict | None) -> list[str]:
    """Return the notices of a run that stopped short, was resumed, ignored dependence or raised warnings."""
    found = []
    if result is not None and not (verdict and verdict.rejected):
        found += _shortfall(trace, result)
    if result is not None and trace.status == "running":
        found.append("The run was resumed after this result was saved, and has not ended since.")
    if not trace.options.get("dependence", True) and trace.instance.dependence.kind != "none":
        found.append("This run ignored the effect of supply on demand, and so does every figure here.")
    if result is not None:
        found += [f"Warning: {text}." for text in result.warnings]
    return found


def _shortfall(trace: Trace, result: Result) -> list[str]:
    """Return the notice of a run that did not reach a narrow gap."""
    if result.status == "optimal" and (result.gap or 0) <= WIDE_GAP:
        return []
    text = _outcome(trace, result)
    if result.message and result.status != "optimal":
        text += f": {result.message}"
    if result.plan is None:
        return [f"{text}."]
    gap = f"the gap is {percent(result.gap)}"
    if result.lower_bound is None:
        gap = "there is no bound yet"
    elif result.gap is None:
        gap = "the gap is not closed"
    return [f"{text}. A better plan may exist: {gap}."]


def _outcome(trace: Trace, result: Result) -> str:
    """Return how the run ended. `Optimal` would overstate a wide gap."""
    if result.status == "optimal":
        return f"Solved to the gap of {exact_share(trace.options['gap'])} that was asked for"
    return solve_tables.outcome(result)


def section(trace: Trace, result: Result | None, verdict: Verdict | None) -> Section:
    """Return the section on the run's progress, bounds, method and effort."""
    found = Section("How it was solved", [])
    if len(trace.iterations["seconds"]):
        figure = progress.convergence(trace.iterations, trace.options["gap"], trace.instance.units)
        caption = "Bounds on the best possible net cost, their gap, and the memory of the largest process."
        found.items.append(Chart("convergence", caption, figure))
    facts = []
    if result is not None and verdict is not None:
        facts = _facts(trace, result, verdict)
    facts.append(("Versions", ", ".join(f"{name} {version}" for name, version in trace.versions.items())))
    found.items.append(Facts(facts))
    return found


def _facts(trace: Trace, result: Result, verdict: Verdict) -> list[tuple[str, str]]:
    """Return the facts of a run that has a result."""
    units = trace.instance.units

    def shown(value: float | None) -> str:
        return "none" if value is None else brief(value, units.money_scale, units.money, 6)

    outcome = _outcome(trace, result)
    standing = "proven" if trace.bound_is_proven else "unproven"
    if verdict.rejected:
        outcome = f"Claimed, and not verified: {outcome}"
        standing = "claimed"
    bounds = f"Best plan {shown(result.objective)}; {standing} lower bound {shown(result.lower_bound)}"
    if result.gap is not None:
        bounds += f"; gap {percent(result.gap)}"
    effort = f"{count(result.iterations, 'iteration')} in {duration(result.seconds)}"
    return [
        ("Outcome", outcome),
        ("Net cost", bounds),
        ("Verification", verdict.text),
        (
            "Method",
            f"{result.method} on {result.solver}, aiming at a gap of {exact_share(trace.options['gap'])}",
        ),
        (
            "Effort",
            f"{effort} on {count(result.ranks, 'rank')}; peak memory {size(result.peak_memory_bytes)}",
        ),
    ]
