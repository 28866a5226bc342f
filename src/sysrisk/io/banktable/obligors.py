"""Columns that may hold the obligor, though neither their header nor the user says so."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sysrisk._results.words import Subject
from sysrisk.errors import DataWarning, listing, warn
from sysrisk.io.cells.parties import OFFERED, SERVING, headed
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.model.arguments.identifiers import as_ids, placeholders_in
from sysrisk.model.arguments.validation import numbered
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.parts.obligors import AGREEMENT

#: What an obligor's rows must agree in, and what that is derived from.
OF_OBLIGOR = ("pd", "loading", "factor", "rating", "spread", "asset_class")


def names_from(
    obligors: Sequence[str] | None, rows: Sequence[int | str], subject: Subject
) -> Sequence[str]:
    """Name the rows of a table without names: by their obligor, or else by their number."""
    if obligors is None:
        return numbered(len(rows), subject)
    if not (blanks := set(placeholders_in(set(obligors)))):
        return obligors
    return [f"Row {row}" if x in blanks else x for x, row in zip(obligors, rows, strict=True)]


def offers(columns: ColumnFinder) -> list[str]:
    """Offer each column that looks like the obligor and would tie some rows together."""
    table = columns.table
    headers = list(enumerate(table.headers))
    # Repeated names get a note as it is; beside a loan's id they are plainly the borrowers'.
    name = None if headed(SERVING["name"], headers) else columns.find("name")
    warnings = []
    for column in headed(OFFERED, headers):
        ids = list(filter(None, as_ids(table.columns[column])))
        if column != name and len(set(ids)) < len(ids):
            text = table.headers[column].text
            warnings.append(
                f"Rows with the same {text!r} default separately. If that column of "
                f"{table.source} is the obligor, pass --column 'obligor={text}'."
            )
    return warnings


def fitting_obligors(columns: ColumnFinder, values: Mapping[str, Any]) -> Any:
    """Return the obligors that were read; None, with a warning, if a guess at them cannot hold."""
    labels = values.get("obligor")
    column = None if labels is None else columns.find("obligor")
    if column is None or "obligor" in columns.chosen:
        return labels
    header = columns.table.headers[column]
    if header.field == "obligor":
        return labels
    obligors = Grouping.of_text(values["obligor"]).tidied()
    first = obligors.first_rows[obligors.index]
    is_known = ~obligors.rows_of(placeholders_in(obligors.labels))
    for field in (x for x in OF_OBLIGOR if values.get(x) is not None):
        cells = np.asarray(values[field])
        if cells.shape[:1] != first.shape:
            continue
        is_float = cells.dtype.kind == "f"
        same = np.isclose(cells, cells[first], AGREEMENT, 0) if is_float else cells == cells[first]
        if (differs := is_known & ~same.reshape(len(first), -1).all(axis=1)).any():
            named = listing(list(map(repr, obligors.take(np.flatnonzero(differs)).labels)))
            message = (
                f"The column {header.text!r} looks like the obligor, but the rows of {named} "
                f"differ in their {field}, so all rows default separately, which understates the "
                f"tail. To tie them together, give each obligor one {field}."
            )
            warn([DataWarning(message)])
            return None
    return labels
