"""Read the fields that a system carries and that no command has asked for yet.

A bad cell among them refuses nothing. It becomes a blank, and its fault is told to whoever uses it.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial

import numpy as np

from sysrisk._types import Ints
from sysrisk.errors import InputError
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.kinds.maturities import read_field
from sysrisk.io.tables.kinds.money import Amount, in_one_unit, read_amounts
from sysrisk.io.tables.values import Fields
from sysrisk.model.fields import CARRIED, MONEY, RANGES
from sysrisk.model.parts.further import Cells, FurtherColumn, blanks


def locate(fields: Fields, wanted: Sequence[str]) -> dict[str, tuple[int | None, list[str]]]:
    """Return each field's column and the notes on that; or, if several fit, None and the reason."""
    finder, places = ColumnFinder(fields.table), dict[str, tuple[int | None, list[str]]]()
    finder.chosen = fields.chosen
    for field in wanted:
        finder.notes = []
        try:
            if (column := finder.find(field)) is not None:
                places[field] = column, finder.notes
        except InputError as error:
            places[field] = None, [str(error)]
    return places


def unread_columns(
    banks: Fields, wanted: Sequence[str], amounts: Sequence[Amount], rows: Ints
) -> dict[str, Callable[[], FurtherColumn]]:
    """Return a reader for each `wanted` field that is there, in the unit of the `amounts` read."""
    places = locate(banks, wanted)
    needed = {field: column for column, field in banks.used.items() if field in (*CARRIED, "ead")}
    needed |= {field: column for field, (column, _) in places.items() if column is not None}
    fields = banks.reduced_to(needed)

    @cache
    def amount(field: str) -> tuple[Amount, Fields]:
        reader = fields.reduced_to(needed)
        return read_amounts(reader, {field: needed[field]}, RANGES)[0], reader

    def money(field: str) -> tuple[Cells, Fields]:
        column, reader = amount(field)
        others = list(amounts)
        # If the size states no unit, nothing else keeps the further amounts from differing in it.
        if all(each.unit.exponent is None for each in amounts):
            for other in (x for x in places if x in MONEY and x in needed and x != field):
                with suppress(InputError):
                    others.append(amount(other)[0])
        values, notes = in_one_unit([*others, column], fields.table.source)
        reader.notes += [x for x in notes if column.place in x or hasattr(x, "facts")]
        return values[-1], reader

    def read(field: str) -> FurtherColumn:
        column, notes = places[field]
        if column is None:
            return FurtherColumn(blanks(field, len(rows)), problem=notes[0])
        try:
            values, reader = money(field) if field in MONEY else _other(fields, needed, field)
        except InputError as error:
            return FurtherColumn(blanks(field, len(rows)), problem=str(error))
        bad = [fault.row for fault in reader.faults if fault.column == column]
        values[bad] = blanks(field, len(bad))
        kept = set(rows.tolist()) if bad else set()
        reader.faults = [x for x in reader.faults if x.column == column and x.row in kept]
        return FurtherColumn(values[rows], (*notes, *reader.notes), reader.bad_cells())

    return {field: partial(read, field) for field in places}


def _other(fields: Fields, columns: Mapping[str, int], field: str) -> tuple[Cells, Fields]:
    reader = fields.reduced_to(columns)
    if field in RANGES:
        return read_field(reader, columns[field], field), reader
    return np.array(reader.text(columns[field], field, gaps=True)), reader
