"""What a sample of a column's cells shows: numbers, dates or labels, and in what unit."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sysrisk._notes import counted
from sysrisk.io.cells import numbers
from sysrisk.io.cells.headers import Header
from sysrisk.io.cells.likeness import terms_of
from sysrisk.io.formats.sources import Percentage
from sysrisk.io.tables.table import Table
from sysrisk.model.arguments.dates import parse
from sysrisk.model.fields import FIELDS, FieldKind

SAMPLED = 1000  # cells of a column, spread evenly, since tapes are often sorted
MOST = 0.9  # of the cells decide their kind; the readers name the rest
FEW_LABELS = 40  # a master scale has up to about 30 grades
SERIAL_DATES = 30_000, 80_000  # a spreadsheet's day numbers, from 1982 to 2119
LONGEST_YEARS = 50  # of a loan
_DATE_LIKE = re.compile(
    r"\d+\W\w+\W\d+|\d{4}\W?Q\d|(19|20)\d{4}(\d\d)?$|\w+[-/ ]\d{4}$|\d{4}-\d\d$"
)
_TIME_WORD = re.compile(r"(?i)\s*(months?|years?|days?)$")


@dataclass(frozen=True)
class ColumnSample:
    """A header, and some of the cells below it that are not blank."""

    header: Header
    cells: list[Any]
    decimal: str | None = None

    @classmethod
    def of(cls, table: Table, column: int) -> "ColumnSample":
        """Draw the sample."""
        spread = table.columns[column][:: max(1, len(table.rows) // SAMPLED)]
        cells = [cell for cell in spread if not numbers.is_blank(cell)]
        return cls(table.headers[column], cells, table.options.decimal)

    @cached_property
    def labels(self) -> set[str]:
        """The distinct cells, as text."""
        return set(map(str, self.cells))

    @cached_property
    def values(self) -> list[float]:
        """The distinct numbers as they are written, sorted; none if it is no column of numbers."""
        bare = [numbers.split_unit(_TIME_WORD.sub("", text))[0] for text in self.labels]
        mark = self.decimal or ("," if numbers.decimal_marks("\n".join(bare)) == {","} else ".")
        readings = ([numbers.parse(text, each) for text in bare] for each in (mark, ","))
        parsed = max((sorted(x for x in each if x is not None) for each in readings), key=len)
        return parsed if len(parsed) >= MOST * len(bare) - (len(bare) > 3) else []

    @cached_property
    def has_dates(self) -> bool:
        """Whether it is a column of dates."""
        if self.values and terms_of(self.header.text) & {"date", "maturity", "reporting"}:
            low, high = SERIAL_DATES
            if low < self.values[len(self.values) // 2] < high:
                return True
        shaped = [text for text in self.labels if _DATE_LIKE.match(text)]
        if not shaped or len(shaped) < MOST * len(self.labels):
            return False
        days = [re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", text) for text in sorted(shaped)[:20]]
        return any(parse(text, False) or parse(text, True) for text in days)

    @property
    def is_unique(self) -> bool:
        """Whether no cell is repeated."""
        return len(self.labels) == len(self.cells)

    def evidence(self, field: str) -> str | None:
        """Say how the cells suit a field; None if they do not."""
        kind, count = FIELDS[field].kind, len(self.labels)
        if not self.cells:
            return None
        if field == "date":  # a tape has one; those of origination and the like are many
            return "all rows have one date" if self.has_dates and count == 1 else None
        if kind in (FieldKind.TIME, FieldKind.DATE) and self.has_dates:
            return "the cells are dates"
        if allowed := FIELDS[field].allowed:
            # DT is also "downturn", and an amount may lie among the serial numbers of days.
            is_dated = kind is not FieldKind.MONEY and self.has_dates
            if not self.values or is_dated:
                return None
            low, high = self.values[0], self.values[-1]
            if kind is FieldKind.RATE and (low < 0 or high > allowed.high * 1e4):
                return None
            return f"numbers from {low:,.10g} to {high:,.10g}"
        if kind is FieldKind.DATE or (kind is FieldKind.GRADE and count > FEW_LABELS):
            return None
        if field == "currency" and self.values:
            return None
        return "no value is repeated" if self.is_unique else counted(count, "distinct value")

    def unit(self, field: str) -> tuple[str, str] | None:
        """Return the unit to propose and why; None if the file states it, or nothing shows it."""
        kind = FIELDS[field].kind
        if not self.values or self.has_dates or any(isinstance(x, Percentage) for x in self.cells):
            return None
        if any(numbers.UNIT.search(text) for text in self.labels):
            return None
        high = self.values[-1]
        if kind is FieldKind.TIME:
            words = terms_of(f"{self.header.text} {self.cells[0]}")
            if stated := words & {"years", "months", "days"}:
                return min(stated), "the column says so"
            is_by_half_years = high >= 24 and all(x % 6 == 0 for x in self.values)
            if high > 12 * LONGEST_YEARS:
                return "days", f"{high:g} is too long for months"
            if high > LONGEST_YEARS or is_by_half_years:
                return "months", f"terms of up to {high:g} look like months"
            return "years", f"the longest is {high:g}, though it could be months"
        allowed = FIELDS[field].allowed
        if (
            kind is not FieldKind.RATE
            or self.header.unit.is_rate
            or not allowed
            or allowed.high > 1
        ):
            return None
        if high > 100:
            return "bp", f"{high:g} is too high for per cent"
        # Most values, or a clear maximum, must show it: one stray 1.2 among fractions does not.
        if high > 2 or self.values[len(self.values) // 2] > 1 or (high > 1 and field == "pd"):
            return "%", f"{high:g} is too high for a fraction"
        return "fraction", f"the highest is {high:g}, though it could be per cent"
