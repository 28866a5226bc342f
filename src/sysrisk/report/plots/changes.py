"""How a figure got from one date to another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysrisk._results.phrases import rounded
from sysrisk.report.plots.drawing import (
    BLUE,
    GREY,
    ORANGE,
    Z95,
    as_amounts,
    finish,
    new_axes,
    plot_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysrisk.changes.results import Explanation

WIDTH = 10  # inches, so that eight long figures fit side by side


@plot_of("explain")
def change(result: Explanation, ax: Axes | None = None) -> Figure:
    """Plot a waterfall from the earlier figure to the later, with a step for each driver.

    Examples
    --------
    >>> before = System([60, 30, 10], 0.01)
    >>> plots.change(explain(before, before.replace(pd=0.02, lgd=0.8))).savefig("change.png")
    """
    is_new, ax, steps = ax is None, new_axes(ax), result.steps()
    keys = ["before", *steps, "after"]
    heights, se = (np.array([x[key] for key in keys]) for x in (result.sums, result.sums_se))
    ends = np.append(np.cumsum(heights[:-1]), result.after)
    places, is_step = np.arange(len(keys)), np.isin(keys, list(steps))
    for label, colour, shown in (
        ("Level", GREY, ~is_step),
        ("Rise", ORANGE, is_step & (heights > 0)),
        ("Fall", BLUE, is_step & (heights < 0)),
    ):
        if shown.any():
            bottom, whiskers = (ends - heights)[shown], Z95 * se[shown]
            ax.bar(
                places[shown], heights[shown], 0.7, bottom, yerr=whiskers, color=colour, label=label
            )
    ax.hlines(ends[:-1], places[:-1] - 0.35, places[1:] + 0.35, color="black", lw=0.6)
    for place, height, top in zip(places, heights, np.maximum(ends, ends - heights), strict=True):
        text = f"{'+' if is_step[place] and height > 0 else ''}{rounded(height)}"
        ax.annotate(text, (place, top), (0, 4), textcoords="offset points", ha="center", size=8)
    ax.set_xticks(places, [result.dates[0], *steps.values(), result.dates[1]], size=8)
    ax.set_ylim(top=1.1 * max(ends.max(), 0) or None)  # with room for the figures
    as_amounts(ax.yaxis)
    unit = result.about_input().get("unit", "Amount")
    figure = finish(ax, f"Why the {result.measure_name} moved", "", unit, legend="outside")
    if is_new:
        figure.set_figwidth(WIDTH)
    return figure
