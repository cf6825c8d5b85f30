"""Tables and findings as plain text, for the terminal and for reports alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from hpcdro.model.formats import decimals, number


@dataclass(frozen=True)
class Table:
    """A titled grid of text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1  # how many columns hold words; the rest hold numbers
    total: bool = False  # the last row sums up the others

    @classmethod
    def of_columns(
        cls, title: str, columns: Mapping[str, Sequence[str]], labels: int = 1, *, total: bool = False
    ) -> Table:
        """Return the table of these columns, which are given by their headings."""
        return cls(title, list(columns), list(zip(*columns.values(), strict=True)), labels, total)


@dataclass(frozen=True)
class Finding:
    """One row of a summary: what was asked, the figure that answers it, and how far that figure holds."""

    label: str
    figure: str
    note: str = ""

    def line(self) -> str:
        """Return the finding as one line, for a terminal or a workbook."""
        return sentences(f"{self.label}: {self.figure}.", self.note)


def sentences(*texts: str) -> str:
    """Return the texts that are not empty as one paragraph."""
    return " ".join(text for text in texts if text)


def titled(title: str, unit: str) -> str:
    """Return a title with its unit in brackets, if it has one."""
    return f"{title} ({unit})" if unit else title


def formatter(
    values: Iterable[float | None], scale: float, significant: int = 5
) -> Callable[[float | None], str]:
    """Return a function that shows a value divided by `scale`, to the decimals that suit the largest one."""
    digits = decimals([value / scale for value in values if value], significant)

    def show(value: float | None) -> str:
        if value is None:
            return number(None)
        return number(value / scale, digits)

    return show


def period_name(period: str, word: str = "period") -> str:
    """Return a period's label for a sentence: `2030` reads well alone, but `3` does not."""
    if period.isdigit() and len(period) < 4:
        return f"{word} {period}"
    if len(period) > 30:  # cut in the middle, since long names often differ only at the end
        return f"{period[:19]}…{period[-10:]}"
    return period


def listed(names: Sequence[str], most: int = 6) -> str:
    """Return `A, B and C`. A list of more than `most` ends with how many more there are."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"
