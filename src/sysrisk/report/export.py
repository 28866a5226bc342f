"""Results as text, CSV and JSON."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

from sysrisk._tabular import Tabular, plain
from sysrisk._version import __version__

FORMAT_VERSION = 1
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_json(results: Sequence[Tabular]) -> str:
    """Return one result as an object, or several as an object with a list of `results`."""
    stamp = {"format_version": FORMAT_VERSION, "sysrisk_version": __version__}
    entries = [{"kind": type(result).__name__, **result.to_dict()} for result in results]
    body = entries[0] if len(entries) == 1 else {"results": entries}
    return json.dumps(stamp | body, indent=1, allow_nan=False) + "\n"


def long_table(results: Sequence[Tabular]) -> list[list[Any]]:
    """Return a header and the rows of all results; with several, each row starts with its q."""
    table: list[list[Any]] = []
    for result in results:
        columns = plain(result.columns())
        level = {"q": result.totals()["q"]} if len(results) > 1 else {}
        table = table or [[*level, *columns]]
        table += [[*level.values(), *row] for row in zip(*columns.values(), strict=True)]
    return table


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
