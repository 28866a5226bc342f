"""The package's errors and named warnings, their codes, and the way of a warning to the user."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from warnings import warn as issue  # noqa: TID251

LISTED = 10  # items in a message; the rest are counted

#: The kinds of cause that a host can branch on. A code never changes its meaning, and
#: docs/embedding.md lists them.
CODES = {
    "bad-input": "A wrong type, shape or value, or any cause that no other code names",
    "bad-cells": "Cells of a table are blank, unreadable or out of range",
    "missing-column": "A column that is needed or was named is not there",
    "ambiguous": "The input can be read in several ways: say which column, sheet, file or date",
    "bad-unit": "A unit is unknown or in doubt, or two do not convert",
    "conflicting-options": "An option excludes another, or cannot apply to this input",
    "unsupported-model": "The analysis or the engine does not take this model",
    "too-large": "The job is beyond a stated limit",
    "too-little-data": "There are too few banks, failures, dates or crises",
    "no-solution": "The input is valid, but what was asked for does not exist or is out of reach",
    "cannot-read": "A file is missing, or the system refuses to read it",
    "bad-file": "A file is damaged, or not of the format that it should be",
    "newer-format": "A later release stored the file",
    "cannot-write": "The output cannot be written, or would replace an input",
    "cluster": "The scheduler does not answer, or went away",
    "missing-extra": "An optional dependency is not installed",
    "cancelled": "The progress callback returned False",
    "doubt": "A reason for doubt that no other code names",
    "sampling": "A simulated figure or its error cannot be trusted",
    "approximation": "An approximation or a grid is poor for this system",
    "convergence": "A search stopped short",
    "assumption": "The input left open a choice that matters",
    "data": "The input says something about itself that casts doubt on its use",
    "changed-file": "A stored result or failure model no longer matches its digest",
}


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the value and the remedy.

    Its `code` is the kind of cause, for programs.
    """

    code = "bad-input"

    def __init__(self, *args: object, code: str | None = None) -> None:
        super().__init__(*args)
        if code:
            self.code = code


class Cancelled(Exception):
    """The callback in `progress=` ended the run."""

    code = "cancelled"


class SysriskWarning(UserWarning):
    """Base of every warning about a doubtful result."""

    code = "doubt"


class SamplingWarning(SysriskWarning):
    """A simulated figure, or its standard error, cannot be trusted."""

    code = "sampling"


class ApproximationWarning(SysriskWarning):
    """An approximation is poor for this system."""

    code = "approximation"


class ConvergenceWarning(SysriskWarning):
    """A search stopped before it reached its aim."""

    code = "convergence"


class AssumptionWarning(SysriskWarning):
    """The input left a choice open that changes the result."""

    code = "assumption"


class DataWarning(AssumptionWarning):
    """The input says something about itself that casts doubt on how it was used."""

    code = "data"


class ChangedFileWarning(DataWarning):
    """A stored result or failure model no longer matches its digest."""

    code = "changed-file"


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
        issue(warning, stacklevel=level)
