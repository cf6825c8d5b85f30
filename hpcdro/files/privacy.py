"""Keeping the paths of a user's machine out of the texts that are stored and sent on."""

from __future__ import annotations

import os
import re
from pathlib import Path

_WORD_START = r"""(?<![^\s'"(\[=`])"""
_ROOT = r"(?:/|[A-Za-z]:[\\/]|\\\\)"
# A folder's name may hold spaces, but a path ends with its clause, and the next path starts after a space.
_FOLDER = r"(?:(?![:;] )[^\\/\n])+(?<! )[\\/]+"
_FOLDERS = re.compile(rf"""{_WORD_START}{_ROOT}(?! )(?:{_FOLDER})+(?=[^\s:;'")\\/])""")


def without_folders(text: str, known: Path | None = None) -> str:
    """Return the text with each absolute path, and each path into the `known` folder, cut to its name."""
    if known is not None:
        for spelling in (known.absolute(), known):
            text = re.sub(_WORD_START + re.escape(f"{spelling}{os.sep}"), "", text)
    return _FOLDERS.sub("", text)


def name_without_folders(name: str) -> str:
    """Return an instance's name, cut to the file's name if it is a path. Any other name stays as typed."""
    if _FOLDERS.match(name):
        return _FOLDERS.sub("", name, count=1)
    return name
