"""The one reader: any source becomes a header and columns of cells."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, takewhile
from os import PathLike
from pathlib import Path
from typing import Any

from sysrisk.errors import InputError
from sysrisk.io import delimited
from sysrisk.io.headers import Header, squeeze
from sysrisk.model.validation import choice, listing

Source = str | PathLike[str]
Row = tuple[int, Sequence[Any]]
HEADER_SEARCH = 50


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """What a file cannot say about itself.

    Parameters
    ----------
    encoding : str, optional
        Needed only if it is none of UTF-8, UTF-16 and Windows-1252.
    decimal : {".", ","}, optional
        Needed only if no number in the file settles it.
    day_first : bool, optional
        Needed only if no date in the file settles it.
    """

    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))


@dataclass(frozen=True)
class Table:
    """Cells by column, each with its row number in the source; a blank cell is ""."""

    source: str
    headers: list[Header]
    columns: list[list[Any]]
    rows: list[int]
    delimiter: str
    options: FileOptions
    notes: list[str]

    @classmethod
    def read(
        cls,
        source: Source,
        options: FileOptions | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> "Table":
        """Read a source. The headers named in `columns` help to find the header row."""
        options = options or FileOptions()
        wanted = {squeeze(str(header)) for header in (columns or {}).values()}

        def score(cells: Sequence[Any]) -> int:
            headers = [Header.of(cell) for cell in cells[:200]]
            known = sum(bool(h.field) or squeeze(h.text) in wanted for h in headers)
            return known if known > 1 else 0

        if not isinstance(source, str | PathLike):
            raise InputError(f"Cannot read a table from a {type(source).__name__}; give a path.")
        name = Path(source).name
        try:
            data = Path(source).read_bytes()
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot read {source}: {reason}.") from None
        text, notes = delimited.decode(data, name, options.encoding)
        rows, delimiter = delimited.split(text, name, score)
        return cls(name, *_arrange(rows, name, score, notes), delimiter, options, notes)

    def place(self, row: int, column: int) -> str:
        """Name a cell, given its position in `columns`."""
        return f"row {self.rows[row]}, column {self.headers[column].text or column + 1!r}"

    def header_list(self) -> str:
        """List the headers, for a message."""
        return listing([repr(header.text) for header in self.headers if header.text])


def _arrange(
    rows: Iterable[Row], source: str, score: Callable[[Sequence[Any]], int], notes: list[str]
) -> tuple[list[Header], list[list[Any]], list[int]]:
    """Find the header, and turn the rows below it into columns."""
    filled = (row for row in map(_trimmed, rows) if row[1])
    top = list(islice(filled, HEADER_SEARCH))
    if len(top) < 2:
        raise InputError(f"{source} has no data; it needs a header and at least one row below.")
    widest = max(len(cells) for _, cells in top)
    start = max(range(len(top)), key=lambda i: score(top[i][1]))
    if not score(top[start][1]):
        wide = min(widest, max(widest - 1, 2))
        start = next(i for i, (_, cells) in enumerate(top) if len(cells) >= wide)
        # A title may be nearly as wide: of the rows of text above the numbers, take the widest.
        text = takewhile(lambda i: not any(map(_is_number, top[i][1][1:])), range(start, len(top)))
        start = max(text, key=lambda i: len(top[i][1]), default=start)
    if start:
        notes.append(f"the lines above row {top[start][0]} of {source} are a title")

    header = top[start][1]
    numbers: list[int] = []
    columns: list[list[Any]] = [[] for _ in header]
    appends = [column.append for column in columns]
    for number, cells in chain(top[start + 1 :], filled):
        if len(cells) > len(header):
            raise InputError(
                f"{source}, row {number}: {len(cells)} cells under {len(header)} headers. "
                "Put quotation marks round a name or number that holds the delimiter."
            )
        numbers.append(number)
        for append, cell in zip(
            appends, chain(cells, [""] * (len(header) - len(cells))), strict=True
        ):
            append(cell)
    if not numbers:
        raise InputError(f"{source} has a header but no rows below it.")
    used = [i for i, column in enumerate(columns) if header[i] != "" or any(map(str, column))]
    return [Header.of(header[i]) for i in used], [columns[i] for i in used], numbers


def _is_number(cell: object) -> bool:
    return re.fullmatch(r"\W*\d[\d\W]*([eE][+-]?\d+)?", str(cell)) is not None


def _trimmed(row: Row) -> Row:
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in row[1]]
    while cells and cells[-1] == "":
        cells.pop()
    return row[0], cells
