"""`hpcdro verify`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcdro.cli import console
from hpcdro.cli.main import FAILED
from hpcdro.cli.options import json_flag
from hpcdro.cli.status_line import doing
from hpcdro.model.formats import decimals, number, percent

if TYPE_CHECKING:
    from hpcdro.analysis.verification import Verification


@click.command("verify")
@click.argument("run", type=Path)
@click.option(
    "--instance", metavar="INSTANCE", help="Check against this.  [default: the one in the run's trace]"
)
@click.option("--no-dependence", is_flag=True, help="Check against the instance without its dependence.")
@click.option(
    "--gap",
    type=float,
    metavar="SHARE",
    help="The gap that the status optimal must meet.  [default: the one in the run's trace]",
)
@json_flag
def command(run: Path, instance: str | None, no_dependence: bool, gap: float | None, as_json: bool) -> int:
    """Derive both bounds of a run again from its certificate, and check its files against them.

    RUN is the folder of `hpcdro solve --certificate`. The exit status is 1 if a file there says what the
    certificate and the instance do not bear out, and 2 if a file is damaged.
    """
    from hpcdro.analysis.verification import verify
    from hpcdro.files import formats

    with doing("checking the certificate"):
        found = verify(run, instance, dependence=not no_dependence, gap=gap)
    if as_json:
        console.print_json({"format": formats.VERIFICATION.tag, **asdict(found)})
    elif found.tolerance is not None:
        _show(found)
    for fault in found.faults:
        console.note(f"not verified: {fault}")
    return 0 if found.verified else FAILED


def _show(found: Verification) -> None:
    """Print what was claimed beside what is proven."""
    digits = decimals([found.objective, found.lower_bound], significant=10)
    name = f"{found.instance} ({found.fingerprint[:12]})"
    if not found.dependence:
        name += ", without dependence; the bounds do not hold with it"
    _line("instance", name)
    _line("plan", "keeps every rule")
    if found.kept_through:
        _line("kept", f"through {found.kept_through}; the lower bound is on plans that keep the same")
    for title, proven, claimed in (
        ("objective", found.objective, found.claimed_objective),
        ("lower bound", found.lower_bound, found.claimed_lower_bound),
    ):
        _line(title, f"{number(proven, digits)} proven, {number(claimed, digits)} claimed")
    _line("tolerance", number(found.tolerance, digits))
    _line("gap", f"{percent(found.gap)} proven; optimal requires {percent(found.gap_required)}")
    _line("status", found.claimed_status)
    if found.verified:
        _line("checked", *found.checked)
        _line("not checked", *found.unchecked)
        console.say("verified")


def _line(title: str, *texts: str) -> None:
    """Print the texts below one another, with the title beside the first."""
    for text in texts:
        console.say(f"{title:<13}{text}")
        title = ""
