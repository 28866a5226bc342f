"""Gaps in dates × banks arrays: finding them, and filling them in time."""

import numpy as np

from sysrisk._types import Flags, Floats, Ints
from sysrisk.model.arguments.dates import Days

LONGEST_CARRY = 366  # days; balance sheets come at least once a year


def neighbours(known: Flags) -> tuple[Ints, Ints]:
    """Return for each cell the last known date up to it (or -1), and the next (or their number)."""
    rows = np.arange(len(known))[:, None]
    before = np.maximum.accumulate(np.where(known, rows, -1), axis=0)
    return before, np.minimum.accumulate(np.where(known, rows, len(known))[::-1], axis=0)[::-1]


def gap_lengths(present: Flags) -> Ints:
    """Return for each cell the length of the gap that it is in; 0 before a bank enters or after."""
    before, after = neighbours(present)
    return np.where(~present & (before >= 0) & (after < len(present)), after - before - 1, 0)


def interpolated(dates: Days, values: Floats) -> Floats:
    """Fill NaN linearly in time, and carry each bank's first and last values for up to a year."""
    days, filled = dates.astype(float), np.full(values.shape, np.nan)
    for bank, column in enumerate(values.T):
        known = days[~np.isnan(column)]
        if len(known):
            near = (days >= known[0] - LONGEST_CARRY) & (days <= known[-1] + LONGEST_CARRY)
            filled[near, bank] = np.interp(days[near], known, column[~np.isnan(column)])
    return filled


def since_zero(values: Floats) -> Flags:
    """Mark the cells from each 0 up to the next value."""
    last = np.maximum(neighbours(~np.isnan(values))[0], 0)
    return np.asarray(np.take_along_axis(values, last, axis=0) == 0)


def interpolated_sizes(dates: Days, sizes: Floats) -> Floats:
    """Interpolate sizes, where 0 marks a bank that is gone: it does not dwindle towards that."""
    return np.where(since_zero(sizes), 0, interpolated(dates, np.where(sizes == 0, np.nan, sizes)))


def ever(marked: Flags) -> Flags:
    """Mark the banks that have a marked cell."""
    return np.asarray(marked.any(axis=0))


def first_dates(marked: Flags, dates: Days, names: tuple[str, ...] | list[str]) -> list[str]:
    """Name each bank that has marked cells, with the date of its first."""
    first = marked.argmax(axis=0)
    return [f"{names[i]!r} on {dates[first[i]]}" for i in np.flatnonzero(ever(marked))]
