"""Who pays, and how far a fund goes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysrisk.errors import InputError
from sysrisk.report.plots.drawing import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    as_amounts,
    as_counts,
    finish,
    new_axes,
    plot_of,
    short,
)
from sysrisk.safety.regime import LAYERS
from sysrisk.safety.results import LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysrisk.safety.fund import DepositFund
    from sysrisk.safety.paths import FundPaths
    from sysrisk.safety.results import Regimes, SafetyNet

LAYER_COLOURS = dict(zip(LAYERS, (BLUE, COLOURS[2], ORANGE, GREY, COLOURS[3]), strict=True))
MILDEST_SHOWN = 0.8  # of crises at least as bad; milder classes would only stretch the axis


@plot_of("safety_net")
def who_pays(result: SafetyNet, ax: Axes | None = None) -> Figure:
    """Plot each layer's share of the need, stacked, from mild crises to severe ones.

    Examples
    --------
    >>> result = safety_net(BalanceSheets([900, 500], 50, 400), 10_000)
    >>> plots.who_pays(result).savefig("layers.png")
    """
    classes = result.by_need
    if not len(classes.need):
        raise InputError("There are too few crises to sort by their size; draw more.")
    shown = classes.probability <= max(
        MILDEST_SHOWN * classes.probability[0], classes.probability[-1]
    )
    need, ax = classes.need[shown], new_axes(ax)
    ax.stackplot(
        need,
        [100 * paid[shown] / need for paid in classes.paid.values()],
        labels=[LABELS[key] for key in classes.paid],
        colors=[LAYER_COLOURS[key] for key in classes.paid],
    )
    if result.need.var > need[0]:
        ax.axvline(
            result.need.var, color="black", ls="--", lw=1, label=f"VaR at {result.need.q:.6g}"
        )
    ax.set(xscale="log", ylim=(0, 100))
    ax.margins(x=0)
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    ax.xaxis.set_minor_formatter("")
    x = "The banks' need for capital in a crisis"
    return finish(
        ax, "Who pays, from small crises to large ones", x, "Percent of the need", legend="outside"
    )


@plot_of("compare_regimes")
def regimes(result: Regimes, ax: Axes | None = None) -> Figure:
    """Plot each layer's mean under each regime, stacked.

    Examples
    --------
    >>> rules = {"today": Regime(), "no fund": Regime(resolution_fund=0)}
    >>> both = compare_regimes(BalanceSheets([900, 500], 50, 400), rules, 10_000)
    >>> plots.regimes(both).savefig("regimes.png")
    """
    rows = np.arange(len(result.results))
    ax, left = new_axes(ax, 1.8 + 0.45 * len(rows)), np.zeros(len(rows))
    for key in result.layers():
        means = np.array([getattr(each, key).expected_loss for each in result.results.values()])
        ax.barh(rows, means, 0.6, left, color=LAYER_COLOURS[key], label=LABELS[key])
        left = left + means
    ax.set_yticks(rows, list(map(short, result.results)), parse_math=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    as_amounts(ax.xaxis)
    return finish(ax, "Who pays under each regime", "Mean over all scenarios", legend="outside")


@plot_of("deposit_fund")
def sufficiency(result: DepositFund, ax: Axes | None = None) -> Figure:
    """Plot the chance that a fund suffices against its size. This runs a few short simulations.

    Examples
    --------
    >>> plots.sufficiency(deposit_fund(System(1, [0.02, 0.01]), [800, 200])).savefig("fund.png")
    """
    ax, percent = new_axes(ax), 100 / result.covered_deposits.sum()
    curves = result.sufficiency()
    for (key, curve), colour, line in zip(curves.items(), (BLUE, ORANGE), ("-", "--"), strict=True):
        seen = (curve.loss > 0) & (curve.probability >= (1 - result.q) / 100)
        points = percent * curve.loss[seen], curve.probability[seen]
        ax.step(*points, where="post", color=colour, ls=line, label=f"For {key}")
    ax.axhline(1 - result.q, color=GREY, ls=":", label="The target's level")
    if result.fund:
        ax.axvline(percent * result.fund, color="black", lw=1, label="The fund tested")
    ax.set(xscale="log", yscale="log")
    ax.invert_yaxis()
    for axis, text in (
        (ax.xaxis, lambda x, _: f"{x:g}"),
        (ax.yaxis, lambda x, _: f"{100 - 100 * x:.10g}%"),
    ):
        axis.set_major_formatter(text)
        axis.set_minor_formatter("")
    return finish(
        ax, "How likely the fund is to suffice", "Fund, in percent of covered deposits", "Chance"
    )


@plot_of("DepositFund.over_years")
def fund_paths(result: FundPaths, ax: Axes | None = None) -> Figure:
    """Plot the fund's median balance over the years, and that of its bad paths.

    Examples
    --------
    >>> fund = deposit_fund(System(1, [0.02, 0.01], 0.25), [800, 200])
    >>> plots.fund_paths(fund.over_years(5)).savefig("years.png")
    """
    ax, years = new_axes(ax), np.arange(len(result.dry_by_year) + 1)
    styles = {"Worst 1%": ORANGE, "Worst 10%": COLOURS[4], "Median": BLUE}
    for (label, colour), balance in reversed(
        list(zip(styles.items(), result.balance_band, strict=True))
    ):
        ax.plot(years, np.append(result.fund, balance), color=colour, label=label)
    ax.axhline(0, color="black", lw=1)
    as_counts(ax.xaxis)
    as_amounts(ax.yaxis)
    return finish(ax, "The fund from year to year", "Year", "Balance")
