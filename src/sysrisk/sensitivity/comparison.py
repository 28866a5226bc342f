"""Several systems of the same banks, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from sysrisk._notes import MODEL_HAS
from sysrisk._results import NOISE, Amounts, Chart, Column, ResultTable, Tabular, shares
from sysrisk._results.phrases import joined, leaders, money, of_liabilities
from sysrisk._results.quantities import Detail, Money, Quantity, Share, Text
from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import RunOptions
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import InputError
from sysrisk.estimation.allocation import Allocation
from sysrisk.model.arguments.validation import LEVEL, choice, instance, number
from sysrisk.model.portfolio import Portfolio


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Tabular):
    """The `results` under each name; the first is the base. ``comparison[name]`` gives one.

    Attributes
    ----------
    results : dict of TailRisk
        Under their names.
    reached : dict
        For each stress on a part of the book: which rows it `acts_on`, in words, and the number
        of `stressed_rows`.

    Examples
    --------
    >>> both = stress(System([60, 40], 0.0002, loading=0), {"worse": Stress(pd_factor=2)})
    >>> round(both["worse"].es), round(both.change("worse").total)
    (40, 20)
    """

    results: dict[str, TailRisk]
    reached: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, kw_only=True)
    _heading = "Risk of the {}, compared"

    @classmethod
    def of(cls, results: Mapping[str, TailRisk]) -> "Comparison":
        """Put results for the same banks side by side."""
        if len({risk.names for risk in results.values()}) != 1:
            raise InputError("Give at least one system, and the same banks in order in each.")
        assumed = dict.fromkeys(text for risk in results.values() for text in risk.assumptions)
        warnings = [f"{name}: {text}" for name, risk in results.items() for text in risk.warnings]
        kept = (  # a model that only some have would be taken for that of all
            text
            for text in assumed
            if not text.startswith(MODEL_HAS)
            or all(text in x.assumptions for x in results.values())
        )
        return cls(dict(results), assumptions=tuple(kept), warnings=tuple(warnings))

    def __getitem__(self, name: str) -> TailRisk:
        return self.results[name]

    @property
    def base(self) -> TailRisk:
        return next(iter(self.results.values()))

    def change(self, name: str) -> Allocation:
        """Return the change in ES from the base: `total`, `total_se`, `contributions` and `se`.

        The errors come from paired batches, so the noise that the two runs share cancels.
        Results loaded from a file have lost their batches, and get the sum of the two errors.
        """
        other = self.results[choice("name", name, self.results)]
        if other is self.base:
            return Allocation.exact(np.zeros(len(other.names)))
        return other.es_allocation.plus(self.base.es_allocation, -1)

    def _described(self, name: str) -> str:
        return f"{name} ({self.reached[name]['acts_on']})" if name in self.reached else name

    def title(self) -> str:
        return f"Comparison at q = {self.base.q:.12g} (seed {self.base.seed})"

    def inputs(self) -> Mapping[str, Column]:
        return self.base.given

    def key_figures(self) -> list[Quantity]:
        lines, systems = [], {}
        for name, risk in self.results.items():
            change = self.change(name)
            systems[name] = risk.totals() | {
                "es_change": change.total,
                "es_change_se": change.total_se,
                **self.reached.get(name, {}),
            }
            text = Amounts(
                "VaR {}, ES {}" + ("" if risk is self.base else ", change {}"),
                [risk.var, risk.es, change.total],
                [risk.var_se, risk.es_se, change.total_se],
            )
            lines.append(Text("", self._described(name), text))
        return [Detail("q", "", self.base.q), Detail("systems", "", systems), *lines]

    def table(self) -> ResultTable:
        columns: list[Quantity] = [Text("name", "Name", self.base.names)]
        for name, risk in self.results.items():
            es, var = risk.es_allocation, risk.var_allocation
            columns.append(
                Money(f"{name}: es_contribution", f"ES, {name}", es.contributions, es.se)
            )
            columns.append(Share("", f"Share, {name}", shares(es.contributions)))
            columns.append(Money(f"{name}: var_contribution", "", var.contributions, var.se))
        return ResultTable(*columns, ranked_by=self.base.es_contributions)

    def findings(self) -> list[str]:
        (name, base), *others = self.results.items()
        each = [f"{money(risk.es, self)} under {self._described(key)}" for key, risk in others]
        sentences = [f"The ES under {name} is {of_liabilities(base.es, self)}."]
        if each:
            sentences.append(f"It is {joined(each)}.")
        return sentences + leaders(base.names, base.es_contributions, "the first")

    def charts(self) -> list[Chart]:
        caption = f"A {self.words.row} has a bar for its part in each ES. "
        return [Chart(caption + NOISE, "comparison", self)]


def compare_models(
    systems: Mapping[str, Portfolio], q: float = 0.999, **options: Unpack[RunOptions]
) -> Comparison:
    """Run `tail_risk`, with these options and so one seed, on each named system.

    Parameters
    ----------
    systems : mapping
        A system of the same banks under each name; the first is the base, and sets the unit.
    q, **options
        As for `tail_risk` at one level.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> gauss = System([3, 2, 1], 0.001, 1, 0.3)
    >>> compare_models({"Gauss": gauss, "t": gauss.replace(dof=4)}).change("t").total > 0
    True
    """
    instance("systems", systems, Mapping)
    q = number("q", q, LEVEL)
    for each in systems.values():
        instance("system", each, Portfolio)
    unit = next((each.unit for each in systems.values() if each.unit), None)
    systems = {name: each.in_unit(unit) for name, each in systems.items()}
    return Comparison.of(
        {str(name): tail_risk(each, q, **options) for name, each in systems.items()}
    )
