"""Who pays, and how far a fund goes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysrisk.errors import InputError
from sysrisk.report.plots.declaring import plot_of
from sysrisk.report.plots.drawing import (
    BLUE,
    GREY,
    ORANGE,
    SKY,
    YELLOW,
    finish,
    line_style,
    new_axes,
)
from sysrisk.report.plots.rows import named_rows
from sysrisk.report.plots.ticks import (
    as_counts,
    as_money,
    as_numbers,
    as_percent,
)
from sysrisk.safety.regime import LAYERS
from sysrisk.safety.results import LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysrisk.safety.fund import DepositFund
    from sysrisk.safety.paths import FundPaths
    from sysrisk.safety.results import Regimes, SafetyNet

LAYER_COLOURS = dict(zip(LAYERS, (BLUE, SKY, ORANGE, "#bbbbbb", YELLOW), strict=True))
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
        raise InputError(
            "There are too few crises to sort by their size; draw more.", code="too-little-data"
        )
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
    x = as_money(ax.xaxis, result, "Need for capital in a crisis")
    y = as_percent(ax.yaxis, "Share of the need")
    return finish(ax, "Who pays, from small crises to large ones", x, y)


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
    (ax, thickness), left = named_rows(ax, list(result.results), series=3), np.zeros(len(rows))
    for key in result.layers():
        means = np.array([getattr(each, key).expected_loss for each in result.results.values()])
        ax.barh(rows, means, thickness, left, color=LAYER_COLOURS[key], label=LABELS[key])
        left = left + means
    x = as_money(ax.xaxis, result, "Mean need over all scenarios")
    return finish(ax, "Who pays under each regime", x)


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
    as_numbers(ax.yaxis, lambda chance: f"{100 - 100 * chance:.10g}%")
    x = as_percent(ax.xaxis, "Fund", "covered deposits")
    return finish(ax, "How likely the fund is to suffice", x, "Chance that it suffices (%)")


@plot_of("DepositFund.over_years")
def fund_paths(result: FundPaths, ax: Axes | None = None) -> Figure:
    """Plot the fund's median balance over the years, and that of its bad paths.

    Examples
    --------
    >>> fund = deposit_fund(System(1, [0.02, 0.01], 0.25), [800, 200])
    >>> plots.fund_paths(fund.over_years(5)).savefig("years.png")
    """
    ax, years = new_axes(ax), np.arange(len(result.dry_by_year) + 1)
    balances = zip(("Worst 1%", "Worst 10%", "Median"), result.balance_band, strict=True)
    for index, (label, balance) in enumerate(reversed(list(balances))):
        ax.plot(
            years, np.append(result.fund, balance), label=label, **line_style(index, len(years))
        )
    ax.axhline(0, color="black", lw=1)
    as_counts(ax.xaxis)
    y = as_money(ax.yaxis, result, "Balance")
    return finish(ax, "The fund from year to year", "Years from now", y)
