"""A run that claims more than its certificate proves is refused, whichever file was changed."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from certified import certificate_of, certified, claims_of, datasets, put
from irregular import irregular
from solving import steer

import hpcdro

INSTANCE = hpcdro.load("hard:6x2:2")


@pytest.fixture(scope="module", params=["one tree", "a tree for each period"])
def honest(request, tmp_path_factory):
    folder, by_period = tmp_path_factory.mktemp("honest"), request.param != "one tree"
    with pytest.MonkeyPatch.context() as monkeypatch:
        steer(monkeypatch, period_trees=by_period)
        certified(INSTANCE, folder, gap=1e-3)
    with certificate_of(folder) as file:
        assert ("state_cost" in file["lower"]) == by_period
        assert all(len(tree["path"]) > 2 for tree in file["lower/trees"].values())
    assert hpcdro.verify(folder).verified
    return folder


of_one_tree = pytest.mark.parametrize("honest", ["one tree"], indirect=True)


@pytest.fixture
def run(honest, tmp_path):
    return shutil.copytree(honest, tmp_path / "run")


def faults(folder, instance=None):
    found = hpcdro.verify(folder, instance)
    assert not found.verified
    return " ".join(found.faults)


@of_one_tree
@pytest.mark.parametrize(
    ("key", "change", "fault"),
    [
        ("lower_bound", lambda bound: bound + 1e-5 * abs(bound), "higher lower bound"),
        ("objective", lambda bound: bound - 1e-5 * abs(bound), "lower objective"),
        ("gap", lambda gap: gap / 2, "smaller gap"),
        ("capacity_added", lambda added: (np.array(added) * 1.001).tolist(), "another plan"),
        ("open", lambda open_: np.ones_like(open_).tolist(), "another plan"),
        ("open", lambda open_: None, "another plan"),
        ("fingerprint", lambda digest: digest[::-1], "another instance"),
    ],
)
def test_a_result_that_claims_more(run, key, change, fault):
    with claims_of(run) as claims:
        claims[key] = change(claims[key])
    assert fault in faults(run)


@of_one_tree
def test_a_result_may_claim_less(run):
    with claims_of(run) as claims:
        claims |= {"objective": claims["objective"] + 1, "lower_bound": claims["lower_bound"] - 1}
    assert hpcdro.verify(run).verified


def relabelled(run, instance):
    """Both files name this instance, so only the mathematics can tell."""
    with certificate_of(run) as file, claims_of(run) as claims:
        file.attrs["fingerprint"], claims["fingerprint"] = (
            np.bytes_(instance.fingerprint),
            instance.fingerprint,
        )
    return faults(run, instance)


def test_the_certificate_of_another_instance(run, tmp_path):
    cheaper = replace(INSTANCE, setup_cost=INSTANCE.setup_cost * 0.99)
    assert "certificate is of another instance" in faults(run, cheaper)
    assert "higher lower bound" in relabelled(run, cheaper)
    assert "lower objective" in relabelled(
        run, replace(INSTANCE, mean_tolerance=INSTANCE.mean_tolerance * 1.1)
    )
    assert "holds for a box" in relabelled(run, replace(INSTANCE, deviation_budget=0.5))
    certified(irregular(2), tmp_path / "other", gap=0.1)
    shutil.copy(tmp_path / "other/certificate.h5", run)
    assert "certificate is of another instance" in faults(run)


@of_one_tree
def test_a_plan_that_breaks_a_rule(run):
    plan = hpcdro.read_plan(run, INSTANCE)
    spent, added, less = plan.spending(INSTANCE), plan.capacity_added, 1 - 1e-6
    for key, limit, fault in (
        ("budget", spent * less, "the budget"),
        ("cumulative_budget", spent.cumsum() * less, "the cumulative_budget"),
        ("capacity_target", plan.capacity_added.cumsum(axis=0).sum(axis=1) / less, "the capacity_target"),
        ("capacity_max", plan.capacity_added.cumsum(axis=0) * less, "capacity_max"),
        ("capacity_min", added / less, "capacity_min"),
        ("capacity_limit", added * less, "adds capacity"),
        ("must_open", 1, "must_open"),
        ("may_open", 0, "may_open"),
        ("lifetime", 1.5, "lower objective"),
    ):
        assert fault in relabelled(run, replace(INSTANCE, **{key: limit}))


def test_a_plan_on_the_wrong_side_of_a_threshold(tmp_path):
    certified(hpcdro.load("grid:3x1:2", capacity_thresholds=(100, 200)), tmp_path, gap=0.05)
    with certificate_of(tmp_path) as file:
        passed = file["plan/passed"][()]
    for forged in (np.minimum(passed + 1, 2), np.maximum(passed - 1, 0), passed + 0.5, passed + 3):
        with certificate_of(tmp_path) as file:
            put(file, "plan/passed", forged)
        assert "wrong side of a threshold" in faults(tmp_path)


def first_row(values, forged):
    return np.concatenate([np.broadcast_to(forged, values[:1].shape), values[1:]])


FORGERIES = [
    ("plan/open", lambda open_: open_ * 0.5, "not open or closed"),
    ("plan/open", lambda open_: first_row(open_, 1), "not open or closed"),
    ("plan/open", lambda open_: open_ * 0, "adds capacity"),
    ("plan/added", lambda added: added - 1, "adds capacity"),
    ("plan/added", lambda added: added * 0.9, "lower objective"),
    ("upper/0/orders", lambda orders: orders * 0, "every customer once"),
    ("upper/0/orders", lambda orders: orders[:, ::-1], "falling level|lower objective"),
    # A node's prices for more plans than they were found for, or for fewer than it has.
    ("lower/trees/0/box", lambda box: np.broadcast_to(box[-1], box.shape), "leave out some"),
    ("lower/trees/0/box", lambda box: np.broadcast_to(box[0], box.shape), "higher lower bound"),
    # Plans that drop out of the tree.
    ("lower/trees/0/kept", lambda kept: first_row(kept, kept[-1]), "higher lower bound"),
    ("lower/trees/0/kept", lambda kept: first_row(kept, -1), "higher lower bound"),
    ("lower/trees/0/split", lambda split: first_row(split, -1), "higher lower bound"),
    ("lower/trees/0/split", lambda split: first_row(split, split[0] + [0, 0, 5]), "leave out some"),
    ("lower/trees/0/path", lambda path: np.where(path == b"<", b"?", path), "higher lower bound"),
    ("lower/trees/0/path", lambda path: np.where(path == b"", b"?", path), "higher lower bound"),
    (
        "lower/trees/0/path",
        lambda path: np.where(path == b"<", b">", np.where(path == b">", b"<", path)),
        "leave out",
    ),
    # Prices of the wrong sign, beyond their range, or large enough to hide a gain in rounding.
    ("lower/trees/0/service", lambda prices: prices + 1e6, "higher lower bound"),
    ("lower/trees/0/service", lambda prices: prices - 1e18, "higher lower bound"),
    ("lower/trees/0/rent", lambda prices: -prices, "higher lower bound"),
    ("lower/trees/0/slope", lambda prices: prices + 1e18, "higher lower bound"),
    ("lower/trees/0/copy", lambda prices: prices - 1e18, "higher lower bound"),
    ("lower/trees/0/breaks", lambda breaks: breaks * 2, "higher lower bound"),
    ("lower/trees/0/wanted", lambda wanted: wanted + 100, "higher lower bound"),
]


@pytest.mark.parametrize(("name", "change", "fault"), FORGERIES)
def test_a_forged_certificate(run, name, change, fault):
    with certificate_of(run) as file:
        put(file, name, change(file[name][()]))
    found = faults(run)
    assert any(each in found for each in fault.split("|")), found


def test_forged_prices_of_the_sites_prove_no_more(run):
    with certificate_of(run) as file:
        names = [name for name in datasets(file) if name.endswith(("capacity", "installed", "state_cost"))]
    for name in names:
        with certificate_of(run) as file:
            prices = file[name][()]
            put(file, name, prices + 1e18)
        assert "higher lower bound" in faults(run)
        with certificate_of(run) as file:
            put(file, name, prices)
    assert len(names) >= 2


@of_one_tree
def test_passes_with_more_capacity_than_the_plan_or_weights_that_do_not_add_up(run):
    customers, sites = len(INSTANCE.customers), len(INSTANCE.sites)
    for weight, capacity in ((1.0, 1e6), (5.0, 0.0), (-1.0, 100.0), (0.0, 100.0)):
        with certificate_of(run) as file:
            del file["upper/0"]
            hints = {"orders": [range(customers)], "weights": [weight], "capacities": [[capacity] * sites]}
            file.create_group("upper/0").update(hints)
        assert "lower objective" in faults(run)


def test_a_certificate_without_its_lower_bound(run):
    with certificate_of(run) as file:
        del file["lower"]
    assert "higher lower bound" in faults(run)


@of_one_tree
def test_damage_gets_a_clear_error(run):
    path = run / "certificate.h5"
    whole, expected = path.read_bytes(), hpcdro.verify(run)

    def assert_damaged(cause="damaged"):
        with pytest.raises(hpcdro.InputError, match=f"certificate.h5: .*{cause}"):
            hpcdro.verify(run, INSTANCE)
        path.write_bytes(whole)

    for data in (b"", b"text", whole[:100], whole[:-100], (run / "trace.h5").read_bytes()):
        path.write_bytes(data)
        assert_damaged()
    for name, values in (
        ("plan/added", np.nan),
        ("lower/trees/0/service", np.inf),
        ("lower/trees/0/rent", 1e300),
    ):
        with certificate_of(run) as file:
            put(file, name, np.full(file[name].shape, values))
        assert_damaged("not finite")
    for name, values in (
        ("plan/open", np.zeros(3)),
        ("upper/1/orders", np.zeros((0, 16))),
        ("lower/links", [[9] * 3]),
    ):
        with certificate_of(run) as file:
            put(file, name, values)
        assert_damaged()
    with certificate_of(run) as file:
        file.attrs["format"] = np.bytes_("hpcdro-certificate/9")
    assert_damaged("upgrade hpcdro")

    for place in np.random.default_rng(0).integers(len(whole), size=12):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        try:
            assert hpcdro.verify(run, INSTANCE) == expected  # it fell on bytes that are not used
        except hpcdro.InputError as error:
            assert "certificate.h5" in str(error)
