"""The report of an explained run, in a real browser."""

import json
import re
from dataclasses import replace

import pytest
from odd_labels import MARKUP, oddly_labelled
from reported import harbour

import hpcdro
from hpcdro.reports.pages import solve

FIGURES = "capacity costs map maps worst-case worst-case-customers convergence"
CHANGES = {"subsidy": 0.5, "co2_avoided": 10, "capacity_min": "20MW"}


def test_the_page_leads_with_the_first_step_and_how_firm_it_is(tmp_path, opened):
    instance = hpcdro.load("heavenn", set=CHANGES)
    rule = hpcdro.Rule("few in the end", open={(2050, site): 1 for site in instance.sites}, at_most=3)
    hpcdro.solve(
        replace(instance, site_groups={"S1": "north", "S2": "north"}, rules=[rule]), out=tmp_path, gap=0.01
    )
    found = hpcdro.explain(tmp_path, sites=2)
    page = opened(tmp_path, FIGURES)
    step = page.inner_text(".headline")
    assert step.startswith(f"In {found.through}, build") and next(iter(found.first_step["sites"])) in step
    assert ". " not in step, "it is one sentence"
    assert page.locator("header .summary").bounding_box()["y"] < 300
    assert "planned again once that is known" in page.inner_text("header .summary")
    (waiting,) = (row for row in found.alternatives if row["case"] == "wait")
    for label, proven in (
        ("Gain over waiting", waiting["extra_most"]),
        ("If one price moves by 5%", max(row["loss_most"] for row in found.prices)),
    ):
        figure = page.locator("header tr", has_text=label).locator("strong").inner_text()
        assert proven <= 1e6 * float(re.findall(r"[\d.]+", figure)[-1]) <= 1.1 * proven
    titles = page.locator("h2").all_inner_texts()
    assert titles[:3] == ["How firm the first step is", "What to build", "Why these sites"]
    assert {"What robustness buys", "What it does for the public", "By group"} <= set(titles)
    sentences = " ".join(page.locator("h1, p, dt, dd, figcaption").all_inner_texts())
    assert "capacity_min" in sentences and "Few in the end" in sentences

    # Each range on the page holds the proven one.
    cells = (
        page.locator("section", has_text="If a site is banned")
        .locator("table")
        .first.locator("td:last-child")
    )
    for text, row in zip(cells.all_inner_texts(), found.sites, strict=True):
        *least, most = (1e6 * float(each.replace(",", "")) for each in re.findall(r"[\d,.]+", text))
        assert sum(least) <= row["worth_least"] and row["worth_most"] <= most <= 1.1 * row["worth_most"]


def test_labels_stay_text(tmp_path, opened):
    instance = oddly_labelled(hpcdro.load("grid:2x2:2"))
    rule = hpcdro.Rule(MARKUP + "!", open=1, at_most=4)
    hpcdro.solve(replace(instance, customer_groups=[MARKUP + "?"] * 4, rules=[rule]), out=tmp_path)
    hpcdro.explain(tmp_path)
    text = opened(tmp_path, "capacity costs map maps worst-case worst-case-customers convergence").inner_text(
        "main"
    )
    assert MARKUP + "?" in text and MARKUP + "!" in text


@pytest.mark.parametrize(
    ("spoil", "notice"),
    [
        (lambda text: text[:99], "is damaged"),
        (lambda text: json.dumps(json.loads(text) | {"plan": {}}), "of another plan"),
    ],
)
def test_an_explanation_that_cannot_be_used_is_left_out_with_a_notice(tmp_path, spoil, notice):
    hpcdro.solve(harbour(), out=tmp_path)
    hpcdro.explain(tmp_path, sites=0)
    path = tmp_path / "explain.json"
    path.write_text(spoil(path.read_text()))
    page = solve.page(tmp_path)
    assert notice in page.notices[-1] and page.sections[0].title == "What to build"


def test_after_kept_periods_the_page_leads_with_the_next_step(tmp_path):
    hpcdro.solve(
        harbour(), keep=hpcdro.Plan([[1, 0, 0]] * 2, [[10, 0, 0], [0, 0, 0]]), through=2030, out=tmp_path
    )
    page = solve.page(tmp_path)
    assert page.headline.startswith("In 2031, build")
    assert page.findings[0].line() == "Already decided: all through 2030. It is kept as it was."


def test_a_site_that_is_named_like_a_field_keeps_its_name(tmp_path):
    hpcdro.solve(harbour(sites=("capacity_max", "may_open", "co2_price")), out=tmp_path)
    page = hpcdro.report(tmp_path).read_text(encoding="utf-8")
    assert re.search('class="headline">[^<]* at (capacity_max|may_open|co2_price)', page)
