"""How an axis counts: in money, percent, whole numbers, powers of ten or dates.

Call these once the data are drawn. The data stay in the input's unit, so that a user can add to a
plot from a result's own figures; only the ticks' labels are in the readers' scale.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrisk._extras import require
from sysrisk._results import Scale, Tabular

if TYPE_CHECKING:
    from matplotlib.axis import Axis

STEPS = [1, 2, 2.5, 5, 10]  # between ticks, as in Matplotlib's default
READABLE = 0.1, 1e6  # where an axis must end in the result's scale, or it gets one of its own
FEW_DATES = 4  # each of so many has its own tick
PLAIN = 1e-9, 1e13  # numbers beyond these are shorter with an exponent


def _ticker() -> Any:
    return require("matplotlib.ticker", "Plotting")


def written(value: float) -> str:
    """Write a tick's number in full, with commas."""
    if value and not PLAIN[0] <= abs(value) < PLAIN[1]:
        return f"{value:.3g}"
    return f"{value:z.12f}".rstrip("0").rstrip(".") if abs(value) < 1 else f"{value:,.13g}"


def ticked(axis: "Axis", locator: Any, write: Callable[[float], str] = written) -> None:
    """Give an axis those of a locator's ticks for whose labels it has room."""
    from sysrisk.report.plots.spacing import Spaced  # on use, as it builds on Matplotlib's classes

    axis.set_major_formatter(lambda value, _: write(value))
    axis.set_major_locator(Spaced(locator, axis))
    axis.set_minor_locator(_ticker().NullLocator())


def as_numbers(axis: "Axis", write: Callable[[float], str] = written) -> None:
    """Tick a linear or logarithmic axis at round numbers."""
    ticker, (low, high) = _ticker(), sorted(axis.get_view_interval())
    if axis.get_scale() == "symlog":
        locator = axis.get_major_locator()
    elif axis.get_scale() == "log" and high > 5 * low:  # a shorter one has too few round ticks
        locator = ticker.LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5), numticks=99)
    else:
        locator = ticker.MaxNLocator(6, steps=STEPS)
    ticked(axis, locator, write)


def as_counts(axis: "Axis", write: Callable[[float], str] = written) -> None:
    ticked(axis, _ticker().MaxNLocator(steps=[1, 2, 5, 10], integer=True, min_n_ticks=1), write)


def as_years(axis: "Axis") -> None:
    as_counts(axis, "{:.0f}".format)


def as_given(axis: "Axis", labels: dict[float, str]) -> None:
    """Tick an axis at these places."""
    ticked(axis, _ticker().FixedLocator(sorted(labels)), lambda x: labels.get(x, written(x)))


def scale_for(end: float, result: Tabular) -> Scale:
    """Return the scale of the result's table, unless an axis's `end` is far from it."""
    scale = result.scale()
    is_readable = READABLE[0] <= end / scale.divisor < READABLE[1]
    return scale if is_readable else Scale.fitting([end], scale.unit)


def as_money(axis: "Axis", result: Tabular, quantity: str, scale: Scale | None = None) -> str:
    """Tick an axis of amounts, and return its label, such as "Loss (EUR billions)"."""
    chosen = scale or scale_for(np.abs(axis.get_view_interval()).max(), result)
    as_numbers(axis, lambda value: written(value / chosen.divisor))
    return f"{quantity} ({chosen.name})"


def as_percent(axis: "Axis", quantity: str, of: str = "") -> str:
    """Tick an axis of percentages, and return its label, such as "Surcharge (% of RWA)"."""
    as_numbers(axis)
    return f"{quantity} (%{of and f' of {of}'})"


def as_dates(axis: "Axis", days: Any) -> None:
    """Tick an axis of dates by years, months or days."""
    dates, span = require("matplotlib.dates", "Plotting"), np.ptp(days).astype(int)
    if len(days) <= FEW_DATES:
        locator, letters = _ticker().FixedLocator(dates.date2num(days)), 10
    elif span > 3 * 365:
        locator, letters = dates.YearLocator(), 4
    else:
        locator, letters = (dates.MonthLocator(), 7) if span > 90 else (dates.DayLocator(), 10)
    ticked(axis, locator, lambda value: dates.num2date(value).isoformat()[:letters])
