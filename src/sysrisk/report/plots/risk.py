"""The tail of the loss, and who it is owed to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrisk._results import shares
from sysrisk.errors import InputError
from sysrisk.model.arguments.validation import integer
from sysrisk.report.plots.drawing import (
    BLUE,
    GREY,
    ORANGE,
    Z95,
    as_amounts,
    bands,
    bars,
    finish,
    new_axes,
    plot_of,
    short,
    takes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysrisk.engines.results import TailExpectation, TailRisk
    from sysrisk.network.results import Contagion
    from sysrisk.network.uncertainty import NetworkBands
    from sysrisk.sensitivity.comparison import Comparison
    from sysrisk.sensitivity.levels import Levels


@plot_of("tail_risk")
def tail_curve(risk: TailRisk, ax: Axes | None = None) -> Figure:
    """Plot the probability of exceeding each loss, with its 95% band, the VaR and the ES.

    Examples
    --------
    >>> plots.tail_curve(tail_risk(System([60, 30, 10], 0.01))).savefig("tail.png")
    """
    curve = risk.tail_curve
    if not len(curve.loss):
        raise InputError("This result has no tail curve; the analytic engine gives none.")
    ax = new_axes(ax)
    ax.step(curve.loss, curve.probability, where="post", color=BLUE, label="P(loss is exceeded)")
    if curve.se.any():
        ax.fill_between(
            curve.loss, *curve.band(), step="post", color=BLUE, alpha=0.25, lw=0, label="95% band"
        )
    ax.axvline(risk.var, color=GREY, ls="--", label="VaR")
    ax.axvline(risk.es, color=ORANGE, label="ES")
    ax.set_yscale("log")
    as_amounts(ax.xaxis)
    return finish(ax, f"Tail of the loss, q = {risk.q:.12g}", "Loss", "Probability")


@plot_of("tail_risk")
def contributions(risk: TailRisk, ax: Axes | None = None, top: int = 20) -> Figure:
    """Plot the largest shares of the ES, with 95% intervals, against the shares of size.

    Examples
    --------
    >>> plots.contributions(tail_risk(System([60, 30, 10], 0.01))).savefig("shares.png")
    """
    share = 100 * shares(risk.es_contributions), 100 * risk.es_contributions_se / abs(risk.es or 1)
    ax, order = bars(ax, risk.names, {"Share of ES, with 95% interval": share}, top)
    size = 100 * shares(risk.ead)[order]
    ax.plot(size, range(len(order)), "D", color=ORANGE, ms=5, label="Share of liabilities")
    return finish(
        ax,
        f"Who the ES is owed to, q = {risk.q:.12g}",
        "Percent of the system",
        legend="lower right",
    )


@plot_of("contagion")
def roles(result: Contagion, ax: Axes | None = None) -> Figure:
    """Plot lighters against fuel, and name the bank of each role that loses most.

    Examples
    --------
    >>> sheets = BalanceSheets([100, 80, 60], 4, 50, interbank_assets=10)
    >>> plots.roles(contagion(sheets, 10_000)).savefig("roles.png")
    """
    ax, share = new_axes(ax, 4.8), 100 * result.primary_share
    weight = 100 * shares(result.after.expected_loss_contributions)
    for role, colour in (("lighter", ORANGE), ("fuel", BLUE), ("unclear", GREY)):
        in_role = (np.array(result.role) == role) & ~np.isnan(share)
        ax.errorbar(
            share[in_role],
            weight[in_role],
            xerr=100 * Z95 * result.primary_share_se[in_role],
            fmt="o",
            ms=5,
            lw=0.8,
            color=colour,
            label=f"{role} ({in_role.sum()})",
        )
        for bank in np.argsort(-weight * in_role)[: min(in_role.sum(), 1)].tolist():
            ax.annotate(
                short(result.names[bank]),
                (share[bank], weight[bank]),
                (0, 6),
                textcoords="offset points",
                ha="center",
                fontsize=8,
                parse_math=False,
            )
    ax.axvline(50, color=GREY, ls="--", lw=1)
    ax.set_xlim(0, 102)
    ax.set_yscale("log")
    ax.set_ylim(max(weight.min(), 1e-4) / 2, 2.5 * weight.max())
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    x = "Primary defaults, in percent of its defaults in large crises"
    return finish(ax, "Lighters and fuel", x, "Percent of the expected loss")


def comparison(
    results: Comparison | Mapping[str, TailRisk],
    ax: Axes | None = None,
    top: int = 12,
    title: str = "ES contributions compared",
) -> Figure:
    """Plot the contributions of the same banks under several engines, models or stresses.

    Parameters
    ----------
    results : Comparison, or mapping of TailRisk
        Each result under its name.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    top : int
        How many banks to show.
    title : str
        Of the plot.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> both = stress(System([60, 30, 10], 0.01), {"worse": Stress(pd_factor=2)})
    >>> plots.comparison(both).savefig("stress.png")
    """
    if not isinstance(results, Mapping):
        takes("results", results, "Comparison", "Mapping")
        results = results.results
    if len(names := {risk.names for risk in results.values()}) != 1:
        raise InputError("Give at least one system, and the same banks in order in each.")
    series = {key: (x.es_contributions, x.es_contributions_se) for key, x in results.items()}
    ax, _ = bars(ax, names.pop(), series, top)
    as_amounts(ax.xaxis)
    return finish(ax, title, "ES contribution, with 95% interval", legend="lower right")


def shortfall_curve(
    results: Levels | Sequence[TailRisk | TailExpectation], ax: Axes | None = None
) -> Figure:
    """Plot the mean loss from each loss level upwards, as García-Céspedes and Moreno's figure 4.

    Parameters
    ----------
    results : Levels, or sequence of TailRisk or TailExpectation
        One for each point.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> risks = tail_risk(System([60, 30, 10], 0.01), [0.99, 0.999])
    >>> plots.shortfall_curve(risks).savefig("curve.png")
    """
    each: Any = getattr(results, "risks", results)
    for result in each:
        takes("A result", result, "TailRisk", "TailExpectation")
    points = [(x.loss_level, x.tce, x.tce_se) for x in each]
    loss, mean, se = np.array(sorted(points)).T
    ax = new_axes(ax)
    ax.errorbar(loss, mean, Z95 * se, fmt="o-", ms=4, color=BLUE, label="Mean loss from there up")
    ax.plot(loss, loss, color=GREY, ls="--", label="The loss level itself")
    as_amounts(ax.xaxis)
    as_amounts(ax.yaxis)
    return finish(ax, "Expected shortfall against the loss level", "Loss level", "Mean loss")


@plot_of("contagion_bands")
def network_bands(result: NetworkBands, ax: Axes | None = None, top: int = 12) -> Figure:
    """Plot the band of the largest ES contributions over the sampled networks.

    Examples
    --------
    >>> sheets = BalanceSheets(100, 4, 50, interbank_assets=[8, 9, 10, 12])
    >>> plots.network_bands(contagion_bands(sheets, 3, 2_000)).savefig("bands.png")
    """
    band = np.nan_to_num(result.band("es_contribution"))
    order = np.argsort(-band[1], kind="stable")[: integer("top", top, 1, 500)]
    names = [short(result.names[bank]) for bank in order.tolist()]
    ax = bands(ax, names, band[:, order], f"{result.level:.0%} of networks")
    before = result.first.before.es_contributions[order]
    ax.plot(before, range(len(order)), "D", color=ORANGE, ms=5, label="Without contagion")
    as_amounts(ax.xaxis)
    return finish(ax, "How much the network matters", "ES contribution", legend="lower right")
