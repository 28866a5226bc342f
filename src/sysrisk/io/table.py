"""The one reader: any source becomes a header and columns of cells."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile, zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

from sysrisk.errors import InputError
from sysrisk.io import delimited, sources
from sysrisk.io.headers import Header, squeeze
from sysrisk.io.sources import HEADER_SEARCH, Row, check_size
from sysrisk.model.validation import choice, instance, listing

Source = Any  # a path, a pandas or Polars frame, an Arrow table, or a dict of columns
ROWS_AT_A_TIME = 256


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """What a file cannot say about itself.

    Parameters
    ----------
    sheet : str or int, optional
        The name or number (from 1) of the main file's sheet, if several could hold the data. Any
        workbook's path may also end in ``#`` and the sheet.
    encoding : str, optional
        Needed only if it is none of UTF-8, UTF-16 and Windows-1252.
    decimal : {".", ","}, optional
        Needed only if no number in the file settles it.
    day_first : bool, optional
        Needed only if no date in the file settles it.
    """

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))


def for_other_files(options: FileOptions | None) -> FileOptions | None:
    """Return the options for the files that go with the main one."""
    return options and replace(options, sheet=None)


def locate(source: str | PathLike[str]) -> tuple[Path, str | None]:
    """Split FILE#SHEET, unless a file has that very name."""
    file, mark, sheet = str(source).rpartition("#")
    if mark and not Path(source).exists():
        return Path(file), sheet
    return Path(source), None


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

        instance("options", options, FileOptions)
        if not isinstance(source, str | PathLike):
            name = f"The {type(source).__name__}"
            return cls(name, *_by_column(sources.frame_rows(source), name), "", options, [])
        try:
            path, sheet = locate(source)
            check_size(name := path.name, bytes=path.stat().st_size)
            with path.open("rb") as file:  # a pipe has no size until it is read
                data = file.read() if path.is_file() else file.read(sources.MOST_BYTES + 1)
            check_size(name, bytes=len(data))
        except OSError as error:
            raise InputError(f"Cannot read {source}: {error.strerror or error}.") from None
        delimiter = ""
        if data.startswith(b"PAR1"):
            return cls(name, *_by_column(sources.parquet_rows(data, name), name), "", options, [])
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{name} is an old or a password-protected workbook. Save it as xlsx.")
        if data.startswith(b"PK\x03\x04"):
            rows, notes = sources.workbook_rows(data, name, sheet or options.sheet, score)
        else:
            check_size(name, rows=max(data.count(b"\n"), data.count(b"\r")) - 1)
            text, notes = delimited.decode(data, name, options.encoding)
            rows, delimiter = delimited.split(text, name, score)
        rows = _from_header(rows, name, score, notes)
        return cls(name, *_by_column(rows, name), delimiter, options, notes)

    def place(self, row: int, column: int) -> str:
        """Name a cell, given its position in `columns`."""
        return f"row {self.rows[row]}, column {self.headers[column].text or column + 1!r}"

    def header_list(self) -> str:
        """List the headers, for a message."""
        return listing([repr(header.text) for header in self.headers if header.text])


def _from_header(
    rows: Iterator[Row], source: str, score: Callable[[Sequence[Any]], int], notes: list[str]
) -> Iterator[Row]:
    """Find the header, and return the rows from there on."""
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
    return chain(top[start:], rows)


def _by_column(rows: Iterator[Row], source: str) -> tuple[list[Header], list[list[Any]], list[int]]:
    """Turn a header and the rows below it into columns, without the empty rows and columns."""
    header = list(next(rows)[1])  # trimmed already, if it came from a file
    numbers: list[int] = []
    columns: list[list[Any]] = [[] for _ in header]
    # A few rows at a time, so that the rows never take memory beside the columns.
    while chunk := list(islice(rows, ROWS_AT_A_TIME)):
        chunk = [row for row in map(_trimmed, chunk) if row[1]]
        for number, cells in chunk:
            if len(cells) > len(header):
                raise InputError(
                    f"{source}, row {number}: {len(cells)} cells under {len(header)} headers. "
                    "Put quotation marks round a name or number that holds the delimiter."
                )
        numbers += [number for number, _ in chunk]
        check_size(source, rows=len(numbers), columns=len(header))
        padded = zip_longest(header, *(cells for _, cells in chunk), fillvalue="")
        for column, (_, *cells) in zip(columns, padded, strict=True):
            column += cells
    if not numbers:
        raise InputError(f"{source} has a header but no rows below it.")
    used = [i for i, column in enumerate(columns) if header[i] != "" or any(map(str, column))]
    return [Header.of(header[i]) for i in used], [columns[i] for i in used], numbers


def _is_number(cell: object) -> bool:
    return re.fullmatch(r"\W*\d[\d\W]*([eE][+-]?\d+)?", str(cell)) is not None


def _trimmed(row: Row) -> Row:
    cells, end = row[1], len(row[1])
    while end and cells[end - 1] == "":
        end -= 1
    return row if end == len(cells) else (row[0], cells[:end])
