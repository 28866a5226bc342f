"""Rows from sources that are not text: workbooks, Parquet files, data frames and dicts."""

import io
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import Any

import numpy as np

from sysrisk._extras import require
from sysrisk.errors import InputError
from sysrisk.model.validation import listing

Row = tuple[int, Sequence[Any]]

MOST_BYTES, MOST_ROWS, MOST_COLUMNS = 2**30, 5_000_000, 20_000
HEADER_SEARCH = 50


class Percentage(float):
    """A fraction that a spreadsheet shows in percent, so a (%) in its header must not scale it."""


def check_size(source: str, **sizes: int) -> None:
    """Refuse a source with more `bytes`, `rows` or `columns` than the limit."""
    limits = {"bytes": MOST_BYTES, "rows": MOST_ROWS, "columns": MOST_COLUMNS}
    for what, size in sizes.items():
        if size > limits[what]:
            raise InputError(f"{source} has {size:,} {what}; the limit is {limits[what]:,}.")


def _cell(value: Any) -> Any:
    """Return text, a number or a date; "" for every kind of missing value."""
    if isinstance(value, str):
        return str(value).strip()
    if value is None or type(value).__name__ in ("NAType", "NaTType") or value != value:
        return ""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]").item()
    if isinstance(value, bool | np.bool_):
        return str(value)
    return float(value) if isinstance(value, Decimal | np.floating) else value


def frame_rows(frame: Any) -> Iterator[Row]:
    """Return the header and rows of a pandas or Polars frame, an Arrow table or a dict.

    Rows are numbered from 0. A pandas index with labels becomes the first column.
    """
    source = f"The {type(frame).__name__}"
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        columns = [(head, frame.iloc[:, i]) for i, head in enumerate(frame.columns)]
        for level, head in reversed(list(enumerate(frame.index.names))):
            labels = frame.index.get_level_values(level)
            if head not in frame.columns and (head is not None or labels.dtype.kind not in "iu"):
                columns.insert(0, (head or "", labels))
    elif hasattr(frame, "column_names"):
        columns = [
            (head, x.to_pylist()) for head, x in zip(frame.column_names, frame.columns, strict=True)
        ]
    elif hasattr(frame, "get_columns"):
        columns = [(series.name, series.to_list()) for series in frame.get_columns()]
    elif isinstance(frame, Mapping):
        columns = list(frame.items())
    else:
        raise InputError(f"{source} is no table; give a path, a data frame or a dict of columns.")

    lengths = {str(head): len(x) for head, x in columns if not isinstance(x, str) and np.ndim(x)}
    if len(set(lengths.values())) > 1:
        found = listing([f"{head} has {length}" for head, length in lengths.items()])
        raise InputError(f"{source}'s columns differ in length: {found}.")
    count = max(lengths.values(), default=1)
    check_size(source, rows=count, columns=len(columns))
    cells = [map(_cell, x if str(head) in lengths else [x] * count) for head, x in columns]
    return chain([(-1, [str(head) for head, _ in columns])], enumerate(zip(*cells, strict=True)))


def parquet_rows(data: bytes, source: str) -> Iterator[Row]:
    """Return the header and rows of a Parquet file."""
    arrow = require("pyarrow", "Reading Parquet")
    try:
        file = require("pyarrow.parquet", "Reading Parquet").ParquetFile(io.BytesIO(data))
        check_size(source, rows=file.metadata.num_rows, columns=file.metadata.num_columns)
        table = file.read()
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{source} is no readable Parquet file: {error}") from None
    # pandas stores an index without a name under this one.
    heads = ["" if head.startswith("__index_level_") else head for head in table.column_names]
    return frame_rows(table.rename_columns(heads))


def workbook_rows(
    data: bytes, source: str, sheet: str | int | None, header_score: Callable[[Sequence[Any]], int]
) -> tuple[Iterator[Row], list[str]]:
    """Return the rows of an xlsx sheet, and a note if the sheet had to be chosen."""
    openpyxl = require("openpyxl", "Reading a workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(f"{source}, unpacked,", bytes=sum(x.file_size for x in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            f"{source} is no readable xlsx workbook ({error}). Save it as xlsx."
        ) from None
    pages = {page.title: page for page in book.worksheets}
    titles = listing([repr(title) for title in pages])
    if sheet is not None:
        by_number = {str(number): title for number, title in enumerate(pages, 1)}
        title = str(sheet) if str(sheet) in pages else by_number.get(str(sheet))
        if title is None:
            raise InputError(f"{source} has no sheet {sheet!r}; its sheets are {titles}.")
        return _page_rows(pages[title], source), []

    tops = {
        title: [cells for _, cells in islice(_page_rows(page, source), HEADER_SEARCH)]
        for title, page in pages.items()
    }
    filled = [title for title, top in tops.items() if any(any(map(str, cells)) for cells in top)]
    fitting = [title for title in filled if any(map(header_score, tops[title]))] or filled
    if len(fitting) != 1:
        raise InputError(
            f"{source} has the sheets {titles}; choose one with --sheet or FILE#SHEET."
        )
    notes = [f"the data in {source} is on the sheet {fitting[0]!r}"] * (len(filled) > 1)
    return _page_rows(pages[fitting[0]], source), notes


def _page_rows(page: Any, source: str) -> Iterator[Row]:
    page.reset_dimensions()  # some programs write a wrong size, which would cut rows off
    try:
        for number, cells in enumerate(page.iter_rows(), 1):
            yield number, [_page_cell(cell) for cell in cells]
    except Exception as error:
        raise InputError(f"{source} is damaged ({error}).") from None


def _page_cell(cell: Any) -> Any:
    value = _cell(cell.value)
    if not isinstance(value, int | float):
        return value
    codes = cell.number_format.split('"')[::2]  # a quoted or escaped % is only a label
    return Percentage(value) if any("%" in code.replace("\\%", "") for code in codes) else value
