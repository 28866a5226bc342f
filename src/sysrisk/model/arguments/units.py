"""Units of money and of rates. All known ones differ by a power of ten."""

from dataclasses import dataclass

import numpy as np

from sysrisk._results.scale import power_name
from sysrisk._types import Floats

_RATES = {0: "fractions", -2: "%", -3: "‰", -4: "bp"}
# A sign that several currencies use does not contradict any of them.
_SIGNS = {"$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN"), "¥": ("JPY", "CNY")}


@dataclass(frozen=True)
class Unit:
    """What a number is counted in.

    Attributes
    ----------
    exponent : int or None
        The power of ten: 6 for millions, -2 for percent. None if it is not stated.
    currency : str
    is_rate : bool
        A fraction, a percentage or the like, and so no amount.
    base : str
        What a rate is a share of, if that is stated.
    """

    exponent: int | None = None
    currency: str = ""
    is_rate: bool = False
    base: str = ""

    def __bool__(self) -> bool:
        return self.exponent is not None or bool(self.currency)

    def __str__(self) -> str:
        if self.exponent is None:
            return self.currency
        if self.is_rate:
            return _RATES[self.exponent] + (f" of {self.base}" if self.base else "")
        return f"{self.currency} {power_name(self.exponent)}".strip() or "ones"

    def clashes(self, other: "Unit") -> bool:
        """Tell whether no power of ten turns amounts in this unit into the other."""
        if self.is_rate or other.is_rate:
            return (self.is_rate, self.base) != (other.is_rate, other.base)
        first, second = sorted([self.currency, other.currency], key=len)
        return first not in ("", second) and second not in _SIGNS.get(first, ())

    def shift_to(self, other: "Unit") -> int:
        """Return the power of ten that restates amounts in the other unit; 0 if either has none."""
        return (
            0 if self.exponent is None or other.exponent is None else self.exponent - other.exponent
        )


@dataclass(frozen=True)
class TimeUnit(Unit):
    """What a length of time is counted in, such as "months"; or "dates"."""

    name: str = "years"

    def __bool__(self) -> bool:
        return True

    def __str__(self) -> str:
        return self.name


def shifted(values: Floats, exponent: int) -> Floats:
    """Multiply by a power of ten. Dividing rounds once, where multiplying by 0.001 does twice."""
    return np.asarray(values * 10.0**exponent if exponent >= 0 else values / 10.0**-exponent)
