"""A table's grades: their PDs on the user's own scale, or else on the agencies'."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from sysrisk._notes import stand_in
from sysrisk._types import Floats
from sysrisk.calibration.ratings import agency_pds
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.io.banktable.pds.defaulted import rows_in_default
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.cells.headers import Header
from sysrisk.io.tables.table import FileOptions, Table, for_other_files
from sysrisk.io.tables.values import Cause, Fields
from sysrisk.model.arguments.labelled import unified
from sysrisk.model.arguments.validation import FRACTION
from sysrisk.model.fields import BANK_FIELDS
from sysrisk.model.parts.grades.agencies import BY_AGENCY, DEFAULT, grade, own_scale_warning
from sysrisk.model.parts.grades.curves import warn_of_overruled
from sysrisk.model.parts.grades.transitions import match_ratings

GIVE_SCALE = "--pd-scale FILE (pd_scale= in Python), with the columns grade and pd"


@dataclass(frozen=True)
class PdScale:
    """The one-year PD of each of the user's grades; `source` names the table in messages."""

    pds: Mapping[str, float]
    source: str
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, source: Any, options: FileOptions | None = None) -> "PdScale":
        """Read a file or frame of grades and PDs, or a mapping or Series from one to the other."""
        if isinstance(source, PdScale):
            return source
        if hasattr(source, "iloc") and source.ndim == 1:
            source = {"grade": list(source.index), "pd": list(source)}
        elif isinstance(source, Mapping) and not any(map(np.ndim, source.values())):
            source = {"grade": list(source), "pd": list(source.values())}
        fields = Fields(Table.read(source, for_other_files(options)))
        name, grades, rates = fields.table.source, fields.find("rating"), fields.seek("pd")
        if len(fields.table.headers) == 2 and (grades is None) != (rates is None):
            grades = 1 - (rates or 0) if grades is None else grades
            rates = 1 - grades
        if grades is None or rates is None:
            raise InputError(
                f"{name} is no scale of PDs: head its columns grade and pd. It has "
                f"{fields.table.header_list()}."
            )
        fields.chosen["pd"] = rates  # so that a horizon in its header is converted
        labels = unified(fields.text(grades, "rating"))
        pds = fields.rates(rates, "pd", FRACTION).tolist()
        fields.finish()
        scale = dict(zip(labels, pds, strict=True))
        if twice := [repr(x) for x, pd in zip(labels, pds, strict=True) if scale[x] != pd]:
            raise InputError(f"{name} gives {listing(twice)} several PDs; keep one row for each.")
        name = "the scale that was given" if name.startswith("The ") else name
        return cls(scale, name, (*fields.table.notes, *fields.notes))

    def lookup(self, labels: list[str]) -> Floats:
        """Return each grade's PD: 1 for a default that the scale lacks, and NaN for others."""
        distinct = list(set(labels))
        pds = {
            label: self.pds.get(spelt, 1.0 if grade(label) == DEFAULT else np.nan)
            for label, spelt in zip(distinct, match_ratings(distinct, list(self.pds)), strict=True)
        }
        return np.fromiter(map(pds.__getitem__, labels), float, len(labels))

    def lacks(self, label: str) -> str:
        """Say that a grade is not on the scale."""
        return (
            f"{label!r} is not among the grades of {self.source} ({listing([*self.pds])}); add it"
        )


def take_grades(banks: BankTable, scale: PdScale | None) -> None:
    """Read the grades, and record those that the scale lacks as faults."""
    column = banks.need("rating")
    labels = banks.values["rating"] = banks.text(column, "rating", gaps=True)
    distinct = list(set(labels))
    if scale is None:
        unknown = {label for label in distinct if grade(label) is None}
    else:
        unknown = set(compress(distinct, np.isnan(scale.lookup(distinct))))
    reported = {fault.row for fault in banks.faults if fault.column == column}
    for row, label in enumerate(labels if unknown else ()):
        if label not in unknown or row in reported:
            continue
        if scale is None:
            problem = f"{label!r} is unknown as a long-term rating of S&P, Fitch, Moody's or DBRS"
            banks.fault(row, column, f"{problem}; for grades of your own, pass {GIVE_SCALE}")
        elif label:
            banks.fault(row, column, scale.lacks(label))
        else:
            banks.fault(row, column, "the cell is blank", Cause.BLANK)


def live_grades(banks: BankTable, scale: PdScale | None) -> list[str] | None:
    """Return the grades that `mark_defaults` is to leave alone."""
    if scale is not None:
        return [label for label, pd in scale.pds.items() if pd < 1]
    return [] if "rating" in banks.values else None


def stated_pds(banks: BankTable, scale: PdScale | None) -> Floats | None:
    """Return the PDs that the table or the user's scale states, if either does."""
    return banks.values.get("pd") if scale is None else scale.lookup(banks.values["rating"])


def ask_whose_scale(banks: BankTable) -> None:
    """Warn if a settled table's grades, to be read as an agency's, look like the bank's own."""
    if message := own_scale_warning(banks.values["rating"], banks.values["name"], GIVE_SCALE):
        warn([DataWarning(message)])


def compare_with_own_pds(banks: BankTable, used: Floats, source: str) -> None:
    """Warn of the rows of a settled table whose unused column of PDs is far from those `used`."""
    with suppress(InputError):  # the column is not needed, so its faults do not matter
        if (column := banks.find("pd")) is not None:
            reader = banks.reduced_to({"pd": column})
            given = reader.rates(column, "pd", FRACTION, gaps=True)[banks.kept]
            warn_of_overruled(banks.values["name"], np.where(used < 1, given, 1), used, source)


def graded_pds(banks: BankTable, scale: PdScale | None) -> tuple[Floats, list[str]]:
    """Return the PDs of a settled table's grades, and what they rest on."""
    labels = list(banks.values["rating"])
    for row in np.flatnonzero(rows_in_default(banks)).tolist():
        labels[row] = "Default"
    if scale is not None:
        pd = scale.lookup(labels)
        compare_with_own_pds(banks, pd, scale.source)
        return pd, [stand_in("pd", f"pd follows the grade, by {scale.source}"), *scale.notes]
    pd = agency_pds(labels, banks.values["ead"])
    return pd, [BY_AGENCY]


def with_scaled_pds(table: Table, reading: Reading, scale: PdScale) -> Table:
    """Return a long table with the PDs of its grades in place of any others. Blanks stay so."""
    fields = Fields(table, BANK_FIELDS, reading.columns)
    column = fields.need("rating")
    labels = fields.text(column, "rating", gaps=True)
    pds = scale.lookup(labels)
    if unknown := [label for label in compress(labels, np.isnan(pds)) if label]:
        raise InputError(f"In {table.source}, {scale.lacks(unknown[0])}.")
    kept = [i for i, header in enumerate(table.headers) if header.field != "pd"]
    cells = [pd if label else "" for label, pd in zip(labels, pds.tolist(), strict=True)]
    return replace(
        table,
        headers=[*(table.headers[i] for i in kept), Header.of("pd")],
        columns=[*(table.columns[i] for i in kept), cells],
    ).noting(f"pd follows the grade, by {scale.source}", *scale.notes)
