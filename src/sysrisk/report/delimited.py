"""Results as CSV. Those with the same columns make one table."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from types import SimpleNamespace

from sysrisk._results import Tabular, plain
from sysrisk._types import FilePath

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class CsvTable:
    """Results with the same columns. With several, each row starts with its result's level."""

    results: Sequence[Tabular]

    def rows(self) -> Iterator[Sequence[object]]:
        """Yield the header, and then the rows of each result."""
        for place, (result, level) in enumerate(zip(self.results, self._levels(), strict=True)):
            columns = plain(result.exported())
            if not place:
                yield [*level, *columns]
            yield from ([*level.values(), *row] for row in zip(*columns.values(), strict=True))

    def text(self) -> str:
        """Return the table as the content of a file."""
        return _text(self.rows())

    def _levels(self) -> list[dict[str, object]]:
        if len(self.results) == 1:
            return [{}]
        totals = [result.totals() for result in self.results]
        levels = [{_level_key(x): x.totals().get(_level_key(x))} for x in self.results]
        groupings = [",".join(plain(each.get("grouped_by", ()))) for each in totals]
        if len(set(groupings)) == 1:
            return levels
        return [x | {"grouped_by": by} for x, by in zip(levels, groupings, strict=True)]


def tables(results: Sequence[Tabular]) -> list[CsvTable]:
    """Sort results into tables, in the order of each one's first."""
    by_header: dict[tuple[str, ...], list[Tabular]] = {}
    for result in results:
        by_header.setdefault((_level_key(result), *result.exported()), []).append(result)
    return [CsvTable(alike) for alike in by_header.values()]


def files(results: Sequence[Tabular], path: FilePath) -> dict[FilePath, CsvTable]:
    """Return the table for each file: x.csv for the first, then x-table-2.csv and so on."""
    first, *others = tables(results)
    given = Path(path)
    return {path: first} | {
        given.with_name(f"{given.stem}-table-{number}{given.suffix}"): table
        for number, table in enumerate(others, 2)
    }


def further_files(path: FilePath) -> list[Path]:
    """Return what already has one of the names that `files` gives to further tables."""
    given = Path(path)
    name = re.compile(rf"{re.escape(given.stem)}-table-\d+{re.escape(given.suffix)}")
    return [each for each in given.parent.glob("*-table-*") if name.fullmatch(each.name)]


def to_csv(results: Sequence[Tabular]) -> str:
    """Return all rows under one header, for a stream.

    Several tables share it: a first column has each row's `table`, from 1, and the cells that its
    table lacks are blank.
    """
    found = tables(results)
    if len(found) == 1:
        return found[0].text()
    bodies = [table.rows() for table in found]
    headers = [next(rows) for rows in bodies]
    keys = list(dict.fromkeys(chain(*headers)))
    spread = (
        [number, *map(dict(zip(header, row, strict=True)).get, keys)]
        for number, (header, rows) in enumerate(zip(headers, bodies, strict=True), 1)
        for row in rows
    )
    return _text(chain([["table", *keys]], spread))


def _level_key(result: Tabular) -> str:
    return "loss" if "loss" in result.totals() else "q"


def _text(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run gets a leading apostrophe."""
    lines: list[str] = []
    # Before Python 3.13, a cell is quoted only for the line breaks that are in the terminator.
    sink = SimpleNamespace(write=lambda line: lines.append(line.removesuffix("\r\n") + "\n"))
    csv.writer(sink, lineterminator="\r\n").writerows(
        [f"'{x}" if isinstance(x, str) and x.startswith(FORMULA_STARTS) else x for x in row]
        for row in rows
    )
    return "".join(lines)
