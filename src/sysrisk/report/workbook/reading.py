"""The sheet that a workbook opens on: the sentences, key figures, charts and leading rows."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from sysrisk._results import Scale, Tabular
from sysrisk._results.base import in_one_scale
from sysrisk._results.quantities import Text, shown
from sysrisk.report.story import at_a_glance, opening, section_headings, subtitle, summary
from sysrisk.report.workbook.book import (
    DARK,
    FONT_POINTS,
    GREY,
    HEADER,
    LINE_POINTS,
    MOST_ROW_POINTS,
    WorkbookDraft,
    put,
)
from sysrisk.report.workbook.charts import ChartData
from sysrisk.report.workbook.drawings import Drawing, drawings
from sysrisk.report.workbook.formats import as_number, lines
from sysrisk.report.workbook.tables import sheet_name

WIDTHS = (36, *[12] * 7)  # of the columns, in digits: one for names, and the rest for figures
PIXELS = sum(7 * width + 5 for width in WIDTHS)  # Excel's rule for the default font
POINTS_PER_PIXEL = 0.75
# What A4 holds when it is one page wide, less a tenth, since programs differ in their widths.
PAGE_POINTS = 0.9 * PIXELS * POINTS_PER_PIXEL * (11.69 - 1.5) / (8.27 - 1.4)
LEADING_ROWS = 12
WARNING = "#A84A00"


def add_reading_sheet(book: WorkbookDraft, results: Sequence[Tabular], title: str | None) -> None:
    """Add the sheet and make it the active one. Its charts' numbers get a sheet after it."""
    results = in_one_scale(results)
    page, first, scale = _Page(book), results[0], results[0].scale()
    page.paragraph(title or first.heading(), size=16, bold=True, font_color=DARK)
    about = [*subtitle(first, title), f"Amounts in tables are in {scale.name}"]
    page.paragraph(" · ".join([*about, "± is one standard error"]), font_color=GREY)
    for label, text in at_a_glance(first).items():
        page.key_figure(label, text)
    said: set[str] = set()
    for heading, sentences in summary(results).items():
        if sentences:
            page.heading(heading.removesuffix("."))
            page.paragraph(" ".join(sentences))
            said.update(sentences)
    page.warnings(first.warnings)
    said.update(first.warnings)
    figures: dict[str, str] = {}
    for place, heading in enumerate(section_headings(results, title)):
        result = results[place]
        own = result.readable_figures()
        new = {} if own == figures else own  # sums by group have the totals of the result before
        page.heading(heading, lines_after=len(new) + 5)
        _add_section(page, result, new, sheet_name(place), scale, said)
        figures = own
        said.update(opening(result), result.remarks(), result.warnings)
        said.update(result.input_headline().values())
    page.heading("The other sheets")
    page.paragraph(
        "The sheets of results have every row and every digit, in the input's unit. "
        "Columns says what each of their columns holds, and in which unit. Summary has the totals, "
        "the assumptions, and what it takes to run this again."
    )
    page.finish()


def _add_section(
    page: "_Page",
    result: Tabular,
    figures: dict[str, str],
    rows_at: str,
    stated: Scale,
    said: Collection[str],
) -> None:
    """Add a result's part, without what has been `said`. Its scale may not be the `stated` one."""
    scale = result.scale()
    about = {label: text for label, text in result.input_headline().items() if text not in said}
    about.pop("Input", None)  # its unit is not this sheet's
    figures = figures | about
    page.paragraph(result.title(), font_color=GREY)
    if scale != stated:
        page.paragraph(f"Amounts here are in {scale.name}.", font_color=GREY)
    page.paragraph(" ".join(x for x in (*opening(result), *result.remarks()) if x not in said))
    page.warnings(x for x in result.warnings if x not in said)
    for label, text in figures.items():
        page.figure(label, text)
    for drawing in drawings(result, scale):
        page.chart(drawing)
    table = result.readable_table(scale)
    texts = {x.label for x in shown(table.columns) if isinstance(x, Text)}
    columns = list(table.cells(table.leading_rows(LEADING_ROWS)).items())
    page.table(columns[: len(WIDTHS)], texts)
    which = "latest" if table.is_dated else "first"
    part = f"The {which} {LEADING_ROWS} of {len(table):,}. " if len(table) > LEADING_ROWS else ""
    page.link(f"{part}The whole table is on the sheet {rows_at}.", rows_at)


class _Page:
    """Lays things out from the top down, and breaks the printed pages between them."""

    def __init__(self, book: WorkbookDraft) -> None:
        self.book, self.sheet = book, book.sheet("Report")
        self.row, self.points = 0, 0.0  # the next row, and its distance from the top of its page
        self.breaks: list[int] = []
        self.chart_data = ChartData(book)
        self.sheet.hide_gridlines(2)
        self.sheet.set_tab_color(DARK)
        self.sheet.activate()
        for column, width in enumerate(WIDTHS):
            self.sheet.set_column(column, column, width)

    def heading(self, text: str, lines_after: int = 3) -> None:
        self._gap(keep=(lines_after + 2) * LINE_POINTS)
        self.paragraph(text, size=12, bold=True, font_color=DARK, bottom=1, bottom_color=DARK)

    def paragraph(self, text: str, size: int = FONT_POINTS, **style: object) -> None:
        """Write text across the page. Excel does not fit the height of merged cells by itself."""
        if text:
            grown = size / FONT_POINTS
            row = self._next(grown * LINE_POINTS * lines([text], sum(WIDTHS) / grown) + 3)
            self._across(row, 0, text, font_size=size, **style)

    def warnings(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.paragraph(f"Warning: {text}", font_color=WARNING)

    def key_figure(self, label: str, text: str) -> None:
        """Write a figure that comes with its unit, to be read at a glance."""
        row = self._next(1.3 * LINE_POINTS)
        put(self.sheet, row, 0, label, self.book.style(font_size=12, valign="top", shrink=True))
        self._across(row, 1, text, font_size=12, bold=True, font_color=DARK)

    def figure(self, label: str, text: str) -> None:
        """Write a figure and its error as numbers, or else as the text that it is."""
        numbers = [as_number(part) for part in text.split(" ± ", 1)]
        height = max(lines([label], WIDTHS[0]), lines([text], sum(WIDTHS[1:])))
        row = self._next(LINE_POINTS * height)
        put(
            self.sheet,
            row,
            0,
            label,
            self.book.style(font_color=GREY, text_wrap=True, valign="top"),
        )
        if None in numbers:
            self._across(row, 1, text, bold=True)
            return
        styles = {"bold": True, "shrink": True}, {"font_color": GREY}
        for place, (value, code) in enumerate(filter(None, numbers)):
            code = f'"± "{code}' if place else code
            style = self.book.style(num_format=code, align="left", valign="top", **styles[place])
            put(self.sheet, row, 1 + place, value, style)

    def chart(self, drawing: Drawing) -> None:
        chart, pixels = self.chart_data.chart(drawing, PIXELS)
        rows = math.ceil(pixels * POINTS_PER_PIXEL / LINE_POINTS)
        self._gap(keep=rows * LINE_POINTS)
        self.sheet.insert_chart(self.row, 0, chart, {"description": drawing.title})
        self.row, self.points = self.row + rows, self.points + rows * LINE_POINTS

    def table(self, columns: Sequence[tuple[str, Sequence[str]]], texts: Collection[str]) -> None:
        """Write columns of text as numbers, but for those whose headers are in `texts`."""
        headers = [header for header, _ in columns]
        self._gap(keep=(len(columns[0][1]) + 4) * LINE_POINTS)
        self._table_row(headers, [None] * len(headers), **HEADER)
        for cells in zip(*(cells for _, cells in columns), strict=True):
            pairs = zip(headers, cells, strict=True)
            numbers = [None if header in texts else as_number(cell) for header, cell in pairs]
            self._table_row(cells, numbers, bottom=1, bottom_color="#E3E3E3", valign="top")

    def link(self, text: str, sheet: str) -> None:
        style = self.book.style(font_color="#0072B2", underline=1)
        self.sheet.write_url(self._next(LINE_POINTS), 0, f"internal:'{sheet}'!A1", style, text)

    def finish(self) -> None:
        self.sheet.set_h_pagebreaks(self.breaks)
        self.sheet.print_area(0, 0, self.row - 1, len(WIDTHS) - 1)

    def _table_row(
        self, cells: Sequence[str], numbers: Iterable[tuple[float, str] | None], **style: Any
    ) -> None:
        placed = list(zip(cells, numbers, WIDTHS, strict=False))
        height = max(1 if number else lines([cell], width) for cell, number, width in placed)
        row = self._next(LINE_POINTS * height)
        for column, (cell, number, _) in enumerate(placed):
            look = {"num_format": number[1], "shrink": True} if number else {"text_wrap": True}
            look = self.book.style(align="right" if column else "left", **look, **style)
            self.sheet.write_blank(row, column, None, look)
            put(self.sheet, row, column, number[0] if number else cell, look)

    def _across(self, row: int, column: int, text: str, **style: object) -> None:
        look = self.book.style(text_wrap=True, valign="top", **style)
        self.sheet.merge_range(row, column, row, len(WIDTHS) - 1, "", look)
        put(self.sheet, row, column, text, look)

    def _gap(self, keep: float) -> None:
        """Leave a line, and start a new page unless `keep` points more fit on this one."""
        self._next(LINE_POINTS, keep)

    def _next(self, points: float, keep: float = 0) -> int:
        """Return the next row, which gets this height."""
        points = min(points, MOST_ROW_POINTS)
        if self.points + points + keep > PAGE_POINTS:
            self.breaks.append(self.row)
            self.points = 0
        self.sheet.set_row(self.row, points)
        self.row, self.points = self.row + 1, self.points + points
        return self.row - 1
