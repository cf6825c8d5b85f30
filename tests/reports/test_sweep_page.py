"""The report of a sweep, in a real browser."""

import shutil
from pathlib import Path

import pytest
from commands import csv_rows
from odd_labels import MARKUP, oddly_labelled

import hpcdro

SAMPLE = Path(__file__).parents[1] / "batch" / "samples" / "sweep-1"


def test_the_page_shows_the_figures_of_the_folder(tmp_path, opened):
    shutil.copy(SAMPLE / "sweep.json", tmp_path)
    page = opened(tmp_path, "effects sites base-plan")
    shown = page.locator("section", has_text="Every case").last.locator("tbody tr td:nth-child(3)")
    expected = [float(row["objective"]) for row in csv_rows(SAMPLE / "results.csv")]
    assert [float(text.replace(",", "")) for text in shown.all_text_contents()] == pytest.approx(
        expected, abs=0.5
    )
    assert page.locator("tr", has_text="Largest proven loss").locator("strong").inner_text() == "3,360"


def test_a_search_leads_with_its_proven_range(tmp_path, opened):
    shutil.copy(SAMPLE.parent / "sweep-3" / "sweep.json", tmp_path)
    page = opened(tmp_path, "effects sites base-plan")
    text = page.inner_text("body")
    assert text.index("lies between 2 and 2.5") < text.index("The plans found range")
    assert page.locator("header .summary strong").all_inner_texts() == ["2", "2.5"]
    verdicts = page.locator("section", has_text="Each value tried").last.locator("tbody td:last-child")
    assert verdicts.all_text_contents() == ["falls short"] * 4 + ["gets there"] * 3


def test_labels_stay_text(tmp_path, opened):
    instance = oddly_labelled(hpcdro.load("grid:2x2:2"))
    hpcdro.sweep(instance, scale={f"setup_cost@{site}": [0, 1] for site in instance.sites}, out=tmp_path)
    assert MARKUP in opened(tmp_path, "effects sites base-plan").inner_text("body")
