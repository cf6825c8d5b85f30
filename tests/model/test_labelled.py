"""Objects of pandas and xarray, shuffled and transposed, must give what the bare arrays give."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from irregular import irregular, with_list, with_planning

import hpcdro
from hpcdro.model.fields import LABELS, PLANNING, axes_of

BASE = irregular(3, "location", (2, 3, 3))


def shuffled(values, axes, instance, random, library):
    labels = {axis: list(getattr(instance, LABELS[axis])) for axis in axes if axis in LABELS}
    array = xr.DataArray(values, labels, axes)
    array = array.isel({axis: random.permutation(len(names)) for axis, names in labels.items()})
    array = array.transpose(*random.permutation(axes))
    if library == "xarray":
        return array
    if array.ndim == 3:
        return array.to_series() if random.random() < 0.5 else array.to_series().unstack()
    return array.to_pandas().rename_axis(index=None)


@pytest.mark.parametrize("library", ["pandas", "xarray"])
@pytest.mark.parametrize("seed", range(3))
def test_every_field_is_read_by_its_labels(seed, library):
    random = np.random.default_rng(seed)
    instance = with_planning(with_list(irregular(seed, "bounded capacity"), seed), seed, PLANNING)
    given = {
        key: shuffled(a, axes_of(key, "capacity"), instance, random, library) for key, a in instance.arrays()
    }
    inner = {key.partition(".")[2]: given.pop(key) for key in list(given) if "." in key}
    dependence = replace(hpcdro.Dependence("capacity", **inner), limit=inner["limit"])
    assert replace(instance, **given, dependence=dependence).fingerprint == instance.fingerprint


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda frame: frame.rename(columns={"S1": "S9"}),
            "setup_cost: unknown site 'S9'; expected one of S0",
        ),
        (lambda frame: frame.drop(columns="S1").T, "setup_cost: has no value for site 'S1'"),
        (lambda frame: frame.rename(columns={"S1": "s0 "}), "site 's0 ' appears twice"),
        (lambda frame: frame.stack().iloc[1:], "needs one value for T0, S0, and has 0"),
        (lambda frame: frame.iloc[0].reset_index(drop=True), "expected 2 periods x 3 sites, found 3"),
    ],
)
def test_a_label_that_does_not_fit_is_named(change, message):
    with pytest.raises(hpcdro.InputError, match=message):
        replace(BASE, setup_cost=change(pd.DataFrame(BASE.setup_cost, BASE.periods, BASE.sites)))


def test_years_as_numbers_or_dates_and_labels_along_some_axes():
    dated = replace(BASE, periods=("2030", "2035"))
    for index in ([2035, 2030], [2035.0, 2030.0], pd.to_datetime(["2035-01-01", "2030-01-01"])):
        assert replace(dated, budget=pd.Series([7, 5], index)).budget.tolist() == [5, 7]
    by_site = pd.Series({"S2": 3, "S0": 1, "S1": 2})
    for given in (by_site, [by_site, by_site[::-1]], pd.DataFrame([[1, 2, 3]] * 2)):
        assert replace(BASE, setup_cost=given).setup_cost.tolist() == [[1, 2, 3]] * 2
    twins = replace(BASE, customers=BASE.sites)
    with pytest.raises(hpcdro.InputError, match="name its axes"):
        replace(twins, site_transport_cost=by_site)
    assert (
        replace(twins, site_transport_cost=by_site.rename_axis("customer")).site_transport_cost[0, 0, 2] == 3
    )


def test_one_number_stands_for_a_whole_array():
    instance = with_planning(irregular(1, "bounded capacity"), 1, PLANNING)
    numbers = {key: 1 for key, _ in instance.arrays() if "." not in key}
    flat = replace(
        instance, **numbers, dependence=hpcdro.Dependence("capacity", instance.dependence.effect, 1, 1)
    )
    for (key, array), (_, own) in zip(flat.arrays(), instance.arrays(), strict=True):
        assert array.shape == own.shape and (key == "dependence.effect" or (array == 1).all())


def test_coordinates_plans_and_demands():
    random = np.random.default_rng(0)
    points = [
        pd.DataFrame({"lat": 50.0 + np.arange(len(names)), "lon": 4.0}, names)[::-1]
        for names in (BASE.sites, BASE.ports, BASE.customers)
    ]
    placed = replace(BASE, coordinates=hpcdro.Coordinates(*points, geographic=True))
    assert placed.coordinates.sites.tolist() == [[4, 50], [4, 51], [4, 52]]

    bare = hpcdro.Plan([[1, 0, 0], [1, 1, 0]], BASE.capacity_limit * [[0.5, 0, 0], [0, 0.2, 0]])
    parts = (
        shuffled(a, ("period", "site"), BASE, random, "pandas") for a in (bare.open, bare.capacity_added)
    )
    plan = hpcdro.Plan(*parts)
    assert plan.investment(BASE) == bare.investment(BASE) and (plan.usable(BASE) == bare.usable(BASE)).all()
    demands = random.uniform(5, 30, (4, 2, 3))
    wanted = hpcdro.evaluate(BASE, bare, demands=demands).costs
    frames = [pd.DataFrame(each, BASE.periods, BASE.customers).T[::-1] for each in demands]
    for given in (shuffled(demands, ("sample", "period", "customer"), BASE, random, "xarray"), frames):
        assert (hpcdro.evaluate(BASE, plan, demands=given).costs == wanted).all()


def test_neither_library_is_imported():
    code = (
        "import hpcdro, sys; hpcdro.load('heavenn'); sys.exit(bool({'pandas', 'xarray'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
