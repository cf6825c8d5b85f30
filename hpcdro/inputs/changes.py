"""What if: one field set or scaled, everywhere or for a named place and period."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hpcdro.inputs.messages import printable, quoted, suggestion
from hpcdro.inputs.names import Index, folded, keyword
from hpcdro.inputs.numerals import number_on_its_own
from hpcdro.model.arrays import Array
from hpcdro.model.errors import InputError
from hpcdro.model.labelled import distinct

Value = float | str
_OTHER_SYNTAX = re.compile(r"[\[(:.,/]|[ _][0-9]{4}$")


def split_flag(text: str) -> tuple[str, str]:
    """Split 'demand@Mill@2030=900' into 'demand@Mill@2030' and '900'. Raises ValueError."""
    target, _, value = (part.strip() for part in text.rpartition("="))
    if not target or not value:
        raise ValueError(f"{quoted(text)} must be FIELD=VALUE, such as revenue=5.2 or setup_cost@Venlo=0")
    return target, value


def number_of(value: object) -> float:
    """Return a number, which may be typed as '0.2' or '20%'. Raises ValueError."""
    if isinstance(value, str) and "," in value:
        raise ValueError(f"{quoted(value)} has a comma; write decimals with a point. Lists are for sweep")
    if not isinstance(value, str | numbers.Real):
        raise ValueError(f"{quoted(value)} is not a number")
    try:
        number = float(value)
    except (ValueError, OverflowError):
        number = number_on_its_own(str(value))
    if math.isnan(number):
        raise ValueError(f"{quoted(value)} is not a number")
    return number


def factor_of(value: object) -> float:
    """Return the factor of a --scale, which is finite and not negative. Raises ValueError."""
    if isinstance(value, str) and value.strip().startswith(("+", "-")) and "%" in value:
        raise ValueError(f"{quoted(value)} is no factor; write 1.1 for a tenth more, 0.9 for a tenth less")
    factor = number_of(value)
    if not 0 <= factor < math.inf:
        raise ValueError(f"{quoted(value)} must be a factor, zero or more")
    return factor


@dataclass(eq=False)
class Change:
    """One --set or --scale. `target` is FIELD, followed by @PLACE and @PERIOD as wanted."""

    target: str
    value: Value
    scales: bool
    applied: bool = False  # some reader took it up
    idle: bool = True  # it asked for what was so already
    option: str = ""  # the keyword of `load` that it is the long form of, such as support

    @property
    def field(self) -> str:
        """The name of the field that it changes."""
        return keyword(self.target.partition("@")[0])

    @property
    def names(self) -> list[str]:
        """The places and periods that it names."""
        return [name.strip() for name in self.target.split("@")[1:]]

    @property
    def _shown(self) -> str:
        """The value as text."""
        if isinstance(self.value, float):
            return f"{self.value:.10g}"
        return str(self.value)

    def __str__(self) -> str:
        sign = "×" if self.scales else "="
        return f"{'@'.join([self.field, *self.names])} {sign} {self._shown}"

    @property
    def place(self) -> str:
        """The words by which messages name it."""
        if self.option:
            return self.option
        flag = "--scale" if self.scales else "--set"
        return printable(f"{flag} {self.target}={self._shown}")

    def refusal(self, message: str) -> InputError:
        """Return an error that names this change."""
        return InputError(f"{self.place}: {printable(message)}")

    def unknown_field(self, known: Sequence[str], likely: str | None = None) -> InputError:
        """Return the error for a field that is none of those `known`, with advice."""
        found = _OTHER_SYNTAX.search(self.field)
        if found and self.field[: found.start()] in known:
            return self.refusal(f"name a place or a period after @, as in {self.field[: found.start()]}@NAME")
        advice = f"did you mean {likely!r}?" if likely else suggestion(self.field, known)
        return self.refusal(f"unknown field {quoted(self.field)}; {advice}")

    def new(self, old: Array | float, read: Callable[[Value], float] = number_of) -> Array:
        """Return the values after the change. `read` gives the number of a VALUE, or raises ValueError."""
        try:
            number = factor_of(self.value) if self.scales else read(self.value)
        except ValueError as error:
            raise self.refusal(str(error)) from None
        self.applied = True
        if not self.scales:
            self.idle &= bool(np.all(old == number))
            return np.full(np.shape(old), number)
        self.idle = number == 1
        return np.where(np.isinf(old), 1, number) * old  # no limit stays no limit

    def chosen(self, axes: Sequence[Index]) -> list[Array]:
        """Return, for each axis, a mask of the labels that the change is for."""
        masks = [np.ones(len(axis), bool) for axis in axes]
        free = list(range(len(axes)))
        names = self.names
        while names:
            splits = ((n, end) for end in range(len(names), 0, -1) for n in free)  # a name may hold an @
            for n, end in splits:
                mask = axes[n].matches("@".join(names[:end]))
                if mask.any():
                    break
            else:
                raise self._unknown_name(names[0], axes, free)
            masks[n] = mask
            free.remove(n)
            names = names[end:]
        return masks

    def _unknown_name(self, name: str, axes: Sequence[Index], free: Sequence[int]) -> InputError:
        """Return the error for a name that is on none of the `free` axes."""
        if not axes:
            return self.refusal(f"{self.field} is one value for all places and periods; leave out @{name}")
        if not free or any(axis.matches(name).any() for axis in axes):
            wanted = " and ".join(f"one {axis.axis}" for axis in axes)
            return self.refusal(f"name at most {wanted}; repeat the option for more")
        kinds = " or ".join(axes[n].axis for n in free)
        likeliest_first = free[::-1] if name.isdigit() else free  # a number is more likely a period
        labels = [label for n in likeliest_first for label in axes[n].labels]
        labels += distinct([group for n in free for group in axes[n].groups])
        advice = suggestion(name, labels, close=not name.isdigit())
        return self.refusal(f"{self.field} has no {kinds} {quoted(name)}; {advice}")


def changes_of(set: Mapping[str, Value] | None, scale: Mapping[str, Value] | None) -> list[Change]:
    """Return the changes that the keywords `set` and `scale` ask for, in order."""
    changes = []
    for name, given in (("set", set), ("scale", scale)):
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{name}: expected a dictionary, such as {{'revenue': 1.1}}")
        for target, value in (given or {}).items():
            plain = float(value) if isinstance(value, numbers.Real) else value
            changes.append(Change(str(target), plain, name == "scale"))
    return in_order(changes, ())


def in_order(changes: Sequence[Change], indexes: Iterable[Index]) -> list[Change]:
    """Sort changes as they apply: values before factors, general before particular, groups before places."""
    groups = {folded(group) for index in indexes for group in index.groups}
    return sorted(
        changes, key=lambda each: (each.scales, len(each.names), groups.isdisjoint(map(folded, each.names)))
    )
