"""Plots through Matplotlib. Each draws on `ax` or a new figure, and returns the figure."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sysrisk._extras import require
from sysrisk._results import Chart, Tabular
from sysrisk.report.plots.changes import change
from sysrisk.report.plots.drawing import values_by_bank
from sysrisk.report.plots.drivers import (
    backtest,
    failures,
    levels,
    sensitivities,
    share_bands,
    tornado,
)
from sysrisk.report.plots.forecasts import forecast_bands
from sysrisk.report.plots.policy import bank_history, history, intervention, surcharges
from sysrisk.report.plots.risk import (
    comparison,
    contributions,
    network_bands,
    roles,
    shortfall_curve,
    tail_curve,
)
from sysrisk.report.plots.safety import fund_paths, regimes, sufficiency, who_pays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "backtest",
    "bank_history",
    "change",
    "comparison",
    "contributions",
    "failures",
    "for_result",
    "forecast_bands",
    "fund_paths",
    "history",
    "intervention",
    "levels",
    "network_bands",
    "regimes",
    "roles",
    "sensitivities",
    "share_bands",
    "shortfall_curve",
    "sufficiency",
    "surcharges",
    "tail_curve",
    "tornado",
    "who_pays",
]


def for_result(result: Tabular) -> dict[str, "Figure"]:
    """Return the plots that suit a result, each under a caption that says how to read it.

    Parameters
    ----------
    result : result
        Of any function of sysrisk.

    Returns
    -------
    dict of matplotlib.figure.Figure
        Empty for a result that has no plot.

    Examples
    --------
    >>> len(plots.for_result(tail_risk(System([60, 30, 10], 0.01))))
    2
    """
    return drawn(result.charts()) if isinstance(result, Tabular) else {}


def drawn(charts: Iterable[Chart]) -> dict[str, "Figure"]:
    """Draw the charts that results name, each under its caption."""
    plots = {name: globals()[name] for name in __all__} | {"bars": values_by_bank}
    return {chart.caption: plots[chart.plot](chart.subject, **chart.options) for chart in charts}


def to_svg(figure: "Figure") -> bytes:
    """Return a figure as SVG, with text as text: the same bytes each time, and in any thread.

    It changes no setting of the process. Charts are laid out to be read at any width from a
    phone's, 350 pixels, to about 36rem; a wider one has letters larger than the page's.
    """
    require("matplotlib", "The report")
    from sysrisk.report.plots.svg import Canvas  # on use, as it builds on Matplotlib's classes

    canvas, dpi = figure.canvas, figure.dpi
    try:
        return Canvas(figure).written()
    finally:
        figure.set_canvas(canvas)
        figure.set_dpi(dpi)
