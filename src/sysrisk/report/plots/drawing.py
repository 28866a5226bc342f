"""The colours, axes and bars that the plots share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from sysrisk._extras import require
from sysrisk._results.quantities import Quantity, Share
from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.model.arguments.validation import integer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure


BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
LONGEST_LABEL = 32  # letters; longer names squeeze the plot
STEPS = [1, 2, 2.5, 5, 10]  # between ticks, as in Matplotlib's default
Z95 = 1.96  # standard errors to each side of a 95% interval
PARAMETERS = {
    "of": 'of : {"loss", "failures"}\n    Whether to show the cost of failures, or their number.',
    "ax": "ax : matplotlib.axes.Axes, optional\n    Where to draw; by default on a new figure.",
    "top": "top : int\n    How many banks to show.",
}
Plot = TypeVar("Plot", bound=Callable[..., "Figure"])


def takes(argument: str, value: object, *classes: str) -> None:
    """Refuse a result that a plot cannot draw. Classes go by name, so that none is imported."""
    if not any(base.__name__ in classes for base in type(value).__mro__):
        raise InputError(f"{argument} is a {type(value).__name__}; give a {' or '.join(classes)}.")


def plot_of(*sources: str) -> Callable[[Plot], Plot]:
    """Declare a plot of what these functions return, whose other arguments are in PARAMETERS.

    It refuses any class but that of its first annotation, and its docstring gains the sections
    on the parameters and the return value.
    """

    def declare(draw: Plot) -> Plot:
        signature = inspect.signature(draw)
        (name, first), *others = signature.parameters.items()

        @wraps(draw)
        def plot(*args: Any, **options: Any) -> "Figure":
            takes(name, signature.bind(*args, **options).arguments[name], first.annotation)
            return draw(*args, **options)

        result = f"{name} : {first.annotation}\n    What `{'` or `'.join(sources)}` returned."
        parameters = ["Parameters\n----------", result, *(PARAMETERS[key] for key, _ in others)]
        returns = "Returns\n-------\nmatplotlib.figure.Figure"
        summary, _, examples = (inspect.getdoc(draw) or "").partition("\n\n")
        plot.__doc__ = "\n\n".join([summary, "\n".join(parameters), returns, examples])
        return cast(Plot, plot)

    return declare


def new_axes(ax: "Axes | None", height: float = 4.2) -> "Axes":
    if ax is None:
        figure = require("matplotlib.figure", "Plotting").Figure((8, height), layout="constrained")
        ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def finish(ax: "Axes", title: str, x: str, y: str = "", legend: str = "best") -> "Figure":
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, loc="left", fontweight="bold")
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    place = beside if legend == "outside" else {"loc": legend}
    for text in ax.legend(frameon=False, **place).get_texts():
        text.set_parse_math(False)
    return cast("Figure", ax.figure)


def short(name: str) -> str:
    name = "".join(letter for letter in " ".join(name.split()) if letter.isprintable())
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"


def as_amounts(axis: "Axis") -> None:
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axis.set_major_locator(require("matplotlib.ticker", "Plotting").MaxNLocator(6, steps=STEPS))


def as_counts(axis: "Axis") -> None:
    ticker = require("matplotlib.ticker", "Plotting")
    axis.set_major_locator(ticker.MaxNLocator(steps=STEPS, integer=True))


def bars(
    ax: "Axes | None", names: Sequence[str], series: Mapping[str, tuple[Floats, Floats]], top: int
) -> tuple["Axes", list[int]]:
    """Draw the `top` banks of the first series, with a bar and a 95% interval for each series."""
    first = next(iter(series.values()))[0]
    order = np.argsort(-first, kind="stable")[: integer("top", top, 1, 500)].tolist()
    ax, height = new_axes(ax, 1.4 + len(order) * (0.14 + 0.11 * len(series))), 0.8 / len(series)
    for index, (label, (values, se)) in enumerate(series.items()):
        places = np.arange(len(order)) - 0.4 + (index + 0.5) * height
        colour, whiskers = COLOURS[index % len(COLOURS)], Z95 * se[order]
        ax.barh(
            places,
            values[order],
            height,
            xerr=whiskers,
            label=label.lstrip("_"),
            color=colour,
            error_kw={"lw": 1},
        )
    ax.set_yticks(range(len(order)), [short(names[i]) for i in order], parse_math=False)
    ax.set_ylim(len(order) - 0.4, -0.6)
    return ax, order


def bands(ax: "Axes | None", labels: Sequence[str], band: Floats, what: str) -> "Axes":
    """Draw a row for each label, from a band's (low end, median, high end) × rows."""
    (low, median, high), rows = band, np.arange(len(labels))
    ax = new_axes(ax, 1.4 + 0.27 * len(labels))
    ax.barh(rows, high - low, 0.6, low, color=BLUE, alpha=0.35, label=what)
    ax.plot(median, rows, "|", color=BLUE, ms=12, mew=2, label="Median")
    ax.set_yticks(rows, labels, parse_math=False)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.use_sticky_edges = False
    return ax


def values_by_bank(columns: Mapping[str, Quantity], names: Sequence[str], title: str) -> "Figure":
    """Plot some columns, each with its error, for the banks that lead in the first."""
    series = {}
    for label, column in columns.items():
        scale = 100 if isinstance(column, Share) else 1
        se = np.zeros(len(names)) if column.se is None else column.se
        series[label] = scale * column.value, scale * se
    ax, _ = bars(None, names, series, top=12)
    as_amounts(ax.xaxis)
    return finish(ax, title, "Amount", legend="lower right")
