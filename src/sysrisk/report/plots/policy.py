"""Policies, and risk over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.validation import choice, integer
from sysrisk.report.plots.declaring import plot_of, takes
from sysrisk.report.plots.drawing import (
    ORANGE,
    finish,
    line_style,
    new_axes,
)
from sysrisk.report.plots.risk import comparison
from sysrisk.report.plots.rows import bars, leading
from sysrisk.report.plots.ticks import (
    as_dates,
    as_percent,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysrisk.policy.history import History
    from sysrisk.policy.intervention import Intervention
    from sysrisk.policy.surcharges import ExpectedImpact

TITLES = {
    "share": "Shares of the ES (solid) and of {} (dotted)",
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
    days = len(result.dates)
    ax.plot(result.dates, fixed, label=f"q = {result.q:.12g}", **line_style(0, days))
    ax.plot(result.dates, varying, label="q(t)", **line_style(1, days))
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
    as_dates(ax.xaxis, result.dates)
    y = as_percent(ax.yaxis, "ES", result.words.amount)
    return finish(ax, "Expected shortfall over time", "Date", y)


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
    words, amount, parts = result.words, result.words.amount, result.contributions
    quantity, of, values = {
        "share": (f"Share of the {words.whole}", "", parts / result.es[:, None]),
        "contribution": ("ES contribution", amount, parts / result.exposure[:, None]),
        "pd": ("PD", "", panel.pd),
    }[choice("show", show, TITLES)]
    ax = new_axes(ax)
    for index, bank in enumerate(chosen):
        style, name = line_style(index, len(result.dates)), panel.names[bank].lstrip("_")
        ax.plot(result.dates, 100 * values[:, bank], label=name, **style)
        if show == "share":
            size = 100 * panel.ead[:, bank] / result.exposure
            ax.plot(result.dates, size, color=style["color"], ls=":", lw=1)
    ax.set_ylim(bottom=0)
    as_dates(ax.xaxis, result.dates)
    return finish(ax, TITLES[show].format(amount), "Date", as_percent(ax.yaxis, quantity, of))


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
    largest = leading(result.own_loss, top)
    series = {"Surcharge": (100 * result.surcharge[largest], np.zeros(len(largest)))}
    ax, order = bars(ax, [result.names[bank] for bank in largest], series, top)
    buckets = 100 * result.bucket[largest][order]
    ax.plot(buckets, range(len(order)), "|", color=ORANGE, ms=11, mew=2, label="Bucket")
    ax.set_xlim(left=0)
    return finish(
        ax,
        f"Surcharges of the largest {result.words.many}",
        as_percent(ax.xaxis, "Surcharge", "RWA"),
    )
