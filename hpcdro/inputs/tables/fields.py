"""The names that tables may use: of the tables themselves, and of the fields in them."""

from __future__ import annotations

import re
from collections.abc import Collection

from hpcdro.inputs.limits import MOST_RANGES
from hpcdro.inputs.messages import nearest
from hpcdro.model.field import Field
from hpcdro.model.fields import NAMED

TABLES = (
    "settings",
    "sites",
    "ports",
    "customers",
    "distances",
    "periods",
    "routes",
    "scenarios",
    "roads",
    "demand",
    "pipelines",
    "hubs",
    "groups",
)
LATITUDE = ("latitude", "lat")
LONGITUDE = ("longitude", "lon", "long", "lng")
AMOUNT = Field("amount", "", "Any number that is zero or more")
DISTANCE = Field("distance", "km", "Between two places")
TOO_MANY_RANGES = f"too many; the limit is {MOST_RANGES} capacity ranges, and so {MOST_RANGES - 1} thresholds"
_NUMBERED_NAME = re.compile(r"(?:threshold|level|effect)_([0-9]{2,3})(?![0-9])")


def _with_numbers() -> dict[str, Field]:
    """Return the fields by name, with threshold_1, threshold_2 and so on in place of threshold_N."""
    fields = {}
    numbered: dict[str, Field] = {}
    for name, field in NAMED.items():
        if name.endswith("_N"):
            first = 1 if name == "threshold_N" else 0
            numbered |= {name.replace("N", str(n)): field for n in range(first, MOST_RANGES)}
        else:
            fields[name] = field
    return fields | numbered


FIELDS = _with_numbers()
# The shorter headers in these two tables.
IN_PIPELINES = {field.plain_name: name for name, field in NAMED.items() if field.roles == ("pipeline",)}
IN_GROUPS = {name.removeprefix("group_"): name for name, field in NAMED.items() if field.roles == ("group",)}
_ALIASES = {alias: name for name, field in NAMED.items() for alias in field.aliases}


def beyond_ranges(key: str) -> bool:
    """True for a numbered field whose number is past the limit on capacity ranges."""
    match = _NUMBERED_NAME.match(key)
    return match is not None and int(match[1]) >= MOST_RANGES


def likely_field(key: str, names: Collection[str]) -> str | None:
    """Return the one of these names that an unknown one may stand for."""
    stem = key.rstrip("0123456789_")
    if _ALIASES.get(stem) in names:
        return _ALIASES[stem]
    for name in names:
        if sorted(name.split("_")) == sorted(stem.split("_")):
            return name
    return nearest(key, names, 0.8) or nearest(stem, names, 0.8)
