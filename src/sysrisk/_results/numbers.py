"""Numbers as JSON and as text, and their shares of a total."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sysrisk._types import Floats

Column = Sequence[Any] | np.ndarray[Any, Any]
DIGITS, ERROR_DIGITS = 5, 2
MOST_DIGITS = 8  # an error that is smaller still is one of rounding
MOST_DECIMALS = 9
DIGIT_BLANK, POINT_BLANK = "\u2007", "\u2008"  # as wide as a digit and a point, in any font


def plain(value: Any) -> Any:
    """Turn arrays and NumPy scalars into what JSON holds. NaN and infinities become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def decimals_for(size: float, digits: int) -> int:
    """Return the decimals that give a number so many digits; -2 means whole hundreds."""
    return digits - 1 - math.floor(math.log10(size))


def _decimals_of(error: float) -> int:
    """Return the decimals of an error as it is shown, so that 0.996 is 1.0."""
    return decimals_for(float(f"{error:.{ERROR_DIGITS}g}"), ERROR_DIGITS)


def largest(values: ArrayLike) -> float:
    """Return the greatest finite size among some numbers; 0 if there is none."""
    sizes = np.abs(np.asarray(values, dtype=float))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))


def _fixed(values: Column, decimals: int, size: float) -> list[str]:
    """Write numbers of up to this size with these decimals, unless an exponent is shorter."""
    style = f"z,.{max(decimals, 0)}f" if decimals <= MOST_DECIMALS and size < 1e18 else ".4e"
    whole = values if decimals >= 0 else np.round(values, decimals)
    return [format(value, style) if math.isfinite(value) else "n/a" for value in whole]


def figures(values: Column, like: Column | None = None, se: Column | None = None) -> list[str]:
    """Format numbers alike, with five digits for the largest of `like` (default: themselves).

    With errors, each stops at the second digit of its own. Blanks keep the points in line.
    """
    size = largest(values if like is None else like)
    most = max(0, decimals_for(size, DIGITS)) if size else 0
    if se is None or most > MOST_DECIMALS:
        return _fixed(values, most, size)
    own = [min(most, _decimals_of(x)) if 0 < x < math.inf else most for x in se]
    widest = max([0, *own])
    return [
        _fixed([value], decimals, size)[0]
        + POINT_BLANK * (decimals <= 0 < widest)
        + DIGIT_BLANK * (widest - max(decimals, 0))
        for value, decimals in zip(values, own, strict=True)
    ]


def with_error(value: float, error: float = 0.0) -> str:
    """Format a figure with its standard error, if it has one, to the error's second digit."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return figures([value])[0] + (" ± n/a" if error == math.inf else "")
    decimals = _decimals_of(error)
    if value:
        decimals = min(decimals, max(0, decimals_for(abs(value), MOST_DIGITS)))
    return " ± ".join(_fixed([value, error], decimals, abs(value)))


def style_up_to(error: float, style: str) -> str:
    """Return a format such as ".3f" or ".2%" with no decimals beyond the error's second digit."""
    fixed = re.fullmatch(r"(,?)\.(\d+)([f%])", style)
    if not (fixed and 0 < error < math.inf):
        return style
    decimals = _decimals_of(100 * error if fixed[3] == "%" else error)
    return f"{fixed[1]}.{min(int(fixed[2]), max(decimals, 0))}{fixed[3]}"


def rounded(value: float) -> str:
    """Write a number to three digits."""
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:g}"


def percentages(values: Column) -> list[str]:
    """Format fractions as percentages."""
    return [f"{value:.2%}" if math.isfinite(value) else "n/a" for value in values]


def shares(values: Floats) -> Floats:
    """Each value over the sum; zeros when the sum is zero."""
    total = float(values.sum())
    return values / total if total else np.zeros(len(values))


def herfindahl(values: Floats) -> float:
    """Return the sum of the squared shares; NaN if the values add up to 0."""
    return float((shares(values) ** 2).sum()) or math.nan


def effective_number(values: Floats) -> float:
    """Return how many equal values would have the same Herfindahl index."""
    return 1 / herfindahl(values)
