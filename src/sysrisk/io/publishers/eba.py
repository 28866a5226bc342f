"""The EBA's long files, of its stress tests and transparency exercises."""

from dataclasses import replace

from sysrisk._notes import Note
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.cells.headers import squeeze
from sysrisk.io.publishers.common import EUR_MILLIONS, distinct_names, published
from sysrisk.io.publishers.long import pivot
from sysrisk.io.tables.columns import ColumnFinder
from sysrisk.io.tables.table import Table
from sysrisk.model.arguments.labelled import code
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
SCENARIO_CODES = {"actual": "1", "baseline": "2", "adverse": "3"}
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
    items = _labels(table, "item")
    exercise, headers = _headers(table, items, reading)
    keys = [place.get("leicode", place.get("lei", 0)), place["period"]]
    spare = [place[key] for key in place.keys() & {"item", "label", "scenario", *DIMENSIONS}]
    wide = pivot(table, keys, items, place["amount"], headers, spare)
    # A period may have other items only, such as flows.
    wide = wide.where(
        any(map(str, row)) for row in zip(*wide.columns[-len(headers) :], strict=True)
    )
    lei, periods = _labels(wide, "leicode", "lei"), _labels(wide, "period")
    fields = {"name": distinct_names(lei, _labels(wide, "bankname", "name"), periods), "lei": lei}
    if any(countries := _labels(wide, "countrycode", "nsa", "country")):
        fields["country"] = countries
    text = f"{table.source} is of the EBA's {exercise}{scenario}"
    meanings = {"capital": "capital is own funds"}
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


def _of_scenario(table: Table, scenario: str) -> tuple[Table, str]:
    codes = _labels(table, "scenario")
    if not any(codes) and scenario == "actual":
        return table, ""
    if SCENARIO_CODES[scenario] not in codes:
        offered = [name for name, number in SCENARIO_CODES.items() if number in codes] or ["actual"]
        raise InputError(f"{table.source} has no {scenario} figures, only {listing(offered)} ones.")
    return table.where(x == SCENARIO_CODES[scenario] for x in codes), f", {scenario} figures"


def _headers(table: Table, items: list[str], reading: Reading) -> tuple[str, dict[str, str]]:
    """Return the exercise, and the header of each item to read."""
    present = set(items)
    exercise = max(ITEMS, key=lambda name: len(present.intersection(map(str, ITEMS[name]))))
    by_header = dict(zip(HEADERS, map(str, ITEMS[exercise]), strict=True))
    if present.isdisjoint(by_header.values()):
        labels = dict(zip(items, map(squeeze, _labels(table, "label")), strict=True))
        starts = dict(zip(HEADERS, map(squeeze, LABELS), strict=True))
        exercise, by_header = "files", {}
        for header, start in starts.items():  # the shortest label is the item itself, not a part
            fitting = sorted((len(text), x) for x, text in labels.items() if text.startswith(start))
            if fitting:
                by_header[header] = fitting[0][1]
    for field, item in (reading.items or {}).items():
        if code(item) not in present:
            raise InputError(f"{table.source} has no item {item!r} in this scenario.")
        by_header[ColumnFinder(table, BANK_FIELDS).field(field)] = code(item)
    headers = {item: header for header, item in by_header.items() if item in present}
    if not headers:
        raise InputError(
            f"{table.source} is a long file of the EBA, but has no item of capital or RWA that "
            "sysrisk knows. Pass the file of 'other' templates, and for a new exercise its codes: "
            "--item capital=CODE --item rwa=CODE --item total_assets=CODE."
        )
    return exercise, headers
