"""Read a system from a table of banks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from sysrisk.calibration.ratings import pd_from_rating
from sysrisk.errors import DataWarning, listing, warn
from sysrisk.io.factors import factor_arguments
from sysrisk.io.gcpm import gcpm_arguments, sector_columns
from sysrisk.io.matrices import as_correlation
from sysrisk.io.rows import BankTable, Reading
from sysrisk.io.spreads import hazard_pd, need_unit
from sysrisk.io.table import FileOptions, Source
from sysrisk.model.agencies import grade
from sysrisk.model.recovery import RandomLGD
from sysrisk.model.symbol import Symbol
from sysrisk.model.system import System

#: What a PD can come from, in order of preference, and the fields that each takes.
PD_SOURCES = {
    "pd": ("pd",),
    "spread": ("spread",),
    "rwa": ("total_assets", "capital", "rwa"),
    "rating": (),
}


def read_system(
    source: Source,
    correlation: Any = None,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    date: object = None,
    lgd: float | RandomLGD | None = None,
    loading: float | None = None,
    symbol: Symbol | None = None,
    options: FileOptions | None = None,
) -> System:
    """Read a system from a table with a row per bank.

    The file has `name, ead, pd`, or a balance sheet's `name, total_assets, capital, rwa`; and
    optionally `lgd`, `loading`, and a `factor` or weights headed `weight_<factor>`.

    Parameters
    ----------
    source : path, data frame or dict of columns
        CSV, TSV, a workbook or Parquet, also compressed; or in the layout of the R package GCPM.
    correlation : path or matrix, optional
        The factors' correlations.
    columns : mapping, optional
        The header of each field that goes by another name: ``{"capital": "cet1"}``.
    units : mapping, optional
        The unit of a field, whatever its header says: ``{"pd": "%", "capital": "EUR bn"}``.
    date : date or str, optional
        The date or period whose rows to read, if the file has several.
    lgd, loading : float, optional
        One value for all banks, instead of the file's column or the default.
    symbol : Symbol, optional
        The constants that turn a balance sheet into a PD.
    options : FileOptions, optional
    """
    reading = Reading(columns=columns, units=units, date=date, options=options)
    return system_of(BankTable.read(source, reading), correlation, lgd, loading, symbol)


def system_of(
    banks: BankTable,
    correlation: Any = None,
    lgd: float | RandomLGD | None = None,
    loading: float | None = None,
    symbol: Symbol | None = None,
) -> System:
    """Build the system of an opened table."""
    correlation = as_correlation(correlation, banks.reading.options)
    given: dict[str, Any] = {"lgd": lgd, "loading": loading}
    size, origin = _size_fields(banks), _pd_source(banks)
    if origin == "spread":
        need_unit(banks, banks.need("spread"))
    banks.take([*size, *PD_SOURCES[origin]], [key for key, value in given.items() if value is None])
    if origin == "rating":
        banks.values["rating"] = _ratings(banks)
    assumed = []
    if sector_columns(banks):
        factors = gcpm_arguments(banks, correlation, own_loading=loading is None)
        banks.values["loading"] = factors.pop("loading")
        assumed.append("the sector weights are factor loadings, as in GCPM's CreditMetrics model")
    else:
        factors = factor_arguments(banks, correlation)
    banks.values["factor"] = factors.pop("factor", None)
    banks.settle()

    values = banks.values
    ead = values["ead"] if "ead" in values else values["total_assets"] - values["capital"]
    assumed += ["ead is total assets less capital"] * ("ead" not in values)
    pd, notes = _pds(values, origin, ead, symbol or Symbol())
    given = {key: values.get(key) if value is None else value for key, value in given.items()}
    assumed = banks.assumptions(*assumed, *notes)
    names, factor = values["name"], values["factor"]
    return System(ead, pd, **given, factor=factor, **factors, names=names, assumptions=assumed)


def _size_fields(banks: BankTable) -> tuple[str, ...]:
    if banks.find("ead") is None and banks.seek("total_assets") is not None:
        banks.need("capital", " to derive ead from")
        return "total_assets", "capital"
    banks.need("ead", ", nor total_assets and capital to derive it from")
    return ("ead",)


def _pd_source(banks: BankTable) -> str:
    for look in (banks.find, banks.seek):
        if found := next((field for field in PD_SOURCES if look(field) is not None), None):
            for field in PD_SOURCES[found]:
                banks.need(field, " to derive pd from")
            return found
    if banks.seek("total_assets") is not None:
        banks.need("rwa", " to derive pd from, nor a pd, spread or rating")
    banks.need("pd", ", nor a spread, a rating, or total_assets, capital and rwa to derive it from")
    return "pd"


def _ratings(banks: BankTable) -> list[str]:
    column = banks.need("rating")
    labels = banks.text(column, "rating", gaps=True)
    unknown = {label for label in set(labels) if grade(label) is None}
    reported = {fault.row for fault in banks.faults if fault.column == column}
    for row, label in enumerate(labels):
        if label in unknown and row not in reported:
            problem = f"{label!r} is unknown as a long-term rating of S&P, Fitch, Moody's or DBRS"
            banks.fault(row, column, problem)
    return labels


def _pds(values: dict[str, Any], origin: str, ead: Any, symbol: Symbol) -> tuple[Any, list[str]]:
    """Return the PDs, and what they rest on."""
    if origin == "pd":
        return values["pd"], []
    if origin == "rating":
        pd = pd_from_rating(values["rating"], assets=ead)
        return pd, ["pd follows the rating, by García-Céspedes and Moreno's scale"]
    if origin == "spread":
        if zeros := [values["name"][row] for row in np.flatnonzero(values["spread"] == 0)]:
            message = (
                f"The spread is 0 for {listing(zeros)}, which gives a PD of 0. If that marks a "
                "failed bank or a missing quote, remove the row."
            )
            warn([DataWarning(message)])
        pd, note = hazard_pd(values["spread"])
        return pd, [note]
    assets, remedy = values["total_assets"], "Correct these banks, or give a pd column."
    obligor_pd = symbol.obligor_pd(values["rwa"] / assets, values["name"], remedy)
    pd = ndtr(-symbol.fatal_shock(obligor_pd, values["capital"] / assets))
    return pd, ["pd is SYMBOL's probability that credit losses exceed capital"]
