"""Running a bench."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpcdro.batch.benches import choice
from hpcdro.batch.benches.folder import Ledger, stem_of
from hpcdro.batch.jobs import Job, Outcome
from hpcdro.batch.rows import RUNS, BatchRow
from hpcdro.batch.runner import BatchProgress, check_solver, run_batch
from hpcdro.batch.values import plain
from hpcdro.files.atomic import StrPath
from hpcdro.inputs.catalogue import load
from hpcdro.model.errors import InputError
from hpcdro.model.options import Options
from hpcdro.runtime.pool import Pool
from hpcdro.runtime.session import with_executor
from hpcdro.storage.earlier_runs import advice_on_changed
from hpcdro.storage.run_folder import as_recorded


@dataclass(frozen=True)
class Bench:
    folder: Path
    rows: tuple[
        BatchRow, ...
    ]  # every run in the folder that has ended, also of earlier calls and other shards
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
        if not 1 <= shard[0] <= shard[1]:
            raise InputError(f"shard: {shard[0]} of {shard[1]} does not exist; they count from 1")
        variants = _as_stored(deviation_budget=deviation_budget, set=set or None, scale=scale or None)
        names: Sequence[str | None] = [methods] if isinstance(methods, str) else methods or [settings.method]
        sources = choice.grid(sites, periods, seeds) if instances is None else choice.named(instances)
        ledger = Ledger(Path(out))
        by_method = [replace(settings, method=name) for name in names]
        jobs, fingerprints = choice.jobs_for(sources, by_method, variants, ledger.folder)
        ledger.open(settings, variants)
        _refuse_changed_files(ledger, fingerprints, variants)
        own = list(jobs)[shard[0] - 1 :: shard[1]]
        missing = [jobs[name] for name in own if not ledger.done(name)]

        def keep(job: Job, outcome: Outcome) -> None:
            if outcome.row is not None:
                ledger.rows[Path(outcome.row.run).name] = outcome.row  # NFS may show its file only later
                ledger.merge()

        ledger.merge()
        unfinished = run_batch(missing, pool, keep, on_progress, len(own) - len(missing))
        ledger.merge()
        return Bench(ledger.folder, tuple(ledger.sorted()), unfinished)

    return with_executor(job)


def _as_stored(**variants: Any) -> dict[str, Any]:
    """Those that are given, with each number in one form whether it was typed or passed."""

    def stored(value: Any) -> Any:
        return (
            {str(key): plain(each) for key, each in value.items()}
            if isinstance(value, Mapping)
            else plain(value)
        )

    try:
        return {key: stored(value) for key, value in variants.items() if value is not None}
    except ValueError as error:
        raise InputError(f"{error}; to try several values, use sweep") from None


def _refuse_changed_files(ledger: Ledger, fingerprints: dict[str, str], variants: dict[str, Any]) -> None:
    sources = {choice.stem_of_file(source): source for source in fingerprints}
    for row in ledger.rows.values():
        source = sources.get(stem_of(row))
        if source is None or fingerprints[source] == row.fingerprint:
            continue
        if as_recorded(load(source, **variants), row.folder(ledger.folder)).fingerprint != row.fingerprint:
            advice = advice_on_changed(ledger.folder / RUNS)
            raise InputError(f"{ledger.folder} holds runs of {source} from before it changed; {advice}")
