"""Excel's format until 2003, through xlrd."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from sysrisk._extras import require
from sysrisk.io.formats.sources import Row
from sysrisk.io.formats.workbooks.pages import MAC_EPOCH, Page, as_shown
from sysrisk.model.arguments.dates import EPOCH


def pages(data: bytes, source: str) -> list[Page]:
    """Return the sheets."""
    xlrd = require("xlrd", "Reading an xls workbook")
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    return [
        Page(
            sheet.name,
            sheet.visibility != 0,
            partial(_rows, xlrd, sheet),
            partial(_hidden_rows, sheet),
            MAC_EPOCH if book.datemode else EPOCH,
        )
        for sheet in book.sheets()
    ]


def _rows(xlrd: Any, sheet: Any) -> Iterator[Row]:
    book = sheet.book

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            number = int(cell.value) if cell.value.is_integer() else cell.value
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return as_shown(number, style.format_str or "" if style else "")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value.strip()

    for number, cells in enumerate(sheet.get_rows(), 1):
        yield number, list(map(value, cells))


def _hidden_rows(sheet: Any) -> list[int]:
    return [index + 1 for index, about in sheet.rowinfo_map.items() if about.hidden]
