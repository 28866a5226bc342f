"""Join a second file, with a row for each bank or obligor, to the main one."""

from contextlib import suppress
from dataclasses import replace
from os import PathLike
from typing import NamedTuple

from sysrisk._notes import counted
from sysrisk._results.words import WORDS
from sysrisk._types import Source
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.banktable.subject import subject_of
from sysrisk.io.formats.archives import locate
from sysrisk.io.formats.workbooks import is_workbook, visible_sheets
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.table import FileOptions, Table, for_other_files, unpack
from sysrisk.model.arguments.identifiers import as_ids, match_ids, near_names, rounding_warnings
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.fields import IDS, MONEY

KEYS = (*IDS, "obligor")
NAMING = ("name", "obligor")  # either file may call a borrower by either
OVERRULING = ("name", "factor")  # for any other field, the main file's figures are the dated ones


class Join(NamedTuple):
    """A way to join: by a field of the main table, whose ids are sought in a column of `other`."""

    other: Table
    key: str
    column: int
    ids: list[str]
    other_ids: list[str]

    def matches(self) -> int:
        """Count the main table's rows that find a partner, whatever their leading zeros."""
        ours, theirs = ([x.lstrip("0") or x for x in ids] for ids in (self.ids, self.other_ids))
        known = set(theirs) - {""}
        return sum(label in known for label in match_labels(ours, known))


def joined(table: Table, reading: Reading) -> Table:
    """Add the columns of `reading.banks` that the table lacks, and take its names and factors."""
    assert reading.banks is not None
    main, others = _finder(table, reading), _tables(reading.banks, reading.options)
    joins = [join for other in others for join in _joins(main, _finder(other, reading))]
    words = WORDS[subject_of(table, reading)]
    has_none = f"has none of the {words.rows} of {table.source}."
    if not joins:
        raise InputError(
            f"{others[0].source} {has_none} It needs a column that both have, of {', '.join(KEYS)}."
        )
    join = joins[0] if len(joins) == 1 else max(joins, key=Join.matches)
    join = join._replace(ids=match_ids(join.ids, join.other_ids))
    other, key, rows = join.other, join.key, _rows(join)
    notes, warnings = _unmatched(join, table.source, words.row)
    if all(row is None for row in rows):
        raise InputError(f"{other.source} {has_none} {' '.join(warnings)}".strip())
    headers, columns, unused = list(table.headers), list(table.columns), []
    have = {header.field or header.key: index for index, header in enumerate(headers)}
    overruling = {*OVERRULING} - ({"name"} if key == "obligor" else set())  # loans keep theirs
    for column, (header, cells) in enumerate(zip(other.headers, other.columns, strict=True)):
        field = header.field or header.key
        if column == join.column or field == key:
            continue
        added = ["" if row is None else cells[row] for row in rows]
        if field not in have:
            titled = (
                header.field in MONEY and header.unit.exponent is None and not other.unit.is_rate
            )
            headers.append(header.with_unit(other.unit) if titled else header)
            columns.append(added)
        elif field in overruling:
            columns[have[field]] = [
                a or b for a, b in zip(added, columns[have[field]], strict=True)
            ]
        else:
            unused.append(repr(header.text))
    notes = [*other.notes, f"{other.source} is joined by {key}", *notes]
    if unused:
        notes.append(f"{listing(unused)} of {other.source} yield to those of {table.source}")
    warnings = [*table.warnings, *warnings]
    return replace(table, headers=headers, columns=columns, warnings=warnings).noting(*notes)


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


def _finder(table: Table, reading: Reading) -> ColumnFinder:
    """Find the keys, also under the headers that the user names, if this table has them."""
    finder = ColumnFinder(table, KEYS)
    for key, header in (reading.columns or {}).items():
        if key in KEYS:
            with suppress(InputError):
                finder.chosen[key] = finder.by_header(header)
    return finder


def _joins(main: ColumnFinder, second: ColumnFinder) -> list[Join]:
    """Return the ways to join two tables: by the surest id that fits, or by names and obligors."""
    joins = []
    for key, other_key in [*((x, x) for x in KEYS), NAMING, NAMING[::-1]]:
        with suppress(InputError):  # several columns could be it
            here, there = main.find(key), second.find(other_key)
            if here is not None and there is not None:
                ids = as_ids(main.table.columns[here]), as_ids(second.table.columns[there])
                joins.append(Join(second.table, key, there, *ids))
                if key not in NAMING and joins[-1].matches():
                    return joins[-1:]
    return joins


def _rows(join: Join) -> list[int | None]:
    """Return, for each row of the main table, its row in the other."""
    other, place, wanted = join.other, dict[str, int](), set(join.ids) - {""}
    facts = [cells for column, cells in enumerate(other.columns) if column != join.column]
    for row, label in enumerate(join.other_ids):
        first = place.setdefault(label, row)
        if first != row and label in wanted and any(x[row] != x[first] for x in facts):
            raise InputError(f"{other.source} has rows for {label!r} that differ; keep one.")
    return [place.get(label) if label else None for label in join.ids]


def _unmatched(join: Join, source: str, called: str) -> tuple[list[str], list[str]]:
    """Return the notes on what is left over on each side, and the warnings."""
    other = join.other.source
    ours, theirs = (dict.fromkeys(filter(None, ids)) for ids in (join.ids, join.other_ids))
    lacking, unused = [x for x in ours if x not in theirs], [x for x in theirs if x not in ours]
    notes, noun = [], "obligor" if join.key == "obligor" else called
    if lacking:
        notes.append(f"{other} lacks {counted(len(lacking), noun)}: {listing(lacking)}")
    if unused:
        notes.append(f"{source} lacks {counted(len(unused), noun)} of {other}: {listing(unused)}")
    for name, ids in ((source, join.ids), (other, join.other_ids)):
        if blanks := ids.count(""):
            notes.append(f"{name} has {counted(blanks, 'row')} with no {join.key} to join by")
    warnings = rounding_warnings(source, ours) + rounding_warnings(other, theirs)
    # Official ids have one spelling, so only names that are left over may be meant for each other.
    if lacking and unused and join.key in NAMING:
        near = [f"{row!r} may be {name!r}" for name, row in near_names(lacking, unused)]
        warnings.append(
            f"{other} has no row for {listing(list(map(repr, lacking)))}, and what it has for "
            f"{listing(list(map(repr, unused)))} is not used{'; ' if near else ''}{listing(near)}. "
            "If they are the same, spell them alike."
        )
    return notes, warnings
