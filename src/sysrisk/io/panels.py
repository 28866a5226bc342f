"""Read a panel: one long file, or a wide file for each field."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sysrisk.errors import InputError, listing
from sysrisk.io.factors import factor_arguments
from sysrisk.io.fields import Fields, checked_units
from sysrisk.io.grids import Grids
from sysrisk.io.matrices import as_correlation
from sysrisk.io.rows import FIELDS
from sysrisk.io.series import Series, long_series, renamed, wide_series
from sysrisk.io.spreads import hazard_pd
from sysrisk.io.table import FileOptions, Source, Table, for_other_files
from sysrisk.model.labelled import match_labels
from sysrisk.model.panel import PANEL_RANGES, Panel
from sysrisk.model.validation import FRACTION, choice, number

OVER_TIME = (*PANEL_RANGES, "rwa", "spread")


def read_panel(
    source: Source | None = None,
    correlation: Any = None,
    *,
    wide: Mapping[str, Source | Sequence[Source]] | None = None,
    banks: Source | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    rename: Mapping[str, str] | None = None,
    fill_gaps: int = 0,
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
        Instead or as well, a file or a list of files for each field, with dates down the side and
        banks across.
    banks : path, optional
        A file with each bank's `name` and `factor`.
    minimum_ratio : float
        The minimum capital as a share of `rwa`.
    rename : mapping, optional
        The bank that a ticker, or another name in some of the files, stands for.
    fill_gaps : int
        As for `Panel`.
    correlation, columns, units, lgd, loading, options
        As for `read_system`.
    """
    correlation = as_correlation(correlation, options)
    units, assumed = dict(units or {}), []
    given: dict[str, Any] = {"lgd": lgd, "loading": loading}
    long, by_row, by_column = None, [], list[Series]()
    if source is not None:
        long = Fields(Table.read(source, options, columns), FIELDS, columns)
        wanted = [field for field in OVER_TIME if given.get(field) is None]
        wanted = [x for x in wanted if x != "spread" or long.find("pd") is None]
        long.units = {x: y for x, y in checked_units(units).items() if long.find(x) is not None}
        by_row = long_series(long, wanted)
        long.finish()
        assumed += [*long.table.notes, *long.notes]
    for field, files in (wide or {}).items():
        choice("A key of wide", field, OVER_TIME)
        for file in files if isinstance(files, list | tuple) else [files]:
            table = Table.read(file, for_other_files(options), dated=True)
            series, notes = wide_series(table, field, {x: units[x] for x in units.keys() & {field}})
            by_column, assumed = by_column + series, assumed + notes
    found = {series.field for series in by_row + by_column}
    if idle := sorted(units.keys() - found):
        raise InputError(f"A unit for {listing(idle)} cannot apply: the panel has no such field.")
    if lacking := ["pd"] * found.isdisjoint({"pd", "spread"}) + ["ead"] * ("ead" not in found):
        raise InputError(
            f"The panel has no {' and no '.join(lacking)}; give a column or a wide file."
        )
    grids = Grids.of(*renamed([by_row, by_column], rename or {}))
    values = grids.values
    if "spread" in values:
        grids.zeros_as_gaps("spread")
        implied, note = hazard_pd(values.pop("spread"))
        values["pd"] = np.where(
            np.isnan(values.get("pd", grids.blank())), implied, values.get("pd", 0)
        )
        assumed.insert(0, note)
    if unknown := [
        repr(grids.names[i]) for i in np.flatnonzero(np.isnan(values["pd"]).all(axis=0))
    ]:
        raise InputError(
            f"There is no pd for {listing(unknown)}. Match tickers to names with --rename."
        )
    rwa = values.pop("rwa", None)
    if rwa is not None and "minimum_capital" not in values:
        values["minimum_capital"] = number("minimum_ratio", minimum_ratio, FRACTION) * rwa
        assumed.append(f"minimum capital is {minimum_ratio:.4g} of RWA")
    given = values | {key: value for key, value in given.items() if value is not None}
    listed = long if banks is None else Fields(Table.read(banks, for_other_files(options)))
    given |= _factors(listed, grids.names, correlation) if listed else {"correlation": correlation}
    assumed = list(dict.fromkeys(assumed + grids.notes))
    return Panel(grids.dates, **given, names=grids.names, fill_gaps=fill_gaps, assumptions=assumed)


def _factors(fields: Fields, names: list[str], correlation: Any) -> dict[str, Any]:
    """Return the factor arguments by bank, from a table with one or more rows for each."""
    arguments = factor_arguments(fields, correlation)
    if "factor" in arguments:
        column = fields.need("name")
        own: dict[str, Any] = {}
        for row, name in enumerate(match_labels(fields.text(column), names)):
            if not np.array_equal(
                own.setdefault(name, arguments["factor"][row]), arguments["factor"][row]
            ):
                fields.fault(row, column, "the bank has another factor in an earlier row")
        if lacking := [repr(name) for name in names if name not in own]:
            raise InputError(f"{fields.table.source} gives no factor for {listing(lacking)}.")
        arguments["factor"] = [own[name] for name in names]
    fields.finish()
    return arguments
