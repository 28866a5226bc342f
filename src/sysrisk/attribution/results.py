"""Shapley values, and their comparison with other attributions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict, Unpack

from sysrisk._results import Column, Tabular, figures, percentages, shares, with_error
from sysrisk._types import Figures, Floats
from sysrisk.attribution.games import Solution
from sysrisk.estimation.allocation import Allocation, contribution_columns, views

LABELS = {"es": "ES", "var": "VaR"}
END_FIELDS = ("standalone", "standalone_se", "leave_one_out", "leave_one_out_se")


class _Heading(TypedDict):
    measure: str
    q: float | None
    names: tuple[str, ...]
    orderings: int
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
        The values, which add up to `total`, and their errors. Errors include those of the loss
        grid and of the integral over the factors.
    total, total_se : float
    standalone, standalone_se : ndarray
        The player's risk alone.
    leave_one_out, leave_one_out_se : ndarray
        By how much the total falls without the player. NaN if too few orderings end with it.
    orderings : int
        0 if the values are exact.
    measure, q, seed
        What was split, at which level, and the seed of any orderings.

    Examples
    --------
    >>> found = shapley(System([60, 40], 0.0002, loading=0))
    >>> found.values.round(1).tolist(), found.method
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
    seed: int = 0
    given: Mapping[str, Column] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    total, total_se, values, se = views("value")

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
        """Either "exact" or "sampled"."""
        return "sampled" if self.orderings else "exact"

    def title(self) -> str:
        level = f" at q = {self.q:.12g}" if self.q else ""
        how = f"{self.orderings:,} orderings, seed {self.seed}" if self.orderings else "exact"
        return f"Shapley values of {LABELS.get(self.measure, self.measure)}{level} ({how})"

    def headline(self) -> dict[str, str]:
        return {"Total": with_error(self.total, self.total_se)}

    def totals(self) -> Figures:
        keys = ("measure", "q", "method", "orderings", "seed", "total", "total_se")
        return {key: getattr(self, key) for key in keys}

    def columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {"name": self.names, "value": self.values, "se": self.se}
        return columns | {key: getattr(self, key) for key in END_FIELDS}

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        shown = contribution_columns(self.names, "Shapley value", self.value_allocation)
        shown["Stand-alone"] = figures(self.standalone)
        shown["Leave-one-out"] = figures(self.leave_one_out)
        return self.values, shown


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
    >>> found = compare_procedures(System([60, 40], 0.0002, loading=0.5))
    >>> found.procedure_2.round(1).tolist()
    [12.0, 8.0]
    """

    shapley: ShapleyValues
    procedure_2: Floats
    procedure_2_se: Floats
    procedure_3: Floats
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def procedure_1(self) -> Floats:
        return self.shapley.values

    def _each(self) -> dict[int, Floats]:
        return {1: self.procedure_1, 2: self.procedure_2, 3: self.procedure_3}

    def title(self) -> str:
        return self.shapley.title().replace("Shapley values", "Three attributions")

    def headline(self) -> dict[str, str]:
        return self.shapley.headline() | {"Procedure 3": with_error(self.procedure_3.sum())}

    def totals(self) -> Figures:
        return self.shapley.totals()

    def columns(self) -> dict[str, Column]:
        renamed = {"value": "procedure_1", "se": "procedure_1_se"}
        columns = {renamed.get(key, key): cells for key, cells in self.shapley.columns().items()}
        keys = ("procedure_2", "procedure_2_se", "procedure_3")
        return columns | {key: getattr(self, key) for key in keys}

    def inputs(self) -> Mapping[str, Column]:
        return self.shapley.given

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        own = self.shapley.ranking()[1]
        shown = {"Name": own["Name"]}
        for number, values in self._each().items():
            shown[f"Procedure {number}"] = figures(values, like=self.procedure_1)
            shown[f"Share {number}"] = percentages(shares(values))
        return self.procedure_1, shown | {key: own[key] for key in ("Stand-alone", "Leave-one-out")}
