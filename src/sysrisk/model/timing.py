"""What the analyses take from a system about time: its rows' maturities, and its horizon."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sysrisk._notes import counted
from sysrisk._types import Floats
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.model.arguments.maturities import checked_maturities, unit_warnings
from sysrisk.model.portfolio import Portfolio

_HORIZON = re.compile(r"the horizon is (\d+) years")


def maturities_of(system: Portfolio, given: Any, if_blank: str) -> tuple[Floats | None, list[str]]:
    """Return the `given` maturities in years, or else the system's own; and the notes to add.

    A blank is NaN, and `if_blank` says what follows from that.
    """
    if given is not None:
        read = checked_maturities(given, system.names, system.date)
        years, notes, stated = read.years, read.notes, read.notes
    elif "maturity" in system.columns:
        column = system.columns.record("maturity")
        years, notes = column.values, [x for x in column.notes if x not in system.assumptions]
        stated = [*system.assumptions, *notes]
        if column.problem and np.isnan(years).any():
            raise InputError(column.problem)
    else:
        return None, []
    warn(map(DataWarning, unit_warnings(years, stated)))
    return years, notes + _blank_notes(years, system.names, if_blank)


def _blank_notes(years: Floats, names: Sequence[str], consequence: str) -> list[str]:
    blank = [names[row] for row in np.flatnonzero(np.isnan(years)).tolist()]
    if not blank:
        return []
    return [f"maturity is blank for {counted(len(blank), 'row')}, {consequence}: {listing(blank)}"]


def horizon_of(assumptions: Iterable[str]) -> int | None:
    """Return the years of a horizon that the assumptions of a system or result state."""
    match = next(filter(None, map(_HORIZON.match, assumptions)), None)
    return int(match[1]) if match else None
