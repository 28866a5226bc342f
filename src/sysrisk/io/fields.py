"""Turn a table's columns into checked values, collecting every bad cell on the way."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.io import numbers
from sysrisk.io.headers import Header, squeeze
from sysrisk.io.sources import Percentage
from sysrisk.io.table import Table
from sysrisk.model.validation import Range, listing

MOST_FAULTS = 20
MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "null", "none", "-", "–"}
TOTAL = re.compile(r"\W*((grand |sub-?)?totals?|sum|summe|gesamt|all banks)\W*", re.IGNORECASE)


class Fields:
    """Typed access to a table. Call `finish` to raise for the faults found.

    `columns` maps a field to the header that holds it, where the usual spellings do not.
    """

    def __init__(
        self, table: Table, known: Iterable[str] = (), columns: Mapping[str, str] | None = None
    ) -> None:
        self.table = table
        self.faults: list[tuple[int, int, str]] = []
        self.chosen: dict[str, int] = {}
        self.common_unit = ""
        known = list(known)
        for field, header in (columns or {}).items():
            if field not in known:
                raise InputError(f"There is no field {field!r}; choose from {', '.join(known)}.")
            self.chosen[field] = self.by_header(header)

    def by_header(self, text: str) -> int:
        """Return the column with this header, or with one that differs in case or unit only."""
        headers, wanted = self.table.headers, Header.of(text)
        for found in (
            [i for i, header in enumerate(headers) if header.text == wanted.text],
            [i for i, header in enumerate(headers) if squeeze(header.text) == squeeze(wanted.text)],
            [i for i, header in enumerate(headers) if header.key == wanted.key],
        ):
            if found:
                return self._only(found, text)
        raise InputError(
            f"{self.table.source} has no column {text!r}. Its columns: {self.table.header_list()}."
        )

    def find(self, field: str) -> int | None:
        """Return the column of a field. Its own name beats other spellings."""
        if field in self.chosen:
            return self.chosen[field]
        free = [
            (i, header)
            for i, header in enumerate(self.table.headers)
            if i not in self.chosen.values() and any(map(str, self.table.columns[i]))
        ]
        found = [i for i, header in free if header.key == squeeze(field)]
        found = found or [i for i, header in free if header.field == field]
        if field == "name" and not found:  # a data frame's index, or R's row names
            found = [
                i for i, header in free if not header.text and not _numeric(self.table.columns[i])
            ][:1]
        return self._only(found, field) if found else None

    def need(self, field: str, context: str = "") -> int:
        """Return the column of a field that must be there."""
        column = self.find(field)
        if column is None:
            raise InputError(
                f"{self.table.source} has no {field!r} column with values{context}. Its columns: "
                f"{self.table.header_list()}. If one of them holds it, pass --column "
                f"{field}=HEADER (columns={{{field!r}: 'HEADER'}} in Python)."
            )
        return column

    def _only(self, found: list[int], field: str) -> int:
        if len(found) > 1:
            rivals = " and ".join(repr(self.table.headers[i].text) for i in found)
            raise InputError(
                f"{self.table.source}: the columns {rivals} could each be {field!r}. "
                "Rename one, or choose with --column FIELD=HEADER."
            )
        return found[0]

    def fault(self, row: int, column: int, problem: str) -> None:
        """Record a bad cell."""
        self.faults.append((row, column, problem))

    def finish(self, on_blanks: str = "") -> None:
        """Raise one error for all the bad cells, if there are any; add advice on blank ones."""
        if not self.faults:
            return
        lines = [
            f"  {self.table.place(row, column)}{self._bank(row, column)}: {problem}"
            for row, column, problem in sorted(self.faults)[:MOST_FAULTS]
        ]
        count = len(self.faults)
        lines += [f"  and {count - MOST_FAULTS:,} more"] * (count > MOST_FAULTS)
        if on_blanks and any(problem.endswith("blank") for _, _, problem in self.faults):
            lines.append(on_blanks)
        cells = "a bad cell" if count == 1 else f"{count:,} bad cells"
        raise InputError("\n".join([f"{self.table.source} has {cells}:", *lines]))

    def _bank(self, row: int, column: int) -> str:
        names = self.find("name")
        name = "" if names in (None, column) else self.table.columns[names or 0][row]
        return f" ({name})" if name else ""

    def text(self, column: int) -> list[str]:
        """Return a column of labels, none of them blank."""
        cells = self.table.columns[column]
        labels = [cell if isinstance(cell, str) else _label(cell) for cell in cells]
        for row in (row for row, label in enumerate(labels) if not label):
            self.fault(row, column, "the cell is blank")
        return labels

    def names(self, sizes: Floats) -> list[str] | None:
        """Return the banks' names, if given. A row of totals is a fault."""
        column = self.find("name")
        if column is None:
            return None
        names = self.text(column)
        is_sum = np.isclose(2 * sizes, np.nansum(sizes), rtol=1e-3).tolist()
        for row, name in enumerate(names):
            if TOTAL.fullmatch(name) or (is_sum[row] and re.search(r"(?i)\b(total|sum)\b", name)):
                self.fault(row, column, f"{name!r} would count the banks twice; remove the row")
        return names

    def same_scale(self, columns: Iterable[int]) -> None:
        """Refuse amounts whose headers give different scales of money."""
        headers = [self.table.headers[column] for column in columns]
        if len({header.unit for header in headers} - {""}) > 1:
            found = listing([repr(header.text) for header in headers])
            raise InputError(f"{self.table.source}: {found} differ in unit; use one for all.")

    def numbers(self, column: int, allowed: Range, *, gaps: bool = False) -> Floats:
        """Return a column of numbers. With `gaps`, blank cells are NaN instead of faults."""
        cells, unit = self.table.columns[column], self.table.headers[column].unit
        unit = unit or self.common_unit
        unit = unit if unit in numbers.EXPONENTS else ""
        mark = self._decimal_mark(column)
        values = None
        if not unit and (mark == "." or str not in set(map(type, cells))):
            with suppress(ValueError, TypeError, OverflowError):
                values = np.array(cells, dtype=float)
        if values is None or np.isnan(values).any():
            values = self._parse(column, mark, unit, gaps)
        for row in np.flatnonzero(allowed.excludes(values) & ~np.isnan(values)).tolist():
            hint = ", or put (%) in the header" if allowed.high == 1 < values[row] <= 100 else ""
            self.fault(row, column, f"{cells[row]} is out of range; give {allowed.remedy}{hint}")
        return values

    @cached_property
    def _marks(self) -> list[set[str]]:
        return [
            set() if header.field == "name" else numbers.decimal_marks(cells)
            for header, cells in zip(self.table.headers, self.table.columns, strict=True)
        ]

    def _decimal_mark(self, column: int) -> str | None:
        """Go by the option, the column's own cells, or the other columns, in that order."""
        if self.table.options.decimal:
            return self.table.options.decimal
        marks = self._marks[column] or set().union(*self._marks)
        if len(marks) == 1:
            return next(iter(marks))
        commas = any("," in cell for cell in self.table.columns[column] if isinstance(cell, str))
        return None if commas or marks or self.table.delimiter == ";" else "."

    def _parse(self, column: int, mark: str | None, header_unit: str, gaps: bool) -> Floats:
        cells = self.table.columns[column]
        text = [cell for cell in cells if isinstance(cell, str)]
        with_units = any(map(numbers.UNIT.search, text))
        currency = next(filter(None, map(numbers.CURRENCY.findall, text)), [])
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            cell, own_mark = (cell, mark) if isinstance(cell, str) else (str(cell), ".")
            if cell.casefold() in MISSING:
                if not gaps:
                    self.fault(
                        row, column, f"{cell!r} is no number" if cell else "the cell is blank"
                    )
                continue
            digits, unit = numbers.split_unit(cell)
            exponent = numbers.EXPONENTS.get(unit or header_unit, 0)
            if isinstance(cells[row], Percentage):
                unit, exponent = "%", 0
            readings = {numbers.parse(digits, each, exponent) for each in own_mark or ".,"}
            found = [reading for reading in readings if reading is not None]
            if not found:
                self.fault(row, column, f"{cell!r} is no number")
            elif len(found) > 1:
                either = " or ".join(f"{reading:g}" for reading in sorted(found))
                self.fault(row, column, f"{cell!r} could be {either}; give the decimal mark")
            elif with_units and not (unit or header_unit) and found[0]:
                self.fault(row, column, f"{cell!r} has no unit, but other cells have one")
            elif numbers.CURRENCY.findall(cell) not in ([], currency):
                self.fault(row, column, f"{cell!r} is not in {currency[0]}, as the first amount is")
            else:
                values[row] = found[0]
        return values


def _numeric(cells: list[object]) -> bool:
    return all(str(cell).replace(".", "", 1).isdecimal() for cell in cells[:100])


def _label(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
