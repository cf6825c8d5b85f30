"""What a row of the table of fields says. The rows themselves are in `fields`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from hpcdro.model.quantities import (
    CAPACITY,
    CHOICE,
    NUMBER,
    PIPELINE_CAPACITY,
    QUANTITIES,
    SHARE,
    TEXT,
    YEAR,
    YES_OR_NO,
    Quantity,
)

OF_PIPELINE = "pipeline_"  # begins the name of a pipeline's field, but may be left out in their table


@dataclass(frozen=True)
class Section:
    """A part of the manual's page of fields."""

    heading: str
    introduction: str = ""


@dataclass(frozen=True)
class Field:
    """A setting or a column of the tables, an array of the instance, or both.

    Every field of the tables can stand in settings. One with `roles` may also be a column of those tables.
    """

    name: str
    unit: str  # in the tables; it selects the quantity
    meaning: str
    default: float | str | None = None
    roles: tuple[str, ...] = ()  # the kinds of place that it varies by
    dated: bool = False  # it varies by period
    neutral: float | None = None  # the value at which it has no effect, for which an empty cell stands
    title: str = ""  # under which `check` and the report show it; without one they do not
    section: Section | None = None  # of the manual; None for an array that tables do not give by this name
    pipeline: Mapping[str, Any] | None = None  # if pipelines have the field too, what differs for them

    # How the tables give it.
    otherwise: str = ""  # the default in words, where it is not "required" or, with a neutral value, "none"
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()  # what others call it, for the advice on an unknown name
    least: float = 0
    most: float = inf
    endless: bool = False  # it may be inf, as may any field whose neutral value that is
    interpolated: bool = True  # or else it holds only in the years given
    usual: float = 0.25  # of a share, to tell 0.5% from 0.5
    replaces: str = ""  # the field that it is worked out from when it is not given
    gives: tuple[str, ...] = ()  # the fields worked out from it; setting one of those overturns it

    # How the instance holds it.
    since: int = 0  # the version of the instance file that brought its array; 0 if it has none
    key: str = ""  # of that array, if it is not the name
    axes: tuple[str, ...] = ()  # of that array, if they do not follow from `dated` and `roles`
    required: bool = False
    like: str = ""  # the array that stands in for it when it is left out, in place of the neutral value
    worked_out: bool = False  # the reader of tables has code for it; otherwise the quantity converts it
    converted_as: Quantity | None = None  # if not as its unit says
    sources: tuple[str, ...] = ()  # the fields whose cells feed it, if not just itself and what it replaces
    follows: tuple[str, str] | None = None  # the cost that it is a share of, if worked out from that field
    public_money: bool = False  # it has a column in the table of impact

    # What makes its array invalid, besides a number that is negative, not finite, or above a `most` of 1.
    above_zero: str = ""  # advice, if zero is refused
    at_most: tuple[str, str] | None = None  # the array that it may nowhere exceed, and advice
    needs: tuple[str, str] | None = None  # the array without which it means nothing, and why
    flag: bool = False  # it is 0 or 1
    counts: str = ""  # what it is a whole number of
    rising: bool = False  # along its third axis
    lower_limit: bool = False  # None in Python, or null in JSON, then stands for 0

    def __post_init__(self) -> None:
        if self.neutral == inf:
            object.__setattr__(self, "endless", True)
        if not self.since:
            return
        if self.unit not in QUANTITIES:
            raise ValueError(f"{self.name}: no quantity says how to convert {self.unit!r}")
        if not self.key:
            object.__setattr__(self, "key", self.name)
        if not self.axes:
            periods = ("period",) if self.dated else ()
            object.__setattr__(self, "axes", periods + self.roles)

    @property
    def quantity(self) -> Quantity:
        """How the field is converted and shown."""
        return self.converted_as or QUANTITIES.get(self.unit, QUANTITIES[NUMBER])

    @property
    def blank(self) -> float | None:
        """What an empty cell stands for, in a field that few places have."""
        return None if self.like else self.neutral

    @property
    def no_limit(self) -> float | None:
        """What None in Python, or null in JSON, stands for inside its array; None if it is refused."""
        if self.lower_limit or (self.neutral == inf and not self.required):
            return self.neutral
        return None

    @property
    def varies(self) -> bool:
        """True if it may differ by place or by period."""
        return bool(self.roles or self.dated)

    @property
    def plain_name(self) -> str:
        """The name, which is the same for a site's field and a pipeline's."""
        return self.name.removeprefix(OF_PIPELINE)

    @property
    def heading(self) -> str:
        """The title, as the start of a line."""
        return self.title[:1].upper() + self.title[1:]

    @property
    def explanation(self) -> str:
        """The text for the column 'meaning' in a table of settings."""
        text = self.meaning
        if self.unit not in (NUMBER, TEXT, SHARE, YEAR, CHOICE, YES_OR_NO):
            text += f", in {self.unit}"
        if self.choices:
            text += f" ({' | '.join(self.choices)})"
        return text

    def of_pipelines(self, section: Section) -> Field:
        """Return the same field for pipelines, which the manual lists in that section."""
        same: dict[str, Any] = {
            "name": OF_PIPELINE + self.name,
            "unit": self.unit.replace(CAPACITY, PIPELINE_CAPACITY),
            "roles": ("pipeline",),
            "section": self.section and section,
            "key": self.key and f"pipelines.{self.key}",
            "replaces": self.replaces and OF_PIPELINE + self.replaces,
            "since": self.since and max(self.since, 3),
            # These speak of sites.
            "title": "",
            "axes": (),
            "aliases": (),
            "gives": (),
            "pipeline": None,
            "follows": None,
            "at_most": None,
        }
        return replace(self, **(same | dict(self.pipeline or {})))
