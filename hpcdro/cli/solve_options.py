"""A flag for every field of `Options`, shared by the commands that solve."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from typing import Any

import click

from hpcdro.model.options import METHODS, NEVER, SOLVERS, SUBPROBLEMS, Options

Command = Callable[..., Any]


class Amount(click.ParamType):
    """A number with an optional unit."""

    def __init__(self, name: str, units: dict[str, int], kind: type, examples: str) -> None:
        self.name, self.units, self.kind, self.examples = name, units, kind, examples

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        found = re.fullmatch(r"(\d{1,18}\.?\d*|\.\d+)(e[-+]?\d\d?)? *([a-z]*)", str(value).strip().lower())
        if not found or found[3] not in self.units:
            self.fail(f"{value!r} is not a {self.name} such as {self.examples}", param, ctx)
        amount = self.kind(float(found[1] + (found[2] or "")) * self.units[found[3]])
        if self.kind is int and not found[3] and amount < 1 << 20:  # Slurm would read it as megabytes
            self.fail(f"{value!r} needs a unit, as in {self.examples}", param, ctx)
        return amount


class DurationOrNever(click.ParamType):
    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if str(value).strip().lower() == NEVER:
            return NEVER
        return DURATION.convert(value, param, ctx)


_BYTES = {p + end: 1024**n for n, p in enumerate("kmgt", 1) for end in ("", "b", "ib")}
DURATION = Amount("duration", {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}, float, "90, 90s, 5m or 5h")
SIZE = Amount("size", {"": 1, "b": 1, **_BYTES}, int, "800M or 32G")

_FLAGS: dict[str, tuple[Any, str]] = {
    "method": (
        click.Choice(METHODS),
        "The algorithm.  [default: quantile; weights on a list; budget under a deviation budget]",
    ),
    "solver": (click.Choice(SOLVERS), "auto takes Gurobi under a full licence, and otherwise HiGHS."),
    "gap": (float, "Stop at this relative gap between the bounds."),
    "time_limit": (DURATION, "Stop with the best plan after this long: 90, 90s, 5m, 5h."),
    "patience": (
        DurationOrNever(),
        "Stop likewise when the gap has barely moved for this long, or never. Without this or a time limit, "
        "the default methods wait a minute, or half the time so far if that is more.",
    ),
    "memory_limit": (SIZE, "Stop when a process holds this much: 800M, 32G. The job's own limit also holds."),
    "threads": (int, "The most threads that a rank may use.  [default: its share of the CPUs]"),
    "dependence": (bool, "Plan with or without the effect of supply on demand.  [default: with]"),
    "certificate": (
        bool,
        "Write certificate.h5 for `hpcdro verify`, and count only the bounds that it proves.",
    ),
    "subproblem": (click.Choice(SUBPROBLEMS), "The form of the subproblem; kkt is the paper's big-M model."),
    "split_periods": (bool, "A subproblem and a cut for each period.  [default: on for ccg+]"),
    "initial_scenarios": (bool, "Start from one scenario for each customer.  [default: on for ccg+]"),
    "inexact_master": (bool, "Solve early masters to a loose gap.  [default: on for ccg+]"),
    "master_gap_initial": (float, "The loosest gap of an inexact master (the paper's delta-i)."),
    "master_gap_factor": (float, "The master's gap as a share of the run's gap (f)."),
    "master_gap_final": (float, "The master's tightest gap (delta-f).  [default: a tenth of --gap]"),
    "certify": (bool, "On a finite support, prove the lower bound without a bound on beta.  [default: on]"),
}


def solve_options(
    *names: str, without: tuple[str, ...] = (), defaults: dict[str, Any] | None = None
) -> Callable[[Command], Command]:
    """Add the flags of the named fields (all by default), passed on as the dictionary `options`."""
    chosen = [name for name in names or _FLAGS if name not in without]

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def gather(**values: Any) -> Any:
            options = {name: values.pop(f"option_{name}") for name in chosen}
            Options(**options)  # refuse bad values before anything is read
            return function(options=options, **values)

        for name in reversed(chosen):
            kind, text = _FLAGS[name]
            flag, default = name.replace("_", "-"), (defaults or {}).get(name, getattr(Options, name))
            spelling = f"--{flag}/--no-{flag}" if kind is bool else f"--{flag}"
            shown = kind is not bool and default is not None
            click.option(
                spelling, f"option_{name}", type=kind, default=default, show_default=shown, help=text
            )(gather)
        return gather

    return decorate


json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")
