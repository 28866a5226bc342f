"""A change, by driver and by row."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sysrisk._notes import counted
from sysrisk._results import NOISE, Chart, ResultTable, Tabular
from sysrisk._results.phrases import LEADERS, joined, money, percent
from sysrisk._results.quantities import Detail, Money, Quantity, Text
from sysrisk._types import Floats
from sysrisk.changes.split import SUMS, Measure
from sysrisk.engines.results.segmented import Segmented
from sysrisk.model.mixing import DRIVERS

MEASURES = {
    "es": "ES",
    "var": "VaR",
    "expected_loss": "expected loss",
    "economic_capital": "economic capital",
}
LABELS = dict(zip(DRIVERS, ("Exits", "Entries", "EAD", "PD", "LGD", "Dependence"), strict=True))
CAUSES = {
    "exits": "the rows that left",
    "entries": "the new rows",
    "ead": "the change in exposures",
    "pd": "the change in PDs",
    "lgd": "the change in LGDs",
    "dependence": "the change in dependence",
}
CLEAR = 2  # standard errors, within which a sentence does not call a figure a change


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation(Segmented):
    """Why a figure moved. The rows are those of the later system, and then those that left.

    Attributes
    ----------
    before, after, change : float
        Each has a twin that ends in ``_se``.
    by_driver, by_driver_se : dict of float
        Under "exits", "entries", "ead", "pd", "lgd" and "dependence"; they add up to the change.
    by_row, by_row_se : dict of ndarray
        The rows' parts in each driver, and in "change", "before" and "after". Beyond 20,000 rows
        `by_row_se` is empty. `by_group` sums them by segment.
    from_others : ndarray
        Each row's part in those drivers that left its own inputs as they were.
    matched, left, entered : int
        The rows on both dates, on the first alone, and on the second alone.
    runs : int
        The mixed systems that an engine ran.
    measure, q, order, seed
        As they were given.
    dates : tuple of str
        Those of the two systems, or "Before" and "After".
    sums, parts, errors
        The totals under the keys of `by_row`; keys × rows; and keys × sources of error × rows.

    Examples
    --------
    >>> before = System([60, 40], 0.0002, loading=0, names=["A", "B"])
    >>> explain(before, before.replace(ead=[90, 40])).by_row["ead"].round().tolist()
    [6.0, 0.0]
    """

    measure: Measure
    q: float
    order: tuple[str, ...] | None
    seed: int
    dates: tuple[str, str]
    matched: int
    left: int
    entered: int
    runs: int
    sums: dict[str, float]
    sums_se: dict[str, float]
    parts: Floats  # `SUMS` × rows
    errors: Floats | None  # `SUMS` × sources × rows
    from_others: Floats
    _additive = ("parts", "errors", "from_others")

    before = property(lambda self: self.sums["before"])
    after = property(lambda self: self.sums["after"])
    change = property(lambda self: self.sums["change"])
    before_se = property(lambda self: self.sums_se["before"])
    after_se = property(lambda self: self.sums_se["after"])
    change_se = property(lambda self: self.sums_se["change"])
    _heading = "Why the risk changed"
    _quoted: ClassVar = {"What changed.": 3}

    @property
    def by_driver(self) -> dict[str, float]:
        return {driver: self.sums[driver] for driver in DRIVERS}

    @property
    def by_driver_se(self) -> dict[str, float]:
        return {driver: self.sums_se[driver] for driver in DRIVERS}

    @property
    def by_row(self) -> dict[str, Floats]:
        return dict(zip(SUMS, self.parts, strict=True))

    @property
    def by_row_se(self) -> dict[str, Floats]:
        if self.errors is None:
            return {}
        return dict(zip(SUMS, np.linalg.norm(self.errors, axis=1), strict=True))

    @property
    def measure_name(self) -> str:
        """The measure, as in a sentence."""
        return MEASURES[self.measure]

    def steps(self) -> dict[str, str]:
        """Return the drivers' labels, in the order of the split."""
        return {driver: LABELS[driver] for driver in (*(self.order or ()), *DRIVERS)}

    def largest_movers(self, count: int = 10) -> dict[str, float]:
        """Return the changes of the rows that moved most, up or down. Equal names are summed."""
        change, movers = self.by_row["change"], dict[str, float]()
        for row in np.argsort(-np.abs(change), kind="stable")[:count].tolist():
            if change[row]:
                movers[self.names[row]] = movers.get(self.names[row], 0) + float(change[row])
        return movers

    def title(self) -> str:
        level = "" if self.measure == "expected_loss" else f" at q = {self.q:.12g}"
        grouped = f", by {' and '.join(self.grouped_by)}" if self.grouped_by else ""
        method = "one driver after another" if self.order else "Shapley values"
        runs = f", {counted(self.runs, 'run')}, seed {self.seed}" if self.runs else ""
        return f"Change in the {self.measure_name}{level}{grouped} ({method}{runs})"

    def key_figures(self) -> list[Quantity]:
        rows = f"{self.matched:,} matched, {self.left:,} left, {self.entered:,} entered"
        ends = {"before": self.dates[0], "after": self.dates[1], "change": "Change"}
        return [
            *Detail.of(self, "measure q order seed runs dates matched left entered"),
            Text("", "Rows", rows),
            *Money.of(self, ends),
            *(Money("", f"  {y}", self.sums[x], self.sums_se[x]) for x, y in self.steps().items()),
            Detail("by_driver", "", self.by_driver, self.by_driver_se),
            *self._labels(),
        ]

    def table(self) -> ResultTable:
        parts, se = self.by_row, self.by_row_se
        labels = {"before": "Before", "after": "After", "change": "Change"}
        labels |= {x: label if parts[x].any() else "" for x, label in self.steps().items()}
        columns = (
            Money(
                f"from_{x}" if x in DRIVERS else x, label, parts[x], se.get(x), like=parts["change"]
            )
            for x, label in labels.items()
        )
        return ResultTable(
            Text("name", "Name", self.names),
            *columns,
            Money("from_others", "", self.from_others),
            ranked_by=np.abs(parts["change"]),
        )

    def _is_clear(self, key: str) -> bool:
        return abs(self.sums[key]) > CLEAR * self.sums_se[key]

    def quotation(self, first: Tabular) -> dict[str, list[str]]:
        own = "These come from runs of their own, so the last digits may differ from those above."
        noise = [own] if self.after_se else []
        return {heading: [*said, *noise] for heading, said in super().quotation(first).items()}

    def findings(self) -> list[str]:
        movers = list(self.largest_movers(LEADERS).items())
        moves = (f"{'up' if x > 0 else 'down'} {money(abs(x), self)}" for _, x in movers)
        carriers = joined([f"{name} ({x})" for (name, _), x in zip(movers, moves, strict=True)])
        carriers_sentence = [f"The largest movers are {carriers}."]
        if self.grouped_by:
            return carriers_sentence if movers else []
        if self._is_clear("change"):
            share = f", or {percent(abs(self.change) / self.before)}" if self.before > 0 else ""
            course = (
                f"{'rose' if self.change > 0 else 'fell'} by {money(abs(self.change), self)}{share}"
                f", from {money(self.before, self)} to {money(self.after, self)}"
            )
        else:
            noise = ", within the simulation's noise" if self.change else ""
            course = f"stayed at {money(self.after, self)}{noise}"
        sentences = [f"The {self.measure_name} {course}."]
        main = sorted(filter(self._is_clear, DRIVERS), key=lambda x: -abs(self.sums[x]))[:2]
        for rank, driver in zip(("main", "second"), main, strict=False):
            effect = "added" if self.sums[driver] > 0 else "took off"
            amount = money(abs(self.sums[driver]), self)
            sentences.append(f"The {rank} cause is {CAUSES[driver]}, which {effect} {amount}.")
        return sentences + carriers_sentence if movers and len(self.names) > 1 else sentences

    def charts(self) -> list[Chart]:
        if self.grouped_by:
            return []
        caption = "Each floating bar is what one driver adds to the figure, or takes off it. "
        return [Chart(caption + NOISE, "change", self)]
