"""How a parameter is declared and checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar, cast

from pdr_gnss_fusion.base.errors import InputError

Value: TypeAlias = bool | int | float | str | tuple[float, ...]
_V = TypeVar("_V", bound=Value)

PAPER_FILTERS = ("tc", "aime-tc", "pa-tc")
FILTERS = (*PAPER_FILTERS, "auto")
METHODS = ("spp", "opt", *FILTERS)
WITH_STEPS = ("opt", *FILTERS)
AUTO = ("auto",)


@dataclass(frozen=True, slots=True)
class Parameter:
    """One setting. Its type is that of its default."""

    default: Value
    meaning: str
    unit: str = ""
    limits: tuple[float, float] | None = None  # inclusive; for a tuple, of each element
    choices: tuple[Value, ...] = ()
    methods: tuple[str, ...] = METHODS  # those whose track it can change
    names: bool = False  # its text lists names, so a list of them is taken too

    def checked(self, name: str, value: object) -> Value:
        """Return `value` in this parameter's type, or raise an InputError that names it."""
        if isinstance(self.default, tuple):
            if not isinstance(value, list | tuple) or len(value) != len(self.default):
                raise _refusal(name, f"a list of {len(self.default)} numbers", value)
            return tuple(self._number(name, item) for item in value)
        if self.names and isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        if isinstance(self.default, bool | str):
            if not isinstance(value, type(self.default)):
                kind = "text" if isinstance(self.default, str) else "true or false"
                raise _refusal(name, kind, value)
        elif isinstance(self.default, float):
            value = self._number(name, value)
        elif (number := self._number(name, value)).is_integer():
            value = int(number)
        else:
            raise _refusal(name, "a whole number", value)
        if self.choices and value not in self.choices:
            raise _refusal(name, "one of " + ", ".join(map(str, self.choices)), value)
        return cast(Value, value)

    def _number(self, name: str, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise _refusal(name, "a number" + " with a decimal point" * ("," in str(value)), value)
        if not abs(value) < 1e300:  # also NaN, and integers that no float can hold
            raise _refusal(name, "a finite number", value)
        low, high = self.limits or (-math.inf, math.inf)
        if not low <= value <= high:
            raise _refusal(name, f"from {low:g} to {high:g} {self.unit}".rstrip(), value)
        return float(value)


def parameter(
    default: _V,
    meaning: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    choices: tuple[Any, ...] = (),
    *,
    methods: tuple[str, ...] = METHODS,
    names: bool = False,
) -> _V:
    """Declare a field of a configuration section."""
    declared = Parameter(default, meaning, unit, limits, choices, methods, names)
    return field(default=default, metadata={"parameter": declared})


def _refusal(name: str, wanted: str, value: object) -> InputError:
    return InputError(f"parameter {name} must be {wanted}, not {value!r:.60}")
