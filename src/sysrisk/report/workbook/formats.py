"""Number formats and widths. They change what a cell shows, and never what it holds."""

import math
import re
import textwrap
from collections.abc import Iterable

import numpy as np

from sysrisk._results import Column
from sysrisk._results.numbers import DIGIT_BLANK, POINT_BLANK
from sysrisk._results.quantities import Quantity, Share, Text

TEXT = "@"
DIGITS = 3  # that a column's median shows; its largest alone would round small banks to 0
MOST_DECIMALS, LARGEST = 8, 1e15  # beyond these, an exponent is easier to read
_NUMBER = re.compile(r"-?\d[\d,]*(?:\.(?P<decimals>\d+))?(?P<exponent>e[+-]\d+)?(?P<percent>%)?")


def column_format(values: Column, kind: type[Quantity], digits: int = DIGITS) -> tuple[str, int]:
    """Return the number format for a column, and the characters that its widest cell takes."""
    if len(values) and isinstance(values[0], str):
        return TEXT, max(len(str(cell)) for cell in values)
    numbers = np.asarray(values)
    if numbers.dtype.kind not in "iuf" or issubclass(kind, Text):
        return "General", max((len(str(cell)) for cell in values), default=0)
    is_share = issubclass(kind, Share)
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)]) * (100.0 if is_share else 1.0)
    decimals, largest = 0, float(sizes.max(initial=0))
    if (sizes % 1).any():
        decimals = max(digits - 1 - math.floor(math.log10(np.median(sizes))), 0)
    if decimals > MOST_DECIMALS or largest >= LARGEST:
        return "0.00E+00", len("-1.00E+100")
    return _fixed(decimals) + "%" * is_share, len(f"-{largest:,.{decimals}f}%")


def as_number(text: str) -> tuple[float, str] | None:
    """Return the number that a result wrote as this text, and the format that shows it so."""
    digits = text.rstrip(DIGIT_BLANK + POINT_BLANK)
    if not (found := _NUMBER.fullmatch(digits)):
        return None
    number = float(digits.replace(",", "").rstrip("%"))
    code = _fixed(len(found["decimals"] or ""), "#,##0" if "," in digits else "0")
    code += "E+00" if found["exponent"] else found["percent"] or ""
    # Excel leaves a blank as wide as the character after an underscore.
    blanks = text[len(digits) :].replace(DIGIT_BLANK, "_0").replace(POINT_BLANK, "_.")
    return number / 100 if found["percent"] else number, code + blanks


def lines(texts: Iterable[str], width: float) -> int:
    """Return the most lines that any of these takes in a cell so many digits wide."""
    return max(
        sum(len(textwrap.wrap(part, int(width))) or 1 for part in text.split("\n"))
        for text in texts
    )


def _fixed(decimals: int, whole: str = "#,##0") -> str:
    return f"{whole}.{'0' * decimals}" if decimals else whole
