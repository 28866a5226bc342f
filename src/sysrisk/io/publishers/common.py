"""What the publishers' readers share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sysrisk._notes import Note
from sysrisk._types import Floats
from sysrisk.io.cells.headers import Header
from sysrisk.io.tables.kinds.income import so_far_note, years_over_so_far
from sysrisk.io.tables.table import Table
from sysrisk.model.arguments.units import Unit

USD_THOUSANDS, EUR_MILLIONS = Unit(3, "USD"), Unit(6, "EUR")
REPOS = {
    "interbank_assets": Note(
        "interbank business is federal funds and repos, with any party", subject="interbank"
    )
}


def published(
    table: Table, fields: Mapping[str, Any], unit: Unit, meanings: Mapping[str, str]
) -> Table:
    """Put the columns `fields` ahead of the table's own, in place of any that spell the same.

    `meanings` says what a field is made of.
    """
    kept = [
        i for i, header in enumerate(table.headers) if (header.field or header.key) not in fields
    ]
    columns = [as_cells(values) for values in fields.values()]
    return replace(
        table,
        headers=[*map(Header.of, fields), *(table.headers[i] for i in kept)],
        columns=columns + [table.columns[i] for i in kept],
        unit=unit,
        is_published=True,
        meanings=meanings,
    )


def as_cells(values: Sequence[Any] | Floats) -> list[Any]:
    """Return a column with blanks for NaN."""
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    return ["" if cell != cell else cell for cell in listed]


def yearly_income(so_far: Floats, dates: Sequence[str]) -> tuple[Floats, dict[str, str]]:
    """Return net income for the year so far as a whole year's, and its meaning if it needs one."""
    days = np.array(dates, "datetime64[D]")
    notes = so_far_note("net_income", days)
    return so_far * years_over_so_far(days), {"net_income": notes[0]} if notes else {}


def distinct_names(ids: Sequence[str], names: Sequence[str], dates: Sequence[Any]) -> list[str]:
    """Give each bank its latest name, and its id as well where several banks share that."""
    latest = dict.fromkeys(ids, "")
    for row in sorted(range(len(ids)), key=dates.__getitem__):
        latest[ids[row]] = names[row] or latest[ids[row]]
    times = Counter(name.casefold() for name in latest.values())
    by_id = {
        key: f"{name} ({key})" if name and times[name.casefold()] > 1 else name or key
        for key, name in latest.items()
    }
    return [by_id[key] for key in ids]


def first_known(*columns: Floats) -> Floats:
    """Return for each row the first value that is not NaN."""
    known = columns[0]
    for column in columns[1:]:
        known = np.where(np.isnan(known), column, known)
    return known
