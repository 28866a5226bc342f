"""Plots through Matplotlib. Each draws on `ax` or a new figure, and returns the figure."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrisk._extras import require
from sysrisk._tabular import shares
from sysrisk._types import Floats
from sysrisk.engines.results import TailRisk
from sysrisk.errors import InputError
from sysrisk.model.validation import instance, integer
from sysrisk.network.results import Contagion
from sysrisk.policy.history import History
from sysrisk.policy.intervention import Intervention
from sysrisk.sensitivity.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
LONGEST_LABEL = 32
Z95 = 1.96


def _axes(ax: Any, height: float = 4.2) -> Any:
    if ax is None:
        figure = require("matplotlib.figure", "Plotting").Figure((8, height), layout="constrained")
        ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _finish(ax: Any, title: str, x: str, y: str = "", legend: str = "best") -> "Figure":
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, loc="left", fontweight="bold")
    for text in ax.legend(frameon=False, loc=legend).get_texts():
        text.set_parse_math(False)
    figure: Figure = ax.figure
    return figure


def _short(name: str) -> str:
    name = "".join(letter for letter in " ".join(name.split()) if letter.isprintable())
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"


def _amounts(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axis.get_major_locator().set_params(nbins=6)


def _bars(
    ax: Any, names: Sequence[str], series: Mapping[str, tuple[Floats, Floats]], top: int
) -> tuple[Any, list[int]]:
    """Draw the `top` banks of the first series, with a bar and a 95% interval for each series."""
    first = next(iter(series.values()))[0]
    order = np.argsort(-first, kind="stable")[: integer("top", top, 1, 500)].tolist()
    ax, height = _axes(ax, 1.4 + len(order) * (0.14 + 0.11 * len(series))), 0.8 / len(series)
    for index, (label, (values, se)) in enumerate(series.items()):
        places = np.arange(len(order)) - 0.4 + (index + 0.5) * height
        style = {
            "label": label.lstrip("_"),
            "color": COLOURS[index % len(COLOURS)],
            "error_kw": {"lw": 1},
        }
        ax.barh(places, values[order], height, xerr=Z95 * se[order], **style)
    ax.set_yticks(range(len(order)), [_short(names[i]) for i in order], parse_math=False)
    ax.set_ylim(len(order) - 0.4, -0.6)
    return ax, order


def tail_curve(risk: TailRisk, ax: Any = None) -> "Figure":
    """Plot the probability of exceeding each loss, with its 95% band, the VaR and the ES."""
    instance("risk", risk, TailRisk)
    curve = risk.tail_curve
    if not len(curve.loss):
        raise InputError("This result has no tail curve; the analytic engine gives none.")
    ax = _axes(ax)
    ax.step(curve.loss, curve.probability, where="post", color=BLUE, label="P(loss is exceeded)")
    if curve.se.any():
        ax.fill_between(
            curve.loss, *curve.band(), step="post", color=BLUE, alpha=0.25, lw=0, label="95% band"
        )
    ax.axvline(risk.var, color=GREY, ls="--", label="VaR")
    ax.axvline(risk.es, color=ORANGE, label="ES")
    ax.set_yscale("log")
    _amounts(ax.xaxis)
    return _finish(ax, f"Tail of the loss, q = {risk.q:.12g}", "Loss", "Probability")


def contributions(risk: TailRisk, ax: Any = None, top: int = 20) -> "Figure":
    """Plot the largest shares of the ES, with 95% intervals, against the shares of size."""
    instance("risk", risk, TailRisk)
    share = 100 * shares(risk.es_contributions), 100 * risk.es_contributions_se / abs(risk.es or 1)
    ax, order = _bars(ax, risk.names, {"Share of ES, with 95% interval": share}, top)
    size = 100 * shares(risk.ead)[order]
    ax.plot(size, range(len(order)), "D", color=ORANGE, ms=5, label="Share of liabilities")
    return _finish(
        ax,
        f"Who the ES is owed to, q = {risk.q:.12g}",
        "Percent of the system",
        legend="lower right",
    )


def history(result: History, ax: Any = None) -> "Figure":
    """Plot the ES over time, at the fixed level and at q(t)."""
    instance("result", result, History)
    ax = _axes(ax)
    fixed, varying = (100 * es / result.exposure for es in (result.es, result.es_varying))
    ax.plot(result.dates, fixed, color=BLUE, label=f"q = {result.q:.12g}")
    ax.plot(result.dates, varying, color=ORANGE, label="q(t)")
    shade = {"color": ORANGE, "alpha": 0.2, "lw": 0, "label": "Buffers build"}
    ax.fill_between(result.dates, fixed, varying, where=varying > fixed, **shade)
    ax.set_ylim(bottom=0)
    return _finish(ax, "Expected shortfall over time", "", "Percent of liabilities")


def roles(result: Contagion, ax: Any = None) -> "Figure":
    """Plot lighters against fuel, and name the bank of each role that loses most."""
    instance("result", result, Contagion)
    ax, share = _axes(ax, 4.8), 100 * result.primary_share
    weight = 100 * shares(result.after.expected_loss_contributions)
    for role, colour in (("lighter", ORANGE), ("fuel", BLUE), ("unclear", GREY)):
        own = (np.array(result.role) == role) & ~np.isnan(share)
        ax.errorbar(
            share[own],
            weight[own],
            xerr=100 * Z95 * result.primary_share_se[own],
            fmt="o",
            ms=5,
            lw=0.8,
            color=colour,
            label=f"{role} ({own.sum()})",
        )
        for bank in np.argsort(-weight * own)[: min(own.sum(), 1)].tolist():
            place = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center", "fontsize": 8}
            ax.annotate(
                _short(result.names[bank]), (share[bank], weight[bank]), parse_math=False, **place
            )
    ax.axvline(50, color=GREY, ls="--", lw=1)
    ax.set_xlim(0, 102)
    ax.set_yscale("log")
    ax.set_ylim(max(weight.min(), 1e-4) / 2, 2.5 * weight.max())
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    x = "Primary defaults, in percent of its defaults in large crises"
    return _finish(ax, "Lighters and fuel", x, "Percent of the expected loss")


def comparison(
    results: Comparison | Mapping[str, TailRisk],
    ax: Any = None,
    top: int = 12,
    title: str = "ES contributions compared",
) -> "Figure":
    """Plot the contributions of the same banks under several engines, models or stresses."""
    instance("results", results, Comparison, Mapping)
    found = results if isinstance(results, Comparison) else Comparison.of(results)
    series = {key: (x.es_contributions, x.es_contributions_se) for key, x in found.results.items()}
    ax, _ = _bars(ax, found.base.names, series, top)
    _amounts(ax.xaxis)
    return _finish(ax, title, "ES contribution, with 95% interval", legend="lower right")


def intervention(result: Intervention, ax: Any = None, top: int = 12) -> "Figure":
    """Plot the contributions before and after a policy."""
    instance("result", result, Intervention)
    return comparison(
        {"Before": result.before, "After": result.after}, ax, top, "Effect of the policy"
    )


def for_result(result: object) -> dict[str, "Figure"]:
    """Return the plots that suit a result, each under a description."""
    risk = getattr(result, "risk", result)
    found = {}
    if isinstance(risk, TailRisk):
        found["Each bank's share of the ES and of liabilities"] = contributions(risk)
        if len(risk.tail_curve.loss) > 1:
            found["The probability of exceeding each loss"] = tail_curve(risk)
    elif isinstance(result, Contagion):
        found["Lighters and fuel"] = roles(result)
        both = {"Without contagion": result.before, "With contagion": result.after}
        found["Contributions with and without contagion"] = comparison(both)
    elif isinstance(result, History):
        found["The ES over time at both levels"] = history(result)
    elif isinstance(result, Intervention):
        found["Contributions before and after the policy"] = intervention(result)
    elif isinstance(result, Comparison):
        found["Contributions side by side"] = comparison(result)
    return found
