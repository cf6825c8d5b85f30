"""Pipelines as a GIS draws them, and as other tools list them."""

import json
import math

import pytest
from numpy.testing import assert_allclose
from region import changed, no_warnings, read, refusal, save_folder

import hpcdro

BENT = [[5.0, 52.0], [5.0, 53.0], [6.0, 53.0]]
NORTH = 111.195
EAST = NORTH * math.cos(math.radians(53))
COSTS = {"pipeline_setup_cost_per_km": 1000, "pipeline_capacity_cost_per_km": 0.01, "transport_cost": 0.1}
PLACES = {
    "sites": [["name", "lon", "lat"], ["Plant", 5, 52]],
    "ports": [["name", "lon", "lat"], ["Haven", 4, 52]],
    "customers": [["name", "lon", "lat", "demand"], ["Town", 6, 53, 9000]],
}


def with_lines(*rows, header=("geometry",), settings=None):
    return changed(COSTS | (settings or {}), **PLACES, pipelines=[["from", "to", *header], *rows])


@pytest.mark.parametrize(
    "drawn",
    [
        "LINESTRING (5 52, 5 53, 6 53)",
        "LINESTRING (6 53, 5 53, 5 52)",
        "SRID=4326;LINESTRING Z (5 52 0, 5 53 9, 6 53 0)",
        "MultiLineString ((6 53, 5 53), (5 52, 5 53))",
        json.dumps({"type": "LineString", "coordinates": BENT}),
    ],
)
def test_a_route_has_the_length_that_is_drawn(tmp_path, drawn):
    with no_warnings():
        lines = read(
            tmp_path, with_lines(["Plant", "Town", drawn], settings={"distance_factor": 1.3})
        ).pipelines
    assert_allclose(lines.setup_cost[0], 1000 * (NORTH + EAST), rtol=1e-4)
    assert lines.courses[0].tolist() == BENT


def test_a_geojson_file_of_routes_and_what_is_not_drawn(tmp_path):
    folder = save_folder(tmp_path, changed(COSTS, **PLACES))
    features = [
        {
            "properties": {"from": "Plant", "to": "Town"},
            "geometry": {"type": "LineString", "coordinates": BENT},
        },
        {"properties": {"from": "Plant", "to": "Haven"}, "geometry": None},
    ]
    (folder / "pipelines.geojson").write_text(json.dumps({"features": features}))
    lengths = [NORTH + EAST, NORTH * math.cos(math.radians(52))]
    assert_allclose(hpcdro.load(folder).pipelines.length, lengths, rtol=1e-4)


def test_a_route_in_metres(tmp_path):
    places = {
        "sites": [["name", "x (m)", "y (m)"], ["Plant", 0, 0]],
        "ports": [["name", "x (m)", "y (m)"], ["Haven", -9e3, 0]],
        "customers": [["name", "x (m)", "y (m)", "demand"], ["Town", 3e4, 4e4, 9000]],
    }
    lines = [["from", "to", "WKT"], ["Plant", "Town", "LINESTRING (0 0, 30000 0, 30000 40000)"]]
    assert_allclose(read(tmp_path, changed(COSTS, **places, pipelines=lines)).pipelines.length, [70])


@pytest.mark.parametrize("name", ["export.json", "export", "export.xlsx"])
def test_an_export_keeps_a_route_of_many_points(tmp_path, name):
    points = [(5 + n / 4000, 52 + n / 4000 + 0.01 * math.sin(n * math.pi / 50)) for n in range(4001)]
    drawn = f"LINESTRING ({', '.join(f'{x:.6f} {y:.6f}' for x, y in points)})"
    instance = read(tmp_path, with_lines(["Plant", "Town", drawn]))
    hpcdro.export(instance, tmp_path / name)
    again = hpcdro.load(tmp_path / name)
    assert again.fingerprint == instance.fingerprint and again.pipelines.length == instance.pipelines.length
    assert 80 < len(instance.pipelines.courses[0]) <= 500
    assert_allclose(again.pipelines.courses[0], instance.pipelines.courses[0])


@pytest.mark.parametrize(
    ("drawn", "message"),
    [
        ("LINESTRING (52 5, 53 6)", "ends 6,.* km from 'Plant'; draw it up to there, longitude first"),
        ("LINESTRING (5 52, 5 53)", "ends 67 km from 'Town'"),
        ("LINESTRING (155000 463000, 190000 510000)", "save it in WGS 84"),
        ("LINESTRING (5 52, 6", "is no line"),
    ],
)
def test_a_route_that_cannot_be_meant_is_refused(tmp_path, drawn, message):
    with pytest.raises(hpcdro.InputError, match=f"pipelines.csv, row 2, column 'geometry': .*{message}"):
        read(tmp_path, with_lines(["Plant", "Town", drawn]))


def test_a_length_below_the_straight_line_is_refused(tmp_path):
    said = refusal(tmp_path, with_lines(["Plant", "Town", 90], header=["length"]))
    assert "row 2, column 'length'" in said and "130.2 km apart" in said and "length (miles)" in said
    for header, length, km in (("length (miles)", 90, 144.84), ("length", 130, 130)):
        instance = read(tmp_path, with_lines(["Plant", "Town", length], header=[header]))
        assert instance.pipelines.length == pytest.approx([km], rel=1e-4)


def test_a_line_listed_for_each_direction_is_refused(tmp_path):
    def both(header, forth, back):
        return with_lines(["Plant", "Town", forth], ["Town", "Plant", back], header=[header])

    assert "row 3: is row 2 the other way round" in refusal(tmp_path, both("existing_capacity", 400, 400))
    for meant in (both("name", "old", "new"), both("one_way", "yes", "yes")):
        assert len(read(tmp_path, meant).pipelines.names) == 2


def test_an_existing_line_that_may_not_grow_is_told_how_to_say_so(tmp_path):
    tables = with_lines(["Plant", "Town", 400, "no"], header=["existing_capacity", "may_open"])
    assert "if it may not grow, set capacity_limit to 0" in refusal(tmp_path, tables)
