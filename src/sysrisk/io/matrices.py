"""Files that hold a matrix with labelled rows and columns."""

import re
from os import PathLike
from typing import Any
from unicodedata import normalize

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.io.fields import Fields
from sysrisk.io.table import FileOptions, Source, Table, for_other_files
from sysrisk.model.validation import CORRELATION, Range, listing


def _fold(label: str) -> str:
    return normalize("NFKC", label).casefold().rstrip(".")


def unified(labels: list[str]) -> list[str]:
    """Give labels that differ only in case or a closing full stop their first spelling."""
    return match_labels(
        labels, list({_fold(x): x for x in reversed(dict.fromkeys(labels))}.values())
    )


def match_labels(labels: list[str], known: list[str]) -> list[str]:
    """Spell each label as in `known` where they differ only in case or a closing full stop."""
    exact = set(known)
    spelling = {_fold(label): label for label in reversed(known)}
    return [label if label in exact else spelling.get(_fold(label), label) for label in labels]


def labelled_cells(
    fields: Fields, allowed: Range, *, gaps: bool = True
) -> tuple[list[str], list[str], Floats]:
    """Return the row labels, the column labels and the numbers; blank cells are NaN.

    The labels are in the column that best repeats the header. Other columns of text are remarks.
    """
    table = fields.table
    heads = [header.text for header in table.headers]
    folded = {head.casefold() for head in heads}
    repeats = [sum(str(cell).casefold() in folded for cell in cells) for cells in table.columns]
    labels_at = (
        int(np.argmax(repeats)) if 2 * max(repeats) > len(table.rows) > repeats[0] * 2 else 0
    )
    rows = fields.text(labels_at)
    heads = match_labels(heads, rows)
    used = [
        index
        for index, cells in enumerate(table.columns)
        if index != labels_at
        and (heads[index] in rows or any(re.match(r"\W*\d", str(cell)) for cell in cells))
    ]
    columns = [heads[index] for index in used]
    for side, labels in (("rows", rows), ("columns", columns)):
        if not labels or len(set(labels)) < len(labels):
            raise InputError(
                f"{table.source} needs {side} with distinct labels: {listing(labels)}."
            )
    # A unit in the corner, as in "From/to (%)", holds for the whole matrix.
    fields.common_unit = table.headers[labels_at].unit
    cells = [fields.numbers(index, allowed, gaps=gaps) for index in used]
    return rows, columns, np.array(cells).T


def read_correlation(
    source: Source, options: FileOptions | None = None
) -> dict[str, dict[str, float]]:
    """Read a correlation matrix whose first column and header hold the factors' labels.

    Rows and columns are matched by label, and one triangle is enough.
    """
    fields = Fields(Table.read(source, options))
    rows, columns, cells = labelled_cells(fields, CORRELATION)
    fields.finish()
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


def as_correlation(correlation: Any, options: FileOptions | None) -> Any:
    """Read a correlation that goes with another file; pass on one that is a matrix already."""
    is_frame = hasattr(correlation, "get_columns") or (
        hasattr(correlation, "iloc") and any(isinstance(head, str) for head in correlation.columns)
    )
    if is_frame or isinstance(correlation, str | PathLike):
        return read_correlation(correlation, for_other_files(options))
    return correlation
