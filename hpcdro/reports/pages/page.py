"""A report as data, and as one HTML file that needs nothing else. The template escapes every string."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from hpcdro import __version__
from hpcdro.files.atomic import make_folder
from hpcdro.files.ownership import OwnFiles
from hpcdro.inputs.messages import printable
from hpcdro.model.result import Result
from hpcdro.reports.figures import style
from hpcdro.reports.tables import Finding, Table, listed
from hpcdro.storage.report_files import FIGURES, REPORT, is_of_report

_NEEDLESS_DIGITS = re.compile(r"(?<=\.\d\d)\d+")
_MOST_NOTICES = 3  # of a batch's messages; a table has them all


@dataclass(frozen=True)
class Chart:
    """A figure with its caption."""

    name: str  # of its files
    caption: str
    figure: Figure
    explorer: dict[str, Any] | None = None  # the data of a map that zooms, shown in its place on a screen


@dataclass(frozen=True)
class Facts:
    """Pairs of a heading and a line of text."""

    pairs: list[tuple[str, str]]


@dataclass(frozen=True)
class Summary:
    """A small table of findings."""

    findings: list[Finding]


Item = str | Chart | Table | Facts | Summary  # a string is a paragraph


@dataclass(frozen=True)
class Section:
    """A titled part of a page."""

    title: str
    items: list[Item]


@dataclass(frozen=True, kw_only=True)
class Page:
    """A whole report. Its first screen is the headline, the findings, the note and the notices."""

    kind: str
    title: str
    headline: str
    findings: list[Finding] = field(default_factory=list)
    note: str = ""  # how to read the findings
    notices: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    files: dict[str, bytes | None] = field(default_factory=dict)  # beside the page; None removes an old one

    def charts(self) -> list[Chart]:
        """Return the charts of all sections, in order."""
        return [item for section in self.sections for item in section.items if isinstance(item, Chart)]


def add_messages(page: Page, results: Mapping[str, Result | None]) -> None:
    """Add what the solves of a batch, given by label, failed with or warned of."""
    cases: dict[str, list[str]] = {}
    for label, result in results.items():
        if result is None:
            continue
        for text in (result.message, *result.warnings):
            if text:
                cases.setdefault(" ".join(text.split()).rstrip("."), []).append(label)
    rows = [[listed([f"'{label}'" for label in labels], 2), text] for text, labels in cases.items()]
    for where, text in rows[:_MOST_NOTICES]:
        page.notices.append(f"In {where}: {text}.")
    if len(rows) > _MOST_NOTICES:
        page.notices.append(f"The last section lists all {len(rows):,} warnings and failures.")
        table = Table("Each message once", ["cases", "message"], rows, labels=2)
        page.sections.append(Section("Warnings and failures", [table]))


def write(page: Page, own: OwnFiles) -> Path:
    """Write the report, and remove the rest of the run's last one. If a name is taken, write nothing."""
    contents = _contents(page)
    own.require_free(contents, "give the report another folder with --out")
    if page.charts():
        make_folder(own.folder / FIGURES)
    own.write(contents, durable=False)
    own.remove(name for name in own.names() if is_of_report(name) and name not in contents)
    return own.folder / REPORT


def _contents(page: Page) -> dict[str, bytes]:
    """Return each file of the report by its path. The page comes last, so that it shows a finished report."""
    contents = {name: content for name, content in page.files.items() if content is not None}
    inline = {}
    for chart in page.charts():
        saved = style.saved(chart.figure)
        contents |= {f"{FIGURES}/{chart.name}.{suffix}": data for suffix, data in saved.items()}
        inline[chart.name] = _inline(saved["svg"], chart.name, chart.caption)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hpcdro.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda item: type(item).__name__
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    script = None
    if any(chart.explorer for chart in page.charts()):
        script = _script()
    template = environment.get_template("report.html")
    contents[REPORT] = template.render(page=page, svg=inline, script=script, version=__version__).encode()
    return contents


def _script() -> dict[str, Markup]:
    """Return the map's script and its digest. The page lets the browser run no other."""
    text = (files("hpcdro.reports") / "templates" / "map.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return {"text": Markup(text), "digest": Markup(digest)}


def _shown(value: Any) -> Any:
    """Return a value with its control characters spelled out, as they could reverse or hide other text."""
    return printable(value) if type(value) is str else value


def _inline(svg: bytes, name: str, caption: str) -> Markup:
    """Return an SVG file as part of a page: without namespaces, and with ids that no other figure has."""
    root = ElementTree.fromstring(svg)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        attributes = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
        element.attrib = {key: re.sub(r"\s+", " ", value).strip() for key, value in attributes.items()}
        for key in {"d", "x", "y"} & element.attrib.keys():
            element.set(key, _NEEDLESS_DIGITS.sub("", element.attrib[key]))
        for key, before in (("id", "^"), ("href", "^#"), ("clip-path", r"^url\(#")):
            if key in element.attrib:
                element.set(key, re.sub(before, rf"\g<0>{name}-", element.attrib[key]))
        element.tail = None
    del root.attrib["width"], root.attrib["height"]
    root.attrib |= {"role": "img", "aria-label": printable(caption)}
    return Markup(ElementTree.tostring(root, encoding="unicode"))
