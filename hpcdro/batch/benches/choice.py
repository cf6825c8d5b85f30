"""Which solves a bench is made of. Bad input shows here, before anything is written."""

from __future__ import annotations

import hashlib
import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hpcdro.batch.benches.folder import runs_begun
from hpcdro.batch.jobs import Job
from hpcdro.batch.rows import RUNS
from hpcdro.batch.runner import check_rules
from hpcdro.files.atomic import StrPath
from hpcdro.inputs.catalogue import GENERATED, REGIONAL, load
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance
from hpcdro.model.options import METHODS, Options
from hpcdro.storage.run_folder import slug

MOST_RUNS = 100_000
_EFFORT = {"benders": 1000.0, "ccg": 300.0, "ccg+": 50.0, "monolithic": 50.0, "deterministic": 0.1}


class _Generated(NamedTuple):
    family: str
    sites: int
    second: int  # periods, or a region's customers
    seed: int

    def size(self) -> float:
        if self.family in REGIONAL:
            return _size(self.sites, self.second, 5)
        return _size(self.sites, 2 * self.sites, self.second)


def _size(sites: int, customers: int, periods: int) -> float:
    return sites * customers * (2 + periods)


def named(instances: Iterable[StrPath]) -> list[str]:
    return [
        os.fspath(each) for each in ([instances] if isinstance(instances, str | os.PathLike) else instances)
    ]


def grid(*axes: Iterable[int]) -> list[str]:
    values = [list(itertools.islice(axis, MOST_RUNS + 1)) for axis in axes]
    if len(values[0]) * len(values[1]) * len(values[2]) > MOST_RUNS:
        raise InputError(f"a bench takes at most {MOST_RUNS:,} instances")
    return [f"grid:{sites}x{periods}:{seed}" for sites, periods, seed in itertools.product(*values)]


def jobs_for(
    sources: list[str], methods: Sequence[Options], variants: Mapping[str, Any], folder: Path
) -> tuple[dict[str, Job], dict[str, str]]:
    """Return the jobs by the name of their run, longest first, and the fingerprint of each file."""
    if not sources:
        raise InputError("there are no instances to run")
    generated = {
        source: _Generated(found[1], *map(int, found.groups()[1:]))
        for source in sources
        if (found := GENERATED.fullmatch(source)) and source.islower()
    }
    samples = {generated[source].family: load(source, **variants) for source in _extremes(generated)}
    begun, jobs, fingerprints = runs_begun(folder), {}, {}
    for source in sources:
        if numbers := generated.get(source):
            instance, size, seed, stem = samples[numbers.family], numbers.size(), numbers.seed, slug(source)
        else:
            instance, seed = load(source, **variants), None
            size = _size(len(instance.sites), len(instance.customers), len(instance.periods))
            stem = stem_of_file(source)
            fingerprints[source] = instance.fingerprint
            check_rules(instance)
        for options in methods:
            method = _method(instance, options, stem, begun)
            name, weight = f"{stem}_{method}", _EFFORT.get(method, 1.0) * size
            run = folder.absolute() / RUNS / name
            label = Path(os.path.abspath(source)).name
            jobs[name] = Job(label, source, replace(options, method=method), run, weight, variants, seed)
    return {
        name: jobs[name] for name in sorted(jobs, key=lambda name: (-jobs[name].weight, name))
    }, fingerprints


def stem_of_file(source: str) -> str:
    """Return how the names of a file's runs begin. The digest tells files of the same name apart."""
    return f"{slug(Path(source).name)}-{hashlib.sha256(os.fsencode(source)).hexdigest()[:8]}"


def _extremes(generated: dict[str, _Generated]) -> list[str]:
    """The instances of a family differ only in their numbers, so the extremes stand for them all."""
    found = set()
    for family in {numbers.family for numbers in generated.values()}:
        own = {
            source: (*each[1:], each.size()) for source, each in generated.items() if each.family == family
        }
        for figures in zip(*own.values(), strict=True):
            ranked = sorted(zip(figures, own, strict=True))
            found |= {ranked[0][1], ranked[-1][1]}
    return sorted(found)


def _method(instance: Instance, options: Options, stem: str, begun: set[str]) -> str:
    """A run that was begun under an earlier default goes on by it."""
    choices = [
        method_for(instance, options),
        *(method_for(instance, options, earlier) for earlier in METHODS),
    ]
    return next((method for method in choices if f"{stem}_{method}" in begun), choices[0])
