"""Running hpcdro in processes of its own, and checking each interval that it reports."""

from __future__ import annotations

import csv
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import hpcdro

Run = dict[str, Any]
Rows = Iterator[Sequence[object] | str]
HERE = Path(__file__).resolve().parent
_CAP = 25.0  # seconds
_LARGE = 300 * 2**20  # a process that has held more would spoil the next solve's figure
# From independent prototypes, in the instances' money.
_KNOWN = {
    "benelux-germany": (-38_030e6, -37_832e6),
    "texas": (-23_285e6, -23_266e6),
    "benelux-one-year-pipelines": (-4_715.7, -4_682.9),
}
# The known intervals and the published times are for these defaults of release 0.3.0.
_EARLIER_DEFAULTS = {
    "discounting": "period_start",
    "end_value": "none",
    "capacity_min": "0",
}


@dataclass(frozen=True)
class Problem:
    """An instance to measure on, with any changes to it and options for its solve."""

    source: str  # a built-in name, where SEED stands for each seed, or a path in the reference folder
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


TEXAS = Problem("regions/texas")
BENELUX = Problem("regions/benelux-germany")
IBERIA = Problem("regions/iberia")


def published(name: str) -> list[Run]:
    """Return the rows of a file of the authors' runs (doi:10.1287/ijoc.2025.1111.cd, MIT licence)."""
    with open(HERE / name, newline="") as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def published_grid() -> dict[str, Run]:
    """Return the authors' bounds and times by C&CG+, by instance."""
    return {
        "grid:{sites:g}x{periods:g}:{seed:g}".format(**row): row for row in published("published_grid.csv")
    }


def outcome(runs: list[Run]) -> str:
    """Return the worst of the runs: the longest time to the gap, or else the widest gap that was left."""
    missed = [run for run in runs if run["status"] != "optimal"]
    if not missed:
        return f"{max(run['seconds'] for run in runs):.1f} s"
    for run in missed:
        if run["gap"] is None:
            return f"*no gap at {run['seconds']:.0f} s*"
    worst = max(missed, key=lambda run: run["gap"])
    return f"*{worst['gap']:.2%} at {worst['seconds']:.0f} s*"


def mebibytes(runs: list[Run]) -> str:
    """Return the most memory that any of the runs held."""
    return f"{max(run['peak_memory_bytes'] for run in runs) / 2**20:,.0f}"


def per_cent(share: float) -> str:
    return f"{100 * share:g}%"


def state_earlier_defaults(tables: Path) -> None:
    """Add the earlier defaults to a folder's settings, for each field that they do not give."""
    path = tables / "settings.csv"
    rows = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
    given = {row[0] for row in rows if row}
    defaults = dict(_EARLIER_DEFAULTS)
    if "pipeline_upkeep" in given:
        defaults["pipeline_setup_upkeep"] = "0"
    rows += [[name, value] for name, value in defaults.items() if name not in given]
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


@dataclass
class Lab:
    """A scratch folder, the options of run.py, and the tightest interval known for each problem."""

    folder: Path
    reference: Path | None = None
    full: bool = False
    cap: float | None = None
    only: str = ""
    other: str = "HEAD"
    write: bool = False

    def __post_init__(self) -> None:
        self._intervals = dict(_KNOWN)
        for name, row in published_grid().items():
            self._intervals[name] = (row["lower"], row["upper"])
        self._solvers: dict[Path, subprocess.Popen[str]] = {}
        self.seeds = [1]
        self.seeds_in_words = "Seed 1."
        if self.full:
            self.seeds = [1, 2, 3, 4, 5]
            self.seeds_in_words = "The worst of seeds 1 to 5."

    def check(self, name: str, lower: float | None, upper: float | None) -> None:
        """Fail the suite unless the interval overlaps the known one and all others of this run."""
        best_lower, best_upper = self._intervals.get(name, (-math.inf, math.inf))
        if lower is not None:
            best_lower = max(best_lower, lower)
        if upper is not None:
            best_upper = min(best_upper, upper)
        if best_lower > best_upper + 1e-6 * abs(best_upper):
            raise SystemExit(f"{name}: a lower bound of {best_lower} exceeds an upper bound of {best_upper}")
        self._intervals[name] = (best_lower, best_upper)

    def check_run(self, name: str, run: Run) -> None:
        self.check(name, run["lower_bound"], run["objective"])

    def cases(self, problem: Problem) -> list[Problem]:
        """Return the problem for each seed, or nothing if its file is missing or it was not asked for."""
        source = problem.source
        if not re.search(self.only, problem.name):
            return []
        if "SEED" in source:
            return [replace(problem, source=source.replace("SEED", str(seed))) for seed in self.seeds]
        if "/" not in source:
            return [problem]
        if self.reference is None or not (self.reference / source).exists():
            return []
        path = self.reference / source
        if path.is_dir():
            path = self._with_earlier_defaults(path)
        return [replace(problem, source=str(path))]

    def _with_earlier_defaults(self, tables: Path) -> Path:
        """Return a copy of a region's tables that states the earlier defaults."""
        copy = self.folder / "regions" / tables.name
        if not copy.exists():
            copy.mkdir(parents=True)
            for table in tables.iterdir():
                shutil.copyfile(table, copy / table.name)
            state_earlier_defaults(copy)
        return copy

    def for_checkout(self, case: Problem, checkout: Path) -> Problem:
        """Return the case for another checkout.

        One that has the earlier defaults gets a region's own tables, since it may not know how to state them.
        """
        if self.reference is None or not Path(case.source).is_dir():
            return case
        own = replace(case, source=str(self.reference / "regions" / Path(case.source).name))
        if self._ask(checkout, "fingerprint", own.source, own.changes) == case.load().fingerprint:
            return own
        return case

    def limit(self, seconds: float) -> float:
        """Return a time limit, cut down to any cap."""
        if self.cap:
            return min(seconds, self.cap)
        if self.full:
            return seconds
        return min(seconds, _CAP)

    def stored(self, instance: hpcdro.Instance, suffix: str = ".json") -> Problem:
        """Export the instance, and return the problem of that file."""
        path = Path(tempfile.mkdtemp(dir=self.folder), instance.fingerprint + suffix)
        hpcdro.export(instance, path)
        return Problem(str(path))

    def checkout(self, name: str) -> Path:
        """Return the folder of a checkout, or one into which a commit has been unpacked."""
        if Path(name, "hpcdro").is_dir():
            return Path(name).resolve()
        archive = self.folder / "checkout.tar"
        place = self.folder / "commits" / name
        if not place.exists():
            subprocess.run(["git", "archive", "-o", archive, name, "hpcdro"], cwd=HERE.parent, check=True)
            place.mkdir(parents=True)
            subprocess.run(["tar", "-xf", archive, "-C", place], check=True)
            subprocess.run([sys.executable, "-m", "compileall", "-q", place], check=True)
        return place

    def solve(
        self,
        problem: Problem,
        gap: float,
        seconds: float | None,
        *,
        checkout: Path = HERE.parent,
        without: str | None = None,
    ) -> Run:
        """Solve on one thread, and without files. `without` names a part of the search to switch off."""
        limit = None if seconds is None else self.limit(seconds)
        options = {"gap": gap, "time_limit": limit, "solver": "highs", "threads": 1} | problem.options
        run = self._ask(checkout, "solve", problem.source, problem.changes, options, without)
        if checkout == HERE.parent:  # another may read the same tables differently
            self.check_run(problem.name, run)
        if run["peak_memory_bytes"] > _LARGE:
            self._dismiss(checkout)
        return run

    def highs(self, instance: hpcdro.Instance, gap: float, seconds: float) -> Run:
        """Run HiGHS on the exported MILP, in which demand is certain."""
        path = self.stored(instance, ".mps").source
        run = self._ask(HERE.parent, "highs", path, gap, self.limit(seconds))
        os.remove(path)
        self._dismiss(HERE.parent)
        return run

    def _ask(self, checkout: Path, *request: object) -> Any:
        """Send a request to the checkout's solving process, which starts on first use."""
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
        answer = process.stdout.readline()
        if not answer:
            self._dismiss(checkout)
            raise SystemExit(f"this failed: {request}")
        return json.loads(answer)

    def _dismiss(self, checkout: Path) -> None:
        self._solvers.pop(checkout).communicate()

    def close(self) -> None:
        for checkout in list(self._solvers):
            self._dismiss(checkout)

    def command(self, *words: object, ranks: int = 1, checkout: Path = HERE.parent) -> Run:
        """Run a command, and return what it prints under `--json`, and its `wall` time with start-up."""
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        line = [*map(str, words), "--json"]
        began = time.perf_counter()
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
        """Run a command with HiGHS into a new `folder`."""
        out = tempfile.mkdtemp(dir=self.folder)
        return self.command(*words, "--solver", "highs", "--out", out, **how) | {"folder": Path(out)}

    @cached_property
    def grid(self) -> Run:
        """The bench of the paper's grid, which two suites share."""
        return self.bench()

    def bench(self, *flags: object, remark: str = "", **how: Any) -> Run:
        """Run a bench on two workers. `remark` tells its instances from those of the plain grid."""
        run = self.saved("bench", *flags, ranks=3, **how)
        for row in run["rows"]:
            self.check_run(f"{row['instance']} {remark}".strip(), row)
        return run

    def solve_command(self, problem: Problem, gap: float, seconds: float, *flags: object, **how: Any) -> Run:
        """Solve as a user does, with all the files. The problem must have no changes."""
        limit = self.limit(seconds)
        run = self.saved("solve", problem.source, "--gap", gap, "--time-limit", limit, *flags, **how)
        self.check_run(problem.name, run)
        return run


def _environment(checkout: Path) -> dict[str, str]:
    """Return the variables under which a process runs that checkout."""
    variables = dict(os.environ)
    variables["OPENBLAS_NUM_THREADS"] = "1"  # as the command line sets it
    variables["PYTHONPATH"] = str(checkout)
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"
    return variables
