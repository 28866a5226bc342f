"""The tail of the loss, and who it is owed to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrisk._results import shares
from sysrisk._types import Floats, Ints
from sysrisk.errors import InputError
from sysrisk.report.plots.declaring import plot_of, takes
from sysrisk.report.plots.drawing import (
    BLUE,
    GREY,
    ORANGE,
    Z95,
    finish,
    new_axes,
)
from sysrisk.report.plots.rows import bands, bars, diamonds, leading
from sysrisk.report.plots.ticks import (
    as_money,
    as_numbers,
    as_percent,
    scale_for,
    written,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysrisk.engines.results import TailExpectation, TailRisk
    from sysrisk.network.results import Contagion
    from sysrisk.network.uncertainty import NetworkBands
    from sysrisk.sensitivity.comparison import Comparison
    from sysrisk.sensitivity.levels import Levels

ROLES = {"lighter": (ORANGE, "^"), "fuel": (BLUE, "o"), "unclear": (GREY, "s")}
SPOTS = 40  # along each axis; points in one spot hide each other, and would only swell the file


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
    ax.step(curve.loss, curve.probability, where="post", color=BLUE, label="Chance")
    if curve.se.any():
        ax.fill_between(
            curve.loss, *curve.band(), step="post", color=BLUE, alpha=0.25, lw=0, label="95% band"
        )
    ax.axvline(risk.var, color=GREY, ls="--", label="VaR")
    ax.axvline(risk.es, color=ORANGE, label="ES")
    ax.set_yscale("log")
    as_numbers(ax.yaxis, lambda chance: f"{written(100 * chance)}%")
    x = as_money(ax.xaxis, risk, "Loss")
    return finish(ax, f"Tail of the loss, q = {risk.q:.12g}", x, "Chance of a greater loss (%)")


@plot_of("tail_risk")
def contributions(risk: TailRisk, ax: Axes | None = None, top: int = 20) -> Figure:
    """Plot the largest shares of the ES, with 95% intervals, against the shares of size.

    Examples
    --------
    >>> plots.contributions(tail_risk(System([60, 30, 10], 0.01))).savefig("shares.png")
    """
    share = 100 * shares(risk.es_contributions), 100 * risk.es_contributions_se / abs(risk.es or 1)
    ax, order = bars(ax, risk.names, {"Share of the ES": share}, top)
    size = 100 * shares(risk.ead)[order]
    diamonds(ax, size, f"Share of {risk.words.amount}")
    x = as_percent(ax.xaxis, f"Share of the {risk.words.whole}")
    return finish(ax, f"Who the ES is owed to, q = {risk.q:.12g}", x)


@plot_of("contagion")
def roles(result: Contagion, ax: Axes | None = None) -> Figure:
    """Plot lighters against fuel, and name the bank of each role that loses most.

    Examples
    --------
    >>> sheets = BalanceSheets([100, 80, 60], 4, 50, interbank_assets=10)
    >>> plots.roles(contagion(sheets, 10_000)).savefig("roles.png")
    """
    ax, share = new_axes(ax, 3.2), 100 * result.primary_share
    weight = 100 * shares(result.after.expected_loss_contributions)
    low, high = max(weight.min(), 1e-4) / 2, max(2.5 * weight.max(), 1e-3)
    heights = np.log(np.maximum(weight, low) / low) / np.log(high / low)
    leaders = {}
    for role, (colour, marker) in ROLES.items():
        banks = np.flatnonzero((np.array(result.role) == role) & ~np.isnan(share))
        if not len(banks):
            continue
        banks = banks[np.argsort(-weight[banks], kind="stable")]
        seen = banks[_distinct(share[banks] / 100, heights[banks])]
        whiskers = 100 * Z95 * result.primary_share_se[seen]
        style: dict[str, Any] = {"color": colour, "ls": ""}
        ax.errorbar(share[seen], weight[seen], xerr=whiskers, elinewidth=0.6, alpha=0.5, **style)
        label = f"{role.capitalize()} ({len(banks):,})"
        ax.plot(share[seen], weight[seen], marker=marker, ms=4, label=label, **style)
        leaders[banks[0]] = style | {"marker": marker}
    for bank, style in leaders.items():  # named in the legend, where no names collide
        name = result.names[bank].lstrip("_")
        ax.plot(share[bank], weight[bank], ms=9, mec="black", label=name, **style)
    ax.axvline(50, color=GREY, ls="--", lw=1)
    ax.set(yscale="log", xlim=(-3, 103), ylim=(low, high))
    x = as_percent(ax.xaxis, "Primary defaults", "its defaults in large crises")
    return finish(ax, "Lighters and fuel", x, as_percent(ax.yaxis, "Share of the expected loss"))


def _distinct(across: Floats, up: Floats) -> Ints:
    """Return the first of the points, from 0 to 1, in each spot of about a marker's size."""
    spots = np.round(np.column_stack([across, up]) * SPOTS)
    return np.sort(np.unique(spots, axis=0, return_index=True)[1])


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
    return finish(ax, title, as_money(ax.xaxis, next(iter(results.values())), "ES contribution"))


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
    scale = scale_for(mean.max(), each[0])
    x = as_money(ax.xaxis, each[0], "Loss level", scale)
    y = as_money(ax.yaxis, each[0], "Mean loss", scale)
    return finish(ax, "Expected shortfall against the loss level", x, y)


@plot_of("contagion_bands")
def network_bands(result: NetworkBands, ax: Axes | None = None, top: int = 12) -> Figure:
    """Plot the band of the largest ES contributions over the sampled networks.

    Examples
    --------
    >>> sheets = BalanceSheets(100, 4, 50, interbank_assets=[8, 9, 10, 12])
    >>> plots.network_bands(contagion_bands(sheets, 3, 2_000)).savefig("bands.png")
    """
    band = np.nan_to_num(result.band("es_contribution"))
    order = leading(band[1], top)
    names = [result.names[bank] for bank in order]
    ax = bands(ax, names, band[:, order], f"{result.level:.0%} of networks")
    before = result.first.before.es_contributions[order]
    diamonds(ax, before, "Without contagion")
    return finish(ax, "How much the network matters", as_money(ax.xaxis, result, "ES contribution"))
