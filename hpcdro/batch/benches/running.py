"""Running a bench: which solves it is made of, checked before anything is written, and the call itself."""

from __future__ import annotations

import hashlib
import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from hpcdro.batch.benches.folder import BenchTable, runs_begun, stem_of
from hpcdro.batch.jobs import Attempt, Job
from hpcdro.batch.ledger import BatchProgress, Ledger, check_rules, check_solver, distinct
from hpcdro.batch.rows import RUNS, BatchRow
from hpcdro.batch.summaries import plain_value
from hpcdro.files.atomic import StrPath
from hpcdro.inputs.catalogue import GENERATED, REGIONAL, load
from hpcdro.methods.catalogue import method_for
from hpcdro.model.errors import InputError, Reason
from hpcdro.model.instance import Instance
from hpcdro.model.options import Options
from hpcdro.model.result import Result
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.session import with_executor
from hpcdro.storage.run_folder import advice_on_changed, as_recorded, slug

MOST_INSTANCES = 100_000
_EFFORT = {"benders": 1000.0, "ccg": 300.0, "ccg+": 50.0, "monolithic": 50.0, "deterministic": 0.1}
_PERIODS_OF_REGION = 5
# A bench measures methods, so a limit or a crash is a finding too.
_FINDINGS = [reason for reason in Reason if not reason.is_external and reason is not Reason.INTERRUPTED]


@dataclass(frozen=True)
class Bench:
    """What a bench found. `rows` has every run in the folder that has ended, also of other calls."""

    folder: Path
    rows: tuple[BatchRow, ...]
    unfinished: int  # runs of this call that were interrupted, never started, or failed for an outside cause


def bench(
    instances: Iterable[StrPath] | None = None,
    *,
    out: StrPath = "runs/bench",
    sites: Iterable[int] = range(4, 21),
    periods: Iterable[int] = range(1, 6),
    seeds: Iterable[int] = range(2, 5),
    methods: Sequence[str] | None = None,
    shard: tuple[int, int] = (1, 1),
    deviation_budget: float | None = None,
    set: Mapping[str, float | str] | None = None,
    scale: Mapping[str, float] | None = None,
    on_progress: Callable[[BatchProgress], None] | None = None,
    **options: Any,
) -> Bench:
    """Solve the named instances, or else the grid of `sites`, `periods` and `seeds`, by each method.

    `deviation_budget`, `set` and `scale` change every instance, as in `load`. The other keywords are the
    fields of `Options`; limits hold for each run. Called again, it does only what is missing.
    `shard=(k, n)` does the k-th of n parts, which may run at the same time.
    """

    def job(pool: Pool) -> Bench:
        settings = Options(**options)
        check_solver(settings)
        part, parts = shard
        if not 1 <= part <= parts:
            raise InputError(f"shard: {part} of {parts} does not exist; they count from 1")
        variants = _as_stored(deviation_budget=deviation_budget, set=set or None, scale=scale or None)
        sources = _grid(sites, periods, seeds) if instances is None else _named(instances)
        table = BenchTable(Path(out))
        jobs, fingerprints = _jobs_for(sources, _by_method(settings, methods), variants, table.folder)
        table.open(settings, variants)
        _refuse_changed_files(table, fingerprints, variants)
        return _run(jobs[part - 1 :: parts], table, pool, on_progress)

    return with_executor(job)


def _run(
    jobs: list[Job], table: BenchTable, pool: Pool, on_progress: Callable[[BatchProgress], None] | None
) -> Bench:
    """Solve the jobs that are due, and write the table again after each."""
    ledger = Ledger(table.folder, answers=_FINDINGS)  # without a lock, since shards share the folder
    for run, row in table.rows.items():
        ledger.remember(run, _result_in(row))

    def add_row(job: Job, attempt: Attempt) -> None:
        if attempt.row is not None:
            table.rows[job.run] = attempt.row  # NFS may show its file only later
            table.write()

    table.write()
    unfinished = ledger.run(jobs, pool, on_attempt=add_row, on_progress=on_progress)
    table.write()
    return Bench(table.folder, tuple(table.sorted()), unfinished)


def _result_in(row: BatchRow) -> Result:
    """Return the result that a row records, which has no plan."""
    return Result(
        reason=row.reason,
        objective=row.objective,
        lower_bound=row.lower_bound,
        gap=row.gap,
        plan=None,
        iterations=row.iterations,
        seconds=row.seconds,
        method=row.method,
        solver=row.solver,
    )


def _as_stored(**variants: Any) -> dict[str, Any]:
    """Return the variants that are given, with each number in one form whether it was typed or passed."""
    stored: dict[str, Any] = {}
    try:
        for name, value in variants.items():
            if isinstance(value, Mapping):
                stored[name] = {str(field): plain_value(each) for field, each in value.items()}
            elif value is not None:
                stored[name] = plain_value(value)
    except ValueError as error:
        raise InputError(f"{error}; to try several values, use sweep") from None
    return stored


def _by_method(options: Options, methods: Sequence[str] | None) -> list[Options]:
    """Return the options once for each method that is named, or as they are if none is."""
    if isinstance(methods, str):
        methods = [methods]
    if not methods:
        return [options]
    return [replace(options, method=method) for method in methods]


def _named(instances: Iterable[StrPath]) -> list[str]:
    if isinstance(instances, str | os.PathLike):
        return [os.fspath(instances)]
    return [os.fspath(each) for each in instances]


def _grid(*axes: Iterable[int]) -> list[str]:
    """Return the name of the grid instance for each combination of sites, periods and seed."""
    values = [list(itertools.islice(axis, MOST_INSTANCES + 1)) for axis in axes]
    if math.prod(map(len, values)) > MOST_INSTANCES:
        raise InputError(f"a bench takes at most {MOST_INSTANCES:,} instances")
    return [f"grid:{sites}x{periods}:{seed}" for sites, periods, seed in itertools.product(*values)]


class _Generated(NamedTuple):
    """The parts of a generated instance's name."""

    family: str
    sites: int
    second: int  # periods, or a region's customers
    seed: int

    def size(self) -> float:
        if self.family in REGIONAL:
            return _size(self.sites, self.second, _PERIODS_OF_REGION)
        return _size(self.sites, 2 * self.sites, self.second)


def _size(sites: int, customers: int, periods: int) -> float:
    """Return a number that grows as the time to solve such an instance does."""
    return sites * customers * (2 + periods)


def _jobs_for(
    sources: list[str], methods: Sequence[Options], variants: Mapping[str, Any], folder: Path
) -> tuple[list[Job], dict[str, str]]:
    """Return the jobs, longest first and in the same order in every shard, and each file's fingerprint."""
    if not sources:
        raise InputError("there are no instances to run")
    generated = _generated_among(sources)
    samples = {generated[source].family: load(source, **variants) for source in _extremes(generated)}
    begun = runs_begun(folder)
    jobs = []
    fingerprints = {}
    for source in sources:
        if source in generated:
            instance = samples[generated[source].family]
            size = generated[source].size()
            seed = generated[source].seed
            stem = slug(source)
        else:
            instance = load(source, **variants)
            size = _size(len(instance.sites), len(instance.customers), len(instance.periods))
            seed = None
            stem = _stem_of_file(source)
            fingerprints[source] = instance.fingerprint
            check_rules(instance)
        for options in methods:
            method = _method(instance, options, stem, begun)
            job = Job(
                label=Path(os.path.abspath(source)).name,
                run=f"{RUNS}/{stem}_{method}",
                source=source,
                options=replace(options, method=method),
                weight=_EFFORT.get(method, 1.0) * size,
                variants=variants,
                seed=seed,
            )
            jobs.append(job)
    return sorted(distinct(jobs), key=lambda job: (-job.weight, job.run)), fingerprints


def _generated_among(sources: list[str]) -> dict[str, _Generated]:
    generated = {}
    for source in sources:
        found = GENERATED.fullmatch(source)
        if found and source.islower():
            family, *numbers = found.groups()
            generated[source] = _Generated(family, *map(int, numbers))
    return generated


def _extremes(generated: dict[str, _Generated]) -> list[str]:
    """Return the instances of each family with the least or greatest of any number in the name, or size.

    Those of a family differ only in these numbers, so the extremes stand for them all.
    """
    found = set()
    for family in {each.family for each in generated.values()}:
        numbers = {
            source: (each.sites, each.second, each.seed, each.size())
            for source, each in generated.items()
            if each.family == family
        }
        for column in zip(*numbers.values(), strict=True):
            ranked = [source for _, source in sorted(zip(column, numbers, strict=True))]
            found |= {ranked[0], ranked[-1]}
    return sorted(found)


def _stem_of_file(source: str) -> str:
    """Return how the names of a file's runs begin. The digest tells files of the same name apart."""
    digest = hashlib.sha256(os.fsencode(source)).hexdigest()
    return f"{slug(Path(source).name)}-{digest[:8]}"


def _method(instance: Instance, options: Options, stem: str, begun: set[str]) -> str:
    """Return the method for an instance. A run that was begun under an earlier default goes on by that."""
    default = method_for(instance, options)
    # In 0.1.0 a list of scenarios went to ccg+.
    begun_by_old_default = instance.scenarios is not None and f"{stem}_ccg+" in begun
    if options.method is None and begun_by_old_default and f"{stem}_{default}" not in begun:
        return "ccg+"
    return default


def _refuse_changed_files(table: BenchTable, fingerprints: dict[str, str], variants: dict[str, Any]) -> None:
    """Refuse a folder that holds a run of one of these files from when it had other numbers."""
    sources = {_stem_of_file(source): source for source in fingerprints}
    for row in table.rows.values():
        source = sources.get(stem_of(row))
        if source is None or fingerprints[source] == row.fingerprint:
            continue
        if as_recorded(load(source, **variants), row.folder(table.folder)).fingerprint != row.fingerprint:
            advice = advice_on_changed(table.folder / RUNS)
            raise InputError(f"{table.folder} holds runs of {source} from before it changed; {advice}")
