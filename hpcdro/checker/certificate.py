"""From a certificate's file to its plan and both bounds."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from hpcdro.checker.hints import taken
from hpcdro.checker.lower import lower_bound
from hpcdro.checker.model import Model, Refused
from hpcdro.checker.upper import upper_bound
from hpcdro.files import formats
from hpcdro.files.documents import reading
from hpcdro.model.arrays import Array
from hpcdro.model.instance import Instance


class Derived(NamedTuple):
    """A certificate's plan, and the two bounds that the checker has derived from it."""

    open: Array  # T x (S + L): the sites, and then the pipelines
    added: Array
    objective: float
    lower_bound: float  # minus infinity if the run had none yet


def stated_fingerprint(path: Path) -> str:
    """Return the fingerprint of the instance that the certificate was written for."""
    with reading(path), open(path, "rb") as raw, h5py.File(raw, "r") as file:
        formats.CERTIFICATE.require(file.attrs["format"].decode(), path)
        return str(file.attrs["fingerprint"].decode())


def derived(instance: Instance, path: Path) -> Derived:
    """Return what the certificate proves for this instance, whichever it was written for.

    Raises Refused if it is not valid, and an InputError if the file is damaged or its arrays do not fit.
    """
    with reading(path), open(path, "rb") as raw, h5py.File(raw, "r") as file, np.errstate(over="raise"):
        formats.CERTIFICATE.require(file.attrs["format"].decode(), path)
        if instance.scenarios is not None or instance.deviation_budget is not None:
            raise Refused(f"a certificate holds for a box, and {instance.name} has another support")
        model = Model(instance)
        open_ = model.must_open.astype(float)
        added = np.zeros(model.limit.shape)
        shape = (len(added), len(model.planned))
        open_[:, model.planned] = taken(file["plan"], "open", shape)
        added[:, model.planned] = taken(file["plan"], "added", shape)
        passed = taken(file["plan"], "passed", (len(added), model.sites))
        upper = upper_bound(model, open_, added, passed, file["upper"])
        lower = -np.inf
        if "lower" in file:
            lower = lower_bound(model, file["lower"], upper)
        return Derived(open_[:, model.planned], added[:, model.planned], upper, lower)
