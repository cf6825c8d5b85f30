"""Every stored format: its versions, and the migrations from each to the next.

Writers write only the newest version. Readers pass what they find through `Format.upgraded`, which works on
plain dictionaries and arrays, so all other code sees only the newest.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcdro.files.privacy import name_without_folders, without_folders
from hpcdro.model.errors import InputError, Reason

Document = dict[str, Any]
Migration = Callable[[Document], Document]


@dataclass(frozen=True)
class Format:
    name: str
    newest: int
    # By the version that each starts from. A version without one is also valid as the next.
    migrations: Mapping[int, Migration] = field(default_factory=dict)

    @property
    def prefix(self) -> str:
        return f"hpcdro-{self.name}/"

    @property
    def tag(self) -> str:
        """The text by which a file names the newest version."""
        return f"{self.prefix}{self.newest}"

    def version_in(self, tag: object) -> int | None:
        """Return the version that a tag names, or None if it is none that this release reads."""
        versions = {f"{self.prefix}{version}": version for version in range(1, self.newest + 1)}
        return versions.get(str(tag))

    def require(self, tag: object, source: object) -> int:
        """Return the version that a tag names. Refuse another format, or one of a later release."""
        version = self.version_in(tag)
        if version is None:
            message = f"{source}: the format is {tag!r}, and this release reads {self.tag!r}"
            if str(tag).startswith(self.prefix):
                message += "; upgrade hpcdro to read it"
            raise InputError(message)
        return version

    def upgraded(self, document: Document, source: object) -> Document:
        """Return the document as the newest version has it. Its `format` still tells how it was stored."""
        for version in range(self.require(document.get("format"), source), self.newest):
            if version in self.migrations:
                document = self.migrations[version](document)
        return document


# A solve had no typed reason for stopping at first, so only its message can tell. These words are fixed.
_FAILURES = (
    ("no plan meets all the rules", Reason.INFEASIBLE),
    (
        "Gurobi gives no licence|this Gurobi licence|gurobipy|Gurobi failed|GurobiError",
        Reason.SOLVER_UNAVAILABLE,
    ),
    ("cannot write", Reason.CANNOT_WRITE),
    (r"died of signal (1|9)\b", Reason.KILLED),
    ("the solver's process", Reason.CRASHED),
)


def _with_reason(result: Document) -> Document:
    """Return the figures of a solve with the reason for which it stopped."""
    status = result["status"]
    message = result.get("message", "")
    if status == "failed":
        found = (reason for words, reason in _FAILURES if re.search(words, message))
        reason = next(found, Reason.NUMERICAL)
    elif status == "time_limit" and message:
        reason = Reason.STALLED
    else:
        reason = Reason.of_status(status)
    return _without_paths(result) | {"reason": reason.value}


def _without_paths(stored: Document) -> Document:
    """Return it without the absolute paths that earlier releases left in its texts."""
    stored = dict(stored)
    for key in stored.keys() & {"name", "instance"}:
        stored[key] = name_without_folders(stored[key])
    if "message" in stored:
        stored["message"] = without_folders(stored["message"])
    if "warnings" in stored:
        stored["warnings"] = [without_folders(text) for text in stored["warnings"]]
    return stored


def _sweep_with_reasons(sweep: Document) -> Document:
    cases = [
        {"pipelines": []} | case | {"result": case["result"] and _with_reason(case["result"])}
        for case in sweep["cases"]
    ]
    return {"search": None, "in_kilograms": False} | _without_paths(sweep) | {"cases": cases}


def _study_with_reasons(study: Document) -> Document:
    solved = {key: _with_reason(result) for key, result in study["solved"].items()}
    return study | {"solved": solved, "instance": _without_paths(study["instance"])}


def _bench_with_variants(bench: Document) -> Document:
    return bench | {"variants": {}}


def _trace_with_threads(trace: Document) -> Document:
    """Every task ran on thread 0 then, and its round is not known."""
    ranks = trace["tasks"]["rank"]
    tasks = trace["tasks"] | {"thread": np.zeros_like(ranks), "round": np.full_like(ranks, -1)}
    threads = np.minimum(trace["iterations"]["period_rank"], 0)
    return trace | {"tasks": tasks, "iterations": trace["iterations"] | {"period_thread": threads}}


INSTANCE = Format("instance", 4)
TABLES = Format("tables", 4)
BASIS = Format("basis", 2)
RESULT = Format("result", 3, {2: _with_reason})
TRACE = Format("trace", 2, {1: _trace_with_threads})
CHECKPOINT = Format("checkpoint", 3)
CERTIFICATE = Format("certificate", 1)
FILES = Format("files", 1)
BENCH = Format("bench", 2, {1: _bench_with_variants})
BENCH_ROW = Format("bench-row", 2, {1: _with_reason})
STUDY = Format("study", 3, {2: _study_with_reasons})
SWEEP = Format("sweep", 3, {2: _sweep_with_reasons})
EXPLAIN = Format("explain", 1)
# These are written for users, and never read back.
EVALUATION = Format("evaluation", 2)
COMPARISON = Format("comparison", 3)
VERIFICATION = Format("verification", 2)
DOCTOR = Format("doctor", 1)
WORKBOOK = Format("workbook", 2)
GEOJSON = Format("geojson", 2)
