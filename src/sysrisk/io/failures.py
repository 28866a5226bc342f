"""Read a history of bank failures."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

import numpy as np

from sysrisk._notes import counted, facts_of
from sysrisk._types import FilePath, Flags, Floats, Ints, Source
from sysrisk.calibration.failures.sample import FailureList
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.mapping.applying import read_mapped
from sysrisk.io.publishers.common import USD_THOUSANDS
from sysrisk.io.reports import ReportsRead
from sysrisk.io.tables.dates import read_dates
from sysrisk.io.tables.money import amounts_by_field
from sysrisk.io.tables.table import FileOptions, Table, for_other_files
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import code, match_labels
from sysrisk.model.arguments.units import shifted
from sysrisk.model.fields import IDS

FDIC = {"loss": "COST", "total_assets": "QBFASSET", "date": "FAILDATE", "kind": "RESTYPE"}
MEASURED = ("total_assets", "loss")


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
    table, reading = read_mapped(source, FDIC, columns, units, options, mapping)
    fields = open_failures(table, options, reading.columns, reading.units)
    money = {field: fields.need(field) for field in MEASURED}
    amounts = amounts_by_field(fields, money, {}, gaps=True)
    failures: Failures = {
        "loss": amounts["loss"],
        "assets": amounts["total_assets"],
        "year": read_dates(fields, fields.need("date")).astype("datetime64[Y]").astype(int) + 1970,
    }
    if fields.find("kind") is not None:
        failures["failed"] = _is_failure(fields)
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
    present = {header.text.upper() for header in table.headers}
    fdic = {field: header for field, header in FDIC.items() if header in present}
    return Fields(table, FDIC, fdic | dict(columns or {}), units)


def _is_failure(fields: Fields) -> Flags:
    kind = fields.find("kind")
    labels = [""] * len(fields.table.rows) if kind is None else fields.text(kind, "kind")
    return np.array([label.casefold() != "assistance" for label in labels])


def failures_among(
    banks: BankTable, source: Source, first: np.datetime64, last: np.datetime64
) -> tuple[Flags, list[str]]:
    """Mark the settled table's banks that a list has as failed on these days; and say how."""
    fields = open_failures(source, for_other_files(banks.reading.options))
    columns = ((key, banks.find(key), fields.find(key)) for key in IDS)
    shared = [(key, a, b) for key, a, b in columns if a is not None and b is not None]
    if not shared:
        raise InputError(f"The banks and {fields.table.source} share none of {', '.join(IDS)}.")
    key, bank_column, failure_column = shared[0]
    dates = read_dates(fields, fields.need("date"))
    inside = (dates >= first) & (dates <= last)
    counts = inside & _is_failure(fields)
    fields.finish()
    ids = [code(banks.table.columns[bank_column][row]) for row in banks.kept.tolist()]
    listed = [
        code(fields.table.columns[failure_column][row]) for row in np.flatnonzero(counts).tolist()
    ]
    listed = match_labels(listed, ids)
    failed = np.isin(ids, listed)
    if len(set(np.array(ids)[failed])) < failed.sum():
        raise InputError(f"A {key} in {fields.table.source} fits several banks; add an id to both.")
    notes = [f"failures from {first} to {last} are matched by {key}"]
    others = {
        "of a bank outside the system": len(set(listed) - set(ids)),
        "of assistance, which is no failure": int((inside & ~counts).sum()),
    }
    notes += [f"not counted: {counted(n, 'event')} {what}" for what, n in others.items() if n]
    return failed, [*notes, "a bank that merged or closed otherwise counts as a survivor"]


def ids_in(events: Fields) -> list[str]:
    """Return the fields by which a list tells its banks, the surest first."""
    if ids := [key for key in IDS if events.find(key) is not None]:
        return ids
    raise InputError(f"{events.table.source} needs a column that tells the banks: {listing(IDS)}.")


def failure_list(events: Fields, read: ReportsRead) -> tuple[FailureList, list[str]]:
    """Return the failures with the reports' numbers of banks and their unit; and say how."""
    source, unit = events.table.source, read.reports.unit
    dates, is_failure = read_dates(events, events.need("date")), _is_failure(events)
    located = ((field, events.find(field)) for field in MEASURED)
    money = {field: column for field, column in located if column is not None}
    amounts = amounts_by_field(events, money, {}, gaps=True) if money else {}
    labels = list(map(code, events.text(events.need(read.matched_by), read.matched_by, gaps=True)))
    events.finish()
    is_fdics = any(header.text.upper() == FDIC["total_assets"] for header in events.table.headers)
    stated = facts_of(events.notes).get("unit", USD_THOUSANDS if is_fdics else unit)
    if stated.clashes(unit):
        raise InputError(f"{source} is in {stated}, but the reports are in {unit}. Convert one.")
    blank = np.full(len(dates), np.nan)
    assets, loss = (shifted(amounts.get(x, blank), stated.shift_to(unit)) for x in MEASURED)
    bank = np.array([read.numbers.get(x, -1) for x in match_labels(labels, read.numbers)], np.intp)
    notes = [f"failures are matched by {read.matched_by}"]
    if assisted := int((~is_failure).sum()):
        notes.append(
            f"not counted: {counted(assisted, 'event')} of assistance, which is no failure"
        )
    return FailureList(bank=bank, date=dates, loss=loss, assets=assets).take(is_failure), notes
