"""What drives a figure, and how firm it is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysrisk._results import shares
from sysrisk.model.arguments.validation import integer
from sysrisk.report.plots.drawing import (
    BLUE,
    COLOURS,
    ORANGE,
    as_amounts,
    as_counts,
    bands,
    bars,
    finish,
    new_axes,
    plot_of,
    short,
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
    ax = new_axes(ax, 1.6 + 0.45 * len(result.tornado))
    for stood_in, colour, label in ((True, ORANGE, "Not in the input"), (False, BLUE, "Given")):
        for row, swing in enumerate(result.tornado):
            if swing.stood_in == stood_in:
                ax.barh(
                    row, swing.es_high - swing.es_low, 0.6, swing.es_low, color=colour, label=label
                )
                label = "_"
    ax.axvline(result.risk.es, color="black", lw=1, label="ES as it is")
    labels = [swing.label[0].upper() + swing.label[1:] for swing in result.tornado]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.use_sticky_edges = False
    as_amounts(ax.xaxis)
    return finish(ax, "Which assumption matters", "Expected shortfall", legend="outside")


@plot_of("robustness")
def share_bands(result: Robustness, ax: Axes | None = None, top: int = 10) -> Figure:
    """Plot the band of each leading bank's share of the ES, with that of its rank.

    Examples
    --------
    >>> plots.share_bands(robustness(System([60, 30, 10], 0.01), draws=8)).savefig("bands.png")
    """
    share, (best, _, worst) = shares(result.risk.es_contributions), result.rank_band
    order = np.argsort(-share, kind="stable")[: integer("top", top, 1, 500)]
    labels = [f"{short(result.names[i])} ({best[i]} to {worst[i]})" for i in order.tolist()]
    ax = bands(ax, labels, 100 * result.share_band[:, order], f"{result.band:.0%} of draws")
    ax.plot(100 * share[order], range(len(order)), "D", color=ORANGE, ms=5, label="As it is")
    ax.set_xlim(left=0)
    return finish(ax, "How firm the ranking is", "Percent of the ES", legend="lower right")


@plot_of("across_levels")
def levels(result: Levels, ax: Axes | None = None, top: int = 6) -> Figure:
    """Plot the largest shares of the ES against the confidence level.

    Examples
    --------
    >>> plots.levels(across_levels(System([60, 30, 10], 0.01))).savefig("levels.png")
    """
    ax, percents, period = new_axes(ax), 100 * result.shares, 1 / (1 - result.q)
    order = np.argsort(-result.spectral_contributions, kind="stable")[: integer("top", top, 1, 50)]
    for index, bank in enumerate(order.tolist()):
        colour, name = COLOURS[index % len(COLOURS)], short(result.names[bank]).lstrip("_")
        ax.plot(period, percents[:, bank], "o-", label=name, color=colour, ms=3)
    ax.set_xscale("log")
    ax.minorticks_off()
    shown = sorted({0, len(period) // 2, len(period) - 1})
    ax.set_xticks(period[shown], [f"{q:.6g}" for q in result.q[shown]])
    ax.set_ylim(bottom=0)
    return finish(ax, "Shares across levels", "Level q", "Percent of the ES", legend="outside")


@plot_of("sensitivities")
def sensitivities(result: Sensitivities, ax: Axes | None = None, top: int = 8) -> Figure:
    """Plot what a small step in each input of one bank adds to the ES.

    Examples
    --------
    >>> plots.sensitivities(sensitivities(System([60, 30, 10], 0.01))).savefig("steps.png")
    """
    ax, _ = bars(ax, result.names, result.changes(), top)
    as_amounts(ax.xaxis)
    return finish(ax, "What moves the ES", "Change in the ES", legend="lower right")


@plot_of("crisis_profile")
def failures(result: CrisisProfile, ax: Axes | None = None) -> Figure:
    """Plot how likely a crisis is to have at least each number of failures.

    Examples
    --------
    >>> plots.failures(crisis_profile(System([60, 30, 10], 0.01))).savefig("failures.png")
    """
    ax, seen = new_axes(ax, 3.2), result.at_least > min(RAREST_COUNT, result.at_least.max() / 2)
    chance = 100 * result.at_least[seen]
    ax.plot(result.counts[seen], chance, "o-", color=BLUE, ms=4, label="At least this many")
    ax.axvline(result.failures, color=ORANGE, label="Mean")
    as_counts(ax.xaxis)
    ax.set_ylim(0, 103)
    return finish(ax, "How many fail in a crisis", "Failures", "Percent of crises")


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
    return finish(ax, "Failures by bucket of PD", "Bucket, from low PDs to high", "Failures")
