"""Maturities in any unit of time, or as dates, brought to years: for files and Python alike."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from numbers import Real
from typing import Any

import numpy as np

from sysrisk._notes import counted
from sysrisk._types import Flags, Floats
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.dates import EPOCH, SERIAL_DAYS, Days, parse_all
from sysrisk.model.arguments.labels import aligned
from sysrisk.model.arguments.periods import DAYS_A_YEAR, PER_YEAR, label_years
from sysrisk.model.arguments.validation import POSITIVE, per_bank

DATES = "dates"  # beside the keys of `PER_YEAR`, as a column's unit
DUE = 1 / DAYS_A_YEAR  # what a loan that has matured is given: it is exposed for the first period
LONGEST_USUAL = 40  # years, of a mortgage
CALENDAR_YEARS = (1990, 2200)
UNIT_IS_KNOWN = "maturity is given "  # begins the note on a column whose unit is not in doubt
_OPEN_ENDED = re.compile(r"perp(etual)?|open([ -]ended)?|undated|evergreen|nat|", re.IGNORECASE)
# As NumPy, pandas and the standard library print a length of time; and ISO 8601's "P1Y6M".
_TICKS = re.compile(r"(-?\d+) (hours|minutes|(?:milli|micro|nano)?seconds)")
_TICKS_A_DAY = {"hours": 24, "minutes": 1440, "seconds": 86400, "milliseconds": 864e5}
_TICKS_A_DAY |= {"microseconds": 864e8, "nanoseconds": 864e11}
_DAYS = re.compile(r"(-?\d+) ?d(?:ays?)?(?:,? \+?\d+:[\d:.]+)?|(0):00:00", re.IGNORECASE)
_ISO_PREFIX = re.compile(r"^P(?=\d)")


@dataclass
class Maturities:
    """A column of maturities, as it was understood.

    Attributes
    ----------
    years : ndarray
        NaN for a cell that is blank or bad.
    problems : dict
        What is wrong with each bad cell, by row.
    notes : list of str
    """

    years: Floats
    problems: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def years_between(start: Days | np.datetime64, end: Days) -> Floats:
    """Count calendar months, so that an anniversary is whole years away in leap years too."""
    months = [np.asarray(day).astype("datetime64[M]") for day in (start, end)]
    first, last = (day - month for day, month in zip((start, end), months, strict=True))
    ends_month = [
        (day + np.timedelta64(1, "D")).astype("datetime64[M]") != day.astype("datetime64[M]")
        for day in (start, end)
    ]
    days = np.where(ends_month[0] & ends_month[1], 0, (last - first) / np.timedelta64(31, "D"))
    return np.asarray(((months[1] - months[0]) / np.timedelta64(1, "M") + days) / 12)


def _in_years(counts: Any, unit: str) -> Floats:
    years = np.asarray(counts / PER_YEAR[unit])
    if unit != "days":
        return years
    # 366 days are a year too, and must not reach into a second one.
    whole = np.round(years)
    return np.where(np.isclose(years, whole, 0, DUE), whole, years)


def _length(cell: object) -> float | None:
    """Return the years of a cell that has its own unit; NaN if it says that there is no end."""
    text = str(cell).strip()
    if _OPEN_ENDED.fullmatch(text):
        return np.nan
    if ticks := _TICKS.fullmatch(text):
        return float(_in_years(int(ticks[1]) / _TICKS_A_DAY[ticks[2]], "days"))
    if days := _DAYS.fullmatch(text):
        return float(_in_years(int(days[1] or 0), "days"))
    if re.fullmatch(r"0 ?[a-zA-Z]+", text):
        return 0.0 if label_years("1" + text[1:]) else None
    return label_years(_ISO_PREFIX.sub("", text)) if re.search("[a-zA-Z]", text) else None


def _numbers_that_are_dates(numbers: Floats, unit: str, is_dated: bool) -> Flags:
    """Mark 20251215, 202512 and a spreadsheet's day numbers; and calendar years, if all are."""
    known = numbers[numbers > 0]
    are_years = len(known) and CALENDAR_YEARS[0] <= known.min() <= known.max() <= CALENDAR_YEARS[1]
    if unit == DATES or (are_years and is_dated and unit in ("", "years")):
        return ~np.isnan(numbers)
    return np.asarray(numbers >= (1e5 if unit == "days" else SERIAL_DAYS.start)) & np.isfinite(
        numbers
    )


def read_maturities(
    cells: Sequence[Any],
    numbers: Floats,
    unit: str,
    as_of: Days | np.datetime64 | None,
    day_first: bool | None = None,
    epoch: date = EPOCH,
) -> Maturities:
    """Bring cells to years. `numbers` has those that are plain numbers, and NaN for the others.

    `unit` is that of the numbers, or "" if it is not stated. Dates are counted from `as_of`.
    """
    is_date = _numbers_that_are_dates(numbers, unit, as_of is not None)
    read = Maturities(_in_years(numbers, unit if unit in PER_YEAR else "years"))
    rows = np.flatnonzero(np.isnan(numbers)).tolist()
    lengths = {cell: _length(cell) for cell in {cells[row] for row in rows}}
    read.years[rows] = np.array([lengths[cells[row]] for row in rows], float)
    is_date[rows] = [lengths[cells[row]] is None for row in rows]
    has_units = not np.isnan(read.years[rows]).all()
    is_bare = ~np.isnan(numbers) & ~is_date
    if has_units and not unit:
        for row in np.flatnonzero(is_bare & (numbers != 0)).tolist():
            read.problems[row] = f"{cells[row]} has no unit, but other cells have one; add it"
    if has_units or (unit in PER_YEAR and is_bare.any()):
        given = "with its unit in each cell" if has_units else f"in {unit}"
        read.notes.append(
            UNIT_IS_KNOWN + given + ("" if given == "in years" else ", and is converted to years")
        )
    if is_date.any():
        _count_dates(read, cells, np.flatnonzero(is_date), as_of, day_first, epoch)
    # A bare number below 0 is more likely a code than a time.
    matured = (read.years == 0) | ((read.years < 0) & (~is_bare | (unit not in ("", "years"))))
    if matured.any():
        read.years[matured] = DUE
        read.notes.append(
            f"maturity has passed for {counted(int(matured.sum()), 'row')}: what is still owed "
            "counts as due at once, and is exposed for the first period"
        )
    read.years[list(read.problems)] = np.nan
    return read


def _count_dates(
    read: Maturities,
    cells: Sequence[Any],
    rows: Any,
    as_of: Days | np.datetime64 | None,
    day_first: bool | None,
    epoch: date,
) -> None:
    """Fill in the years of these rows, which have dates."""
    written = [cells[row] for row in rows.tolist()]
    days, problems = parse_all(written, day_first, "month", epoch)
    for row, cell in zip(rows.tolist(), written, strict=True) if problems else ():
        if cell in problems:
            read.problems[row] = problems[cell].replace("is no date", "is no number, time or date")
    if all(cell in problems for cell in written):
        return
    if as_of is None:
        raise InputError(
            f"maturity has dates, such as {next(x for x in written if x not in problems)}, but "
            "there is no reporting date to count them from. Pass --date 2024-12-31, say (date= "
            "in Python, where the system is read or built)."
        )
    start = np.broadcast_to(as_of, len(cells))[rows]
    read.years[rows] = years_between(start, days)
    for row in rows[np.isnat(start)].tolist():
        read.problems[row] = "the row has no reporting date to count from; fill that in"
    origin = "each row's date" if np.ndim(as_of) else as_of
    read.notes.append(f"{UNIT_IS_KNOWN}as dates, and is counted in years from {origin}")
    if re.fullmatch(r"\d{4}(\.0)?", str(written[0])):
        read.notes.append("maturity is a calendar year, and is taken for that year's end")


def unit_warnings(years: Floats, notes: Iterable[str] = ()) -> list[str]:
    """Warn of maturities that are read as years and do not look it, unless `notes` settle that."""
    known = years[np.isfinite(years) & (years > DUE)]
    if not len(known):
        return []
    span = f"maturity runs from {known.min():g} to {known.max():g} and is read as years"
    if CALENDAR_YEARS[0] <= known.min() <= known.max() <= CALENDAR_YEARS[1]:
        return [
            f"{span}, but looks like calendar years. To count from the reporting date, pass "
            "--date 2024-12-31, say (date= in Python)."
        ]
    # A few very long ones are perpetuals. Terms in months come in threes, and mostly in twelves.
    are_long = (known > LONGEST_USUAL).mean() > 0.1
    are_round = (known % 3 == 0).all() and (known % 12 == 0).any() and known.max() >= 18
    if not (are_long or are_round) or any(note.startswith(UNIT_IS_KNOWN) for note in notes):
        return []
    unit = "days" if known.max() > 12 * LONGEST_USUAL else "months"
    return [
        f"{span}, but looks like {unit}. Say which with --unit maturity={unit} or --unit "
        f"maturity=years; in Python, with units=, or with values such as '36 {unit}'."
    ]


def checked_maturities(values: Any, names: Sequence[str], as_of: Any) -> Maturities:
    """Check an argument in Python: years, text such as "18M", timedeltas or dates, or blanks."""
    values = aligned("maturity", values, names)
    array = np.asarray(values, object if isinstance(values, list | tuple) else None)
    if array.shape not in ((), (len(names),)):
        raise InputError(
            f"maturity has shape {array.shape}; give one value for each of the {len(names)} banks."
        )
    array = np.broadcast_to(array, len(names))
    if array.dtype.kind in "iuf":
        cells, numbers = array.tolist(), array.astype(float)
        for row in np.flatnonzero(np.isnan(numbers)).tolist():
            cells[row] = ""
    else:
        cells = [_as_cell(value) for value in array]
        numbers = np.array([x if isinstance(x, float) else np.nan for x in cells])
    start = None if as_of is None else parse_all([as_of])[0][0]
    per_bank("maturity", np.where(np.isnan(numbers), 1, numbers), names, POSITIVE)
    read = read_maturities(cells, numbers, "", start)
    if read.problems:
        faults = listing([f"for {names[row]!r}, {x}" for row, x in read.problems.items()], "; ")
        raise InputError(f"maturity must be years, times such as '18M', or dates; but {faults}.")
    return read


def _as_cell(value: Any) -> Any:
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, np.timedelta64 | timedelta | bool):
        return str(value)
    is_number = isinstance(value, Real) or re.fullmatch(r"\d+(\.\d+)?", str(value))
    return float(value) if is_number else value
