"""Limits on the size of input. They are checked before memory is allocated."""

from __future__ import annotations

from hpcdro.model.errors import InputError

MOST_PERIODS = 1_000
MOST_NODES = 10_000  # of each kind
MOST_TO_JOIN = 1_000  # places between which pipelines are proposed
MOST_RANGES = 20
MOST_VALUES = 10_000_000  # in an instance, or in a file of demand samples
MOST_CELLS = 20_000_000  # in a table, a workbook or a JSON file
MOST_BYTES = 256 * 2**20  # of a file, or of a workbook once unpacked
MOST_IN_MODEL = 5_000_000  # rows and columns of an MPS or LP file, which takes about 3 GB to write
MOST_NESTING = 32  # of JSON
NO_LIMIT = 1e99  # stands for infinity where the instance needs a finite limit


def check_size(
    source: str,
    periods: int,
    sites: int,
    ports: int,
    customers: int,
    *,
    ranges: int = 1,
    scenarios: int = 0,
    hubs: int = 0,
    pipelines: int = 0,
) -> None:
    """Refuse an instance of these sizes if it is too large."""
    values = customers * (periods * (sites + ports + hubs + pipelines + scenarios) + sites * ranges)
    for what, count, most in (
        ("periods", periods, MOST_PERIODS),
        ("sites", sites, MOST_NODES),
        ("ports", ports, MOST_NODES),
        ("hubs", hubs, MOST_NODES),
        ("pipelines", pipelines, MOST_NODES),
        ("customers", customers, MOST_NODES),
        ("capacity ranges", ranges, MOST_RANGES),
    ):
        if count > most:
            raise InputError(f"{source}: too large, with {count:,} {what}; the limit is {most:,}")
    if values > MOST_VALUES:
        raise InputError(
            f"{source}: too large, with {values:,} values; the limit is {MOST_VALUES:,}. "
            "Each customer counts one in each period for every site, port, hub, pipeline and scenario, "
            "and one for each effect on it"
        )
