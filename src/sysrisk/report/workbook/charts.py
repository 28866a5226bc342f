"""Native charts, and the sheet that holds their numbers."""

import math
from typing import Any

from sysrisk._results import plain
from sysrisk.report.workbook.book import DARK, GREY, HEADER, WorkbookDraft, put, storable
from sysrisk.report.workbook.drawings import Drawing

SHEET = "Chart data"
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7")  # Okabe and Ito's, for the colour-blind
DASHES = ("solid", "dash", "round_dot", "dash_dot")  # for print in grey
HEIGHT, FRAME, BAR = 340, 140, 9  # pixels: of a chart, of its title and axes, and of a bar
TOP, NAMES = 50, 0.33  # above the bars, in pixels; and to their left, as a share of the width
MOST_LABELS = 12  # along the foot of a chart
GRID = {"visible": True, "line": {"color": "#E3E3E3"}}
FONT = {"name": "Arial", "size": 9, "bold": False, "color": GREY}


class ChartData:
    """Makes charts. All their words come from cells, since other text may be read as a formula.

    Each reference also gets its values, which XlsxWriter cannot look up in rows that have gone.
    """

    def __init__(self, book: WorkbookDraft) -> None:
        self.book, self.row = book, 0
        self.sheet: Any = None

    def chart(self, drawing: Drawing, width: int) -> tuple[Any, int]:
        """Return a chart that is so many pixels wide, and its height."""
        top, form, count = self._write(drawing), drawing.form, len(drawing.points)
        kind = {"type": "scatter", "subtype": "straight"} if form == "tail" else {"type": form}
        chart = self.book.workbook.add_chart(kind)
        points = [storable(x) if isinstance(x, str) else x for x in plain(drawing.points)]
        for place, (label, values) in enumerate(drawing.series.items()):
            look: dict[str, Any] = {"fill": {"color": COLOURS[place]}, "gap": 60}
            if form in ("line", "tail"):
                look = {"line": {"color": COLOURS[place], "width": 2, "dash_type": DASHES[place]}}
            series = {
                "name": [SHEET, top + 1, place + 1],
                "name_data": [storable(label)],
                "categories": [SHEET, top + 2, 0, top + 1 + count, 0],
                "categories_data": points,
                "values": [SHEET, top + 2, place + 1, top + 1 + count, place + 1],
                "values_data": plain(values),
            }
            chart.add_series(series | look)
        title = _named(top, 0, drawing.title) | {
            "name_font": {"name": "Arial", "size": 12, "color": DARK}
        }
        chart.set_title(title)
        _set_axes(chart, drawing, top)
        several = len(drawing.series) > 1
        chart.set_legend({"position": "bottom", "font": FONT} if several else {"none": True})
        chart.set_chartarea({"border": {"none": True}})
        height = (
            FRAME + count * BAR * (max(len(drawing.series), 2) + 1) if form == "bar" else HEIGHT
        )
        if form == "bar":  # left to itself, LibreOffice wraps a long name and drops every other
            area = {"x": NAMES, "y": TOP / height, "width": 0.96 - NAMES}
            chart.set_plotarea({"layout": area | {"height": 1 - FRAME / height}})
        chart.set_size({"width": width, "height": height})
        return chart, height

    def _write(self, drawing: Drawing) -> int:
        """Write a line with the title and the axis, a header and the rows; return the first."""
        if self.sheet is None:
            self.sheet = self.book.sheet(SHEET)
            self.sheet.set_column(0, 0, 44)
            self.sheet.set_column(1, len(COLOURS), 24)
        top, style = self.row, self.book.style
        numbers = style(num_format="0.000%" if drawing.is_share else "#,##0.000")
        put(self.sheet, top, 0, drawing.title, style(bold=True))
        put(self.sheet, top, 1, drawing.axis)
        for column, header in enumerate((drawing.along, *drawing.series)):
            look = style(**HEADER, align="right" if column else "left")
            put(self.sheet, top + 1, column, header, look)
        rows = zip(*plain([drawing.points, *drawing.series.values()]), strict=True)
        for row, cells in enumerate(rows, top + 2):
            for column, cell in enumerate(cells):
                put(self.sheet, row, column, cell, numbers if column else None)
        self.row += len(drawing.points) + 3
        return top


def _named(row: int, column: int, text: str) -> dict[str, Any]:
    name = {"name": [SHEET, row, column], "data": [storable(text)], "name_font": FONT}
    return name if text else {}


def _set_axes(chart: Any, drawing: Drawing, top: int) -> None:
    common = {"num_font": FONT, "line": {"color": "#BBBBBB"}}
    largest = max(abs(x or 0) for each in drawing.series.values() for x in plain(each))
    # The steps of an axis are about a tenth of its length.
    decimals = max(1 - math.floor(math.log10(largest * (100 if drawing.is_share else 1))), 0)
    code = f"#,##0.{'0' * decimals}".rstrip(".") + "%" * drawing.is_share
    values = common | _named(top, 1, drawing.axis) | {"major_gridlines": GRID, "num_format": code}
    points: dict[str, Any] = common | {"label_position": "low"}
    if drawing.form == "bar":  # XlsxWriter's x is across, whatever it shows
        chart.set_y_axis(points | {"reverse": True, "interval_unit": 1, "crossing": "max"})
        chart.set_x_axis(values)
        return
    points |= _named(top + 1, 0, drawing.along)
    if drawing.form == "tail":
        values |= {"log_base": 10, "num_format": "0.0###########%", "crossing": "min"}
        points |= {"num_format": "#,##0" if max(drawing.points) >= 10 else "General"}
    else:
        points |= {"interval_unit": math.ceil(len(drawing.points) / MOST_LABELS)}
    chart.set_x_axis(points)
    chart.set_y_axis(values)
