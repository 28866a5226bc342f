"""Turn a table's columns into checked values, collecting every bad cell on the way."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from sysrisk._results.words import BANKS
from sysrisk._types import Floats
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.io.cells import numbers
from sysrisk.io.cells.timing import maturity_unit
from sysrisk.io.formats.sources import Percentage
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.periods import one_year_pds
from sysrisk.io.tables.table import Table
from sysrisk.model.arguments.dates import Days
from sysrisk.model.arguments.identifiers import cell_label, is_placeholder
from sysrisk.model.arguments.labels import ERROR_VALUE, may_hold_errors
from sysrisk.model.arguments.packed import Packed, PackedLabels, PackedNumbers, spellings
from sysrisk.model.arguments.periods import PER_YEAR
from sysrisk.model.arguments.phrases import pure_unit
from sysrisk.model.arguments.units import TimeUnit, Unit
from sysrisk.model.arguments.validation import POSITIVE, Range, instance
from sysrisk.model.fields import LABELS, RANGES
from sysrisk.model.sheets import OutOfRange

MOST_FAULTS = 20  # shown in one error; the rest are counted
TOTAL = re.compile(r"\W*((grand |sub-?)?totals?|sum|summe|gesamt|all banks)\W*", re.IGNORECASE)
# Ranges are checked after sums and changes of unit, which a larger number could overflow.
ABSURD = 1e100
_TOTAL_WORDS = ("total", "sum", "gesamt", "all banks")
FRACTIONS = Unit(0, is_rate=True)


class Cause(Enum):
    """What is wrong with a cell."""

    BLANK = auto()
    RANGE = auto()
    UNREADABLE = auto()
    ROW = auto()  # the whole row is no bank, which explains its other faults


class Fault(NamedTuple):
    """A bad cell, by its position in the table's columns."""

    row: int
    column: int
    problem: str
    cause: Cause


def checked_units(units: Mapping[str, str] | None) -> dict[str, Unit]:
    """Parse the units that a user states by field."""
    instance("units", units or {}, Mapping)
    parsed: dict[str, Unit] = {}
    for field, text in (units or {}).items():
        if field == "maturity":
            if not (name := maturity_unit(str(text).removesuffix("s"))):
                raise InputError(
                    f"The unit of maturity is {text!r}; give {', '.join(PER_YEAR)} or dates.",
                    code="bad-unit",
                )
            parsed[field] = TimeUnit(name=name)
            continue
        unit = Unit(0) if str(text) == "1" else pure_unit(text)
        if unit is None:
            raise InputError(
                f"The unit of {field} is {text!r}; give one such as %, bp, fraction, thousands, "
                "'EUR m' or '% of rwa'.",
                code="bad-unit",
            )
        parsed[field] = unit
    return parsed


class Fields(ColumnFinder):
    """Typed access to a table. Call `finish` to raise for the faults found, and to warn.

    `units` overrides what the headers say, by field. With `out_of_range` "clip" or "drop", such a
    value is clipped or becomes NaN, and its row joins `outside`.
    """

    def __init__(
        self,
        table: Table,
        known: Iterable[str] = (),
        columns: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        out_of_range: OutOfRange = "error",
    ) -> None:
        super().__init__(table, known, columns)
        self.out_of_range = out_of_range
        self.words = BANKS  # for messages; a reader that knows the table's subject sets them
        self.outside: set[int] = set()
        self.faults: list[Fault] = []
        self.units = self.by_field(checked_units(units))
        self.read_in: dict[int, Unit] = {}  # the unit of each column of numbers
        self.common_unit = Unit()  # of a table that holds one field
        self.as_of: Days | np.datetime64 | None = None  # from which maturities are counted
        self._marks: dict[int, set[str]] = {}

    def fault(self, row: int, column: int, problem: str, cause: Cause = Cause.UNREADABLE) -> None:
        """Record a bad cell."""
        self.faults.append(Fault(row, column, problem, cause))

    def bad_cells(self, advice: Mapping[Cause, str] | None = None) -> str:
        """List the bad cells, with the `advice` for their causes; empty text if there are none."""
        whole = {fault.row for fault in self.faults if fault.cause is Cause.ROW}
        faults = [x for x in self.faults if x.cause is Cause.ROW or x.row not in whole]
        lines = [
            f"  {self.table.place(row, column)}{self._bank(row, column)}: {problem}"
            for row, column, problem, _ in sorted(faults, key=lambda x: x[:2])[:MOST_FAULTS]
        ]
        if len(faults) > MOST_FAULTS:
            lines.append(f"  and {len(faults) - MOST_FAULTS:,} more")
        causes = {fault.cause for fault in faults}
        lines += [text for cause, text in (advice or {}).items() if cause in causes]
        cells = "a bad cell" if len(faults) == 1 else f"{len(faults):,} bad cells"
        return "\n".join([f"{self.table.source} has {cells}:", *lines]) if faults else ""

    def finish(self, advice: Mapping[Cause, str] | None = None, later: Iterable[str] = ()) -> None:
        """Raise one error for all the bad cells; else warn. `later` are fields yet to be read."""
        if message := self.bad_cells(advice):
            raise InputError(message, code="bad-cells")
        read = {field for column, field in self.used.items() if column in self.read_in}
        read |= {field for field in later if field in RANGES}
        read |= self.table.mapped
        if idle := [field for field in self.units if field not in read]:
            raise InputError(
                f"A unit for {listing(idle)} cannot apply: no such numbers are read from "
                f"{self.table.source}. Leave it out.",
                code="conflicting-options",
            )
        warn(map(DataWarning, dict.fromkeys([*self.warnings, *self.overlooked()])))
        self.warnings, self._located = [], {k: x for k, x in self._located.items() if x is not None}

    def reduced_to(self, columns: Mapping[str, int]) -> "Fields":
        """Return a new reader of these fields, which holds no other cells but those of units."""
        table, kept = self.table, set(columns.values())
        kept |= {i for i, x in enumerate(table.headers) if x.field in ("currency", "unit")}
        cells = [each if i in kept else [] for i, each in enumerate(table.columns)]
        reader = Fields(replace(table, columns=cells), self.known)
        reader.chosen = {key: i for key, i in self.chosen.items() if i in kept} | dict(columns)
        reader.units, reader._marks = self.units, self._marks
        reader.as_of = self.as_of
        return reader

    def _bank(self, row: int, column: int) -> str:
        names = self.find("name")
        name = "" if names in (None, column) else self.table.columns[names or 0][row]
        return f" ({name})" if name else ""

    def text(self, column: int, field: str = "", *, gaps: bool = False) -> list[str]:
        """Return a column of labels. None may be an error value, or blank unless with `gaps`."""
        labels = self.labels(column, field, gaps=gaps)
        return labels if isinstance(labels, list) else list(labels)

    def labels(self, column: int, field: str = "", *, gaps: bool = False) -> Sequence[str]:
        """Do the same, but leave a packed column packed."""
        self.used.setdefault(column, field)
        labels = self.table.columns[column]
        if isinstance(labels, PackedNumbers) and labels.values.dtype.kind in "iu":
            codes, places = np.unique(labels.values, return_inverse=True)
            labels = PackedLabels.of_codes(list(map(str, codes.tolist())), places)
        elif not isinstance(labels, PackedLabels):
            labels = list(labels if self._kinds(column) == {str} else map(cell_label, labels))
        if (not gaps and "" in labels) or may_hold_errors(spellings(labels)):
            for row, label in enumerate(labels):
                if not (label or gaps):
                    self.fault(row, column, "the cell is blank", Cause.BLANK)
                elif field in ("obligor", "group") and is_placeholder(label):
                    continue  # such as #N/A, which the model takes for a blank
                elif ERROR_VALUE.fullmatch(label):
                    self.fault(row, column, f"{label} is an error value, not a label", Cause.BLANK)
        return labels

    def names(self, sizes: Floats | None = None) -> list[str] | None:
        """Return the banks' names, if given. A row of totals or a footnote is a fault."""
        column = self.find("name")
        if column is None:
            return None
        names = self.text(column, "name")
        is_sum: set[int] = set()
        if sizes is not None and len(sizes) > 2:
            is_sum = set(
                np.flatnonzero(np.isclose(2 * sizes, np.nansum(sizes), rtol=1e-3)).tolist()
            )
        suspects, text = set(is_sum), "".join(names).casefold()
        if any(word in text for word in _TOTAL_WORDS):
            suspects |= {row for row, name in enumerate(names) if TOTAL.fullmatch(name)}
        for row in sorted(suspects):
            name = names[row]
            if TOTAL.fullmatch(name) or not name or re.search(r"(?i)\b(total|sum)\b", name):
                totals = f"a row of totals ({name!r})" if name else "a row of totals"
                problem = f"{totals} would count the {self.words.rows} twice"
                self.fault(row, column, f"{problem}; remove the row", Cause.ROW)
        for row in range(len(names) - 1, 0, -1):
            first, *others = (cells[row] for cells in self.table.columns)
            if any(map(str, others)) or not re.match(r"\W|\w+:|(\S+ ){5}", str(first)):
                break
            problem = f"{first!r} is a footnote, and no {self.words.row}; remove the row"
            self.fault(row, 0, problem, Cause.ROW)
        return names

    def stated_unit(self, column: int, field: str) -> Unit:
        """Return the unit that the user or the header gives a column."""
        header = self.table.headers[column]
        self.used.setdefault(column, field)
        if header.text in self.table.meanings:
            self.notes.append(self.table.meanings[header.text])
        if header.remarks:
            words = listing([repr(remark) for remark in header.remarks])
            self.notes.append(
                f"in the header {header.text!r}, {words} is no unit and changes nothing"
            )
        if field in self.units:
            self.notes.append(f"{field} is in {self.units[field]}, as stated")
            return self.units[field]
        if header.unclear:
            raise InputError(
                f"{self.table.source}: the header {header.text!r} leaves its unit in doubt. "
                f"Correct it, or pass --unit {field or 'FIELD'}=UNIT (units= in Python).",
                code="bad-unit",
            )
        in_header = header.unit
        if in_header.exponent is None and self.common_unit:
            return replace(
                self.common_unit, currency=in_header.currency or self.common_unit.currency
            )
        return in_header

    def rate_unit(self, column: int, field: str) -> Unit:
        """Return the unit of a probability, ratio or spread; none if it is not stated."""
        header, unit = self.table.headers[column], self.stated_unit(column, field)
        if unit.is_rate or unit == Unit(0):
            return unit if unit.is_rate else FRACTIONS
        if field in self.units or (header.unit.exponent is not None and not header.letter):
            raise InputError(
                f"{self.table.source}: {header.text!r} is in {unit}, but {field or 'it'} is no "
                "amount of money. Its unit can be %, bp or fraction.",
                code="bad-unit",
            )
        if header.letter:
            self.notes.append(f"in the header {header.text!r}, {header.letter!r} changes nothing")
        return Unit()

    def rates(self, column: int, field: str, allowed: Range, *, gaps: bool = False) -> Floats:
        """Return a column of probabilities, ratios or spreads, as fractions."""
        unit, header = self.rate_unit(column, field), self.table.headers[column]
        values = self.numbers(column, unit, gaps=gaps)
        if unit.exponent and field not in self.units:
            self.notes.append(f"{field or self.table.source} is converted from {unit} to fractions")
        if not self.read_in[column] and self.table.unit.is_rate:
            self.warnings.append(
                f"The title of {self.table.source} speaks of {self.table.unit}, but "
                f"{header.text!r} states no unit, and is read as fractions. Say which with --unit "
                f"{field}=UNIT."
            )
        self.check_range(column, values, allowed)
        # The headers of a curve or of a wide panel name its years or banks, and no field.
        is_pd = field == "pd" and column in (self.chosen.get("pd"), self._located.get("pd"))
        return one_year_pds(self, column, values) if is_pd else values

    def check_range(self, column: int, values: Floats, allowed: Range) -> None:
        """Record the values that are out of range, or deal with them in place."""
        cells, plain = self.table.columns[column], not self.read_in[column]
        rows = np.flatnonzero(allowed.excludes(values) & ~np.isnan(values))
        # If most of a column is out of range, its unit is wrong, and the rest cannot be used.
        if self.out_of_range != "error" and 2 * len(rows) <= len(values):
            clipped = np.clip(values[rows], allowed.low, allowed.high)
            # Neither an infinity nor a size of 0 or less has a nearest value that makes sense.
            mended = np.isfinite(values[rows]) & (clipped != POSITIVE.low)
            mended |= self.out_of_range == "drop"
            values[rows[mended]] = clipped[mended] if self.out_of_range == "clip" else np.nan
            self.outside.update(rows[mended].tolist())
            rows = rows[~mended]
        for row in rows.tolist():
            percent = plain and allowed.high == 1 < values[row] <= 100
            remedy = allowed.remedy + (", or put (%) in the header" if percent else "")
            self.fault(row, column, f"{cells[row]} is out of range; give {remedy}", Cause.RANGE)

    def numbers(self, column: int, unit: Unit, *, gaps: bool = False) -> Floats:
        """Return a column of numbers, with rates as fractions. `gaps` allows blank cells, as NaN.

        `read_in` then has the unit, with what the cells add to it.
        """
        values = self._numbers(column, unit, gaps)
        for row in np.flatnonzero(np.abs(values) > ABSURD).tolist():
            if self.out_of_range == "error":
                self.fault(row, column, f"{values[row]:g} is out of any range", Cause.RANGE)
                values[row] = np.nan
            elif np.isfinite(values[row]):  # `check_range` will drop it or clip it, and say so
                values[row] = np.copysign(ABSURD, values[row])
        return values

    def _numbers(self, column: int, unit: Unit, gaps: bool) -> Floats:
        mark = self._decimal_mark(column)
        kinds, self.read_in[column] = self._kinds(column), unit
        if Percentage not in kinds and (mark == "." or str not in kinds):
            with suppress(ValueError, TypeError, OverflowError):
                return self._plain(column, unit, gaps, has_text=str in kinds)
        return self._parse(column, mark, unit, gaps)

    def _plain(self, column: int, unit: Unit, gaps: bool, *, has_text: bool) -> Floats:
        """Read a column of Python's numbers and empty cells at once; else raise ValueError."""
        cells = self.table.columns[column]
        scaled = unit.is_rate and unit.exponent  # in the text, so as to round only once
        if isinstance(cells, PackedNumbers) and not scaled:
            return cells.values.astype(float)
        empty = [row for row, x in enumerate(cells) if x == ""] if has_text and "" in cells else []
        filled = [x for x in cells if x != ""] if empty else cells
        values = np.array([f"{x}e{unit.exponent}" for x in filled] if scaled else filled, float)
        if np.isnan(values).any():
            raise ValueError
        for row in () if gaps else empty:
            self.fault(row, column, "the cell is blank", Cause.BLANK)
        return np.insert(values, np.array(empty, int) - np.arange(len(empty)), np.nan)

    def _kinds(self, column: int) -> set[type]:
        cells = self.table.columns[column]
        return set(map(type, cells[:1] if isinstance(cells, Packed) else cells))

    def _written(self, column: int) -> str:
        """Return the cells that are text, one to a line."""
        cells, kinds = self.table.columns[column], self._kinds(column)
        if not any(issubclass(kind, str) for kind in kinds):
            return ""
        return "\n".join(cells if kinds == {str} else [x for x in cells if isinstance(x, str)])

    def _marks_of(self, column: int) -> set[str]:
        if column not in self._marks:
            is_label = self.table.headers[column].field in LABELS
            self._marks[column] = (
                set() if is_label else numbers.decimal_marks(self._written(column))
            )
        return self._marks[column]

    def _decimal_mark(self, column: int) -> str | None:
        """Go by the option, the column's own cells, or the other columns, in that order."""
        if self.table.options.decimal:
            return self.table.options.decimal
        text = self._written(column)
        if "," not in text and "." not in text:
            return "."
        marks = self._marks_of(column) or set().union(
            *map(self._marks_of, range(len(self.table.columns)))
        )
        if len(marks) == 1:
            return next(iter(marks))
        return None if "," in text or marks or self.table.delimiter == ";" else "."

    def _parse(self, column: int, mark: str | None, unit: Unit, gaps: bool) -> Floats:
        cells = self.table.columns[column]
        text = [cell for cell in cells if isinstance(cell, str)]
        cell_rate = next(filter(None, map(numbers.UNIT.search, text)), None)
        currency = next(filter(None, map(numbers.CURRENCY.findall, text)), [])
        if not unit.is_rate and (cell_rate or any(isinstance(cell, Percentage) for cell in cells)):
            self.read_in[column] = pure_unit(cell_rate[1] if cell_rate else "%") or unit
        elif currency and not unit.currency and not unit.is_rate:
            self.read_in[column] = replace(unit, currency=(pure_unit(currency[0]) or unit).currency)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            cell, cell_mark = (cell, mark) if isinstance(cell, str) else (str(cell), ".")
            if numbers.is_blank(cell):
                if not gaps:
                    problem = f"{cell!r} is no number" if cell else "the cell is blank"
                    self.fault(row, column, problem, Cause.BLANK)
                continue
            digits, rate = numbers.split_unit(cell)
            exponent = numbers.EXPONENTS[rate] if rate else (unit.exponent or 0) * unit.is_rate
            if isinstance(cells[row], Percentage):
                rate, exponent = "%", 0
            readings = {numbers.parse(digits, each, exponent) for each in cell_mark or ".,"}
            candidates = [reading for reading in readings if reading is not None]
            if not candidates:
                kind = "an error value" if ERROR_VALUE.fullmatch(cell) else "no number"
                self.fault(row, column, f"{cell!r} is {kind}")
            elif len(candidates) > 1:
                either = " or ".join(f"{reading:g}" for reading in sorted(candidates))
                self.fault(row, column, f"{cell!r} could be {either}; give the decimal mark")
            elif cell_rate and not (rate or unit.is_rate) and candidates[0]:
                self.fault(row, column, f"{cell!r} has no unit, but other cells have one")
            elif numbers.CURRENCY.findall(cell) not in ([], currency):
                self.fault(row, column, f"{cell!r} is not in {currency[0]}, as the first amount is")
            else:
                values[row] = candidates[0]
        return values
