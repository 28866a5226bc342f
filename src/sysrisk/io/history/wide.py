"""Wide tables, with dates down the side and banks across; and folders with a file for each bank."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np

from sysrisk._types import Source
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.cells.headers import Header
from sysrisk.io.formats.archives import File
from sysrisk.io.history.series import RANGES, Series, note_outside, once, rates_over_time
from sysrisk.io.tables.kinds.dates import read_dates
from sysrisk.io.tables.kinds.money import read_amount
from sysrisk.io.tables.layout import QUOTES
from sysrisk.io.tables.table import FileOptions, Table, for_other_files, unpack
from sysrisk.io.tables.values import TOTAL, Fields
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.arguments.labels import no_error_values
from sysrisk.model.arguments.units import Unit
from sysrisk.model.fields import MONEY

BESIDE_QUOTES = ("open", "high", "low", "volume", "dividends", "stocksplits", "pxbid", "pxask")


@dataclass(frozen=True)
class Wide:
    """One field's table, with the column of each bank. Only `series` reads the cells."""

    table: Table
    field: str
    date: int
    columns: dict[str, int]
    reading: Reading
    notes: list[str]

    @property
    def source(self) -> str:
        return self.table.source

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def series(self, banks: Container[str]) -> list[Series]:
        """Read the columns of these banks, and add to `notes`."""
        columns = {name: column for name, column in self.columns.items() if name in banks}
        if not columns:
            return []
        table, key, units = self.table, self.field, self.reading.units or {}
        stated = {key: units[key]} if key in units else {}
        fields = Fields(table, [key], None, stated, self.reading.out_of_range)
        fields.common_unit = table.headers[self.date].unit or table.unit
        days = read_dates(fields, self.date)
        once(fields, self.date, days.tolist(), "date")
        series, first = [], np.zeros(len(days), np.intp)
        for name, column in columns.items():
            amount = None
            if key in MONEY:
                amount = read_amount(fields, column, key, gaps=True)
                amount = replace(amount, place=f"{key} in {table.source}")
                fields.check_range(column, amount.values, RANGES[key])
                values = amount.values
            elif key == "price":  # returns are the same in any unit
                values = fields.numbers(column, Unit(), gaps=True)
                fields.check_range(column, values, RANGES[key])
            else:
                values = rates_over_time(fields, column, key)
            series.append(Series(key, table.source, days, [name], first, values, amount))
        fields.finish()
        self.notes.extend([*fields.notes, *note_outside(fields)])
        return series


def open_wide(sources: Source | Sequence[Source], key: str, reading: Reading) -> list[Wide]:
    """Open the files of one field. In a folder or an archive, a file may be of one bank."""
    options, tables = for_other_files(reading.options) or FileOptions(), []
    several = sources if isinstance(sources, list | tuple) else [sources]
    for source in cast(Sequence[Source], several):
        if not isinstance(source, str | PathLike):
            tables.append(_opened(Table.read(source, options, dated=True), key, reading))
            continue
        files, file_options = unpack(source, options)
        for file in files:
            table = Table.read(file, file_options, dated=True)
            if file_options.sheet:
                table = replace(table, source=f"{file.name}#{file_options.sheet}")
            tables.append(_opened(table, key, reading, file, several=len(files) > 1))
    return tables


def _opened(
    table: Table, key: str, reading: Reading, file: File | None = None, *, several: bool = False
) -> Wide:
    parsed = [Header.of(header.text) for header in table.headers]
    date = next((i for i, header in enumerate(parsed) if header.field == "date"), 0)
    headers = [
        x if x.unit or i == date else Header.of_label(x.text) for i, x in enumerate(table.headers)
    ]
    headers[date] = headers[date] if headers[date].unit else parsed[date]
    others = [index for index in range(len(headers)) if index != date]
    used = [i for i in others if any(map(str.isdigit, "".join(map(str, table.columns[i]))))]
    notes = [
        f"{headers[i].text!r} in {table.source} has no numbers" for i in others if i not in used
    ]

    # A header that names the field or a kind of quote shows the file of one bank.
    kinds = [i for i in used if parsed[i].field == key]
    kinds += [i for quote in QUOTES for i in used if parsed[i].key == quote]
    no_names = all(parsed[i].field or parsed[i].key in (*QUOTES, *BESIDE_QUOTES) for i in used)
    distinct = len({parsed[i].key for i in kinds}) == len(kinds) > 0
    if file is not None and distinct and (several or no_names):
        column = kinds[0]
        headers[column] = parsed[column].with_unit(table.headers[column].unit)
        notes = [f"{key} is the column {parsed[column].text!r} of each bank's file"]
        columns = {Path(file.name).stem: column}
    else:
        names = [headers[index].text for index in used]
        no_error_values(f"The header of {table.source}", names)
        if odd := [repr(x) for x in names if not x or names.count(x) > 1 or TOTAL.fullmatch(x)]:
            raise InputError(
                f"{table.source}: the headers {listing(odd)} are blank, repeated or totals."
            )
        columns = dict(zip(names, used, strict=True))
    return Wide(
        replace(table, headers=headers), key, date, columns, reading, [*table.notes, *notes]
    )


def renamed(tables: Sequence[Wide], names: Mapping[str, str]) -> list[Wide]:
    """Give the banks their new `names`."""
    result = []
    for table in tables:
        new = dict(
            zip(match_labels(map(str, names), table.names), map(str, names.values()), strict=True)
        )
        columns = {new.get(name, name): column for name, column in table.columns.items()}
        if len(columns) < len(table.columns):
            raise InputError(f"After renaming, {table.source} has two columns of one bank.")
        result.append(replace(table, columns=columns))
    return result
