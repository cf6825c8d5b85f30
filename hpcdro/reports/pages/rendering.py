"""A page as one HTML file that needs nothing else, and its figures as files."""

from __future__ import annotations

import base64
import hashlib
import re
from importlib.resources import files
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import jinja2
from markupsafe import Markup

from hpcdro import __version__
from hpcdro.files.atomic import make_folder
from hpcdro.files.documents import reading
from hpcdro.files.ownership import OwnFiles
from hpcdro.files.unrecorded import THIS_RUN, UNKNOWN_RUN
from hpcdro.inputs.messages import printable
from hpcdro.reports.figures import saving
from hpcdro.reports.pages.page import Page
from hpcdro.reports.wording import spelled
from hpcdro.storage.report_files import FIGURES, REPORT, is_of_report

_NEEDLESS_DIGITS = re.compile(r"(?<=\.\d\d)\d+")
_TITLE = re.compile(rb"<title>.*?</title>")


def write(page: Page, own: OwnFiles) -> Path:
    """Write the report, and remove the rest of the run's last one. If a name is taken, write nothing."""
    contents = _contents(page)
    if _is_titled_alike(own.folder, contents[REPORT]) and own.owner != THIS_RUN:
        own.take_over(UNKNOWN_RUN)
    own.require_free(contents, "give the report another folder with --out")
    if page.charts():
        make_folder(own.folder / FIGURES)
    own.write(contents, durable=False)
    own.remove(name for name in own.names() if is_of_report(name) and name not in contents)
    return own.folder / REPORT


def _is_titled_alike(folder: Path, html: bytes) -> bool:
    """True if the folder has a report of no recorded run, whose title says that it is of this one."""
    if REPORT not in OwnFiles(folder, UNKNOWN_RUN).names():
        return False
    with reading(folder / REPORT):
        return _TITLE.findall((folder / REPORT).read_bytes())[:1] == _TITLE.findall(html)[:1]


def _contents(page: Page) -> dict[str, bytes]:
    """Return each file of the report by its path. The page comes last, so that it shows a finished report."""
    contents = {name: content for name, content in page.files.items() if content is not None}
    inline = {}
    charts = page.charts()
    for chart, saved in zip(charts, saving.saved([chart.figure for chart in charts]), strict=True):
        contents |= {f"{FIGURES}/{chart.name}.{kind}": data for kind, data in saved.items()}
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
    environment.filters["spelled"] = spelled
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    script = _script() if any(chart.explorer for chart in charts) else None
    template = environment.get_template("report.html")
    contents[REPORT] = template.render(page=page, svg=inline, script=script, version=__version__).encode()
    return contents


def _script() -> dict[str, Markup]:
    """The map's script, and its digest: the page lets the browser run no other."""
    text = (files("hpcdro.reports") / "templates" / "map.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return {"text": Markup(text), "digest": Markup(digest)}


def _shown(value: Any) -> Any:
    """Control characters are spelled out: they could reverse or hide the text around them."""
    return printable(value) if type(value) is str else value


def _inline(svg: bytes, name: str, caption: str) -> Markup:
    """HTML supplies the namespaces, and a page's ids must be unique over all of its figures."""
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
