"""A unit that is stated beside a number: the factor that it stands for, or why it cannot be used."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from hpcdro.inputs.messages import quoted
from hpcdro.inputs.names import folded
from hpcdro.model.unit_text import (
    LOWER_HEATING_VALUE,
    Term,
    Unit,
    looks_like_money,
    mentions_unit,
    same_currency,
    unit_of,
)

CO2_RATIO, CO2_PRICE = "kg CO2 / kg H2", "currency / t CO2"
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
_MONEY = Unit((Term("money", 1.0),))


class Reading(NamedTuple):
    factor: float = 1.0
    percent: bool = False
    doubt: str = ""  # a warning

    def of(self, value: float) -> float:
        """Dividing by a round number keeps 70 / 100 the very same as 0.7."""
        if self.factor < 1 and (divisor := float(f"{1 / self.factor:.14g}")).is_integer():
            return value / divisor
        return value * self.factor


def _hydrogen_as_one(unit: Unit) -> dict[str, int]:
    powers = unit.powers
    if "energy" in powers and "mass" not in powers:
        powers["mass"] = powers.pop("energy")
    return powers


def in_hours(stated: str) -> bool:
    units = filter(None, map(unit_of, _PARTS.split(stated)))
    return any(Term("time", 8760.0) in unit.terms for unit in units)


class Measures:
    """`units` has the text of currency, demand_unit, capacity_unit and price_unit, where they are known.

    A wanted unit is written with those names, as in "currency / price_unit / km".
    """

    def __init__(self, units: Mapping[str, str], energy_content: float = LOWER_HEATING_VALUE) -> None:
        self.units, self.energy_content = dict(units), energy_content
        self.used_energy, self.hours_per_year = False, 8760.0
        self._currency = self._money().currency  # without the setting, the first that is stated
        self._known: dict[tuple[str, str], Reading] = {}

    def _money(self) -> Unit:
        own = unit_of(self.units.get("currency", ""))
        return own if own and own.powers == {"money": 1} else _MONEY

    def words(self, wanted: str) -> str:
        parts = [self.units.get(part) or part or "plain numbers" for part in wanted.split(" / ")]
        return "/".join(f"({part})" if "/" in part and len(parts) > 1 else part for part in parts)

    def fits(self, stated: str, wanted: str) -> bool:
        """Whether the text is a whole unit of the wanted kind, in any currency."""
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
        """Raises ValueError, with words that follow the place."""
        if (stated, wanted) not in self._known:
            found = self._read(stated, wanted)
            self._known[stated, wanted] = found._replace(factor=float(f"{found.factor:.15g}"))
        return self._known[stated, wanted]

    def of_field(self, stated: str, name: str, wanted: str) -> Reading:
        """As `reading`. A lifetime in hours is running time, of which a year has `hours_per_year`."""
        if wanted.startswith("currency") or name in _RATES_ON_MONEY:
            self._require_plain_money(stated, wanted)
        if wanted == "share" and name not in _SHARES_A_YEAR and _YEARLY.search(folded(stated)):
            raise ValueError(f"is in {quoted(stated)}, but {name} is no yearly rate; give it for each year")
        found = self.reading(stated, wanted)
        running = name == "lifetime" and in_hours(stated)
        return found._replace(factor=found.factor * 8760 / self.hours_per_year) if running else found

    def _require_plain_money(self, stated: str, wanted: str) -> None:
        """All money is real, or all is nominal if the currency says so; and it is as paid."""
        text = folded(stated.replace("_", " "))
        all_nominal = _NOMINAL.search(folded(self.units.get("currency", "")))
        if _NOMINAL.search(text) and not all_nominal:
            raise ValueError(
                f"is in {quoted(stated)}, but other money is real, and no field holds inflation; "
                "convert the nominal figures to real ones"
            )
        if _REAL.search(text) and all_nominal:
            raise ValueError(f"is in {quoted(stated)}, but the currency is nominal; convert the figures")
        # A price for each kilogram is levelised by its nature.
        worked_over = _WORKED_OVER.search(text)
        if worked_over and wanted != "share" and not ("price_unit" in wanted and "level" in worked_over[0]):
            raise ValueError(f"is in {quoted(stated)}; give the money as it is paid, in {self.words(wanted)}")

    def _read(self, stated: str, wanted: str) -> Reading:
        text = stated
        if wanted in ("share", "hours"):
            text = _PERCENT_OF.sub("%", _YEARLY.sub("", folded(text)))
        if wanted.startswith("currency") and unit_of(own := self.units.get("currency", "")) is None:
            text = text.replace(own, "")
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
            doubt = (
                f"{quoted(remarks[0])} is no unit that is known; the numbers are read in {self.words(wanted)}"
            )
            return Reading(doubt=doubt)
        return rest._replace(factor=rest.factor * self._of_money(unit, stated, wanted))

    def _of_money(self, unit: Unit, stated: str, wanted: str) -> float:
        if "money" not in unit.powers:
            return unit.only("multiple").size()
        if not wanted.startswith("currency"):
            raise self._misfit(stated, wanted)
        self.require_own_currency(stated, unit)
        return unit.only("money", "multiple").size() / self._money().size()

    def require_own_currency(self, stated: str, unit: Unit | None = None) -> None:
        """Raises ValueError if the text names another currency."""
        named, unit = self.units.get("currency", ""), unit or unit_of(stated.strip("."))
        currency = "" if unit is None else unit.currency
        # A sign that is not known may be the region's own, unless all signs of that are known.
        if unit is None and self._currency in _WELL_KNOWN and looks_like_money(stated):
            currency = "" if named and named in stated else stated
        own = self._currency = self._currency or named or currency
        if currency and not same_currency(currency, own):
            raise ValueError(
                f"is in {quoted(stated)}, but other money is in {named or own}; "
                "no exchange rate is known, so use one currency"
            )

    def _misfit(self, stated: str, wanted: str, why: str = "") -> ValueError:
        return ValueError(f"is in {quoted(stated)}, which cannot be converted to {self.words(wanted)}{why}")

    def _target(self, stated: str, wanted: str) -> Unit:
        units = []
        for part in wanted.split(" / "):
            unit = Unit() if part == "currency" else unit_of(self.units.get(part, part))
            if unit is None or (part.endswith("_unit") and not unit.terms):
                raise ValueError(f"is in {quoted(stated)}, but no {part} is set to convert it to")
            units.append(unit)
        for below in units[1:]:
            units[0] = units[0].per(below)
        return units[0]

    def _besides_money(self, whole: Unit, stated: str, wanted: str) -> Reading:
        unit = whole.without("money", "multiple")
        if wanted in ("share", ""):
            if unit.without("share").terms:
                raise self._misfit(stated, "a share" if wanted else "a plain number")
            if unit.on_other_basis(self.energy_content):
                raise ValueError(f"is in {quoted(stated)}, but energy_content is on the other heating value")
            return Reading(unit.size(), percent=bool(unit.terms))
        if not unit.terms:
            return Reading()
        if wanted in (CO2_RATIO, CO2_PRICE) or "co2" in unit.marks:
            return self._of_co2(unit, stated, wanted)
        target = self._target(stated, wanted)
        # A time can cancel that of a power, as in €/MW/a. It is stated all the same.
        named = {term.dimension for term in unit.as_flow().terms}
        named |= {"time"} if "power" in target.powers else set()
        unit, target = self._alike(unit, target, stated, wanted)
        ours, theirs = _hydrogen_as_one(unit), _hydrogen_as_one(target)
        doubt = ""
        for name in ("time", "length"):
            if name in theirs and name not in named and len(theirs) > 1:
                doubt = f"{quoted(stated)} names no {name}; it is taken from {self.words(wanted)}"
                target = target.without(name)
        if ours == {"time": -1} and theirs == {"mass": 1, "time": -1}:
            target = target.only("time")
        if ours != _hydrogen_as_one(target):
            once = (
                wanted.startswith("currency") and not wanted.endswith("year") and "price_unit" not in wanted
            )
            yearly = once and _YEARLY.search(folded(stated))
            raise self._misfit(stated, wanted, ": give the whole cost, not a yearly one" if yearly else "")
        if (
            "price_unit" in wanted
            and not self.units["demand_unit"]
            and unit.only("mass", "energy").size() != 1
        ):
            raise ValueError(f"is in {quoted(stated)}, but no demand_unit is set to convert it to")
        if {"energy", "mass"} <= target.powers.keys():  # an energy content, on whichever heating value
            return Reading(Unit(unit.terms).size() / target.size())
        self.used_energy |= ("energy" in unit.powers) != ("energy" in target.powers)
        return Reading(unit.size(self.energy_content) / target.size(self.energy_content), doubt=doubt)

    def _of_co2(self, unit: Unit, stated: str, wanted: str) -> Reading:
        """Only hydrogen can be measured by its energy."""
        shape = [(term.dimension, term.power) for term in unit.terms]
        if wanted == CO2_PRICE and shape == [("mass", -1)] and unit.marks <= {"co2"}:
            return Reading(1e3 * unit.size())
        ratio = shape in ([("mass", 1), ("mass", -1)], [("mass", 1), ("energy", -1)])
        if wanted == CO2_RATIO and ratio and "electric" not in unit.marks:
            self.used_energy |= "energy" in unit.powers
            return Reading(unit.size(self.energy_content))
        raise self._misfit(stated, wanted)

    def _alike(self, unit: Unit, target: Unit, stated: str, wanted: str) -> tuple[Unit, Unit]:
        """The two in terms that compare. Electricity and hydrogen do not: an efficiency lies between."""
        of_capacity = "capacity_unit" in wanted

        def electric(each: Unit) -> bool:
            return "electric" in each.marks or (of_capacity and "power" in each.powers and not each.marks)

        as_hydrogen = "mass" in unit.powers or bool(unit.marks - {"electric"})
        if (electric(unit) and not electric(target)) or (electric(target) and as_hydrogen):
            raise self._misfit(stated, wanted, ": one is electricity, and the other hydrogen")
        if electric(target):
            return unit, target
        unit, target = unit.as_flow(), target.as_flow()
        if unit.powers.get("time") == -1 and target.powers.get("time") == 1:  # €/t/day for €/(t/day)
            unit = unit.without("time").per(unit.only("time"))
        return unit, target
