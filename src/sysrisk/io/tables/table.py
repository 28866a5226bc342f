"""The one reader: any source becomes a header and columns of cells."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import chain, islice, zip_longest
from os import PathLike
from typing import Any, Literal

import numpy as np

from sysrisk._types import FilePath, Source
from sysrisk.errors import InputError, listing
from sysrisk.io.cells.headers import Header, squeeze
from sysrisk.io.formats import delimited, sources
from sysrisk.io.formats.archives import File, files_in, locate
from sysrisk.io.formats.records import is_json, json_grid
from sysrisk.io.formats.sources import HEADER_SEARCH, Grid, Row, check_size
from sysrisk.io.formats.workbooks import is_workbook, workbook_grid
from sysrisk.io.tables.layout import (
    HeaderRows,
    find_dated_layout,
    find_layout,
    is_number,
    title_unit,
)
from sysrisk.model.arguments.dates import EPOCH
from sysrisk.model.arguments.packed import cells_at
from sysrisk.model.arguments.phrases import pure_unit
from sysrisk.model.arguments.units import Unit
from sysrisk.model.arguments.validation import choice, instance

ROWS_AT_A_TIME = 256  # turned into columns together, which bounds the copy
SCORED_CELLS = 200  # of a row, in looking for the header; wider tables have banks across


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """What a file cannot say about itself.

    Parameters
    ----------
    sheet : str or int, optional
        The name or number (from 1) of the main file's sheet, if several could hold the data. Any
        workbook's path may also end in ``#`` and the sheet, and an archive's in one of its files.
    encoding : str, optional
        Needed only if it is none of UTF-8, UTF-16 and Windows-1252.
    decimal : {".", ","}, optional
        Needed only if no number in the file settles it.
    day_first : bool, optional
        Needed only if no date in the file settles it.

    Examples
    --------
    >>> table = {"name": ["A"], "ead": ["1,250"], "pd": [0.01]}
    >>> read_system(table, options=FileOptions(decimal=",")).ead.tolist()
    [1.25]
    """

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))


def for_other_files(options: FileOptions | None) -> FileOptions | None:
    """Return the options for the files that go with the main one."""
    return options and replace(options, sheet=None)


@dataclass(frozen=True)
class Table:
    """Cells by column, each with its row number in the source; a blank cell is "".

    Attributes
    ----------
    unit : Unit
        What the title states, for columns that state none.
    notes, warnings : list of str
        What was assumed in reading it, and what to warn of.
    is_published : bool
        A publisher's reader made it, so its unit is certain.
    meanings : dict
        By header, what such a reader made a column of; an assumption if the column is used.
    lacking : dict
        By field, why such a reader could not make its column.
    title : str
        The lines above the header.
    mapped : set of str
        The fields of which a mapping speaks. It serves all commands, so each may go unread.
    """

    source: str
    headers: list[Header]
    columns: Sequence[Sequence[Any]]
    rows: Sequence[int | str]
    options: FileOptions = field(default_factory=FileOptions)
    notes: list[str] = field(default_factory=list)
    delimiter: str = ""
    epoch: date = EPOCH
    unit: Unit = field(default_factory=Unit)
    warnings: list[str] = field(default_factory=list)
    is_published: bool = False
    meanings: Mapping[str, str] = field(default_factory=dict)
    lacking: Mapping[str, str] = field(default_factory=dict)
    title: str = ""
    mapped: frozenset[str] = frozenset()

    @classmethod
    def read(
        cls,
        source: Source | File,
        options: FileOptions | None = None,
        columns: Mapping[str, str] | None = None,
        *,
        dated: bool = False,
    ) -> "Table":
        """Read a source. The headers named in `columns` decide which row is the header.

        A `dated` table has dates down the side, and whatever is above them is its header.
        """
        if isinstance(source, Table):  # opened already
            return source
        options = FileOptions() if options is None else options
        instance("options", options, FileOptions)
        if isinstance(source, str | PathLike):
            files, options = unpack(source, options)
            if len(files) > 1:
                names = listing([repr(file.name) for file in files])
                raise InputError(
                    f"{source} holds the files {names}; choose one with {source}#FILE.",
                    code="ambiguous",
                )
            source = files[0]
        score = _Score(columns.values() if isinstance(columns, Mapping) else ())
        if isinstance(source, File):
            name, grid = source.name, _file_grid(source, options, score)
        elif options.sheet is not None:
            raise InputError(
                f"sheet cannot apply to a {type(source).__name__}; leave it out.",
                code="conflicting-options",
            )
        else:
            name, grid = f"The {type(source).__name__}", sources.frame_grid(source)
        return _table(grid, name, options, score, dated)

    def place(self, row: int, column: int) -> str:
        """Name a cell, given its position in `columns`."""
        return f"row {self.rows[row]}, column {self.headers[column].text or column + 1!r}"

    def header_list(self) -> str:
        """List the headers, for a message."""
        return listing([repr(header.text) for header in self.headers if header.text])

    def where(self, kept: Iterable[object]) -> "Table":
        """Return the rows that a mask marks."""
        rows = np.flatnonzero(np.fromiter(map(bool, kept), bool))
        columns = [cells_at(cells, rows) for cells in self.columns]
        return replace(self, columns=columns, rows=cells_at(self.rows, rows))

    def noting(self, *notes: str) -> "Table":
        """Return the table with further notes."""
        return replace(self, notes=[*self.notes, *notes])


def unpack(source: FilePath, options: FileOptions) -> tuple[list[File], FileOptions]:
    """Return the files behind PATH or PATH#PART, where the part is one of them or a sheet."""
    path, part = locate(source)
    files = files_in(path)
    if named := [file for file in files if file.name == part]:
        return named, options
    if part is not None and options.sheet is not None and str(options.sheet) != part:
        raise InputError(
            f"{source} names a sheet, and so does --sheet; give one of the two.",
            code="conflicting-options",
        )
    return files, replace(options, sheet=part or options.sheet)


class _Score:
    """Rates a row as a header: first by the columns that the user named, then by known fields."""

    def __init__(self, named: Iterable[object]) -> None:
        self.named = {squeeze(str(header)) for header in named}

    def __call__(self, cells: Sequence[Any]) -> int:
        headers = [Header.of(cell) for cell in cells[:SCORED_CELLS] if not is_number(cell)]
        known = sum(bool(header.field) for header in headers)
        named = len(self.named & {squeeze(str(cell)) for cell in cells}) if self.named else 0
        named = max(named, len(self.named & {header.key for header in headers}))
        if sum(cell != "" for cell in cells) < 2:  # a title, or a row split at the wrong delimiter
            return 0
        return SCORED_CELLS * named + known * (known > 1 or named > 0)


def _file_grid(file: File, options: FileOptions, score: _Score) -> Grid:
    data, name = file.read(), file.name
    if is_workbook(data):
        return workbook_grid(data, name, options.sheet, score)
    if options.sheet is not None:
        raise InputError(
            f"{name} is no workbook, so the sheet {options.sheet!r} cannot apply.",
            code="conflicting-options",
        )
    if data.startswith(b"PAR1"):
        return sources.parquet_grid(data, name)
    check_size(name, rows=max(data.count(b"\n"), data.count(b"\r")) - 1)
    text, notes = delimited.decode(data, name, options.encoding)
    if is_json(text):
        return json_grid(text, name, notes)
    rows, delimiter = delimited.split(text, name, score)
    return Grid(rows, delimiter=delimiter, notes=notes)


def _table(grid: Grid, source: str, options: FileOptions, score: _Score, dated: bool) -> Table:
    head = list(islice(grid.rows, grid.header_rows))
    top = head + list(islice((row for row in map(_trimmed, grid.rows) if row[1]), HEADER_SEARCH))
    if len(top) < 2:
        raise InputError(
            f"{source} has no data; it needs a header and at least one row below.",
            code="too-little-data",
        )
    cells = [row for _, row in top]
    layout = find_dated_layout(cells) if dated and grid.header_rows != 1 else None
    layout = layout or (HeaderRows(0, len(head)) if head else find_layout(cells, score))
    title, below = cells[: layout.header], cells[layout.header + 1 : layout.data]
    names = list(cells[layout.header])
    names += [""] * (max(map(len, below), default=0) - len(names))
    columns: Sequence[Sequence[Any]]
    numbers: Sequence[int]
    if grid.columns is None:
        columns, numbers = _by_column(chain(top[layout.data :], grid.rows), len(names), source)
    else:
        columns, numbers = grid.columns, range(len(grid.columns[0]))

    headers: list[Header] = []
    notes = grid.notes
    used = [i for i, column in enumerate(columns) if names[i] != "" or any(map(str, column))]
    for index in used:
        header = (Header.of_label if dated and headers else Header.of)(names[index])
        over, under = ([row[index] for row in rows if index < len(row)] for rows in (title, below))
        for cell in over[-3:] if index > used[0] else ():
            header = header.with_unit(
                pure_unit(cell) if len(str(cell)) > 1 or cell == "%" else None
            )
        for cell in under:
            header = header.above(cell, is_label=dated)
        headers.append(header)
    if title and not head:
        notes.append(f"the lines above row {top[layout.header][0]} of {source} are a title")
    if below and not head:
        notes.append(f"the header of {source} goes on to row {top[layout.data - 1][0]}")
    unit = title_unit([row[:1] if len(row) > 2 and row[0] == "" else row for row in title])
    kept = [columns[index] for index in used]
    return Table(
        source,
        headers,
        kept,
        numbers,
        options,
        notes,
        grid.delimiter,
        grid.epoch,
        unit,
        grid.warnings,
        title="\n".join(" ".join(map(str, row)) for row in title),
    )


def _by_column(rows: Iterator[Row], width: int, source: str) -> tuple[list[list[Any]], list[int]]:
    """Turn rows into columns, without the empty rows."""
    numbers: list[int] = []
    columns: list[list[Any]] = [[] for _ in range(width)]
    # A few rows at a time, so that the rows never take memory beside the columns.
    while chunk := list(islice(rows, ROWS_AT_A_TIME)):
        if not all(cells and cells[-1] != "" for _, cells in chunk):
            chunk = [row for row in map(_trimmed, chunk) if row[1]]
        places, lines = zip(*chunk, strict=True) if chunk else ((), ())
        if max(map(len, lines), default=0) > width:
            number, cells = next(row for row in chunk if len(row[1]) > width)
            raise InputError(
                f"{source}, row {number}: {len(cells)} cells under {width} headers. Add a "
                "header, or put quotation marks round a cell with the delimiter in it.",
                code="bad-file",
            )
        numbers += places
        check_size(source, rows=len(numbers), columns=width)
        for column, cells in zip(
            columns, zip_longest(range(width), *lines, fillvalue=""), strict=True
        ):
            column += cells[1:]
    if not numbers:
        raise InputError(f"{source} has a header but no rows below it.", code="too-little-data")
    return columns, numbers


def _trimmed(row: Row) -> Row:
    cells, end = row[1], len(row[1])
    while end and cells[end - 1] == "":
        end -= 1
    return row if end == len(cells) else (row[0], cells[:end])
