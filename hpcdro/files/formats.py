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
    """A kind of stored file, with its newest version and the migrations that lead there."""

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

    @property
    def tags(self) -> list[str]:
        """The texts that name the versions which this release reads, oldest first."""
        return [f"{self.prefix}{version}" for version in range(1, self.newest + 1)]

    def version_in(self, tag: object) -> int | None:
        """Return the version that a tag names, or None if it is none that this release reads."""
        versions = {each: version for version, each in enumerate(self.tags, 1)}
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
    """Return a sweep with a reason in each result, and the keys that came later."""
    cases = [
        {"pipelines": []} | case | {"result": case["result"] and _with_reason(case["result"])}
        for case in sweep["cases"]
    ]
    return {"search": None, "in_kilograms": False} | _without_paths(sweep) | {"cases": cases}


def _study_with_reasons(study: Document) -> Document:
    """Return a study with a reason in each result."""
    solved = {key: _with_reason(result) for key, result in study["solved"].items()}
    return study | {"solved": solved, "instance": _without_paths(study["instance"])}


def _bench_with_variants(bench: Document) -> Document:
    """Return a bench that says that it has no variants."""
    return bench | {"variants": {}}


def _trace_with_threads(trace: Document) -> Document:
    """Return a trace with threads and rounds. Every task ran on thread 0, in a round that is not known."""
    ranks = trace["tasks"]["rank"]
    tasks = trace["tasks"] | {"thread": np.zeros_like(ranks), "round": np.full_like(ranks, -1)}
    threads = np.minimum(trace["iterations"]["period_rank"], 0)
    return trace | {"tasks": tasks, "iterations": trace["iterations"] | {"period_thread": threads}}


# A basis kept these facts only in its assumptions at first. The titles are those that it was stored with.
_WORKED_FROM = {
    "Efficiency": "efficiency",
    "Electricity price": "electricity_price",
    "Reach of a site's pull on demand": "decay_distance",
    "Lifetime": "lifetime",
    "Upkeep": "upkeep",
    "Laying a pipeline": "pipeline_setup_cost_per_km",
    "Pipeline capacity": "pipeline_capacity_cost_per_km",
    "Lifetime of a pipeline": "pipeline_lifetime",
    "Upkeep of a pipeline": "pipeline_upkeep",
    "Value left at the end": "end_value",
}


def _basis_with_facts(stored: Document) -> Document:
    """Return a stored basis with typed facts beside its assumptions. The reader reports a damaged one."""
    basis = stored.get("basis")
    if not isinstance(basis, dict):
        return stored
    try:
        pairs = [(str(title), str(words)) for title, words in basis.get("assumptions", [])]
    except (TypeError, ValueError):
        return stored
    said = dict(pairs)
    facts: Document = {
        "worked_from": [[_WORKED_FROM[title], words] for title, words in pairs if title in _WORKED_FROM],
        "changes": [words for title, words in pairs if title == "Changed"],
    }
    energy = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) kWh/kg", said.get("Energy content", ""))
    if energy:
        facts["energy_content"] = float(energy[1])
    if "Budgets" in said:
        facts["budget_money"] = "first_year"
    if "Discounting" in said:
        yearly = said["Discounting"].startswith("running money")
        facts["discounting"] = "yearly" if yearly else "period_start"
    return stored | {"basis": facts | basis}


def upgraded_basis(basis: Document, source: object) -> Document:
    """Return the members of a basis inside an instance file or a trace. From version 3 it has a tag."""
    members = dict(basis)
    tag = members.pop("format", BASIS.tags[1])
    return BASIS.upgraded({"format": tag, "basis": members}, source)["basis"]


def instance_keys_since() -> dict[str, int]:
    """Return the version of the instance file that brought each of its later top-level keys."""
    from hpcdro.model.fields import ARRAYS

    since = {key: row.since for key, row in ARRAYS.items() if "." not in key}
    return since | {"pipelines": 3, "site_groups": 3, "port_groups": 3, "customer_groups": 3, "rules": 3}


@dataclass(frozen=True)
class TableConventions:
    """How a set of tables is to be read. Only exports before version 4 differ from these defaults."""

    default_smallest_plant: bool = True  # or else there is no smallest plant unless one is stated
    co2_in_tonnes: bool = False  # for a kilogram of hydrogen


def conventions_of_export(version: int) -> TableConventions:
    """Return how to read the tables that `export` wrote in this version."""
    if version < 4:
        return TableConventions(default_smallest_plant=False, co2_in_tonnes=True)
    return TableConventions()


def _checkpoint_with_threads(checkpoint: Document) -> Document:
    """Return it with each task on thread 0 in an unknown round, if it does not tell."""
    tasks = checkpoint["history.tasks"]
    if tasks.shape[1] > 4:
        return checkpoint
    thread_and_round = np.tile([0, -1], (len(tasks), 1))
    return checkpoint | {"history.tasks": np.hstack([tasks, thread_and_round])}


INSTANCE = Format("instance", 4)
TABLES = Format("tables", 4)
BASIS = Format("basis", 3, {2: _basis_with_facts})
RESULT = Format("result", 3, {2: _with_reason})
TRACE = Format("trace", 2, {1: _trace_with_threads})
CHECKPOINT = Format("checkpoint", 3, {1: _checkpoint_with_threads})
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
