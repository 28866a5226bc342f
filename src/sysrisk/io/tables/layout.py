"""Tell a file's title, header and data apart."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from sysrisk.io.cells.headers import Header, squeeze
from sysrisk.io.cells.numbers import is_blank
from sysrisk.io.cells.timing import is_time_unit
from sysrisk.model.arguments.dates import span
from sysrisk.model.arguments.labels import ERROR_VALUE
from sysrisk.model.arguments.phrases import combined, pure_unit, read_phrase, tokens
from sysrisk.model.arguments.units import Unit

Cells = Sequence[Any]
#: What terminals write under a ticker, the best measure of the day's value first.
QUOTES = (
    "adjclose",
    "adjustedclose",
    "pxlast",
    "lastprice",
    "close",
    "last",
    "price",
    "pxmid",
    "mid",
)


@dataclass(frozen=True)
class HeaderRows:
    """Which of the first rows names the columns, and where the data starts."""

    header: int
    data: int


def find_layout(top: Sequence[Cells], score: Callable[[Cells], int]) -> HeaderRows:
    """Take the row that names the most fields; failing that, the widest above the numbers."""
    start = max(range(len(top)), key=lambda i: score(top[i]))
    if not score(top[start]):
        widest = max(map(len, top))
        wide = min(widest, max(widest - 1, 2))
        start = next(i for i, cells in enumerate(top) if len(cells) >= wide)
        # A title may be nearly as wide: of the rows of text above the numbers, take the widest.
        text = takewhile(lambda i: not any(map(is_number, top[i][1:])), range(start, len(top)))
        start = max(text, key=lambda i: len(top[i]), default=start)
    data = start + 1
    body = next((cells for cells in top[data:] if any(map(is_number, cells[1:]))), None)
    while body and _continues_header(top[data], body):
        data += 1
    return HeaderRows(start, data)


def _continues_header(cells: Cells, body: Cells) -> bool:
    """Tell units or descriptions from a bank: they stand over the numbers, and name nobody."""
    filled = [(cell, below) for cell, below in zip(cells, body, strict=False) if cell != ""]
    if any((is_number(x) and not pure_unit(x)) or ERROR_VALUE.fullmatch(str(x)) for x, _ in filled):
        return False
    if all(_is_unit(x) or is_blank(x) or squeeze(str(x)) in ("unit", "units") for x, _ in filled):
        return any(_is_unit(x) and not is_number(x) for x, _ in filled) and cells is not body
    described = all(is_number(x) or x == "" for _, x in filled) and cells[0] == ""
    return described and not any(is_blank(cell) or is_number(cell) for cell, _ in filled)


def _is_unit(cell: object) -> bool:
    return bool(pure_unit(cell)) or (len(str(cell)) > 2 and is_time_unit(cell))  # D is a grade


def find_dated_layout(top: Sequence[Cells]) -> HeaderRows | None:
    """Find the banks' names above rows that start with a date; None if no row does.

    Terminals put a preamble first, and spread the header over rows of tickers, fields and units.
    """
    first = min(next(i for i, cell in enumerate(cells) if cell != "") for cells in top[-3:])

    def is_data(cells: Cells) -> bool:
        dated = len(cells) > first and (span(cells[first]) or span(cells[first], day_first=True))
        return bool(dated) and all(is_number(x) or is_blank(x) for x in cells[first + 1 :][:1])

    data = next((i for i, cells in enumerate(top) if is_data(cells)), 0)

    def merit(row: int) -> tuple[int, bool, int]:
        corner, *cells = [str(cell) for cell in top[row][first:]] or [""]
        names = {x for x in cells if x and squeeze(x) not in QUOTES and not _is_setting(x)}
        heads_dates = Header.of(corner).field in ("date", "name") or squeeze(corner) in _CORNERS
        return len(names), heads_dates, row

    if not data:
        return None
    header = max(range(data), key=merit)
    # Below a lone header, a row that starts with no date is a bad row, and no part of the header.
    numeric = (i for i in range(header + 1, data) if any(map(is_number, top[i][first + 1 :])))
    ordinary = Header.of(top[header][first]).field == "date" if len(top[header]) > first else False
    return HeaderRows(header, next(numeric, data) if ordinary else data)


_CORNERS = ("", "ticker", "security", "symbol")


def _is_setting(text: str) -> bool:
    return bool(re.fullmatch(r"\d+[-/.]\d+[-/.]\d+.*", text)) or (
        len(text) > 2 and bool(pure_unit(text))
    )


def is_number(cell: object) -> bool:
    """Tell whether a cell is digits, signs and separators."""
    return re.fullmatch(r"\W*\d[\d\W]*([eE][+-]?\d+|\s*bps?)?", str(cell)) is not None


def title_unit(title: Sequence[Cells]) -> Unit:
    """Return the unit that the lines above the header state, as "Amounts in EUR millions" does."""
    units = []
    for line in (str(cell) for cells in title for cell in cells if cell != ""):
        for piece in re.split(r"[()\[\];:]|[,.](?!\d)| - ", line):
            words = tokens(piece)
            stated = [words, *(words[i:] for i, word in enumerate(words) if word == "in")]
            for part in stated:
                phrase = read_phrase(part, aside=True)
                leads = part[:1] == ["in"] and part[1:2] != phrase.rest[:1]
                if (
                    leads or not phrase.rest or _scaled_currency(phrase.units)
                ) and not phrase.letter:
                    units += phrase.units
    money = combined([unit for unit in units if not unit.is_rate]) or Unit()
    return money if money.exponent is not None else combined(units) or Unit()


def _scaled_currency(units: list[Unit]) -> bool:
    return any(unit.currency for unit in units) and any(unit.exponent for unit in units)
