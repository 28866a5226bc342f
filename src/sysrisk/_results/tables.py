"""A result's table, and the layouts for terminals and for HTML."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from sysrisk._results.numbers import DIGIT_BLANK, POINT_BLANK, Column
from sysrisk._results.quantities import Quantity, shown
from sysrisk._results.scale import Scale
from sysrisk._types import Floats


class ResultTable:
    """Columns in input order; the first names the rows. Readers get the highest ranked first."""

    _stops_at_errors = False

    def __init__(self, *columns: Quantity, ranked_by: Floats | None = None) -> None:
        self.columns = [column for column in columns if column.value is not None]
        self.ranked_by = np.zeros(len(self)) if ranked_by is None else ranked_by

    def __len__(self) -> int:
        return len(self.columns[0].value)

    def __getitem__(self, key: str) -> Quantity:
        return {column.key: column for column in self.columns}[key]

    @property
    def is_dated(self) -> bool:
        """Whether the rows are dates, of which readers want the latest."""
        return self.columns[0].key == "date"

    def leading_rows(self, top: int | None) -> list[int]:
        """Return the `top` rows (None for all): the highest ranked or the latest, that first."""
        ranks = np.arange(len(self)) if self.is_dated else self.ranked_by
        rows: list[int] = np.argsort(-ranks, kind="stable")[:top].tolist()
        return rows

    def in_scale(self, scale: Scale) -> "ResultTable":
        """Return the table for readers: money in this scale, and digits that stop at the errors."""
        columns = (column.in_scale(scale) if column.label else column for column in self.columns)
        table = ResultTable(*columns, ranked_by=self.ranked_by)
        table._stops_at_errors = True
        return table

    def _written(self, column: Quantity, values: Column, rows: Sequence[int]) -> list[str]:
        cells = [values[row] for row in rows]
        if self._stops_at_errors and column.se is not None:
            return column.up_to([column.se[row] for row in rows], cells)
        return column.written(cells)

    def cells(self, rows: Sequence[int]) -> dict[str, Sequence[str]]:
        """Return these rows as text, by header."""
        cells: dict[str, Sequence[str]] = {}
        error_header = "±"
        for column in shown(self.columns):
            if column.text is None:
                cells[column.label] = self._written(column, column.value, rows)
            else:
                cells[column.label] = [column.text[row] for row in rows]
            if column.show_se:
                cells[error_header] = self._written(column, column.se, rows)
                error_header = f" {error_header}"  # the next needs a header of its own
        return cells

    def ranked(self, top: int | None) -> dict[str, Sequence[str]]:
        """Return the `top` rows (None for all) as text, by header. Dates keep their order."""
        rows = self.leading_rows(top)
        return self.cells(rows[::-1] if self.is_dated else rows)

    def _rest(self, top: int) -> str:
        return f"... and {len(self) - top:,} {'earlier' if self.is_dated else 'more'}"

    def as_text(self, top: int | None) -> list[str]:
        """Lay out the `top` rows: the first column to the left, the rest to the right."""
        cells = [[header, *map(_in_one_line, body)] for header, body in self.ranked(top).items()]
        widths = [max(map(len, column)) for column in cells]
        lines = [
            "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
            for first, *rest in zip(*cells, strict=True)
        ]
        if top is not None and len(self) > top:
            lines.append(self._rest(top))
        return lines

    def as_html(self, top: int) -> str:
        """Return the `top` rows as an HTML table."""
        columns = self.ranked(top)
        # MathJax, in notebooks, would set a name such as $x$ as a formula.
        lines = ['<table class="tex2jax_ignore mathjax_ignore">', "<thead><tr>"]
        lines += [*(f"<th>{escape(header)}</th>" for header in columns), "</tr></thead>"]
        for row in zip(*columns.values(), strict=True):
            lines.append("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>")
        more = f"\n<p>{self._rest(top)}</p>" if len(self) > top else ""
        return "\n".join([*lines, "</table>"]) + more


def _in_one_line(cell: str) -> str:
    """Return a cell for a terminal, with the blanks that keep its decimal point in line."""
    text = cell.rstrip(DIGIT_BLANK + POINT_BLANK)
    return " ".join(text.split()) + " " * (len(cell) - len(text))


def html_facts(facts: Mapping[str, str]) -> str:
    """Return labelled values as a description list."""
    items = (f"<dt>{escape(label)}</dt><dd>{escape(value)}</dd>" for label, value in facts.items())
    return "\n".join(["<dl>", *items, "</dl>"])


def html_notes(heading: str, notes: Sequence[str]) -> str:
    """Return a list under a heading, or nothing."""
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    block = f'<div class="{heading.lower()}"><h3>{heading}</h3><ul>{items}</ul></div>'
    return block if notes else ""
