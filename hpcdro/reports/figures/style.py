"""One look for every chart. Colour never carries meaning alone: order, markers or numbers repeat it."""

from __future__ import annotations

import io
import math
import textwrap
import threading
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from hpcdro.inputs.messages import printable

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
BLUE, ORANGE, GREEN, PINK, SKY, RED, _ = COLOURS
INK = "#1f2933"
GREY = "#7b8794"
PALE = "#dde2e7"
MARKERS = "os^Dv<>"
WIDTH = 9.0  # inches

_RC = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # a dollar sign in a label is a dollar sign
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "grid.color": "#e9edf1",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "legend.frameon": False,
    "lines.markersize": 5,
    "svg.fonttype": "none",  # text stays text, in any script that the reader's fonts have
    "svg.hashsalt": "hpcdro",  # the same figure gives the same file
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}
_UNDATED: dict[str, dict[str, None]] = {  # the same figure gives the same bytes
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "pdf": {"CreationDate": None},
}

_drawing = threading.RLock()  # matplotlib's settings are the process's, so threads take turns


@contextmanager
def house() -> Iterator[None]:
    """Draw and save inside this block. The user's own matplotlib settings are left as they were."""
    with _drawing, matplotlib.style.context(["default", _RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def canvas(height: float) -> Figure:
    """Return an empty figure as wide as the page, with this height in inches."""
    return Figure((WIDTH, height), layout="constrained")


def saved(figure: Figure) -> dict[str, bytes]:
    """Return a figure's SVG and PDF files, by their suffix."""
    files = {}
    for suffix, metadata in _UNDATED.items():
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix, metadata=metadata)
        figure.set_layout_engine("none")  # the layout is settled, and finding it again doubles the time
        files[suffix] = buffer.getvalue()
    return files


def short(label: str, most: int = 22) -> str:
    """Return a user's label on one line, for where `wrapped` has no space."""
    text = printable(label)
    if len(text) > most:
        text = f"{text[: most - 1].rstrip()}…"
    return _fit_for_a_legend(text)


def wrapped(label: str, letters: int = 26, lines: int = 4) -> str:
    """Return a user's label over several lines. It loses its end only if they are all full."""
    rows = textwrap.wrap(printable(label), letters) or [""]
    text = "\n".join(rows[:lines])
    if len(rows) > lines:
        text += "…"
    return _fit_for_a_legend(text)


def _fit_for_a_legend(text: str) -> str:
    return f" {text}" if text.startswith("_") else text  # legends drop such labels


def text_width(text: str, size: float, bold: bool = False) -> float:
    """Return the width in points of the longest line of a text."""
    return size * max(sum(_letter_width(letter, bold) for letter in line) for line in text.split("\n"))


@cache
def _letter_width(letter: str, bold: bool) -> float:
    """Return a letter's width at a font size of one."""
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.0  # the reader's fonts will supply it
    font = FontProperties(family=["DejaVu Sans"], size=1)
    if bold:
        font.set_weight("bold")
    between = text_to_path.get_text_width_height_descent(f"|{letter}|", font, False)[0]
    alone = text_to_path.get_text_width_height_descent("||", font, False)[0]
    return between - alone


def unit_label(name: str, unit: str) -> str:
    """Return an axis's label with its unit."""
    return f"{name} ({short(unit)})" if unit else name


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and marker of the line with this number."""
    # Yellow is too faint for a line.
    return {"color": (*COLOURS[:6], INK)[index % 7], "marker": MARKERS[index % 7]}


def plain_numbers(axis: Axis, suffix: str = "") -> None:
    """Give an axis thousands separators, and no offset or power of ten to overlook."""
    low, high = axis.get_view_interval()
    zero = 1e-12 * max(abs(low), abs(high))
    if axis.get_scale() == "log":
        multiples = (1, 2, 5) if high < 300 * low else (1,)
        axis.set_major_locator(LogLocator(subs=multiples, numticks=12))
        axis.set_minor_locator(NullLocator())
        zero = 0

    def label(value: float, _: int) -> str:
        if abs(value) <= zero:
            value = 0
        return f"{value:,.12g}{suffix}"

    axis.set_major_formatter(FuncFormatter(label))


def values_up(axes: Axes, label: str) -> None:
    """Label the vertical axis, and give it a grid and plain numbers."""
    axes.set_ylabel(label)
    axes.grid(axis="y")
    plain_numbers(axes.yaxis)


def periods_along(axes: Axes, periods: Sequence[str], inches: float, offset: float = 0.0) -> None:
    """Name as many periods as fit in the given width."""
    names = [short(period, 14) for period in periods]
    needed = 0.085 * max(map(len, names)) + 0.08
    turn: dict[str, Any] = {}
    if needed * len(names) > inches and needed > 0.5:
        turn = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        needed = 0.25
    step = math.ceil(needed * len(names) / inches)
    axes.set_xticks([t + offset for t in range(0, len(names), step)], names[::step], **turn)
