"""Read a system from a table of banks."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from sysrisk._types import Floats
from sysrisk.calibration.market import ImpliedPD, pd_from_cds
from sysrisk.calibration.ratings import pd_from_rating
from sysrisk.errors import InputError
from sysrisk.io.fields import Fields
from sysrisk.io.gcpm import gcpm_arguments, sector_columns
from sysrisk.io.matrices import as_correlation, match_labels, unified
from sysrisk.io.numbers import UNIT
from sysrisk.io.table import FileOptions, Source, Table
from sysrisk.model.recovery import RandomLGD
from sysrisk.model.symbol import Symbol
from sysrisk.model.system import RANGES, System
from sysrisk.model.validation import AMOUNT, POSITIVE, SIGNED_AMOUNT, Range, bank_names, listing

FIELDS = (
    "name",
    *RANGES,
    "factor",
    "total_assets",
    "capital",
    "rwa",
    "rating",
    "spread",
    "minimum_capital",
    "insured_deposits",
)
WEIGHT = re.compile(r"weight[ _:]+(.+?)\s*(\(%\))?", re.IGNORECASE)


def read_system(
    source: Source,
    correlation: Any = None,
    *,
    columns: Mapping[str, str] | None = None,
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
        CSV, TSV, xlsx or Parquet; also in the layout of the R package GCPM.
    correlation : path or matrix, optional
        The factors' correlations.
    columns : mapping, optional
        The header of each field that goes by another name: ``{"capital": "cet1"}``.
    lgd, loading : float, optional
        One value for all banks, instead of the file's column or the default.
    symbol : Symbol, optional
        The constants that turn a balance sheet into a PD.
    options : FileOptions, optional
    """
    correlation = as_correlation(correlation, options)
    fields = Fields(Table.read(source, options, columns), FIELDS, columns)
    given: dict[str, Any] = {"lgd": lgd, "loading": loading}
    for field, allowed in RANGES.items():
        column = fields.find(field)
        if column is not None and given.get(field) is None:
            given[field] = fields.numbers(column, allowed)
    assumed = list(fields.table.notes)
    if "pd" not in given and (column := fields.find("spread")) is not None:
        given["pd"] = spread_pds(fields, column)
    rating = fields.find("rating") if "pd" not in given and fields.find("rwa") is None else None
    if rating is not None:
        given["pd"] = None  # known once the cells are
    sheet = _balance_sheet(fields, [field for field in ("ead", "pd") if field not in given])
    names = fields.names(given["ead"] if "ead" in given else sheet["total_assets"])
    if sector_columns(fields):
        factors = gcpm_arguments(fields, correlation)
        own = factors.pop("loading")
        given["loading"] = own if loading is None else loading
        assumed.append("the sector weights are factor loadings, as in GCPM's CreditMetrics model")
    else:
        factors = factor_arguments(fields, correlation)
    fields.finish()

    if "ead" not in given:
        given["ead"] = sheet["total_assets"] - sheet["capital"]
        assumed.append("ead is total assets less capital")
    if rating is not None:
        given["pd"] = pd_from_rating(fields.table.columns[rating], assets=given["ead"])
        assumed.append("pd follows the rating, by García-Céspedes and Moreno's scale")
    if "pd" not in given:
        symbol, assets = symbol or Symbol(), sheet["total_assets"]
        remedy = "Correct these banks, or give a pd column."
        obligor_pd = symbol.obligor_pd(
            sheet["rwa"] / assets, bank_names(names, len(assets)), remedy
        )
        given["pd"] = ndtr(-symbol.fatal_shock(obligor_pd, sheet["capital"] / assets))
        assumed.append("pd is SYMBOL's probability that credit losses exceed capital")
    return System(**given, **factors, names=names, assumptions=assumed)


def spread_pds(fields: Fields, column: int, *, gaps: bool = False) -> ImpliedPD:
    """Return the PDs of a column of CDS spreads, whose unit the file must state."""
    header, cells = fields.table.headers[column], fields.table.columns[column]
    stated = (header.unit or fields.common_unit) in ("bp", "%")
    if not stated and not any(UNIT.search(str(cell)) for cell in cells):
        raise InputError(
            f"{fields.table.source}: the spreads in {header.text!r} have no unit. Put (bp) or (%) "
            "in the header."
        )
    spreads = fields.numbers(column, Range(0, 5, "a spread of up to 500% a year"), gaps=gaps)
    return pd_from_cds(np.clip(spreads, 0, 5), unit="fraction")  # any clipped cell is a fault


def read_amounts(
    source: Source, columns: Mapping[str, str] | None = None, options: FileOptions | None = None
) -> dict[str, Floats]:
    """Read those of `capital, minimum_capital, rwa, insured_deposits` that a bank file has."""
    fields = Fields(Table.read(source, options, columns), FIELDS, columns)
    keys = ("ead", "total_assets", "capital", "minimum_capital", "rwa", "insured_deposits")
    found = {key: column for key in keys if (column := fields.find(key)) is not None}
    fields.same_scale(found.values())
    amounts = {key: fields.numbers(found[key], SIGNED_AMOUNT) for key in found.keys() & keys[2:]}
    fields.finish()
    return amounts


def read_labels(
    source: Source,
    header: str,
    columns: Mapping[str, str] | None = None,
    options: FileOptions | None = None,
) -> list[str]:
    """Read one column of a bank file as text, to group the banks by."""
    fields = Fields(Table.read(source, options, columns))
    labels = fields.text(fields.by_header(header))
    fields.finish()
    return labels


def _balance_sheet(fields: Fields, missing: list[str]) -> dict[str, Floats]:
    """Read the columns that stand in for the missing fields."""
    if not missing:
        return {}
    ranges = {"total_assets": POSITIVE, "capital": SIGNED_AMOUNT}
    ranges |= {"rwa": AMOUNT} if "pd" in missing else {}
    if fields.find("total_assets") is None:
        fields.need(missing[0], f", nor {', '.join(ranges)} to derive it from")
    found = {key: fields.need(key, f" to derive {' and '.join(missing)} from") for key in ranges}
    fields.same_scale(found.values())
    return {key: fields.numbers(column, ranges[key]) for key, column in found.items()}


def factor_arguments(fields: Fields, correlation: Any) -> dict[str, Any]:
    """Return `factor`, `factor_names` and `correlation` as the table gives them."""
    table, column = fields.table, fields.find("factor")
    known = [str(label) for label in correlation] if isinstance(correlation, Mapping) else []
    weights = {
        index: found[1]
        for index, header in enumerate(table.headers)
        if (found := WEIGHT.fullmatch(header.text))
    }
    if weights and column is not None:
        raise InputError(f"{table.source} has both a factor column and weights; keep one.")
    if weights:
        labels = match_labels(list(weights.values()), known)
        cells = [fields.numbers(index, SIGNED_AMOUNT) for index in weights]
        return {"factor": np.array(cells).T, "factor_names": labels, "correlation": correlation}

    if column is None and correlation is not None:
        column = next(
            (i for i, h in enumerate(table.headers) if h.key in ("region", "sector")), None
        )
    if column is None:
        return {"correlation": correlation}
    labels = fields.text(column)
    labels = match_labels(labels, known) if known else unified(labels)
    for row, label in enumerate(labels):
        if label and known and label not in correlation:
            fields.fault(row, column, f"{label!r} is none of the factors {listing(known)}")
    return {"factor": labels, "correlation": correlation}
