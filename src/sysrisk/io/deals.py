"""Read candidate deals."""

from collections.abc import Mapping
from typing import Any

from sysrisk._notes import date_note, facts_of
from sysrisk._results.words import LOANS
from sysrisk._types import FilePath, Source
from sysrisk.errors import InputError
from sysrisk.io.banktable.factors import WEIGHT, factor_columns
from sysrisk.io.mapping.applying import read_mapped
from sysrisk.io.tables.kinds.facilities import UndrawnColumns
from sysrisk.io.tables.kinds.maturities import read_maturity
from sysrisk.io.tables.kinds.money import in_one_unit, read_amounts
from sysrisk.io.tables.table import FileOptions
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.validation import FRACTION, SIGNED_AMOUNT, number
from sysrisk.model.deals import COLUMNS, FACILITY, TERMS, Deals
from sysrisk.model.fields import LABELS, MONEY, RANGES
from sysrisk.model.horizon import MultiYearSystem
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System


def read_deals(
    source: Source,
    system: Portfolio | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    mapping: FilePath | Mapping[str, Any] | None = None,
    ccf: float | None = None,
    options: FileOptions | None = None,
) -> Deals:
    """Read deals with `ead`, and any of `name, obligor, pd, lgd, loading, factor, revenue`.

    A blank cell leaves that value to the deal's obligor. `drawn`, with `undrawn` or `limit`, can
    take the place of `ead`, and `asset_class` that of `loading`. Under migration or
    over several years, a deal may have a `rating` and a `maturity` too.

    Parameters
    ----------
    source : path, data frame or dict of columns
        A row for each deal.
    system : System, RatedSystem or MultiYearSystem, optional
        If both state their unit of money, the amounts are converted to the system's. Dates of
        maturity count from its date.
    columns, units, mapping, ccf, options
        As for `read_system`.

    Returns
    -------
    Deals

    Examples
    --------
    >>> read_deals({"obligor": ["A", "New"], "EAD": [5, 9], "PD (%)": [None, 2]}).ead.tolist()
    [5.0, 9.0]
    """
    terms = () if isinstance(system, System) else TERMS
    wanted = (*COLUMNS, *FACILITY, *terms)
    table, reading = read_mapped(source, wanted, columns, units, options, mapping)
    fields = Fields(table, wanted, reading.columns, reading.units)
    fields.words = system.words if system else LOANS
    facilities = UndrawnColumns.located(
        fields, None if ccf is None else number("ccf", ccf, FRACTION)
    )
    located = {key: column for key in COLUMNS if (column := fields.find(key)) is not None}
    money = {"ead": fields.need("ead")} | {key: x for key, x in located.items() if key in MONEY}
    amounts = read_amounts(fields, money, dict.fromkeys(money, SIGNED_AMOUNT))
    values, conversions = in_one_unit(amounts, fields.table.source)
    fields.notes += conversions
    given: dict[str, Any] = dict(zip(money, values, strict=True))
    given["ead"] = facilities.exposures(fields, given["ead"], amounts)
    for key, column in located.items():
        if key in RANGES and key not in money:
            given[key] = fields.rates(column, key, RANGES[key], gaps=True)
        elif key in LABELS and key != "name":
            given[key] = fields.text(column, key, gaps=True)
    if terms:
        given |= _terms(fields, system)
    if any(WEIGHT.fullmatch(header.text) for header in fields.table.headers):
        weights = factor_columns(fields, None)
        given |= {"factor": weights.factor, "factor_names": weights.names}
    names = fields.names()
    fields.finish()

    notes = [f"deals: {text}" for text in (*fields.table.notes, *fields.notes)]
    deals = Deals(**given, names=names, assumptions=notes, unit=facts_of(fields.notes).get("unit"))
    return deals.in_unit(None if system is None else system.unit)


def _terms(fields: Fields, system: Portfolio | None) -> dict[str, Any]:
    """Return the ratings and the maturities, where the table has them."""
    terms: dict[str, Any] = {}
    if (column := fields.find("rating")) is not None:
        terms["rating"] = fields.text(column, "rating", gaps=True)
    if (column := fields.find("maturity")) is not None:
        if system is not None and system.date and "date" not in facts_of(fields.notes):
            fields.notes.append(date_note(system.date))
        try:
            terms["maturity"] = read_maturity(fields, column)
        except InputError as error:
            if isinstance(system, MultiYearSystem):
                raise
            fields.notes.append(f"maturity is left out: {error}")
    return terms
