"""Read balance sheets and interbank exposures."""

from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from sysrisk.errors import InputError
from sysrisk.io.banks import factor_arguments
from sysrisk.io.fields import Fields
from sysrisk.io.matrices import as_correlation, labelled_cells, match_labels
from sysrisk.io.table import FileOptions, Source, Table
from sysrisk.model.portfolio import LOADING
from sysrisk.model.sheets import MISSING, RANGES, BalanceSheets
from sysrisk.model.system import System
from sysrisk.model.validation import AMOUNT, choice, listing

FIELDS = ("name", *RANGES, "loading", "factor")
EDGE = ("lender", "borrower", "amount")


def read_balance_sheets(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    missing: str = "error",
    options: FileOptions | None = None,
) -> BalanceSheets:
    """Read a file with `name, total_assets, capital` and `rwa` or `capital_requirement`.

    `interbank_assets` and `interbank_liabilities` are optional. With ``missing="drop"``, a bank
    with a blank cell is left out and listed. The other arguments are those of `read_system`.
    """
    fields = Fields(Table.read(source, options, columns), FIELDS, columns)
    gaps = choice("missing", missing, MISSING) == "drop"
    found = {key: fields.need(key) for key in ("total_assets", "capital")}
    has_requirement = fields.find("rwa") is None and fields.find("capital_requirement") is not None
    risk = "capital_requirement" if has_requirement else "rwa"
    found[risk] = fields.need(risk)
    for side in ("interbank_assets", "interbank_liabilities"):
        if (column := fields.find(side)) is not None:
            found[side] = column
    fields.same_scale(found.values())
    given = {key: fields.numbers(column, RANGES[key], gaps=gaps) for key, column in found.items()}
    names = fields.names(given["total_assets"])
    fields.finish("missing='drop' (--missing drop) leaves out banks with blank cells.")
    return BalanceSheets(**given, names=names, missing=missing, assumptions=fields.table.notes)


def read_factor_structure(
    source: Source,
    correlation: str | PathLike[str],
    columns: Mapping[str, str] | None = None,
    options: FileOptions | None = None,
) -> System:
    """Read the factors and loadings (default √0.5) of a balance-sheet file, for `contagion`."""
    fields = Fields(Table.read(source, options, columns), FIELDS, columns)
    factors = factor_arguments(fields, as_correlation(correlation, options))
    column = fields.find("loading")
    loading = np.sqrt(0.5) if column is None else fields.numbers(column, LOADING)
    fields.finish()
    return System(np.ones(len(fields.table.rows)), 0, 1, loading, **factors)


def read_exposures(source: Source, names: Sequence[str], options: FileOptions | None = None) -> Any:
    """Read who has lent what to whom, as a sparse matrix in the order of `names`.

    The file is an edge list with `lender, borrower, amount`, where loans between the same banks
    add up; or a matrix with lenders down the side and borrowers across, where blanks are 0.
    """
    fields, known = Fields(Table.read(source, options)), [str(name) for name in names]
    if fields.find("lender") is not None and fields.find("borrower") is not None:
        sides = [fields.text(fields.need(key)) for key in EDGE[:2]]
        named_exposure = fields.find("amount") is None and fields.find("ead") is not None
        amounts = fields.numbers(fields.need("ead" if named_exposure else "amount"), AMOUNT)
        places: Any = (slice(None), slice(None))
    else:
        *sides, cells = labelled_cells(fields, AMOUNT)
        places = np.nonzero(np.nan_to_num(cells))
        amounts = cells[places]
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
    lender, borrower = (
        np.array([position[name] for name in side])[place]
        for side, place in zip(sides, places, strict=True)
    )
    return sparse.csc_array((amounts, (lender, borrower)), (len(known), len(known)))
