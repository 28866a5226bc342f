"""The base of all results."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from html import escape
from importlib import import_module
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, cast, overload

import numpy as np

from sysrisk._extras import require
from sysrisk._notes import UNIT_IS, counted, facts_of
from sysrisk._results.charts import Chart
from sysrisk._results.numbers import Column, plain
from sysrisk._results.quantities import Count, Number, Quantity, Text, shown, stored
from sysrisk._results.scale import Scale
from sysrisk._results.tables import ResultTable, html_facts, html_notes
from sysrisk._results.words import Words, words_of
from sysrisk._types import Figures, Floats, Record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PRINTED_ROWS = 30  # a screenful
#: The lists of banks among the facts on the input, and their labels.
BANK_LISTS = {"left_out": "Left out", "clipped": "Clipped", "imputed": "Figures imputed"}
BANK_LISTS |= {"beyond_sample": "Beyond the sample"}
_INPUT_WORDS = {"unit": "in ", "date": "as of ", "scenario": "scenario "}
Value = TypeVar("Value")


def bank_lists(about: Mapping[str, Any]) -> dict[str, str]:
    """Return the label of each list of banks that the facts on an input have."""
    labels = {key: label for key, label in BANK_LISTS.items() if about.get(key)}
    if "imputed" in labels and all(x["reason"].startswith("rwa ") for x in about["imputed"]):
        labels["imputed"] = "RWA imputed"
    return labels


def common_scale(results: Sequence["Tabular"]) -> Scale:
    """Return one scale of money for the results on a page.

    If their units differ, or one does not know which of its numbers are money, none is converted.
    """
    unit, *others = {result.about_input().get("unit", "") for result in results}
    if others or not all(result._knows_money for result in results):
        return Scale("" if others else unit)
    declared = (x for result in results for x in (*result.key_figures(), *result.table().columns))
    amounts = [each for quantity in shown(declared) for each in quantity.amounts()]
    return Scale.fitting(amounts, unit)


def in_one_scale(results: Sequence["Tabular"]) -> list["Tabular"]:
    """Return copies of a page's results, in which those of one unit have their common scale."""
    copies = [copy(x) if x._knows_money else x for x in results]
    by_unit: dict[str, list[Tabular]] = {}
    for result in copies:
        if result._knows_money:
            by_unit.setdefault(result.about_input().get("unit", ""), []).append(result)
    for alike in by_unit.values():
        scale = common_scale(alike)
        for result in alike:
            vars(result)["_page_scale"] = scale
    return copies


class Alias(Generic[Value]):
    """An attribute of a result that shows one of its parts' own, by a path such as "risk.var"."""

    def __init__(self, path: str) -> None:
        self.read = attrgetter(path)

    @overload
    def __get__(self, result: None, owner: type) -> Self: ...
    @overload
    def __get__(self, result: object, owner: type) -> Value: ...
    def __get__(self, result: object, owner: type) -> Self | Value:
        return self if result is None else cast(Value, self.read(result))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tabular(Record, ABC):
    """A result with figures for the whole system and a row for each bank.

    A subclass declares its `title`, `key_figures` and `table`, and usually its `findings` and
    `charts`. Text, JSON, frames, workbooks, pages and notebook views follow from those.
    """

    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _rows_key = "banks"
    _called = "result of sysrisk"
    _heading = ""  # with {} for "banking system" or "loan book"
    _quoted: ClassVar[dict[str, int]] = {}  # see `quotation`: a heading, and how many findings
    _ties: ClassVar[dict[str, str]] = {}  # by that heading, what relates another's measure to ours
    _knows_money = True  # each amount is declared as one

    @abstractmethod
    def title(self) -> str:
        """Return one line that says what was computed, and how."""

    @abstractmethod
    def key_figures(self) -> list[Quantity]:
        """Declare everything that is not by bank."""

    @abstractmethod
    def table(self) -> ResultTable:
        """Declare the figures by bank."""

    @property
    def words(self) -> Words:
        """What to call the rows, their amounts and the whole: the words for banks, or for loans."""
        return words_of(self.assumptions)

    def heading(self) -> str:
        """Return a few words to stand above the result; `title` is the technical line."""
        if self._heading:
            return self._heading.replace("{}", self.words.named)
        return "Systemic risk" if self.words.subject == "banks" else "Risk of the loan book"

    def scale(self) -> Scale:
        """Return the scale of money that suits the result's figures, table and axes."""
        return vars(self).get("_page_scale") or common_scale([self])

    def findings(self) -> list[str]:
        """Return a few plain sentences: the figure, and who carries it."""
        first = list(self.readable_figures(Scale()).items())[:3]
        facts = "; ".join(f"{label}: {text}" for label, text in first)
        return [f"{text}." for text in (self.title(), facts) if text]

    def explanation(self) -> list[str]:
        """Return sentences on why the figure is what it is, for a page that opens with it."""
        return []

    def firmness(self) -> list[str]:
        """Return sentences on how firm the figure is, for a page that opens with another result."""
        return []

    def quotation(self, first: "Tabular") -> dict[str, list[str]]:
        """Return findings under a heading, for the opening of a page that `first` leads."""
        if type(first) is type(self):
            return {}
        return {
            heading: [*self.findings()[:count], *filter(None, [first._ties.get(heading)])]
            for heading, count in self._quoted.items()
        }

    def remarks(self) -> list[str]:
        """Return what a reader should know before quoting the figures, though they are right."""
        return []

    def depends_on(self, subject: str) -> bool:
        """Return whether an input, such as "lgd", bears on the figures."""
        return True

    def charts(self) -> list[Chart]:
        """Name the charts that suit the result."""
        return []

    def joint_charts(self, results: Sequence["Tabular"]) -> list[Chart]:
        """Name the charts that compare it with the other `results` on its page."""
        return []

    def plot(self, chart: int | str = 0, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw a chart with Matplotlib, and return its axes.

        Parameters
        ----------
        chart : int or str
            The place or the name of one of `charts()`, or the key of a column of numbers.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure of pyplot, which notebooks and
            ``plt.show()`` show.
        **options
            Those of the chart's function in `sysrisk.plots`, such as `top`.
        """
        plots = import_module("sysrisk.report.plots")  # by name, as a `Chart` knows its function
        return cast("Axes", plots.plot_result(self, chart, ax, **options))

    def _bars(
        self, caption: str, title: str, series: Mapping[str, str | Quantity], quantity: str = ""
    ) -> Chart:
        """Name a chart of the rows that lead in the first series. Each is a column, or its key.

        The axis shows the `quantity`, by default the first series' label.
        """
        table = self.table()
        columns = {label: table[x] if isinstance(x, str) else x for label, x in series.items()}
        options = {"names": table.columns[0].value, "title": title, "result": self}
        options["quantity"] = quantity or next(iter(series))
        return Chart(caption, "bars", columns, options)

    def inputs(self) -> Mapping[str, Column]:
        """Return what the model was given for each row, which the readers often derive."""
        return vars(self).get("given", {})  # type: ignore[no-any-return]

    def headline(self) -> dict[str, str]:
        """Return the main figures as text, in the input's unit and under the JSON's keys."""
        return {x.was or x.label: x.figure() for x in shown(self.key_figures())}

    def readable_figures(self, scale: Scale | None = None) -> dict[str, str]:
        """Return the main figures for readers, with money in `scale`, by default the result's."""
        scale = scale or self.scale()
        return {x.label: x.in_scale(scale).figure() for x in shown(self.key_figures())}

    def readable_table(self, scale: Scale | None = None) -> ResultTable:
        """Return the table in the same way."""
        return self.table().in_scale(scale or self.scale())

    def readable_assumptions(self, scale: Scale | None = None) -> list[str]:
        """Return the assumptions, so that the input's unit is not taken for the scale."""
        is_shifted = (scale or self.scale()).shift != 0
        return [
            f"the input's {note}" if is_shifted and note.startswith(UNIT_IS) else note
            for note in self.assumptions
        ]

    def totals(self) -> Figures:
        """Return everything that is not by bank."""
        return stored(self.key_figures())

    def columns(self) -> dict[str, Column]:
        """Return the figures by bank, in input order."""
        return stored(self.table().columns)

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        """Return what to rank the rows by, and the columns to show as text, in input order."""
        table = self.table()
        return table.ranked_by, table.cells(range(len(table)))

    def ranked_table(self, top: int | None = None) -> dict[str, Sequence[str]]:
        """Return the columns to show, largest first, cut to `top` rows."""
        return self.table().ranked(top)

    def with_warnings(self, *warnings: str) -> Self:
        """Return the result with these warnings before its own."""
        return replace(self, warnings=tuple(dict.fromkeys(warnings + self.warnings)))

    def summary(self, top: int | None = PRINTED_ROWS) -> str:
        """Return the headline figures and the `top` rows (None for all) as text."""
        scale = self.scale()
        headline = self.input_headline(scale) | self.readable_figures(scale)
        width = max(map(len, headline), default=0)
        lines = [self.title(), ""]
        lines += [f"{label.ljust(width)}  {value}" for label, value in headline.items()]
        lines += ["", *self.readable_table(scale).as_text(top)]
        notes = [f"Note: {text}" for text in self.remarks()]
        notes += [f"Assumed: {text}" for text in self.readable_assumptions(scale)]
        notes += [f"Warning: {text}" for text in self.warnings]
        return "\n".join([*lines, "", *notes] if notes else lines)

    def about_input(self) -> dict[str, Any]:
        """Return what is known of the input: its unit and date, and banks left out or adjusted."""
        facts = facts_of(self.assumptions)
        return facts | {key: str(facts[key]) for key in facts.keys() & {"unit"}}

    def input_headline(self, scale: Scale | None = None) -> dict[str, str]:
        """Return the same as text, to stand above figures in `scale`, or in the input's unit."""
        about, amounts = self.about_input(), {}
        if scale and scale.shift:
            about.pop("unit", None)
            amounts["Amounts"] = f"in {scale.name}"
        known = [f"{word}{about[key]}" for key, word in _INPUT_WORDS.items() if key in about]
        lines = {"Input": ", ".join(known)} if known else {}
        for key, label in bank_lists(about).items():
            share_of = {bank["name"]: bank["share"] for bank in about[key]}
            share = f"{sum(share_of.values()):.2%} of {about['shares_of']}"
            lines[label] = f"{self.words.counted(len(share_of))} with {share}"
        return lines | amounts

    def exported(self) -> dict[str, Column]:
        """Return the figures by bank, then the inputs behind them, and marks on adjusted banks."""
        columns = self.columns()
        columns |= {key: cells for key, cells in self.inputs().items() if key not in columns}
        about = self.about_input()
        for key in ("clipped", "imputed"):
            if key in about and "name" in columns:
                marked = {bank["name"] for bank in about[key]}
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
        scale = self.scale()
        facts = html_facts(self.input_headline(scale) | self.readable_figures(scale))
        parts = [f"<b>{escape(self.title())}</b>", facts]
        parts += [
            self.readable_table(scale).as_html(PRINTED_ROWS),
            html_notes("Notes", self.remarks()),
        ]
        parts += [html_notes("Assumptions", self.readable_assumptions(scale))]
        return "\n".join([*parts, html_notes("Warnings", self.warnings)])

    def __repr__(self) -> str:
        in_full = self.readable_figures(Scale())  # as the attributes have them
        facts = ", ".join(f"{label} {value}" for label, value in in_full.items())
        return f"<{type(self).__name__}: {facts}>"


@dataclass(frozen=True, eq=False, repr=False)
class Listing(Tabular):
    """A plain table, ranked by the column `rank_by` if there is one."""

    caption: str
    cells: dict[str, Column]
    rank_by: str | None = None
    _rows_key = "rows"
    _knows_money = False

    def title(self) -> str:
        return self.caption

    def heading(self) -> str:
        return self.caption

    def key_figures(self) -> list[Quantity]:
        return [Count("", "Rows", len(self.table()))]

    def table(self) -> ResultTable:
        ranked_by = np.asarray(self.cells[self.rank_by]) if self.rank_by else None
        columns = (
            (Number if isinstance(cells, np.ndarray) else Text)(key, key, cells)
            for key, cells in self.cells.items()
        )
        return ResultTable(*columns, ranked_by=ranked_by)

    def findings(self) -> list[str]:
        return [f"{self.title()}, in {counted(len(self.table()), 'row')}."]
