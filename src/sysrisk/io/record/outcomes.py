"""What became of each bank or loan of a back-test, by a list of failures or a default flag."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sysrisk._notes import counted, of_banks
from sysrisk._types import FilePath, Flags, Floats
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.record.failures import advising_on_failures, as_events, is_failure, open_failures
from sysrisk.io.tables.kinds.dates import read_dates, row_days
from sysrisk.io.tables.kinds.flags import read_flags
from sysrisk.io.tables.table import for_other_files
from sysrisk.io.tables.values import Cause
from sysrisk.model.arguments.dates import Days
from sysrisk.model.arguments.labelled import code, match_labels
from sysrisk.model.fields import IDS
from sysrisk.model.parts.further import Cells

FLAG = "default_flag"
PD_HORIZON = np.timedelta64(367, "D")  # a leap year, and the day on which the period starts
NO_OUTCOME = "--missing drop leaves out the rows whose flag is blank."


class Window(NamedTuple):
    """The first and the last day on which failures count."""

    first: np.datetime64
    last: np.datetime64

    def __str__(self) -> str:
        return f"from {self.first} to {self.last}"


class Outcomes:
    """Open this before the banks are read: it takes their default flag, which must set no PD.

    `source` is the list of failures, and may be the banks' own `file`.
    """

    def __init__(
        self, banks: BankTable, file: FilePath, source: FilePath, columns: Mapping[str, str]
    ) -> None:
        self.banks, table = banks, banks.table
        self.same_file = Path(file).resolve() == Path(source).resolve()
        with advising_on_failures():
            if self.same_file:
                self.events = as_events(replace(table, warnings=[]), columns)
                if FLAG in banks.chosen:
                    self.events.chosen.setdefault(FLAG, banks.chosen[FLAG])
            else:
                self.events = open_failures(source, for_other_files(banks.reading.options), columns)
            self.flag = self.events.seek(FLAG)
        flags = {i for i, header in enumerate(table.headers) if header.field == FLAG}
        flags |= {banks.chosen.pop(FLAG, -1)}
        blank = [""] * len(table.rows)
        cells = [blank if i in flags else each for i, each in enumerate(table.columns)]
        banks.table = replace(table, columns=cells)

    def within(self, window: Window) -> tuple[Flags, Flags, list[str]]:
        """Mark the settled banks that are tested, and those that failed; and say how."""
        with advising_on_failures():
            flags, dates = self._read(window)
            ids, listed, key = self._ids()
        happened = (flags == 1) & is_failure(self.events)
        inside = (dates >= window.first) & (dates <= window.last)

        def among(rows: Flags) -> Flags:
            marked = np.isin(ids, listed[rows]) & (ids != "")
            if len(set(ids[marked])) < marked.sum():
                source = self.events.table.source
                raise InputError(
                    f"A {key} in {source} fits several banks; add an id to both.", code="ambiguous"
                )
            return np.asarray(marked)

        failed = among(happened & inside)
        notes = [f"failures {window} are matched by {key}", *self.events.notes]
        if self.flag is not None:
            header = self.events.table.headers[self.flag].text
            notes.append(f"the column {header!r} is the outcome, and sets no PD")
        others = {
            "of a bank outside the system": len(set(listed[happened & inside]) - set(ids)),
            "of assistance, which is no failure": int((inside & (flags == 1) & ~happened).sum()),
        }
        notes += [f"not counted: {counted(n, 'event')} {what}" for what, n in others.items() if n]
        notes.append("a bank that merged or closed otherwise counts as a survivor")
        left_out = {
            f"it failed before {window.first}": among(happened & (dates < window.first)),
            "its default flag is blank": among(np.isnan(flags)) & ~failed,
        }
        notes += [self._left_out(why, gone) for why, gone in left_out.items() if gone.any()]
        self._check_date(window)
        return ~np.any(list(left_out.values()), axis=0), failed, notes

    def _read(self, window: Window) -> tuple[Floats, Days]:
        """Return each row's flag and day. A flag without a day is of the window."""
        events, count = self.events, len(self.events.table.rows)
        # In the banks' own file, a plain date is that of the PDs.
        column = events.chosen.get("date") if self.same_file else events.seek("date")
        if column is None and self.flag is None:
            raise InputError(
                f"{events.table.source} has neither a date of failure nor a default flag. Its "
                f"columns: {events.table.header_list()}. Pass --column date=HEADER or --column "
                f"{FLAG}=HEADER."
            )
        dates = np.full(count, window.first) if column is None else read_dates(events, column)
        if self.flag is not None:
            flags = read_flags(events, self.flag, gaps=self.banks.reading.missing == "drop")
        elif self.same_file:
            flags = np.array([cell != "" for cell in events.table.columns[column or 0]], float)
        else:
            flags = np.ones(count)
        events.faults = [x for x in events.faults if x.column != column or flags[x.row] == 1]
        if self.same_file:
            kept = set(self.banks.kept.tolist())
            events.faults = [x for x in events.faults if x.row in kept]
        events.finish({Cause.BLANK: NO_OUTCOME} if self.flag is not None else None)
        return flags, dates

    def _ids(self) -> tuple[Cells, Cells, str]:
        """Return what tells the banks, the same for the list's rows, and its name."""
        banks, events = self.banks, self.events
        if self.same_file:
            return banks.kept.astype(str), np.arange(len(events.table.rows)).astype(str), "row"
        for key in (*IDS, "obligor"):
            here, there = banks.find(key), events.find(key)
            if here is not None and there is not None:
                ids = [code(banks.table.columns[here][row]) for row in banks.kept.tolist()]
                listed = match_labels(map(code, events.table.columns[there]), ids)
                return np.array(ids), np.array(listed), key
        offered = [key for key in IDS if banks.find(key) is not None] or ["name"]
        raise InputError(
            f"The banks and {events.table.source} share none of {listing(IDS)}. Pass --column "
            f"{offered[0]}=HEADER, with one of {events.table.header_list()}."
        )

    def _left_out(self, why: str, gone: Flags) -> str:
        banks = self.banks
        names = [banks.values["name"][row] for row in np.flatnonzero(gone).tolist()]
        measure = "assets" if "total_assets" in banks.values else "exposure"
        shares = banks.sizes[gone] / (banks.whole or 1)
        return of_banks("left_out", f"left out, since {why}", names, shares, measure)

    def _check_date(self, window: Window) -> None:
        """Warn of PDs that knew the outcome, or whose year had passed when the window opened."""
        day = np.fmax.reduce(row_days(self.banks)[self.banks.kept])
        if day > window.first:
            problem = "so they may know the outcomes"
        elif window.first - day > PD_HORIZON:
            problem = "more than a year later"
        else:
            return
        message = (
            f"The PDs are as of {day}, but failures count {window}, {problem}. Take the PDs of the "
            f"period's start, or count --from {day + np.timedelta64(1, 'D')}."
        )
        warn([DataWarning(message)])
