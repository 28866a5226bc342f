"""Read a history of bank failures."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NotRequired, TypedDict

import numpy as np

from sysrisk._notes import counted, facts_of
from sysrisk._types import FilePath, Flags, Floats, Ints, Source
from sysrisk.calibration.failures.sample import FailureList
from sysrisk.errors import InputError, listing
from sysrisk.io.cells.headers import Header, squeeze
from sysrisk.io.mapping.applying import read_mapped
from sysrisk.io.publishers.common import USD_THOUSANDS
from sysrisk.io.record.reports import ReportsRead
from sysrisk.io.tables.kinds.dates import read_dates
from sysrisk.io.tables.kinds.flags import read_flags
from sysrisk.io.tables.kinds.money import amounts_by_field
from sysrisk.io.tables.table import FileOptions, Table
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.identifiers import as_ids, match_ids
from sysrisk.model.arguments.units import shifted
from sysrisk.model.fields import IDS

FDIC = {"loss": "COST", "total_assets": "QBFASSET", "kind": "RESTYPE"}
MEASURED = ("total_assets", "loss")
EVENT_FIELDS = ("date", *FDIC, "default_flag", *IDS)
#: Headers that can only be the day of a failure, the best first. They go before a plain "date".
FAILURE_DATES = (
    *("fail date", "failure date", "date of failure", "failed date", "date failed", "failed on"),
    *("default date", "date of default", "defaulted on"),
    *("closing date", "closure date", "date closed", "closed on"),
    *("fail year", "failure year", "default year"),
)
# The FDIC's list ends its headers with a no-break space, which each wrong decoding turns into
# other characters.
STRAY_END = re.compile(r"(?<=[a-z])[^\x00-\x7f]+$")


class Failures(TypedDict):
    """The first arguments of `calibration.fit_lgd`, with an entry for each bank in trouble."""

    loss: Floats
    assets: Floats
    year: Ints
    failed: NotRequired[Flags]


def read_failures(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    mapping: FilePath | Mapping[str, Any] | None = None,
    options: FileOptions | None = None,
) -> Failures:
    """Return the first arguments of `calibration.fit_lgd`, from `loss, total_assets, date`.

    Rows whose optional `kind` is "assistance" were no failure. The FDIC's own headers are known.
    Losses are converted to the unit of the assets, which is the `unit` to give `fit_lgd`.

    Parameters
    ----------
    source, columns, units, mapping, options
        As for `read_system`.

    Returns
    -------
    dict of ndarray
        `loss`, `assets`, `year`, and if the file tells them apart, `failed`.

    Examples
    --------
    >>> read_failures({"loss": [2], "total assets": [10], "date": ["2009-03-01"]})["year"].tolist()
    [2009]
    """
    table, reading = read_mapped(source, EVENT_FIELDS, columns, units, options, mapping)
    fields = flagged(open_failures(table, options, reading.columns, reading.units))
    money = {field: fields.need(field) for field in MEASURED}
    amounts = amounts_by_field(fields, money, {}, gaps=True)
    failures: Failures = {
        "loss": amounts["loss"],
        "assets": amounts["total_assets"],
        "year": read_dates(fields, fields.need("date")).astype("datetime64[Y]").astype(int) + 1970,
    }
    if fields.find("kind") is not None:
        failures["failed"] = is_failure(fields)
    fields.finish()
    return failures


def open_failures(
    source: Source,
    options: FileOptions | None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> Fields:
    """Open a list of failures, under our headers or the FDIC's."""
    table = Table.read(source, options, columns)
    if any(re.match(r"(?i)closing date[^\x00-\x7f]", header.text) for header in table.headers):
        headers = [Header.of(STRAY_END.sub("", header.text)) for header in table.headers]
        table = replace(table, headers=headers)
    return as_events(table, columns, units)


def as_events(
    table: Table, columns: Mapping[str, str] | None = None, units: Mapping[str, str] | None = None
) -> Fields:
    """Return a table's reader, for which `date` is the day of failure if a header says so."""
    present = {header.text.upper() for header in table.headers}
    known = {field: header for field, header in FDIC.items() if header in present}
    by_key = {header.key: header.text for header in table.headers}
    if dated := [by_key[key] for key in map(squeeze, FAILURE_DATES) if key in by_key]:
        known["date"] = dated[0]
    return Fields(table, EVENT_FIELDS, known | dict(columns or {}), units)


@contextmanager
def advising_on_failures() -> Iterator[None]:
    """Make refusals advise the option for the list of failures, not that for the banks' file."""
    try:
        yield
    except InputError as error:
        text = re.sub(r"--column\b", "--failure-column", str(error))
        raise InputError(re.sub(r"\bcolumns=", "failure_columns=", text), code=error.code) from None


def flagged(events: Fields) -> Fields:
    """Return the reader of the rows that are events: with a default flag, those that it marks."""
    if (column := events.seek("default_flag")) is None:
        return events
    marked = read_flags(events, column) == 1
    events.finish()
    if not marked.any():
        raise InputError(f"The default flag of {events.table.source} marks no row.")
    reader = Fields(events.table.where(marked), EVENT_FIELDS)
    reader.chosen, reader.units = events.chosen, events.units
    return reader


def is_failure(fields: Fields) -> Flags:
    """Mark the events that were no mere assistance."""
    kind = fields.find("kind")
    labels = [""] * len(fields.table.rows) if kind is None else fields.text(kind, "kind")
    return np.array([label.casefold() != "assistance" for label in labels])


def ids_in(events: Fields) -> list[str]:
    """Return the fields by which a list tells its banks, the surest first."""
    if ids := [key for key in IDS if events.find(key) is not None]:
        return ids
    raise InputError(
        f"{events.table.source} needs a column that tells the banks: {listing(IDS)}. Name it with "
        "--column FIELD=HEADER (columns= in Python).",
        code="missing-column",
    )


def failure_list(events: Fields, read: ReportsRead) -> tuple[FailureList, list[str]]:
    """Return the failures with the reports' numbers of banks and their unit; and say how."""
    source, unit = events.table.source, read.reports.unit
    dates, failed = read_dates(events, events.need("date")), is_failure(events)
    located = ((field, events.find(field)) for field in MEASURED)
    money = {field: column for field, column in located if column is not None}
    amounts = amounts_by_field(events, money, {}, gaps=True) if money else {}
    labels = as_ids(events.text(events.need(read.matched_by), read.matched_by, gaps=True))
    events.finish()
    is_fdics = any(header.text.upper() == FDIC["total_assets"] for header in events.table.headers)
    stated = facts_of(events.notes).get("unit", USD_THOUSANDS if is_fdics else unit)
    if stated.clashes(unit):
        raise InputError(
            f"{source} is in {stated}, but the reports are in {unit}. Convert one.", code="bad-unit"
        )
    blank = np.full(len(dates), np.nan)
    assets, loss = (shifted(amounts.get(x, blank), stated.shift_to(unit)) for x in MEASURED)
    bank = np.array([read.numbers.get(x, -1) for x in match_ids(labels, read.numbers)], np.intp)
    notes = [f"failures are matched by {read.matched_by}"]
    if assisted := int((~failed).sum()):
        notes.append(
            f"not counted: {counted(assisted, 'event')} of assistance, which is no failure"
        )
    return FailureList(bank=bank, date=dates, loss=loss, assets=assets).take(failed), notes
