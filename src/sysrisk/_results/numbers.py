"""Numbers as JSON and as text, and their shares of a total."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sysrisk._types import Floats

Column = Sequence[Any] | np.ndarray[Any, Any]


def plain(value: Any) -> Any:
    """Turn arrays and NumPy scalars into what JSON holds. NaN and infinities become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def figures(values: Column, like: Column | None = None) -> list[str]:
    """Format numbers alike, with five digits for the largest of `like` (default: themselves)."""
    sizes = np.abs(np.asarray(values if like is None else like, dtype=float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    decimals = max(0, 4 - math.floor(math.log10(largest))) if largest else 0
    style = f",.{decimals}f" if decimals <= 9 and largest < 1e18 else ".4e"
    return [format(value, style) if math.isfinite(value) else "n/a" for value in values]


def with_error(value: float, error: float = 0.0) -> str:
    """Format a figure with its standard error, if it has one."""
    if not error > 0 or not math.isfinite(value):
        return figures([value])[0]
    shown = figures([value, error], like=[min(abs(value), max(error * 1e3, abs(value) / 1e3))])
    return " ± ".join(shown)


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
