"""Forecasts against what happened."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysrisk.model.arguments.validation import choice
from sysrisk.report.plots.declaring import plot_of
from sysrisk.report.plots.drawing import (
    BLUE,
    GREY,
    ORANGE,
    finish,
    new_axes,
)
from sysrisk.report.plots.ticks import (
    as_money,
    as_numbers,
    as_years,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysrisk.calibration.failures.record import RollingBacktest


@plot_of("calibration.rolling_backtest")
def forecast_bands(result: RollingBacktest, of: str = "loss", ax: Axes | None = None) -> Figure:
    """Plot each year's forecast as a band, and what happened as a dot.

    Examples
    --------
    >>> rng, cert = np.random.default_rng(0), np.arange(2400)  # synthetic banks
    >>> equity, year = rng.uniform(0, 10, 2400), 2000 + cert // 200
    >>> reports = {"cert": cert, "date": year, "assets": np.full(2400, 100), "equity": equity}
    >>> failed = equity < rng.normal(0, 2, 2400)
    >>> failures = {"cert": cert[failed], "date": year[failed] + 1}
    >>> result = calibration.rolling_backtest(reports, failures, 2012, 2012, ["equity"])
    >>> plots.forecast_bands(result, "failures").savefig("bands.png")
    """
    is_loss = choice("of", of, ("loss", "failures")) == "loss"
    model, happened = result.model, result.loss if is_loss else result.observed
    low, median, high, extreme = (model.loss_band if is_loss else model.failures_band).T
    ax, year = new_axes(ax), result.year
    ax.bar(year, high - low, 0.6, low, color=BLUE, alpha=0.45, label="Forecast, 5% to 95%")
    ax.bar(year, extreme - high, 0.6, high, color=BLUE, alpha=0.15, label="Up to 99.5%")
    ax.plot(year, median, "_", color=BLUE, ms=min(14, 140 / len(year)), mew=2, label="Median")
    if symbol := result.symbol:
        reach = (symbol.loss_band if is_loss else symbol.failures_band)[:, -1]
        ax.plot(year, reach, "x", color=GREY, label="SYMBOL's 99.5%")
    ax.plot(year, happened, "o", color=ORANGE, label="Happened", clip_on=False)
    # Years differ by orders of magnitude, and some have nothing.
    linear = 10 ** np.floor(np.log10(max(np.nanmax(extreme), 1e-9) / 1000)) if is_loss else 1
    ax.set_yscale("symlog", linthresh=linear, linscale=0.5)
    ax.set_ylim(0, None)
    as_years(ax.xaxis)
    if is_loss:
        y = as_money(ax.yaxis, result, f"Cost of {result.words.events}")
    else:
        as_numbers(ax.yaxis)
        y = f"Number of {result.words.events}"
    return finish(ax, "Each year against its forecast", "Year", y)
