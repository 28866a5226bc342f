"""Read a panel: one long file, or a wide file for each field."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import InputError
from sysrisk.io.banks import factor_arguments, spread_pds
from sysrisk.io.dates import read_dates
from sysrisk.io.fields import TOTAL, Fields
from sysrisk.io.matrices import as_correlation, unified
from sysrisk.io.table import FileOptions, Source, Table, for_other_files
from sysrisk.model.panel import PANEL_RANGES, Panel
from sysrisk.model.validation import AMOUNT, FRACTION, choice, listing, number

RANGES = PANEL_RANGES | {"rwa": AMOUNT, "spread": AMOUNT}
FIELDS = ("date", "name", "factor", *RANGES)
Cells = tuple[Any, list[str], Floats]  # the date, bank and value of each cell


def read_panel(
    source: Source | None = None,
    correlation: Any = None,
    *,
    wide: Mapping[str, Source] | None = None,
    banks: Source | None = None,
    columns: Mapping[str, str] | None = None,
    minimum_ratio: float = 0.08,
    lgd: float | None = None,
    loading: float | None = None,
    options: FileOptions | None = None,
) -> Panel:
    """Read a system over time. Blank cells are gaps; see `Panel`.

    Parameters
    ----------
    source : path, optional
        The long form: a row for each `date` and `name`, with `pd` (or a CDS `spread`) and `ead`,
        and optionally `lgd, loading, factor, capital`, and `minimum_capital` or `rwa`.
    wide : mapping, optional
        Instead or as well, a file for each field, with dates down the side and banks across.
    banks : path, optional
        A file with each bank's `name` and `factor`.
    minimum_ratio : float
        The minimum capital as a share of `rwa`.
    correlation, columns, lgd, loading, options
        As for `read_system`.
    """
    correlation = as_correlation(correlation, options)
    cells: dict[str, Cells] = {}
    assumed: list[str] = []
    long = None if source is None else Fields(Table.read(source, options, columns), FIELDS, columns)
    if long:
        cells |= _long_cells(long, assumed)
    for field, file in (wide or {}).items():
        key = "pd" if choice("A key of wide", field, RANGES) == "spread" else field
        cells[key] = _wide_cells(Fields(Table.read(file, for_other_files(options))), field, assumed)
    if lacking := [key for key in ("pd", "ead") if key not in cells]:
        raise InputError(
            f"The panel has no {' and no '.join(lacking)}; give a column or a wide file."
        )

    dates = np.unique(np.concatenate([each[0] for each in cells.values()]))
    position = {name: index for index, name in enumerate(dict.fromkeys(cells["pd"][1]))}
    given: dict[str, Any] = {}
    for key, (days, names, values) in cells.items():
        if unknown := [repr(name) for name in dict.fromkeys(names) if name not in position]:
            raise InputError(f"There is {key} for {listing(unknown)}, but no pd. Check the names.")
        given[key] = np.full((len(dates), len(position)), np.nan)
        given[key][np.searchsorted(dates, days), [position[name] for name in names]] = values
    rwa = given.pop("rwa", None)
    if rwa is not None and "minimum_capital" not in given:
        given["minimum_capital"] = number("minimum_ratio", minimum_ratio, FRACTION) * rwa
        assumed.append(f"minimum capital is {minimum_ratio:.4g} of RWA")
    given |= {key: x for key, x in (("lgd", lgd), ("loading", loading)) if x is not None}
    listed = long if banks is None else Fields(Table.read(banks, for_other_files(options)))
    given |= (
        _factors(listed, list(position), correlation) if listed else {"correlation": correlation}
    )
    return Panel(dates, **given, names=list(position), assumptions=dict.fromkeys(assumed))


def _values(fields: Fields, column: int, field: str, assumed: list[str]) -> Floats:
    if field != "spread":
        return fields.numbers(column, RANGES[field], gaps=True)
    implied = spread_pds(fields, column, gaps=True)
    assumed.append(implied.assumption)
    return implied.pd


def _once(fields: Fields, column: int, keys: list[Any], what: str) -> None:
    first: dict[Any, int] = {}
    for row, key in enumerate(keys if not fields.faults else ()):
        if first.setdefault(key, row) != row:
            fields.fault(row, column, f"row {fields.table.rows[first[key]]} has the same {what}")


def _long_cells(fields: Fields, assumed: list[str]) -> dict[str, Cells]:
    date, name = fields.need("date"), fields.need("name")
    days, names = read_dates(fields, date), fields.names(np.full(len(fields.table.rows), np.nan))
    names = unified(names or [])
    _once(fields, name, list(zip(days.tolist(), names, strict=True)), "date and bank")
    found = {key: column for key in RANGES if (column := fields.find(key)) is not None}
    found.pop("spread" if "pd" in found else "", None)
    fields.same_scale(
        found[key] for key in found.keys() & {"ead", "rwa", "capital", "minimum_capital"}
    )
    cells = {
        key.replace("spread", "pd"): (days, names, _values(fields, column, key, assumed))
        for key, column in found.items()
    }
    fields.finish()
    assumed += fields.table.notes
    return cells


def _wide_cells(fields: Fields, field: str, assumed: list[str]) -> Cells:
    table = fields.table
    date = next((i for i, header in enumerate(table.headers) if header.field == "date"), 0)
    remarks = [
        index
        for index, cells in enumerate(table.columns)
        if not any(re.search(r"\d", str(cell)) for cell in cells) and index != date
    ]
    assumed += [f"{table.headers[i].text!r} in {table.source} has no numbers" for i in remarks]
    used = [index for index in range(len(table.headers)) if index not in (date, *remarks)]
    names = [re.sub(r"\s*\((%|bps?)\)$", "", table.headers[index].text) for index in used]
    if odd := [repr(x) for x in names if not x or names.count(x) > 1 or TOTAL.fullmatch(x)]:
        raise InputError(
            f"{table.source}: the headers {listing(odd)} are blank, repeated or totals."
        )
    days = read_dates(fields, date)
    _once(fields, date, days.tolist(), "date")
    fields.common_unit = table.headers[date].unit
    values = [_values(fields, index, field, assumed) for index in used]
    fields.finish()
    assumed += table.notes
    return np.tile(days, len(names)), [name for name in names for _ in days], np.ravel(values)


def _factors(fields: Fields, names: list[str], correlation: Any) -> dict[str, Any]:
    """Return the factor arguments by bank, from a table with one or more rows for each."""
    arguments = factor_arguments(fields, correlation)
    if "factor" in arguments:
        column = fields.need("name")
        own: dict[str, Any] = {}
        for row, name in enumerate(unified(fields.text(column))):
            if not np.array_equal(
                own.setdefault(name, arguments["factor"][row]), arguments["factor"][row]
            ):
                fields.fault(row, column, "the bank has another factor in an earlier row")
        if lacking := [repr(name) for name in names if name not in own]:
            raise InputError(f"{fields.table.source} gives no factor for {listing(lacking)}.")
        arguments["factor"] = [own[name] for name in names]
    fields.finish()
    return arguments
