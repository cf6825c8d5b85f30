"""Each kind of report, opened in a real browser that has no network."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from odd_labels import MARKUP, ODD, oddly_labelled
from reported import SETTLED, TWO_LINES, TWO_PLANTS, harbour, piped_harbour, put_plan, run_with

import hpcdro
from hpcdro import InputError
from hpcdro.cli.main import invoke
from hpcdro.model.instance import Coordinates
from hpcdro.reports.pages.bench import times_to_gaps

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def test_a_solve_starts_with_the_decision(tmp_path, opened):
    hpcdro.solve(out=tmp_path)
    put_plan(
        tmp_path,
        hpcdro.read_plan(
            Path(__file__).parents[1] / "analysis" / "samples" / "published_plan.csv", hpcdro.load()
        ),
    )
    page = opened(tmp_path, "capacity costs map maps worst-case worst-case-customers convergence")
    summary = page.inner_text("header .summary")
    assert "build 106 MW at S5, and open S1 and S2 without capacity, for" in page.inner_text(".headline")
    assert "It builds 2,339 MW at 5 of 5 sites by 2050" in summary
    assert "€2,216.6 million as paid" in summary and "at least €2,029" in summary
    assert "Run hpcdro explain" in summary and "that is €1,538" in page.inner_text("main")
    assert page.locator("tr", has_text="S5 (106 MW)").count() == 1
    assert page.locator(".total tr", has_text="net cost").first.inner_text().endswith("-2,029.6")
    named = page.locator("#maps text").all_text_contents()
    assert all(named.count(name) == 5 for name in ("S1", "S2", "S3", "S4", "S5", "P1"))
    assert page.pdf().startswith(b"%PDF")


def test_labels_stay_text(tmp_path, opened):
    instance = oddly_labelled(hpcdro.load("grid:7x3:2"))
    hpcdro.solve(instance, out=tmp_path / "solve", method="deterministic")
    page = opened(tmp_path / "solve", "capacity costs map maps worst-case worst-case-customers convergence")
    assert page.inner_text("h1") == ODD[5] + MARKUP
    assert "made for mean demand alone" in page.inner_text("main")
    assert any(text.startswith(ODD[1][:12]) for text in page.locator("#capacity text").all_text_contents())
    assert {ODD[3], ODD[4]} <= set(page.locator("th").all_text_contents())
    page.fill("input", "</text>")
    page.press("input", "Enter")
    assert page.inner_text(".tip strong") == ODD[5] and page.title().startswith("Network plan")
    assert not {"\x1b", "\u202e"} & set(page.content())


@pytest.mark.parametrize("coordinates", [True, False])
def test_a_hundred_sites(tmp_path, opened, coordinates):
    instance = hpcdro.load("grid:100x1:2", tolerance=0)
    plan = hpcdro.Plan(np.ones((1, 100)), [np.linspace(60, 300, 100)])
    run_with(tmp_path, instance if coordinates else replace(instance, coordinates=None), plan)
    maps = "maps map-details" if coordinates else "maps"
    page = opened(
        tmp_path, f"capacity capacity-by-site costs {maps} worst-case worst-case-customers convergence"
    )
    assert set(instance.sites) <= set(page.locator("#capacity-by-site text").all_text_contents())
    assert set(instance.sites[-10:]) <= set(page.locator("#maps .drawn text").all_text_contents())
    assert ("no coordinates" in page.inner_text("#maps figcaption")) != coordinates
    assert page.inner_text(".headline").startswith("The best plan so far")


def test_the_map_zooms_names_places_and_gives_way_on_paper(tmp_path, opened):
    # Steel lies 700 m from Emden, and 55.6 km due south of the port.
    places = Coordinates([(6.99, 53), (7.45, 53.23), (7.48, 53.47)], [(7, 53.5)], [(8, 53.1), (7, 53)], True)
    run_with(tmp_path, harbour(coordinates=places), TWO_PLANTS)
    page = opened(tmp_path, "capacity costs map maps convergence")
    page.locator(".view").scroll_into_view_if_needed()

    def middle(query):
        box = page.locator(f".places {query}").first.bounding_box()
        return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])

    def kilometres_apart(one, other):
        bar = page.evaluate("document.querySelector('.bar').getBBox().width")
        label = page.locator(".distance").text_content()
        return np.linalg.norm(middle(one) - middle(other)) / bar * float(label.removesuffix(" km"))

    steel, emden, port = "[stroke='#6b7785']", "[fill='#0072B2']", "[fill='#E69F00']"
    assert kilometres_apart(steel, port) == pytest.approx(55.6, rel=0.01)
    page.mouse.move(*middle(emden))
    assert page.locator(".tip strong").all_text_contents() == ["Emden", "Steel"]
    assert page.inner_text(".tip span").startswith("Site with capacity 40 MW; makes 40 kg/year")

    before = middle(emden)
    for _ in range(5):
        page.mouse.dblclick(*middle(emden))
        page.evaluate(SETTLED)
    assert middle(emden) == pytest.approx(before, abs=20)
    assert kilometres_apart(steel, emden) == pytest.approx(0.669, rel=0.02)
    assert page.locator(".names .name").all_text_contents() == ["Emden", "Steel"]
    before = middle(emden)
    page.mouse.down()
    page.mouse.move(before[0] + 60, before[1] - 40)
    page.mouse.up()
    page.evaluate(SETTLED)
    assert middle(emden) - before == pytest.approx([60, -40], abs=20)

    page.click("text=Whole map")
    page.click(".periods button")
    page.evaluate(SETTLED)
    assert page.locator(".names .site").all_text_contents() == ["Emden"]
    assert not page.is_visible("#map .drawn")
    page.emulate_media(media="print")
    assert page.is_visible("#map .drawn") and not page.is_visible(".explorer")

    without_scripts = page.context.browser.new_page(java_script_enabled=False, offline=True)
    without_scripts.goto(page.url)
    assert without_scripts.is_visible("#map .drawn") and not without_scripts.is_visible(".explorer")
    without_scripts.close()


def test_the_map_shows_the_pipelines_of_each_period(tmp_path, opened):
    instance = piped_harbour()
    named = replace(instance.pipelines, names=(ODD[5] + MARKUP, *instance.pipelines.names[1:]))
    run_with(tmp_path, replace(instance, pipelines=named), TWO_LINES)
    page = opened(tmp_path, "capacity costs map maps convergence")
    assert [page.locator(f".pipes .{kind}").count() for kind in ("pipe", "laid")] == [1, 1]
    page.locator(".pipes .reach").first.hover(force=True)
    assert page.inner_text(".tip strong") == ODD[5] + MARKUP
    assert "60 km with capacity 60 t/day; carries 60 kg/year to Junction" in page.inner_text(".tip span")
    page.click(".periods button")
    page.evaluate(SETTLED)
    assert [page.locator(f".pipes .{kind}").count() for kind in ("pipe", "laid")] == [0, 1]


def test_the_map_and_the_geojson_follow_a_drawn_route(tmp_path, opened):
    instance = piped_harbour()
    counts = [len(getattr(instance, key)) for key in ("sites", "ports", "customers", "hubs")]
    sites, ports, customers, hubs = (0.1 * np.c_[:count] + (4 + n / 3, 52) for n, count in enumerate(counts))
    bend = [5.5, 51.5]
    terminals = np.vstack([sites, ports, hubs])
    courses = [[terminals[a], bend, terminals[b]] for a, b in instance.pipelines.terminals]
    instance = replace(
        instance,
        coordinates=Coordinates(sites, ports, customers, geographic=True, hubs=hubs),
        pipelines=replace(instance.pipelines, courses=courses),
    )
    run_with(tmp_path, instance, TWO_LINES)
    line = opened(tmp_path, "capacity costs map maps convergence").locator(".pipes .laid").first
    assert line.get_attribute("d").count("L") == 2
    assert line.evaluate("path => getComputedStyle(path).fill") == "none"
    features = json.loads((tmp_path / "report.geojson").read_bytes())["features"]
    drawn = [each["geometry"]["coordinates"] for each in features if each["properties"]["kind"] == "pipeline"]
    assert drawn and all(points[1] == bend for points in drawn)


def test_a_finite_support_planned_without_dependence(tmp_path, opened):
    result = hpcdro.solve(hpcdro.load("grid:3x1:2", scenarios=6), out=tmp_path, dependence=False, gap=1e-7)
    page = opened(
        tmp_path,
        "capacity costs maps worst-case worst-case-scenarios convergence",
    )
    assert "ignored the effect of supply" in page.inner_text(".notice")
    total = page.locator(".total tr", has_text="net cost").first.locator("td").last.inner_text()
    assert float(total.replace(",", "")) == pytest.approx(result.objective, abs=0.1)


def test_a_run_without_a_plan_or_a_result(tmp_path, opened):
    hpcdro.solve("grid:4x1:2", out=tmp_path, time_limit=0)
    put_plan(tmp_path, None)
    assert "before it found a plan" in opened(tmp_path, "convergence").inner_text(".headline")
    (tmp_path / "result.json").unlink()
    assert "saved no result" in opened(tmp_path, "convergence").inner_text(".headline")


def test_a_study(tmp_path, opened):
    found = hpcdro.study("all", oddly_labelled(hpcdro.load("grid:2x2:2")), out=tmp_path, samples=20)
    page = opened(
        tmp_path, "dependence dependence-levels out-of-sample true-dependence import-cost capacity-ranges"
    )
    shown = page.locator("tr", has_text="CVaR 90%").locator("td").all_text_contents()
    expected = [trial.out_of_sample.cvar["90"] / 1e3 for trial in found.trials[8:12]]
    assert list(map(float, shown)) == pytest.approx(expected, abs=1e-3)


def test_a_bench(tmp_path, opened):
    rows = hpcdro.bench(
        out=tmp_path, sites=[2, 3], periods=[1], seeds=[2], methods=["quantile", "benders"]
    ).rows
    benders = [row for row in rows if row.method == "benders"]
    times, _ = times_to_gaps(tmp_path, {"benders": benders})
    trace = hpcdro.read_trace(benders[1].folder(tmp_path)).iterations
    for gap in (0.001, 0.05):
        assert times["benders"][gap][1] == trace["seconds"][np.flatnonzero(trace["gap"] <= gap)[0]]

    (benders[0].folder(tmp_path) / "trace.h5").write_text("damaged")
    page = opened(tmp_path, "share-solved")
    assert {"quantile, to 0.1%", "benders, to 5%"} <= set(page.locator("svg text").all_text_contents())
    assert page.locator("tr", has_text="3/6").count() == 1
    assert "1 run" in page.inner_text(".notice")


def test_the_command_reads_one_folder_and_writes_another(tmp_path, capsys):
    sample = Path(__file__).parents[1] / "batch" / "samples" / "study-1"
    assert invoke(["report", str(sample), "--out", str(tmp_path), "--json"]) == 0
    assert "DRO+DDU" in Path(json.loads(capsys.readouterr().out)["report"]).read_text()
    assert [path.name for path in sample.iterdir()] == ["study.json"]


def test_a_wrong_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        hpcdro.report(tmp_path / "nowhere")
    with pytest.raises(InputError, match="not the folder of a solve"):
        hpcdro.report(tmp_path)
    hpcdro.solve("grid:4x1:2", out=tmp_path)
    put_plan(tmp_path, hpcdro.Plan([[1]], [[0]]))
    with pytest.raises(InputError, match="does not fit the instance"):
        hpcdro.report(tmp_path)
