"""Loans that are in default already: which they are, and what becomes of them."""

import re
from collections.abc import Callable, Collection
from typing import Literal, get_args

import numpy as np

from sysrisk._types import Flags, Floats
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.cells.headers import squeeze
from sysrisk.io.tables.kinds.flags import flag_of
from sysrisk.io.tables.values import Cause
from sysrisk.model.arguments.labelled import code, match_labels
from sysrisk.model.arguments.validation import choice
from sysrisk.model.parts.grades.agencies import DEFAULT, grade

InDefault = Literal["keep", "drop", "ignore"]
IN_DEFAULT: tuple[InDefault, ...] = get_args(InDefault)
_KEY = "in default"  # among a table's `values`
# Cells, as `squeeze` leaves them.
_STATUS = re.compile(
    r"(in)?default(ed)?|nonperforming|npl|npe|nonaccrual|(credit)?impaired|charged?off|chgoff"
    r"|writ(ten|e)off|stage3"
)
_STAGE = re.compile(r"(ifrs9?)?(stage|s)?0?(3|iii)([a-z].*)?|poci")
_DAYS = re.compile(r"(\d+)( days)?")
DAYS_TO_DEFAULT = 90  # Basel's, in CRE36: more than these past due


def _is_overdue(cell: str) -> bool:
    days = _DAYS.fullmatch(cell.strip())
    return days is not None and int(days[1]) > DAYS_TO_DEFAULT


#: By field, whether a cell says "in default".
_MARKS: dict[str, Callable[[str], object]] = {
    "default_flag": flag_of,
    "status": lambda cell: _STATUS.fullmatch(squeeze(cell)),
    "stage": lambda cell: _STAGE.fullmatch(squeeze(cell)),
    "days_past_due": _is_overdue,
}


def mark_defaults(banks: BankTable, rule: InDefault, live: Collection[str] | None) -> None:
    """Find the rows in default, before the table is settled. They need no PD and no grade.

    `live` has the grades of the scale in use that are no default. Without a scale it is None, and
    a bare D is left alone, as it may be the fourth of seven grades.
    """

    def is_default_grade(label: str) -> bool:
        if live is None:
            return grade(label) == DEFAULT and squeeze(label) not in ("d", "dd", "ddd")
        return grade(label) == DEFAULT and match_labels([label], live)[0] not in live

    choice("in_default", rule, IN_DEFAULT)
    tests = {"rating": is_default_grade, **({} if rule == "ignore" else _MARKS)}
    marked, headers = np.zeros(len(banks.kept), bool), []
    for field, test in tests.items():
        for column in _columns(banks, field):
            cells = banks.table.columns[column]
            if field != "rating":
                banks.used.setdefault(column, field)
            if defaults := {cell for cell in set(cells) if test(code(cell))}:
                marked |= np.fromiter(map(defaults.__contains__, cells), bool, len(cells))
                headers.append(repr(banks.table.headers[column].text))
    banks.values[_KEY] = marked
    if headers:
        banks.notes.append(f"the column {listing(headers)} shows who is in default already")
        banks.faults = [
            x
            for x in banks.faults
            if not marked[x.row]
            or x.cause is Cause.ROW
            or banks.used.get(x.column) not in ("pd", "rating")
        ]


def _columns(banks: BankTable, field: str) -> list[int]:
    """Return the column that the user chose for a field, or else all that spell it."""
    if field in banks.chosen:
        return [banks.chosen[field]]
    if field == "rating" and "rating" in banks.values:
        return [banks.need(field)]
    headers = enumerate(banks.table.headers)
    return [i for i, x in headers if x.field == field and i not in banks.chosen.values()]


def settle_defaults(banks: BankTable, rule: InDefault, pd: Floats | None = None) -> None:
    """Apply the rule to a settled table.

    A `pd` of 1 is a default too. An obligor is in default on all of its rows.
    """
    flagged = rows_in_default(banks)
    marked = flagged if pd is None else flagged | (pd == 1)
    if not (marked if rule == "drop" else flagged).any():
        return
    if (obligors := banks.values.get("obligor")) is not None:
        failed = {obligors[row] for row in np.flatnonzero(marked).tolist()} - {"", None}
        marked = marked | np.fromiter(map(failed.__contains__, obligors), bool, len(marked))
    banks.values[_KEY] = marked
    if rule == "drop":
        if marked.all():
            raise InputError(f"All of {banks.table.source} is in default; leave out --in-default.")
        banks.leave_out(marked, "it is in default already")
        return
    banks.note("in_default", "in default already, and kept with a PD of 1", marked)
    names = [banks.values["name"][row] for row in np.flatnonzero(marked).tolist()]
    message = (
        f"In default already, and kept with a PD of 1: {listing(names)}. To leave such loans out, "
        "pass --in-default drop (in_default='drop' in Python)."
    )
    if rule == "keep" and not set(_MARKS).isdisjoint(banks.used.values()):
        message += " If the file's flag tells what happened later, pass --in-default ignore."
    warn([DataWarning(message)])


def rows_in_default(banks: BankTable) -> Flags:
    """Mark the remaining rows that are in default."""
    return np.asarray(banks.values[_KEY])
