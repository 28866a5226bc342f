"""Plots with a named row for each of a few banks, regimes or inputs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.model.arguments.validation import integer
from sysrisk.report.plots.drawing import (
    BLUE,
    COLOURS,
    ORANGE,
    WIDTH,
    Z95,
    extent,
    is_ours,
    new_axes,
)
from sysrisk.report.plots.lettering import MOST_LETTERS, POINTS, font_of, one_line, shortened, width

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BAR, THICKEST = 0.08, 0.32  # inches: what each series adds to a row, and a row's bars at most
BETWEEN, AXIS = 0.07, 0.45  # inches between rows, and for the axis below them
BESIDE = 0.3  # of the width: names that need more stand above their bars, and leave them the rest
ABOVE = 0.88  # of the width, for such a name
HATCHES = ("", "////", "....", "xxxx")  # for more series than colours


def leading(values: Floats, top: int, most: int = 500) -> list[int]:
    """Return the places of the `top` values, the highest first."""
    return list(np.argsort(-values, kind="stable")[: integer("top", top, 1, most)].tolist())


def named_rows(ax: "Axes | None", names: Sequence[str], series: int = 1) -> tuple["Axes", float]:
    """Return axes with row `i` at the height `i`, from the top, and the thickness of its bars."""
    font, rows = font_of("ytick.labelsize"), np.arange(len(names), dtype=float)
    size, whole = font.get_size_in_points(), WIDTH * POINTS
    widest = max(width(one_line(name)[:MOST_LETTERS], font) for name in names)
    is_above = is_ours(ax) and widest > BESIDE * whole
    bars, line = min(BAR * (series + 1), THICKEST), 1.25 * size / POINTS
    pitch = BETWEEN + (bars + line if is_above else max(bars, line))
    ax, thickness = new_axes(ax, AXIS + pitch * len(names)), bars / pitch
    if is_above:
        labels = [shortened(name, font, ABOVE * whole) for name in names]
        backing = {"color": "white", "pad": 0, "lw": 0}  # against lines that cross all rows
        place: dict[str, Any] = {"ha": "left", "va": "bottom", "bbox": backing}
        _label(ax, rows - thickness / 2 - 0.04, labels, **place)
        ax.tick_params("y", length=0, pad=-3)
        ax.set_axisbelow(False)
        ax.set_ylim(len(names) - 1 + thickness / 2 + 0.2, thickness / 2 - 1)
    else:
        across, up = extent(ax)
        if not is_ours(ax):
            font.set_size(min(size, 0.8 * up / len(names)))
        room = BESIDE * whole if is_ours(ax) else across / 2
        labels = [shortened(name, font, room) for name in names]
        _label(ax, rows, labels, size=font.get_size_in_points())
        ax.set_ylim(len(names) - 0.4, -0.6)
    return ax, thickness


def _label(ax: "Axes", places: Floats, labels: Sequence[str], **style: Any) -> None:
    """Label the y axis. Given labels, `set_yticks` would swap the process's warning filters."""
    from matplotlib.ticker import FixedFormatter

    ax.set_yticks(places)
    ax.yaxis.set_major_formatter(FixedFormatter(labels))
    for tick, label in zip(ax.yaxis.get_major_ticks(len(labels)), labels, strict=True):
        tick.label1.set(text=label, parse_math=False, **style)


def bars(
    ax: "Axes | None", names: Sequence[str], series: Mapping[str, tuple[Floats, Floats]], top: int
) -> tuple["Axes", list[int]]:
    """Draw the `top` banks of the first series, with a bar and a 95% interval for each series."""
    order = leading(np.abs(next(iter(series.values()))[0]), top)
    ax, thickness = named_rows(ax, [names[row] for row in order], len(series))
    for index, (label, (values, se)) in enumerate(series.items()):
        turn, colour = divmod(index, len(COLOURS))
        ax.barh(
            np.arange(len(order)) + thickness * ((index + 0.5) / len(series) - 0.5),
            values[order],
            thickness / len(series),
            xerr=Z95 * se[order] if se[order].any() else None,
            label=label.lstrip("_"),
            color=COLOURS[colour],
            hatch=HATCHES[turn % len(HATCHES)],
            error_kw={"lw": 1},
        )
    return ax, order


def bands(ax: "Axes | None", labels: Sequence[str], band: Floats, what: str) -> "Axes":
    """Draw a row for each label, from a band's (low end, median, high end) × rows."""
    (low, median, high), rows = band, np.arange(len(labels))
    ax, thickness = named_rows(ax, labels)
    ax.use_sticky_edges = False
    ax.barh(rows, high - low, thickness, low, color=BLUE, alpha=0.35, label=what)
    ax.plot(median, rows, "|", color=BLUE, ms=11, mew=2, label="Median")
    for row in rows.tolist():  # leads the eye from a name to a band that is far from it
        ax.axhline(row, color="#dddddd", lw=0.6, zorder=0)
    return ax


def diamonds(ax: "Axes", values: Floats, label: str) -> None:
    """Mark a value in each row, to compare its bar with."""
    ax.plot(values, range(len(values)), "D", color=ORANGE, mec="white", mew=0.7, ms=6, label=label)
