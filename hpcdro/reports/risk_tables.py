"""Plans side by side, out of sample: the tables, and what a reader must be told with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from hpcdro.analysis.draws import WORST, Sampling
from hpcdro.analysis.evaluation import Comparison, Evaluation
from hpcdro.analysis.simulation import LEVELS, OutOfSample, Tail
from hpcdro.analysis.worst import deviation_share
from hpcdro.model.instance import Instance, Units
from hpcdro.model.quantities import Display
from hpcdro.reports.tables import Table, formatter, listed, titled


def risk_table(
    title: str,
    units: Units,
    plans: dict[str, tuple[float, float | None, OutOfSample]],
    under_worst: Sequence[Tail] = (),
) -> Table:
    """Return a column for each plan, given as its investment, worst case and sample, and perhaps its tail."""
    investments, worst_cases, samples = zip(*plans.values(), strict=True)
    lines: dict[str, Sequence[float | None]] = {
        "investment": investments,
        "worst-case mean": worst_cases,
        "sample mean": [each.mean for each in samples],
        "its standard error": [each.standard_error for each in samples],
    }
    for figure, name in (("percentile", "{}th percentile"), ("cvar", "CVaR {}%")):
        for level in map(str, LEVELS):
            label = name.format(level)
            lines[label] = [getattr(each, figure)[level] for each in samples]
            if under_worst:
                lines[f"{label}, worst distribution"] = [getattr(each, figure)[level] for each in under_worst]
    show = formatter([value for line in lines.values() for value in line], units.money_scale, 6)
    rows = [[name, *map(show, line)] for name, line in lines.items()]
    return Table(titled(title, units.money), ["", *plans], rows)


def net_cost_title(instance: Instance) -> str:
    """Return the title of net costs, which says if they are discounted."""
    return "Net cost, discounted" if Display(instance).discounted else "Net cost"


def evaluation_table(instance: Instance, found: Mapping[str, Evaluation]) -> Table:
    """Return a column for each evaluated plan, given by its label."""
    columns = {label: (each.investment, each.worst_case, each.out_of_sample) for label, each in found.items()}
    tails = [each.under_worst for each in found.values()]
    return risk_table(net_cost_title(instance), instance.units, dict(columns), tails)


def sampling_note(sampling: Sampling) -> str:
    """Return how the sampled demands move together, and what that means for the tails."""
    if sampling.distribution == WORST:
        return "Each plan meets its own worst distribution, so its sample mean estimates its worst-case mean."
    if sampling.independent:
        return (
            "Customers and periods are sampled independently, so their risks average out. "
            "If demands move together, the tails are worse."
        )
    return f"Any two demands, of any customers and periods, have a correlation of {sampling.correlation:g}."


def evaluation_notes(instance: Instance, found: Mapping[str, Evaluation]) -> list[str]:
    """Return the notes under the table of evaluations."""
    sampling = next(iter(found.values())).sampling
    notes = [
        "Costs include the investment and are net of revenue, so a negative one is a profit.",
        "CVaR 90% is the mean of the costliest tenth of the samples.",
        "The rows for the worst distribution are computed, not sampled. It is the one behind the worst-case "
        "mean; another may have a worse tail.",
    ]
    bounded = [label for label, each in found.items() if not each.exact]
    if bounded:
        notes.append(
            f"The worst-case mean of {listed(bounded)} is a proven upper bound, and may not be exact. "
            "Those rows are then for the costliest distribution that was found."
        )
    if sampling is None:
        return notes
    notes.append(sampling_note(sampling))
    if sampling.distribution != WORST and deviation_share(instance) is not None:
        notes.append("A sample beyond the deviation budget is pulled back until it fits.")
    if sampling.independent:
        notes.append("To sample demands that move together, use --correlation 0.5.")
    return notes


def difference_table(instance: Instance, comparison: Comparison) -> Table:
    """Return each plan's net cost less that of the first."""
    first = next(iter(comparison.evaluations))
    others = comparison.differences.values()
    lines: dict[str, Sequence[float | None]] = {
        "worst-case mean": [each.worst_case for each in others],
        "CVaR 90%, worst distribution": [each.cvar_under_worst["90"] for each in others],
        "sample mean": [each.mean for each in others],
        "its standard error": [each.standard_error for each in others],
    }
    show = formatter(
        [each.worst_case for each in comparison.evaluations.values()], instance.units.money_scale, 6
    )
    rows = [[name, *map(show, line)] for name, line in lines.items()]
    rows.append(["cheaper in this share of samples", *(f"{each.share_cheaper:.1%}" for each in others)])
    title = titled(f"{net_cost_title(instance)}, less that of {first}", instance.units.money)
    return Table(title, ["", *comparison.differences], rows)


def site_difference_table(
    instance: Instance, comparison: Comparison, most_sites: int, noun: str = "site"
) -> Table:
    """Return each plan's capacity at the sites where they differ most.

    For the noun "pipeline", give the instance's pipelines as sites.
    """
    plans = len(comparison.evaluations)
    shown = getattr(comparison, f"{noun}s")[: most_sites * plans]
    show = formatter([max(row["capacity_installed"]) for row in shown], instance.units.capacity_scale, 4)
    rows = []
    for n, row in enumerate(shown):
        name = "" if n % plans else row[noun]
        rows.append([name, row["plan"], row["opens"] or "never", *map(show, row["capacity_installed"])])
    title = titled("Installed capacity where the plans differ", instance.units.capacity)
    return Table(title, [noun, "plan", "opens", *instance.periods], rows, labels=3)
