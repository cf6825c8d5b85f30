"""Reading a user's own samples of demand."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from hpcdro.inputs.instance_measures import InstanceMeasures
from hpcdro.inputs.json_in import array_of, check_labels, parse_json, tell_of_unused_keys
from hpcdro.inputs.limits import MOST_VALUES
from hpcdro.inputs.messages import Problems, warn
from hpcdro.inputs.names import Index, keyword
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.sheets.opening import table_or_json
from hpcdro.inputs.tables.samples import Samples
from hpcdro.inputs.tables.timeline import Timeline
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance

_KEYS = ("demands", "samples", "scenarios")


def read_demands(path: str | os.PathLike[str], instance: Instance) -> Array:
    """Samples x periods x customers, in the instance's units, from a table or from JSON."""
    file, problems = Path(path), Problems()
    content = table_or_json(file, *_KEYS)
    if isinstance(content, str):
        demands = _from_json(parse_json(content, str(file)), file, instance, problems)
    else:
        demands = _from_table(content, instance, problems)
    problems.raise_any()
    assert demands is not None
    expected, found = instance.demand_mean.sum(), demands.sum() / len(demands)
    if expected and not expected / 3 < found < expected * 3:
        label = (instance.basis.demand_unit if instance.basis else "") or instance.units.quantity
        advice = f", unless a header states it, as in 'demand ({label})'" if label else ""
        warn(f"{file}: demand is {found / expected:.3g} times the instance's; it is read per period{advice}")
    return demands


def _from_table(sheet: Sheet, instance: Instance, problems: Problems) -> Array:
    measures, customers = InstanceMeasures(instance), Index("customer", instance.customers)
    samples = Samples(sheet, Timeline(instance.periods), customers, problems, measures)
    stated = samples.numbers.units.met
    if ("" in stated and len(stated) > 1) or (measures.rates and stated - measures.rates):
        samples.table.fault(
            None, None, "the demands state different kinds of unit, or only some state one; use one for all"
        )
    if measures.rates and instance.basis is not None:
        return samples.demand * (np.c_[list(instance.basis.years)] / instance.basis.years[0])
    return samples.demand


def _from_json(document: object, file: Path, instance: Instance, problems: Problems) -> Array | None:
    if isinstance(document, dict):
        key = next((key for key in document if keyword(key) in _KEYS), "")
        labels = {"periods": instance.periods, "customers": instance.customers}
        check_labels(document, labels, str(file))
        tell_of_unused_keys(document, {keyword(key), *labels}, str(file))
        document = document.get(key)
    if not document:
        raise InputError(f'{file}: holds no samples; it needs "demands": samples x periods x customers')
    if isinstance(document, list) and len(document) * instance.demand_mean.size > MOST_VALUES:
        raise InputError(f"{file}: too large; the limit is {MOST_VALUES:,} demands")
    axes = (("sample", None), ("period", instance.periods), ("customer", instance.customers))
    demands = array_of(document, str(file), axes, problems)
    for k, t, j in () if demands is None else np.argwhere(~np.isfinite(demands) | (demands < 0))[:1000]:
        place = f"{file} (sample {k + 1}, period {instance.periods[t]}, customer {instance.customers[j]})"
        problems.add(place, "must be a number, zero or more", str(file))
    return demands
