"""Read banks' reports of many dates, each date as a file of banks would be."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sysrisk._notes import counted, facts_of
from sysrisk._types import Source
from sysrisk.calibration.failures.sample import Reports
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.carrying import unread_columns
from sysrisk.io.banktable.pds.accounts import take_accounts
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.opening import open_table
from sysrisk.io.tables.kinds.dates import read_dates
from sysrisk.io.tables.table import Table
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.identifiers import as_ids
from sysrisk.model.arguments.labelled import unified
from sysrisk.model.arguments.units import Unit, shifted
from sysrisk.model.fields import BANK_FIELDS, IDS
from sysrisk.model.parts.further import FurtherColumns

OPTIONAL = ("capital", "rwa")


class ReportsRead(NamedTuple):
    """Reports, and what was assumed. `numbers` has each bank's number by its id, `matched_by`."""

    reports: Reports
    notes: list[str]
    numbers: Mapping[str, int]
    matched_by: str


def read_reports(
    source: Source, keys: Sequence[str], reading: Reading, ids: Sequence[str] = IDS
) -> ReportsRead:
    """Read the amounts `keys` of each bank and date. The first of `ids` there tells a bank."""
    table, reading = open_table(source, reading, panel=True)
    whole = Fields(table, BANK_FIELDS, reading.columns)
    matched_by = next((key for key in ids if whole.find(key) is not None), None)
    if matched_by is None:
        raise InputError(
            f"{table.source} needs a column that tells the banks: {listing(ids)}.",
            code="missing-column",
        )
    parts, days, labels, notes, unit, gone = [], [], list[str](), list[str](), Unit(), list[str]()
    for day, rows in _by_date(whole):
        banks = BankTable(rows, reading)
        take_accounts(banks, keys)
        banks.settle()
        facts = facts_of(banks.notes)
        stated = facts.get("unit", Unit())
        if (unit := unit or stated).clashes(stated):
            raise InputError(
                f"{table.source} is in {unit}, but on {day} in {stated}.", code="bad-unit"
            )
        unread = [key for key in OPTIONAL if key not in keys]
        amounts = dict(FurtherColumns(unread_columns(banks, unread, banks.amounts, banks.kept)))
        amounts |= {key: banks.values[key] for key in keys}
        parts.append({key: shifted(x, stated.shift_to(unit)) for key, x in amounts.items()})
        cells = rows.columns[banks.need(matched_by)]
        labels += _checked_ids(as_ids(cells[x] for x in banks.kept.tolist()), banks, matched_by)
        days.append(np.full(len(banks.kept), day))
        gone += [bank["name"] for bank in facts.get("left_out", ())]
        of_one_date = ("date", "left_out", "clipped")
        notes += [x for x in banks.assumptions() if facts_of([x]).keys().isdisjoint(of_one_date)]
        if clipped := facts.get("clipped"):
            notes.append(f"{counted(len(clipped), 'report')} of {day} had a value clipped")
    if gone:
        notes.append(
            f"left out, since data is missing or out of range ({len(gone):,} of "
            f"{len(gone) + len(labels):,} reports): {listing(list(dict.fromkeys(gone)))}"
        )
    labels = unified(labels)
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    amounts = {
        key: np.concatenate([part.get(key, part[keys[0]] * np.nan) for part in parts])
        for key in dict.fromkeys(key for part in parts for key in part)
    }
    reports = Reports(
        bank=np.array([numbers[label] for label in labels]),
        date=np.concatenate(days),
        amounts=amounts,
        unit=unit,
        country="US" if table.is_published and unit.currency == "USD" else "",
    )
    return ReportsRead(reports, list(dict.fromkeys(notes)), numbers, matched_by)


def _by_date(fields: Fields) -> Iterator[tuple[np.datetime64, Table]]:
    table, days = fields.table, read_dates(fields, fields.need("date", " to date the reports"))
    fields.finish()
    for day in np.unique(days):
        rows = np.flatnonzero(days == day).tolist()
        columns = [[cells[row] for row in rows] for cells in table.columns]
        yield day, replace(table, columns=columns, rows=[table.rows[x] for x in rows], warnings=[])


def _checked_ids(labels: list[str], banks: BankTable, key: str) -> list[str]:
    """Refuse ids by which one date's banks cannot be told apart."""
    distinct, times = np.unique(labels, return_counts=True)
    if unclear := [repr(x) for x in distinct[(times > 1) | (distinct == "")].tolist()]:
        raise InputError(
            f"{banks.table.source} has the {key} {listing(unclear)} blank or more than once on "
            f"{banks.last_day}. Give each bank an id of its own, and one row for each date."
        )
    return labels
