"""Read who has lent what to whom."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sysrisk._notes import facts_of
from sysrisk._types import FilePath, Source
from sysrisk.errors import InputError, listing
from sysrisk.io.cells.headers import field_of
from sysrisk.io.mapping.applying import read_mapped
from sysrisk.io.tables.kinds.money import Amount, in_one_unit, read_amount, read_amounts
from sysrisk.io.tables.matrices import labelled_columns
from sysrisk.io.tables.table import FileOptions
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import Axis, match_labels
from sysrisk.model.arguments.units import Unit
from sysrisk.model.arguments.validation import AMOUNT
from sysrisk.network.links.exposures import Exposures

FIELDS = ("lender", "borrower", "amount")


def read_exposures(
    source: Source,
    names: Sequence[str],
    options: FileOptions | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    mapping: FilePath | Mapping[str, Any] | None = None,
) -> Exposures:
    """Read who has lent what to whom, as a sparse matrix in the order of `names`.

    The file is an edge list with `lender, borrower, amount`, where loans between the same banks add
    up; or a matrix with lenders down the side and borrowers across, where blanks are 0. `contagion`
    converts the amounts to the unit of the balance sheets, if both are known.

    Parameters
    ----------
    source : path, data frame or dict of columns
        The loans.
    names : sequence of str
        The banks, such as the `names` of their balance sheets.
    options, columns, units, mapping
        As for `read_system`.

    Returns
    -------
    SciPy sparse array
        Lenders × borrowers.

    Examples
    --------
    >>> loans = {"lender": ["B"], "borrower": ["A"], "amount": [7]}
    >>> read_exposures(loans, ["A", "B"]).toarray().tolist()
    [[0.0, 0.0], [7.0, 0.0]]
    """
    table, reading = read_mapped(source, FIELDS, columns, units, options, mapping)
    fields = Fields(table, FIELDS, reading.columns, reading.units)
    known = [str(name) for name in names]
    is_list = fields.chosen or None not in (fields.find("lender"), fields.find("borrower"))
    sides, amounts = _edges(fields) if is_list else _matrix(fields, known)
    values, notes = in_one_unit(amounts, fields.table.source)
    fields.finish()

    sides = [match_labels(side, known) for side in sides]
    times = Counter(known)
    unclear = [repr(name) for name in dict.fromkeys(sides[0] + sides[1]) if times[name] != 1]
    if unclear:
        raise InputError(
            f"{fields.table.source} names {listing(unclear)}, which must each be the name of "
            "exactly one bank."
        )
    position = {name: index for index, name in enumerate(known)}
    lender, borrower = (np.array([position[name] for name in side]) for side in sides)
    loans = values[0]
    if not is_list:
        across, down = np.nonzero(np.nan_to_num(values))
        lender, borrower, loans = lender[down], borrower[across], np.array(values)[across, down]
    matrix = Exposures((loans, (lender, borrower)), (len(known), len(known)))
    matrix.labels, matrix.unit = Axis(tuple(known)), facts_of(notes).get("unit", Unit())
    remarks = (note for note in notes if not facts_of([note]))
    matrix.assumptions = tuple(dict.fromkeys([*fields.table.notes, *fields.notes, *remarks]))
    return matrix


def _edges(fields: Fields) -> tuple[list[list[str]], list[Amount]]:
    sides = [fields.text(fields.need(field), field) for field in FIELDS[:2]]
    named_exposure = fields.find("amount") is None and fields.find("ead") is not None
    column = fields.need("ead" if named_exposure else "amount")
    return sides, read_amounts(fields, {"amount": column}, {"amount": AMOUNT})


def _matrix(fields: Fields, known: list[str]) -> tuple[list[list[str]], list[Amount]]:
    table, banks = fields.table, set(known)
    named = [
        repr(header.text)
        for header, cells in zip(table.headers, table.columns, strict=True)
        if set(match_labels(map(str, cells), known)) <= banks
    ]
    if len(named) > 1 and banks.isdisjoint(match_labels([x.text for x in table.headers], known)):
        raise InputError(
            f"{table.source} looks like a list of loans, with banks under {' and '.join(named)}. "
            "Say which is which: --column lender=HEADER --column borrower=HEADER --column "
            "amount=HEADER (columns= in Python)."
        )
    corner, rows, columns = labelled_columns(fields)
    if field_of(re.split(r"[\\/]", corner.text)[0].strip().removesuffix("s")) == "borrower":
        fields.warnings.append(
            f"The corner of {table.source} says {corner.text!r}, but it is read with lenders down "
            "the side. If they are across, transpose it."
        )
    amounts = [read_amount(fields, column, "amount", gaps=True) for column in columns.values()]
    for column, amount in zip(columns.values(), amounts, strict=True):
        fields.check_range(column, amount.values, AMOUNT)
    return [rows, list(columns)], amounts
