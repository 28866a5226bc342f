"""Bring income that is reported for part of a year to a whole year's."""

import re

import numpy as np

from sysrisk._types import Floats
from sysrisk.io.tables.kinds.dates import row_days
from sysrisk.io.tables.periods import period_of
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.dates import Days
from sysrisk.model.arguments.periods import period_text
from sysrisk.model.fields import MONEY

#: The FDIC's fields of income and expense, all of which count from 1 January.
_SO_FAR_CODES = re.compile(
    r"NETINC|PTAXNETINC|INTINC|EINTEXP|NIM|NONII|NONIX|NOIJ|ELNATR|(NT|DR|CR)LNLS|EQCDIV|RIAD\w{4}",
    re.IGNORECASE,
)
_SO_FAR = re.compile(r"(?<![a-z])(ytd|year.to.date)(?![a-z])", re.IGNORECASE)
_QUARTER = re.compile(r"(?<![a-z])(quarter(ly)?|qtd|NETINCQ)(?![a-z])", re.IGNORECASE)


def years_over_so_far(days: Days) -> Floats:
    """Return a year over the part of it that has passed, in whole months; 1 for an unknown date."""
    months = days.astype("datetime64[M]").astype(np.intp) % 12 + 1
    return np.where(np.isnat(days), 1.0, 12 / months)


def so_far_note(key: str, days: Days) -> list[str]:
    """Say what becomes of an amount for the year so far, unless all dates are year-ends."""
    if (years_over_so_far(days) != 1).any():
        return [f"{key} is for the year so far, and is annualised by each row's date"]
    if np.isnat(days).any():
        return [f"{key} is for the year so far, but is taken for a whole year's, as it has no date"]
    return []


def yearly_factor(fields: Fields, column: int, key: str) -> Floats | float:
    """Return what turns a column into a whole year's amounts, and note it; 1 if it is no income."""
    if key in MONEY and key != "net_income":
        return 1.0
    header = fields.table.headers[column]
    is_so_far = _SO_FAR_CODES.fullmatch(header.key) or _SO_FAR.search(header.text)
    is_quarter = _QUARTER.search(header.text) and (key == "net_income" or "inc" in header.key)
    if is_so_far or is_quarter:  # the words in the header do change something
        fields.forget_remarks(column)
    if is_so_far:
        days = row_days(fields)
        fields.notes += so_far_note(key, days)
        return years_over_so_far(days)
    if is_quarter:
        fields.notes.append(f"{key} is a quarter's, and is annualised: four times {header.text!r}")
        return 4.0
    is_plain_income = key == "net_income" and not fields.table.is_published
    if is_plain_income and (years_over_so_far(row_days(fields)) != 1).any():
        fields.notes.append(
            "net_income is taken for a whole year's, though the date is no year-end; if it is "
            "not, put (YTD) or (quarter) in its header"
        )
    return 1.0


def yearly_revenue(fields: Fields, column: int, revenue: Floats) -> Floats:
    """Return a column of revenues as one year's."""
    header = fields.table.headers[column].text
    if _SO_FAR.search(header):
        days = np.asarray(fields.as_of, "datetime64[D]")
        fields.forget_remarks(column)
        fields.notes += so_far_note("revenue", days)
        return revenue * years_over_so_far(days)
    years = 0.25 if _QUARTER.search(header) else period_of(fields, column, "revenue")
    if years != 1:
        fields.forget_remarks(column)
        fields.notes.append(f"revenue is for {period_text(years)}, and is converted to a year's")
    return revenue / years
