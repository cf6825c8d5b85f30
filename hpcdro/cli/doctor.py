"""`hpcdro doctor`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

import click

from hpcdro.cli import console
from hpcdro.cli.main import FAILED
from hpcdro.cli.solve_options import json_flag


@click.command("doctor")
@click.option(
    "--out", type=Path, default="runs", show_default=True, metavar="DIR", help="The folder to check."
)
@click.option("--compile", "compiling", is_flag=True, help="Compile all kernels for these processors first.")
@json_flag
def command(out: Path, compiling: bool, as_json: bool) -> int:
    """Check the MPI library against its launcher, the solvers, the memory limit and the disk.

    Alone it tries the mpirun on PATH; under a launcher it checks that job. A problem gives status 1.
    """
    from hpcdro.cli.doctor_checks import run_checks
    from hpcdro.runtime.pool import Pool
    from hpcdro.runtime.session import with_executor

    def job(pool: Pool) -> int:
        checks = []
        for check in run_checks(pool, out, compiling):
            checks.append(check)
            if not as_json:
                console.say(f"{check.verdict:<8} {check.name:<12} {check.detail}")
        healthy = all(check.verdict != "problem" for check in checks)
        if as_json:
            from hpcdro.files import formats

            console.print_json(
                {"format": formats.DOCTOR.tag, "ok": healthy, "checks": [*map(asdict, checks)]}
            )
        return 0 if healthy else FAILED

    return with_executor(job)
