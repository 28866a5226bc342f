"""Read a history of bank failures."""

from collections.abc import Mapping
from typing import NotRequired, TypedDict

import numpy as np

from sysrisk._notes import counted
from sysrisk._types import Flags, Floats, Ints, Source
from sysrisk.errors import InputError
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.tables.dates import read_dates
from sysrisk.io.tables.money import amounts_by_field
from sysrisk.io.tables.table import FileOptions, Table, for_other_files
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import code, match_labels
from sysrisk.model.fields import IDS

FDIC = {"loss": "COST", "total_assets": "QBFASSET", "date": "FAILDATE", "kind": "RESTYPE"}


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
    options: FileOptions | None = None,
) -> Failures:
    """Return the first arguments of `calibration.fit_lgd`, from `loss, total_assets, date`.

    Rows whose optional `kind` is "assistance" were no failure. The FDIC's own headers are known.
    Losses are converted to the unit of the assets, which is the `unit` to give `fit_lgd`.

    Parameters
    ----------
    source, columns, units, options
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
    fields = _opened(source, options, columns, units)
    money = {field: fields.need(field) for field in ("total_assets", "loss")}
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


def _opened(
    source: Source,
    options: FileOptions | None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> Fields:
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
    fields = _opened(source, for_other_files(banks.reading.options))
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
