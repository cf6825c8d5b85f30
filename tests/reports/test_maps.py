"""The geography under the maps, and the room for their names."""

import itertools

import numpy as np
import pytest
from matplotlib.path import Path
from reported import TWO_LINES, TWO_PLANTS, harbour, piped_harbour

from hpcdro.analysis.assessment import assess
from hpcdro.model.instance import Coordinates
from hpcdro.reports.maps import plane
from hpcdro.reports.maps.layout import NamePlacer, crowds, gathered
from hpcdro.reports.maps.network import Network
from hpcdro.solvers.backends import Solver

FRAME = np.array([300.0, 240.0])


def shown(*degrees):
    points = plane.positions(Coordinates(degrees[:1], degrees[1:2], degrees[2:], geographic=True))
    view = plane.View.around(points, FRAME, 30, True)
    return view, view.on_panel(points)


@pytest.mark.parametrize(
    ("land", "sea"),
    [
        (
            [(6.76, 51.43), (13.4, 52.5), (4.35, 50.85)],
            [(3.0, 53.5), (14.0, 54.7)],
        ),  # the North Sea, the Baltic
        ([(-97.74, 30.27), (-106.4, 31.8)], [(-94.0, 27.0)]),  # Texas
        ([(178.0, -17.8), (179.3, -16.6)], [(-179.5, -17.3), (177.0, -19.0)]),  # Fiji
        ([(177.0, 67.0), (-176.0, 66.5)], [(-178.0, 63.0)]),  # Chukotka, on both sides of the date line
        ([(20.0, 10.0), (-60.0, -10.0), (135.0, -25.0)], [(-30.0, 20.0), (80.0, -30.0)]),
        ([(66.0, 48.0), (66.2, 48.1), (66.1, 48.2)], []),  # no coast in sight
    ],
)
def test_known_places_are_on_land_or_at_sea(land, sea):
    view, points = shown(*land, *sea)
    rings = sum(Path(ring).contains_points(points).astype(int) for ring in view.outlines(0.9)["land"])
    assert list(rings % 2) == [1] * len(land) + [0] * len(sea)


@pytest.mark.parametrize(
    ("layer", "west", "east"),
    [("borders", (6.9, 52.22), (7.63, 51.96)), ("states", (-94.74, 32.5), (-93.75, 32.52))],
)
def test_a_border_runs_between_neighbours(layer, west, east):
    view, points = shown(west, east, east)  # Enschede and Münster; Longview and Shreveport
    assert any(
        Path(line).intersects_path(Path(points[:2]), filled=False) for line in view.outlines(0.9)[layer]
    )


def test_the_scale_bar_measures_great_circles_across_the_date_line():
    view, (west, east, north, south) = shown((179, 60), (-179, 60), (180, 60.5), (180, 59.5))
    length, label = view.scale_bar(90)
    kilometres = float(label.removesuffix(" km")) / length
    assert 36 < length <= 90
    assert kilometres * (east - west) == pytest.approx([111.2, 0], abs=0.1)
    assert kilometres * (north - south) == pytest.approx([0, 111.2], abs=0.1)


@pytest.mark.parametrize("geographic", [True, False])
def test_places_that_all_coincide_still_have_a_scale(geographic):
    view = plane.View.around(np.full((3, 2), 5.0), FRAME, 30, geographic)
    assert 0 < view.scale_bar(90)[0] <= 90


def test_a_port_on_another_continent_does_not_shrink_the_region():
    near = harbour().coordinates
    instance = harbour(coordinates=Coordinates(near.sites, [(14.5, -22.9)], near.customers, True))
    network = Network(instance, TWO_PLANTS, assess(instance, TWO_PLANTS, Solver()))
    view = network.view(FRAME)
    assert list(view.holds(view.on_panel(network.at))) == [True, True, True, False, True, True]
    assert list(network.remote) == [3]


@pytest.mark.parametrize("seed", range(3))
def test_the_first_names_always_find_room_and_none_touch(seed):
    points, half = np.random.default_rng(seed).normal(0, 15, (200, 2)), np.array([30.0, 5.0])
    placer = NamePlacer(points, np.full(200, 8.0), np.zeros((0, 2, 2)), FRAME, outward=False)
    sure = [placer.take(n, half, 130, insist=True) for n in range(10)]
    others = list(filter(None, (placer.take(n, half, 30) for n in range(10, 200))))
    assert all(sure) and 0 < len(others) < 190
    assert all(
        (np.abs(a.centre - b.centre) >= 2 * half).any() for a, b in itertools.combinations(sure + others, 2)
    )
    assert not any((np.abs(points - spot.centre) < half).all(axis=1).any() for spot in others)


def test_a_crowd_is_where_markers_hide_each_other():
    random = np.random.default_rng(0)
    spread = 40.0 * np.array(list(itertools.product(range(6), repeat=2)))
    points = np.vstack([random.normal(-100, 3, (12, 2)), spread, spread])
    assert [sorted(found) for found in crowds(points, np.full(len(points), 9.0))] == [list(range(12))]


def test_the_network_grows_and_widths_follow_capacity():
    instance = piped_harbour()
    network = Network(instance, TWO_LINES, assess(instance, TWO_LINES, Solver()))
    first, last = network.pipes(0), network.pipes(1)
    assert (first.new.tolist(), last.new.tolist()) == ([True], [False, True])
    assert last.widths[0] > first.widths[0] > last.widths[1]  # 60, 30 and 20
    assert ["Junction", "Steel"] in np.array(network.names)[network.links(1).ends].tolist()


@pytest.mark.parametrize("seed", range(3))
def test_gathered_flows_reach_each_customer_with_far_less_ink(seed):
    random = np.random.default_rng(seed)
    targets, amounts = np.vstack([random.normal(1, 1, (80, 2)), [(0, 0), (2, 2), (2, 2)]]), random.random(83)
    forks, branches = gathered(targets, amounts)
    at, left = np.vstack([targets, forks, (0, 0)]), np.zeros(83 + len(forks) + 1)
    for start, end, amount in branches:
        left[[start, end]] += -amount, amount
    assert left == pytest.approx([*amounts, *np.zeros(len(forks)), -amounts.sum()])
    ink = sum(np.hypot(*(at[start] - at[end])) for start, end, _ in branches)
    assert ink < 0.5 * np.hypot(*targets.T).sum()


def test_without_coordinates_a_chain_of_flows_has_no_crossings():
    random = np.random.default_rng(0)
    flows = (np.eye(8, 9) + np.eye(8, 9, 1))[random.permutation(8)][:, random.permutation(9)]
    heights = plane.two_columns(flows)[:, 1]
    ends = [(heights[i], heights[8 + j]) for i, j in np.argwhere(flows)]
    assert all((a[0] - b[0]) * (a[1] - b[1]) >= 0 for a, b in itertools.combinations(ends, 2))
