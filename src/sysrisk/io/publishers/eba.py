"""The EBA's long files, of its stress tests and transparency exercises."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sysrisk._notes import Note, counted
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.imputing import Substitution, substituted
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.cells.headers import squeeze
from sysrisk.io.publishers.common import EUR_MILLIONS, distinct_names, published
from sysrisk.io.publishers.long import pivot
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.kinds.dates import read_dates
from sysrisk.io.tables.table import Table
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import code
from sysrisk.model.arguments.units import Unit
from sysrisk.model.fields import BANK_FIELDS

HEADERS = ("capital", "cet1", "tier1", "rwa", "leverage_exposure", "total_assets")
#: The item of each header by exercise, from the EBA's data dictionaries. Capital is own funds.
ITEMS: dict[str, tuple[int | None, ...]] = {
    "2014 stress test": (993401, 993402, 993432, 993434, None, None),
    "2016 stress test": (1690801, 1690802, 1690840, 1690845, 1690856, None),
    "2015 transparency exercise": (150101, 150102, 150130, 150134, 151002, None),
    "2016 transparency exercise": (1620101, 1620102, 1620133, 1620138, None, None),
    "2017 transparency exercise": (1720101, 1720102, 1720133, 1720138, 1720903, None),
    "2018 transparency exercise": (1820101, 1820102, 1820133, 1820138, 1820903, None),
} | {
    f"{year} transparency exercise": tuple(
        year % 100 * 100_000 + item for item in (20101, 20102, 20133, 20138, 20903, 21010)
    )
    for year in range(2019, 2025)
}
#: For exercises that the table lacks: how the column Label of a transparency file starts.
LABELS = (
    "own funds",
    "common equity tier 1 capital (net of deductions",
    "tier 1 capital (net of deductions",
    "total risk exposure amount",
    "total leverage ratio exposures - using a transitional",
    "total assets",
)
SCENARIO_CODES = {"actual": "1", "baseline": "2", "adverse": "3", "restated": "11"}
ITEM_DIGITS = 5  # those before them tell the exercise
BY_CODE = "--item capital=CODE --item rwa=CODE --item total_assets=CODE"
LEVERAGE_EXPOSURE = Substitution("the leverage exposure stands in for total assets")
#: Columns that break an item down; 0 in each is the total.
DIMENSIONS = {"assetsfv", "assetsstages", "exposure", "financialinstruments", "portfolio"}
OTHER_BANKS = "x" * 20  # the LEI of the sum of all banks that are not shown


def recognises(table: Table) -> bool:
    """Tell the layout by its headers."""
    keys = {header.key for header in table.headers}
    return keys >= {"period", "item", "amount"} and bool(keys & {"leicode", "lei"})


def read(table: Table, reading: Reading) -> tuple[Table, Reading]:
    """Return a row for each bank and period of one scenario, and the options yet to be applied."""
    table, scenario = _of_scenario(table, reading.scenario or "actual")
    dimensions = [table.columns[i] for i, x in enumerate(table.headers) if x.key in DIMENSIONS]
    lei = _labels(table, "leicode", "lei")
    totals = (
        all(code(x) in ("", "0") for x in row[1:]) for row in zip(lei, *dimensions, strict=True)
    )
    shown = [
        total and key.casefold() != OTHER_BANKS for total, key in zip(totals, lei, strict=True)
    ]
    notes = []
    if OTHER_BANKS in map(str.casefold, lei):
        notes.append("the sum of 'all other banks' is no bank, and is left out")
    table = table.where(shown)

    place = {header.key: index for index, header in enumerate(table.headers)}
    exercises = _exercises(table, reading)
    table, items, headers = _as_one_exercise(table, exercises)
    exercise = " and ".join(exercises)
    keys = [place.get("leicode", place.get("lei", 0)), place["period"]]
    spare = [place[key] for key in place.keys() & {"item", "label", "scenario", *DIMENSIONS}]
    wide = pivot(table, keys, items, place["amount"], headers, spare)
    # A period may have other items only, such as flows.
    wide = wide.where(
        any(map(str, row)) for row in zip(*wide.columns[-len(headers) :], strict=True)
    )
    dated = Fields(replace(wide, warnings=[]))
    read_dates(dated, dated.by_header("period"))  # else a bad cell would pass for a second date
    dated.finish()
    lei, periods = _labels(wide, "leicode", "lei"), _labels(wide, "period")
    names = distinct_names(lei, _labels(wide, "bankname", "name"), periods)
    fields: dict[str, Any] = {"name": names, "lei": lei}
    wide, of_assets = _with_total_assets(wide)
    if any(countries := _labels(wide, "countrycode", "nsa", "country")):
        fields["country"] = countries
    text = f"{table.source} is of the EBA's {exercise}{scenario}"
    meanings = {"capital": "capital is own funds"} | of_assets
    meanings |= {
        field: f"{field} is the item {item}" for field, item in (reading.items or {}).items()
    }
    facts = {"scenario": reading.scenario or "actual"} if scenario else {}
    wide = published(wide.noting(Note(text, facts), *notes), fields, EUR_MILLIONS, meanings)
    return wide, replace(reading, scenario=None, items=None)


def _labels(table: Table, *keys: str) -> list[str]:
    """Return the first of these columns that the table has, as text; blanks if it has none."""
    matches = (i for key in keys for i, header in enumerate(table.headers) if header.key == key)
    column = next(matches, None)
    return [""] * len(table.rows) if column is None else list(map(code, table.columns[column]))


def _items(table: Table) -> list[str]:
    """Return the items' codes, without the thousands separators that a spreadsheet may add."""
    return [re.sub(r"(?<=\d)[,.\s'](?=\d{3})", "", item) for item in _labels(table, "item")]


def _of_scenario(table: Table, scenario: str) -> tuple[Table, str]:
    """Return the rows of a scenario. Banks that restated nothing keep their actual figures."""
    codes = [SCENARIO_CODES.get(x.casefold(), x) for x in _labels(table, "scenario")]
    if not any(codes) and scenario == "actual":
        return table, ""
    wanted, restated = SCENARIO_CODES[scenario], SCENARIO_CODES["restated"]
    if wanted not in codes:
        offered = [name for name, number in SCENARIO_CODES.items() if number in codes] or ["actual"]
        raise InputError(
            f"{table.source} has no {scenario} figures, only {listing(offered)} ones. Choose with "
            "--scenario (scenario= in Python).",
            code="ambiguous",
        )
    lei = _labels(table, "leicode", "lei")
    name_of = {
        key: x or key for key, x in zip(lei, _labels(table, "bankname", "name"), strict=True)
    }
    has = set(zip(lei, codes, strict=True))
    chosen = {key: wanted for key in name_of if (key, wanted) in has}
    if wanted == restated:
        actual = SCENARIO_CODES["actual"]
        if others := [key for key in name_of if key not in chosen and (key, actual) in has]:
            chosen |= dict.fromkeys(others, actual)
            named = listing([name_of[key] for key in others])
            table = table.noting(f"actual figures count where none are restated: {named}")
    elif scenario == "actual" and restated in codes:
        table = table.noting("the restated figures (scenario 11) are not used")
    if lost := [key for key in name_of if key not in chosen and key.casefold() != OTHER_BANKS]:
        theirs = sorted({number for key, number in has if key in lost})
        flags = [f"--scenario {name}" for name, x in SCENARIO_CODES.items() if x in theirs]
        warning = (
            f"{table.source} has no {scenario} figures of {counted(len(lost))}, left out: "
            f"{listing([name_of[key] for key in lost])}. Their rows are of scenario "
            f"{listing(theirs)}; to read those, "
            + (f"pass {' or '.join(flags)}." if flags else f"recode them as {wanted}.")
        )
        table = replace(table, warnings=[*table.warnings, warning])
    kept = (chosen.get(key) == number for key, number in zip(lei, codes, strict=True))
    return table.where(kept), f", {scenario} figures"


def _exercises(table: Table, reading: Reading) -> dict[str, dict[str, str]]:
    """Return the file's exercises, the latest last, each with the item of each header."""
    items = _items(table)
    labels = dict(zip(items, _labels(table, "label"), strict=True))
    exercises = {}
    for name in sorted(ITEMS):
        pairs = zip(HEADERS, map(str, ITEMS[name]), strict=True)
        if present := {header: item for header, item in pairs if item in labels}:
            exercises[name] = present
    known = {item[:-ITEM_DIGITS] for each in exercises.values() for item in each.values()}
    for prefix in sorted({item[:-ITEM_DIGITS] for item in labels} - known):
        of_prefix = {item: x for item, x in labels.items() if item[:-ITEM_DIGITS] == prefix}
        if labelled := _by_label(of_prefix):
            exercises[f"files with the items {prefix}..." if exercises else "files"] = labelled
    for field, item in (reading.items or {}).items():
        if code(item) not in labels:
            raise InputError(f"{table.source} has no item {item!r} in this scenario.")
        header = ColumnFinder(table, BANK_FIELDS).field(field)
        exercises = exercises or {"files": {}}
        for by_header in exercises.values():
            by_header[header] = code(item)
    if not exercises:
        raise InputError(
            f"{table.source} is a long file of the EBA, but has no item of capital or RWA that "
            "sysrisk knows. Pass the file of 'other' templates, and for a new exercise its codes: "
            f"{BY_CODE}."
        )
    return exercises


def _by_label(labels: Mapping[str, str]) -> dict[str, str]:
    """Return the item of each header. The shortest label is the item itself, not a part of it."""
    by_header, texts = {}, {item: squeeze(label) for item, label in labels.items()}
    for header, start in zip(HEADERS, map(squeeze, LABELS), strict=True):
        if fitting := [(len(text), item) for item, text in texts.items() if text.startswith(start)]:
            by_header[header] = min(fitting)[1]
    return by_header


def _as_one_exercise(
    table: Table, exercises: Mapping[str, Mapping[str, str]]
) -> tuple[Table, list[str], dict[str, str]]:
    """Return the rows that count, their items in the latest codes, and the header of each code.

    Where two exercises give the same figure of a bank and period, the later has revised it.
    """
    latest = {header: item for each in exercises.values() for header, item in each.items()}
    headers = {item: header for header, item in latest.items()}
    recoded = {
        item: (rank, latest[header])
        for rank, each in enumerate(exercises.values())
        for header, item in each.items()
    }
    given = _items(table)
    ranks, items = zip(*(recoded.get(item, (0, item)) for item in given), strict=True)
    figures = list(
        zip(_labels(table, "leicode", "lei"), _labels(table, "period"), items, strict=True)
    )
    last = {figure: rank for rank, figure in sorted(zip(ranks, figures, strict=True))}
    kept = [last[figure] == rank for figure, rank in zip(figures, ranks, strict=True)]
    if not all(kept):
        table = table.noting("where exercises overlap, the later one's figures count")
    # Own funds have kept their last digits from one transparency exercise to the next.
    read = {item[:-ITEM_DIGITS] for item in recoded}
    if unread := sorted(
        {x for x in given if x[-ITEM_DIGITS:] == "20101" and x[:-ITEM_DIGITS] not in read}
    ):
        warning = (
            f"{table.source} also has an exercise that sysrisk does not know, with the item "
            f"{listing(unread)}. It is left out; to read it, pass {BY_CODE}."
        )
        table = replace(table, warnings=[*table.warnings, warning])
    return table.where(kept), [x for x, stays in zip(items, kept, strict=True) if stays], headers


def _with_total_assets(wide: Table) -> tuple[Table, dict[str, str]]:
    """Let the leverage exposure stand in for the banks that alone have no total assets."""
    place = {header.text: index for index, header in enumerate(wide.headers)}
    if not place.keys() >= {"total_assets", "leverage_exposure"}:
        return wide, {}
    fields, columns = Fields(wide), list(wide.columns)
    assets, exposure = (
        fields.numbers(place[key], Unit(), gaps=True)
        for key in ("total_assets", "leverage_exposure")
    )
    lacking = (np.isnan(assets) | (assets == 0)) & (exposure > 0)
    lacking[[fault.row for fault in fields.faults]] = False  # an unreadable cell is still refused
    cells = zip(lacking, exposure.tolist(), columns[place["total_assets"]], strict=True)
    filled = [stand_in if lacks else cell for lacks, stand_in, cell in cells]
    columns[place["total_assets"]] = substituted(filled, lacking, LEVERAGE_EXPOSURE)
    meaning = "total_assets is the leverage exposure where it is not reported"
    return replace(wide, columns=columns), {"total_assets": meaning} if lacking.any() else {}
