"""A unit that is stated beside a number: the factor that it stands for, or why it cannot be used."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

from hpcdro.inputs.messages import quoted
from hpcdro.inputs.names import folded
from hpcdro.model.instance import Instance
from hpcdro.model.quantities import CO2_PRICE, CO2_RATIO
from hpcdro.model.unit_text import (
    HOURS_A_YEAR,
    LOWER_HEATING_VALUE,
    Term,
    Unit,
    capacity_factor,
    is_unit,
    looks_like_money,
    mentions_unit,
    same_currency,
    unit_of,
)

_PARTS = re.compile(r"[,;](?![0-9]{3})")
_YEARLY = re.compile(r"(/ ?|per |a )(year|yr|y|a|annum|jaar)\b|p\.? ?a\b\.?")
_PERCENT_OF = re.compile(r"(%|per ?cent) (of|van) [a-z _-]+")
_LOOKS_LIKE_UNIT = re.compile(r"/|\bper\b")
_NOMINAL = re.compile(r"\bnomina+l|\bcurrent (prices|money)|money of the day")
_REAL = re.compile(r"\breal\b|\bconstant (prices|money)")
_WORKED_OVER = re.compile(r"annuali[sz]|annuit|leveli[sz]|(?<!un)discounted|present value|\b(npv|eac)\b")
_SHARES_A_YEAR = ("upkeep", "pipeline_upkeep", "discount_rate", "discount_factor")
_RATES_ON_MONEY = ("discount_rate", "discount_factor")
_WELL_KNOWN = ("EUR", "USD", "$", "GBP", "CHF")
_CAPACITIES = {"capacity_unit": "site", "pipeline_unit": "pipeline"}
_PER_PERIOD = re.compile(r" ?(/|per) ?period$")
_MONEY = Unit((Term("money", 1.0),))


class Reading(NamedTuple):
    """How to read the numbers in a stated unit."""

    factor: float = 1.0
    percent: bool = False
    warning: str = ""

    def of(self, value: float) -> float:
        """Return the value in the wanted unit."""
        if self.factor < 1:
            divisor = float(f"{1 / self.factor:.14g}")
            if divisor.is_integer():  # dividing keeps 70 / 100 the very same as 0.7
                return value / divisor
        return value * self.factor


def _hydrogen_as_one(unit: Unit) -> dict[str, int]:
    """Return the unit's powers, with an energy of hydrogen counted as a mass."""
    powers = unit.powers
    if "energy" in powers and "mass" not in powers:
        powers["mass"] = powers.pop("energy")
    return powers


def _is_paid_once(wanted: str) -> bool:
    """True if the wanted unit is that of an investment, and not of a yearly cost or a price."""
    return wanted.startswith("currency") and not wanted.endswith("year") and "price_unit" not in wanted


def in_hours(stated: str) -> bool:
    """True if the stated unit counts hours."""
    for part in _PARTS.split(stated):
        unit = unit_of(part)
        if unit is not None and Term("time", HOURS_A_YEAR) in unit.terms:
            return True
    return False


class Measures:
    """The units of the settings, and the conversion of stated units to them.

    `units` has the text of currency, demand_unit, capacity_unit and price_unit, where they are known.
    A wanted unit is written with those names, as in "currency / price_unit / km".
    """

    def __init__(self, units: Mapping[str, str], energy_content: float = LOWER_HEATING_VALUE) -> None:
        self.units = dict(units)
        self.energy_content = energy_content
        self.used_energy = False  # whether a conversion has needed the energy content
        self.hours_per_year = HOURS_A_YEAR
        self._currency = self._money().currency  # without the setting, the first that is stated
        self._known: dict[tuple[str, str], Reading] = {}

    def _money(self) -> Unit:
        """Return the currency of the settings as a unit, with any multiple that it has."""
        own = unit_of(self.units.get("currency", ""))
        if own and own.powers == {"money": 1}:
            return own
        return _MONEY

    def words(self, wanted: str) -> str:
        """Return a wanted unit as the settings spell it, such as '€/kg/km'."""
        parts = [self.units.get(part) or part or "plain numbers" for part in wanted.split(" / ")]
        if len(parts) > 1:
            for n, part in enumerate(parts):
                if "/" in part:
                    parts[n] = f"({part})"
        return "/".join(parts)

    def fits(self, stated: str, wanted: str) -> bool:
        """True if the text is a whole unit of the wanted kind, in any currency."""
        unit = unit_of(stated)
        if unit is None or ("money" in unit.powers) != wanted.startswith("currency"):
            return False
        if unit.powers == {"money": 1}:
            return wanted == "currency"
        try:
            return bool(unit.powers) and self._besides_money(unit, stated, wanted).factor > 0
        except ValueError:
            return False

    def reading(self, stated: str, wanted: str) -> Reading:
        """Return how to convert a stated unit. Raises ValueError, with words that follow the place."""
        if (stated, wanted) not in self._known:
            found = self._read(stated, wanted)
            self._known[stated, wanted] = found._replace(factor=float(f"{found.factor:.15g}"))
        return self._known[stated, wanted]

    def of_field(self, stated: str, name: str, wanted: str) -> Reading:
        """Return how to convert a unit that is stated for the field `name`. Raises ValueError.

        A lifetime in hours is running time, of which a year has `hours_per_year`.
        """
        if wanted.startswith("currency") or name in _RATES_ON_MONEY:
            self._require_plain_money(stated, wanted)
        if wanted == "share" and name not in _SHARES_A_YEAR and _YEARLY.search(folded(stated)):
            raise ValueError(f"is in {quoted(stated)}, but {name} is no yearly rate; give it for each year")
        found = self.reading(stated, wanted)
        if name == "lifetime" and in_hours(stated):
            return found._replace(factor=found.factor * HOURS_A_YEAR / self.hours_per_year)
        return found

    def _require_plain_money(self, stated: str, wanted: str) -> None:
        """Refuse money that is not as paid. All money is real, or all is nominal if the currency says so."""
        text = folded(stated.replace("_", " "))
        all_nominal = _NOMINAL.search(folded(self.units.get("currency", "")))
        if _NOMINAL.search(text) and not all_nominal:
            raise ValueError(
                f"is in {quoted(stated)}, but other money is real, and no field holds inflation; "
                "convert the nominal figures to real ones"
            )
        if _REAL.search(text) and all_nominal:
            raise ValueError(f"is in {quoted(stated)}, but the currency is nominal; convert the figures")
        worked_over = _WORKED_OVER.search(text)
        if worked_over is None or wanted == "share":
            return
        levelised_price = "price_unit" in wanted and "level" in worked_over[0]  # as any price a kilogram is
        if not levelised_price:
            raise ValueError(f"is in {quoted(stated)}; give the money as it is paid, in {self.words(wanted)}")

    def _read(self, stated: str, wanted: str) -> Reading:
        """Return the reading of a text that may hold remarks beside its unit."""
        text = stated
        if wanted in ("share", "hours"):
            text = _PERCENT_OF.sub("%", _YEARLY.sub("", folded(text)))
        currency = self.units.get("currency", "")
        if wanted.startswith("currency") and unit_of(currency) is None:
            text = text.replace(currency, "")
        if folded(stated) in ("", folded(wanted), folded(self.words(wanted))):
            return Reading()
        parts = [part.strip() for part in _PARTS.split(text)]
        remarks = [part for part in parts if unit_of(part) is None]
        unit = unit_of(" ".join(f"({part})" for part in parts if part not in remarks))
        if unit is None or any(_LOOKS_LIKE_UNIT.search(part) or mentions_unit(part) for part in remarks):
            raise ValueError(
                f"the unit {quoted(stated)} is unknown; give the numbers in {self.words(wanted)}"
            )
        rest = self._besides_money(unit, stated, wanted)
        if remarks and not unit.terms:
            read_in = f"the numbers are read in {self.words(wanted)}"
            return Reading(warning=f"{quoted(remarks[0])} is no unit that is known; {read_in}")
        return rest._replace(factor=rest.factor * self._of_money(unit, stated, wanted))

    def _of_money(self, unit: Unit, stated: str, wanted: str) -> float:
        """Return the factor of the unit's money and multiples alone."""
        if "money" not in unit.powers:
            return unit.only("multiple").size()
        if not wanted.startswith("currency"):
            raise self._misfit(stated, wanted)
        self.require_own_currency(stated, unit)
        return unit.only("money", "multiple").size() / self._money().size()

    def require_own_currency(self, stated: str, unit: Unit | None = None) -> None:
        """Raise ValueError if the text names another currency than other money has."""
        named = self.units.get("currency", "")
        unit = unit or unit_of(stated.strip("."))
        currency = "" if unit is None else unit.currency
        # A sign that is not known may be the region's own, unless all signs of that are known.
        if unit is None and self._currency in _WELL_KNOWN and looks_like_money(stated):
            has_own_sign = named and named in stated
            if not has_own_sign:
                currency = stated
        self._currency = self._currency or named or currency
        if currency and not same_currency(currency, self._currency):
            raise ValueError(
                f"is in {quoted(stated)}, but other money is in {named or self._currency}; "
                "no exchange rate is known, so use one currency"
            )

    def _misfit(self, stated: str, wanted: str, why: str = "") -> ValueError:
        """Return the error for a stated unit of the wrong kind."""
        return ValueError(f"is in {quoted(stated)}, which cannot be converted to {self.words(wanted)}{why}")

    def _target(self, stated: str, wanted: str) -> Unit:
        """Return the wanted unit, without its money."""
        units = []
        for part in wanted.split(" / "):
            unit = Unit() if part == "currency" else unit_of(self.units.get(part, part))
            if unit is None or (part.endswith("_unit") and not unit.terms):
                raise ValueError(f"is in {quoted(stated)}, but no {part} is set to convert it to")
            units.append(unit)
        return reduce(Unit.per, units)

    def _besides_money(self, whole: Unit, stated: str, wanted: str) -> Reading:
        """Return the reading of all of a unit but its money and multiples."""
        unit = whole.without("money", "multiple")
        if wanted in ("share", ""):
            return self._of_share(unit, stated, wanted)
        if not unit.terms:
            return Reading()
        if wanted in (CO2_RATIO, CO2_PRICE) or "co2" in unit.marks:
            return self._of_co2(unit, stated, wanted)
        return self._of_quantity(unit, stated, wanted)

    def _of_share(self, unit: Unit, stated: str, wanted: str) -> Reading:
        """Return the reading of a unit that is stated for a share or a plain number."""
        if unit.without("share").terms:
            kind = "a share" if wanted else "a plain number"
            raise self._misfit(stated, kind)
        if unit.on_other_basis(self.energy_content):
            raise ValueError(f"is in {quoted(stated)}, but energy_content is on the other heating value")
        return Reading(unit.size(), percent=bool(unit.terms))

    def _of_quantity(self, unit: Unit, stated: str, wanted: str) -> Reading:
        """Return the reading of a unit of hydrogen, power, time and length."""
        target = self._target(stated, wanted)
        # A time can cancel that of a power, as in €/MW/a. It is stated all the same.
        named = {term.dimension for term in unit.as_flow().terms}
        if "power" in target.powers:
            named.add("time")
        unit, target = self._comparable(unit, target, stated, wanted)
        stated_powers = _hydrogen_as_one(unit)
        wanted_powers = _hydrogen_as_one(target)
        warning = ""
        for name in ("time", "length"):
            if name in wanted_powers and name not in named and len(wanted_powers) > 1:
                warning = f"{quoted(stated)} names no {name}; it is taken from {self.words(wanted)}"
                target = target.without(name)
        if stated_powers == {"time": -1} and wanted_powers == {"mass": 1, "time": -1}:
            target = target.only("time")
        if stated_powers != _hydrogen_as_one(target):
            if _is_paid_once(wanted) and _YEARLY.search(folded(stated)):
                raise self._misfit(stated, wanted, ": give the whole cost, not a yearly one")
            raise self._misfit(stated, wanted)
        lacks_demand_unit = "price_unit" in wanted and not self.units["demand_unit"]
        if lacks_demand_unit and unit.only("mass", "energy").size() != 1:
            raise ValueError(f"is in {quoted(stated)}, but no demand_unit is set to convert it to")
        if {"energy", "mass"} <= target.powers.keys():  # an energy content, on whichever heating value
            return Reading(Unit(unit.terms).size() / target.size())
        if ("energy" in unit.powers) != ("energy" in target.powers):
            self.used_energy = True
        return Reading(unit.size(self.energy_content) / target.size(self.energy_content), warning=warning)

    def _of_co2(self, unit: Unit, stated: str, wanted: str) -> Reading:
        """Return the reading of a unit of CO2, which unlike hydrogen cannot be measured by its energy."""
        shape = [(term.dimension, term.power) for term in unit.terms]
        if wanted == CO2_PRICE and shape == [("mass", -1)] and unit.marks <= {"co2"}:
            return Reading(1e3 * unit.size())
        ratio = shape in ([("mass", 1), ("mass", -1)], [("mass", 1), ("energy", -1)])
        if wanted == CO2_RATIO and ratio and "electric" not in unit.marks:
            if "energy" in unit.powers:
                self.used_energy = True
            return Reading(unit.size(self.energy_content))
        raise self._misfit(stated, wanted)

    def _comparable(self, unit: Unit, target: Unit, stated: str, wanted: str) -> tuple[Unit, Unit]:
        """Return both units in like terms. Electricity and hydrogen have none: an efficiency lies between."""
        of_capacity = "capacity_unit" in wanted

        def electric(each: Unit) -> bool:
            return "electric" in each.marks or (of_capacity and "power" in each.powers and not each.marks)

        as_hydrogen = "mass" in unit.powers or bool(unit.marks - {"electric"})
        if (electric(unit) and not electric(target)) or (electric(target) and as_hydrogen):
            raise self._misfit(stated, wanted, ": one is electricity, and the other hydrogen")
        if electric(target):
            return unit, target
        unit = unit.as_flow()
        target = target.as_flow()
        if unit.powers.get("time") == -1 and target.powers.get("time") == 1:  # €/t/day for €/(t/day)
            unit = unit.without("time").per(unit.only("time"))
        return unit, target


class InstanceMeasures(Measures):
    """The units of an instance, and the conversion to them of those stated in a plan or in samples.

    A rate of demand counts for the first period's length. `rates` has the rates that were met.
    """

    def __init__(self, instance: Instance) -> None:
        self._shown = instance.units
        self._demand_label = instance.units.quantity
        self._demand_scale = instance.units.quantity_scale
        self._basis = None
        if instance.basis and instance.basis.demand_unit:
            self._basis = instance.basis
            self._demand_label = instance.basis.demand_unit
            self._demand_scale = instance.basis.demand_scale * instance.basis.years[0]
        self.rates: set[str] = set()
        capacities = {name: instance.capacity_units.get(noun, "") for name, noun in _CAPACITIES.items()}
        super().__init__({"demand_unit": self._demand_label, **capacities}, instance.energy_content)

    def fits(self, stated: str, wanted: str) -> bool:
        """True if any unit is stated for a capacity or a demand."""
        return wanted in self.units and bool(stated)

    def reading(self, stated: str, wanted: str) -> Reading:
        """Return how to convert a stated unit to the instance's. Raises ValueError."""
        if wanted in _CAPACITIES:
            return self._of_capacity(stated, wanted)
        if wanted == "demand_unit":
            return self._of_demand(stated)
        return super().reading(stated, wanted)

    def _of_capacity(self, stated: str, wanted: str) -> Reading:
        """Return the reading of a unit of a site's or a pipeline's capacity."""
        own = self.units[wanted]
        if folded(stated) == folded(own):
            return Reading()
        if wanted == "capacity_unit" and folded(stated) == folded(self._shown.capacity):
            return Reading(self._shown.capacity_scale)
        if not own or not (is_unit(stated) or mentions_unit(stated) or "/" in stated):
            return _ignored(stated)
        return Reading(capacity_factor(stated, own, _CAPACITIES[wanted], self.energy_content))

    def _of_demand(self, stated: str) -> Reading:
        """Return the reading of a unit of demand: an amount in a period, or a rate."""
        label = self._demand_label
        own = unit_of(label) or Unit()
        unit = unit_of(_PER_PERIOD.sub("", stated)) or Unit()
        is_own = folded(stated) == folded(label)
        if folded(stated) == folded(self._shown.quantity) and not is_own:
            return Reading(self._shown.quantity_scale)
        if unit.powers in ({"mass": 1}, {"energy": 1}):
            if self._basis is None:
                return _ignored(stated)
            per_kilogram = self._basis.demand_scale / own.as_flow().size(self.energy_content)
            return Reading(per_kilogram * unit.size(self.energy_content))
        may_convert = own.powers and (unit.terms or mentions_unit(stated) or "/" in stated)
        if not is_own and not may_convert:
            return _ignored(stated)
        if unit.terms and not unit.powers:
            raise ValueError(f"{quoted(stated)} is a multiple of no unit; name one, such as {label}")
        reading = super().reading(stated, "demand_unit")
        self.rates.add(stated)
        return reading._replace(factor=reading.factor * self._demand_scale)


def _ignored(stated: str) -> Reading:
    """Return the reading of a text that cannot be converted, and so is only warned of."""
    return Reading(warning=f"{quoted(stated)} is ignored; the instance's unit is used")
