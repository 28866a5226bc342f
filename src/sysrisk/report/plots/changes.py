"""How a figure got from one date to another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysrisk._results.phrases import rounded
from sysrisk.report.plots.declaring import plot_of
from sysrisk.report.plots.drawing import (
    BLUE,
    GREY,
    ORANGE,
    Z95,
    finish,
)
from sysrisk.report.plots.rows import named_rows
from sysrisk.report.plots.ticks import (
    as_money,
    scale_for,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sysrisk.changes.results import Explanation


@plot_of("explain")
def change(result: Explanation, ax: Axes | None = None) -> Figure:
    """Plot a waterfall from the earlier figure to the later, with a step for each driver.

    Examples
    --------
    >>> before = System([60, 30, 10], 0.01)
    >>> plots.change(explain(before, before.replace(pd=0.02, lgd=0.8))).savefig("change.png")
    """
    steps = result.steps()
    keys, names = ["before", *steps, "after"], [result.dates[0], *steps.values(), result.dates[1]]
    sizes, se = (np.array([x[key] for key in keys]) for x in (result.sums, result.sums_se))
    ends = np.append(np.cumsum(sizes[:-1]), result.after)
    rows, is_step = np.arange(len(keys)), np.isin(keys, list(steps))
    scale = scale_for(np.abs(ends).max(), result)
    signs = np.where(is_step & (sizes > 0), "+", "")
    amounts = (rounded(size / scale.divisor) for size in sizes)
    ax, thickness = named_rows(ax, list(map("{}: {}{}".format, names, signs, amounts)), series=2)
    for label, colour, shown in (
        ("Level", GREY, ~is_step),
        ("Rise", ORANGE, is_step & (sizes > 0)),
        ("Fall", BLUE, is_step & (sizes < 0)),
    ):
        if shown.any():
            bars = rows[shown], sizes[shown], thickness, (ends - sizes)[shown]
            ax.barh(*bars, xerr=Z95 * se[shown], color=colour, label=label)
    ax.vlines(ends[:-1], rows[:-1] - thickness / 2, rows[1:] + thickness / 2, color="black", lw=0.6)
    measure = result.measure_name
    x = as_money(ax.xaxis, result, measure[0].upper() + measure[1:], scale)
    return finish(ax, f"Why the {measure} moved", x)
