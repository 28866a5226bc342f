"""OpenDocument spreadsheets, whose cells state their own type."""

import io
import re
import zipfile
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial
from itertools import accumulate
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from sysrisk.io.formats.sources import Percentage, Row, check_size
from sysrisk.io.formats.workbooks.pages import Page, as_shown
from sysrisk.model.arguments.dates import EPOCH

OFFICE, TABLE, STYLE, TEXT, NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}"
    for space in ("office", "table", "style", "text", "datastyle")
)


def is_ods(data: bytes) -> bool:
    """Tell the format from xlsx, which is a zip file too."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return False
    return "content.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()


def pages(data: bytes, source: str) -> list[Page]:
    """Return the sheets."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    content = fromstring(archive.read("content.xml"))
    shared = [fromstring(archive.read(x)) for x in archive.namelist() if x == "styles.xml"]
    formats = _number_formats([*shared, content])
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
            partial(_rows, table, source, formats),
            partial(_hidden_rows, table, source),
            date.fromisoformat(zero[:10]) if zero else EPOCH,
        )
        for table in content.iter(f"{TABLE}table")
    ]


def _number_formats(parts: list[Element]) -> dict[str, str]:
    """Return the number format of each cell style, as Excel would spell it."""
    numbers = {
        style.get(f"{STYLE}name"): style
        for part in parts
        for kind in ("number", "currency")
        for style in part.iter(f"{NUMBER}{kind}-style")
    }
    formats: dict[str, str] = {}
    for style in (x for part in parts for x in part.iter(f"{STYLE}style")):  # parents come first
        name, key = style.get(f"{STYLE}name", ""), style.get(f"{STYLE}data-style-name")
        if key is None:
            formats[name] = formats.get(style.get(f"{STYLE}parent-style-name", ""), "")
        elif key in numbers:
            first = numbers[key].find(f"{STYLE}map")  # to the style of positive numbers
            positive = key if first is None else first.get(f"{STYLE}apply-style-name")
            formats[name] = "".join(map(_spelt, numbers.get(positive, ())))
    return formats


def _spelt(piece: Element) -> str:
    if piece.tag == f"{NUMBER}number":  # a comma for each factor of 1,000 that it is divided by
        return "0" + "," * piece.get(f"{NUMBER}display-factor", "").partition(".")[0].count("000")
    if piece.tag == f"{NUMBER}currency-symbol":
        return f"[${piece.text}]" if piece.text else ""
    return f'"{piece.text}"' if piece.tag == f"{NUMBER}text" and piece.text else ""


def _rows(
    table: Element, source: str, formats: Mapping[str, str], *, hidden_only: bool = False
) -> Iterator[Row]:
    """Yield the filled rows. Equal neighbours, such as a million blank rows, are stored once."""
    columns = list(table.iter(f"{TABLE}table-column"))
    ends = list(accumulate(int(x.get(f"{TABLE}number-columns-repeated", 1)) for x in columns))
    styles = [*(x.get(f"{TABLE}default-cell-style-name", "") for x in columns), ""]
    number = 1
    for row in table.iter(f"{TABLE}table-row"):
        cells: list[Any] = []
        width, times = 0, int(row.get(f"{TABLE}number-rows-repeated", 1))
        for cell in row:
            value, repeats = _value(cell), int(cell.get(f"{TABLE}number-columns-repeated", 1))
            if value != "":
                check_size(source, columns=width + repeats)
                cells += [""] * (width - len(cells)) + [value] * repeats
            for place in range(width, width + repeats) if type(value) in (int, float) else ():
                style = cell.get(f"{TABLE}style-name") or styles[bisect_right(ends, place)]
                cells[place] = _shown(value, formats.get(style, ""), cell.get(f"{OFFICE}currency"))
            width += repeats
        if cells and not (hidden_only and row.get(f"{TABLE}visibility", "visible") == "visible"):
            check_size(source, rows=number + times - 1, bytes=times * len(cells))
            yield from ((number + offset, cells) for offset in range(times))
        number += times


def _hidden_rows(table: Element, source: str) -> list[int]:
    return [number for number, _ in _rows(table, source, {}, hidden_only=True)]


def _value(cell: Element) -> Any:
    kind, text = cell.get(f"{OFFICE}value-type"), " ".join(map(_text, cell.findall(f"{TEXT}p")))
    if kind == "date":
        return date.fromisoformat(cell.attrib[f"{OFFICE}date-value"][:10])
    if kind not in ("float", "currency", "percentage") or "error" in cell.attrib.values():
        return text.strip() or cell.get(f"{OFFICE}string-value", "").strip()
    number = float(cell.attrib[f"{OFFICE}value"])
    if kind == "percentage":
        return Percentage(number)
    return int(number) if number.is_integer() else number


def _shown(value: float, number_format: str, currency: str | None) -> float:
    if currency:  # the cell's code says more than the format's sign
        number_format = f"[${currency}]" + re.sub(r"\[.*?\]", "", number_format or "0")
    return as_shown(value, number_format)


def _text(element: Element) -> str:
    leading = " " if element.tag in (f"{TEXT}s", f"{TEXT}line-break") else element.text or ""
    return leading + "".join(_text(child) + (child.tail or "") for child in element)
