"""From a source in any layout to the table of a plain file."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from time import perf_counter

from sysrisk._log import log_stage
from sysrisk._types import Source
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.joining import joined
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.cells.headers import Header
from sysrisk.io.formats.archives import File, locate
from sysrisk.io.formats.sources import is_empty_piece
from sysrisk.io.mapping.applying import for_opening, loaded, mapped
from sysrisk.io.publishers import eba, fdic, ffiec, long
from sysrisk.io.tables.table import FileOptions, Table, unpack

SIZES = {"ead", "total_assets"}
SAVED = ".sysrisk"


def is_saved_system(source: object) -> bool:
    """Tell a saved system from a table, by its name."""
    return isinstance(source, str | PathLike) and str(source).lower().endswith(SAVED)


def open_banks(
    source: Source, reading: Reading, also: Sequence[str] = (), *, dated: bool = False
) -> BankTable:
    """Open a source at one date. If something else is `dated`, such as prices, it need not be."""
    return BankTable(*open_table(source, reading), also, dated=dated)


def open_table(source: Source, reading: Reading, *, panel: bool = False) -> tuple[Table, Reading]:
    """Return a source as a plain table, and the options that have yet to be applied to it.

    The files of a folder or a list are stacked, and for a `panel` those of an archive too.
    """
    began, reading = perf_counter(), loaded(reading)
    table, reading = mapped(as_written(source, reading, panel=panel), reading)
    # A file that has the banks' size by our name, or by the user's word, is a plain one.
    plain = SIZES & {*(reading.columns or {}), *(header.field for header in table.headers)}
    if table.is_published:
        pass
    elif eba.recognises(table):
        table, reading = eba.read(table, reading)
    elif fdic.recognises(table) and not plain:
        table = fdic.read(table)
    elif reading.items or (long.recognises(table, reading) and not plain):
        table, reading = long.read(table, reading)
    if reading.scenario is not None or reading.items:
        option = "items (--item)" if reading.items else "scenario (--scenario)"
        raise InputError(
            f"{option} cannot apply to the layout of {table.source}; leave it out.",
            code="conflicting-options",
        )
    if reading.banks is not None:
        table = joined(table, reading)
    log_stage("Reading", began, source=table.source, rows=len(table.rows))
    return table, replace(reading, banks=None)


def as_written(source: Source, reading: Reading, *, panel: bool = False) -> Table:
    """Return a source's own headers and rows, before a mapping or a publisher's layout applies."""
    if is_saved_system(source):
        from sysrisk.io.saved import load_system, table_of

        return table_of(load_system(str(source)), Path(str(source)).name)
    return _raw_table(source, for_opening(reading), panel)


def _raw_table(source: Source, reading: Reading, panel: bool) -> Table:
    options = FileOptions() if reading.options is None else reading.options
    listed: list[object] = list(source) if isinstance(source, list | tuple) else [source]
    paths = [each for each in listed if isinstance(each, str | PathLike)]
    if not paths or len(paths) < len(listed):
        return Table.read(source, options, reading.columns)
    unpacked = [
        (file, file_options)
        for path in paths
        for files, file_options in [unpack(path, options)]
        for file in files
    ]
    name = listing([locate(path)[0].resolve().name for path in paths])
    filled = [x for x in unpacked if not (x[0].is_piece and is_empty_piece(x[0].read()))]
    unpacked = filled or unpacked
    if len(unpacked) == 1:
        return _with_partition(*unpacked[0], reading)
    if reports := ffiec.read([file for file, _ in unpacked], name, options):
        return reports
    is_split = all(file.is_piece for file, _ in unpacked)
    if panel or is_split or len(paths) > 1 or locate(paths[0])[0].is_dir():
        return stacked(
            [
                (file, _with_partition(file, file_options, reading))
                for file, file_options in unpacked
            ],
            name,
        )
    return Table.read(source, options, reading.columns)  # which asks for one of the files


def _with_partition(file: File, options: FileOptions, reading: Reading) -> Table:
    """Read a file, with the columns that it leaves to its folders' names."""
    table = Table.read(file, options, reading.columns)
    present = {header.text.casefold() for header in table.headers}
    added = {key: x for key, x in file.partition.items() if key.casefold() not in present}
    return replace(
        table,
        headers=[*table.headers, *map(Header.of, added)],
        columns=[*table.columns, *([cell] * len(table.rows) for cell in added.values())],
    )


def stacked(parts: Sequence[tuple[File, Table]], source: str) -> Table:
    """Put tables one below the other. One without names is of the bank in its file's name."""
    first, columns, rows = parts[0][1], dict[str, tuple[Header, list[object]]](), list[str]()
    for file, table in parts:
        if table.unit != first.unit or table.epoch != first.epoch:
            raise InputError(
                f"{table.source} and {first.source} differ in their unit or epoch.", code="bad-unit"
            )
        by_header = dict(zip(table.headers, table.columns, strict=True))
        if len({header.text.casefold() for header in by_header}) < len(table.headers):
            raise InputError(f"{table.source} repeats a header, so it cannot go with other files.")
        has_names = fdic.recognises(table) or any(x.field in ("name", "lei") for x in table.headers)
        if not (has_names or file.is_piece):
            by_header[Header.of("name")] = [Path(file.name).stem] * len(table.rows)
        for header, cells in by_header.items():
            key = header.text.casefold() + str(header.unit)
            columns.setdefault(key, (header, [""] * len(rows)))[1].extend(cells)
        rows += [f"{row} of {table.source}" for row in table.rows]
        for _, cells in columns.values():
            cells += [""] * (len(rows) - len(cells))
    return replace(
        first,
        source=source,
        headers=[header for header, _ in columns.values()],
        columns=[cells for _, cells in columns.values()],
        rows=rows,
        notes=[note for _, table in parts for note in table.notes],
        warnings=[text for _, table in parts for text in table.warnings],
    )
