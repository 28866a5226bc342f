"""The sheets that programs read, and the one that explains their columns."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sysrisk._results import Column, Tabular, plain
from sysrisk._results.base import bank_lists
from sysrisk._results.quantities import Number, Quantity, Share, stored
from sysrisk.report.meanings import meanings
from sysrisk.report.workbook.book import (
    HEADER,
    LINE_POINTS,
    MOST_ROW_POINTS,
    WorkbookDraft,
    check_size,
    put,
)
from sysrisk.report.workbook.formats import TEXT, column_format, lines
from sysrisk.report.workbook.rows import put_rows

WIDEST = 48  # characters, so that one long name does not fill the screen
BUTTON = 4  # characters of a header that its filter's button hides
RIGHT = {"align": "right", "indent": 2}  # clear of that button
LEFT = {"align": "left", "indent": 1}  # clear of a number in the column before
MEANING_WIDTH, KEY_WIDTH = 100, 32


def sheet_name(place: int) -> str:
    """Return the name of the sheet with the rows of a result, counted from 0."""
    return f"Result {place + 1}"


def add_tables(book: WorkbookDraft, results: Sequence[Tabular], record: Mapping[str, str]) -> None:
    """Add a sheet of rows for each result, one of totals and notes, and the lists of banks."""
    tables = [result.exported() for result in results]
    for columns in tables:
        check_size(len(next(iter(columns.values()))), len(columns))
    for place, (result, columns) in enumerate(zip(results, tables, strict=True)):
        _add_table(book, sheet_name(place), columns, _kinds(result.table().columns))
    _add_summary(book, results, record)
    about = results[0].about_input()
    for key, title in bank_lists(about).items():
        share = f"share of {about['shares_of']}"
        headers = {"name": "name", "reason": "reason", share: "share"}
        listed = {header: [bank[x] for bank in about[key]] for header, x in headers.items()}
        _add_table(book, title, listed, {share: Share})


def add_meanings(book: WorkbookDraft, results: Sequence[Tabular]) -> None:
    """Add the sheet that says what each column of the results holds."""
    rows = [
        (sheet_name(place), key, meaning)
        for place, result in enumerate(results)
        for key, meaning in meanings(result).items()
    ]
    sheet, top = (
        book.sheet("Columns", landscape=True),
        book.style(valign="top", text_wrap=True, **LEFT),
    )
    widths = (12, min(max(len(key) for _, key, _ in rows) + BUTTON, WIDEST), MEANING_WIDTH)
    _head(book, sheet, dict(zip(("Sheet", "Column", "Meaning"), widths, strict=True)), len(rows))
    sheet.freeze_panes(1, 0)
    for row, cells in enumerate(rows, 1):
        sheet.set_row(row, LINE_POINTS * lines(cells, MEANING_WIDTH))
        for column, cell in enumerate(cells):
            put(sheet, row, column, cell, top)


def _kinds(declared: Sequence[Quantity]) -> dict[str, type[Quantity]]:
    """Return the kind of each key. An error has that of its figure."""
    return {key: type(quantity) for quantity in declared for key in stored([quantity])}


def _head(
    book: WorkbookDraft,
    sheet: Any,
    widths: Mapping[str, int],
    rows: int,
    numeric: Collection[str] = (),
) -> None:
    """Write a header that has filters, and that is printed on each page."""
    for column, (header, width) in enumerate(widths.items()):
        sheet.set_column(column, column, width)
        put(sheet, 0, column, header, book.style(**HEADER, **RIGHT if header in numeric else LEFT))
    sheet.autofilter(0, 0, rows, len(widths) - 1)
    sheet.repeat_rows(0)


def _add_table(
    book: WorkbookDraft,
    name: str,
    columns: Mapping[str, Column],
    kinds: Mapping[str, type[Quantity]],
) -> None:
    sheet, count = book.sheet(name, landscape=True), len(next(iter(columns.values())))
    styles, widths, numeric = [], {}, set()
    for key, values in columns.items():
        number_format, width = column_format(values, kinds.get(key, Number))
        if number_format != TEXT:
            numeric.add(key)
        place = RIGHT if key in numeric else LEFT
        styles.append(book.style(num_format=number_format, **place))
        widths[key] = max(min(width, WIDEST), len(key)) + BUTTON
    _head(book, sheet, widths, count, numeric)
    sheet.freeze_panes(1, 1)
    put_rows(sheet, list(columns.values()), styles)


def _add_summary(
    book: WorkbookDraft, results: Sequence[Tabular], record: Mapping[str, str]
) -> None:
    sheet, row = book.sheet("Summary", landscape=True), 0
    sheet.set_column(0, 0, KEY_WIDTH)
    sheet.set_column(1, 1, MEANING_WIDTH)

    def add(key: str, value: Any, kind: type[Quantity] = Number) -> None:
        nonlocal row
        style: dict[str, object] = {"align": "left", "valign": "top"}
        if isinstance(value, str):
            style["text_wrap"] = True
        elif isinstance(value, float):
            style["num_format"] = column_format([value], kind, digits=5)[0]
        height = max(lines([key], KEY_WIDTH), lines([str(value)], MEANING_WIDTH))
        sheet.set_row(row, min(LINE_POINTS * height, MOST_ROW_POINTS))
        put(sheet, row, 0, key, book.style(valign="top", text_wrap=True))
        put(sheet, row, 1, value, book.style(**style))
        row += 1

    for result in results:
        put(sheet, row, 0, result.title(), book.style(bold=True))
        row += 1
        kinds = _kinds(result.key_figures())
        for key, value in (*result.input_headline().items(), *plain(result.totals()).items()):
            if not isinstance(value, dict | list):
                add(key, value, kinds.get(key, Number))
        for key, notes in (("assumed", result.assumptions), ("warning", result.warnings)):
            for note in notes:
                add(key, note)
        row += 1
    for key, value in record.items():
        add(key, value)
