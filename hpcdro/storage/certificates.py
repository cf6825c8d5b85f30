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
from hpcdro.proof.evidence import Certificate, Evidence, Record
from hpcdro.proof.passes import MeanOfPasses, PassesByLevel
from hpcdro.proof.periods import PeriodPrices
from hpcdro.proof.policy import Policy
from hpcdro.proof.rounding import finite
from hpcdro.proof.sites import SitePrices

CERTIFICATE = "certificate.h5"
_CHUNK = 2**16  # bytes; the hints of small nodes are compressed together
_NO_SPLIT = (0, 0, -1)
_Group = Any  # of h5py's


class CertificateFile:
    def __init__(self, path: Path, instance: Instance) -> None:
        """`instance` is as it is solved."""
        self._path, self._fingerprint = path, instance.fingerprint
        self._problem = problem = presolved(instance, certifying=True)
        self._each = len(problem.growth.weight) // problem.columns.width  # triggers of a column
        # All are powers of two, so a hint comes back as it was.
        self._units: dict[str, Array | float] = {
            **dict.fromkeys((*PeriodPrices._fields, "capacity"), problem.money / problem.quantity),
            **dict.fromkeys(("room", "installed"), problem.money / problem.capacities),
            "link": problem.money / problem.links.unit,
            "state_cost": problem.money,
            "capacities": problem.quantity,
        }

    def write(self, certificate: Certificate) -> None:
        import h5py

        problem, decision, buffer = self._problem, certificate.decision, io.BytesIO()
        plan = list(problem.plan(decision).arrays().values())
        passed = decision.triggers.reshape(*decision.open.shape, -1)[:, : problem.real_sites].sum(axis=2)
        passed *= problem.growth.thresholds is not None
        # From this version of HDF5 on, its own records have checksums.
        with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
            file.attrs.update(
                format=np.bytes_(formats.CERTIFICATE.tag), fingerprint=np.bytes_(self._fingerprint)
            )
            self._put(file, "plan", open=np.hstack(plan[::2]), added=np.hstack(plan[1::2]), passed=passed)
            for t, hints in enumerate(certificate.upper):
                self._put(file, f"upper/{t}", **hints._asdict())
            if evidence := certificate.lower:
                self._put(file, "lower", links=problem.links.keys)
                if evidence.site_prices:
                    self._put(file, "lower", state_cost=evidence.state_cost, **evidence.site_prices._asdict())
                for n, records in enumerate(evidence.trees):
                    self._put_tree(file, f"lower/trees/{n}", records, whole=not evidence.site_prices)
        write_bytes(self._path, buffer.getbuffer())

    def _put_tree(self, file: _Group, name: str, records: dict[bytes, Record], *, whole: bool) -> None:
        self._put(file, name, path=np.array(list(records), "S"))
        nodes = [self._row(record, whole) for record in records.values()]
        for key in nodes[0] if nodes else ():
            self._put(file, name, **{key: np.array([node[key] for node in nodes])})

    def _row(self, record: Record, whole: bool) -> dict[str, Any]:
        box, prices = record.node_bounds, record.prices
        return {
            "box": box,
            "kept": np.array([np.ones_like(box[0]), np.zeros_like(box[0])])
            if record.kept is None
            else record.kept,
            "split": record.split or _NO_SPLIT,
            "breaks": record.policy.breaks,
            "wanted": record.policy.wanted,
            **prices._replace(copy=prices.copy[..., : self._problem.real_sites * self._each])._asdict(),
            **(record.site_prices._asdict() if whole else {}),
        }

    def _put(self, file: _Group, name: str, **arrays: Any) -> None:
        group = file.require_group(name)
        for key, values in arrays.items():
            if key in self._units:
                values = finite(finite(values) * self._units[key]).astype(values.dtype)
            if not values.size:
                group[key] = values
                continue
            chunk = (min(len(values), math.ceil(_CHUNK / values[:1].nbytes)), *values.shape[1:])
            group.create_dataset(key, data=values, chunks=chunk, compression=1, shuffle=True, fletcher32=True)

    def read(self) -> Certificate:
        """For a resumed run, which works out anew what the hints prove."""
        import h5py

        problem = self._problem
        with reading(self._path), open(self._path, "rb") as raw, h5py.File(raw, "r") as file:
            formats.CERTIFICATE.require(file.attrs["format"].decode(), self._path)
            if file.attrs["fingerprint"].decode() != self._fingerprint:
                raise ValueError("it is of another instance")
            stored, upper = self._get(file["plan"]), []
            (open_, laid), (added, more) = (
                np.hsplit(stored[key], [problem.real_sites]) for key in ("open", "added")
            )
            plan, triggers = Plan(open_, added, *((laid, more) if laid.size else ())), None
            if problem.growth.thresholds is not None:
                passed = problem.columns.joined([stored["passed"]])
                triggers = (passed[..., None] > np.arange(self._each)).reshape(len(passed), -1).astype(int)
            for t in range(len(open_)):
                hints = self._get(file[f"upper/{t}"])
                upper.append(PassesByLevel(**hints) if "levels" in hints else MeanOfPasses(**hints))
            lower = self._evidence(file["lower"]) if "lower" in file else None
            return Certificate(problem.decision_of(plan, triggers), upper, lower)

    def _evidence(self, group: _Group) -> Evidence:
        shared = self._get(group)
        trees = [self._records(self._get(group[f"trees/{n}"]), shared) for n in range(len(group["trees"]))]
        if "state_cost" not in shared:
            return Evidence(-math.inf, trees)
        return Evidence(
            -math.inf, trees, SitePrices(*map(shared.__getitem__, SitePrices._fields)), shared["state_cost"]
        )

    def _records(self, tree: dict[str, Array], shared: dict[str, Array]) -> dict[bytes, Record]:
        records = {}
        for row, path in enumerate(tree["path"]):
            node = shared | {key: values[row] for key, values in tree.items()}
            idle = len(self._problem.growth.weight) - node["copy"].shape[2]
            node["copy"] = np.pad(node["copy"], ((0, 0), (0, 0), (0, idle)))
            t, column, state = node["split"].tolist()
            records[bytes(path)] = Record(
                node["box"],
                Policy(node["breaks"], node["wanted"]),
                PeriodPrices(*map(node.__getitem__, PeriodPrices._fields)),
                SitePrices(*map(node.__getitem__, SitePrices._fields)),
                None if (node["kept"][0] > node["kept"][1]).any() else node["kept"],
                None if state < 0 else (t, column, state),
            )
        return records

    def _get(self, group: _Group) -> dict[str, Array]:
        arrays = {key: stored[()] for key, stored in group.items() if key != "trees"}
        return arrays | {key: arrays[key] / unit for key, unit in self._units.items() if key in arrays}
