"""Policies, and risk over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.validation import choice, integer
from sysrisk.report.plots.drawing import (
    BLUE,
    COLOURS,
    ORANGE,
    bars,
    finish,
    new_axes,
    plot_of,
    short,
    takes,
)
from sysrisk.report.plots.risk import comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysrisk.policy.history import History
    from sysrisk.policy.intervention import Intervention
    from sysrisk.policy.surcharges import ExpectedImpact

TITLES = {
    "share": "Shares of the ES (solid) and of liabilities (dotted)",
    "contribution": "ES contributions over time",
    "pd": "PDs over time",
}


@plot_of("policy.history")
def history(result: History, ax: Axes | None = None) -> Figure:
    """Plot the ES over time, at the fixed level and at q(t).

    Examples
    --------
    >>> panel = Panel([2019, 2020], [60, 40], [[0.01, 0.02], [0.03, 0.02]])
    >>> plots.history(policy.history(panel)).savefig("history.png")
    """
    ax = new_axes(ax)
    fixed, varying = (100 * es / result.exposure for es in (result.es, result.es_varying))
    ax.plot(result.dates, fixed, color=BLUE, label=f"q = {result.q:.12g}")
    ax.plot(result.dates, varying, color=ORANGE, label="q(t)")
    ax.fill_between(
        result.dates,
        fixed,
        varying,
        where=varying > fixed,
        color=ORANGE,
        alpha=0.2,
        lw=0,
        label="Buffers build",
    )
    ax.set_ylim(bottom=0)
    return finish(ax, "Expected shortfall over time", "", "Percent of liabilities")


def bank_history(
    result: History,
    banks: Sequence[str] | int = 6,
    ax: Axes | None = None,
    *,
    show: Literal["share", "contribution", "pd"] = "share",
) -> Figure:
    """Plot some banks over time: those named, or so many of the largest contributors.

    Parameters
    ----------
    result : History
        What `policy.history` returned.
    banks : sequence of str, or int
        Their names, or their number.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    show : {"share", "contribution", "pd"}
        The share of the ES, with that of liabilities dotted; the ES contribution over all
        liabilities; or the PD.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> panel = Panel([2019, 2020], [60, 40], [[0.01, 0.02], [0.03, 0.02]])
    >>> plots.bank_history(policy.history(panel), show="pd").savefig("pds.png")
    """
    takes("result", result, "History")
    panel, chosen = result.panel, _chosen(result, banks)
    label, values = {
        "share": ("Percent of the system", result.contributions / result.es[:, None]),
        "contribution": ("Percent of liabilities", result.contributions / result.exposure[:, None]),
        "pd": ("Percent", panel.pd),
    }[choice("show", show, TITLES)]
    ax = new_axes(ax)
    for index, bank in enumerate(chosen):
        colour = COLOURS[index % len(COLOURS)]
        name = short(panel.names[bank]).lstrip("_")
        ax.plot(result.dates, 100 * values[:, bank], color=colour, label=name)
        if show == "share":
            size = 100 * panel.ead[:, bank] / result.exposure
            ax.plot(result.dates, size, color=colour, ls=":", lw=1)
    ax.set_ylim(bottom=0)
    return finish(ax, TITLES[show], "", label, legend="outside")


def _chosen(result: History, banks: Sequence[str] | int) -> list[int]:
    if isinstance(banks, int):
        weight = np.nansum(result.contributions / result.es[:, None], axis=0)
        return list(np.argsort(-weight, kind="stable")[: integer("banks", banks, 1, 100)].tolist())
    names, wanted = result.panel.names, [banks] if isinstance(banks, str) else list(banks)
    if unknown := [repr(name) for name in wanted if name not in names]:
        raise InputError(f"banks has {listing(unknown)}; the panel has {listing(names)}.")
    return [names.index(name) for name in wanted]


@plot_of("policy.intervene", "policy.fixed_point")
def intervention(result: Intervention, ax: Axes | None = None, top: int = 12) -> Figure:
    """Plot the contributions before and after a policy.

    Examples
    --------
    >>> effect = policy.intervene(System([96, 48], 0.003), [4, 2], [1, 0])
    >>> plots.intervention(effect).savefig("effect.png")
    """
    return comparison(
        {"Before": result.before, "After": result.after}, ax, top, "Effect of the policy"
    )


@plot_of("policy.expected_impact")
def surcharges(result: ExpectedImpact, ax: Axes | None = None, top: int = 15) -> Figure:
    """Plot the surcharges of the largest banks, and their buckets.

    Examples
    --------
    >>> impact = policy.expected_impact(System([96, 48], 0.003))
    >>> plots.surcharges(impact).savefig("surcharges.png")
    """
    largest = np.argsort(-result.own_loss, kind="stable")[: integer("top", top, 1, 500)]
    series = {"Surcharge": (100 * result.surcharge[largest], np.zeros(len(largest)))}
    ax, order = bars(ax, [result.names[bank] for bank in largest], series, top)
    buckets = 100 * result.bucket[largest][order]
    ax.plot(buckets, range(len(order)), "|", color=ORANGE, ms=12, mew=2, label="Bucket")
    ax.set_xlim(left=0)
    return finish(ax, "Surcharges of the largest banks", "Percent of RWA", legend="lower right")
