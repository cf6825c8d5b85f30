"""How the solve went, and what a reader must know about that before trusting the plan."""

from __future__ import annotations

from hpcdro.model.formats import count, duration, percent, size
from hpcdro.model.result import Result
from hpcdro.reports import solve_tables
from hpcdro.reports.figures import progress
from hpcdro.reports.pages.page import Chart, Facts, Section
from hpcdro.reports.pages.solve.solved import WIDE_GAP
from hpcdro.reports.tables import amount
from hpcdro.storage.trace import Trace


def notices(trace: Trace, result: Result | None) -> list[str]:
    found = [] if result is None else [_shortfall(trace, result)]
    if result is not None and trace.status == "running":
        found.append("The run was resumed after this result was saved, and has not ended since.")
    if not trace.options.get("dependence", True) and trace.instance.dependence.kind != "none":
        found.append("This run ignored the effect of supply on demand, and so does every figure below.")
    if result is not None:
        found += [f"Warning: {text}." for text in result.warnings]
    return list(filter(None, found))


def _shortfall(trace: Trace, result: Result) -> str:
    gap = "there is no bound yet" if result.lower_bound is None else f"the gap is {percent(result.gap)}"
    if result.lower_bound is not None and result.gap is None:
        gap = "the gap is not closed"
    if result.status == "optimal":
        wide = (result.gap or 0) > WIDE_GAP
        return f"{_outcome(trace, result)}. A better plan may exist: {gap}." if wide else ""
    text = _outcome(trace, result) + (f": {result.message}." if result.message else ".")
    return text if result.plan is None else f"{text} A better plan may exist: {gap}."


def _outcome(trace: Trace, result: Result) -> str:
    if result.status == "optimal":
        return f"Solved to the gap of {100 * trace.options['gap']:g}% that was asked for"
    return solve_tables.outcome(result)


def section(trace: Trace, result: Result | None) -> Section:
    units, found, facts = trace.instance.units, Section("How it was solved", []), []
    proven = trace.bound_is_proven
    if len(trace.iterations["seconds"]):
        figure = progress.convergence(trace.iterations, trace.options["gap"], units)
        caption = "Bounds on the best possible net cost, their gap, and the memory of the largest process."
        found.items.append(Chart("convergence", caption, figure))
    if result is not None:
        upper, lower = (
            "none" if value is None else amount(value, units.money_scale, units.money, 6)
            for value in (result.objective, result.lower_bound)
        )
        gap = "" if result.gap is None else f"; gap {percent(result.gap)}"
        effort = f"{count(result.iterations, 'iteration')} in {duration(result.seconds)}"
        facts += [
            ("Outcome", _outcome(trace, result)),
            ("Net cost", f"Best plan {upper}; {'proven' if proven else 'unproven'} lower bound {lower}{gap}"),
            (
                "Method",
                f"{result.method} on {result.solver}, aiming at a gap of {100 * trace.options['gap']:g}%",
            ),
            (
                "Effort",
                f"{effort} on {count(result.ranks, 'rank')}; peak memory {size(result.peak_memory_bytes)}",
            ),
        ]
    facts.append(("Versions", ", ".join(f"{name} {version}" for name, version in trace.versions.items())))
    found.items.append(Facts(facts))
    return found
