"""The FFIEC's bulk call reports: a tab-separated file for each schedule, keyed by IDRSSD."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.io.formats import delimited
from sysrisk.io.formats.archives import File
from sysrisk.io.publishers.common import (
    REPOS,
    USD_THOUSANDS,
    distinct_names,
    first_known,
    published,
    yearly_income,
)
from sysrisk.io.tables.table import FileOptions, Table
from sysrisk.model.arguments.dates import parse

# Consolidated figures go before those of domestic offices. Capital moved from RCFD and RCON to
# RCFA and RCOA in 2014 and 2015. RCFW, the advanced approaches, is not comparable across banks.
PREFIXES = ("RCFD", "RCFA", "RCON", "RCOA")
ITEMS = {
    "2170": "total assets",
    "3210": "equity",
    "3792": "total capital",
    "8274": "tier 1 capital",
    "A223": "risk-weighted assets",
    "1403": "loans that do not accrue",
    "1407": "loans 90 days overdue",
    "2200": "deposits",
    "5597": "uninsured deposits, which the larger banks estimate",
    "F049": "deposits in accounts up to the limit of insurance",
    "F052": "the number of accounts above it",
    "F045": "retirement deposits in accounts up to the limit",
    "F048": "the number of retirement accounts above it",
    "B987": "federal funds sold",
    "B989": "reverse repos",
    "1350": "both, until 2001",
    "B993": "federal funds bought",
    "B995": "repos",
    "2800": "both, until 2001",
}
LABELS = {
    "Financial Institution Name": "name",
    "Financial Institution State": "state",
    "FDIC Certificate Number": "cert",
}
WANTED = {
    *(prefix + item for prefix in PREFIXES for item in ITEMS),
    "RCFN2200",
    "RIAD4340",
    *LABELS,
}
WHOLE = "Pass the whole download, as the zip or the unpacked folder"
LACKING = {
    "noncurrent_loans": f"schedule RC-N is missing, or has no totals 1403 and 1407, as in older "
    f"quarters. {WHOLE}, or take the FDIC's export",
    "net_income": f"schedule RI is missing. {WHOLE}",
    "covered_deposits": f"schedule RC-O is missing. {WHOLE}; or pass --column "
    "covered_deposits=domestic_deposits to count all of those, which overstates the payouts",
}
COVERED = (
    "covered deposits are domestic deposits less the bank's estimate of uninsured ones, or else "
    "its accounts up to the limit of insurance"
)
# In USD thousands. Call reports took up the higher limit in this quarter; for retirement accounts
# it has held since they were first reported.
LIMIT, EARLIER_LIMIT, LIMIT_RAISED = 250, 100, "2009-09-30"
_KEYED = re.compile(rb'(\xef\xbb\xbf)?"?IDRSSD"?\t')
Bank = tuple[str, str]  # the quarter's last day, and the IDRSSD


def read(files: Sequence[File], source: str, options: FileOptions) -> Table | None:
    """Return a row for each bank and quarter; None if no file is a schedule."""
    cells: dict[Bank, dict[str, str]] = {}
    for file in files:
        if _KEYED.match(data := file.read()):
            _add_schedule(cells, data, file.name, options)
    if not cells:
        return None
    banks = list(cells)

    def code(mnemonic: str) -> Floats:
        return np.array([float(cells[bank].get(mnemonic, "nan")) for bank in banks])

    def item(number: str, prefixes: Sequence[str] = PREFIXES) -> Floats:
        return first_known(*(code(prefix + number) for prefix in prefixes))

    def funds(first: str, second: str, both: str) -> Floats:
        parts = np.array([item(first), item(second)])
        return np.where(np.isnan(parts).all(axis=0), item(both), np.nansum(parts, axis=0))

    dates, ids = zip(*banks, strict=True)
    labels = {field: [cells[bank].get(x, "") for bank in banks] for x, field in LABELS.items()}
    rwa, capital = item("A223"), item("3792")
    fields: dict[str, Any] = {
        "name": distinct_names(ids, labels.pop("name"), dates),
        "date": dates,
        "idrssd": ids,
        **labels,
        "total_assets": first_known(item("2170", ("RCFD", "RCON")), item("2170")),
        # Banks that report a leverage ratio alone have neither total capital nor RWA.
        "capital": first_known(capital, item("8274")),
        "rwa": np.where(rwa > 0, rwa, np.nan),
        "tier1": item("8274"),
        "equity": item("3210"),
        "deposits": code("RCON2200") + np.nan_to_num(code("RCFN2200")),
        "domestic_deposits": code("RCON2200"),
        "interbank_assets": funds("B987", "B989", "1350"),
        "interbank_liabilities": funds("B993", "B995", "2800"),
    }
    for field, schedule in (("total_assets", "RC"), ("capital", "RC-R")):
        if np.isnan(fields[field]).all():
            raise InputError(
                f"{source} has call reports, but no {field}: schedule {schedule} is missing. "
                f"{WHOLE}."
            )
    income, of_income = yearly_income(code("RIAD4340"), dates)
    accounts = {"noncurrent_loans": item("1403") + item("1407"), "net_income": income}
    limit = np.where(np.array(dates) < LIMIT_RAISED, EARLIER_LIMIT, LIMIT)
    accounts["covered_deposits"] = first_known(
        # Intragroup deposits can make the estimate exceed the balance sheet's.
        np.maximum(code("RCON2200") - np.where(item("5597") > 0, item("5597"), np.nan), 0),
        item("F049") + limit * item("F052") + np.nan_to_num(item("F045") + LIMIT * item("F048")),
    )
    fields |= {field: values for field, values in accounts.items() if not np.isnan(values).all()}
    rows, notes = [f"of IDRSSD {key}" for key in ids], [f"{source} has FFIEC call reports"]
    meanings = (
        REPOS
        | of_income
        | {"covered_deposits": COVERED}
        | {"capital": "capital is total capital, or tier 1 where only that is reported"}
    )
    table = Table(source, [], [], rows, options, notes, lacking=LACKING)
    return published(table, fields, USD_THOUSANDS, meanings)


def _add_schedule(
    cells: dict[Bank, dict[str, str]], data: bytes, name: str, options: FileOptions
) -> None:
    header = re.split(rb"[\r\n]", data, maxsplit=1)[0].decode("utf-8-sig", "replace")
    codes = [code.strip('" ') for code in header.split("\t")]
    wanted = {index: code for index, code in enumerate(codes) if code in WANTED}
    if not wanted:
        return
    stamp = re.search(r"(?<!\d)(\d\d)(\d\d)(\d{4})(?!\d)", name)
    quarter = stamp and parse("/".join(stamp.groups()), day_first=False)
    if not quarter:
        raise InputError(f"{name} states its quarter only in its name, as 12312022. Restore that.")
    lines = re.split(r"\r\n?|\n", delimited.decode(data, name, options.encoding)[0])
    seen = set()
    for number, line in enumerate(lines[1:], 2):
        row = line.split("\t")
        key = row[0].strip('" ')
        if not key:  # the header's second row, or a blank one
            continue
        if not key.isdecimal() or len(row) < len(codes) - 1 or key in seen:
            raise InputError(
                f"{name}, row {number} is cut short or repeated. Download it again.",
                code="bad-file",
            )
        seen.add(key)
        report = cells.setdefault((quarter.isoformat(), key), {})
        for index, code in wanted.items():
            cell = row[index].strip('" ') if index < len(row) else ""
            if cell not in ("", "CONF"):  # confidential
                report.setdefault(
                    code, cell if code in LABELS else _number(cell, name, number, code)
                )


def _number(cell: str, name: str, row: int, code: str) -> str:
    with suppress(ValueError):
        float(cell)
        return cell
    raise InputError(f"{name}, row {row}, column {code}: {cell!r} is no number.")
