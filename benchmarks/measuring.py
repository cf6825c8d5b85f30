"""Running hpcdro in processes of its own, and checking each interval that it reports."""

from __future__ import annotations

import csv
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from statistics import median
from typing import Any

import hpcdro

Run = dict[str, Any]
Rows = Iterator[Sequence[object] | str]
HERE = Path(__file__).resolve().parent
YARDSTICK = "b5da8a7"  # the commit whose speed tells that of the machine
_CAP = 25.0  # seconds
_LARGE = 300 * 2**20  # a process that has held more would spoil the next solve's figure
# From independent prototypes, in the instances' money.
_KNOWN = {
    "benelux-germany": (-38_030e6, -37_832e6),
    "texas": (-23_285e6, -23_266e6),
    "benelux-one-year-pipelines": (-4_715.7, -4_682.9),
}


@dataclass(frozen=True)
class Problem:
    """`source` is a built-in name, where SEED stands for each seed, or a path in the reference folder."""

    source: str
    remark: str = ""  # says what `changes` and `options` do
    changes: dict[str, Any] = field(default_factory=dict)  # keywords of `load`
    options: dict[str, Any] = field(default_factory=dict)  # those of `solve`

    @property
    def name(self) -> str:
        return f"{Path(self.source).stem} {self.remark}".strip()

    @property
    def label(self) -> str:
        return f"`{Path(self.source).stem}` {self.remark}".strip()

    def load(self) -> hpcdro.Instance:
        return hpcdro.load(self.source, **self.changes)


def published() -> dict[str, dict[str, float]]:
    """The authors' C&CG+ bounds and times (doi:10.1287/ijoc.2025.1111.cd, MIT licence), by instance."""
    with open(HERE / "published_grid.csv", newline="") as file:
        return {
            "grid:{sites}x{periods}:{seed}".format(**row): {key: float(value) for key, value in row.items()}
            for row in csv.DictReader(file)
        }


def outcome(runs: list[Run], unit: float = 1.0) -> str:
    """The worst of them: the longest time to the gap, or else the widest gap that was left."""
    if not (missed := [run for run in runs if run["status"] != "optimal"]):
        return f"{max(run['seconds'] for run in runs) / unit:.1f} s"
    worst = max(missed, key=lambda run: math.inf if run["gap"] is None else run["gap"])
    gap = "no gap" if worst["gap"] is None else f"{worst['gap']:.2%}"
    return f"*{gap} at {worst['seconds'] / unit:.0f} s*"


def mebibytes(runs: list[Run]) -> str:
    return f"{max(run['peak_memory_bytes'] for run in runs) / 2**20:,.0f}"


@dataclass
class Lab:
    """A scratch folder, the options of run.py, and the tightest interval known for each problem."""

    folder: Path
    reference: Path | None = None
    full: bool = False
    cap: float | None = None
    only: str = ""
    other: str = YARDSTICK
    write: bool = False

    def __post_init__(self) -> None:
        self._intervals = _KNOWN | {name: (row["lower"], row["upper"]) for name, row in published().items()}
        self._solvers: dict[Path, subprocess.Popen[str]] = {}
        self.seeds = range(1, 6 if self.full else 2)

    def check(self, name: str, lower: float | None, upper: float | None) -> None:
        """Every interval must overlap the known one and all others of this run."""
        known_lower, known_upper = self._intervals.get(name, (-math.inf, math.inf))
        lower = known_lower if lower is None else max(lower, known_lower)
        upper = known_upper if upper is None else min(upper, known_upper)
        if lower > upper + 1e-6 * abs(upper):
            raise SystemExit(f"{name}: a lower bound of {lower} conflicts with an upper bound of {upper}")
        self._intervals[name] = lower, upper

    def cases(self, problem: Problem) -> list[Problem]:
        """One for each seed. None if its file is missing, or it was not asked for."""
        source = problem.source
        if not re.search(self.only, problem.name):
            return []
        if "/" not in source:
            names = dict.fromkeys(source.replace("SEED", str(seed)) for seed in self.seeds)
            return [replace(problem, source=name) for name in names]
        found = self.reference is not None and (self.reference / source).exists()
        return [replace(problem, source=str(self.reference / source))] if found else []

    def limit(self, seconds: float) -> float:
        return min(seconds, self.cap or (math.inf if self.full else _CAP))

    def stored(self, instance: hpcdro.Instance, suffix: str = ".json") -> Problem:
        path = Path(tempfile.mkdtemp(dir=self.folder), instance.fingerprint + suffix)
        hpcdro.export(instance, path)
        return Problem(str(path))

    def checkout(self, name: str) -> Path:
        """A folder as it is, or a commit from the history."""
        if Path(name, "hpcdro").is_dir():
            return Path(name).resolve()
        archive, place = self.folder / "checkout.tar", self.folder / "commits" / name
        if not place.exists():
            subprocess.run(["git", "archive", "-o", archive, name, "hpcdro"], cwd=HERE.parent, check=True)
            place.mkdir(parents=True)
            subprocess.run(["tar", "-xf", archive, "-C", place], check=True)
            subprocess.run([sys.executable, "-m", "compileall", "-q", place], check=True)
        return place

    @cached_property
    def second(self) -> float:
        """What a target's second lasts on this machine now: a third of one solve by the yardstick."""
        old = self.checkout(YARDSTICK)
        runs = [self.solve(Problem("grid:200x10:2"), 0.001, None, checkout=old) for _ in range(3)]
        self._dismiss(old)
        return median(run["seconds"] for run in runs) / 3

    def solve(
        self,
        problem: Problem,
        gap: float,
        seconds: float | None,
        *,
        checkout: Path = HERE.parent,
        without: str | None = None,
    ) -> Run:
        """On one thread, and without files. `without` names a part of the search to switch off."""
        limit = None if seconds is None else self.limit(seconds)
        options = {"gap": gap, "time_limit": limit, "solver": "highs", "threads": 1} | problem.options
        run = self._ask(checkout, "solve", problem.source, problem.changes, options, without)
        if checkout == HERE.parent:  # another may read the same tables differently
            self.check(problem.name, run["lower_bound"], run["objective"])
        if run["peak_memory_bytes"] > _LARGE:
            self._dismiss(checkout)
        return run

    def highs(self, instance: hpcdro.Instance, gap: float, seconds: float) -> Run:
        """On the exported MILP, in which demand is certain."""
        path = self.stored(instance, ".mps").source
        run = self._ask(HERE.parent, "highs", path, gap, self.limit(seconds))
        os.remove(path)
        self._dismiss(HERE.parent)
        return run

    def _ask(self, checkout: Path, *request: object) -> Run:
        if checkout not in self._solvers:
            self._solvers[checkout] = subprocess.Popen(
                [sys.executable, HERE / "solving.py"],
                env=_environment(checkout),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        process = self._solvers[checkout]
        print(json.dumps(request), file=process.stdin, flush=True)
        if not (answer := process.stdout.readline()):
            self._dismiss(checkout)
            raise SystemExit(f"this failed: {request}")
        return json.loads(answer)

    def _dismiss(self, checkout: Path) -> None:
        self._solvers.pop(checkout).communicate()

    def close(self) -> None:
        for checkout in list(self._solvers):
            self._dismiss(checkout)

    def command(self, *words: object, ranks: int = 1, checkout: Path = HERE.parent) -> Run:
        """What it prints under `--json`, and its `wall` time with start-up."""
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        line, began = [*map(str, words), "--json"], time.perf_counter()
        done = subprocess.run(
            [*launcher, sys.executable, "-m", "hpcdro", *line],
            cwd=self.folder,
            env=_environment(checkout),
            capture_output=True,
            text=True,
        )
        if done.returncode not in (0, 3):
            raise SystemExit(f"hpcdro {' '.join(line)} failed:\n{done.stderr}")
        return json.loads(done.stdout) | {"wall": time.perf_counter() - began}

    def saved(self, *words: object, **how: Any) -> Run:
        out = tempfile.mkdtemp(dir=self.folder)
        return self.command(*words, "--solver", "highs", "--out", out, **how) | {"folder": Path(out)}

    @cached_property
    def grid(self) -> Run:
        return self.bench()

    def bench(self, *flags: object, remark: str = "", **how: Any) -> Run:
        """On two workers. `remark` tells its instances from those of the plain grid."""
        run = self.saved("bench", *flags, ranks=3, **how)
        for row in run["rows"]:
            self.check(f"{row['instance']} {remark}".strip(), row["lower_bound"], row["objective"])
        return run

    def solve_command(self, problem: Problem, gap: float, seconds: float, *flags: object, **how: Any) -> Run:
        """As a user does it, with all the files. The problem has no changes."""
        limit = self.limit(seconds)
        run = self.saved("solve", problem.source, "--gap", gap, "--time-limit", limit, *flags, **how)
        self.check(problem.name, run["lower_bound"], run["objective"])
        return run


def _environment(checkout: Path) -> dict[str, str]:
    first = {"PATH": str(Path(sys.executable).parent), "PYTHONPATH": str(checkout)}
    paths = {key: os.pathsep.join(filter(None, [own, os.environ.get(key)])) for key, own in first.items()}
    return os.environ | paths | {"OPENBLAS_NUM_THREADS": "1"}  # as the command line sets it
