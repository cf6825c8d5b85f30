"""The report of an explained run, in a real browser."""

import json
import re
from dataclasses import replace

import pytest
from odd_labels import MARKUP, oddly_labelled
from reported import harbour

import hpcdro
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.reports.pages import solve

FIGURES = "capacity costs map maps worst-case worst-case-customers convergence"
CHANGES = {"subsidy": 0.5, "co2_avoided": 10, "capital_grant@S1": "20%", "capacity_min": "20MW"}


def test_the_page_leads_with_the_first_step_and_how_firm_it_is(tmp_path, opened):
    instance = hpcdro.load("heavenn", set=CHANGES)
    rule = hpcdro.Rule("few in the end", open={(2050, site): 1 for site in instance.sites}, at_most=3)
    hpcdro.solve(
        replace(instance, site_groups={"S1": "north", "S2": "north"}, rules=[rule]), out=tmp_path, gap=0.01
    )
    found = hpcdro.explain(tmp_path, sites=2)
    page = opened(tmp_path, FIGURES)
    step, firmness, _ = page.locator("header p:not(.kind, .notice)").all_inner_texts()
    assert (
        step.startswith(f"The first step, in {found.through}, takes")
        and next(iter(found.first_step["sites"])) in step
    )
    assert "moves by 5% either way" in firmness and "planned again once that is known" in firmness
    titles = page.locator("h2").all_inner_texts()
    assert titles[:3] == ["How firm the first step is", "What to build", "Why these sites"]
    assert {"What robustness buys", "What it does for the public", "By group"} <= set(titles)
    sentences = " ".join(page.locator("h1, p, dt, dd, figcaption").all_inner_texts())
    assert "capital grant for S1" in sentences and "Few in the end" in sentences
    assert not set(re.findall(r"\w*_\w*", sentences)) & FIELDS.keys()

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
    assert solve.page(tmp_path).headline.startswith(
        "The decisions through 2030 are kept as they were. The next step, in 2031, takes"
    )
