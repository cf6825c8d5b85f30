"""`hpcdro verify`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

import click

from hpcdro.cli import console
from hpcdro.cli.main import FAILED
from hpcdro.cli.solve_options import json_flag
from hpcdro.cli.status_line import doing
from hpcdro.model.formats import decimals, number


@click.command("verify")
@click.argument("run", type=Path)
@click.option(
    "--instance", metavar="INSTANCE", help="Check against this.  [default: the one in the run's trace]"
)
@json_flag
def command(run: Path, instance: str | None, as_json: bool) -> int:
    """Derive both bounds of a run again, from its certificate.

    RUN is the folder of `hpcdro solve --certificate`. The exit status is 1 if its result.json claims more
    than is proven, or if the certificate is not valid for the instance, and 2 if a file is damaged.
    """
    from hpcdro.analysis.verification import verify

    with doing("checking the certificate"):
        found = verify(run, instance)
    if as_json:
        console.print_json({"format": "hpcdro-verification/1", **asdict(found)})
    elif found.tolerance is not None:
        digits = decimals([found.objective, found.lower_bound], significant=10)
        remark = "" if found.dependence else ", without dependence"
        console.say(f"instance     {found.instance} ({found.fingerprint[:12]}){remark}")
        console.say("plan         keeps every rule")
        if found.kept_through:
            console.say(
                f"kept         through {found.kept_through}; the lower bound is on plans that keep the same"
            )
        for name, proven, claimed in (
            ("objective", found.objective, found.claimed_objective),
            ("lower bound", found.lower_bound, found.claimed_lower_bound),
        ):
            console.say(f"{name:<13}{number(proven, digits)} proven, {number(claimed, digits)} claimed")
        console.say(f"tolerance    {number(found.tolerance, digits)}")
        if found.verified:
            console.say("verified")
    for fault in found.faults:
        console.note(f"not verified: {fault}")
    return 0 if found.verified else FAILED
