"""What makes an instance valid. All faults are reported together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hpcdro.model.arrays import Array
from hpcdro.model.errors import Finding, InputError
from hpcdro.model.fields import ARRAYS, AXES, GROUP_LIMITS, axes_of, plain

_NEEDS = {"none": set(), "location": {"effect"}, "capacity": {"effect", "thresholds"}}
_SHOWN_PER_RULE = 20
_LARGEST = 1e100  # products of larger numbers could overflow
_DEAREST_IMPORT = 1e6  # times the typical price


@dataclass(frozen=True)
class FaultyValue(Finding):
    """A finding about one value of an array. Its message is the value, followed by the cause."""

    value: float = 0.0
    cause: str = ""


@dataclass(frozen=True)
class MoreFaults(Finding):
    """The count of an array's faulty values that get no finding of their own."""


@dataclass(frozen=True, eq=False)
class Draft:
    """What is meant to become an instance."""

    labels: Mapping[str, tuple[str, ...]]  # by axis
    arrays: Mapping[str, Array]  # those that are given, by their key in the instance file
    kind: str  # of dependence
    points: Mapping[str, Array]  # coordinates by axis; may be empty

    def has(self, *keys: str) -> bool:
        """True if all these arrays are given."""
        return all(key in self.arrays for key in keys)

    def label(self, axis: str, n: int) -> str:
        """Return the nth name along an axis, or its number if the axis has no names."""
        if axis in self.labels:
            return self.labels[axis][n]
        return str(n + 1)

    def where(self, key: str, faulty: Array, cause: str) -> Iterator[Finding]:
        """Yield a finding for each faulty value of an array."""
        places = np.argwhere(faulty)
        for place in places[:_SHOWN_PER_RULE]:
            along = zip(axes_of(key, self.kind), place, strict=True)
            labels = tuple((axis, self.label(axis, n)) for axis, n in along)
            value = float(self.arrays[key][tuple(place)])
            yield FaultyValue(key, f"{value:.10g} {cause}", labels, value=value, cause=cause)
        if len(places) > _SHOWN_PER_RULE:
            yield MoreFaults(key, f"and {len(places) - _SHOWN_PER_RULE} more values like these")


def validate(draft: Draft) -> None:
    """Raise an InputError that lists every fault."""
    findings = [*_labels(draft), *_presence(draft), *_network_presence(draft)]
    if draft.kind in _NEEDS:
        misshapen = list(_shapes(draft))
        findings += misshapen
        unfit = {finding.key for finding in misshapen}
        shaped = replace(draft, arrays={key: a for key, a in draft.arrays.items() if key not in unfit})
        findings += [*_values(shaped), *_pairs(shaped), *_spans(shaped), *_openings(shaped), *_ends(shaped)]
        findings += _kept(shaped)
    findings = findings or list(_last_resort(draft)) or list(_prohibitive_imports(draft))
    if findings:
        raise InputError("\n".join(map(str, findings)), findings)


def _labels(draft: Draft) -> Iterator[Finding]:
    """Find the axes without names, and the names that are empty or repeated."""
    for axis, labels in draft.labels.items():
        key = "pipelines.names" if axis == "pipeline" else f"{axis}s"
        if not labels and axis not in ("port", "hub"):
            yield Finding(key, f"at least one {axis} is needed")
        elif not labels and axis == "port" and not draft.has("shortage_cost"):
            yield Finding(key, "at least one port is needed, or a shortage_cost for unserved demand")
        for label, count in Counter(labels).items():
            if not label.strip():
                yield Finding(key, "a label is empty; give it a name")
            elif count > 1:
                yield Finding(key, f"{label!r} appears {count} times; give each its own name")


def _presence(draft: Draft) -> Iterator[Finding]:
    """Find the arrays that are missing, or that mean nothing beside the others."""
    for key in AXES:
        if ARRAYS[key].required and not draft.has(key):
            yield Finding(key, "is missing")
    if draft.has("deviation_budget", "scenarios"):
        yield Finding("deviation_budget", "cuts down the box, which scenarios replace; keep one of the two")
    for key in GROUP_LIMITS:
        if draft.has(key) and "group" not in draft.labels:
            yield Finding(key, "needs sites that are in a group; give some of them one")
    for key in draft.arrays:
        needs = ARRAYS[key].needs
        if needs and not draft.has(needs[0]):
            yield Finding(key, f"needs {needs[0]}, {needs[1]}")
    kind = draft.kind
    if kind not in _NEEDS:
        yield Finding("dependence.kind", f"{kind!r} is not one of {', '.join(_NEEDS)}")
        return
    for key in ("effect", "thresholds", "limit"):
        given = draft.has(f"dependence.{key}")
        if key in _NEEDS[kind] and not given:
            yield Finding(f"dependence.{key}", f"is needed for kind {kind!r}")
        elif given and key not in _NEEDS[kind] and (key != "limit" or kind == "none"):
            yield Finding(f"dependence.{key}", f"has no meaning for kind {kind!r}; remove it")


def _network_presence(draft: Draft) -> Iterator[Finding]:
    """Find what pipelines and hubs need but lack."""
    piped = "pipeline" in draft.labels
    for key, field in ARRAYS.items():
        if piped and "pipeline" in field.axes and field.required and not draft.has(key):
            yield Finding(key, "is missing")
    if draft.labels["hub"] and not draft.has("hub_transport_cost"):
        yield Finding("hub_transport_cost", "is missing; give a value for each period x hub x customer")
    if draft.labels["hub"] and not piped:
        yield Finding("hubs", "nothing reaches them without pipelines; add those, or remove the hubs")


def _sizes(draft: Draft) -> dict[str, int]:
    """Return the length of each axis. Those without names take theirs from the arrays."""
    sizes = {axis: len(labels) for axis, labels in draft.labels.items()}
    sizes |= {"end": 2, "range": 2, "scenario": 1}
    effect = draft.arrays.get("dependence.effect")
    if effect is not None and effect.ndim == 3:
        sizes["range"] = max(effect.shape[2], 1)
    scenarios = draft.arrays.get("scenarios")
    if scenarios is not None and scenarios.ndim == 3:
        sizes["scenario"] = max(len(scenarios), 1)
    sizes["threshold"] = sizes["range"] - 1
    return sizes


def _shapes(draft: Draft) -> Iterator[Finding]:
    """Find the arrays and coordinates of the wrong shape."""
    sizes = _sizes(draft)
    for key, array in draft.arrays.items():
        axes = axes_of(key, draft.kind)
        if not sizes.keys() >= set(axes):  # which `_presence` tells
            continue
        if array.shape != tuple(sizes[axis] for axis in axes):
            wanted = " x ".join(f"{sizes[axis]} {axis}s" for axis in axes) or "a single number"
            found = " x ".join(map(str, array.shape)) or "a single number"
            yield Finding(key, f"expected {wanted}, found {found}")
    for axis, points in draft.points.items():
        if np.shape(points) != (sizes[axis], 2) or not np.isfinite(points).all():
            key = f"{axis}s"
            yield Finding(f"coordinates.{key}", f"expected two finite numbers for each of the {key}")


def _values(draft: Draft) -> Iterator[Finding]:
    """Find the values that break the limits in their field's row."""
    where = draft.where
    for key, array in draft.arrays.items():
        field = ARRAYS[key]
        finite = np.isfinite(array)
        if field.no_limit is None:
            yield from where(key, ~finite, "is not a finite number")
        else:
            unusable = ~finite & (array != field.no_limit)
            yield from where(key, unusable, "is not a finite number; write None where there is no limit")
        yield from where(key, finite & (array < 0), "is negative; use zero or more")
        yield from where(key, finite & (array > _LARGEST), f"is too large; stay below {_LARGEST:g}")
        if field.above_zero:
            yield from where(key, array == 0, f"must be above zero; {field.above_zero}")
        if field.flag:
            yield from where(key, finite & (array > 0) & (array != 1), "must be 0 or 1")
        elif field.most == 1:
            yield from where(key, finite & (array > 1), "is above 1; give a share, such as 0.25")
        elif field.most < np.inf:
            yield from where(key, finite & (array > field.most), f"must be at most {field.most:g}")
        if field.counts:
            broken = finite & (array != array.round())
            yield from where(key, broken, f"must be a whole number of {field.counts}")
        if field.rising and array.ndim == 3 and array.size:
            falls = np.diff(np.where(finite, array, np.nan), axis=2, prepend=array[..., :1]) < 0
            yield from where(key, falls, "is below the one before it; the values must not fall")


def _pairs(draft: Draft) -> Iterator[Finding]:
    """Find the values that lie on the wrong side of another array's."""
    arrays = draft.arrays
    for key in arrays:
        at_most = ARRAYS[key].at_most
        if at_most and draft.has(at_most[0]):
            other, advice = at_most
            rounding = 0 if key == "demand_low" else 1e-12
            above = arrays[key] > arrays[other] * (1 + rounding)
            yield from draft.where(key, above, f"is above {other}; {advice}")
    if draft.has("demand_low", "demand_mean", "demand_high") and not draft.has("scenarios"):
        low = arrays["demand_low"]
        mean = arrays["demand_mean"]
        high = arrays["demand_high"]
        outside = (low <= high) & ((mean < low * (1 - 1e-12)) | (mean > high * (1 + 1e-12)))
        yield from draft.where("demand_mean", outside, "lies outside demand_low to demand_high; widen them")


def _spans(draft: Draft) -> Iterator[Finding]:
    """Find the spans inside a period that are empty, and existing capacity above its cap."""
    arrays = draft.arrays
    lengths = {}
    for what in ("existing", "target"):
        lengths[what] = np.asarray(arrays.get(f"{what}_end", 1.0) - arrays.get(f"{what}_start", 0.0))
        if draft.has(f"{what}_start"):
            yield from draft.where(f"{what}_start", lengths[what] <= 0, f"must be below {what}_end")
    if draft.has("existing_capacity", "capacity_max"):
        strict = np.reshape(arrays.get("strict_limits", 0), (-1, 1)) > 0
        most = arrays["capacity_max"] * np.where(strict & (lengths["existing"] > 0), lengths["existing"], 1)
        message = "is above capacity_max; that limit counts existing capacity too"
        yield from draft.where("existing_capacity", arrays["existing_capacity"] > most * (1 + 1e-12), message)


def _openings(draft: Draft) -> Iterator[Finding]:
    """Find what must be open but is banned. Nothing closes, so a ban holds for earlier periods too."""
    for noun, prefix in (("site", ""), ("pipeline", "pipelines.")):
        for key in (f"{prefix}must_open", f"{prefix}existing_capacity"):
            if draft.has(key, f"{prefix}may_open"):
                barred = np.logical_or.accumulate(draft.arrays[f"{prefix}may_open"][::-1] == 0)[::-1]
                clash = (draft.arrays[key] > 0) & barred
                advice = "change one of the two"
                if plain(key) == "existing_capacity":
                    advice = "if it may not grow, set capacity_limit to 0 in place of may_open"
                message = f"needs the {noun} open from then on, and may_open bars that; {advice}"
                yield from draft.where(key, clash & (clash.cumsum(axis=0) == 1), message)


def _kept(draft: Draft) -> Iterator[Finding]:
    """Find kept decisions that do not lie in the first periods."""
    kept = draft.arrays.get("kept", np.zeros(len(draft.labels["period"]))) > 0
    if draft.has("kept"):
        yield from draft.where(
            "kept", kept > np.logical_and.accumulate(kept), "follows a period that is not kept"
        )
    for key in ("kept_open", "kept_added", "pipelines.kept_open", "pipelines.kept_added"):
        if draft.has(key):
            yield from draft.where(
                key, (draft.arrays[key] > 0) & ~kept[:, None], "is in a period that is not kept"
            )


def _ends(draft: Draft) -> Iterator[Finding]:
    """Find the pipelines that do not join two terminals, and the hubs that none reaches."""
    key = "pipelines.ends"
    labels = draft.labels
    if not draft.has(key):
        return
    ends = draft.arrays[key]
    terminals = labels["site"] + labels["port"] + labels["hub"]
    unknown = ~np.isin(ends, range(len(terminals)))
    message = f"is no terminal; sites, ports and hubs are numbered from 0 to {len(terminals) - 1}"
    yield from draft.where(key, unknown & (ends >= 0) & (ends <= _LARGEST), message)
    if unknown.any():
        return
    first, second = ends.astype(int).T
    for n in np.flatnonzero(first == second)[:_SHOWN_PER_RULE]:
        message = f"leads from {terminals[first[n]]} to itself; give two different places"
        yield Finding(key, message, (("pipeline", labels["pipeline"][n]),))
    for n in np.flatnonzero(~_reached(draft, first, second))[:_SHOWN_PER_RULE]:
        message = "no pipelines lead here from a site or a port; add one, or remove the hub"
        yield Finding("hubs", message, (("hub", terminals[n]),))


def _reached(draft: Draft, first: Array, second: Array) -> Array:
    """Return which terminals gas can reach from a site or a port, over pipelines with these ends."""
    sources = len(draft.labels["site"]) + len(draft.labels["port"])
    reached = np.arange(sources + len(draft.labels["hub"])) < sources
    both_ways = np.broadcast_to(draft.arrays.get("pipelines.one_way", 0), first.shape) == 0
    count = 0
    while count < reached.sum():
        count = reached.sum()
        reached[second[reached[first]]] = True
        reached[first[reached[second] & both_ways]] = True
    return reached


def _fallbacks(draft: Draft) -> tuple[Array, Array]:
    """Return a unit's cost from each unlimited port (T x I x J), and unserved (T x J); inf if barred."""
    arrays = draft.arrays
    limited = np.isfinite(arrays.get("import_limit", np.inf))
    imported = np.where(limited, np.inf, arrays["import_cost"])[..., None] + arrays["port_transport_cost"]
    return imported, arrays["revenue"] + arrays.get("shortage_cost", np.inf)


def _last_resort(draft: Draft) -> Iterator[Finding]:
    """Find the periods in which demand could exceed all supply."""
    imported, unserved = _fallbacks(draft)
    stranded = np.isinf(imported).all(axis=1) & np.isinf(unserved)
    for t in np.flatnonzero(stranded.any(axis=1))[:_SHOWN_PER_RULE]:
        period = ("period", draft.labels["period"][t])
        if draft.has("shortage_cost"):
            yield Finding(
                "shortage_cost",
                "is needed, since no port is unlimited in that period and demand could exceed all supply",
                (period, ("customer", draft.labels["customer"][stranded[t].argmax()])),
            )
        else:
            yield Finding(
                "import_limit",
                "every port has a limit, so demand could exceed all supply; leave one port unlimited, "
                "or give a shortage_cost",
                (period, ("port", draft.labels["port"][0])),
            )


def _prohibitive_imports(draft: Draft) -> Iterator[Finding]:
    """Find a last resort so dear that the worst case turns on chances below the solvers' tolerances."""
    arrays = draft.arrays
    labels = draft.labels
    building = arrays["capacity_cost"] / arrays["capacity_yield"]
    made = (arrays["site_transport_cost"] + (arrays["production_cost"] + building)[..., None]).min(axis=1)
    prices = np.maximum(made, arrays["revenue"])
    typical = np.median(prices[prices > 0]) if prices.any() else np.inf
    imported, unserved = _fallbacks(draft)
    dearest = np.minimum(imported.min(axis=1, initial=np.inf), unserved)
    uncertain = (arrays["demand_low"] < arrays["demand_high"]) | draft.has("scenarios")
    too_much = "over a million times the typical price, too much to solve reliably under uncertain demand"
    for t, j in np.argwhere(uncertain & (dearest > _DEAREST_IMPORT * typical))[:1]:
        period = ("period", labels["period"][t])
        customer = labels["customer"][j]
        if unserved[t, j] == dearest[t, j]:
            message = f"is {too_much}; to rule out shortage, a thousand times is enough"
            yield Finding("shortage_cost", message, (period, ("customer", customer)))
        else:
            message = (
                f"importing to {customer} costs {too_much}; to rule out imports, a thousand times is enough"
            )
            yield Finding(
                "import_cost", message, (period, ("port", labels["port"][imported[t, :, j].argmin()]))
            )
