"""The result tables as CSV files. Some share their names with input tables, which are never replaced."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hpcdro.files.atomic import InUse, explained, make_folder
from hpcdro.files.csv_out import write_csv
from hpcdro.inputs.tables.collection import table_named

Row = dict[str, Any]

_ADDED_LATER = ("at_kink", "marginal_price_below", "marginal_price_below_as_paid")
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
        *_ADDED_LATER,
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
        *("subsidy", "capital_grant", "public_money", "public_money_as_paid"),
    ),
}
OPTIONAL = ("pipelines", "groups", "impact")  # only for an instance that has those, or a field of policy
FILES = tuple(f"{name}.csv" for name in COLUMNS)


def write_tables(folder: Path, tables: Mapping[str, Sequence[Row]]) -> Path:
    """One that is open in a spreadsheet is reported once the others are written."""
    target, held = make_folder(place_in(folder)), []
    for name, columns in COLUMNS.items():
        file = target / f"{name}.csv"
        try:
            if name not in OPTIONAL or tables[name]:
                write_csv(file, columns, ([row[key] for key in columns] for row in tables[name]))
            else:
                with explained(file):
                    file.unlink(missing_ok=True)  # another instance's
        except InUse as error:
            held.append(str(error))
    if held:
        raise InUse("\n".join(held))
    return target


def tables_in(folder: Path) -> list[Path]:
    """Only hpcdro's own, wherever in the folder it put them."""
    places = itertools.takewhile(os.path.isdir, _places(folder))
    return [place / name for place in places for name in FILES if _is_ours(place / name)]


def place_in(folder: Path) -> Path:
    """The folder itself, or else the first of results, results-2 and so on that holds no user's table."""
    return next(place for place in _places(folder) if _is_free(place))


def _places(folder: Path) -> Iterator[Path]:
    yield from (folder, folder / "results")
    yield from (folder / f"results-{n}" for n in itertools.count(2))


def _is_free(place: Path) -> bool:
    if not os.path.isdir(place):
        return not os.path.lexists(place)
    with explained(place):
        files = [file for file in place.iterdir() if file.suffix.lower() in (".csv", ".tsv", ".txt")]
    # A sites.csv beside a user's Site.tsv would replace nothing, but spoil the folder as an input.
    clashing = (f for f in files if f.name.lower() in FILES or table_named(f.stem) in COLUMNS)
    return all(map(_is_ours, clashing))


def _is_ours(file: Path) -> bool:
    if file.name not in FILES or os.path.islink(file) or not os.path.isfile(file):
        return False
    try:
        with file.open("rb") as stream:
            header = stream.readline(1000).removeprefix(b"\xef\xbb\xbf").rstrip()
    except OSError:
        return False
    columns = COLUMNS[file.stem]
    earlier = [column for column in columns if column not in _ADDED_LATER]
    return header in (",".join(columns).encode(), ",".join(earlier).encode())
