"""Workbooks: xlsx, xls and ods.

Each format has a reader that keeps what gives a cell its meaning: a percent format, an error
value, a hidden row. python-calamine is about ten times as fast, but drops all three.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

from sysrisk._extras import MissingExtraError
from sysrisk._notes import counted
from sysrisk.errors import InputError, listing
from sysrisk.io.formats.archives import ZIP
from sysrisk.io.formats.sources import HEADER_SEARCH, Grid, Row
from sysrisk.io.formats.workbooks.pages import Page

COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # xls, or any workbook with a password


def is_workbook(data: bytes) -> bool:
    """Tell a workbook by its first bytes."""
    return data.startswith((ZIP, COMPOUND_FILE))


def workbook_grid(
    data: bytes, source: str, sheet: str | int | None, header_score: Callable[[Sequence[Any]], int]
) -> Grid:
    """Return the rows of the sheet named, or of the only visible one that can hold the data."""
    page, notes = _chosen(_pages(data, source), source, sheet, header_score)
    return Grid(_rows(page, source, notes), epoch=page.epoch, notes=notes)


def visible_sheets(data: bytes, source: str) -> list[str]:
    """Return the titles of the sheets that are not hidden."""
    return [page.title for page in _pages(data, source) if not page.hidden]


def _pages(data: bytes, source: str) -> list[Page]:
    from sysrisk.io.formats.workbooks import ods, xls, xlsx

    kind = xls if data.startswith(COMPOUND_FILE) else ods if ods.is_ods(data) else xlsx
    try:
        return list(kind.pages(data, source))
    except (InputError, MissingExtraError):
        raise
    except Exception as error:  # the libraries let through whatever their parsers raise
        name = kind.__name__.rpartition(".")[2]
        raise InputError(
            f"{source} is no readable {name} workbook ({error}). Save it as xlsx, with no "
            "password.",
            code="bad-file",
        ) from None


def _chosen(
    pages: list[Page],
    source: str,
    sheet: str | int | None,
    header_score: Callable[[Sequence[Any]], int],
) -> tuple[Page, list[str]]:
    titles = listing([repr(page.title) + (" (hidden)" if page.hidden else "") for page in pages])
    if sheet is not None:
        named = {page.title.casefold(): page for page in pages}
        named |= {str(number): page for number, page in enumerate(pages, 1)}
        named |= {page.title: page for page in pages}
        page = named.get(str(sheet)) or named.get(str(sheet).casefold())
        if page is None:
            raise InputError(f"{source} has no sheet {sheet!r}; its sheets are {titles}.")
        return page, []
    tops = {
        page: [cells for _, cells in islice(_rows(page, source), HEADER_SEARCH)]
        for page in pages
        if not page.hidden
    }
    filled = [page for page, top in tops.items() if any(any(map(str, cells)) for cells in top)]
    fitting = [page for page in filled if any(map(header_score, tops[page]))]
    hidden = len(tops) < len(pages)
    if not fitting and hidden:
        unseen = (
            cells for x in pages if x.hidden for _, cells in islice(_rows(x, source), HEADER_SEARCH)
        )
        filled = [] if any(map(header_score, unseen)) else filled
    if len(fitting := fitting or filled) != 1:
        raise InputError(
            f"{source} has the sheets {titles}; choose one with --sheet or FILE#SHEET.",
            code="ambiguous",
        )
    note = f"the data in {source} is on the sheet {fitting[0].title!r}"
    return fitting[0], [note] if len(filled) > 1 or hidden else []


def _rows(page: Page, source: str, notes: list[str] | None = None) -> Iterator[Row]:
    """Yield a page's rows, and then note those among them that are hidden."""
    filled = set()
    try:
        for number, cells in page.rows():
            if any(cell != "" for cell in cells):
                filled.add(number)
                yield number, cells
        hidden = sorted(filled.intersection(page.hidden_rows())) if notes is not None else []
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source} is damaged ({error}).", code="bad-file") from None
    if notes is not None and hidden:
        numbers = listing(list(map(str, hidden)))
        notes.append(
            f"{source} has {counted(len(hidden), 'hidden row')}, read all the same: {numbers}"
        )
