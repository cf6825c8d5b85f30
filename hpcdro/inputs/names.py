"""Matching names and headers whatever their letter case and stray spaces."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hpcdro.inputs.messages import quoted, suggestion
from hpcdro.model.arrays import Array

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))
_SEPARATORS = re.compile(r"[\s_\-]+")


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


@lru_cache(maxsize=2**15)
def folded(name: str) -> str:
    return tidy(name).casefold()


def letters(name: str) -> str:
    """What is left without accents, punctuation and spaces."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", folded(name))))


def keyword(text: str) -> str:
    """A header or key as hpcdro spells it: 'Setup  cost ' becomes 'setup_cost'."""
    return _SEPARATORS.sub("_", folded(text))


class Index:
    """Finds a label's position. The exact spelling wins, because JSON allows both 'a' and 'A'."""

    def __init__(self, axis: str, labels: Sequence[str], groups: Sequence[str] = ()) -> None:
        """`groups` has each label's group, if any has one."""
        self.axis, self.labels, self.groups = axis, tuple(labels), tuple(groups)
        self._exact = {tidy(label): n for n, label in enumerate(labels)}
        self._misses: dict[str, str] = {}
        self._folded: dict[str, int | None] = {}
        for n, label in enumerate(labels):
            self._folded[folded(label)] = None if folded(label) in self._folded else n

    def __len__(self) -> int:
        return len(self.labels)

    def get(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._folded.get(folded(name))

    def matches(self, name: str) -> Array:
        """A mask of the labels with this name, which a site and a port may share, or else in this group."""
        for names in (self.labels, self.groups):
            for spelling in (tidy, folded):
                if (
                    name
                    and (mask := np.array([spelling(each) == spelling(name) for each in names], bool)).any()
                ):
                    return mask
        return np.zeros(len(self), bool)

    @classmethod
    def joined(cls, axis: str, *parts: Index) -> Index:
        groups = [group for part in parts for group in part.groups or [""] * len(part)]
        return cls(axis, [label for part in parts for label in part.labels], groups)

    def unknown(self, name: str) -> str:
        if not name:
            return f"is empty; name the {self.axis}"
        if name not in self._misses:  # the search is slow, and only the first faults are shown
            padded = [label for label in self.labels if label.lstrip("0") == name][:1]
            candidates = padded or (self.labels if len(self._misses) < 50 else self.labels[:1])
            self._misses[name] = f"unknown {self.axis} {quoted(name)}; {suggestion(name, candidates)}"
        return self._misses[name]
