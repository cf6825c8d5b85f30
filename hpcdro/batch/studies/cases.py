"""Which plans each study compares. A study that makes no sense for an instance raises an InputError."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcdro.inputs import variants
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance

LEVELS = (0.10, 0.15, 0.20, 0.25, 0.30, 0.35)
TRUE_DEPENDENCE = (0.5, 0.75, 1.0, 1.25, 1.5)  # as multiples of what was planned for
CHEAP_MARKUP = 1.1


@dataclass(frozen=True, eq=False)
class StudyCase:
    """One plan that a study needs."""

    label: str
    instance: Instance
    deterministic: bool = False

    @property
    def key(self) -> str:
        """The name of its problem. Cases with the same key are solved once."""
        model = "det" if self.deterministic else "dro"
        return f"{model}-{self.instance.fingerprint[:16]}"


def has_dependence(instance: Instance) -> bool:
    """True if supply raises demand."""
    return variants.dependence_level(instance) > 0


def true_instances(instance: Instance) -> dict[float, Instance]:
    """Return the instances in which the plans are tried, by their multiple of this one's dependence."""
    level = variants.dependence_level(instance)
    factors = TRUE_DEPENDENCE if level else (1.0,)
    return {factor: variants.with_dependence_level(instance, factor * level) for factor in factors}


def capacity_step(instance: Instance) -> float:
    """Return a round number near a quarter of one site's even share of the last period's mean demand.

    It is in the unit in which capacity is shown. For heavenn this gives the paper's 100 MW.
    """
    needed = instance.demand_mean[-1].sum() / instance.capacity_yield[-1].mean()
    if not needed:
        raise InputError(f"{instance.name} has no demand in its last period to size the ranges by")
    quarter = needed / len(instance.sites) / instance.units.capacity_scale / 4
    round_numbers = np.array([1, 2, 5, 10]) * 10.0 ** math.floor(math.log10(quarter))
    nearest = np.abs(np.log(round_numbers / quarter)).argmin()
    return float(round_numbers[nearest])


def _require_dependence(instance: Instance) -> None:
    if not has_dependence(instance):
        raise InputError(f"in {instance.name}, supply does not raise demand")


def _without_and_with(instance: Instance, prefix: str = "") -> list[StudyCase]:
    return [
        StudyCase(f"{prefix}without dependence", instance.without_dependence()),
        StudyCase(f"{prefix}with dependence", instance),
    ]


def _dependence(instance: Instance) -> list[StudyCase]:
    _require_dependence(instance)
    return _without_and_with(instance)


def _levels(instance: Instance) -> list[StudyCase]:
    """Return a case for each level of dependence. At its own level, the instance is taken as it is."""
    _require_dependence(instance)
    own_level = variants.dependence_level(instance)
    cases = [StudyCase("0%", instance.without_dependence())]
    for level in LEVELS:
        scaled = instance
        if not math.isclose(level, own_level):
            scaled = variants.with_dependence_level(instance, level)
        cases.append(StudyCase(f"{level:.0%}", scaled))
    return cases


def _out_of_sample(instance: Instance) -> list[StudyCase]:
    """Return the robust and the deterministic plan, each with and without decision-dependent uncertainty."""
    models = {"": instance}
    if has_dependence(instance):
        models = {"+DDU": instance, "": instance.without_dependence()}
    robust = [StudyCase(f"DRO{ending}", model) for ending, model in models.items()]
    certain = [StudyCase(f"DET{ending}", model, deterministic=True) for ending, model in models.items()]
    return robust + certain


def _import_cost(instance: Instance) -> list[StudyCase]:
    """Return the cases at the given prices of imports, and at cheap ones."""
    if not instance.ports:
        raise InputError(f"{instance.name} has no ports to import through")
    production_cost = instance.production_cost[-1].min()
    import_cost = instance.import_cost[-1].min()
    if not production_cost:
        raise InputError(
            f"in the last period of {instance.name}, production is free, so imports have no markup"
        )
    if import_cost <= CHEAP_MARKUP * production_cost * (1 + 1e-9):
        raise InputError(
            f"imports in {instance.name} already end at {CHEAP_MARKUP} times the cost of production, or less"
        )
    priced = {"given prices": instance, "cheap imports": variants.with_import_markup(instance, CHEAP_MARKUP)}
    cases = []
    for label, each in priced.items():
        if has_dependence(instance):
            cases += _without_and_with(each, f"{label}, ")
        else:
            cases.append(StudyCase(label, each))
    return cases


def _capacity_ranges(instance: Instance) -> list[StudyCase]:
    """Return cases whose demand grows once capacity passes two thresholds, which rise from case to case."""
    _require_dependence(instance)
    step = capacity_step(instance)
    cases = []
    for n in (1, 2, 3, 4):
        low = n * step
        high = 2 * n * step
        label = f"{low:,.12g} and {high:,.12g} {instance.units.capacity}".rstrip()
        cases.append(StudyCase(label, variants.with_capacity_thresholds(instance, (low, high))))
    return cases


CASES: dict[str, Callable[[Instance], list[StudyCase]]] = {
    "dependence": _dependence,
    "dependence-levels": _levels,
    "out-of-sample": _out_of_sample,
    "import-cost": _import_cost,
    "capacity-ranges": _capacity_ranges,
}
