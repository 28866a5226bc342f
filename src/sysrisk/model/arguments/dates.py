"""The one parser of dates, for files and for Python alike."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sysrisk.errors import InputError, listing

Days = NDArray[np.datetime64]
Span = tuple[date, date]  # the first and the last day

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH_NAME = re.compile(
    r"jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?|januar|februar|ju[nl]i"
)
TIME = re.compile(
    r"[T ,]+\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)? ?([A-Z]{1,4})? ?([+-]\d\d(:?\d\d)?)?$", re.I
)
# Quarters and halves: 2001Q4, Q4 2001, 4Q01, H1 '01.
_PART = r"(?:([qhs])\W?([1-4])|([1-4])([qh]))"
PART_LAST = re.compile(rf"(?:fy)?\W*(\d{{4}})\W*{_PART}")
PART_FIRST = re.compile(rf"{_PART}\W*(?:fy)?\W*(\d{{4}}|\d\d)")
FISCAL_YEAR = re.compile(r"(?:fy ?)?(\d{4}) ?[-/–] ?(\d\d|\d{4})", re.I)
SERIAL_DAYS = range(20_000, 80_000)  # a spreadsheet's day numbers, from 1954 to 2118
EPOCH = date(1899, 12, 30)  # their day 0; old Macs count from 1904


def _months(year: int, last: int, count: int = 1) -> Span:
    """Return the `count` months that end with the month `last`."""
    date(year, last, 1)  # refuses a month that does not exist
    return date(year, last - count + 1, 1), date(year + last // 12, last % 12 + 1, 1) - timedelta(1)


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 70 else 1900)


def _part_of_year(text: str) -> Span | None:
    if match := PART_LAST.fullmatch(text):
        year, *part = match.groups()
    elif match := PART_FIRST.fullmatch(text):
        *part, year = match.groups()
    else:
        return None
    length = 3 if "q" in part else 6
    return _months(_year(year), length * int(part[1] or part[2]), length)


def _written(text: str, day_first: bool, epoch: date) -> date | Span | None:
    numbers, words = re.findall(r"\d+", text), re.findall(r"[a-z]+", text)
    months = [MONTHS.index(word[:3]) + 1 for word in words if MONTH_NAME.fullmatch(word)]
    lengths = [len(number) for number in numbers]
    if months and len(numbers) == 1:
        return _months(_year(numbers[0]), months[0])
    if months and len(numbers) == 2:
        day, year = numbers[::-1] if lengths[0] == 4 else numbers
        return date(_year(year), months[0], int(day))
    if words and words not in (["m"], ["fy"]):
        return _part_of_year(text)
    if lengths == [4]:
        return _months(int(numbers[0]), 12, 12)
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and int(numbers[0]) in SERIAL_DAYS:
        return epoch + timedelta(int(numbers[0]))
    if lengths in ([6], [8]):
        numbers = [part for part in (numbers[0][:4], numbers[0][4:6], numbers[0][6:]) if part]
    if len(numbers) == 2 and max(map(len, numbers)) == 4:
        return _months(*map(int, sorted(numbers, key=len, reverse=True)))
    if len(numbers) == 3 and len(numbers[0]) == 4:
        return date(*map(int, numbers))
    if len(numbers) == 3:
        day, month = numbers[:2] if day_first else numbers[1::-1]
        return date(_year(numbers[2]), int(month), int(day))
    return None


def span(cell: Any, day_first: bool = False, epoch: date = EPOCH) -> Span | None:
    """Return the days that a date, month, quarter or year covers; None if it is none of these.

    A time keeps the date of its own time zone.
    """
    when: date | Span | None
    try:
        if hasattr(cell, "end_time"):  # a period of pandas
            return cell.start_time.date(), cell.end_time.date()
        if isinstance(cell, date):
            when = cell.date() if isinstance(cell, datetime) else cell
        else:
            text = TIME.sub("", str(cell).strip().removesuffix(".0")).lower()
            when = _written(text, day_first, epoch)
    except (ValueError, OverflowError, AttributeError):
        return None
    return (when, when) if type(when) is date else when if isinstance(when, tuple) else None


def parse(cell: object, day_first: bool, epoch: date = EPOCH) -> date | None:
    """Return the date, or None. A year, quarter or month stands for its last day."""
    days = span(cell, day_first, epoch)
    return days and days[1]


def _is_fiscal_year(cell: object) -> bool:
    match = FISCAL_YEAR.fullmatch(cell) if isinstance(cell, str) else None
    return match is not None and str(int(match[1]) + 1).endswith(match[2])


def parse_all(
    cells: Iterable[Any], day_first: bool | None = None, header: str = "", epoch: date = EPOCH
) -> tuple[Days, dict[Any, str]]:
    """Return the dates of a column, and what is wrong with each cell that has none.

    Whether day or month comes first must be stated, or follow from some cell.
    """
    cells = list(cells)
    readings = {cell: (parse(cell, False, epoch), parse(cell, True, epoch)) for cell in set(cells)}
    proven = {us is None for us, other in readings.values() if (us is None) != (other is None)}
    if day_first is None and len(proven) == 1:
        day_first = proven.pop()
    # 2007-08 is a month, unless the header or all other cells suggest the year that ends in 2008.
    yearly = all(map(_is_fiscal_year, readings)) and "month" not in header.casefold()
    yearly &= len(readings) > 1 or re.search(r"(?i)year|\bfy", header) is not None
    problems, days = {}, {}
    for cell, (american, other) in readings.items():
        chosen = other if day_first else american
        days[cell] = (chosen or date.min).toordinal() - date(1970, 1, 1).toordinal()
        if _is_fiscal_year(cell) and (yearly or chosen is None or cell[0] in "fF"):
            problems[cell] = (
                f"{cell!r} is ambiguous, as it may be a fiscal year; write the period's last day"
            )
        elif day_first is None and american != other:
            problems[cell] = (
                f"in {cell!r} day or month could be first; pass --day-first or --month-first"
            )
        elif chosen is None:
            problems[cell] = f"{cell!r} is no date" if cell != "" else "the cell is blank"
    return np.array([days[cell] for cell in cells], dtype=int).astype("datetime64[D]"), problems


def checked_dates(field: str, dates: Any) -> Days:
    """Return a list of distinct dates."""
    if (
        isinstance(dates, str)
        or not isinstance(dates, Iterable)
        or np.ndim(dates := list(dates)) > 1
    ):
        raise InputError(f"{field} must be a list of dates, such as '2020-12-31'.")
    days, problems = parse_all(dates)
    if problems:
        faults = listing(sorted(text.partition("; pass")[0] for text in problems.values()), "; ")
        raise InputError(f"{field} must be dates such as '2020-12-31', but {faults}.")
    if len(np.unique(days)) < len(days):
        raise InputError(f"{field} must be a list with no date missing or repeated.")
    return days


def checked_span(field: str, value: object, day_first: bool | None = None) -> Days:
    """Return the first and last day of one date or period."""
    days = span(value, bool(day_first))
    if day_first is None and (other := span(value, True)) != days:
        if days and other:
            raise InputError(
                f"In {field}, {value!r}, day or month could be first; write 2020-12-31.",
                code="ambiguous",
            )
        days = days or other
    if days is None:
        raise InputError(
            f"{field} is {value!r}; give a date or period: 2020-12-31, 2020Q4 or 2020."
        )
    return np.array(days, dtype="datetime64[D]")


LAST = "last"  # names the latest of the dates at hand


def pick_date(
    field: str, value: object, dates: Days, day_first: bool | None = None
) -> np.datetime64:
    """Return the one of `dates` that a date or period names; a period's last day goes first."""
    known = np.unique(dates)
    if isinstance(value, str) and value == LAST:
        return np.datetime64(known[-1])
    first, last = checked_span(field, value, day_first)
    within = known[(known >= first) & (known <= last)]
    if len(within) == 1 or last in within:
        return np.datetime64(within[-1])
    how_many = "several" if len(within) else "none"
    raise InputError(f"{field} {value} fits {how_many} of the dates {shown(known)}.")


def shown(dates: Days) -> str:
    """List distinct dates, or give their range if they are many."""
    text = np.unique(dates).astype(str).tolist()
    return ", ".join(text) if len(text) <= 8 else f"{text[0]} to {text[-1]} ({len(text):,} dates)"
