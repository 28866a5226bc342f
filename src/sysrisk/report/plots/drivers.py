"""What drives a figure, and how firm it is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysrisk._results import shares
from sysrisk.report.plots.declaring import plot_of
from sysrisk.report.plots.drawing import (
    BLUE,
    ORANGE,
    finish,
    line_style,
    new_axes,
)
from sysrisk.report.plots.rows import bands, bars, diamonds, leading, named_rows
from sysrisk.report.plots.ticks import (
    as_counts,
    as_given,
    as_money,
    as_percent,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysrisk.calibration.backtesting import Backtest
    from sysrisk.sensitivity.derivatives import Sensitivities
    from sysrisk.sensitivity.levels import Levels
    from sysrisk.sensitivity.profile import CrisisProfile
    from sysrisk.sensitivity.robustness import Robustness

RAREST_COUNT = 0.002  # of crises; a rarer number of failures would only stretch the axis


@plot_of("robustness")
def tornado(result: Robustness, ax: Axes | None = None) -> Figure:
    """Plot the ES with each input at the ends of its range, against the ES as it is.

    Examples
    --------
    >>> plots.tornado(robustness(System([60, 30, 10], 0.01), draws=8)).savefig("tornado.png")
    """
    labels = [swing.label[0].upper() + swing.label[1:] for swing in result.tornado]
    ax, thickness = named_rows(ax, labels, series=2)
    ax.use_sticky_edges = False
    for stood_in, colour, label in ((True, ORANGE, "Not in the input"), (False, BLUE, "Given")):
        for row, swing in enumerate(result.tornado):
            if swing.stood_in == stood_in:
                span = swing.es_high - swing.es_low
                ax.barh(row, span, thickness, swing.es_low, color=colour, label=label)
                label = "_"
    ax.axvline(result.risk.es, color="black", lw=1, label="ES as it is")
    return finish(ax, "Which assumption matters", as_money(ax.xaxis, result, "Expected shortfall"))


@plot_of("robustness")
def share_bands(result: Robustness, ax: Axes | None = None, top: int = 10) -> Figure:
    """Plot the band of each leading bank's share of the ES, with that of its rank.

    Examples
    --------
    >>> plots.share_bands(robustness(System([60, 30, 10], 0.01), draws=8)).savefig("bands.png")
    """
    share, (best, _, worst) = shares(result.risk.es_contributions), result.rank_band
    order = leading(share, top)
    labels = [f"{result.names[i]} ({best[i]} to {worst[i]})" for i in order]
    ax = bands(ax, labels, 100 * result.share_band[:, order], f"{result.band:.0%} of draws")
    diamonds(ax, 100 * share[order], "As it is")
    ax.set_xlim(left=0)
    return finish(ax, "How firm the ranking is", as_percent(ax.xaxis, "Share of the ES"))


@plot_of("across_levels")
def levels(result: Levels, ax: Axes | None = None, top: int = 6) -> Figure:
    """Plot the largest shares of the ES against the confidence level.

    Examples
    --------
    >>> plots.levels(across_levels(System([60, 30, 10], 0.01))).savefig("levels.png")
    """
    ax, percents, period = new_axes(ax), 100 * result.shares, 1 / (1 - result.q)
    for index, bank in enumerate(leading(result.spectral_contributions, top, 50)):
        name = result.names[bank].lstrip("_")
        ax.plot(period, percents[:, bank], label=name, **line_style(index, len(period)))
    ax.set_xscale("log")
    shown = sorted({0, len(period) // 2, len(period) - 1})
    as_given(ax.xaxis, {period[i]: f"{100 * result.q[i]:.6g}" for i in shown})
    ax.set_ylim(bottom=0)
    y = as_percent(ax.yaxis, "Share of the ES")
    return finish(ax, "Shares across levels", "Confidence level q (%)", y)


@plot_of("sensitivities")
def sensitivities(result: Sensitivities, ax: Axes | None = None, top: int = 8) -> Figure:
    """Plot what a small step in each input of one bank adds to the ES.

    Examples
    --------
    >>> plots.sensitivities(sensitivities(System([60, 30, 10], 0.01))).savefig("steps.png")
    """
    ax, _ = bars(ax, result.names, result.changes(), top)
    return finish(ax, "What moves the ES", as_money(ax.xaxis, result, "Change in the ES"))


@plot_of("crisis_profile")
def failures(result: CrisisProfile, ax: Axes | None = None) -> Figure:
    """Plot how likely a crisis is to have at least each number of failures.

    Examples
    --------
    >>> plots.failures(crisis_profile(System([60, 30, 10], 0.01))).savefig("failures.png")
    """
    ax, words = new_axes(ax, 2.5), result.words
    seen = result.at_least > min(RAREST_COUNT, result.at_least.max() / 2)
    counts, chance = result.counts[seen], 100 * result.at_least[seen]
    ax.plot(counts, chance, label="At least this many", **line_style(0, len(counts)))
    ax.axvline(result.failures, color=ORANGE, ls="--", label="Mean")
    as_counts(ax.xaxis)
    ax.set_ylim(0, 103)
    y = as_percent(ax.yaxis, "Share of crises")
    return finish(ax, f"How many {words.fail} in a crisis", f"Number of {words.events}", y)


@plot_of("calibration.backtest")
def backtest(result: Backtest, ax: Axes | None = None) -> Figure:
    """Plot predicted against observed failures, by bucket of PD.

    Examples
    --------
    >>> result = calibration.backtest([0.01, 0.02, 0.2, 0.3], [False, False, True, False])
    >>> plots.backtest(result).savefig("backtest.png")
    """
    ax, places = new_axes(ax), np.arange(1, len(result.banks) + 1)
    ax.bar(places - 0.2, result.predicted_by_bucket, 0.4, color=BLUE, label="Predicted")
    ax.bar(places + 0.2, result.observed_by_bucket, 0.4, color=ORANGE, label="Observed")
    as_counts(ax.xaxis)
    as_counts(ax.yaxis)
    events = result.words.events
    title = f"{events.capitalize()} by bucket of PD"
    return finish(ax, title, "Bucket, from low PDs to high", f"Number of {events}")
