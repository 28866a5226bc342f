"""The package's error and its named warnings."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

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


class _Diversion(threading.local):
    """Where this thread's warnings go in place of Python's, whose filters all threads share.

    A context variable would not do: free-threaded Python copies it into a host's new threads.
    """

    receiver: Callable[[SysriskWarning], object] | None = None


_diversion = _Diversion()


@contextmanager
def diverted(receiver: Callable[[SysriskWarning], object]) -> Iterator[None]:
    """Hand this thread's warnings to `receiver`. `Runner.map` brings those of its blocks here."""
    outer, _diversion.receiver = _diversion.receiver, receiver
    try:
        yield
    finally:
        _diversion.receiver = outer


@contextmanager
def withheld() -> Iterator[list[SysriskWarning]]:
    """Collect this thread's warnings in a list, and issue none."""
    collected: list[SysriskWarning] = []
    with diverted(collected.append):
        yield collected


def warn(issued: Iterable[SysriskWarning]) -> None:
    """Issue each warning from the first line outside the package, unless they are `diverted`."""
    if receiver := _diversion.receiver:
        for warning in issued:
            receiver(warning)
        return
    package = os.path.dirname(__file__) + os.sep  # noqa: PTH120
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for warning in issued:
        warnings.warn(warning, stacklevel=level)
