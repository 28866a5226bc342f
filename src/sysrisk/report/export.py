"""Results as CSV and xlsx."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

from sysrisk._extras import require
from sysrisk._results import Tabular, plain
from sysrisk._results.base import bank_lists
from sysrisk.errors import InputError

MOST_SHEET_ROWS = 1_048_576  # Excel's limit
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _grouping(result: Tabular) -> str:
    return ",".join(plain(result.totals().get("grouped_by", ())))


def long_table(results: Sequence[Tabular]) -> list[list[object]]:
    """Return a header and the rows of all results; with several, each starts with its level."""
    table: list[list[object]] = []
    for result in results:
        columns = plain(result.exported())
        key = "loss" if "loss" in result.totals() else "q"
        level = {key: result.totals().get(key)} if len(results) > 1 else {}
        if len(set(map(_grouping, results))) > 1:
            level["grouped_by"] = _grouping(result)
        table = table or [[*level, *columns]]
        if table[0] != [*level, *columns]:
            raise InputError("These results have different columns; save them as xlsx or JSON.")
        table += [[*level.values(), *row] for row in zip(*columns.values(), strict=True)]
    return table


def to_xlsx(results: Sequence[Tabular], record: Mapping[str, str]) -> bytes:
    """Return a workbook with a sheet of rows for each result, and one of totals and notes."""
    openpyxl = require("openpyxl", "Writing a workbook")
    tables = [long_table([result]) for result in results]
    if max(map(len, tables)) > MOST_SHEET_ROWS:
        raise InputError(f"A sheet holds {MOST_SHEET_ROWS:,} rows; save this as CSV or JSON.")
    summary: list[Sequence[object]] = []
    for result in results:
        totals = plain(result.totals()).items()
        summary += [
            [result.title()],
            *result.input_headline().items(),
            *(item for item in totals if not isinstance(item[1], dict | list)),
        ]
        summary += [("assumed", text) for text in result.assumptions]
        summary += [*(("warning", text) for text in result.warnings), []]
    names = [f"Result {number}" for number in range(1, len(results) + 1)]
    sheets: dict[str, Sequence[Sequence[object]]] = dict(zip(names, tables, strict=True))
    sheets |= {"Summary": [*summary, *record.items()]}

    about = results[0].about_input()
    for key, title in bank_lists(about).items():
        header = ["name", "reason", f"share of {about['shares_of']}"]
        sheets[title] = [header, *(list(bank.values()) for bank in about[key])]

    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.column_dimensions["A"].width = 32
        sheet.freeze_panes = None if name == "Summary" else "B2"
        for row in rows:
            sheet.append([_text_cell(openpyxl, sheet, x) if isinstance(x, str) else x for x in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _text_cell(openpyxl: Any, sheet: Any, text: str) -> Any:
    """Return a cell that stays text. Characters that XML cannot hold are spelt out."""
    spelt = NOT_IN_XML.sub(lambda x: f"_x{ord(x[0]):04X}_", text)
    cell = openpyxl.cell.WriteOnlyCell(sheet, spelt)
    cell.data_type = "s"
    return cell


def to_csv(results: Sequence[Tabular]) -> str:
    """Return the rows as CSV. Text that a spreadsheet would run gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [
            f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
            for cell in row
        ]
        for row in long_table(results)
    )
    return text.getvalue()
