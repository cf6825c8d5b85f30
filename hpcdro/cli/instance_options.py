"""The INSTANCE argument and the options that make variants of it, for every command that takes one."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from hpcdro.cli import console
from hpcdro.cli.options import Parsed
from hpcdro.cli.status_line import doing
from hpcdro.inputs.messages import InputWarning
from hpcdro.inputs.numerals import number_on_its_own

if TYPE_CHECKING:
    from hpcdro.model.instance import Instance

Command = Callable[..., Any]


@Parsed
def share(text: str) -> float:
    """Return a number that may be typed as a percentage."""
    try:
        return float(text)
    except ValueError:
        return number_on_its_own(text)


@Parsed
def _numbers(text: str) -> tuple[float, ...]:
    """Return the numbers in a list with commas."""
    return tuple(map(share.parse, text.split(",")))


def _changes(
    context: click.Context, option: click.Parameter, flags: tuple[str, ...]
) -> dict[str, str] | None:
    """Return the values of a repeated --set or --scale by their targets, or None without any."""
    from hpcdro.inputs.changes import split_flag

    found: dict[str, str] = {}
    for flag in flags:
        try:
            target, value = split_flag(flag)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
        if target in found:
            raise click.BadParameter(f"{target} is given twice; to try several values, use hpcdro sweep")
        found[target] = value
    return found or None


_CHANGES = {
    "set": ("FIELD=VALUE", "Give a field this value; FIELD@PLACE@PERIOD narrows it. Repeatable."),
    "scale": ("FIELD=FACTOR", "Multiply a field, such as capacity_cost=0.7. Repeatable."),
}
_VARIANTS: tuple[tuple[str, Any, str, str], ...] = (
    ("dependence_level", share, "SHARE", "Growth of demand when all sites are built, such as 0.25 or 25%."),
    ("capacity_thresholds", _numbers, "A,B", "Let growth depend on capacity past these (heavenn: in MW)."),
    ("growth_limit", share, "SHARE", "The most that a customer's demand can grow."),
    ("import_markup", share, "RATIO", "Import over production cost in the last period (heavenn: 1.3)."),
    ("tolerance", share, "SHARE", "How far the mean may be off (epsilon), as a share of the base mean."),
    ("support", _numbers, "LOW,HIGH", "Least and greatest demand, as shares of the base mean."),
    ("scenarios", int, "K", "Use a finite support of K scenarios drawn from the box."),
    ("scenario_seed", int, "SEED", "Seed of those scenarios.  [default: 0]"),
    ("fit_scenarios", bool, "", "Draw those scenarios so that every plan has a distribution."),
    ("deviation_budget", share, "SHARE", "Limit the total swing of demand to this share of the box's."),
    ("customers", int, "N", "Customers of a grid instance.  [default: twice the sites]"),
    ("ports", int, "N", "Ports of a grid instance.  [default: a tenth of the sites]"),
    ("keep", str, "PLAN", "Hold what this run or plan file decides, up to the period --through."),
    ("through", str, "PERIOD", "The last period of --keep that is held."),
)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show warnings about input as one line each, without Python's source location."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if issubclass(category, InputWarning):
                console.warn(message)
            else:
                usual(message, category, *where, **more)

        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _add_options(command: Command, names: Collection[str]) -> None:
    """Add the options of these names to a command."""
    for name, kind, metavar, text in reversed(_VARIANTS):
        if name not in names:
            continue
        flag = f"--{name.replace('_', '-')}"
        if kind is bool:
            click.option(flag, help=text, is_flag=True, default=None)(command)
        else:
            click.option(flag, help=text, type=kind, metavar=metavar)(command)
    for name, (metavar, text) in reversed(_CHANGES.items()):
        if name in names:
            click.option(f"--{name}", multiple=True, callback=_changes, metavar=metavar, help=text)(command)


def variant_options(*names: str) -> Callable[[Command], Command]:
    """Return a decorator that gives a command `variants`: the keywords for `load` that were given.

    The options are those named, or else all but --set and --scale.
    """
    chosen = names or [name for name, *_ in _VARIANTS]

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def gathering(*arguments: Any, **options: Any) -> Any:
            given = {name: options.pop(name) for name in chosen}
            variants = {name: value for name, value in given.items() if value is not None}
            return function(*arguments, variants=variants, **options)

        _add_options(gathering, chosen)
        return gathering

    return decorate


def instance_options(default: str | None = None) -> Callable[[Command], Command]:
    """Return a decorator that gives a command the loaded `instance`, required without a `default`."""

    def decorate(function: Command) -> Command:
        @all_variant_options
        @functools.wraps(function)
        def loading(*arguments: Any, instance: str, variants: dict[str, Any], **options: Any) -> Any:
            with plain_warnings():
                return function(*arguments, instance=loaded(instance, variants), **options)

        settings: dict[str, Any] = {} if default is None else {"default": default}
        return click.argument("instance", **settings)(loading)

    return decorate


def loaded(source: str, variants: dict[str, Any]) -> Instance:
    """Return the instance, showing on the status line that it is being read."""
    with doing(f"reading {source}"):
        from hpcdro.inputs.catalogue import load

        return load(source, **variants)


all_variant_options = variant_options(*_CHANGES, *(name for name, *_ in _VARIANTS))
