"""A report as data. Every string is plain text; the template escapes it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from hpcdro.reports.tables import Table


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    caption: str
    figure: Figure
    explorer: dict[str, Any] | None = None  # the data of a map that zooms, shown in its place on a screen


@dataclass(frozen=True)
class Facts:
    """Pairs of a heading and a line of text."""

    pairs: list[tuple[str, str]]


Item = str | Chart | Table | Facts  # a string is a paragraph


@dataclass(frozen=True)
class Section:
    title: str
    items: list[Item]


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    lead: str
    notices: list[str] = field(default_factory=list)
    tiles: list[tuple[str, str]] = field(default_factory=list)  # a figure, and what it is
    sections: list[Section] = field(default_factory=list)
    files: dict[str, bytes | None] = field(default_factory=dict)  # beside the page; None removes an old one
    headline: str = ""  # a plan's first step, or a search's answer; it stands above the lead
    firmness: str = ""  # of either

    def charts(self) -> list[Chart]:
        return [item for section in self.sections for item in section.items if isinstance(item, Chart)]
