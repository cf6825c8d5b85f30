"""Matching names and headers whatever their letter case and stray spaces."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hpcdro.inputs.messages import quoted, suggestion
from hpcdro.model.arrays import Array

_INVISIBLE = str.maketrans("", "", "\u200b\u200e\u200f\u2060\ufeff\u00ad")
_SEPARATORS = re.compile(r"[\s_\-]+")
_MOST_SEARCHES = 50  # for a similar name: the search is slow, and only the first faults are shown


def tidy(text: str) -> str:
    """Return the text with composed accents, single spaces and no invisible characters."""
    visible = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(visible.split())


@lru_cache(maxsize=2**15)
def folded(name: str) -> str:
    """Return the form in which names are compared: tidy, and without letter case."""
    return tidy(name).casefold()


def letters(name: str) -> str:
    """Return the folded name without accents, punctuation and spaces."""
    decomposed = unicodedata.normalize("NFKD", folded(name))
    return "".join(letter for letter in decomposed if letter.isalnum())


def keyword(text: str) -> str:
    """Return a header or key as hpcdro spells it: 'Setup  cost ' becomes 'setup_cost'."""
    return _SEPARATORS.sub("_", folded(text))


class Index:
    """The labels along an axis, for finding one by name. `groups` has each label's group, if any has one.

    The exact spelling wins, because JSON allows both 'a' and 'A'.
    """

    def __init__(self, axis: str, labels: Sequence[str], groups: Sequence[str] = ()) -> None:
        self.axis = axis
        self.labels = tuple(labels)
        self.groups = tuple(groups)
        self._exact = {tidy(label): n for n, label in enumerate(labels)}
        self._misses: dict[str, str] = {}
        self._folded: dict[str, int | None] = {}
        for n, label in enumerate(labels):
            if folded(label) in self._folded:
                self._folded[folded(label)] = None  # only the exact spelling tells the two apart
            else:
                self._folded[folded(label)] = n

    def __len__(self) -> int:
        return len(self.labels)

    @classmethod
    def joined(cls, axis: str, *parts: Index) -> Index:
        """Return one index of the labels of several, in their order."""
        labels: list[str] = []
        groups: list[str] = []
        for part in parts:
            labels += part.labels
            groups += part.groups or [""] * len(part)
        return cls(axis, labels, groups)

    def get(self, name: str) -> int | None:
        """Return the position of the label with this name, or None."""
        if name in self._exact:
            return self._exact[name]
        return self._folded.get(folded(name))

    def matches(self, name: str) -> Array:
        """Return a mask of the labels with this name, or else of those in the group with this name.

        A site and a port may share a name.
        """
        nothing = np.zeros(len(self), bool)
        if not name:
            return nothing
        for names in (self.labels, self.groups):
            for spelling in (tidy, folded):
                wanted = spelling(name)
                mask = np.array([spelling(each) == wanted for each in names], bool)
                if mask.any():
                    return mask
        return nothing

    def unknown(self, name: str) -> str:
        """Return the message for a name that is no label, with the label that may have been meant."""
        if not name:
            return f"is empty; name the {self.axis}"
        if name not in self._misses:
            advice = suggestion(name, self._candidates(name))
            self._misses[name] = f"unknown {self.axis} {quoted(name)}; {advice}"
        return self._misses[name]

    def _candidates(self, name: str) -> Sequence[str]:
        """Return the labels among which to look for what an unknown name meant."""
        for label in self.labels:
            if label.lstrip("0") == name:  # a spreadsheet has dropped the leading zeros
                return [label]
        if len(self._misses) < _MOST_SEARCHES:
            return self.labels
        return self.labels[:1]
