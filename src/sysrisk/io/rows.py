"""A table with a row for each bank: what the readers of systems and balance sheets share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysrisk._notes import of_banks
from sysrisk._types import Flags, Floats, Ints
from sysrisk.errors import InputError
from sysrisk.io.columns import MONEY
from sysrisk.io.dates import rows_of_date
from sysrisk.io.fields import Cause, Fields
from sysrisk.io.money import amounts_by_field
from sysrisk.io.plausibility import doubts_about
from sysrisk.io.table import FileOptions, Source, Table
from sysrisk.model.portfolio import LOADING
from sysrisk.model.sheets import MISSING
from sysrisk.model.sheets import RANGES as SHEET_RANGES
from sysrisk.model.validation import AMOUNT, FRACTION, Range, bank_names, choice

RANGES = SHEET_RANGES | {
    "ead": AMOUNT,
    "minimum_capital": AMOUNT,
    "insured_deposits": AMOUNT,
    "pd": FRACTION,
    "lgd": FRACTION,
    "loading": LOADING,
    "spread": Range(0, 5, "a spread of up to 500% a year"),
}
FIELDS = ("name", "date", "factor", "rating", *RANGES)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a file of banks; `read_system` describes each entry."""

    columns: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None
    date: object = None
    missing: str = "error"
    options: FileOptions | None = None


class BankTable(Fields):
    """The rows of one date. A reader fills `values`, calls `settle`, and builds from them.

    Attributes
    ----------
    values : dict
        What has been read, by field, with an entry for each row.
    all_names, kept, whole
        After `settle`: the names of all rows, the places of those that stay, and the size of all.
    also : sequence of str
        Further amounts to read if the file has them.
    """

    def __init__(self, table: Table, reading: Reading, also: Sequence[str] = ()) -> None:
        whole = Fields(table, FIELDS, reading.columns)
        kept, notes, doubts = rows_of_date(whole, reading.date)
        table = table if kept is None else table.where(kept)
        super().__init__(table, FIELDS, reading.columns, reading.units)
        self.reading, self.also = reading, also
        self.values: dict[str, Any] = {}
        self.all_names: Sequence[str] = ()
        self.kept, self.whole = np.arange(0), 0.0
        self.used |= whole.used
        self.notes += notes
        self.doubts += doubts

    @classmethod
    def read(cls, source: Source, reading: Reading, also: Sequence[str] = ()) -> "BankTable":
        """Open a source."""
        return cls(Table.read(source, reading.options, reading.columns), reading, also)

    def take(self, required: Iterable[str], optional: Iterable[str] = ()) -> None:
        """Read fields of numbers. The first amount is the banks' size, and sets the unit."""
        columns = {field: self.need(field) for field in required}
        found = ((field, self.find(field)) for field in (*optional, *self.also))
        columns |= {field: column for field, column in found if column is not None}
        money = {field: column for field, column in columns.items() if field in MONEY}
        self.values |= amounts_by_field(self, money, RANGES)
        for field in (field for field in columns if field not in money):
            self.values[field] = self.rates(columns[field], field, RANGES[field])

    def take_labels(self, header: str) -> None:
        """Read the column with this header into `values["group"]`."""
        self.values["group"] = self.text(self.by_header(header), "group")

    @property
    def sizes(self) -> Floats:
        """Total assets, or else the exposures."""
        return np.asarray(self.values.get("total_assets", self.values.get("ead")))

    def settle(self) -> None:
        """Read the names, leave out the banks that the options allow, and raise for the rest."""
        count = len(self.table.rows)
        self.values["name"] = self.all_names = self.names(self.sizes) or bank_names(None, count)
        self.kept, self.whole = np.arange(count), float(np.nansum(self.sizes))
        blank = np.zeros(count, bool)
        if choice("missing", self.reading.missing, MISSING) == "drop":
            blank[[fault.row for fault in self.faults if fault.cause is Cause.BLANK]] = True
            self.faults = [x for x in self.faults if x.cause is Cause.ROW or not blank[x.row]]
        self.finish(
            {Cause.BLANK: "missing='drop' (--missing drop) leaves out banks with blank cells."}
        )
        self.leave_out(blank, "data is missing")

    def leave_out(self, gone: Flags, reason: str) -> None:
        """Remove rows from `values`, and note who they were."""
        if gone.all():
            raise InputError(f"No bank of {self.table.source} is left, since for each {reason}.")
        if gone.any():
            self.note("left_out", f"left out, since {reason}", gone)
            rows, self.kept = np.flatnonzero(~gone), self.kept[~gone]
            self.values = {key: _rows_of(values, rows) for key, values in self.values.items()}

    def note(self, key: str, what: str, marked: Flags) -> None:
        """Record `what` befell these banks, with their share of the system."""
        rows, names = np.flatnonzero(marked).tolist(), self.values["name"]
        named = [names[row] or f"row {self.table.rows[self.kept[row]]}" for row in rows]
        measure = "assets" if "total_assets" in self.values else "exposure"
        self.notes.append(
            of_banks(key, what, named, self.sizes[marked] / (self.whole or 1), measure)
        )

    def assumptions(self, *own: str) -> list[str]:
        """Return the notes on the file, the reader's `own`, and the notes on the columns."""
        return list(dict.fromkeys([*self.table.notes, *own, *self.notes]))

    def implausible(self) -> list[str]:
        """Return the doubts that the figures raise."""
        numbers = {field: self.values[field] for field in self.values.keys() & RANGES}
        return doubts_about(numbers, self.values["name"])


def _rows_of(values: Any, rows: Ints) -> Any:
    if values is None or isinstance(values, np.ndarray):
        return values if values is None else values[rows]
    return [values[row] for row in rows.tolist()]
