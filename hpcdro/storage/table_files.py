"""The result tables as CSV files. Some share their names with input tables, which are never replaced."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hpcdro.files.atomic import explained, make_folder
from hpcdro.files.documents import csv_bytes
from hpcdro.files.ownership import OwnFiles
from hpcdro.files.unrecorded import ANY_PLAN, THIS_RUN, holds_solve
from hpcdro.inputs.tables.inventory import table_named
from hpcdro.model.fields import PUBLIC_MONEY

Row = dict[str, Any]

COLUMNS = {
    "flows": ("period", "from", "to", "amount", "role"),
    "sites": (
        *("period", "site", "open"),
        *("capacity_existing", "capacity_added", "capacity_retired", "capacity_installed"),
        *("can_make", "output", "utilisation", "levelised_cost"),
    ),
    "customers": (
        *("period", "customer", "demand", "share_imported", "share_unserved"),
        *("running_cost", "delivered_cost", "marginal_price"),
        *("delivered_cost_as_paid", "marginal_price_as_paid"),
        *("at_kink", "marginal_price_below", "marginal_price_below_as_paid"),
    ),
    "costs": ("period", "item", "discounted", "as_paid"),
    "limits": ("rule", "period", "place", "limit", "used", "binds", "chance"),
    "pipelines": (
        *("period", "pipeline", "from", "to", "length_km", "open", "laid", "existing", "added", "capacity"),
        *("can_carry", "flow_forward", "flow_backward", "utilisation"),
    ),
    "groups": (
        *("period", "role", "group", "open", "capacity_added", "capacity_installed", "amount", "demand"),
        *("investment", "revenue", "public_money", "co2_avoided"),
    ),
    "impact": (
        *("period", "hydrogen_made", "co2_avoided"),
        *PUBLIC_MONEY,
        *("public_money", "public_money_as_paid"),
    ),
}
OPTIONAL = ("pipelines", "groups", "impact")  # only for an instance that has those, or a field of policy
FILES = tuple(f"{name}.csv" for name in COLUMNS)


def write_tables(folder: Path, tables: Mapping[str, Sequence[Row]]) -> Path:
    """Write the tables into the folder, or into a subfolder if any of their names is taken. Return which."""
    owner = THIS_RUN if holds_solve(folder) else ANY_PLAN
    files = OwnFiles(make_folder(folder), owner)
    own = {folder / name for name in files.names()}
    place = make_folder(next(place for place in _places(folder) if _is_free(place, own)))
    contents = {}
    unwanted = []
    for table, columns in COLUMNS.items():
        name = (place / f"{table}.csv").relative_to(folder).as_posix()
        if table in OPTIONAL and not tables[table]:
            unwanted.append(name)
        else:
            contents[name] = csv_bytes(columns, ([row[key] for key in columns] for row in tables[table]))
    files.write(contents)
    files.remove(unwanted)
    return place


def _places(folder: Path) -> Iterator[Path]:
    """Yield the folders that the tables could go in, the nearest first."""
    yield from (folder, folder / "results")
    yield from (folder / f"results-{n}" for n in itertools.count(2))


def _is_free(place: Path, own: set[Path]) -> bool:
    """True if the tables would replace or spoil nothing in this folder but our `own` files."""
    if not os.path.isdir(place):
        return not os.path.lexists(place)
    with explained(place):
        files = [file for file in place.iterdir() if file.suffix.lower() in (".csv", ".tsv", ".txt")]
    # A sites.csv beside a user's Site.tsv would replace nothing, but spoil the folder as an input.
    return all(
        file in own for file in files if file.name.lower() in FILES or table_named(file.stem) in COLUMNS
    )
