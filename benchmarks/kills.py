"""Kill a solve and a sweep at random moments, on changing ranks, and check what they leave.

After every kill, each file must open, and each run's checkpoint must be as good as every bound that any of
its files has ever shown. Every bound must also agree with those of an undisturbed run by the default method.

Usage: python benchmarks/kills.py [--kills N] [--seed S], with mpirun on PATH.
"""

from __future__ import annotations

import csv
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import click
import psutil

import hpcdro
from hpcdro.storage.checkpoints import CHECKPOINT, read_checkpoint

# Benders takes many iterations, so the kills meet many writes. The default method takes turns with it.
BENDERS = "--method benders"
COMMANDS = {
    "solve": [f"solve grid:5x3:2 {BENDERS} --resume", "solve region:30x60:1 --gap 0.004 --resume"],
    "sweep": [
        f"sweep grid:4x2:2 {BENDERS} --scale capacity_cost=0.8,1,1.2 --scale revenue=0.9,1",
        "sweep region:8x20:1 --gap 0.005 --scale capacity_cost=0.8,1,1.2 --scale revenue=0.9,1",
    ],
}
RANKS = (1, 1, 1, 2, 2, 3)
MOMENTS = ("starting", "writing", "writing", "working", "working", "working", "working")
WAYS = ("all at once", "all at once", "one process", "while saving")
PATIENCE = 600  # seconds; only against hangs


@dataclass(frozen=True)
class Interval:
    """A lower and an upper bound. `&` gives the tighter of each."""

    lower: float = -math.inf
    upper: float = math.inf

    def __and__(self, other: Interval) -> Interval:
        return Interval(max(self.lower, other.lower), min(self.upper, other.upper))

    def within(self, other: Interval) -> bool:
        """True if both bounds are at least as good as the other's."""
        return _at_most(other.lower, self.lower) and _at_most(self.upper, other.upper)


def _at_most(small: float, large: float, share: float = 1e-9) -> bool:
    return small <= large or math.isclose(small, large, rel_tol=share)


def require(holds: object, fault: str) -> None:
    if not holds:
        raise click.ClickException(fault)


def bounds_in(path: Path) -> Interval:
    """Read all of a file, and return the bounds that it shows. A spoilt one raises."""
    if path.suffix == ".npz":
        checkpoint, history = read_checkpoint(path)
        numbers = history.iterations()["number"].tolist()
        require(numbers == list(range(1, checkpoint.iterations + 1)), f"{path}: a hole in the history")
        return Interval(checkpoint.lower_bound, checkpoint.upper_bound)
    if path.suffix == ".h5":
        found = hpcdro.read_trace(path).iterations
        return Interval(
            found["lower_bound"].max(initial=-math.inf), found["upper_bound"].min(initial=math.inf)
        )
    text = path.read_text(encoding="utf-8-sig")
    require(text.endswith("\n"), f"{path}: cut short")
    if path.suffix == ".csv":
        require(len({len(row) for row in csv.reader(text.splitlines())}) == 1, f"{path}: uneven rows")
    elif path.suffix == ".json":
        document = json.loads(text)
        if document.get("gap") is not None:
            return Interval(document.get("lower_bound", -math.inf), document.get("objective", math.inf))
    return Interval()


def files_in(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("[!.]*") if path.is_file()]


@dataclass
class Job:
    """One command, and the best bounds that each of the runs in its folder has ever shown."""

    command: str
    folder: Path
    best: dict[Path, Interval] = field(default_factory=dict)

    def start(self, ranks: int) -> subprocess.Popen[str]:
        """Start the command, with its output in a log."""
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        words = [*launcher, sys.executable, "-m", "hpcdro", *self.command.split()]
        words += ["--out", str(self.folder)]
        with open(self.folder.with_suffix(".log"), "w", encoding="utf-8") as log:
            return subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log, text=True)

    def log(self) -> str:
        return self.folder.with_suffix(".log").read_text(encoding="utf-8")

    def stamps(self) -> set[tuple[Path, int]]:
        """Return each checkpoint with the time at which it was written."""
        return {(path, path.stat().st_mtime_ns) for path in self.folder.glob(f"**/{CHECKPOINT}")}

    def check(self) -> int:
        """Require that every file opens and no bound is lost. Return how many files were read."""
        shown = {path: bounds_in(path) for path in files_in(self.folder)}
        for path, bounds in shown.items():
            if path.with_name(CHECKPOINT) in shown:
                self.best[path.parent] = self.best.get(path.parent, Interval()) & bounds
        for run, best in self.best.items():
            kept = shown.get(run / CHECKPOINT, Interval())
            require(kept.within(best), f"{run}: had {best}, and has only {kept}")
        require("damaged" not in self.log() and "Traceback" not in self.log(), self.log())
        return len(shown)

    def finish(self) -> None:
        """Run the command to its end, and check its files."""
        require(self.start(1).wait(PATIENCE) == 0, self.log())
        self.check()

    def agree(self, calm: Job) -> None:
        """Require that every bound agrees with those of an undisturbed job."""
        for run, best in self.best.items():
            both = best & calm.best[calm.folder / run.relative_to(self.folder)]
            require(_at_most(both.lower, both.upper, 1e-6), f"{run}: {best} contradicts an undisturbed run")


def wait_for(condition: Callable[[], object], process: subprocess.Popen[str], pause: float = 0.02) -> None:
    """Wait until the condition holds or the process ends."""
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and not condition():
        require(time.monotonic() < deadline, "the job hangs")
        time.sleep(pause)


def await_moment(job: Job, process: subprocess.Popen[str], moment: str, draw: random.Random) -> None:
    """Wait for a random time at which the job is starting, writing or working."""
    before = job.stamps()
    if moment != "starting":
        wait_for(lambda: job.stamps() != before, process)
    until = time.monotonic() + draw.uniform(0, 1.5)
    if moment == "writing":  # a scratch file exists only between its filling and its renaming
        wait_for(lambda: any(job.folder.glob("**/.*.part*")) or time.monotonic() > until, process, 0.001)
    else:
        wait_for(lambda: time.monotonic() > until, process)


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill(process: subprocess.Popen[str], way: str, draw: random.Random) -> None:
    """Kill the job in one of the WAYS. Each ends with SIGKILL to all of its processes."""
    root = psutil.Process(process.pid)
    family = {root, *root.children(recursive=True)}
    with suppress(psutil.NoSuchProcess):
        if way == "one process":
            draw.choice(sorted(family, key=lambda member: member.pid)).kill()
            time.sleep(draw.uniform(0, 0.5))
        elif way == "while saving":
            root.terminate()
            time.sleep(draw.uniform(0, 0.15))
        family |= {*root.children(recursive=True)}
    for action in (psutil.Process.suspend, psutil.Process.kill):  # none may see another die
        for member in family:
            with suppress(psutil.NoSuchProcess):
                action(member)
    process.wait()
    while any(map(is_alive, family)):
        time.sleep(0.01)


def torment(commands: list[str], kills: int, place: Path, draw: random.Random) -> Counter[str]:
    """Kill the commands in turn, and return the counts. One that ends first starts again in a new folder."""
    place.mkdir()
    calm = {each: Job(each.replace(BENDERS, ""), place / f"calm-{n}") for n, each in enumerate(commands)}
    for job in calm.values():
        job.finish()
    tally: Counter[str] = Counter()
    going: dict[str, Job] = {}
    while tally["kills"] < kills:
        command = commands[tally["starts"] % len(commands)]
        tally["starts"] += 1
        job = going.setdefault(command, Job(command, place / f"killed-{tally['starts']}"))
        ranks = draw.choice(RANKS)
        moment = draw.choice(MOMENTS)
        way = draw.choice(WAYS)
        process = job.start(ranks)
        try:
            await_moment(job, process, moment, draw)
        finally:
            killed = process.poll() is None
            if killed:
                kill(process, way, draw)
        if killed:
            tally["kills"] += 1
            click.echo(f"{tally['kills']:>4}  {command.split()[1]}, -n {ranks}, {moment}, {way}", err=True)
        else:
            require(process.returncode == 0, job.log())
            require(job.folder.exists(), "the job saved nothing")
            tally["jobs finished"] += 1
            del going[command]
        tally["files read"] += job.check()
        job.agree(calm[command])
    for command, job in going.items():
        job.finish()
        job.agree(calm[command])
        tally["jobs finished"] += 1
    return tally


@click.command(help=__doc__)
@click.argument("kinds", nargs=-1, type=click.Choice(list(COMMANDS)))
@click.option("--kills", default=100, show_default=True, help="Of the solve, and again of the sweep.")
@click.option("--seed", default=0, show_default=True)
def main(kinds: tuple[str, ...], kills: int, seed: int) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with tempfile.TemporaryDirectory() as folder:
        for kind in kinds or COMMANDS:
            tally = torment(COMMANDS[kind], kills, Path(folder) / kind, random.Random(seed))
            counts = ", ".join(f"{count:,} {name}" for name, count in tally.items())
            click.echo(f"{kind}: {counts}; no file spoilt and no bound lost")


if __name__ == "__main__":
    main()
