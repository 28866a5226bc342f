"""Excel's present format, through openpyxl."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from sysrisk._extras import require
from sysrisk.io.formats.sources import Row, as_cell, check_size
from sysrisk.io.formats.workbooks.pages import Page, as_shown

_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')

# Strict Open XML has the usual parts under other namespaces, which openpyxl does not know.
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")


def pages(data: bytes, source: str) -> list[Page]:
    """Return the sheets, with the values that were last calculated."""
    openpyxl = require("openpyxl", "Reading a workbook")
    book = openpyxl.load_workbook(_transitional(data), read_only=True, data_only=True)
    return [
        Page(
            sheet.title,
            sheet.sheet_state != "visible",
            partial(_rows, sheet),
            partial(_hidden_rows, sheet),
            book.epoch.date(),
        )
        for sheet in book.worksheets
    ]


def _transitional(data: bytes) -> io.BytesIO:
    """Return the workbook in the usual namespaces."""
    with zipfile.ZipFile(io.BytesIO(data)) as source:
        if "_rels/.rels" not in source.namelist() or not _STRICT.search(source.read("_rels/.rels")):
            return io.BytesIO(data)
        check_size("The workbook", bytes=sum(part.file_size for part in source.infolist()))
        with zipfile.ZipFile(usual := io.BytesIO(), "w") as target:
            for name in source.namelist():
                part = _STRICT.sub(rb"schemas.openxmlformats.org/\1/2006/", source.read(name))
                target.writestr(name, part.replace(b' conformance="strict"', b""))
    return usual


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut rows off
    for number, cells in enumerate(sheet.iter_rows(), 1):
        yield number, [_cell(cell) for cell in cells]


def _cell(cell: Any) -> Any:
    value = as_cell(cell.value)
    return as_shown(value, cell.number_format) if isinstance(value, int | float) else value


def _hidden_rows(sheet: Any) -> list[int]:
    with sheet._get_source() as xml:  # openpyxl's streaming reader skips the rows' attributes
        return [int(number) for number in _HIDDEN_ROW.findall(xml.read())]
