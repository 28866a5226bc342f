"""The colours and the frame that the plots share: title, legend and the axes' labels."""

import math
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sysrisk._extras import require
from sysrisk.report.plots.lettering import POINTS, font_of, shortened, width, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Okabe and Ito's colours for the colour-blind, and Tol's wine for a pink too like their green.
BLUE, ORANGE, SKY, YELLOW, GREY = "#0072b2", "#d55e00", "#56b4e9", "#f0e442", "#777777"
COLOURS = (BLUE, ORANGE, SKY, "#e69f00", "#009e73", "#882255")
MARKERS = "os^DvPX"  # one more than colours, so that the pairs repeat late
MOST_MARKERS = 12  # on a line
Z95 = 1.96  # standard errors to each side of a 95% interval
WIDTH = 5.2  # inches: shrunk to a phone's 350 pixels, 10-point letters are still 9 pixels high
LINE = 1.5  # the height of a line of text, in sizes of its font
MARGIN = 34  # points across that go to ticks, to padding and to half of the last tick's label
HANDLE, GAP = 1.6, 0.5  # in a legend, in sizes of its font: an entry's sample, and what follows
OURS = "sysrisk"  # the label of axes whose figure we may size


def own_axes(figure: "Figure") -> "Axes":
    """Return axes that fill an empty figure, which then takes the size that the plot needs."""
    figure.set_layout_engine("constrained")
    return figure.add_subplot(label=OURS)


def is_ours(ax: "Axes | None") -> bool:
    return ax is None or ax.get_label() == OURS


def new_axes(ax: "Axes | None", height: float = 2.9) -> "Axes":
    """Return `ax`, or new axes, for a plot so many inches high without its title and legend."""
    if ax is None:
        ax = own_axes(require("matplotlib.figure", "Plotting").Figure())
    if is_ours(ax):
        cast("Figure", ax.figure).set_size_inches(WIDTH, height)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def line_style(index: int, points: int) -> dict[str, Any]:
    """Return the look of one line among several, which its markers tell apart without colour."""
    every = math.ceil(points / MOST_MARKERS)
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "markevery": (index % every, every),
        "ms": 4,
    }


def extent(ax: "Axes") -> tuple[float, float]:
    """Return the width and height of the axes, in points."""
    points = POINTS / ax.figure.dpi
    return ax.bbox.width * points, ax.bbox.height * points


def _room(ax: "Axes") -> float:
    """Return the width, in points, that the axes will have once the figure is laid out."""
    cell = ax.get_subplotspec()
    if cell is None or ax.figure.figure.get_layout_engine() is None:
        return extent(ax)[0]
    whole = ax.figure.bbox.width * POINTS / ax.figure.dpi
    beside = [x for x in ax.get_yticklabels() if x.get_horizontalalignment() == "right"]
    ticks = max((width(x.get_text(), x.get_fontproperties()) for x in beside), default=0)
    label = LINE * ax.yaxis.label.get_fontproperties().get_size_in_points()
    left = ticks + label * len(ax.get_ylabel().splitlines())
    return float(whole * len(cell.colspan) / cell.get_gridspec().ncols - left - MARGIN)


def _legend(ax: "Axes", room: float) -> float:
    """Put the legend above the plot, where it hides nothing, and return its height."""
    handles, labels = ax.get_legend_handles_labels()
    if len(labels) < 2:
        return 0
    font = font_of("legend.fontsize")
    size = font.get_size_in_points()
    labels = [shortened(label, font, room - (HANDLE + GAP) * size) for label in labels]
    widths = [width(label, font) + (HANDLE + GAP + 1) * size for label in labels]
    for rows in range(1, len(labels) + 1):
        columns = math.ceil(len(labels) / rows)
        if sum(map(max, np.array_split(widths, columns))) <= room + size:
            break
    look: dict[str, Any] = {"handlelength": HANDLE, "handletextpad": GAP, "columnspacing": 1}
    look |= {"labelspacing": 0.3, "borderpad": 0, "borderaxespad": 0}
    above = require("matplotlib.transforms", "Plotting").offset_copy(
        ax.transAxes, ax.figure, y=size / 2, units="points"
    )
    look |= {"loc": "lower left", "bbox_to_anchor": (0, 1), "bbox_transform": above}
    legend = ax.legend(handles, labels, ncols=columns, frameon=False, **look)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return rows * LINE * size


def finish(ax: "Axes", title: str, x: str, y: str = "") -> "Figure":
    """Add the labels, the legend and the title, each broken or shortened to fit."""
    font, bold = font_of("axes.labelsize"), font_of("axes.labelsize", "bold")
    ax.set_ylabel(wrapped(y, font, extent(ax)[1]), parse_math=False)
    room = _room(ax)
    ax.set_xlabel(x := wrapped(x, font, room), parse_math=False)
    legend, title = _legend(ax, room), wrapped(title, bold, room)
    size = bold.get_size_in_points()
    ax.set_title(title, loc="left", pad=legend + size, y=1, fontproperties=bold, parse_math=False)
    figure = cast("Figure", ax.figure)
    if is_ours(ax):
        lines = len(title.splitlines()) + len(x.splitlines())
        figure.set_figheight(figure.get_figheight() + (legend + lines * LINE * size) / POINTS)
    return figure
