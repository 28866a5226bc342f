"""Read candidate deals."""

from collections.abc import Mapping
from typing import Any

from sysrisk._notes import facts_of
from sysrisk._types import FilePath, Source
from sysrisk.errors import InputError
from sysrisk.io.banktable.factors import WEIGHT, factor_columns
from sysrisk.io.mapping.applying import read_mapped
from sysrisk.io.tables.money import amounts_by_field
from sysrisk.io.tables.table import FileOptions
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.units import Unit, shifted
from sysrisk.model.arguments.validation import SIGNED_AMOUNT
from sysrisk.model.deals import COLUMNS, Deals
from sysrisk.model.fields import LABELS, MONEY, RANGES
from sysrisk.model.portfolio import Portfolio


def read_deals(
    source: Source,
    system: Portfolio | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    mapping: FilePath | Mapping[str, Any] | None = None,
    options: FileOptions | None = None,
) -> Deals:
    """Read deals with `ead`, and any of `name, obligor, pd, lgd, loading, factor, revenue`.

    A blank cell leaves that value to the deal's obligor.

    Parameters
    ----------
    source : path, data frame or dict of columns
        A row for each deal.
    system : System, optional
        If both state their unit of money, the amounts are converted to the system's.
    columns, units, mapping, options
        As for `read_system`.

    Returns
    -------
    Deals

    Examples
    --------
    >>> read_deals({"obligor": ["A", "New"], "EAD": [5, 9], "PD (%)": [None, 2]}).ead.tolist()
    [5.0, 9.0]
    """
    table, reading = read_mapped(source, COLUMNS, columns, units, options, mapping)
    fields = Fields(table, COLUMNS, reading.columns, reading.units)
    located = {key: column for key in COLUMNS if (column := fields.find(key)) is not None}
    money = {"ead": fields.need("ead")} | {key: x for key, x in located.items() if key in MONEY}
    given: dict[str, Any] = amounts_by_field(fields, money, dict.fromkeys(money, SIGNED_AMOUNT))
    for key, column in located.items():
        if key in RANGES and key not in money:
            given[key] = fields.rates(column, key, RANGES[key], gaps=True)
        elif key in LABELS and key != "name":
            given[key] = fields.text(column, key, gaps=True)
    if any(WEIGHT.fullmatch(header.text) for header in fields.table.headers):
        weights = factor_columns(fields, None)
        given |= {"factor": weights.factor, "factor_names": weights.names}
    names = fields.names()
    fields.finish()

    deal_unit = facts_of(fields.notes).get("unit", Unit())
    book_unit = (system and system.unit) or Unit()
    if deal_unit and book_unit and deal_unit.clashes(book_unit):
        raise InputError(f"The deals are in {deal_unit}, but the system is in {book_unit}.")
    notes = [f"deals: {text}" for text in (*fields.table.notes, *fields.notes)]
    if shift := deal_unit.shift_to(book_unit):
        given |= {key: shifted(given[key], shift) for key in money}
        notes.append(f"the deals are converted from {deal_unit} to {book_unit}")
    return Deals(**given, names=names, assumptions=notes)
