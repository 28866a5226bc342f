"""Files that hold a matrix with labelled rows and columns."""

import re
from dataclasses import replace
from os import PathLike
from typing import Any, cast

import numpy as np

from sysrisk._types import Floats, Matrix, Source
from sysrisk.errors import InputError, listing
from sysrisk.io.cells.headers import Header
from sysrisk.io.tables.table import FileOptions, Table, for_other_files
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import code, match_labels
from sysrisk.model.arguments.labels import no_error_values
from sysrisk.model.arguments.validation import CORRELATION, Range
from sysrisk.model.parts.factors import SINGLE_PRECISION

ROUNDED_CORRELATION = replace(CORRELATION, low=-1 - SINGLE_PRECISION, high=1 + SINGLE_PRECISION)


def labelled_columns(fields: Fields) -> tuple[Header, list[str], dict[str, int]]:
    """Return a matrix's corner, its row labels, and the column of each label across.

    The row labels are in the column that best repeats the header. Other columns of text are
    remarks. From here on, `fields` takes the headers for labels.
    """
    table = fields.table
    heads = [Header.of_label(header.text) for header in table.headers]
    folded = {code(head.text).casefold() for head in heads}
    repeats = [len({code(x).casefold() for x in cells} & folded) for cells in table.columns]
    labels_at = (
        int(np.argmax(repeats)) if 2 * max(repeats) > len(table.rows) > repeats[0] * 2 else 0
    )
    corner, rows = table.headers[labels_at], fields.text(labels_at, "name")
    # A bracket that the row labels have too is part of the name, as in "Alpha (EUR)".
    pairs = zip(table.headers, heads, strict=True)
    heads = [Header(full.text) if full.text in rows else head for full, head in pairs]
    fields.table = replace(table, headers=heads)
    labels = match_labels([head.text for head in heads], rows)
    used = [
        index
        for index, cells in enumerate(table.columns)
        if index != labels_at
        and (labels[index] in rows or any(re.match(r"\W*\d", str(cell)) for cell in cells))
    ]
    columns = [labels[index] for index in used]
    no_error_values(f"The header of {table.source}", columns)
    for side, side_labels in (("rows", rows), ("columns", columns)):
        if not side_labels or len(set(side_labels)) < len(side_labels):
            fields.finish()
            raise InputError(
                f"{table.source} needs {side} with distinct labels: {listing(side_labels)}."
            )
    # A unit in the corner, as in "From/to (%)", or in the title holds for the whole matrix.
    fields.common_unit = corner.unit or table.unit
    return corner, rows, dict(zip(columns, used, strict=True))


def caption(table: Table) -> str:
    """Return what is said of a whole matrix: its title and its corner."""
    return f"{table.title}; {table.headers[0].text}"


def labelled_rates(
    fields: Fields, field: str, allowed: Range, *, gaps: bool = True
) -> tuple[list[str], list[str], Floats]:
    """Return the row labels, the column labels and the numbers; blank cells are NaN."""
    _, rows, columns = labelled_columns(fields)
    cells = [fields.rates(index, field, allowed, gaps=gaps) for index in columns.values()]
    fields.finish()
    return rows, list(columns), np.array(cells).T


def read_correlation(
    source: Source, options: FileOptions | None = None
) -> dict[str, dict[str, float]]:
    """Read a correlation matrix whose first column and header hold the factors' labels.

    Rows and columns are matched by label, and one triangle is enough.

    Parameters
    ----------
    source, options
        As for `read_system`.

    Returns
    -------
    dict of dicts
        For the `correlation` of a system.

    Examples
    --------
    >>> read_correlation({"factor": ["EU", "US"], "EU": [1, 0.7], "US": [None, 1]})["EU"]
    {'EU': 1.0, 'US': 0.7}
    """
    fields = Fields(Table.read(source, options))
    rows, columns, cells = labelled_rates(fields, "correlation", ROUNDED_CORRELATION)
    labels = list(dict.fromkeys(columns + rows))
    # Only a triangle without its diagonal has labels on one side alone.
    lone = [repr(label) for label in labels if (label in rows) != (label in columns)]
    if lone and np.isfinite(cells).sum() > len(labels) * (len(labels) - 1) / 2:
        raise InputError(f"{fields.table.source}: {listing(lone)} need both a row and a column.")
    position = {label: index for index, label in enumerate(labels)}
    matrix = np.full((len(labels), len(labels)), np.nan)
    matrix[np.ix_([position[a] for a in rows], [position[b] for b in columns])] = cells
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    matrix[np.isnan(matrix) & np.eye(len(labels), dtype=bool)] = 1
    gaps = [f"{labels[a]} with {labels[b]}" for a, b in np.argwhere(np.triu(np.isnan(matrix)))]
    if gaps:
        raise InputError(f"{fields.table.source} gives no correlation of {listing(gaps)}.")
    return {
        label: dict(zip(labels, row, strict=True))
        for label, row in zip(labels, matrix.tolist(), strict=True)
    }


def as_correlation(correlation: Any, options: FileOptions | None) -> Matrix | None:
    """Read a correlation that goes with another file; pass on one that is a matrix already."""
    is_frame = hasattr(correlation, "get_columns") or (
        hasattr(correlation, "iloc") and any(isinstance(head, str) for head in correlation.columns)
    )
    if is_frame or isinstance(correlation, str | PathLike):
        return read_correlation(correlation, for_other_files(options))
    return cast(Matrix | None, correlation)
