"""Read fields over time: from a long table, or from a wide one with the banks across."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.errors import InputError, listing
from sysrisk.io.columns import MONEY
from sysrisk.io.dates import date_columns, read_dates
from sysrisk.io.fields import TOTAL, Fields
from sysrisk.io.headers import Header
from sysrisk.io.layout import is_number
from sysrisk.io.money import Amount, read_amount, read_amounts
from sysrisk.io.rows import RANGES
from sysrisk.io.spreads import need_unit
from sysrisk.io.table import Table
from sysrisk.model.dates import Days
from sysrisk.model.labelled import match_labels, unified
from sysrisk.model.labels import no_error_values


@dataclass(frozen=True)
class Series:
    """Values of one field. Each has a date in `days`, and in `bank` an index into `banks`."""

    field: str
    source: str
    days: Days
    banks: Sequence[str]
    bank: Ints
    values: Floats
    amount: Amount | None = None  # the same values with their unit, if they are money


def long_series(fields: Fields, wanted: Sequence[str]) -> list[Series]:
    """Read those of the `wanted` fields that a table with a row for each date and bank has."""
    columns = date_columns(fields) or [fields.need("date")]
    days = read_dates(fields, max(columns, key=lambda each: len(set(fields.table.columns[each]))))
    column = fields.need("name")
    names = unified(fields.names() or [])
    _once(fields, column, list(zip(days.tolist(), names, strict=True)), "date and bank")
    position = {name: index for index, name in enumerate(dict.fromkeys(names))}
    where = fields.table.source, days, list(position), np.array([position[x] for x in names])
    found = {field: own for field in wanted if (own := fields.find(field)) is not None}
    money = {field: own for field, own in found.items() if field in MONEY}
    series = [
        Series(amount.field, *where, amount.values, amount)
        for amount in read_amounts(fields, money, RANGES, gaps=True)
    ]
    return series + [
        Series(field, *where, _rates(fields, own, field))
        for field, own in found.items()
        if field not in money
    ]


def wide_series(
    table: Table, field: str, units: Mapping[str, str]
) -> tuple[list[Series], list[str]]:
    """Read a table with dates down the side and banks across. Also return notes."""
    date = next((i for i, x in enumerate(table.headers) if Header.of(x.text).field == "date"), 0)
    corner = table.headers[date].unit or Header.of(table.headers[date].text).unit
    headers = [x if i or x.unit else Header.of_label(x.text) for i, x in enumerate(table.headers)]
    fields = Fields(replace(table, headers=headers), [field], None, units)
    fields.common_unit = corner or table.unit
    others = [index for index in range(len(headers)) if index != date]
    used = [index for index in others if any(map(_has_digits, table.columns[index]))]
    notes = [
        f"{headers[i].text!r} in {table.source} has no numbers" for i in others if i not in used
    ]
    names = [headers[index].text for index in used]
    no_error_values(f"The header of {table.source}", names)
    if odd := [repr(x) for x in names if not x or names.count(x) > 1 or TOTAL.fullmatch(x)]:
        raise InputError(
            f"{table.source}: the headers {listing(odd)} are blank, repeated or totals."
        )
    days = read_dates(fields, date)
    _once(fields, date, days.tolist(), "date")
    series, first = [], np.zeros(len(days), np.intp)
    for name, column in zip(names, used, strict=True):
        amount = None
        if field in MONEY:
            amount = read_amount(fields, column, field, gaps=True)
            amount = replace(amount, place=f"{field} in {table.source}")
            fields.check_range(column, amount.values, RANGES[field])
        values = amount.values if amount else _rates(fields, column, field)
        series.append(Series(field, table.source, days, [name], first, values, amount))
    fields.finish()
    return series, [*table.notes, *notes, *fields.notes]


def renamed(groups: Sequence[list[Series]], names: Mapping[str, str]) -> list[list[Series]]:
    """Give banks the new `names`, each of which must find its bank."""
    known = {name for group in groups for series in group for name in series.banks}
    new = dict(zip(match_labels(map(str, names), known), map(str, names.values()), strict=True))
    if idle := [repr(name) for name in new if name not in known]:
        raise InputError(
            f"rename cannot apply to {listing(idle)}; the banks are {listing(sorted(known))}."
        )
    return [
        [replace(series, banks=[new.get(x, x) for x in series.banks]) for series in group]
        for group in groups
    ]


def _has_digits(cell: object) -> bool:
    return is_number(cell) or any(map(str.isdigit, str(cell)))


def _rates(fields: Fields, column: int, field: str) -> Floats:
    if field == "spread":
        need_unit(fields, column)
    return fields.rates(column, field, RANGES[field], gaps=True)


def _once(fields: Fields, column: int, keys: Sequence[object], what: str) -> None:
    first: dict[object, int] = {}
    for row, key in enumerate(keys if not fields.faults else ()):
        if first.setdefault(key, row) != row:
            fields.fault(row, column, f"row {fields.table.rows[first[key]]} has the same {what}")
