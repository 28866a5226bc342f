"""What a workbook's charts show: for each chart that a result names, the nearest native one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from sysrisk._results import Chart, Column, Scale, Tabular, shares
from sysrisk._results.quantities import Money, Probability, Quantity, Share, shown

Form: TypeAlias = Literal["bar", "column", "line", "tail"]
MOST_BARS, MOST_SERIES = 12, 4  # more are not taken in at a glance
LONGEST_NAME = 36  # characters, which fit beside the bars in one line
DEEPEST = 1e-3  # of the tail's probability; an exact curve goes on for many more decades
#: For a plot of a result's own table: the form, the title, the axis, and the columns' keys.
#: Without keys it has the amounts that readers get.
OF_TABLE: dict[str, tuple[Form, str, str, str]] = {
    "backtest": (
        "column",
        "Predicted and observed, by bucket of PD",
        "Number",
        "predicted observed",
    ),
    "comparison": ("bar", "The largest contributions to the ES", "ES contribution", ""),
    "failures": ("bar", "Who fails in a crisis", "Probability", "failure_probability"),
    "forecast_bands of failures": ("column", "Failures by year", "Number", "predicted observed"),
    "forecast_bands of loss": ("column", "Their cost by year", "Cost", "expected_loss loss"),
    "fund_paths": ("line", "The fund by year", "Balance", "mean_balance balance_at_0.01"),
    "history": ("line", "The ES over time", "ES", "es es_varying"),
    "intervention": (
        "bar",
        "Before and after the new capital",
        "ES contribution",
        "es_contribution_before es_contribution_after",
    ),
    "levels": ("bar", "The largest contributions over all levels", "ES", "spectral_contribution"),
    "network_bands": ("bar", "The medians over the networks", "Loss", ""),
    "regimes": ("column", "Who pays under each regime", "Amount paid", ""),
    "sensitivities": ("bar", "What moves the ES", "Change in the ES", ""),
    "share_bands": ("bar", "How firm each share is", "Share", "share_median share_low share_high"),
    "surcharges": ("bar", "The largest surcharges", "Share of RWA", "surcharge"),
}


@dataclass(frozen=True)
class Drawing:
    """A chart's words and numbers. `along` names the `points`, and `axis` the series' values."""

    form: Form
    title: str
    along: str
    points: Column
    axis: str
    series: Mapping[str, Column]
    is_share: bool = False


def drawings(result: Tabular, scale: Scale) -> Iterator[Drawing]:
    """Yield the charts of a result that have a native form and something to show."""
    for chart in result.charts():
        drawing = _drawing(chart, result, scale)
        if drawing and any(np.nan_to_num(x).any() for x in drawing.series.values()):
            yield drawing


def _drawing(chart: Chart, result: Tabular, scale: Scale) -> Drawing | None:
    subject = chart.subject
    if chart.plot == "bars":
        names, title = chart.options["names"], chart.options["title"]
        axis = chart.options.get("quantity", next(iter(subject)) if len(subject) == 1 else "")
        return _of_columns("bar", title, axis, "Name", names, subject, scale)
    if chart.plot == "contributions":
        parts = {"ES": subject.es_contributions, result.words.amount: subject.ead}
        series = {f"Share of {key}": Share("", "", shares(x)) for key, x in parts.items()}
        return _of_columns(
            "bar", "Who carries the ES", "Share", "Name", subject.names, series, scale
        )
    if chart.plot in ("tail_curve", "sufficiency"):
        return _tail(subject if chart.plot == "tail_curve" else subject.loss, scale)
    if chart.plot == "change":
        steps = subject.steps()
        moves = {"Change": Money("", "", [subject.by_driver[x] for x in steps])}
        causes = list(steps.values())
        return _of_columns("column", "The change by cause", "Change", "Cause", causes, moves, scale)
    plot = f"{chart.plot} of {chart.options['of']}" if "of" in chart.options else chart.plot
    if plot not in OF_TABLE:
        return None
    form, title, axis, keys = OF_TABLE[plot]
    if isinstance(subject, Mapping):  # runs to compare, of which the first has the rows
        names = next(iter(subject.values())).names
        runs = {key: x for key, x in subject.items() if x.names == names}
        amounts = {key: Money("", "", x.es_contributions) for key, x in runs.items()}
        return _of_columns(form, title, axis, "Name", names, amounts, scale)
    table = subject.table()
    chosen = [table[key] for key in keys.split()]
    chosen = chosen or [x for x in shown(table.columns) if isinstance(x, Money)]
    first, columns = table.columns[0], {x.label or x.key: x for x in chosen}
    return _of_columns(
        form, title, axis, first.label or first.key.capitalize(), first.value, columns, scale
    )


def _of_columns(
    form: Form,
    title: str,
    axis: str,
    along: str,
    names: Sequence[object],
    columns: Mapping[str, Quantity],
    scale: Scale,
) -> Drawing:
    """Bars are for the rows that are largest in the first column; other forms take all rows."""
    series = {
        label: np.asarray(column.in_scale(scale).value, dtype=float)
        for label, column in list(columns.items())[:MOST_SERIES]
    }
    rows = np.arange(len(names))
    if form == "bar":
        sizes = np.abs(np.nan_to_num(next(iter(series.values()))))
        rows = np.argsort(-sizes, kind="stable")[:MOST_BARS]
    first = next(iter(columns.values()))
    is_share = isinstance(first, Share | Probability)
    if isinstance(first, Money):
        axis = scale.label(axis) if axis else f"In {scale.name}"
    points = [_short(str(names[row])) for row in rows.tolist()]
    values = {label: x[rows] for label, x in series.items()}
    return Drawing(form, title, along, points, axis or "Share" * is_share, values, is_share)


def _short(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1].rstrip()}…"


def _tail(risk: Any, scale: Scale) -> Drawing | None:
    curve = risk.tail_curve
    if (drawn := curve.probability > DEEPEST * (1 - risk.q)).sum() < 2:
        return None
    loss, series = curve.loss[drawn] / scale.divisor, {"Probability": curve.probability[drawn]}
    title = "The chance of losing more than each amount"
    return Drawing("tail", title, scale.label("Loss"), loss, "Probability", series, is_share=True)
