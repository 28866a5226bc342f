"""Money as people write it: one scale for tables and axes, and single amounts in sentences."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sysrisk._results.numbers import largest, rounded

_POWERS = {0: "", 3: "thousands", 5: "lakhs", 6: "millions", 7: "crores", 9: "billions"}
_POWERS |= {12: "trillions"}
HIGHEST_POWER = 12  # few readers know the words beyond
WHOLE_DIGITS = 5  # before the decimal point; a longer number is not taken in at a glance


def power_name(exponent: int) -> str:
    """Return "millions" for 6, nothing for 0, and "10,000s" where there is no word."""
    return _POWERS.get(exponent, f"{10**exponent:,}s")


_EXPONENTS = {power_name(power) or "ones": power for power in range(2 * HIGHEST_POWER)}


@dataclass(frozen=True)
class Scale:
    """The unit that readers get amounts in. Its methods take amounts in the input's unit.

    Attributes
    ----------
    unit : str
        The input's, such as "USD thousands"; empty if it is not known.
    shift : int
        The power of ten by which the readers' unit is larger.

    Examples
    --------
    >>> scale = Scale.fitting([44_700_000, [21_000_000, 35_000]], "USD thousands")
    >>> scale.name, scale.divisor, scale.amount(44_700_000)
    ('USD billions', 1000000.0, 'USD 44.7 billion')
    """

    unit: str = ""
    shift: int = 0

    @classmethod
    def fitting(cls, amounts: Iterable[ArrayLike], unit: str = "") -> Self:
        """Return the scale for some figures and columns, each of which counts by its largest.

        The input's unit stays if it reads well. Otherwise the smallest gets a digit before the
        decimal point, as far as the largest allows.
        """
        scale = cls(unit)
        tops = list(filter(None, map(largest, amounts)))
        if not tops or scale._is_rate or 1 <= max(tops) < 10**WHOLE_DIGITS:
            return scale
        exponent = scale._parts[1]
        low, high = (math.floor(math.log10(top)) + exponent for top in (min(tops), max(tops)))
        power = max(low // 3, (high - WHOLE_DIGITS) // 3 + 1) * 3
        return replace(scale, shift=min(max(power, 0), HIGHEST_POWER) - exponent)

    @property
    def _is_rate(self) -> bool:
        """Whether the amounts are shares of something, such as "% of GDP"."""
        return " of " in self.unit

    @property
    def _parts(self) -> tuple[str, int]:
        """The input's currency and power of ten, as `Unit` writes them."""
        currency, _, last = self.unit.rpartition(" ")
        return (currency, _EXPONENTS[last]) if last in _EXPONENTS else (self.unit, 0)

    @property
    def divisor(self) -> float:
        """What to divide the input's amounts by."""
        return 10.0**self.shift

    @property
    def name(self) -> str:
        """What follows "in": "USD billions", "billions", or "millions of the input's unit"."""
        if not self.shift:
            return self.unit or "the input's unit"
        currency, exponent = self._parts
        power = power_name(exponent + self.shift)
        if not self.unit:
            return f"{power} of the input's unit"
        return f"{currency} {power}".strip() or "ones"

    def of(self, amounts: ArrayLike | None) -> Any:
        """Return an amount, or an array of them, in this scale. None stays None."""
        return None if amounts is None else np.asarray(amounts, dtype=float) / self.divisor

    def label(self, quantity: str) -> str:
        """Return "Loss (USD billions)" for an axis or a header; "Loss" if nothing is known."""
        return f"{quantity} ({self.name})" if self.unit or self.shift else quantity

    def amount(self, value: float) -> str:
        """Write one amount for a sentence, to three digits and with the word that fits it."""
        if not math.isfinite(value):
            return "n/a"
        if self._is_rate:
            return f"{rounded(value)}{'' if self.unit[0] in '%‰' else ' '}{self.unit}"
        currency, exponent = self._parts
        value = float(f"{value * 10.0**exponent:.3g}")  # first, so that 999.9 million is 1 billion
        power = next((x for x in range(HIGHEST_POWER, 3, -3) if abs(value) >= 10.0**x), 0)
        number = f"{rounded(value / 10.0**power)} {power_name(power).removesuffix('s')}".strip()
        if power and not self.unit:  # a bare "3 million" would pass for so much money
            return f"{number} units"
        return f"{currency}{' ' if currency[-1:].isalpha() else ''}{number}"
