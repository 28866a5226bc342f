"""What all results share: a headline, a table by bank, and the ways to show them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sysrisk._extras import require
from sysrisk._notes import counted, facts_of
from sysrisk._types import Figures, Floats, Record

if TYPE_CHECKING:
    import pandas as pd

Column = Sequence[Any] | np.ndarray[Any, Any]
PRINTED_ROWS = 30  # a screenful
#: The lists of banks among the facts on the input, and their labels.
BANK_LISTS = {"left_out": "Left out", "clipped": "Clipped", "imputed": "RWA imputed"}
_INPUT_WORDS = {"unit": "in ", "date": "as of ", "scenario": "scenario "}


def plain(value: Any) -> Any:
    """Turn arrays and NumPy scalars into what JSON holds. NaN and infinities become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def figures(values: Column, like: Column | None = None) -> list[str]:
    """Format numbers alike, with five digits for the largest of `like` (default: themselves)."""
    sizes = np.abs(np.asarray(values if like is None else like, dtype=float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    decimals = max(0, 4 - math.floor(math.log10(largest))) if largest else 0
    style = f",.{decimals}f" if decimals <= 9 and largest < 1e18 else ".4e"
    return [format(value, style) if math.isfinite(value) else "n/a" for value in values]


def with_error(value: float, error: float = 0.0) -> str:
    """Format a figure with its standard error, if it has one."""
    if not error > 0 or not math.isfinite(value):
        return figures([value])[0]
    shown = figures([value, error], like=[min(abs(value), max(error * 1e3, abs(value) / 1e3))])
    return " ± ".join(shown)


def percentages(values: Floats) -> list[str]:
    """Format fractions as percentages."""
    return [f"{value:.2%}" if math.isfinite(value) else "n/a" for value in values]


def shares(values: Floats) -> Floats:
    """Each value over the sum; zeros when the sum is zero."""
    total = float(values.sum())
    return values / total if total else np.zeros(len(values))


def herfindahl(values: Floats) -> float:
    """Return the sum of the squared shares; NaN if the values add up to 0."""
    return float((shares(values) ** 2).sum()) or math.nan


def effective_number(values: Floats) -> float:
    """Return how many equal values would have the same Herfindahl index."""
    return 1 / herfindahl(values)


def text_table(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """Lay out columns of text: the first to the left, the rest to the right."""
    cells = [[head, *(" ".join(cell.split()) for cell in body)] for head, body in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in zip(*cells, strict=True)
    ]


def html_facts(facts: Mapping[str, str]) -> str:
    """Return labelled values as a description list."""
    items = (f"<dt>{escape(label)}</dt><dd>{escape(value)}</dd>" for label, value in facts.items())
    return "\n".join(["<dl>", *items, "</dl>"])


def html_notes(heading: str, notes: Sequence[str]) -> str:
    """Return a list under a heading, or nothing."""
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f'<div class="{heading.lower()}"><h3>{heading}</h3><ul>{items}</ul></div>' * bool(notes)


def html_table(result: "Tabular", top: int) -> str:
    """Return the `top` rows of a result's ranked table."""
    columns = result.ranked_table(top)
    # MathJax, in notebooks, would set a name such as $x$ as a formula.
    lines = ['<table class="tex2jax_ignore mathjax_ignore">', "<thead><tr>"]
    lines += [*(f"<th>{escape(head)}</th>" for head in columns), "</tr></thead>"]
    for row in zip(*columns.values(), strict=True):
        lines.append("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>")
    more = len(next(iter(result.columns().values()))) - top
    return "\n".join([*lines, "</table>", *[f"<p>... and {more:,} more</p>"] * (more > 0)])


class Tabular(Record, ABC):
    """A result with figures for the whole system and a row for each bank."""

    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    _rows_key = "banks"
    _called = "result of sysrisk"

    @abstractmethod
    def title(self) -> str:
        """Return one line that says what was computed, and how."""

    @abstractmethod
    def headline(self) -> dict[str, str]:
        """Return the main figures as text."""

    @abstractmethod
    def totals(self) -> Figures:
        """Return everything that is not by bank."""

    @abstractmethod
    def columns(self) -> dict[str, Column]:
        """Return the figures by bank, in input order."""

    @abstractmethod
    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        """Return what to rank the rows by, and the columns to show as text, in input order."""

    def remarks(self) -> list[str]:
        """Return what a reader should know before quoting the figures, though they are right."""
        return []

    def with_warnings(self, *warnings: str) -> Self:
        """Return the result with these warnings before its own."""
        return replace(self, warnings=tuple(dict.fromkeys(warnings + self.warnings)))  # type: ignore[type-var]

    def ranked_table(self, top: int | None = None) -> dict[str, Sequence[str]]:
        """Return the columns to show, largest first, cut to `top` rows."""
        key, shown = self.ranking()
        order = np.argsort(-key, kind="stable")[:top].tolist()
        return {head: [cells[row] for row in order] for head, cells in shown.items()}

    def summary(self, top: int | None = PRINTED_ROWS) -> str:
        """Return the headline figures and the `top` rows (None for all) as text."""
        headline = self.input_headline() | self.headline()
        width = max(map(len, headline), default=0)
        lines = [self.title(), ""]
        lines += [f"{label.ljust(width)}  {value}" for label, value in headline.items()]
        lines += ["", *text_table(self.ranked_table(top))]
        count = len(next(iter(self.columns().values())))
        if top is not None and count > top:
            lines.append(f"... and {count - top:,} more")
        notes = [f"Note: {text}" for text in self.remarks()]
        notes += [f"Assumed: {text}" for text in self.assumptions]
        notes += [f"Warning: {text}" for text in self.warnings]
        return "\n".join([*lines, "", *notes] if notes else lines)

    def about_input(self) -> dict[str, Any]:
        """Return what is known of the input: its unit and date, and banks left out or adjusted."""
        facts = facts_of(self.assumptions)
        return facts | {key: str(facts[key]) for key in facts.keys() & {"unit"}}

    def input_headline(self) -> dict[str, str]:
        """Return the same as text, to stand above the figures."""
        about = self.about_input()
        known = [f"{word}{about[key]}" for key, word in _INPUT_WORDS.items() if key in about]
        lines = {"Input": ", ".join(known)} if known else {}
        for key, label in BANK_LISTS.items():
            if share_of := {bank["name"]: bank["share"] for bank in about.get(key, [])}:
                share = f"{sum(share_of.values()):.2%} of {about['shares_of']}"
                lines[label] = f"{counted(len(share_of))} with {share}"
        return lines

    def inputs(self) -> Mapping[str, Column]:
        """Return what the model was given for each row, which the readers often derive."""
        return vars(self).get("given", {})  # type: ignore[no-any-return]

    def exported(self) -> dict[str, Column]:
        """Return the figures by bank, then the inputs behind them, and marks on adjusted banks."""
        columns = self.columns()
        columns |= {key: cells for key, cells in self.inputs().items() if key not in columns}
        for key in sorted(self.about_input().keys() & {"clipped", "imputed"}) * ("name" in columns):
            marked = {bank["name"] for bank in self.about_input()[key]}
            columns[f"is_{key}"] = [name in marked for name in columns["name"]]
        return columns

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain Python values, ready for JSON."""
        columns = plain(self.exported())
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        notes: Figures = {"input": about} if (about := self.about_input()) else {}
        notes |= {key: list(map(str, getattr(self, key))) for key in ("assumptions", "warnings")}
        notes |= {"remarks": remarks} if (remarks := self.remarks()) else {}
        return {**plain(self.totals()), **notes, self._rows_key: rows}

    def to_pandas(self) -> "pd.DataFrame":
        """Return the figures by bank as a data frame, in input order."""
        frame: pd.DataFrame = require("pandas", "to_pandas()").DataFrame(self.exported())
        return frame.set_index(frame.columns[0])

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        parts = [
            f"<b>{escape(self.title())}</b>",
            html_facts(self.input_headline() | self.headline()),
        ]
        parts += [html_table(self, PRINTED_ROWS), html_notes("Notes", self.remarks())]
        parts += [html_notes("Assumptions", self.assumptions)]
        return "\n".join([*parts, html_notes("Warnings", self.warnings)])

    def __repr__(self) -> str:
        shown = ", ".join(f"{label} {value}" for label, value in self.headline().items())
        return f"<{type(self).__name__}: {shown}>"


@dataclass(frozen=True, eq=False, repr=False)
class Listing(Tabular):
    """A plain table, ranked by the column `rank_by` if there is one."""

    caption: str
    cells: dict[str, Column]
    rank_by: str | None = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _rows_key = "rows"

    def title(self) -> str:
        return self.caption

    def headline(self) -> dict[str, str]:
        return {"Rows": f"{len(next(iter(self.cells.values()))):,}"}

    def totals(self) -> Figures:
        return {}

    def columns(self) -> dict[str, Column]:
        return dict(self.cells)

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        shown: dict[str, Sequence[str]] = {
            head: figures(cells) if isinstance(cells, np.ndarray) else cells
            for head, cells in self.cells.items()
        }
        count = len(next(iter(shown.values())))
        return np.asarray(self.cells[self.rank_by] if self.rank_by else np.zeros(count)), shown
