"""An XlsxWriter workbook that streams its rows to temporary files, and leaves none behind."""

import io
import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from sysrisk._extras import require
from sysrisk.errors import InputError

MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS = 1_048_576, 16_384, 32_767  # Excel's limits
MOST_ROW_POINTS = 409  # likewise, of a row's height
SURROGATE = re.compile(r"[\ud800-\udfff]")  # XlsxWriter spells out all else that XML cannot hold
A4 = 9  # in Excel's list of paper sizes
DARK, GREY = "#1F3A52", "#555555"
HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": DARK, "valign": "vcenter"}
# Arial, or a twin of the same widths, is on more systems than Excel's own font.
FONT_POINTS, LINE_POINTS = 10, 15
FONT = {"font_name": "Arial", "font_size": FONT_POINTS}


def _library() -> Any:
    return require("xlsxwriter", "Writing a workbook")


def check_tools() -> None:
    """Refuse a workbook without the library, or without a folder for temporary files."""
    _library()
    try:
        tempfile.gettempdir()
    except OSError:
        raise InputError("A workbook needs a folder for temporary files; set TMPDIR.") from None


def check_size(rows: int, columns: int = 1) -> None:
    """Refuse a table that a sheet cannot hold under its header."""
    for count, most, noun in ((rows, MOST_ROWS - 1, "rows"), (columns, MOST_COLUMNS, "columns")):
        if count > most:
            raise InputError(
                f"A sheet holds {most:,} {noun}, and this table has {count:,}; save it as CSV or "
                "JSON.",
                code="too-large",
            )


def storable(text: str) -> str:
    """Return text that a cell can hold. If it has to be cut, it ends in an ellipsis."""
    text = SURROGATE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if (
        len(text) > MOST_CHARACTERS // 2
        and len(units := text.encode("utf-16-le")) > 2 * MOST_CHARACTERS
    ):
        return units[: 2 * MOST_CHARACTERS - 2].decode("utf-16-le", "ignore") + "…"
    return text


def put(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    """Write a plain value as what it is, so that text never turns into a formula or a link."""
    if isinstance(value, str):
        if value:
            sheet.write_string(row, column, storable(value), style)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    elif value is not None and math.isfinite(value):
        sheet.write_number(row, column, value, style)


def column_letters(place: int) -> str:
    """Return "A" for 0, and "AA" for 26."""
    return str(_library().utility.xl_col_to_name(place))


class _Content(io.BytesIO):
    def close(self) -> None:
        """Stay open: after a failure, XlsxWriter's archive writes its end when it is collected."""


class WorkbookDraft:
    """A workbook under way. Each sheet must be written from its first row to its last."""

    def __init__(self, folder: str) -> None:
        self._content = _Content()
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        options["default_format_properties"] = FONT
        self.workbook = _library().Workbook(self._content, options)
        self._styles: dict[frozenset[tuple[str, object]], Any] = {}

    @classmethod
    @contextmanager
    def opened(cls, title: str) -> Iterator[Self]:
        """Yield a new one. A failure of its temporary files becomes an `InputError`."""
        check_tools()
        try:
            with tempfile.TemporaryDirectory(prefix="sysrisk-") as folder:
                book = cls(folder)
                try:
                    book.workbook.set_properties({"title": storable(title)})
                    yield book
                finally:
                    book._close_files()
        except (OSError, _library().exceptions.FileCreateError) as error:
            cause = error if isinstance(error, OSError) else error.args[0]
            raise InputError(
                f"Cannot write the workbook's temporary files in {tempfile.gettempdir()}: "
                f"{cause.strerror or cause}. TMPDIR chooses another folder.",
                code="cannot-write",
            ) from None

    def sheet(self, name: str, *, landscape: bool = False) -> Any:
        """Add a sheet that prints one page wide."""
        sheet = self.workbook.add_worksheet(name)
        sheet.set_paper(A4)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&R&P / &N")  # the sheet's name, and the page
        if landscape:
            sheet.set_landscape()
        return sheet

    def style(self, **properties: object) -> Any:
        """Return the cell format with these properties."""
        if (key := frozenset(properties.items())) not in self._styles:
            self._styles[key] = self.workbook.add_format(properties)
        return self._styles[key]

    def finished(self) -> bytes:
        """Return the content of the file."""
        self.workbook.close()
        return self._content.getvalue()

    def _close_files(self) -> None:
        """Close what XlsxWriter leaves open when it fails, or Windows could not remove it."""
        for sheet in self.workbook.worksheets():
            for file in (sheet.fh, sheet.row_data_fh):
                with suppress(OSError):
                    file.close()
