"""Plots of a table's columns, which any result has, also one that was loaded."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrisk._results import Chart, Tabular
from sysrisk._results.quantities import Money, Number, Quantity, Share, Text
from sysrisk.report.plots.drawing import finish, line_style, new_axes
from sysrisk.report.plots.rows import bars
from sysrisk.report.plots.ticks import as_dates, as_money, as_numbers, as_percent, as_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

#: The first columns that put a table in order. Its plot has lines, where another has bars.
IN_ORDER = ("date", "year", "bucket")
#: What stands for a kind of result that has no chart, as after loading: the quantity, its kind,
#: which JSON does not keep, and the patterns of its columns' keys.
MAIN_COLUMNS: dict[str, tuple[str, type[Quantity], str]] = {
    "Assessment": ("Capital", Money, "required minimum_capital capital"),
    "Backtest": ("Number of {events}", Number, "predicted observed"),
    "CapitalCalibration": ("Capital ratio", Share, "capital_ratio"),
    "Check": ("Number of blank cells", Number, "blanks"),
    "CoVaR": ("ΔCoVaR", Money, "delta_covar"),
    "Comparison": ("ES contribution", Money, "*es_contribution"),
    "Concentration": ("Capital", Money, "simulated irb"),
    "Contagion": ("ES contribution", Money, "es_contribution es_contribution_before"),
    "CrisisProfile": ("Chance of {event} in a crisis", Share, "failure_probability"),
    "DealPrices": ("Capital and loss", Money, "capital expected_loss"),
    "DepositFund": ("Yearly premium", Money, "premium flat_premium"),
    "EconomicCapital": ("Capital and loss", Money, "capital expected_loss"),
    "ExpectedImpact": ("Surcharge over RWA", Share, "surcharge"),
    "Explanation": ("Change", Money, "change"),
    "FailureModel": ("Coefficient", Number, "coefficient"),
    "FixedPoint": ("ES contribution", Money, "es_contribution_before es_contribution_after"),
    "FundPaths": ("Balance", Money, "balance_at_*"),
    "History": ("Expected shortfall", Money, "es es_varying"),
    "Impacts": ("Loss over capital", Share, "impact vulnerability"),
    "Increment": ("ES contribution", Money, "es_contribution_after es_contribution_before"),
    "Intervention": ("ES contribution", Money, "es_contribution_before es_contribution_after"),
    "Levels": ("Spectral contribution", Money, "spectral_contribution"),
    "MarginalRisk": ("Marginal ES over {amount}", Share, "es_rate"),
    "NationalFunds": ("Expected shortfall", Money, "es pooled_es_contribution"),
    "NetworkBands": ("ES contribution", Money, "es_contribution_median"),
    "Procedures": ("Attributed risk", Money, "procedure_?"),
    "Regimes": ("Mean over all scenarios", Money, "*_expected_loss"),
    "Robustness": ("Share of the ES", Share, "share share_low share_high"),
    "RollingBacktest": ("Number of {events}", Number, "predicted observed"),
    "SafetyNet": ("Mean over all scenarios", Money, "*_mean"),
    "Sensitivities": ("ES contribution", Money, "es_contribution"),
    "TailExpectation": ("Mean loss", Money, "tce_contribution"),
}


def column_charts(result: Tabular) -> dict[str, Chart]:
    """Return a chart for each column of numbers, by its key; first, one of the `MAIN_COLUMNS`."""
    first, *others = result.table().columns
    numbers = {x.key: x for x in others if x.key and not isinstance(x, Text)}

    def chart(columns: Mapping[str, Quantity], quantity: str) -> Chart:
        options = {"names": first.value, "title": result.heading(), "quantity": quantity}
        if first.key in IN_ORDER:
            return Chart("", "lines", columns, options | {"result": result, "along": first.key})
        return Chart("", "bars", columns, options | {"result": result})

    charts = {key: chart({key: x}, x.label or key) for key, x in numbers.items()}
    name = getattr(result, "kind", type(result).__name__)
    quantity, kind, patterns = MAIN_COLUMNS.get(name, ("", Number, ""))
    main = {}
    for key in (key for each in patterns.split() for key in numbers if fnmatchcase(key, each)):
        se = numbers[f"{key}_se"].value if f"{key}_se" in numbers else numbers[key].se
        main[key] = kind(key, "", numbers[key].value, se)
    if not main:
        return charts
    whole = chart(main, quantity.format_map(vars(result.words)))
    return {whole.plot: whole} | charts | {x: replace(whole, subject={x: main[x]}) for x in main}


def _series(columns: Mapping[str, Quantity]) -> dict[str, Any]:
    """Return each column's values and errors; those of shares in percent."""
    series = {}
    for label, column in columns.items():
        values, factor = np.asarray(column.value, float), 100 if isinstance(column, Share) else 1
        se = np.zeros(len(values)) if column.se is None else np.nan_to_num(column.se)
        series[label] = factor * values, factor * se
    return series


def _label(axis: "Axis", columns: Mapping[str, Quantity], result: Tabular, quantity: str) -> str:
    """Tick an axis as suits the kind of the columns, and return its label."""
    first = next(iter(columns.values()))
    if isinstance(first, Money):
        return as_money(axis, result, quantity)
    if isinstance(first, Share):
        return as_percent(axis, quantity)
    as_numbers(axis)
    return quantity


def values_by_bank(
    columns: Mapping[str, Quantity],
    ax: "Axes | None" = None,
    *,
    names: Sequence[str],
    title: str,
    result: Tabular,
    quantity: str,
    top: int = 12,
) -> "Figure":
    """Plot some columns, each with its error, for the banks that lead in the first."""
    ax, _ = bars(ax, names, _series(columns), top)
    return finish(ax, title, _label(ax.xaxis, columns, result, quantity))


def values_in_order(
    columns: Mapping[str, Quantity],
    ax: "Axes | None" = None,
    *,
    names: Sequence[Any],
    title: str,
    result: Tabular,
    quantity: str,
    along: str,
) -> "Figure":
    """Plot some columns as lines, `along` one of `IN_ORDER`."""
    ax, places = new_axes(ax), np.array(names, "datetime64[D]" if along == "date" else int)
    for index, (label, (values, _)) in enumerate(_series(columns).items()):
        ax.plot(places, values, label=label, **line_style(index, len(places)))
    if along == "date":
        as_dates(ax.xaxis, places)
    else:
        as_years(ax.xaxis)
    return finish(ax, title, along.capitalize(), _label(ax.yaxis, columns, result, quantity))
