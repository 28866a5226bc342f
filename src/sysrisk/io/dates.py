"""Dates as people write them."""

import re
from datetime import date, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from sysrisk.io.fields import Fields

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
TIME = re.compile(r"[T ]+\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?(Z|[+-]\d\d:?\d\d)?$", re.IGNORECASE)
SERIAL_DAYS = range(20_000, 80_000)  # a spreadsheet's day numbers, from 1954 to 2118


def _month_end(year: int, month: int) -> date:
    date(year, month, 1)  # refuses a month that does not exist
    return date(year + month // 12, month % 12 + 1, 1) - timedelta(1)


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 70 else 1900)


def parse(cell: object, day_first: bool) -> date | None:
    """Return the date, or None. A year, quarter or month stands for its last day."""
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    text = TIME.sub("", str(cell).removesuffix(".0")).lower()
    numbers, words = re.findall(r"\d+", text), re.findall(r"[a-z]+", text)
    months = [MONTHS.index(word[:3]) + 1 for word in words if word[:3] in MONTHS]
    lengths = [len(number) for number in numbers]
    try:
        if quarter := re.fullmatch(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})", text):
            return _month_end(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]))
        if months and len(numbers) == 1:
            return _month_end(_year(numbers[0]), months[0])
        if months and len(numbers) == 2:
            day, year = numbers[::-1] if lengths[0] == 4 else numbers
            return date(_year(year), months[0], int(day))
        if words and words not in (["m"], ["fy"]):
            return None
        if lengths == [4]:
            return date(int(numbers[0]), 12, 31)
        if lengths == [5] and int(numbers[0]) in SERIAL_DAYS:
            return date(1899, 12, 30) + timedelta(int(numbers[0]))
        if lengths in ([6], [8]):
            numbers = [part for part in (numbers[0][:4], numbers[0][4:6], numbers[0][6:]) if part]
        if len(numbers) == 2 and max(map(len, numbers)) == 4:
            return _month_end(*map(int, sorted(numbers, key=len, reverse=True)))
        if len(numbers) == 3 and len(numbers[0]) == 4:
            return date(*map(int, numbers))
        if len(numbers) == 3:
            day, month = numbers[:2] if day_first else numbers[1::-1]
            return date(_year(numbers[2]), int(month), int(day))
    except (ValueError, OverflowError):
        pass
    return None


def read_dates(fields: Fields, column: int) -> NDArray[np.datetime64]:
    """Return a column of dates. Whether day or month comes first must follow from some cell."""
    cells, stated = fields.table.columns[column], fields.table.options.day_first
    readings = {cell: (parse(cell, False), parse(cell, True)) for cell in dict.fromkeys(cells)}
    proven = {
        american is None
        for american, other in readings.values()
        if (american is None) != (other is None)
    }
    day_first = stated if stated is not None else next(iter(proven)) if len(proven) == 1 else None
    problems, days = {}, {}
    for cell, (american, other) in readings.items():
        chosen = other if day_first else american
        days[cell] = (chosen or date.min).toordinal() - date(1970, 1, 1).toordinal()
        if day_first is None and american != other:
            problems[cell] = (
                f"in {cell!r} day or month could be first; pass --day-first or --month-first"
            )
        elif chosen is None:
            problems[cell] = f"{cell!r} is no date" if cell != "" else "the cell is blank"
    for row, cell in enumerate(cells if problems else ()):
        if cell in problems:
            fields.fault(row, column, problems[cell])
    return np.array([days[cell] for cell in cells]).astype("datetime64[D]")
