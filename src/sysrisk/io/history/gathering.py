"""Gather a panel's fields from its files, for the columns that are banks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sysrisk._notes import Note
from sysrisk._results.words import WORDS
from sysrisk._types import Source
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.io.banktable.pds.accounts import account_columns
from sysrisk.io.banktable.pds.derivation import PD_SOURCES, Derivation, PdSource
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.banktable.subject import subject_of
from sysrisk.io.history.grids import Grids
from sysrisk.io.history.series import Series, long_series, note_outside
from sysrisk.io.history.wide import Wide, open_wide, renamed
from sysrisk.io.tables.kinds.facilities import UndrawnColumns
from sysrisk.io.tables.table import Table
from sysrisk.io.tables.values import Fields, checked_units
from sysrisk.model.arguments.labelled import match_labels, unified
from sysrisk.model.arguments.validation import choice, instance
from sysrisk.model.fields import BANK_FIELDS
from sysrisk.model.panel import PANEL_RANGES

OVER_TIME = (*PANEL_RANGES, "total_assets", "rwa", "spread", "market_value", "volatility")
OVER_TIME += ("equity", "noncurrent_loans", "net_income")


def gather(
    table: Table | None,
    wide: Mapping[str, Source | Sequence[Source]],
    reading: Reading,
    derivation: Derivation,
) -> tuple[Grids, list[PdSource], Fields | None]:
    """Return the panel's fields on one grid, what its PDs come from, and the long table if any."""
    instance("wide", wide, Mapping)
    for key in wide:
        choice("A key of wide", key, OVER_TIME)
    if table is None and (reading.columns or reading.items or reading.scenario):
        raise InputError(
            "columns, items and scenario cannot apply without a long file.",
            code="conflicting-options",
        )
    long, facilities = None, UndrawnColumns()
    if table is not None:
        long = Fields(table, BANK_FIELDS, reading.columns, None, reading.out_of_range)
        long.words = WORDS[subject_of(table, reading)]
    if long and "ead" not in wide:
        facilities = UndrawnColumns.located(long, reading.ccf)
    elif reading.ccf is not None:
        raise InputError(
            "ccf (--ccf) cannot apply to exposures from wide files; leave it out.",
            code="conflicting-options",
        )
    origins, needs, optional = _fields(long, set(wide), derivation)
    used = [field for choices in needs for field in choices] + optional
    if idle := [key for key in wide if key not in used]:
        raise InputError(
            f"The wide file of {listing(idle)} cannot apply, as other input takes its place. Leave "
            "it out, or choose what the PDs come from with pd_from (--pd-from).",
            code="conflicting-options",
        )

    by_row, notes = list[Series](), list[str]()
    units = checked_units(reading.units)
    if long:
        if "drawn" in units and long.find("drawn") in (None, long.find("ead")):
            units["ead"] = units.pop("drawn")
        read = [*used, *facilities.columns, *(["ccf"] if facilities.columns else [])]
        long.units = {
            key: units[key] for key in units if key in read and long.find(key) is not None
        }
        by_row = [
            _with_undrawn(series, long, facilities)
            for series in long_series(long, list(dict.fromkeys(used)))
        ]
        notes += derivation.calibrated.overruled(long) if derivation.calibrated else []
        long.finish()
        notes += [*long.table.notes, *long.notes, *note_outside(long)]
    if idle := sorted(units.keys() - {*wide, *(long.units if long else ())}):
        raise InputError(
            f"A unit for {listing(idle)} cannot apply: the panel has no such field.",
            code="conflicting-options",
        )
    tables = [each for key, files in wide.items() for each in open_wide(files, key, reading)]
    new = derivation.rename or {}
    known = [name for each in tables for name in each.names]
    if derivation.prices is None and (idle := sorted(set(match_labels(new, known)) - set(known))):
        raise InputError(
            f"rename cannot apply to {listing(idle)}; the columns are {listing(known)}.",
            code="conflicting-options",
        )
    tables = renamed(tables, new)
    banks, others = _banks(by_row, tables, needs)
    by_column = [series for each in tables for series in each.series(banks)]
    grids = Grids.of(by_row, by_column)
    grids.keep_banks([name in banks for name in grids.names])
    notes += [note for each in tables for note in each.notes]
    return replace(grids, notes=[*notes, *grids.notes, *others]), origins, long


def _with_undrawn(series: Series, long: Fields, facilities: UndrawnColumns) -> Series:
    """Add their undrawn part to exposures; return any other series as it is."""
    if series.field != "ead" or series.amount is None:
        return series
    ead = facilities.exposures(long, series.values, [series.amount])
    return replace(series, values=ead, amount=replace(series.amount, values=ead))


def _fields(
    long: Fields | None, wide: set[str], derivation: Derivation
) -> tuple[list[PdSource], list[tuple[str, ...]], list[str]]:
    """Return the PDs' origins, the fields of which a bank needs one each, and optional ones."""

    def has(field: str, *, badly: bool = False) -> bool:
        look = long and (long.seek if badly else long.find)
        return field in wide or bool(look and look(field) is not None)

    optional = [*derivation.from_file, "minimum_capital", "capital", "rwa"]
    if calibrated := derivation.calibrated:
        keys = calibrated.sizes(**{f"has_{x}": has(x) for x in ("ead", "capital", "equity")})
        in_table = [key for key in keys if key not in wide]
        if long is None and in_table:
            raise InputError(f"The failure model needs {listing(in_table)}; give a wide file.")
        if long:
            with calibrated.explaining(long):
                long.chosen |= account_columns(long, in_table)
        return ["pd"], [(key,) for key in keys], optional
    offered = [x for x in PD_SOURCES if x != "rating" and has(PD_SOURCES[x][-1])]
    origin: PdSource = derivation.pd_from or (offered[0] if offered else "pd")
    if origin == "rating":
        raise InputError(
            "A panel cannot take its PDs from ratings, unless it is a long table and pd_scale "
            "(--pd-scale) gives their PDs."
        )
    # Files of PDs and of spreads may each cover some of the banks.
    both = (
        derivation.pd_from is None and origin == "pd" and has("spread") and wide & {"pd", "spread"}
    )
    needs: list[tuple[str, ...]] = (
        [("pd", "spread")] if both else [(field,) for field in PD_SOURCES[origin]]
    )
    if origin == "equity" and derivation.prices is None:
        needs.append(("volatility",))
    derived = not has("ead") and has("total_assets", badly=True)
    needs += [("total_assets",), ("capital",)] if derived else [("ead",)]
    if lacking := list(dict.fromkeys(x[0] for x in needs if not has(x[0], badly=True))):
        raise InputError(
            f"The panel has no {' and no '.join(lacking)}; give a column or a wide file. PDs can "
            "also come from spread, from total_assets, capital and rwa, or from market_value and "
            "volatility; and ead from total_assets and capital.",
            code="missing-column",
        )
    if origin == "equity":
        optional.append("volatility")
    return ["pd", "spread"] if both else [origin], needs, optional


def _banks(
    by_row: list[Series], tables: list[Wide], needs: list[tuple[str, ...]]
) -> tuple[set[str], list[str]]:
    """Return every spelling of the names that have all required fields, and notes on the others."""
    offers = [(x.field, list(x.banks)) for x in by_row] + [(x.field, x.names) for x in tables]
    spellings = list(dict.fromkeys(name for _, names in offers for name in names))
    same = dict(zip(spellings, unified(spellings), strict=True))
    has: dict[str, set[str]] = {name: set() for name in same.values()}
    for field, names in offers:
        for name in names:
            has[same[name]].add(field)
    lacks = {
        name: " and ".join(dict.fromkeys(x[0] for x in needs if fields_had.isdisjoint(x)))
        for name, fields_had in has.items()
    }
    by_lack: dict[str, list[str]] = {}
    for name, lack in lacks.items():
        by_lack.setdefault(lack, []).append(name)
    said = [f"no {lack} for {listing(list(map(repr, x)))}" for lack, x in by_lack.items() if lack]
    advice = (
        "If tickers or spellings stand for the same bank, match them with --rename TICKER=NAME."
    )
    if "" not in by_lack:
        raise InputError(f"No bank has all the fields: there is {'; '.join(said)}. {advice}")
    if not said:
        return set(spellings), []
    text = f"there is {'; '.join(said)}; such a column is taken for no bank"
    warn([DataWarning(f"T{text[1:]}. {advice}")])
    facts = {"no_banks": [name for name, lack in lacks.items() if lack]}
    return {name for name in spellings if not lacks[same[name]]}, [Note(text, facts)]
