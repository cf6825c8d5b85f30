"""Runs with a certificate, and ways to spoil one."""

import json
from contextlib import contextmanager
from dataclasses import replace

import h5py
import numpy as np
from irregular import DEPENDENCES, irregular, with_planning, within_periods

import hpcdro


def without_zero_thresholds(instance):
    if (thresholds := instance.dependence.thresholds) is None:
        return instance
    return replace(instance, dependence=replace(instance.dependence, thresholds=np.maximum(thresholds, 3)))


def ruled(seed):
    """Any dependence, and any mix of the planning fields."""
    instance = without_zero_thresholds(irregular(seed, DEPENDENCES[seed % 5]))
    return within_periods(instance, seed) if seed % 7 == 3 else with_planning(instance, seed)


def certified(instance, folder, **options):
    return hpcdro.solve(instance, certificate=True, out=folder, solver="highs", threads=1, **options)


def certificate_of(folder):
    return h5py.File(folder / "certificate.h5", "r+")


def put(file, name, values):
    del file[name]
    file[name] = values


def datasets(file):
    names = []
    file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
    return names


@contextmanager
def claims_of(folder):
    path = folder / "result.json"
    document = json.loads(path.read_text())
    yield document
    path.write_text(json.dumps(document))


def spoilt(values, random, garbage=(np.nan, np.inf, -np.inf, 1e300, -1e300)):
    """Some entries, or all, become garbage, huge or of the wrong sign."""
    garbage = random.choice([*garbage, 1e18, -1e18, 1e12, -1e9, 0.0, -3.0, 1e-320], 2)
    share = random.choice([0.0, 0.0, 0.0, 0.05, 0.5, 1.0])
    return np.where(random.random(np.shape(values)) < share, random.choice(garbage, np.shape(values)), values)
