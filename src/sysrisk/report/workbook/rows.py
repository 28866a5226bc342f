"""The body of a table, written as XML a column at a time.

XlsxWriter takes some microseconds for each cell, which is minutes for a large book. So it writes
the header and the last row, and the rows between go straight into its file. A test holds them to
the XML that it would have written.
"""

import re
from collections.abc import Sequence
from html import escape
from math import isfinite
from typing import Any

import numpy as np

from sysrisk._results import Column, plain
from sysrisk.report.workbook.book import column_letters, put, storable

CHUNK_ROWS = 4_096  # that are Python objects at a time
#: What Excel spells as _xHHHH_: characters that XML cannot hold, and the start of such a spelling.
SPELT_OUT = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


def put_rows(sheet: Any, columns: Sequence[Column], styles: Sequence[Any]) -> None:
    """Write columns under a header, which must be the last thing that the sheet was given."""
    if not (count := len(columns[0])):
        return
    # A row reaches the file when the next begins. So this sends the header, and itself waits.
    sheet.write_blank(count, 0, None, styles[0])
    for place, (values, style) in enumerate(zip(columns, styles, strict=True)):
        put(sheet, count, place, plain(values[-1]), style)
    for start in range(0, count - 1, CHUNK_ROWS):
        stop = min(start + CHUNK_ROWS, count - 1)
        rows = list(map(str, range(start + 2, stop + 2)))  # from 1, and after the header
        cells = (
            _cells(values[start:stop], column_letters(place), rows, style._get_xf_index())
            for place, (values, style) in enumerate(zip(columns, styles, strict=True))
        )
        joined = zip(rows, map("".join, zip(*cells, strict=True)), strict=True)
        sheet.fh.write("".join(f'<row r="{row}">{xml}</row>' for row, xml in joined))


def _cells(values: Column, letters: str, rows: Sequence[str], style: int) -> list[str]:
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    start, styled = f'<c r="{letters}', f'" s="{style}"'
    return [
        f"{start}{row}{styled}{content}</c>" if content else ""
        for row, content in zip(rows, map(_content, listed), strict=True)
    ]


def _content(value: Any) -> str:
    """Return a cell's XML from its type to its value; nothing for a blank."""
    if isinstance(value, str):
        text = SPELT_OUT.sub(lambda found: f"_x{ord(found[0]):04X}_", storable(value))
        kept = ' xml:space="preserve"' if text != text.strip() else ""
        return text and f' t="inlineStr"><is><t{kept}>{escape(text, quote=False)}</t></is>'
    if isinstance(value, (bool, np.bool_)):
        return f' t="b"><v>{int(value)}</v>'
    return f"><v>{value:.16G}</v>" if value is not None and isfinite(value) else ""
