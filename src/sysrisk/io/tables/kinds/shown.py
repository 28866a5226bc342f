"""What a workbook's number formats say of a column of money."""

from collections import Counter
from dataclasses import replace

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import InputError, listing
from sysrisk.io.formats.workbooks.pages import MoneyFormat, ShownMoney
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.units import Unit


def formats_in(fields: Fields, column: int) -> list[MoneyFormat | None]:
    """Return each number's format, and None for other cells; nothing if no format is of money."""
    table = fields.table
    is_workbook = not table.delimiter and not isinstance(table.rows, range)
    if not is_workbook or ShownMoney not in set(map(type, table.columns[column])):
        return []
    return [
        None if isinstance(cell, str) else getattr(cell, "format", MoneyFormat())
        for cell in table.columns[column]
    ]


def currency_shown(fields: Fields, column: int, formats: list[MoneyFormat | None]) -> str:
    """Return the currency of the formats. A cell that shows another is a fault."""
    shown = [Unit(currency=each.unit.currency if each else "") for each in formats]
    first = next(filter(None, shown), Unit())
    for row, unit in enumerate(shown):
        if unit.clashes(first):
            problem = f"it is formatted in {unit}, not in {first}, as the first amount is"
            fields.fault(row, column, f"{problem}; give all in one currency")
    stated, header = fields.read_in[column], fields.table.headers[column].text
    if stated.clashes(first):
        fields.warnings.append(
            f"In {fields.table.source}, {header!r} is read in {stated}, but its cells are "
            f"formatted in {first}. Correct the one that is wrong."
        )
    return stated.currency or first.currency


def rescaled(
    fields: Fields, column: int, values: Floats, unit: Unit, formats: list[MoneyFormat | None]
) -> tuple[Floats, Unit]:
    """Return the amounts and their unit. A header's scale is that of the figures as shown."""
    counts = Counter(each for each in formats if each)
    scaled = [each for each in counts if each.hidden_digits or each.unit.exponent is not None]
    if not scaled:
        return values, unit
    stored = {each: each.stored_exponent(unit.exponent) for each in counts}
    known = [exponent for exponent in stored.values() if exponent is not None]
    if not known:
        return values, unit
    place = f"{fields.table.headers[column].text!r} of {fields.table.source}"
    codes = listing([repr(each.code) for each in scaled])
    if min(known) < 0 or (len(known) < len(stored) and any(known)):
        raise InputError(
            f"The number format {codes} leaves the scale of {place} in doubt. State the unit of "
            f"the stored numbers with --unit {fields.used[column]}=UNIT (units= in Python).",
            code="bad-unit",
        )
    target = known[0] if unit.exponent is None else unit.exponent
    shifts = np.array([(stored[each] or 0) - target if each else 0 for each in formats])
    unit = replace(unit, exponent=target)
    fields.notes.append(f"{place} is read in {unit}, by its number format {codes}")
    return values * 10.0 ** np.maximum(shifts, 0) / 10.0 ** np.maximum(-shifts, 0), unit
