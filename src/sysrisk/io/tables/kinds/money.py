"""Bring amounts of money to one unit, within a table and across tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sysrisk._notes import unit_note
from sysrisk._types import Floats
from sysrisk.errors import InputError, listing
from sysrisk.io.cells.headers import field_of
from sysrisk.io.tables.kinds.income import yearly_revenue
from sysrisk.io.tables.kinds.shown import currency_shown, formats_in, rescaled
from sysrisk.io.tables.values import Cause, Fields
from sysrisk.model.arguments.phrases import combined, is_year, pure_unit, tokens
from sysrisk.model.arguments.units import Unit, shifted
from sysrisk.model.arguments.validation import SIGNED_AMOUNT, Range
from sysrisk.model.fields import MONEY


@dataclass(frozen=True, eq=False)
class Amount:
    """A column of money as it was read. `place` names it in messages."""

    field: str
    place: str
    values: Floats
    unit: Unit
    doubtful: bool = False  # its scale is too uncertain to convert by
    by_user: bool = False


def read_amount(
    fields: Fields, column: int, field: str, *, gaps: bool = False, ratios: tuple[str, ...] = ()
) -> Amount:
    """Read a column of money in its own unit. A ratio of another column becomes an amount.

    `ratios` are the fields that wait for this one as their base.
    """
    table, header = fields.table, fields.table.headers[column]
    unit, by_user = fields.stated_unit(column, field), field in fields.units
    if header.is_ratio and not by_user:
        exponent = unit.exponent if unit.is_rate else 0
        unit = Unit(exponent, is_rate=True, base=unit.base or header.divisor)
    if unit.exponent is None and not table.unit.is_rate:
        unit = Unit(table.unit.exponent, unit.currency or table.unit.currency)
    stated_scale = unit.exponent
    doubtful = header.letter == "b"  # billions, or the second column
    if unit.exponent is None and unit.currency:
        # A currency alone means whole units, unless a word beside it is a scale unknown to us.
        unit = replace(unit, exponent=0)
        doubtful = not all(is_year(word) for remark in header.remarks for word in tokens(remark))
    values = fields.numbers(column, unit, gaps=gaps)
    if field == "revenue":
        values = yearly_revenue(fields, column, values)
    unit, place = fields.read_in[column], repr(header.text)
    if not unit.is_rate and (formats := formats_in(fields, column)):
        unit = replace(unit, currency=currency_shown(fields, column, formats))
        if not by_user:
            stated = replace(unit, exponent=stated_scale)
            values, shown = rescaled(fields, column, values, stated, formats)
            unit = unit if shown.exponent is None else shown
    if not unit.is_rate:
        return Amount(field, place, values, unit, doubtful and not by_user, by_user)
    base = _base_field(unit.base)
    if not unit.base or base == field:
        raise InputError(
            f"{table.source}: {place} holds ratios, but {field} is an amount of money. Give "
            f"amounts, or state the base: (% of RWA) in the header, or --unit '{field}=% of rwa'.",
            code="bad-unit",
        )
    if base not in fields.known:  # shares of GDP, say, are a unit if all amounts are in it
        return Amount(field, place, values, replace(unit, exponent=0))
    source = fields.need(base, f" to turn {place} into amounts")
    if base in ratios:
        raise InputError(f"{table.source}: {field} and {base} are each a ratio of the other.")
    faults = len(fields.faults)
    whole = read_amount(fields, source, base, gaps=True, ratios=(*ratios, field))
    del fields.faults[faults:]  # they are reported where the base itself is read
    for row in np.flatnonzero(np.isnan(whole.values) & (not gaps)).tolist():
        fields.fault(row, column, f"it is a ratio of {base}, which is missing", Cause.BLANK)
    fields.notes.append(f"{field} is {place} times {base}, as it is given in {unit}")
    return replace(whole, field=field, place=place, values=values * whole.values, by_user=False)


def _base_field(base: str) -> str:
    words = [word for word in base.split() if not is_year(word)]
    field = field_of("".join(words))
    return field if field in MONEY else ""


def in_one_unit(amounts: Sequence[Amount], source: str) -> tuple[list[Floats], list[str]]:
    """Convert amounts to the unit of the first, which is the banks' size. Also return notes."""
    for amount in amounts:
        rival = next((x for x in amounts if x.unit.clashes(amount.unit)), None)
        share_of_total = (
            amount.unit.base.startswith("total") and len({x.field for x in amounts}) > 1
        )
        if rival or share_of_total:
            other = rival or next(x for x in amounts if x.field != amount.field)
            raise InputError(
                f"{source}: {amount.place} is in {amount.unit or 'money'} and {other.place} in "
                f"{other.unit or 'money'}, and neither converts to the other. Give all in one "
                "currency, or state the true units with --unit FIELD=UNIT.",
                code="bad-unit",
            )
    stated = [amount for amount in amounts if amount.unit.exponent is not None]
    silent = [amount for amount in amounts if amount.unit.exponent is None]
    differ = len({amount.unit.exponent for amount in stated}) > 1
    unsure = silent if differ else []
    if amounts and amounts[0] in silent[:1] and any(amount.by_user for amount in stated):
        unsure = silent
    unsure = unsure or [amount for amount in stated if differ and amount.doubtful]
    if unsure:
        places = listing(list(dict.fromkeys(amount.place for amount in unsure)))
        units = listing(list(dict.fromkeys(f"{x.place} is in {x.unit}" for x in stated)))
        raise InputError(
            f"{source}: the amounts may differ in unit. {units}, but that of {places} is not "
            f"clear. Put it in the header, or pass --unit {unsure[0].field}=UNIT.",
            code="bad-unit",
        )
    currency = max((amount.unit.currency for amount in amounts), key=len, default="")
    target = replace(stated[0].unit if stated else Unit(), currency=currency)
    notes: list[str] = [unit_note(target)] if target else []
    by_unit: dict[str, dict[str, None]] = {}
    for amount in amounts:
        if amount.unit.exponent != target.exponent:
            known = amount.unit.exponent is not None
            how = f"converted from {amount.unit} to {target}" if known else f"in {target} too"
            by_unit.setdefault(how, {})[amount.place] = None
    notes += [
        f"{listing(list(headers))} {'is' if len(headers) == 1 else 'are'} {how}"
        for how, headers in by_unit.items()
    ]
    return [shifted(x.values, x.unit.shift_to(target)) for x in amounts], notes


def read_amounts(
    fields: Fields, columns: Mapping[str, int], ranges: Mapping[str, Range], *, gaps: bool = False
) -> list[Amount]:
    """Read a table's columns of money, with what its columns `currency` and `unit` say of rows."""
    amounts = [read_amount(fields, column, key, gaps=gaps) for key, column in columns.items()]
    for amount, column in zip(amounts, columns.values(), strict=True):
        fields.check_range(column, amount.values, ranges.get(amount.field, SIGNED_AMOUNT))
    _compare_years(fields, list(columns.values()))
    by_row = _row_units(fields)
    known = [unit for unit in dict.fromkeys(by_row) if unit.exponent is not None]
    currencies = list(dict.fromkeys(unit.currency for unit in by_row if unit.currency))
    if len(currencies) > 1:
        fields.warnings.append(
            f"{fields.table.source} has {fields.words.rows} in the currencies "
            f"{listing(currencies)}. Their amounts are added up as they stand, which is right only "
            "if they were converted."
        )
    common = Unit(
        known[0].exponent if known else None, currencies[0] if len(currencies) == 1 else ""
    )
    if len({unit.exponent for unit in known}) > 1:
        shifts = np.array([unit.shift_to(common) for unit in by_row])
        fields.notes.append(f"each row is converted from its own unit to {common}")
    else:
        shifts = np.zeros(1)

    def completed(amount: Amount) -> Amount:
        if amount.unit.exponent is not None:
            return amount
        unit = Unit(common.exponent, amount.unit.currency or common.currency)
        return replace(amount, values=amount.values * 10.0**shifts, unit=unit)

    return list(map(completed, amounts))


def _row_units(fields: Fields) -> list[Unit]:
    """Return each row's unit, if columns state it."""
    unit_columns = {
        column: header.field
        for column, header in enumerate(fields.table.headers)
        if header.field in ("currency", "unit") and column not in fields.chosen.values()
    }
    parts = []
    for column, field in unit_columns.items():
        labels = fields.text(column, field or "", gaps=True)
        units = {label: pure_unit(label) for label in set(labels) - {""}}
        if field == "currency":  # any code will do to tell that two differ
            units = {label: unit or Unit(currency=label.upper()) for label, unit in units.items()}
        if not any(units.values()):  # business units, say
            del fields.used[column]
            continue
        scaled = any(unit and unit.exponent is not None for unit in units.values())
        for row, label in enumerate(labels if scaled else ()):
            if not (unit := units.get(label)) or unit.is_rate:
                fields.fault(row, column, f"{label!r} is no unit of money, as in the other rows")
        whole = {
            x: replace(y, exponent=y.exponent or 0) if y and scaled else y for x, y in units.items()
        }
        parts.append([whole.get(label) or Unit() for label in labels])
    joined = {row: combined(list(row)) or row[0] for row in set(zip(*parts, strict=True))}
    return [joined[row] for row in zip(*parts, strict=True)]


def _compare_years(fields: Fields, columns: Sequence[int]) -> None:
    headers = [fields.table.headers[column] for column in columns]
    years = {x.text: tuple(filter(is_year, tokens(x.text))) for x in headers}
    if len(set(years.values()) - {()}) > 1:
        dated = listing([repr(text) for text, year in years.items() if year])
        fields.warnings.append(f"In {fields.table.source}, {dated} are of different years.")


def amounts_by_field(
    fields: Fields, columns: Mapping[str, int], ranges: Mapping[str, Range], *, gaps: bool = False
) -> dict[str, Floats]:
    """Read one table's columns of money, in the unit of the first."""
    values, notes = in_one_unit(
        read_amounts(fields, columns, ranges, gaps=gaps), fields.table.source
    )
    fields.notes += notes
    return dict(zip(columns, values, strict=True))
