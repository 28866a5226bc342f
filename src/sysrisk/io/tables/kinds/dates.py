"""The dates of a table's rows, and the choice of one date from a file of banks."""

import re
from collections import Counter

import numpy as np

from sysrisk._notes import date_note
from sysrisk.errors import InputError, listing
from sysrisk.io.cells.headers import stand_in_keys
from sysrisk.io.tables.values import Cause, Fields
from sysrisk.model.arguments.dates import (
    LAST,
    Days,
    checked_span,
    parse,
    parse_all,
    pick_date,
    shown,
)

DATE_KEYS = stand_in_keys("date")
END_DATE = "enddate"  # of a period, but in a tape of a loan; so any other date goes first
WHOLE_DATE = re.compile(r"\d+([-/.])\d+\1\d+|\d{4}\W?Q\d|Q\d\W?\d{4}")
CHOOSE = "Choose one with --date (date= in Python), or use `sysrisk history`."


def _parsed(fields: Fields, column: int) -> tuple[Days, dict[object, str]]:
    table = fields.table
    header = table.headers[column].text
    return parse_all(table.columns[column], table.options.day_first, header, table.epoch)


def read_dates(fields: Fields, column: int) -> Days:
    """Return a column of dates. Whether day or month comes first must follow from some cell."""
    fields.used[column] = "date"
    days, problems = _parsed(fields, column)
    for row, cell in enumerate(fields.table.columns[column] if problems else ()):
        if cell in problems:
            fields.fault(row, column, problems[cell], Cause.UNREADABLE)
    return days


def date_columns(fields: Fields) -> list[int]:
    """Return the columns that date the rows, such as a year and a quarter."""
    if "date" in fields.chosen:
        return [fields.chosen["date"]]
    columns = [
        column
        for column, header in enumerate(fields.table.headers)
        if (header.field == "date" or header.key in DATE_KEYS or header.qualifies("date"))
        and column not in fields.chosen.values()
        and any(map(str, fields.table.columns[column]))
    ]
    return [x for x in columns if fields.table.headers[x].key != END_DATE] or columns


def row_days(fields: Fields) -> Days:
    """Return each row's date, from the finest column that has one; NaT where it is not known."""
    unknown = np.full(len(fields.table.rows), "NaT", "datetime64[D]")
    dates = [_parsed(fields, column)[0] for column in date_columns(fields)]
    # A year alone reads as its end, so of two columns the earlier date is the finer.
    return np.asarray(np.fmin.reduce([unknown, *dates]))


def rows_of_date(fields: Fields, date: object) -> tuple[list[bool] | None, list[str], list[str]]:
    """Mark the rows of the date asked for, or None for all. Also return notes and warnings.

    Without a date, a file may not have a bank under several.
    """
    table, columns = fields.table, date_columns(fields)
    if not columns:
        if date is not None and date != LAST and fields.has("maturity"):  # which counts from it
            day = checked_span("date", date, table.options.day_first)[1]
            return None, [date_note(str(day))], []
        if date is not None:
            fields.need("date", ", so --date (date=) cannot apply")
        return None, [], _unnamed_dates(fields)
    # Of several columns, the one that tells the most rows apart is the finest.
    column = max(columns, key=lambda each: len(set(table.columns[each])))
    if date is None and all(len(set(table.columns[each])) == 1 for each in columns):
        fields.table = table = table.where([True])  # the first row speaks for all
    days, problems = _parsed(fields, column)
    stamps = list(zip(*(fields.text(each, "date", gaps=True) for each in columns), strict=True))
    labels = [" ".join(stamp) for stamp in stamps] if problems else days.astype(str).tolist()
    listed = listing(list(dict.fromkeys(labels))) if problems else shown(days)
    kept = None
    if date is not None:
        as_written = [str(date) in (" ".join(stamp), *stamp) for stamp in stamps]
        if problems and not any(as_written):
            read_dates(fields, column)
            fields.finish()
        chosen = None if problems else pick_date("date", date, days, table.options.day_first)
        kept = as_written if problems else (days == chosen).tolist()
    rows = [row for row in range(len(labels)) if kept is None or kept[row]]
    if len({labels[row] for row in rows}) == 1:
        others = f" (the file has {listed})" if len(rows) < len(labels) else ""
        label = labels[rows[0]]
        if repeats := _repeated(fields, rows, stamps):
            raise InputError(
                f"{table.source} has {repeats} under several dates. {CHOOSE}", code="ambiguous"
            )
        return kept, [date_note(label, others)], []
    if repeats := _repeated(fields, rows, labels):
        raise InputError(
            f"{table.source} has {repeats} under several dates: {listed}. {CHOOSE}",
            code="ambiguous",
        )
    message = f"The rows of {table.source} are of different dates ({listed}), and all count."
    if (header := table.headers[column]).key == END_DATE:
        message += f" If loans mature on them, pass --column 'maturity={header.text}'."
    return kept, [], [message]


def _repeated(fields: Fields, rows: list[int], stamps: list[str] | list[tuple[str, ...]]) -> str:
    """List the banks that have several of these stamps."""
    column = fields.find("name")
    if column is None:  # without names, dates with equally many rows show a panel
        counts = Counter(stamps[row] for row in rows)
        balanced = len(counts) > 1 and len(set(counts.values())) == 1 and len(rows) > len(counts)
        return "its rows" if balanced else ""
    names = fields.table.columns[column]
    times = Counter(name for name, _ in {(str(names[row]).casefold(), stamps[row]) for row in rows})
    repeated = (str(names[row]) for row in rows if times[str(names[row]).casefold()] > 1)
    return listing([repr(name) for name in dict.fromkeys(repeated)])


def _unnamed_dates(fields: Fields) -> list[str]:
    """Warn of a file in which dates under some other header tell repeated names apart."""
    table = fields.table
    for column, cells in enumerate(table.columns):
        first = str(cells[0])
        dated = WHOLE_DATE.match(first) and (parse(first, False) or parse(first, True))
        is_maturity = table.headers[column].field == "maturity" or column in fields.chosen.values()
        if dated and not is_maturity and fields.find("name") is not None:
            rows = list(range(len(cells)))
            if repeats := _repeated(fields, rows, list(map(str, cells))):
                header = table.headers[column].text
                return [
                    f"{table.source} has {repeats} under several values of {header!r}, and each "
                    f"row counts. If those date the rows, pass --column 'date={header}' and --date."
                ]
    return []
