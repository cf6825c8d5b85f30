"""`certificate.h5`: the hints behind both bounds, in the instance's units. See docs/certificates.md."""

from __future__ import annotations

import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from hpcdro.files import formats
from hpcdro.files.atomic import write_bytes
from hpcdro.files.documents import reading
from hpcdro.formulations.presolve import presolved
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance
from hpcdro.model.plan import Plan
from hpcdro.proof.adversary import AdversaryPolicy
from hpcdro.proof.evidence import Certificate, Evidence, Record
from hpcdro.proof.passes import MeanOfPasses, PassesByLevel
from hpcdro.proof.periods import PeriodPrices
from hpcdro.proof.rounding import finite
from hpcdro.proof.sites import SitePrices

CERTIFICATE = "certificate.h5"
_CHUNK = 2**16  # bytes; the hints of small nodes are compressed together
_NO_SPLIT = (0, 0, -1)
_Group = Any  # of h5py's


class CertificateFile:
    """The certificate of one run. `instance` is as it is solved."""

    def __init__(self, path: Path, instance: Instance) -> None:
        problem = presolved(instance, certifying=True)
        self._path = path
        self._fingerprint = instance.fingerprint
        self._problem = problem
        self._triggers_per_column = len(problem.growth.weight) // problem.columns.width
        # From the solver's units to the instance's. All are powers of two, so a hint comes back as it was.
        self._units: dict[str, Array | float] = {
            "capacity": problem.money / problem.quantity,
            "room": problem.money / problem.capacities,
            "installed": problem.money / problem.capacities,
            "link": problem.money / problem.links.unit,
            "state_cost": problem.money,
            "capacities": problem.quantity,
        }
        for key in PeriodPrices._fields:
            self._units.setdefault(key, problem.money / problem.quantity)

    def write(self, certificate: Certificate) -> None:
        """Write the plan and the hints behind both bounds, whole or not at all."""
        import h5py

        buffer = io.BytesIO()
        # From this version of HDF5 on, its own records have checksums.
        with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
            file.attrs["format"] = np.bytes_(formats.CERTIFICATE.tag)
            file.attrs["fingerprint"] = np.bytes_(self._fingerprint)
            self._write_plan(file, certificate)
            for t, hints in enumerate(certificate.upper):
                self._write_arrays(file, f"upper/{t}", **hints._asdict())
            if certificate.lower:
                self._write_evidence(file, certificate.lower)
        write_bytes(self._path, buffer.getbuffer())

    def _write_plan(self, file: _Group, certificate: Certificate) -> None:
        """Write the plan, sites before pipelines, and how many thresholds each site has passed."""
        problem = self._problem
        decision = certificate.decision
        triggers = decision.triggers.reshape(*decision.open.shape, -1)
        passed = triggers[:, : problem.real_sites].sum(axis=2)
        if problem.growth.thresholds is None:
            passed = np.zeros_like(passed)
        arrays = list(problem.plan(decision).arrays().values())  # open and added, in turns
        self._write_arrays(
            file, "plan", open=np.hstack(arrays[::2]), added=np.hstack(arrays[1::2]), passed=passed
        )

    def _write_evidence(self, file: _Group, evidence: Evidence) -> None:
        """Write the lower bound's trees, with a row for each node. Shared prices are written once."""
        self._write_arrays(file, "lower", links=self._problem.links.keys)
        shared_prices = evidence.site_prices
        if shared_prices:
            self._write_arrays(file, "lower", state_cost=evidence.state_cost, **shared_prices._asdict())
        for n, records in enumerate(evidence.trees):
            name = f"lower/trees/{n}"
            self._write_arrays(file, name, path=np.array(list(records), "S"))
            rows = [self._row(record, with_site_prices=not shared_prices) for record in records.values()]
            if not rows:
                continue
            for key in rows[0]:
                self._write_arrays(file, name, **{key: np.array([row[key] for row in rows])})

    def _row(self, record: Record, *, with_site_prices: bool) -> dict[str, Any]:
        """Return the arrays that are stored for one node."""
        box = record.node_bounds
        kept = record.kept
        if kept is None:  # stored as an empty box, with its lower bounds above its upper ones
            kept = np.array([np.ones_like(box[0]), np.zeros_like(box[0])])
        site_triggers = self._problem.real_sites * self._triggers_per_column
        prices = record.prices._replace(copy=record.prices.copy[..., :site_triggers])
        row = {
            "box": box,
            "kept": kept,
            "split": record.split or _NO_SPLIT,
            "breaks": record.policy.breaks,
            "wanted": record.policy.wanted,
            **prices._asdict(),
        }
        if with_site_prices:
            row |= record.site_prices._asdict()
        return row

    def _write_arrays(self, file: _Group, name: str, **arrays: Any) -> None:
        """Add the arrays to a group, compressed and in the instance's units."""
        group = file.require_group(name)
        for key, values in arrays.items():
            if key in self._units:
                values = finite(finite(values) * self._units[key]).astype(values.dtype)
            if not values.size:
                group[key] = values
                continue
            chunk_rows = min(len(values), math.ceil(_CHUNK / values[:1].nbytes))
            chunk = (chunk_rows, *values.shape[1:])
            group.create_dataset(key, data=values, chunks=chunk, compression=1, shuffle=True, fletcher32=True)

    def read(self) -> Certificate:
        """Return the stored hints for a resumed run, which works out anew what they prove."""
        import h5py

        with reading(self._path), open(self._path, "rb") as raw, h5py.File(raw, "r") as file:
            formats.CERTIFICATE.require(file.attrs["format"].decode(), self._path)
            if file.attrs["fingerprint"].decode() != self._fingerprint:
                raise ValueError("it is of another instance")
            plan, triggers = self._read_plan(file["plan"])
            upper = [self._read_passes(file[f"upper/{t}"]) for t in range(len(plan.open))]
            lower = None
            if "lower" in file:
                lower = self._read_evidence(file["lower"])
            return Certificate(self._problem.decision_of(plan, triggers), upper, lower)

    def _read_plan(self, group: _Group) -> tuple[Plan, Array | None]:
        """Return the plan, and its triggers if the dependence has thresholds."""
        problem = self._problem
        stored = self._read_arrays(group)
        site_open, pipeline_open = np.hsplit(stored["open"], [problem.real_sites])
        site_added, pipeline_added = np.hsplit(stored["added"], [problem.real_sites])
        if pipeline_open.size:
            plan = Plan(site_open, site_added, pipeline_open, pipeline_added)
        else:
            plan = Plan(site_open, site_added)
        if problem.growth.thresholds is None:
            return plan, None
        passed = problem.columns.joined([stored["passed"]])
        triggers = passed[..., None] > np.arange(self._triggers_per_column)
        return plan, triggers.reshape(len(passed), -1).astype(int)

    def _read_passes(self, group: _Group) -> PassesByLevel | MeanOfPasses:
        """Return the hints behind one period's upper bound."""
        hints = self._read_arrays(group)
        if "levels" in hints:
            return PassesByLevel(**hints)
        return MeanOfPasses(**hints)

    def _read_evidence(self, group: _Group) -> Evidence:
        """Return the hints behind the lower bound, which so far prove nothing."""
        shared = self._read_arrays(group)
        trees = [self._read_tree(group[f"trees/{n}"], shared) for n in range(len(group["trees"]))]
        if "state_cost" not in shared:
            return Evidence(-math.inf, trees)
        site_prices = SitePrices(*(shared[key] for key in SitePrices._fields))
        return Evidence(-math.inf, trees, site_prices, shared["state_cost"])

    def _read_tree(self, group: _Group, shared: dict[str, Array]) -> dict[bytes, Record]:
        """Return the record of each node, by its path from the root."""
        tree = self._read_arrays(group)
        records = {}
        for row, path in enumerate(tree["path"]):
            node = shared | {key: values[row] for key, values in tree.items()}
            records[bytes(path)] = self._record(node)
        return records

    def _record(self, node: dict[str, Array]) -> Record:
        """Return the record whose stored arrays these are."""
        unstored_triggers = len(self._problem.growth.weight) - node["copy"].shape[2]
        node["copy"] = np.pad(node["copy"], ((0, 0), (0, 0), (0, unstored_triggers)))
        kept = None
        if not (node["kept"][0] > node["kept"][1]).any():
            kept = node["kept"]
        t, column, state = node["split"].tolist()
        split = None
        if state >= 0:
            split = (t, column, state)
        return Record(
            node["box"],
            AdversaryPolicy(node["breaks"], node["wanted"]),
            PeriodPrices(*(node[key] for key in PeriodPrices._fields)),
            SitePrices(*(node[key] for key in SitePrices._fields)),
            kept,
            split,
        )

    def _read_arrays(self, group: _Group) -> dict[str, Array]:
        """Return a group's arrays in the solver's units."""
        arrays = {key: stored[()] for key, stored in group.items() if key != "trees"}
        for key in arrays.keys() & self._units.keys():
            arrays[key] = arrays[key] / self._units[key]
        return arrays
