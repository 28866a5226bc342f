"""Plots through Matplotlib. Each draws on `ax` or a new figure, and returns the figure."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from sysrisk._extras import require
from sysrisk._results import Chart, Tabular
from sysrisk.errors import InputError
from sysrisk.report.plots.changes import change
from sysrisk.report.plots.columns import column_charts, values_by_bank, values_in_order
from sysrisk.report.plots.drawing import own_axes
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
    from matplotlib.axes import Axes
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


def _draw(chart: Chart, **options: Any) -> "Figure":
    plots = {name: globals()[name] for name in __all__}
    plots |= {"bars": values_by_bank, "lines": values_in_order}
    figure: Figure = plots[chart.plot](chart.subject, **{**chart.options, **options})
    return figure


def drawn(charts: Iterable[Chart]) -> dict[str, "Figure"]:
    """Draw the charts that results name, each under its caption."""
    return {chart.caption: _draw(chart) for chart in charts}


def _chosen(result: Tabular, chart: object) -> Chart:
    """Return a result's chart by its place or its name, or that of a column by its key."""
    charts = result.charts()
    named = {each.plot: each for each in reversed(charts)}
    if not charts or (isinstance(chart, str) and chart not in named):
        named = column_charts(result) | named
        charts = charts or list(named.values())[:1]
    if not charts:
        raise InputError("This result has no numbers to plot.")
    if isinstance(chart, str) and chart in named:
        return named[chart]
    if isinstance(chart, int) and -len(charts) <= chart < len(charts):
        return charts[chart]
    choices = ", ".join(f"{place} or {each.plot!r}" for place, each in enumerate(charts))
    advice = "Axes go in as ax=. " if hasattr(chart, "figure") else ""
    raise InputError(f"chart is {chart!r}. {advice}Give {choices}, or the key of a column.")


def plot_result(result: Tabular, chart: int | str, ax: "Axes | None", **options: Any) -> "Axes":
    """Do what `result.plot` says."""
    chosen = _chosen(result, chart)
    if ax is not None:
        _draw(chosen, ax=ax, **options)
        return ax
    pyplot = require("matplotlib.pyplot", "Plotting")  # which shows its own figures alone
    figure = pyplot.figure()
    try:
        _draw(chosen, ax=(ax := own_axes(figure)), **options)
    except BaseException:
        pyplot.close(figure)
        raise
    return ax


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
