"""Fields over time, and how a long table with a row for each date and bank gives them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.errors import listing
from sysrisk.io.tables.kinds.dates import date_columns, read_dates
from sysrisk.io.tables.kinds.income import yearly_factor
from sysrisk.io.tables.kinds.money import Amount, read_amounts
from sysrisk.io.tables.kinds.spreads import need_unit
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.dates import Days
from sysrisk.model.arguments.labelled import unified
from sysrisk.model.arguments.validation import AMOUNT
from sysrisk.model.fields import MONEY
from sysrisk.model.fields import RANGES as FIELD_RANGES

# Over time, a size or a price of 0 marks a bank that has failed.
RANGES = FIELD_RANGES | dict.fromkeys(("total_assets", "market_value", "price"), AMOUNT)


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
    keys = list(zip(days.tolist(), names, strict=True))
    once(fields, column, keys, f"date and {fields.words.row}")
    position = {name: index for index, name in enumerate(dict.fromkeys(names))}
    where = fields.table.source, days, list(position), np.array([position[x] for x in names])
    located = {field: place for field in wanted if (place := fields.find(field)) is not None}
    money = {key: place for key, place in located.items() if key in MONEY or key not in RANGES}
    amounts = [
        replace(x, values=x.values * yearly_factor(fields, money[x.field], x.field))
        for x in read_amounts(fields, money, RANGES, gaps=True)
    ]
    series = [Series(amount.field, *where, amount.values, amount) for amount in amounts]
    return series + [
        Series(field, *where, rates_over_time(fields, place, field))
        for field, place in located.items()
        if field not in money
    ]


def note_outside(fields: Fields) -> list[str]:
    """Say what became of the values that were out of range."""
    done = "clipped" if fields.out_of_range == "clip" else "taken for gaps"
    places = listing([str(fields.table.rows[row]) for row in sorted(fields.outside)])
    note = f"values out of range are {done}, in row {places} of {fields.table.source}"
    return [note] if places else []


def rates_over_time(fields: Fields, column: int, field: str) -> Floats:
    """Read a column of probabilities, ratios or spreads that may have gaps."""
    if field == "spread":
        need_unit(fields, column)
    return fields.rates(column, field, RANGES[field], gaps=True)


def once(fields: Fields, column: int, keys: Sequence[object], what: str) -> None:
    """Record a fault for each row whose key an earlier row has."""
    first: dict[object, int] = {}
    for row, key in enumerate(keys if not fields.faults else ()):
        if first.setdefault(key, row) != row:
            fields.fault(row, column, f"row {fields.table.rows[first[key]]} has the same {what}")
