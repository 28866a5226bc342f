"""Read a column of maturities, whatever its unit, and find the date that they count from."""

import re

import numpy as np

from sysrisk._notes import facts_of
from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.io.cells import numbers
from sysrisk.io.cells.timing import maturity_unit
from sysrisk.io.tables.kinds.dates import date_columns, row_days
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.dates import Days, parse, span
from sysrisk.model.arguments.maturities import read_maturities
from sysrisk.model.arguments.units import TimeUnit
from sysrisk.model.fields import FIELDS, RANGES, FieldKind

_MONTH = r"[A-Z][a-z]{2,8}\.?"
_DATE_IN_TEXT = re.compile(
    rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{2,4}}|(?:\d\d?[ -])?{_MONTH}[ -](?:\d\d?,? )?\d{{4}}"
    r"|\bQ[1-4]\W?\d{4}|\d{4}\W?Q[1-4]|\b20\d{6}\b",
    re.IGNORECASE,
)
_AS_OF = re.compile(r"\b(?:as (?:of|at)|reporting date|cut-?off|stichtag)\b", re.IGNORECASE)


def reporting_date(fields: Fields) -> Days | np.datetime64 | None:
    """Return the rows' date: the one that is noted, else each row's own, else the title's."""
    table, day_first = fields.table, fields.table.options.day_first
    if days := span(facts_of(fields.notes).get("date")):
        return np.datetime64(days[1])
    if not fields.has("maturity"):
        return None
    if date_columns(fields):
        by_row = row_days(fields)
        return np.where(by_row > np.datetime64("1900"), by_row, np.datetime64("NaT", "D"))
    *before, after = _AS_OF.split(table.title, maxsplit=1)
    written = _DATE_IN_TEXT.findall(after)[: 1 if before else None]
    orders = (False, True) if day_first is None else (day_first,)
    dates = {day for text in written for order in orders if (day := parse(text, order))}
    return np.datetime64(dates.pop()) if len(dates) == 1 else None


def read_field(fields: Fields, column: int, field: str) -> Floats:
    """Return a column of numbers that are no money, as the field's kind requires."""
    if FIELDS[field].kind is FieldKind.TIME:
        return read_maturity(fields, column)
    return fields.rates(column, field, RANGES[field])


def read_maturity(fields: Fields, column: int) -> Floats:
    """Return a column of maturities in years, with NaN for the blanks."""
    table, header = fields.table, fields.table.headers[column]
    fields.used.setdefault(column, "maturity")
    unit = str(fields.units.get("maturity") or maturity_unit(header.text))
    # What is no number may yet be a time or a date.
    known_faults = len(fields.faults)
    plain = fields.numbers(column, TimeUnit(), gaps=True)
    others = {fault.row: fault.problem for fault in fields.faults[known_faults:]}
    del fields.faults[known_faults:]
    if fields.read_in[column] != TimeUnit():
        raise InputError(
            f"{table.source}: {header.text!r} is in {fields.read_in[column]}, but maturity is a "
            "time. Choose its column with --column maturity=HEADER.",
            code="bad-unit",
        )
    cells = table.columns[column]
    if np.isnan(plain).sum() > len(others):
        cells = ["" if numbers.is_blank(cell) else cell for cell in cells]
    read = read_maturities(cells, plain, unit, fields.as_of, table.options.day_first, table.epoch)
    for row, problem in read.problems.items():
        is_ambiguous_number = "decimal mark" in others.get(row, "")
        fields.fault(row, column, others[row] if is_ambiguous_number else problem)
    if not re.search(r"(?i)matur|rem|resid|left|expir|rest", header.text):
        fields.notes.append(
            f"maturity is the column {header.text!r}, taken for the time that is left"
        )
    fields.notes += read.notes
    fields.check_range(column, read.years, RANGES["maturity"])
    return read.years
