"""The package's error and its named warnings."""

import os
import sys
import warnings
from collections.abc import Iterable, Sequence

LISTED = 10  # items in a message; the rest are counted


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the value and the remedy."""


class SysriskWarning(UserWarning):
    """Base of every warning about a doubtful result."""


class SamplingWarning(SysriskWarning):
    """A simulated figure, or its standard error, cannot be trusted."""


class ApproximationWarning(SysriskWarning):
    """An approximation is poor for this system."""


class ConvergenceWarning(SysriskWarning):
    """A search stopped before it reached its aim."""


class AssumptionWarning(SysriskWarning):
    """The input left a choice open that changes the result."""


class DataWarning(AssumptionWarning):
    """The input says something about itself that casts doubt on how it was used."""


def listing(items: Sequence[str], separator: str = ", ") -> str:
    """Join the first few items, and count the rest."""
    more = [f"and {len(items) - LISTED:,} more"] if len(items) > LISTED else []
    return separator.join([*items[:LISTED], *more])


def warn(issued: Iterable[SysriskWarning]) -> None:
    """Issue each warning from the first line outside the package."""
    package = os.path.dirname(__file__) + os.sep  # noqa: PTH120
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for warning in issued:
        warnings.warn(warning, stacklevel=level)
