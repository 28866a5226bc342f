"""Choose banks: by the value of a field, by name, or by size."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sysrisk._notes import counted
from sysrisk._types import Flags, Floats
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.reading import Reading, as_labels
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import code, match_labels
from sysrisk.model.fields import IDS


def rows_where(columns: ColumnFinder, where: Mapping[str, object]) -> tuple[Flags, list[str]]:
    """Mark the rows that have, in each of these fields, one of the values; and say which."""
    table = columns.table
    kept, said = np.ones(len(table.rows), bool), []
    for field, values in where.items():
        column = columns.holding(field)
        column = columns.by_header(field) if column is None else column  # which lists the columns
        columns.used.setdefault(column, "where")
        cells = list(map(code, table.columns[column]))
        known = dict.fromkeys(cells)
        wanted = match_labels(as_labels(values), known)
        if lacking := [repr(value) for value in wanted if value not in known]:
            raise InputError(
                f"No row of {table.source} has the {field} {listing(lacking)}. It has "
                f"{listing(sorted(filter(None, known)))}."
            )
        kept &= np.isin(match_labels(cells, wanted), wanted)
        said.append(f"{field} is {' or '.join(wanted)}")
    if not kept.any():
        raise InputError(f"{table.source} has no row in which {' and '.join(said)}.")
    return kept, said


def excluded(
    ids: Sequence[Sequence[str]], names: Iterable[object], source: str, noun: str = "bank"
) -> Flags:
    """Mark the rows that have one of these names in one of the columns `ids`."""
    gone = np.zeros(len(ids[0]), bool)
    for name in map(str, names):
        matches = np.any([np.array(match_labels(column, [name])) == name for column in ids], axis=0)
        if not matches.any():
            pattern = re.compile(re.escape(name), re.IGNORECASE)
            near = listing([repr(x) for x in dict.fromkeys(ids[0]) if pattern.search(x)])
            raise InputError(
                f"{source} has no {noun} {name!r} to exclude{f'; it has {near}' if near else ''}."
            )
        gone |= matches
    return gone


def chosen_rows(columns: Fields, reading: Reading) -> tuple[Flags, list[str]]:
    """Mark the rows that `where` and `exclude` leave, and say what they were."""
    kept, said = rows_where(columns, reading.where or {})
    notes = [f"only {columns.words.rows} count whose {' and whose '.join(said)}"] if said else []
    if reading.exclude:
        id_columns = [columns.need("name"), *map(columns.find, IDS[:-1])]
        ids = [list(map(code, columns.table.columns[x])) for x in id_columns if x is not None]
        gone = excluded(ids, reading.exclude, columns.table.source, columns.words.row)
        names = list(dict.fromkeys(name for name, out in zip(ids[0], gone, strict=True) if out))
        kept, notes = kept & ~gone, [*notes, f"excluded: {listing(names)}"]
    return kept, notes


def largest(sizes: Floats, count: int | None, noun: str = "bank") -> tuple[Flags, list[str]]:
    """Mark the `count` largest, and any whose size is unknown, as it may be among them."""
    known = np.flatnonzero(~np.isnan(sizes))
    if count is None or count >= len(known):
        return np.ones(len(sizes), bool), []
    kept = np.isnan(sizes)
    kept[known[np.argsort(-sizes[known], kind="stable")[:count]]] = True
    share = np.nansum(sizes[kept]) / np.nansum(sizes)
    whole = counted(len(sizes), noun)
    return kept, [f"only the largest {count:,} of {whole} count, {share:.1%} by size"]
