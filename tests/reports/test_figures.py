"""What the charts draw, checked against the numbers that they stand for."""

import numpy as np
import pytest
from irregular import irregular, with_list
from reported import TWO_PLANTS, harbour

import hpcdro
from hpcdro.analysis.assessment import assess
from hpcdro.reports.figures import plans, progress, style, worst_case
from hpcdro.reports.figures.heatmap import heatmap
from hpcdro.solvers.backends import Solver


@pytest.fixture(autouse=True)
def house():
    with style.house():
        yield


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("finite", [False, True])
def test_the_outcomes_are_a_distribution_with_the_worst_mean(seed, finite):
    instance = with_list(irregular(seed), seed) if finite else irregular(seed)
    plan = hpcdro.Plan(np.ones_like(instance.setup_cost), np.minimum(instance.capacity_limit, 8))
    parts = assess(instance, plan, Solver())
    possible, dots = worst_case.outcomes(instance, parts, [0]).axes[0].collections
    shares, chances = dots.get_offsets()[:, 0].data, dots.get_sizes() / dots.get_sizes().sum()
    assert shares @ chances == pytest.approx(100 * parts.worst_mean[0].sum() / instance.demand_mean[0].sum())
    low, high = possible.get_segments()[0][:, 0]
    assert low - 1e-9 <= shares.min() <= shares.max() <= high + 1e-9


def test_a_hundred_sites_stack_to_their_total_in_eight_layers():
    instance = hpcdro.load("grid:100x2:2")
    plan = hpcdro.Plan(np.ones((2, 100)), np.tile(np.arange(100.0), (2, 1)))
    figure = plans.stacked(instance, {"": plan})
    assert [bar.get_y() + bar.get_height() for bar in figure.axes[0].containers[-1]] == [4950, 9900]
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == ["92 other sites", *(f"S{n}" for n in range(100, 93, -1))]


def test_a_curve_counts_unsolved_runs_against_it():
    figure = progress.share_solved({"ccg": {0.001: np.array([4.0, np.inf, 1.0, np.inf])}}, 9.0)
    x, y = figure.axes[0].lines[0].get_data()
    assert (list(x[1:3]), list(y)) == ([1, 4], [0, 25, 50, 50])


def test_the_stock_adds_up_with_existing_plants_and_lifetimes():
    instance = harbour(existing_capacity=[[0, 0, 7], [0, 0, 4]], lifetime=1.5)
    figure = plans.stock(instance, hpcdro.Plan([[1, 0, 1], [1, 1, 1]], TWO_PLANTS.capacity_added))
    bars = {each.get_label(): [bar.get_height() for bar in each] for each in figure.axes[0].containers}
    assert bars == {
        "New in the period": [40, 20],
        "Built earlier": [0, 20],
        "Existing": [7, 4],
        "Retired in the period": [0, -23],
    }


def test_a_heatmap_gives_long_names_whole():
    names = [f"Pruna Betreiber GmbH vertreten durch die KBS GmbH Werk Schwelgern {n}" for n in range(45)]
    figure = heatmap(np.ones((45, 5)), names, list("abcde"), 1.0, "{:.0f}".format, "")
    assert set(names) <= {text.get_text().replace("\n", " ") for text in figure.axes[0].texts}
