"""Shapley values, and their comparison with other attributions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict, Unpack

from sysrisk._results import NOISE, Chart, Column, ResultTable, Tabular, shares
from sysrisk._results.base import Alias
from sysrisk._results.phrases import leaders, of_liabilities
from sysrisk._results.quantities import Detail, Money, Quantity, Share, Text, contributions
from sysrisk._types import Floats
from sysrisk.attribution.games import Solution
from sysrisk.estimation.allocation import Allocation, views

LABELS = {"es": "ES", "var": "VaR"}
END_LABELS = {"standalone": "Stand-alone", "leave_one_out": "Leave-one-out"}
END_FIELDS = tuple(key + suffix for key in END_LABELS for suffix in ("", "_se"))


class _Heading(TypedDict):
    measure: str
    q: float | None
    names: tuple[str, ...]
    orderings: int
    scenarios: NotRequired[int]
    seed: int
    given: NotRequired[Mapping[str, Column]]
    assumptions: NotRequired[tuple[str, ...]]
    warnings: NotRequired[tuple[str, ...]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ShapleyValues(Tabular):
    """Each player's Shapley value.

    Attributes
    ----------
    values, se : ndarray
        The values, which add up to `total`, and their errors. Errors include those of the
        orderings, and of measuring each subsystem.
    total, total_se : float
    standalone, standalone_se : ndarray
        The player's risk alone.
    leave_one_out, leave_one_out_se : ndarray
        By how much the total falls without the player. NaN if too few orderings end with it.
    orderings : int
        0 if all subsystems were gone through.
    scenarios : int
        In each set that subsystems were measured on; 0 in the base model, which needs none.
    measure, q, seed
        What was split, at which level, and the seed of any orderings and scenarios.

    Examples
    --------
    >>> result = shapley(System([60, 40], 0.0002, loading=0))
    >>> result.values.round(1).tolist(), result.method
    ([12.0, 8.0], 'exact')
    """

    measure: str
    q: float | None
    names: tuple[str, ...]
    value_allocation: Allocation
    standalone: Floats
    standalone_se: Floats
    leave_one_out: Floats
    leave_one_out_se: Floats
    orderings: int = 0
    scenarios: int = 0
    seed: int = 0
    given: Mapping[str, Column] = field(default_factory=dict)

    total, total_se, values, se = views("value")
    _heading = "Shapley values of the {}"

    @classmethod
    def of(cls, solution: Solution, **fields: Unpack[_Heading]) -> "ShapleyValues":
        """Present the solution of a game."""
        return cls(
            value_allocation=solution.values,
            standalone=solution.first[0],
            standalone_se=solution.first[1],
            leave_one_out=solution.last[0],
            leave_one_out_se=solution.last[1],
            **fields,
        )

    @property
    def method(self) -> str:
        """One of "exact", "sampled", or "enumerated" for all subsystems on common scenarios."""
        return "sampled" if self.orderings else "enumerated" if self.scenarios else "exact"

    def title(self) -> str:
        level = f" at q = {self.q:.12g}" if self.q else ""
        subsystems = f"{self.orderings:,} orderings" if self.orderings else "all subsystems"
        how = "exact" if self.method == "exact" else f"{subsystems}, seed {self.seed}"
        return f"Shapley values of {LABELS.get(self.measure, self.measure)}{level} ({how})"

    def key_figures(self) -> list[Quantity]:
        settings = Detail.of(self, "measure q method orderings seed")
        return [*settings, *Money.of(self, {"total": "Total"})]

    def table(self) -> ResultTable:
        return ResultTable(
            Text("name", "Name", self.names),
            *contributions("value", "Shapley value", self.values, self.se, se_key="se"),
            *Money.of(self, END_LABELS),
            ranked_by=self.values,
        )

    def findings(self) -> list[str]:
        measure = LABELS.get(self.measure, self.measure)
        return [
            f"The {self.words.whole}'s {measure} is {of_liabilities(self.total, self)}.",
            *leaders(self.names, self.values, "it by Shapley value"),
        ]

    def charts(self) -> list[Chart]:
        caption = (
            f"The Shapley value is what a {self.words.row} adds, on average, to every group of "
            "the others. "
        )
        series = {"Shapley value": "value", "Alone": "standalone"}
        return [self._bars(caption + NOISE, "Shapley values", series, "Attributed risk")]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Procedures(Tabular):
    """The three attributions of Tarashev, Borio and Tsatsaronis (2010), section 2.4.

    Attributes
    ----------
    shapley : ShapleyValues
        Procedure 1, with stand-alone and leave-one-out risk.
    procedure_1, procedure_2, procedure_3 : ndarray
        Shapley values, Euler contributions, and an approximation to those (NaN where it is
        undefined), which has a total of its own.

    Examples
    --------
    >>> result = compare_procedures(System([60, 40], 0.0002, loading=0.5))
    >>> result.procedure_2.round(1).tolist()
    [12.0, 8.0]
    """

    shapley: ShapleyValues
    procedure_2: Floats
    procedure_2_se: Floats
    procedure_3: Floats

    procedure_1 = Alias[Floats]("shapley.values")
    _heading = "Three ways to attribute risk"

    def title(self) -> str:
        return self.shapley.title().replace("Shapley values", "Three attributions")

    def inputs(self) -> Mapping[str, Column]:
        return self.shapley.given

    def key_figures(self) -> list[Quantity]:
        return [*self.shapley.key_figures(), Money("", "Procedure 3", self.procedure_3.sum())]

    def table(self) -> ResultTable:
        first = self.procedure_1
        return ResultTable(
            Text("name", "Name", self.shapley.names),
            Money("procedure_1", "Procedure 1", first, self.shapley.se),
            Share("", "Share 1", shares(first)),
            *Money.of(self.shapley, END_LABELS, place=1),
            Money("procedure_2", "Procedure 2", self.procedure_2, self.procedure_2_se, like=first),
            Share("", "Share 2", shares(self.procedure_2)),
            Money("procedure_3", "Procedure 3", self.procedure_3, like=first),
            Share("", "Share 3", shares(self.procedure_3)),
            ranked_by=first,
        )

    def findings(self) -> list[str]:
        euler = leaders(self.shapley.names, self.procedure_2, "it by Euler contribution")
        return self.shapley.findings() + euler

    def charts(self) -> list[Chart]:
        caption = (
            f"Where a {self.words.row}'s bars differ, its importance depends on the way of "
            "attributing risk."
        )
        labels = ("Shapley value", "Euler contribution", "Its approximation")
        series = {label: f"procedure_{number}" for number, label in enumerate(labels, 1)}
        return [self._bars(caption, "Three attributions", series, "Attributed risk")]
