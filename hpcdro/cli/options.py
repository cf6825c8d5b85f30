"""The flags that commands share, their types, and the sections in which `--help` shows them."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from hpcdro.analysis.draws import DISTRIBUTIONS, Sampling
from hpcdro.model.options import METHODS, NEVER, SOLVERS, SUBPROBLEMS, Options

Command = Callable[..., Any]


class Parsed(click.ParamType):
    """An option's type, made from a function that raises ValueError.

    It keeps the error's message, which older clicks drop when the type is a bare function.
    """

    name = "text"

    def __init__(self, parse: Callable[[str], Any]) -> None:
        self.parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return self.parse(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


class Amount(click.ParamType):
    """A number with an optional unit."""

    def __init__(self, name: str, units: dict[str, int], kind: type, examples: str) -> None:
        self.name = name
        self.units = units
        self.kind = kind
        self.examples = examples

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        text = str(value).strip().lower()
        found = re.fullmatch(r"((?:\d{1,18}\.?\d*|\.\d+)(?:e[-+]?\d\d?)?) *([a-z]*)", text)
        if not found or found[2] not in self.units:
            self.fail(f"{value!r} is not a {self.name} such as {self.examples}", param, ctx)
        number, unit = found.groups()
        amount = self.kind(float(number) * self.units[unit])
        if self.kind is int and not unit and amount < 1 << 20:  # Slurm would read it as megabytes
            self.fail(f"{value!r} needs a unit, as in {self.examples}", param, ctx)
        return amount


class DurationOrNever(click.ParamType):
    """A duration, or the word `never`."""

    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if str(value).strip().lower() == NEVER:
            return NEVER
        return DURATION.convert(value, param, ctx)


_BYTES = {prefix + end: 1024**n for n, prefix in enumerate("kmgt", 1) for end in ("", "b", "ib")}
DURATION = Amount("duration", {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}, float, "90, 90s, 5m or 5h")
SIZE = Amount("size", {"": 1, "b": 1, **_BYTES}, int, "800M or 32G")

# The type and help of a flag for each field of `Options`.
_OF_PLANNER: dict[str, tuple[Any, str]] = {
    "gap": (float, "Stop at this relative gap between the bounds."),
    "dependence": (bool, "Plan with or without the effect of supply on demand.  [default: with]"),
    "certificate": (
        bool,
        "Write certificate.h5 for `hpcdro verify`, and count only the bounds that it proves.",
    ),
}
_OF_RUNNING: dict[str, tuple[Any, str]] = {
    "time_limit": (DURATION, "Stop with the best plan after this long: 90, 90s, 5m, 5h."),
    "patience": (
        DurationOrNever(),
        "Stop likewise when the gap has barely moved for this long, or never. Without this or a time limit, "
        "the default methods wait a minute, or half the time so far if that is more.",
    ),
    "memory_limit": (SIZE, "Stop when a process holds this much: 800M, 32G. The job's own limit also holds."),
    "threads": (int, "The most threads that a rank may use.  [default: its share of the CPUs]"),
    "solver": (click.Choice(SOLVERS), "auto takes Gurobi under a full licence, and otherwise HiGHS."),
    "method": (
        click.Choice(METHODS),
        "The algorithm.  [default: quantile; weights on a list; budget under a deviation budget]",
    ),
}
_OF_PAPER: dict[str, tuple[Any, str]] = {
    "subproblem": (click.Choice(SUBPROBLEMS), "The form of the subproblem; kkt is the paper's big-M model."),
    "split_periods": (bool, "A subproblem and a cut for each period.  [default: on for ccg+]"),
    "initial_scenarios": (bool, "Start from one scenario for each customer.  [default: on for ccg+]"),
    "inexact_master": (bool, "Solve early masters to a loose gap.  [default: on for ccg+]"),
    "master_gap_initial": (float, "The loosest gap of an inexact master (the paper's delta-i)."),
    "master_gap_factor": (float, "The master's gap as a share of the run's gap (f)."),
    "master_gap_final": (float, "The master's tightest gap (delta-f).  [default: a tenth of --gap]"),
    "certify": (
        bool,
        "This has nothing to do with --certificate, and writes no file. On a list of scenarios, the paper's "
        "algorithms prove their lower bound without a bound on beta.  [default: on]",
    ),
}
_SOLVE_FLAGS = _OF_PLANNER | _OF_RUNNING | _OF_PAPER

# The type, placeholder and help of a flag for each field of `Sampling`.
_SAMPLING_FLAGS: dict[str, tuple[Any, str | None, str]] = {
    "samples": (int, "N", "How many demands to draw."),
    "seed": (int, "SEED", "The same seed gives the same figures on any number of ranks."),
    "distribution": (
        click.Choice(DISTRIBUTIONS),
        None,
        "The shape of demand; worst is the plan's worst case.",
    ),
    "mean_offset": (float, "SHARE", "Move the mean by this share of its tolerance, from -1 to 1."),
    "correlation": (float, "RHO", "How far all demands move together, from 0 (independent) to 1."),
    "concentration": (float, "SUM", "Of the beta: its shape parameters' sum. Less gives more extremes."),
}

json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")


def _flag(name: str) -> str:
    return name.replace("_", "-")


def solve_options(
    *names: str, without: tuple[str, ...] = (), defaults: dict[str, Any] | None = None
) -> Callable[[Command], Command]:
    """Add the flags of the named fields of `Options`, or of all, passed on as the dictionary `options`."""
    chosen = [name for name in names or _SOLVE_FLAGS if name not in without]

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def gather(**values: Any) -> Any:
            options = {name: values.pop(f"option_{name}") for name in chosen}
            Options(**options)  # refuse bad values before anything is read
            return function(options=options, **values)

        for name in reversed(chosen):
            kind, text = _SOLVE_FLAGS[name]
            default = (defaults or {}).get(name, getattr(Options, name))
            spelling = f"--{_flag(name)}"
            if kind is bool:
                spelling += f"/--no-{_flag(name)}"
            show_default = kind is not bool and default is not None
            click.option(
                spelling, f"option_{name}", type=kind, default=default, show_default=show_default, help=text
            )(gather)
        return gather

    return decorate


def sampling_options(function: Command) -> Command:
    """Add the flags that say how demand is drawn. Each is passed on by its name, as None if not given."""
    for name, (kind, metavar, text) in reversed(_SAMPLING_FLAGS.items()):
        text = f"{text}  [default: {getattr(Sampling, name)}]"
        click.option(f"--{_flag(name)}", type=kind, metavar=metavar, help=text)(function)
    return function


def valuing_options(function: Command) -> Command:
    """Add the flags that `evaluate` and `compare` share."""
    ignoring = "Value as if supply did not raise demand."
    click.option("--no-dependence", is_flag=True, help=ignoring)(function)
    own = "Your own demand samples, in place of drawn ones."
    click.option("--demands", type=Path, metavar="FILE", help=own)(function)
    return sampling_options(function)


class Sectioned(click.Command):
    """A command whose help shows its options in sections, with a planner's first.

    `first` names the command's own options in that first section, without their dashes. An option that is
    named neither there nor in this module is taken to change the instance.
    """

    def __init__(self, *arguments: Any, first: Sequence[str], **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._first = first

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is not None and isinstance(parameter, click.Option):
                records[max(parameter.opts, key=len).lstrip("-")] = record

        def take(*names: str) -> list[tuple[str, str]]:
            return [records.pop(flag) for flag in map(_flag, names) if flag in records]

        planner = take(*self._first, *_OF_PLANNER, "json", "help")
        running = take(*_OF_RUNNING, "resume", "overwrite", "shard")
        samples = take(*_SAMPLING_FLAGS, "demands")
        paper = take(*_OF_PAPER)
        sections = {
            "Options": planner,
            "Samples of demand": samples,
            "Limits and running": running,
            "Changes to the instance": list(records.values()),
            "The paper's algorithms": paper,
        }
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)
