"""What a public plot takes, checked and documented in one place."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

from sysrisk.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PARAMETERS = {
    "of": 'of : {"loss", "failures"}\n    Whether to show the cost of failures, or their number.',
    "ax": "ax : matplotlib.axes.Axes, optional\n    Where to draw; by default on a new figure.",
    "top": "top : int\n    How many rows to show.",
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
