"""Reading scenarios or samples of demand: from a table in any of three layouts, or from JSON."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcdro.inputs.limits import MOST_VALUES
from hpcdro.inputs.measures import InstanceMeasures, Measures
from hpcdro.inputs.messages import Problems, quoted, some_of, warn
from hpcdro.inputs.names import Index, folded, keyword
from hpcdro.inputs.sheets.cells import Sheet
from hpcdro.inputs.sheets.opening import table_or_json
from hpcdro.inputs.tables.columns import Columns, find_columns
from hpcdro.inputs.tables.fields import FIELDS
from hpcdro.inputs.tables.headers import heading_of, key_of, split_note
from hpcdro.inputs.tables.inventory import tell_of_unused
from hpcdro.inputs.tables.numbers import Numbers
from hpcdro.inputs.tables.table import Table
from hpcdro.inputs.tables.timeline import Timeline
from hpcdro.inputs.text_files import array_of, check_labels, parse_json, tell_of_unused_keys
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.instance import Instance

_KEYS = ("demands", "samples", "scenarios")
_SAMPLE = ("scenario", "sample")
_PERIOD = ("period", "year")
_DEMAND = FIELDS["demand"]
_HINT = "scenario, period, customer and demand"
_ALL = slice(None)

# A row, the period or periods and the customer or customers that it is for, and its demands.
_Entry = tuple[int, int | slice, int | slice, float | list[float]]


def read_demands(path: str | os.PathLike[str], instance: Instance) -> Array:
    """Return the samples x periods x customers of a table or a JSON file, in the instance's units."""
    file = Path(path)
    problems = Problems()
    content = table_or_json(file, *_KEYS)
    if isinstance(content, str):
        demands = _from_json(parse_json(content, str(file)), file, instance, problems)
    else:
        demands = _from_table(content, instance, problems)
    problems.raise_any()
    assert demands is not None
    _warn_of_scale(demands, file, instance)
    return demands


def _warn_of_scale(demands: Array, file: Path, instance: Instance) -> None:
    """Warn of samples so far from the instance's demand that they may be in another unit."""
    expected = instance.demand_mean.sum()
    found = demands.sum() / len(demands)
    if not expected or expected / 3 < found < expected * 3:
        return
    label = instance.units.quantity
    if instance.basis and instance.basis.demand_unit:
        label = instance.basis.demand_unit
    message = f"{file}: demand is {found / expected:.3g} times the instance's; it is read per period"
    if label:
        message += f", unless a header states it, as in 'demand ({label})'"
    warn(message)


def _from_table(sheet: Sheet, instance: Instance, problems: Problems) -> Array:
    """Return the samples in a table. A rate of demand counts for the length of each period."""
    measures = InstanceMeasures(instance)
    customers = Index("customer", instance.customers)
    samples = Samples(sheet, Timeline(instance.periods), customers, problems, measures)
    stated = samples.numbers.units.met
    if ("" in stated and len(stated) > 1) or (measures.rates and stated - measures.rates):
        samples.table.fault(
            None, None, "the demands state different kinds of unit, or only some state one; use one for all"
        )
    if measures.rates and instance.basis is not None:
        # A rate was converted for the length of the first period.
        years = np.array(instance.basis.years)[:, None]
        return samples.demand * (years / years[0])
    return samples.demand


def _from_json(document: object, file: Path, instance: Instance, problems: Problems) -> Array | None:
    """Return the samples in a JSON document, or None after recording what is wrong."""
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
    if demands is None:
        return None
    for k, t, j in np.argwhere(~np.isfinite(demands) | (demands < 0))[:1000]:
        place = f"{file} (sample {k + 1}, period {instance.periods[t]}, customer {instance.customers[j]})"
        problems.add(place, "must be a number, zero or more", str(file))
    return demands


class Samples:
    """A table in which a row is one scenario's demand for a customer, for a period, or for one of each.

    `demand` is K x T x J, in the demand_unit of `measures`.
    """

    def __init__(
        self,
        sheet: Sheet,
        timeline: Timeline,
        customers: Index,
        problems: Problems,
        measures: Measures,
        mark: str | None = None,
    ) -> None:
        def known(text: str) -> bool:
            dated = heading_of(text, ("demand",), timeline.when)
            return key_of(text) in (*_SAMPLE, *_PERIOD, "customer") or dated is not None

        self.table = Table(sheet, known, problems, _HINT)
        self.numbers = Numbers(self.table, measures, mark)
        if customers.get("unit") is None:
            self.numbers.units.find_columns()
        self._timeline = timeline
        self._customers = customers
        self._names: list[str] = []  # of the scenarios
        scenario_of = self._scenarios(self.table.require(*_SAMPLE))
        shape = (len(self._names), len(timeline), len(customers))
        if not self._names:
            raise InputError(f"{sheet.where}: has no rows")
        if np.prod(shape) > MOST_VALUES:
            raise InputError(f"{sheet.where}: too large; the limit is {MOST_VALUES:,} demands")
        self.demand = np.full(shape, np.nan)
        seen = self._fill(scenario_of)
        if not problems.any_in(sheet.where):  # a faulty row leaves a gap too
            self._refuse_gaps(seen)
        self.numbers.units.check_columns()
        tell_of_unused(self.table)

    def _scenarios(self, column: int) -> list[int | None]:
        """Return the scenario of each row, or None for a row that names none."""
        order: dict[str, int] = {}
        found: list[int | None] = []
        for row in range(len(self.table)):
            name = self.table.text(row, column)
            if not name:
                self.table.fault(row, column, "is empty; name or number the scenario")
            elif folded(name) not in order:
                order[folded(name)] = len(order)
                self._names.append(name)
            found.append(order.get(folded(name)))
        return found

    def _fill(self, scenario_of: list[int | None]) -> Array:
        """Fill `demand` from the rows, and return a mask of the entries that they give."""
        seen = np.zeros(self.demand.shape, bool)
        for row, period, customer, values in self._entries():
            scenario = scenario_of[row]
            if scenario is None:
                continue
            if seen[scenario, period, customer].any():
                self.table.fault(row, None, "repeats the demand of an earlier row; keep one")
            self.demand[scenario, period, customer] = values
            seen[scenario, period, customer] = True
        return seen

    def _refuse_gaps(self, seen: Array) -> None:
        """Record a fault that names the first demand that is missing, and counts the rest."""
        gaps = np.argwhere(~seen.all(axis=1))
        if not len(gaps):
            return
        k, j = gaps[0]
        message = f"scenario {quoted(self._names[k])} has no demand of {quoted(self._customers.labels[j])}"
        if seen[k, :, j].any():
            message += f" in period {self._timeline.periods.labels[seen[k, :, j].argmin()]}"
        if len(gaps) > 1:
            message += f", and there are {len(gaps) - 1:,} more such gaps"
        self.table.problems.add(self.table.where, f"{message}; add it")

    def _positions(self, column: int | None, index: Index) -> list[int | None]:
        """Return the label that each row names in this column. Without the column, it is the first."""
        if column is None:
            return [0] * len(self.table)
        return [self.table.position(row, column, index) for row in range(len(self.table))]

    def _entries(self) -> Iterator[_Entry]:
        """Return the entries of the rows, in the layout that the table's columns imply."""
        customer = self.table.find("customer")
        period = self.table.find(*_PERIOD)
        if customer is None and period is None and len(self._timeline) > 1:
            raise InputError(f"{self.table.place(None)}: it needs the columns {_HINT}")
        periods = self._positions(period, self._timeline.periods)
        if customer is None:
            return self._customers_across(periods)
        customers = self._positions(customer, self._customers)
        if period is None:
            return self._periods_across(customers)
        return self._one_demand_a_row(periods, customers)

    def _customers_across(self, periods: list[int | None]) -> Iterator[_Entry]:
        """Yield the entries of a table with a column for each customer."""
        columns = self._customer_columns()
        for row, t in enumerate(periods):
            if t is not None:
                demands = [self.numbers.needed(row, column, _DEMAND) for column in columns]
                yield row, t, _ALL, demands

    def _periods_across(self, customers: list[int | None]) -> Iterator[_Entry]:
        """Yield the entries of a table with a column for each period."""
        found = find_columns(self.numbers, ("", "demand"), self._timeline)
        columns = found.get("demand") or found.get("")
        if columns is None:
            columns = Columns(self.numbers, self._timeline, self.table.require("demand"))
        for row, j in enumerate(customers):
            series = columns.series(row, "demand", _DEMAND)
            if series is None:
                self.table.fault(row, columns.all()[0], "is empty; fill in a number")
            if j is not None:
                yield row, _ALL, j, series or np.nan

    def _one_demand_a_row(self, periods: list[int | None], customers: list[int | None]) -> Iterator[_Entry]:
        """Yield the entries of a table with a row for each period and customer."""
        table = self.table
        found = find_columns(self.numbers, ("demand",), self._timeline).get("demand")
        column = found.plain if found else None
        if column is None:
            column = table.require("demand", "value")
        if table.keys[column] == "value":
            self.numbers.units.of_column[column] = split_note(table.header[column])[1]
        for row, (t, j) in enumerate(zip(periods, customers, strict=True)):
            if t is not None and j is not None:
                yield row, t, j, self.numbers.needed(row, column, _DEMAND)

    def _customer_columns(self) -> list[int]:
        """Claim and return the column of each customer. Its header may have a unit in brackets."""
        matches: list[list[int]] = [[] for _ in self._customers.labels]
        for column in self.table.unclaimed():
            name = self.table.header[column]
            unit = ""
            if self._customers.get(name) is None:
                name, unit = split_note(name)
            j = self._customers.get(name)
            if j is None:
                continue
            matches[j].append(column)
            if unit:
                self.numbers.units.of_column[column] = unit
        missing = [
            quoted(name) for name, found in zip(self._customers.labels, matches, strict=True) if not found
        ]
        if missing:
            raise InputError(
                f"{self.table.place(None)}: has no column for {some_of(missing)}; "
                "add one for each customer, or the columns customer and demand"
            )
        for columns in matches:
            self.table.claim(columns)
        return [columns[0] for columns in matches]
