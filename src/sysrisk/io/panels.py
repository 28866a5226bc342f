"""Read a panel: a long file or a publisher's downloads, or wide files for each field."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from sysrisk._notes import Note
from sysrisk._types import FilePath, Floats, Matrix, Source, When
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.choosing import chosen_rows, excluded
from sysrisk.io.banktable.factors import FactorColumns, factor_columns
from sysrisk.io.banktable.pds.derivation import RECOVERY, Derivation, PdSource
from sysrisk.io.banktable.pds.grading import PdScale, with_scaled_pds
from sysrisk.io.banktable.reading import Choices, Reading
from sysrisk.io.banktable.subject import subject_of
from sysrisk.io.history.calendar import Calendar, Period
from sysrisk.io.history.classes import class_loadings
from sysrisk.io.history.gathering import gather
from sysrisk.io.history.grids import Grids
from sysrisk.io.history.prices import Returns, factor_labels, with_fallback
from sysrisk.io.history.timeline import Timeline
from sysrisk.io.mapping.applying import with_grades
from sysrisk.io.opening import open_table
from sysrisk.io.tables.matrices import as_correlation
from sysrisk.io.tables.table import FileOptions, Table, for_other_files
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.arguments.validation import FRACTION, number
from sysrisk.model.fields import BANK_FIELDS, RANGES
from sysrisk.model.panel import PANEL_RANGES, Panel
from sysrisk.model.parts.basel import financial_loading
from sysrisk.model.parts.gaps import ever, interpolated
from sysrisk.model.parts.symbol import Symbol
from sysrisk.model.sheets import REQUIRED_RATIO, Missing

if TYPE_CHECKING:
    from sysrisk.calibration.failures.model import FailureModel


def read_panel(
    source: Source | None = None,
    correlation: Source | Matrix | None = None,
    *,
    wide: Mapping[str, Source | Sequence[Source]] | None = None,
    banks: Source | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    rename: Mapping[str, str] | None = None,
    since: When | None = None,
    until: When | None = None,
    every: Period | None = None,
    fill_gaps: int = 0,
    missing: Missing = "error",
    minimum_ratio: float = REQUIRED_RATIO,
    lgd: float | None = None,
    loading: float | None = None,
    symbol: Symbol | None = None,
    pd_from: PdSource | None = None,
    pd_scale: Source | Mapping[Any, float] | None = None,
    recovery: float = RECOVERY,
    prices: Source | None = None,
    window: int | None = None,
    usd_rate: float | None = None,
    calibration: "FilePath | FailureModel | None" = None,
    asset_class: str | None = None,
    options: FileOptions | None = None,
    **choices: Unpack[Choices],
) -> Panel:
    """Read a system over time. Blank cells are gaps; see `Panel`.

    Parameters
    ----------
    source : path or list of paths, optional
        The long form: a row for each `date` and `name`, with the fields of `read_system`, and
        optionally `minimum_capital` or `rwa`. Or several of a publisher's downloads, or a folder
        with a file for each bank.
    correlation, columns, units, missing, lgd, loading, symbol, pd_from, recovery, usd_rate
        As for `read_system`.
    pd_scale : path, data frame or mapping, optional
        As for `read_system`, for the grades of the long form.
    wide : mapping, optional
        Instead or as well, for each field a file, or a list of files, with dates down the side
        and banks across; or a folder with a file for each bank. A column that lacks a required
        field, such as an index, is no bank.
    banks : path, optional
        A file with each bank's `name`, and its `factor`, `lgd`, `loading`, `asset_class` or
        fields to choose by.
    rename : mapping, optional
        The bank that a ticker in a wide file stands for.
    since, until : date or str, optional
        The first and last date or period to keep.
    every : {"day", "week", "month", "quarter", "year"}, optional
        Keep one date in each, with the banks' last PDs in it.
    fill_gaps : int
        As for `Panel`.
    minimum_ratio : float
        The minimum capital as a share of `rwa`.
    prices, window : optional
        Fit loadings and factor correlations to share prices: once, over the dates from `since` to
        `until`; or at each date, to the latest `window` returns.
    calibration : "us", path or FailureModel, optional
        As for `read_system`, with the LGD fixed at its mean given default.
    asset_class, options, **choices
        As for `read_system`.

    Returns
    -------
    Panel

    Examples
    --------
    >>> days = {"date": ["2020-01-30", "2020-01-31", "2020-02-03"]}
    >>> wide = {"pd": days | {"A": [0.01, 0.02, 0.03]}, "ead": {"date": [2019], "A": [5]}}
    >>> read_panel(wide=wide, every="month").pd.tolist()
    [[0.02], [0.03]]
    """
    reading = Reading(
        columns=columns, units=units, banks=banks, missing=missing, options=options, **choices
    )
    derivation = Derivation(
        lgd=lgd,
        loading=loading,
        symbol=symbol,
        pd_from=pd_from,
        recovery=recovery,
        prices=prices,
        window=window,
        rename=rename,
        usd_rate=usd_rate,
        calibration=calibration,
        pd_scale=pd_scale,
        asset_class=asset_class,
    )
    calendar = Calendar.of(since, until, every, options.day_first if options else None)
    return open_panel(
        source, wide, reading, correlation, derivation, calendar, fill_gaps, minimum_ratio
    )


def open_panel(
    source: Source | None,
    wide: Mapping[str, Source | Sequence[Source]] | None,
    reading: Reading,
    correlation: Source | Matrix | None,
    derivation: Derivation,
    calendar: Calendar,
    fill_gaps: int,
    minimum_ratio: float,
) -> Panel:
    """Do the same for options that are checked."""
    table, banks = None, reading.banks
    if source is None and reading.mapping is not None:
        raise InputError(
            "mapping (--mapping) cannot apply to wide files alone; leave it out.",
            code="conflicting-options",
        )
    if source is not None:  # with wide files too, `banks` serves them all, and is not joined
        table, rest = open_table(
            source, replace(reading, banks=None if wide else banks), panel=True
        )
        reading = replace(rest, banks=banks if wide else None)
    return panel_of(
        table, wide or {}, reading, correlation, derivation, calendar, fill_gaps, minimum_ratio
    )


def panel_of(
    table: Table | None,
    wide: Mapping[str, Source | Sequence[Source]],
    reading: Reading,
    correlation: Source | Matrix | None = None,
    derivation: Derivation = Derivation(),  # noqa: B008
    calendar: Calendar = Calendar(),  # noqa: B008
    fill_gaps: int = 0,
    minimum_ratio: float = REQUIRED_RATIO,
) -> Panel:
    """Build the panel of an opened long table, of wide files, or of both."""
    notes: list[str] = []
    derivation = with_grades(derivation, reading, notes)
    if derivation.pd_scale is not None and table is not None:
        scale = PdScale.read(derivation.pd_scale, reading.options)
        table = with_scaled_pds(table, reading, scale)
        derivation = replace(derivation, pd_scale=None, pd_from="pd")
    grids, origins, long = gather(table and table.noting(*notes), wide, reading, derivation)
    listed = long
    derivation.check(origins[-1], correlation)
    if reading.banks is not None:
        listed = Fields(Table.read(reading.banks, for_other_files(reading.options)), BANK_FIELDS)
        _add_constants(grids, listed, derivation)
    _choose(grids, listed, reading)
    timeline = Timeline(grids, reading, derivation, calendar)
    timeline.derive_sizes()
    returns = None if derivation.prices is None else Returns.read(derivation, grids.names, reading)
    timeline.derive_pds(origins, returns)
    values = grids.values
    if derivation.calibrated:
        timeline.derive_losses(derivation.calibrated)
        first = grids.dates[~np.isnan(values["pd"]).all(axis=1)][:1]
        derivation.calibrated.check_fit(grids.notes, first[0] if len(first) else None, listed)
    if "rwa" in values and "minimum_capital" not in values:
        values["minimum_capital"] = number("minimum_ratio", minimum_ratio, FRACTION) * values["rwa"]
        grids.notes.append(f"minimum capital is {minimum_ratio:.4g} of RWA")
    elif minimum_ratio != REQUIRED_RATIO:
        raise InputError(
            "minimum_ratio cannot apply: the minimum capital follows from no rwa.",
            code="conflicting-options",
        )
    timeline.drop_unknown()

    correlation = as_correlation(correlation, reading.options)
    given = _factors(listed, grids.names, correlation) if listed else FactorColumns(correlation)
    amounts: dict[str, Any] = {key: values[key] for key in PANEL_RANGES if key in values}
    amounts |= {key: x for key in ("lgd", "loading") if (x := getattr(derivation, key)) is not None}
    loading = amounts.pop("loading", None)
    pd = interpolated(grids.dates, values["pd"])  # also where gaps are to be filled
    if loading is None:
        classed = next((x for x in (listed, long) if x and x.find("asset_class") is not None), None)
        if classed or derivation.asset_class is not None:
            loading, said = class_loadings(grids, pd, classed or long, derivation)
        else:
            assets = timeline.filled("total_assets" if "total_assets" in values else "ead")
            is_published = bool(table and table.is_published)
            loading, said = derivation.basel_loading(
                pd, assets, grids.notes, is_published=is_published
            )
        grids.notes = grids.notes + (said if returns is None else [])
    if returns is not None:
        other = financial_loading(pd) if loading is None else loading
        given = _fitted(grids, returns, given, other, derivation.window, calendar)
        loading = given.loading
    return Panel(
        grids.dates,
        **amounts,
        loading=loading,
        factor=given.factor,
        factor_names=given.names,
        correlation=given.correlation,
        names=grids.names,
        fill_gaps=fill_gaps,
        assumptions=dict.fromkeys(grids.notes),
        subject=subject_of(table, reading) if table else reading.subject,
    )


def _rows_of(fields: Fields, names: list[str]) -> dict[str, list[int]]:
    """Return the rows of each bank in a table that has one or more for each."""
    rows: dict[str, list[int]] = {name: [] for name in names}
    for row, name in enumerate(match_labels(fields.text(fields.need("name"), "name"), names)):
        rows.get(name, []).append(row)
    return rows


def _add_constants(grids: Grids, listed: Fields, derivation: Derivation) -> None:
    """Take the LGDs and loadings that a file of banks has, unless something else gives them."""
    for key in derivation.from_file:
        column = listed.find(key)
        if column is not None and key not in grids.values:
            rates = listed.rates(column, key, RANGES[key], gaps=True)
            rows = _rows_of(listed, grids.names).values()
            constants = [rates[each[0]] if each else np.nan for each in rows]
            grids.values[key] = np.tile(constants, (len(grids.dates), 1))


def _choose(grids: Grids, listed: Fields | None, reading: Reading) -> None:
    """Keep the banks that `where` and `exclude` leave, by each one's last row in the table."""
    if not (reading.where or reading.exclude):
        return
    if listed is None and reading.where:
        raise InputError("where (--where) needs a long file or a file of banks, with that column.")
    rows = _rows_of(listed, grids.names) if listed else {}
    if listed and all(rows.values()):
        chosen, notes = chosen_rows(listed, reading)
        kept = np.array([chosen[bank_rows[-1]] for bank_rows in rows.values()])
    elif listed and reading.where:
        lacking = listing([repr(name) for name, bank_rows in rows.items() if not bank_rows])
        raise InputError(f"{listed.table.source} has no row for {lacking}, to choose them by.")
    else:
        kept = ~excluded([grids.names], reading.exclude, "The panel")
        notes = [f"excluded: {listing(list(map(str, reading.exclude)))}"]
    if not kept.any():
        raise InputError(
            "No bank is left of the panel; choose less narrowly.", code="too-little-data"
        )
    grids.keep_banks(kept)
    grids.notes += notes


def _factors(fields: Fields, names: list[str], correlation: Matrix | None) -> FactorColumns:
    """Return the factors by bank, from a table with one or more rows for each."""
    columns_read = factor_columns(fields, correlation)
    if (factor := columns_read.factor) is not None:
        rows = _rows_of(fields, names)
        if lacking := [repr(name) for name, bank_rows in rows.items() if not bank_rows]:
            raise InputError(f"{fields.table.source} gives no factor for {listing(lacking)}.")
        ours = {row for bank_rows in rows.values() for row in bank_rows}
        fields.faults = [fault for fault in fields.faults if fault.row in ours]
        for first, *later in rows.values():
            for row in (row for row in later if not np.array_equal(factor[first], factor[row])):
                fields.fault(
                    row, fields.need("name"), "the bank has another factor in an earlier row"
                )
        firsts = [bank_rows[0] for bank_rows in rows.values()]
        is_table = isinstance(factor, np.ndarray)
        by_bank = np.asarray(factor)[firsts] if is_table else [str(factor[row]) for row in firsts]
        columns_read = replace(columns_read, factor=by_bank)
    fields.finish()
    return columns_read


def _fitted(
    grids: Grids,
    returns: Returns,
    given: FactorColumns,
    other: Floats,
    window: int | None,
    calendar: Calendar,
) -> FactorColumns:
    """Return the loadings and correlations that prices give: one set, or one for each date."""
    factor = factor_labels(given.factor)
    present, labels = ~np.isnan(grids.values["pd"]), list(dict.fromkeys(factor or ["0"]))
    loading, matrices = grids.blank(), np.tile(np.eye(len(labels)), (len(grids.dates), 1, 1))
    # For each fit: the dates that it serves, and the last day of its returns.
    plans: list[tuple[slice | int, np.datetime64 | None]] = [(slice(None), calendar.last)]
    if window is not None:
        plans = [(row, grids.dates[row]) for row in np.flatnonzero(present.any(axis=1)).tolist()]
    notes: list[str] = []
    for dates, last in plans:
        rows = returns.rows(calendar.first, last, window)
        needed = ever(np.atleast_2d(present[dates]))
        fit = returns.fit(rows, factor, needed, "" if last is None else f" up to {last}")
        loading[dates], notes = fit.loading, [*notes, *fit.notes]
        matrices[dates] = [
            [fit.correlation.get(a, {}).get(b, a == b) for b in labels] for a in labels
        ]
    how = (
        returns.span(rows)
        if window is None
        else f"the last {window:,} returns of {returns.source} at each date"
    )
    origin = Note(f"loading and correlations are fitted to {how}", subject="loading")
    grids.notes += [*returns.notes, origin, *notes]
    lacking = ever(present & np.isnan(loading))
    loading = with_fallback(loading, other, lacking, grids.names)
    if factor is None:
        return replace(given, loading=loading)
    return FactorColumns(matrices if window else matrices[0], factor, labels, loading)
