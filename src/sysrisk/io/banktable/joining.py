"""Join a second file, with a row for each bank, to the main one."""

from contextlib import suppress
from dataclasses import replace
from os import PathLike

from sysrisk._notes import counted
from sysrisk._types import Source
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.formats.archives import locate
from sysrisk.io.formats.workbooks import is_workbook, visible_sheets
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.table import FileOptions, Table, for_other_files, unpack
from sysrisk.model.arguments.labelled import code, match_labels
from sysrisk.model.fields import IDS, MONEY

OVERRULING = ("name", "factor")  # for any other field, the main file's figures are the dated ones


def joined(table: Table, reading: Reading) -> Table:
    """Add the columns of `reading.banks` that the table lacks, and take its names and factors."""
    assert reading.banks is not None
    name_column = {key: x for key, x in (reading.columns or {}).items() if key == "name"}
    main = ColumnFinder(table, IDS, name_column)
    matches = [_matches(main, other) for other in _tables(reading.banks, reading.options)]
    other, key, rows = max(matches, key=lambda match: sum(row is not None for row in match[2]))
    labels = table.columns[main.need(key)]
    if not any(row is not None for row in rows):
        raise InputError(
            f"{other.source} has none of the banks of {table.source}. It needs a column that both "
            f"have, of {', '.join(IDS)}."
        )
    headers, columns, unused = list(table.headers), list(table.columns), []
    have = {header.field or header.key: index for index, header in enumerate(headers)}
    for header, cells in zip(other.headers, other.columns, strict=True):
        added = ["" if row is None else cells[row] for row in rows]
        field = header.field or header.key
        if field not in have and field != key:
            titled = (
                header.field in MONEY and header.unit.exponent is None and not other.unit.is_rate
            )
            headers.append(header.with_unit(other.unit) if titled else header)
            columns.append(added)
        elif field in OVERRULING and field != key:
            columns[have[field]] = [
                a or b for a, b in zip(added, columns[have[field]], strict=True)
            ]
        elif field != key:
            unused.append(repr(header.text))
    notes = [*other.notes, f"{other.source} is joined by {key}"]
    if unused:
        notes.append(f"{listing(unused)} of {other.source} yield to those of {table.source}")
    if lone := list(
        dict.fromkeys(str(x) for x, row in zip(labels, rows, strict=True) if row is None)
    ):
        notes.append(f"{other.source} lacks {counted(len(lone))}: {listing(lone)}")
    return replace(table, headers=headers, columns=columns).noting(*notes)


def _tables(source: Source, options: FileOptions | None) -> list[Table]:
    """Return the table; or, of a workbook such as the EBA's metadata, one for each sheet."""
    options = for_other_files(options) or FileOptions()
    if isinstance(source, str | PathLike) and locate(source)[1] is None:
        (file, *more), _ = unpack(source, options)
        if not more and is_workbook(data := file.read()):
            tables = []
            for sheet in visible_sheets(data, file.name):
                with suppress(InputError):  # a sheet of notes
                    table = Table.read(file, replace(options, sheet=sheet))
                    tables.append(
                        table.noting(f"the banks in {file.name} are on the sheet {sheet!r}")
                    )
            if tables:
                return tables
    return [Table.read(source, options)]


def _matches(main: ColumnFinder, other: Table) -> tuple[Table, str, list[int | None]]:
    """Return the key that two tables share, and for each row of the first its row in the other."""
    second = ColumnFinder(other, IDS)
    for key in IDS:
        with suppress(InputError):  # several columns could be it
            here, there = main.find(key), second.find(key)
            if here is not None and there is not None:
                break
    else:
        return other, "name", [None] * len(main.table.rows)
    place: dict[str, int] = {}
    labels = match_labels(map(code, main.table.columns[here]), map(code, other.columns[there]))
    wanted = set(labels) - {""}
    for row, label in enumerate(map(code, other.columns[there])):
        first = place.setdefault(label, row)
        if label in wanted and any(cells[row] != cells[first] for cells in other.columns):
            raise InputError(f"{other.source} has rows for {label!r} that differ; keep one.")
    return other, key, [place.get(label) if label else None for label in labels]
