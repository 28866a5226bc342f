"""OpenDocument spreadsheets, whose cells state their own type."""

import io
import zipfile
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from sysrisk.io.formats.sources import Percentage, Row, check_size
from sysrisk.io.formats.workbooks.pages import Page, as_shown
from sysrisk.model.arguments.dates import EPOCH

OFFICE, TABLE, STYLE, TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}"
    for space in ("office", "table", "style", "text")
)


def is_ods(data: bytes) -> bool:
    """Tell the format from xlsx, which is a zip file too."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return False
    return "content.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()


def pages(data: bytes, source: str) -> list[Page]:
    """Return the sheets."""
    content = fromstring(zipfile.ZipFile(io.BytesIO(data)).read("content.xml"))
    hidden = {
        style.get(f"{STYLE}name")
        for style in content.iter(f"{STYLE}style")
        if any(part.get(f"{TABLE}display") == "false" for part in style)
    }
    zero = next((x.get(f"{TABLE}date-value") for x in content.iter(f"{TABLE}null-date")), None)
    return [
        Page(
            table.get(f"{TABLE}name", ""),
            table.get(f"{TABLE}style-name", "") in hidden,
            partial(_rows, table, source),
            partial(_hidden_rows, table, source),
            date.fromisoformat(zero[:10]) if zero else EPOCH,
        )
        for table in content.iter(f"{TABLE}table")
    ]


def _rows(table: Element, source: str, *, hidden_only: bool = False) -> Iterator[Row]:
    """Yield the filled rows. Equal neighbours, such as a million blank rows, are stored once."""
    number = 1
    for row in table.iter(f"{TABLE}table-row"):
        cells: list[Any] = []
        width, times = 0, int(row.get(f"{TABLE}number-rows-repeated", 1))
        for cell in row:
            value, repeats = _value(cell), int(cell.get(f"{TABLE}number-columns-repeated", 1))
            if value != "":
                check_size(source, columns=width + repeats)
                cells += [""] * (width - len(cells)) + [value] * repeats
            width += repeats
        if cells and not (hidden_only and row.get(f"{TABLE}visibility", "visible") == "visible"):
            check_size(source, rows=number + times - 1, bytes=times * len(cells))
            yield from ((number + offset, cells) for offset in range(times))
        number += times


def _hidden_rows(table: Element, source: str) -> list[int]:
    return [number for number, _ in _rows(table, source, hidden_only=True)]


def _value(cell: Element) -> Any:
    kind, text = cell.get(f"{OFFICE}value-type"), " ".join(map(_text, cell.findall(f"{TEXT}p")))
    if kind == "date":
        return date.fromisoformat(cell.attrib[f"{OFFICE}date-value"][:10])
    if kind not in ("float", "currency", "percentage") or "error" in cell.attrib.values():
        return text.strip() or cell.get(f"{OFFICE}string-value", "").strip()
    number = float(cell.attrib[f"{OFFICE}value"])
    if currency := cell.get(f"{OFFICE}currency"):
        return as_shown(number, f"[${currency}]0")
    return (
        Percentage(number)
        if kind == "percentage"
        else int(number)
        if number.is_integer()
        else number
    )


def _text(element: Element) -> str:
    leading = " " if element.tag in (f"{TEXT}s", f"{TEXT}line-break") else element.text or ""
    return leading + "".join(_text(child) + (child.tail or "") for child in element)
