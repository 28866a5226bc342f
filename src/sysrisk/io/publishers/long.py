"""Long tables, with a row for each bank, date and item: turn their items into columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.choosing import rows_where
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.cells.headers import Header
from sysrisk.io.formats.sources import check_size
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.kinds.dates import date_columns
from sysrisk.io.tables.table import Table
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.arguments.phrases import pure_unit
from sysrisk.model.fields import BANK_FIELDS

LAYOUT_FIELDS = ("item", "amount")


def recognises(table: Table, reading: Reading) -> bool:
    """Tell a long table by its columns of items and amounts, or by the user's word."""
    fields = {header.field for header in table.headers}
    return bool(reading.items) or "item" in (reading.columns or {}) or fields >= {*LAYOUT_FIELDS}


def read(table: Table, reading: Reading) -> tuple[Table, Reading]:
    """Return a row for each bank and date, and the options that have yet to be applied.

    Without a mapping of fields to items, each item becomes a column under its own name.
    """
    named = dict(reading.columns or {})
    layout_columns = {key: named[key] for key in named.keys() & {"name", "date", *LAYOUT_FIELDS}}
    fields = Fields(table, ("name", "date", *LAYOUT_FIELDS), layout_columns)
    where = {key: x for key, x in (reading.where or {}).items() if fields.holding(key) is not None}
    fields = Fields(table.where(rows_where(fields, where)[0]), fields.known, layout_columns)
    table, item, amount = fields.table, fields.need("item"), fields.need("amount")
    labels = fields.text(item)
    headers = {label: label for label in dict.fromkeys(labels)}
    if reading.items:
        items = match_labels(map(str, reading.items.values()), headers)
        if lacking := [repr(label) for label in items if label not in headers]:
            known = listing(list(headers))
            raise InputError(f"{table.source} has no item {listing(lacking)}. Its items: {known}.")
        headers = dict(
            zip(items, map(ColumnFinder(table, BANK_FIELDS).field, reading.items), strict=True)
        )
    fields.finish()
    keys = [fields.need("name"), *date_columns(fields)]
    wide = pivot(table, keys, labels, amount, headers, spare=[item])
    others = {key: header for key, header in named.items() if key not in LAYOUT_FIELDS}
    return wide, replace(reading, columns=others, items=None)


def pivot(
    table: Table,
    keys: Sequence[int],
    items: Sequence[str],
    amount: int,
    headers: Mapping[str, str],
    spare: Sequence[int] = (),
) -> Table:
    """Give each of the items in `headers` a column, and each value of the columns `keys` a row.

    Other columns are kept if they have one value for each new row, unless they are `spare`.
    """
    check_size(table.source, columns=len(headers))
    first: dict[tuple[object, ...], int] = {}
    origin = [
        first.setdefault(key, row)
        for row, key in enumerate(zip(*(table.columns[column] for column in keys), strict=True))
    ]
    place = {row: index for index, row in enumerate(first.values())}
    cells = {item: [""] * len(place) for item in headers}
    rows: dict[str, list[int]] = {item: [] for item in headers}
    for row, (item, value) in enumerate(zip(items, table.columns[amount], strict=True)):
        if item in cells and value != "":
            if cells[item][place[origin[row]]] not in ("", value):
                raise InputError(
                    f"{table.source}, row {table.rows[row]}: {table.columns[keys[0]][row]} has a "
                    f"second, different amount for the item {item!r}. If another column tells the "
                    "two apart, choose with --where HEADER=VALUE."
                )
            cells[item][place[origin[row]]] = value
            rows[item].append(row)

    units = [i for i, header in enumerate(table.headers) if header.field == "unit"]
    kept = [
        index
        for index, column in enumerate(table.columns)
        if index not in (amount, *spare)
        and all(cell == column[row] for cell, row in zip(column, origin, strict=True))
    ]
    heads = [Header.of(header) for header in headers.values()]
    for column in (column for column in units if column not in kept):  # a unit for each item
        for index, item in enumerate(headers):
            stated = {table.columns[column][row] for row in rows[item]}
            if len(stated) > 1:
                listed = listing(sorted(map(repr, stated)))
                raise InputError(
                    f"{table.source} gives the item {item!r} in the units {listed}.",
                    code="bad-unit",
                )
            heads[index] = heads[index].with_unit(pure_unit(next(iter(stated), "")))
    return replace(
        table,
        headers=[table.headers[index] for index in kept] + heads,
        columns=[[table.columns[i][row] for row in place] for i in kept] + list(cells.values()),
        rows=[table.rows[row] for row in place],
        unit=table.headers[amount].unit or table.unit,
    )
