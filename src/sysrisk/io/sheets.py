"""Read balance sheets."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np

from sysrisk._types import Matrix, Source, When
from sysrisk.io.banktable.factors import factor_columns
from sysrisk.io.banktable.reading import Choices, Reading
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.opening import open_banks
from sysrisk.io.tables.matrices import as_correlation
from sysrisk.io.tables.table import FileOptions
from sysrisk.model.arguments.labelled import unified
from sysrisk.model.sheets import RANGES, BalanceSheets, Missing
from sysrisk.model.system import System


def read_balance_sheets(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    date: When | None = None,
    banks: Source | None = None,
    missing: Missing = "error",
    options: FileOptions | None = None,
    **choices: Unpack[Choices],
) -> BalanceSheets:
    """Read a file with `name, total_assets, capital` and `rwa` or `capital_requirement`.

    `interbank_assets`, `interbank_liabilities` and `country` are optional. RWA that implies no PD
    is left to `contagion`.

    Parameters
    ----------
    source, columns, units, date, banks, missing, options, **choices
        As for `read_system`.

    Returns
    -------
    BalanceSheets

    Examples
    --------
    >>> table = {"bank": ["A"], "total assets": [100], "capital": [5], "RWA": [40]}
    >>> read_balance_sheets(table).rwa.tolist()
    [40.0]
    """
    reading = Reading(columns, units, date, banks, missing, options, **choices)
    return sheets_of(open_banks(source, reading))[0]


def sheets_of(
    banks: BankTable, correlation: Source | Matrix | None = None
) -> tuple[BalanceSheets, System | None]:
    """Build the balance sheets of an opened table.

    With the factors' `correlation`, also build a system with the banks' factors and loadings.
    """
    banks.reading.need_banks("balance sheets")
    has_requirement = banks.find("rwa") is None and banks.find("capital_requirement") is not None
    required = ["total_assets", "capital", "capital_requirement" if has_requirement else "rwa"]
    optional = ["interbank_assets", "interbank_liabilities"]
    banks.take(required, optional if correlation is None else [*optional, "loading"])
    if correlation is not None:
        factors = factor_columns(banks, as_correlation(correlation, banks.reading.options))
        banks.values["factor"] = factors.factor
    if (column := banks.find("country")) is not None:
        countries = unified(banks.text(column, "country", gaps=True))
        banks.values["country"] = [country or "unknown" for country in countries]
    banks.settle()
    values = banks.values
    given = {field: values[field] for field in (*RANGES, "country") if field in values}
    sheets = BalanceSheets(**given, names=values["name"], assumptions=banks.assumptions())
    sheets = sheets.among(banks.all_names, banks.kept, banks.whole)
    if correlation is None:
        return sheets, None
    loading = values.get("loading", np.sqrt(0.5))  # SYMBOL's correlation of 0.5
    return sheets, System(
        np.ones(len(sheets)),
        0,
        1,
        loading,
        factor=values["factor"],
        factor_names=factors.names,
        correlation=factors.correlation,
    )
