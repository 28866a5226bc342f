"""What every source yields; and the rows of data frames, dicts and Parquet files."""

import io
import json
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sysrisk._extras import require
from sysrisk.errors import InputError, listing
from sysrisk.io.cells.headers import field_of
from sysrisk.model.arguments.dates import EPOCH, parse
from sysrisk.model.arguments.labels import align
from sysrisk.model.arguments.packed import PackedLabels, PackedNumbers

Row = tuple[int, Sequence[Any]]  # its number in the source, and its cells

# Cells are objects, so more would exhaust memory.
MOST_BYTES, MOST_ROWS, MOST_COLUMNS = 2**30, 5_000_000, 20_000
HEADER_SEARCH = 50  # rows; titles and preambles are shorter


@dataclass(frozen=True)
class Grid:
    """Rows of cells. A cell is text, a number or a date; "" if it is blank.

    `header_rows` is given where the source itself sets its header apart. `notes` may grow until
    the rows have been read. A source that is stored by column may give the same cells below its
    header as `columns` too, if no row is blank; that saves turning them twice.
    """

    rows: Iterator[Row]
    header_rows: int = 0
    delimiter: str = ""
    epoch: date = EPOCH
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    columns: Sequence[Sequence[Any]] | None = None


class Percentage(float):
    """A fraction that a spreadsheet shows as a rate, so a (%) in its header must not scale it."""


def check_size(source: str, **sizes: int) -> None:
    """Refuse a source with more `bytes`, `rows` or `columns` than the limit."""
    limits = {"bytes": MOST_BYTES, "rows": MOST_ROWS, "columns": MOST_COLUMNS}
    for what, size in sizes.items():
        if size > limits[what]:
            raise InputError(
                f"{source} has {size:,} {what}; the limit is {limits[what]:,}.", code="too-large"
            )


def as_cell(value: Any) -> Any:
    """Return text, a number or a date; "" for every kind of missing value."""
    if isinstance(value, str):
        return str(value).strip()
    if type(value) in (float, int):  # by far the most common, so ahead of the slower tests
        return value if value == value else ""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, bool | np.bool_ | np.timedelta64):
        return str(value)
    if isinstance(value, Real | Decimal):
        return (
            ""
            if value != value
            else float(value)
            if isinstance(value, Decimal | np.floating)
            else value
        )
    if isinstance(value, np.datetime64) or hasattr(value, "end_time"):
        return parse(value, day_first=False) or ""
    return value if isinstance(value, date) else str(value)  # a list, say, in an unused column


def frame_grid(frame: Any) -> Grid:
    """Return the header and rows of a pandas, Dask or Polars frame, an Arrow table or a dict.

    Rows are numbered from 0. A pandas index with labels becomes the first column.
    """
    source = f"The {type(frame).__name__}"
    if hasattr(frame, "__dask_graph__"):
        frame = frame.compute()
    elif type(frame).__name__ == "LazyFrame":
        frame = frame.collect()
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        columns = [(head, frame.iloc[:, i].tolist()) for i, head in enumerate(frame.columns)]
        for level, head in reversed(list(enumerate(frame.index.names))):
            labels = frame.index.get_level_values(level)
            if head not in frame.columns and (head is not None or labels.dtype.kind not in "iu"):
                columns.insert(0, (head or "", labels))
    elif hasattr(frame, "column_names"):
        columns = [(x.name, _arrow_values(x, frame.column(i))) for i, x in enumerate(frame.schema)]
    elif hasattr(frame, "get_columns"):
        columns = [(series.name, series.to_list()) for series in frame.get_columns()]
    elif isinstance(frame, Mapping):
        columns = _in_one_order(frame)
    else:
        raise InputError(f"{source} is no table; give a path, a data frame or a dict of columns.")

    def is_column(values: object) -> bool:
        single = isinstance(values, str) or getattr(values, "ndim", 1) == 0
        return isinstance(values, Sized) and not single

    lengths = {str(head): len(values) for head, values in columns if is_column(values)}
    if len(set(lengths.values())) > 1:
        sizes = listing([f"{head} has {length}" for head, length in lengths.items()])
        raise InputError(f"{source}'s columns differ in length: {sizes}.")
    count = max(lengths.values(), default=1)
    check_size(source, rows=count, columns=len(columns))
    cells = [map(as_cell, x if is_column(x) else [x] * count) for _, x in columns]
    heads = [head if isinstance(head, tuple) else (head,) for head, _ in columns]
    levels = max(map(len, heads), default=1)
    top = [(-1, [str([*head, *[""] * levels][level]) for head in heads]) for level in range(levels)]
    return Grid(chain(top, enumerate(zip(*cells, strict=True))), header_rows=levels)


def _in_one_order(columns: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
    """Match a dict's labelled columns to one another; their labels then are a column too."""
    given = {str(head): values for head, values in columns.items()}
    key = next((head for head in given if field_of(head) == "name"), None)
    names = None if key is None or isinstance(given[key], Mapping) else given.pop(key)
    labels, ready = align(given, names)
    cells = [(head, ready.get(str(head), values)) for head, values in columns.items()]
    return cells if labels is None or names is not None else [("", labels), *cells]


def _is_text(arrow: Any, kind: Any) -> bool:
    return bool(arrow.types.is_string(kind) or arrow.types.is_large_string(kind))


def _arrow_numbers(array: Any) -> NDArray[Any]:
    """Copy numbers without gaps. Arrow's `to_numpy` would take half a second to import pandas."""
    end = array.offset + len(array)
    numbers = np.frombuffer(array.buffers()[1], array.type.to_pandas_dtype(), end)
    return np.array(numbers[array.offset :])


def _arrow_text(array: Any) -> list[str]:
    return list(map(str.strip, (array.fill_null("") if array.null_count else array).to_pylist()))


def _arrow_labels(coded: Any) -> PackedLabels:
    """Return text that is stored as a dictionary, with a look at each distinct label only."""
    labels, codes = _arrow_text(coded.dictionary), coded.indices
    if codes.null_count:
        labels, codes = [*labels, ""], codes.cast("int64").fill_null(len(labels))
    return PackedLabels.of_codes(labels, _arrow_numbers(codes))


def _arrow_cells(arrow: Any, about: Any, column: Any) -> Sequence[Any]:
    """Return a column's cells, without a look at each where its type vouches for them."""
    kind, types = about.type, arrow.types
    if not len(column):
        return []
    if _is_text(arrow, kind):
        return _arrow_text(column)
    if types.is_dictionary(kind) and _is_text(arrow, kind.value_type):
        return _arrow_labels(column.combine_chunks())
    is_plain = not (about.metadata or column.null_count)
    if is_plain and (types.is_integer(kind) or types.is_floating(kind)):
        numbers = _arrow_numbers(column.combine_chunks())
        if not np.isnan(numbers).any():
            return PackedNumbers(numbers)
    return list(map(as_cell, _arrow_values(about, column)))


def _arrow_values(about: Any, column: Any) -> list[Any]:
    """Return a column's values. Periods are stored as counts, which only pandas can read."""
    tags = about.metadata or {}
    if (
        b"pandas.period" in tags.values()
        or getattr(about.type, "extension_name", "") == "pandas.period"
    ):
        frequency = getattr(about.type, "freq", None)
        frequency = frequency or json.loads(tags[b"ARROW:extension:metadata"])["freq"]
        period = require("pandas", "Reading periods").Period
        return [
            None if n is None else period(ordinal=n, freq=frequency) for n in column.to_pylist()
        ]
    return list(column.to_pylist())


def is_empty_piece(data: bytes) -> bool:
    """Tell a file without rows, which is written for a part of a table that has none."""
    if not data.startswith(b"PAR1"):
        return b"\n" not in data.strip() and not data.startswith((b"{", b"["))
    try:
        parquet = require("pyarrow.parquet", "Reading Parquet")
        return bool(parquet.read_metadata(io.BytesIO(data)).num_rows == 0)
    except (ValueError, OSError):  # reading it says what is wrong
        return False


def parquet_grid(data: bytes, source: str) -> Grid:
    """Return the header and rows of a Parquet file."""
    arrow, parquet = (require(x, "Reading Parquet") for x in ("pyarrow", "pyarrow.parquet"))
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        about = file.metadata
        check_size(source, rows=about.num_rows, columns=about.num_columns)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(f"{source}, unpacked,", bytes=unpacked)
        text = [x.name for x in file.schema_arrow if _is_text(arrow, x.type)]
        repeating = [head for head in text if field_of(head) != "name"]
        how = {"read_dictionary": repeating, "page_checksum_verification": True}
        table = parquet.ParquetFile(arrow.BufferReader(data), **how).read()
    except (arrow.ArrowException, OSError) as error:
        raise InputError(
            f"{source} is no readable Parquet file: {error}", code="bad-file"
        ) from None
    # pandas stores an index without a name under this one.
    heads = ["" if head.startswith("__index_level_") else head for head in table.column_names]
    cells = [_arrow_cells(arrow, about, table.column(i)) for i, about in enumerate(table.schema)]
    del table
    arrow.default_memory_pool().release_unused()
    rows = chain([(-1, heads)], enumerate(zip(*cells, strict=True)))
    is_filled = any(isinstance(x, PackedNumbers) or "" not in x for x in cells)
    return Grid(rows, header_rows=1, columns=cells if is_filled else None)
