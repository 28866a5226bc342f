"""Bring a column that is for another period to one year: PDs, and revenues."""

import re

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.io.cells.timing import LIFETIME, pd_period_in_title, period_in
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.model.arguments.periods import period_text

_OF_ONE_PERIOD = re.compile(r"marginal|forward|conditional|incremental", re.IGNORECASE)


def period_of(
    fields: ColumnFinder, column: int, field: str, in_title: float | None = None
) -> float:
    """Return the years that a column is for: by its header, else by the title, else 1."""
    header = fields.table.headers[column].text
    years = period_in(header) or in_title or 1.0
    if years == LIFETIME or (years > 1 and _OF_ONE_PERIOD.search(header)):
        kind = "a lifetime" if years == LIFETIME else "one of several years"
        raise InputError(
            f"{fields.table.source}: {header!r} is for {kind}, so its horizon is not known, and "
            f"{field} must be brought to one year. Choose a one-year column with --column "
            f"{field}=HEADER; or, if all rows have one horizon, head it '{field} (5y)', say."
        )
    if period_in(header):
        fields.forget_remarks(column)
        if years == 1 and fields.table.headers[column].remarks:
            fields.notes.append(f"{header!r} is for one year")
    return years


def one_year_pds(fields: ColumnFinder, column: int, pds: Floats) -> Floats:
    """Return the one-year PDs that compound to a column's over its horizon."""
    years = period_of(fields, column, "pd", pd_period_in_title(fields.table.title))
    if years == 1:
        return pds
    fields.notes.append(
        f"pd is given over {period_text(years)}, and is converted to one year at a constant "
        "hazard rate"
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(-np.expm1(np.log1p(-pds) / years))
