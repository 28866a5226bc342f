"""A table with a row for each bank: what the readers of systems and balance sheets share."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sysrisk._notes import Note, facts_of, of_banks
from sysrisk._results.words import WORDS, Subject
from sysrisk._types import Flags, Floats, Ints
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.io.banktable.carrying import locate, unread_columns
from sysrisk.io.banktable.choosing import chosen_rows, largest
from sysrisk.io.banktable.factors import FactorColumns
from sysrisk.io.banktable.gcpm import sector_columns
from sysrisk.io.banktable.imputing import (
    IMPUTED,
    read_with_remarks,
    substitutions,
    with_imputed_rwa,
)
from sysrisk.io.banktable.obligors import fitting_obligors, names_from, offers
from sysrisk.io.banktable.plausibility import implausible_in
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.banktable.subject import subject_of
from sysrisk.io.tables.kinds.dates import date_columns, rows_of_date
from sysrisk.io.tables.kinds.facilities import UndrawnColumns
from sysrisk.io.tables.kinds.maturities import read_field, reporting_date
from sysrisk.io.tables.kinds.money import Amount, in_one_unit, read_amounts
from sysrisk.io.tables.table import Table
from sysrisk.io.tables.values import Cause, Fields
from sysrisk.model.amounts.wholes import exceeding, impossible_parts
from sysrisk.model.arguments.dates import checked_span, span
from sysrisk.model.arguments.labelled import unified
from sysrisk.model.arguments.packed import PackedLabels, cells_at
from sysrisk.model.fields import BANK_FIELDS, CARRIED, MONEY, RANGES
from sysrisk.model.parts.further import FurtherColumn, FurtherColumns
from sysrisk.model.parts.grouping import RESERVED, Grouping

ADVICE = {
    Cause.BLANK: "missing='drop' (--missing drop) leaves out {rows} with blank cells.",
    Cause.RANGE: "out_of_range='drop' or 'clip' (--out-of-range) deals with values out of range.",
}
SEGMENT = "segment "  # before a header, among the `values`
NO_RWA = " impute_rwa=True (--impute-rwa) takes a missing RWA from banks of like size."


class BankTable(Fields):
    """The rows of one date. A reader fills `values`, calls `settle`, and builds from them.

    Attributes
    ----------
    values : dict
        What has been read, by field, with an entry for each bank that is still in.
    amounts : list
        The columns of money that have been read, in their stated units.
    also : sequence of str
        Further amounts to read if the file has them.
    all_names, kept, whole
        After `settle`: the names of all rows, the places of those that are in, and the size of
        all that were chosen.
    """

    def __init__(
        self, table: Table, reading: Reading, also: Sequence[str] = (), *, dated: bool = False
    ) -> None:
        whole = Fields(table, BANK_FIELDS, reading.columns)
        date = None if dated and not date_columns(whole) else reading.date
        rows, notes, warnings = rows_of_date(whole, date)
        table = table if rows is None else table.where(rows)
        super().__init__(table, BANK_FIELDS, reading.columns, reading.units, reading.out_of_range)
        self.reading, self.also = reading, also
        of_gcpm: list[Subject] = ["loans"] if sector_columns(self) else []
        self.words = WORDS[subject_of(table, reading, *of_gcpm)]
        self.values: dict[str, Any] = {}
        self.amounts: list[Amount] = []
        self.all_names: Sequence[str] = ()
        self.kept, self.whole = np.arange(len(table.rows)), 0.0
        self.used |= whole.used
        self.notes += notes
        self.warnings += warnings
        self.as_of = reporting_date(self)
        self.facilities = UndrawnColumns.located(self, reading.ccf)

    def take(self, required: Iterable[str], optional: Iterable[str] = ()) -> None:
        """Read fields of numbers. The first amount is the banks' size, and sets the unit."""
        self.take_columns({field: self.need(field) for field in required}, optional)

    def take_columns(self, required: Mapping[str, int], optional: Iterable[str] = ()) -> None:
        """Do the same for columns that are found. One whose key is no field holds money."""
        located = ((field, self.find(field)) for field in (*optional, *self.also))
        columns = {**required, **{field: x for field, x in located if x is not None}}
        money = {key: x for key, x in columns.items() if key in MONEY or key not in RANGES}
        self.amounts = read_amounts(self, money, RANGES)
        values, notes = in_one_unit(self.amounts, self.table.source)
        self.values |= zip(money, values, strict=True)
        self.notes += notes
        self._check_parts(money)
        if "ead" in money:
            self.values["ead"] = self.facilities.exposures(self, self.values["ead"], self.amounts)
        for field in (field for field in columns if field not in money):
            self.values[field] = read_field(self, columns[field], field)

    def _check_parts(self, columns: Mapping[str, int]) -> None:
        """Treat a part above its whole as a value out of range."""
        for field, whole, above in impossible_parts({key: self.values[key] for key in columns}):
            rows = np.flatnonzero(above & (self.values[whole] > 0)).tolist()
            if self.out_of_range == "error":
                for row in rows:
                    problem = f"{self.values[field][row]:g} {exceeding(whole)}"
                    self.fault(row, columns[field], problem, Cause.RANGE)
            else:
                self.values[field][rows] = self.values[whole][rows]
                self.outside.update(rows)

    def take_labels(self) -> None:
        """Read the obligors, and the segments that the options name by header or by field."""
        if (column := self.find("obligor")) is not None:
            self.values["obligor"] = self.labels(column, "obligor", gaps=True)
        else:
            self.warnings += offers(self)
        for header in self.reading.segments:
            # A header with a comma goes before two headers.
            keys = [header] if self.holding(header) is not None else header.split(",")
            for key in map(str.strip, keys):
                column = self.holding(key)
                if key not in ("factor", "obligor") or (column is not None and key == "factor"):
                    column = self.by_header(key) if column is None else column
                    self.values[SEGMENT + key] = self._labels_in(column, "group")

    def _labels_in(self, column: int, field: str) -> Sequence[str]:
        """Codes may differ in case alone, so such labels stay apart, with a warning."""
        labels = PackedLabels.of(self.labels(column, field, gaps=True))
        distinct = list(
            Grouping.of_text(labels).tidied().with_blanks_as("", categories=True).labels
        )
        pairs = zip(unified(distinct), distinct, strict=True)
        if alike := [f"{first!r} and {other!r}" for first, other in pairs if first != other]:
            self.warnings.append(
                f"The column {self.table.headers[column].text!r} has {listing(alike)}, which count "
                "as different. Spell them alike if they are the same."
            )
        return labels

    def system_arguments(self, factors: FactorColumns) -> dict[str, Any]:
        """Return the keywords that every kind of system takes, once the table is settled."""
        keys = (key for key in self.values if key.startswith(SEGMENT))
        segments = {key.removeprefix(SEGMENT): self.values[key] for key in keys}
        # Exports have columns of their own with the reserved names.
        named = {f"{key} (segment)" if key in RESERVED else key: x for key, x in segments.items()}
        return {
            "factor": self.values["factor"],
            "factor_names": factors.names,
            "correlation": factors.correlation,
            "names": self.values["name"],
            "obligor": fitting_obligors(self, self.values),
            "segments": named,
            "columns": self._further_columns(),
            "subject": self.words.subject,
        }

    def _further_columns(self) -> FurtherColumns:
        """Return the fields that a system carries."""
        read = {
            x: FurtherColumn(self.values[x]) for x in CARRIED if x in self.values.keys() & RANGES
        }
        unread = [field for field in CARRIED if field not in read]
        later = unread_columns(self, unread, self.amounts, self.kept)
        for field, (column, _) in locate(
            self, list(later) if self.table.is_published else []
        ).items():
            if remarks := self._substitutions(column):
                later[field] = partial(read_with_remarks, later[field], remarks)
        return FurtherColumns({**read, **later}, self.values["name"])

    @property
    def last_day(self) -> np.datetime64 | None:
        """The date of the rows, or else the end of the period that was asked for."""
        if days := span(facts_of(self.notes).get("date")):
            return np.datetime64(days[1])
        date, day_first = self.reading.date, self.table.options.day_first
        return None if date is None else np.datetime64(checked_span("date", date, day_first)[1])

    @property
    def sizes(self) -> Floats:
        """Total assets, or else the exposures or the covered deposits."""
        sizes = (x for x in ("total_assets", "ead", "covered_deposits") if x in self.values)
        return np.asarray(self.values.get(next(sizes, "")))

    def settle(self, *, carries: bool = False) -> None:
        """Choose the banks, leave out those that the options allow, and raise for other faults.

        If the reader `carries` the further fields along, their units may be stated.
        """
        reading, count = self.reading, len(self.kept)
        self.values["name"] = self.all_names = self.names(self.sizes) or names_from(
            self.values.get("obligor"), self.table.rows, self.words.subject
        )
        imputed = self._impute() if reading.impute_rwa else np.zeros(count, bool)
        chosen, notes = chosen_rows(self, reading)
        top, more = largest(self.sizes[chosen], reading.largest, self.words.row)
        chosen[chosen], self.notes = top, self.notes + notes + more
        self.whole = float(np.nansum(self.sizes[chosen]))

        blank, outside = np.zeros((2, count), bool)
        outside[list(self.outside)] = True
        if reading.missing == "drop":
            blank[[fault.row for fault in self.faults if fault.cause is Cause.BLANK]] = True
        excused = ~chosen | blank | (outside & (reading.out_of_range == "drop"))
        self.faults = [
            x for x in self.faults if not excused[x.row] or (x.cause is Cause.ROW and chosen[x.row])
        ]
        no_rwa = any(
            self.used.get(x.column) == "rwa" and x.cause is Cause.BLANK for x in self.faults
        )
        advice = {cause: text.format(rows=self.words.rows) for cause, text in ADVICE.items()}
        advice[Cause.BLANK] += NO_RWA if no_rwa else ""
        self.finish(advice, locate(self, [x for x in self.units if carries and x in CARRIED]))

        self._keep(chosen, "it was not chosen")
        self.leave_out(blank[self.kept], "data is missing")
        self.out_of_range_by(outside[self.kept], "a value is out of range")
        if imputed[self.kept].any():
            self.note("imputed", IMPUTED, imputed[self.kept])
        for note, warnings in (x for column in self.read_in for x in self._substitutions(column)):
            self.notes.append(note)
            warn(map(DataWarning, warnings))

    def _substitutions(self, column: int | None) -> list[tuple[Note, list[str]]]:
        """Tell of the cells that a publisher's reader filled in for the banks that are in."""
        if column is None or not self.table.is_published:
            return []
        cells, shares = self.table.columns[column], self.sizes / (self.whole or 1)
        return list(substitutions(cells, self.kept, self.values["name"], shares))

    def _impute(self) -> Flags:
        """Fill in the RWA of the banks whose cell is blank, and mark them."""
        if not self.values.keys() >= {"rwa", "total_assets"}:
            raise InputError(
                f"impute_rwa cannot apply: no rwa is read from {self.table.source}.",
                code="conflicting-options",
            )
        column, rwa = self.need("rwa"), self.values["rwa"]
        blank = [x for x in self.faults if x.column == column and x.cause is Cause.BLANK]
        marked = np.isin(self.kept, [fault.row for fault in blank])
        self.values["rwa"] = np.where(
            marked, with_imputed_rwa(rwa, self.values["total_assets"]), rwa
        )
        self.faults = [x for x in self.faults if x.column != column or not marked[x.row]]
        return marked

    def out_of_range_by(self, marked: Flags, reason: str) -> None:
        """Leave out the marked banks, or note that they were clipped, as the option says."""
        if self.reading.out_of_range == "drop":
            self.leave_out(marked, reason)
        elif self.reading.out_of_range == "clip" and marked.any():
            self.note("clipped", f"clipped, since {reason}", marked)

    def leave_out(self, gone: Flags, reason: str) -> None:
        """Remove banks from `values`, and note who they were."""
        if gone.any():
            self.note("left_out", f"left out, since {reason}", gone)
        self._keep(~gone, reason)

    def _keep(self, stays: Flags, reason: str) -> None:
        if not stays.any():
            raise InputError(
                f"No {self.words.row} of {self.table.source} is left, since for each {reason}.",
                code="too-little-data",
            )
        if not stays.all():
            rows, self.kept = np.flatnonzero(stays), self.kept[stays]
            self.values = {key: _rows_of(values, rows) for key, values in self.values.items()}

    def note(self, key: str, what: str, marked: Flags) -> None:
        """Record `what` befell these banks, with their share of the system."""
        rows, names = np.flatnonzero(marked).tolist(), self.values["name"]
        named = [names[row] or f"row {self.table.rows[self.kept[row]]}" for row in rows]
        measure = "assets" if "total_assets" in self.values else "exposure"
        shares = self.sizes[marked] / (self.whole or 1)
        self.notes.append(of_banks(key, what, named, shares, measure, self.words.row))

    def assumptions(self, *derived: str) -> list[str]:
        """Return the notes on the file, the reader's `derived`, and the notes on the columns."""
        return list(dict.fromkeys([*self.table.notes, *derived, *self.notes]))

    def implausible(self) -> list[str]:
        """Return the warnings that the figures raise."""
        numbers = {field: self.values[field] for field in self.values.keys() & RANGES}
        return implausible_in(numbers, self.values["name"], self.words)


def _rows_of(values: Any, rows: Ints) -> Any:
    if values is None or isinstance(values, np.ndarray):
        return values if values is None else values[rows]
    return cells_at(values, rows)
