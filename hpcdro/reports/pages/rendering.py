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
from hpcdro.files.atomic import make_folder, remove, write_bytes, write_text
from hpcdro.inputs.messages import printable
from hpcdro.reports.figures import saving
from hpcdro.reports.pages.page import Page
from hpcdro.reports.wording import spelled
from hpcdro.storage.report_files import FIGURES, REPORT, report_in

_NEEDLESS_DIGITS = re.compile(r"(?<=\.\d\d)\d+")


def write(page: Page, folder: Path) -> Path:
    inline, charts, earlier = {}, page.charts(), report_in(folder)
    for chart, saved in zip(charts, saving.saved([chart.figure for chart in charts]), strict=True):
        for kind, data in saved.items():
            write_bytes(make_folder(folder / FIGURES) / f"{chart.name}.{kind}", data, durable=False)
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
    write_text(folder / REPORT, template.render(page=page, svg=inline, script=script, version=__version__))
    for name, content in page.files.items():
        if content is None:
            remove(folder / name)
        else:
            write_bytes(folder / name, content)
    for file in earlier:  # they may be of another plan
        if file.name != REPORT and file.name not in page.files and file.stem not in inline:
            remove(file)
    return folder / REPORT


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
