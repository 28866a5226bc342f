"""The tail risk at one level, which every engine returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypedDict, Unpack

import numpy as np

from sysrisk._results import (
    NOISE,
    Amounts,
    Chart,
    Column,
    ResultTable,
    Tabular,
    effective_number,
    herfindahl,
    shares,
)
from sysrisk._results.phrases import leaders, money, odds, of_liabilities, percent, rounded
from sysrisk._results.quantities import Detail, Money, Number, Quantity, Share, Text, contributions
from sysrisk._types import Floats
from sysrisk.engines.results.curve import TailCurve
from sysrisk.engines.results.parts import Parts
from sysrisk.engines.results.segmented import Segmented
from sysrisk.estimation.allocation import Allocation, views
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.portfolio import Portfolio

MEASURES = ("es", "var", "tce")
SOLE_SHARE = 0.95  # of the VaR, from which one bank's default is said to be it
STEEP_SHARE = 0.05  # a share of the ES that moves this much as the tail is halved is steep in q


class Heading(TypedDict):
    """What a `TailRisk` says of its run, apart from the figures."""

    q: float
    method: str
    factor: tuple[str, ...]
    segments: Mapping[str, Grouping]
    scenarios: int
    seed: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TailRisk(Segmented):
    """The tail risk of a system at one level, and each bank's share of it.

    Attributes
    ----------
    var, es, tce : float
        Value at risk, coherent expected shortfall, and E[L | L ≥ VaR].
    var_se, es_se, tce_se : float
        Their standard errors.
    var_contributions, es_contributions, tce_contributions : ndarray
        Euler contributions in input order; each has a twin that ends in ``_se``.
    expected_loss, expected_loss_contributions
        These are exact, unless they come from SYMBOL's crises; both have a twin in ``_se``.
    var_window : float
        0 where VaR contributions are those at the VaR itself; else the share of the VaR within
        which they are averaged.
    tail_curve : TailCurve
        The tail around the VaR, as far as this run supports it.
    scenarios : int
        The scenarios behind the figures; 0 if none were drawn.
    discretisation_error : float
        If the exact engine rounded the losses: a bound on the error of the VaR and of the ES.
    var_parts, es_parts : Parts or None
        The terms of the analytic approximation.
    asrf : ndarray or None
        With them, each bank's VaR in the Basel asymptotic single risk factor model.
    given : mapping
        Each bank's `ead`, `pd`, `lgd`, `loading` and `factor`, as the model had them.
    assumptions, warnings : tuple of str
    q, method, seed
        The level, the engine that ran, and its seed.
    ead, factor
        Each bank's exposure, and the name of its main factor.
    expected_errors : ndarray or None
        Sources × banks, if the mean loss was simulated.

    Examples
    --------
    >>> risk = tail_risk(System([60, 40], 0.0002, loading=0, names=["A", "B"]))
    >>> round(risk.es), risk.es_contributions.round().tolist(), risk.names
    (20, [12.0, 8.0], ('A', 'B'))
    """

    q: float
    method: str
    factor: tuple[str, ...]
    ead: Floats
    expected_loss_contributions: Floats
    var_allocation: Allocation
    es_allocation: Allocation
    tce_allocation: Allocation
    tail_curve: TailCurve = field(default_factory=TailCurve)
    var_window: float = 0.0
    discretisation_error: float = 0.0
    var_parts: Parts | None = None
    es_parts: Parts | None = None
    asrf: Floats | None = None
    expected_errors: Floats | None = None  # sources × banks, if the mean loss was simulated
    scenarios: int = 0
    seed: int = 0
    _additive = (
        *("ead", "expected_loss_contributions", "expected_errors"),
        *("var_allocation", "es_allocation", "tce_allocation"),
        *("var_parts", "es_parts", "asrf"),
    )

    var, var_se, var_contributions, var_contributions_se = views("var")
    es, es_se, es_contributions, es_contributions_se = views("es")
    tce, tce_se, tce_contributions, tce_contributions_se = views("tce")

    @property
    def expected_loss(self) -> float:
        """The mean loss of the system."""
        return float(self.expected_loss_contributions.sum())

    @property
    def economic_capital(self) -> float:
        """The ES less the expected loss; `sysrisk.economic_capital` has it by row, with returns."""
        return self.es - self.expected_loss

    @property
    def _whole_banks(self) -> Callable[[Floats], Floats]:
        """Sums by obligor, since it is they that make a system concentrated."""
        return self.segments["obligor"].sums if "obligor" in self.segments else np.asarray

    @property
    def herfindahl(self) -> float:
        """The sum of the banks' or obligors' squared shares of exposure."""
        return herfindahl(self._whole_banks(self.ead))

    @property
    def effective_banks(self) -> float:
        """How many equal banks would be as concentrated: 1 / `herfindahl`."""
        return effective_number(self._whole_banks(self.ead))

    @property
    def effective_contributors(self) -> float:
        """The same for the shares of the ES."""
        return effective_number(self._whole_banks(self.es_contributions))

    @property
    def share_slopes(self) -> Floats:
        """How fast each share of the ES grows, per halving of the tail's probability."""
        if not self.es:
            return np.zeros(len(self.names))
        gap = self.var * shares(self.es_contributions) - self.var_contributions
        return np.asarray(np.log(2) * gap / self.es)

    def remarks(self) -> list[str]:
        if self.is_grouped or len(self.names) < 2 or not self.var > 0:
            return []
        names = self.segments["obligor"].labels if "obligor" in self.segments else self.names
        at_var = self._whole_banks(self.var_contributions)
        remarks, sole = [], int(at_var.argmax())
        if at_var[sole] >= SOLE_SHARE * self.var:
            remarks.append(
                f"The VaR is the default of one {self.words.one}, {names[sole]}. Its contributions "
                "say nothing of the others, and it jumps as q or a PD changes."
            )
        slopes = self._whole_banks(self.share_slopes)
        for bank in sorted({int(slopes.argmax()), int(slopes.argmin())}):
            if abs(slopes[bank]) >= STEEP_SHARE:
                course = "rising" if slopes[bank] > 0 else "falling"
                remarks.append(
                    f"The share of {names[bank]} is steep in q: here it is {course} at a rate "
                    f"of {100 * abs(slopes[bank]):.0f} points for each halving of 1 - q."
                )
        return remarks

    @property
    def is_grouped(self) -> bool:
        """Whether the rows are sums over groups."""
        return self.names == self.factor

    @classmethod
    def without_loss(
        cls, names: tuple[str, ...], ead: Floats, **fields: Unpack[Heading]
    ) -> "TailRisk":
        """Return a result of zeros, for `with_measures` to fill."""
        zero = Allocation.exact(np.zeros(len(names)))
        return cls(
            names=names,
            ead=ead,
            expected_loss_contributions=zero.contributions,
            var_allocation=zero,
            es_allocation=zero,
            tce_allocation=zero,
            **fields,
        )

    def with_measures(
        self,
        var: Allocation,
        es: Allocation,
        tce: Allocation,
        *,
        expected: Allocation,
        tail_curve: TailCurve,
        var_window: float,
        warnings: tuple[str, ...],
    ) -> "TailRisk":
        """Return the result for the same banks with these figures, and a simulated mean loss."""
        return replace(
            self,
            var_allocation=var,
            es_allocation=es,
            tce_allocation=tce,
            expected_loss_contributions=expected.contributions,
            expected_errors=expected.errors,
            tail_curve=tail_curve,
            var_window=var_window,
            warnings=warnings,
        )

    def scaled(self, factor: float, system: Portfolio) -> "TailRisk":
        """Return the result for a `system` whose every loss is so many times this one's."""

        def times(parts: Parts | None) -> Parts | None:
            return parts and Parts(*(factor * part for part in vars(parts).values()))

        return replace(
            self._with_each(lambda old: old.scaled(factor).with_total_se(factor * old.total_se)),
            expected_loss_contributions=factor * self.expected_loss_contributions,
            tail_curve=self.tail_curve.scaled(factor),
            discretisation_error=factor * self.discretisation_error,
            var_parts=times(self.var_parts),
            es_parts=times(self.es_parts),
            asrf=None if self.asrf is None else factor * self.asrf,
            given=system.inputs(),
            assumptions=system.assumptions,
        )

    @property
    def expected_allocation(self) -> Allocation:
        if self.expected_errors is None:
            return Allocation.exact(self.expected_loss_contributions)
        return Allocation.of(self.expected_loss_contributions, self.expected_errors)

    expected_loss_se = views("expected")[1]
    expected_loss_contributions_se = views("expected")[3]

    def _allocations(self) -> dict[str, Allocation]:
        return {measure: getattr(self, f"{measure}_allocation") for measure in MEASURES}

    def _with_each(self, change: Callable[[Allocation], Allocation]) -> "TailRisk":
        es, var, tce = map(change, self._allocations().values())
        return replace(self, es_allocation=es, var_allocation=var, tce_allocation=tce)

    def _parts(self) -> dict[str, Floats]:
        """The analytic terms by bank, under flat names."""
        if self.var_parts is None or self.es_parts is None or self.asrf is None:
            return {}
        parts = {"var": vars(self.var_parts), "es": vars(self.es_parts)}
        terms = {f"{key}_{name}": x for key in parts for name, x in parts[key].items()}
        return terms | {"asrf": self.asrf}

    def title(self) -> str:
        drawn = f", {self.scenarios:,} scenarios, seed {self.seed}" if self.scenarios else ""
        grouped = f" by {' and '.join(self.grouped_by) or 'group'}" if self.is_grouped else ""
        return f"Tail risk{grouped} at q = {self.q:.12g} ({self.method}{drawn})"

    def key_figures(self) -> list[Quantity]:
        rounding = "Rounding, at most" if self.discretisation_error else ""
        return [
            *Detail.of(self, "q method scenarios seed"),
            Money("expected_loss", "Expected loss", self.expected_loss, self.expected_loss_se),
            Share("var_window", "", self.var_window),
            Money("discretisation_error", rounding, self.discretisation_error, place=2),
            *Number.of(self, "herfindahl effective_banks effective_contributors"),
            Money("es", "ES", self.es, self.es_se, after=_terms(self.es_parts), place=1),
            Money("var", "VaR", self.var, self.var_se, after=_terms(self.var_parts)),
            Money("tce", "TCE", self.tce, self.tce_se, place=1),
            *(Money(key, "", values.sum()) for key, values in self._parts().items()),
            *self._labels(),
            Detail("tail_curve", "", vars(self.tail_curve)),
        ]

    def table(self) -> ResultTable:
        es, var, tce = ((x.contributions, x.se) for x in self._allocations().values())
        return ResultTable(
            Text("name", "Name", self.names),
            Text("factor", "", self.factor),
            Money("ead", "", self.ead),
            Money("expected_loss", "", self.expected_loss_contributions),
            *contributions("es_contribution", "ES contribution", *es),
            Share("", "Share of EAD", shares(self.ead)),
            Money("var_contribution", "VaR contribution", *var),
            Money("tce_contribution", "", *tce),
            *(Money(key, "", values) for key, values in self._parts().items()),
            ranked_by=self.es_contributions,
        )

    def findings(self) -> list[str]:
        if self.is_grouped and len(self.names) > 1:
            return leaders(self.names, self.es_contributions, "the ES")
        concentration = (
            "The exposures are as concentrated as "
            f"{rounded(self.effective_banks)} equal ones by size, and as "
            f"{rounded(self.effective_contributors)} by risk."
        )
        return [
            f"In the worst {odds(1 - self.q)} outcomes, the {self.words.whole} loses "
            f"{of_liabilities(self.es, self)}, on average: its expected shortfall (ES). Those "
            f"outcomes begin at a loss of {money(self.var, self)}, its value at risk (VaR).",
            *leaders(self.names, self.es_contributions, "the ES"),
            *([concentration] if len(self.names) > 1 and self.es > 0 else []),
        ]

    def charts(self) -> list[Chart]:
        bars = (
            "A bar is a share of the expected shortfall (ES), and a diamond the share of "
            f"{self.words.amount}. A bar that passes its diamond carries more risk than its size "
            "explains. "
        )
        curve = (
            "The curve is the chance of losing more than each amount. It passes 1 - q at the VaR, "
            "and the ES is the mean loss from there on. "
            f"A cliff is a large {self.words.one}'s default."
        )
        charts = [Chart(bars + NOISE, "contributions", self, {"top": 12})]
        if len(self.tail_curve.loss) > 1 and not self.grouped_by:
            charts.append(Chart(curve, "tail_curve", self))
        return charts

    def explanation(self) -> list[str]:
        return _why(self) + self.remarks()[:1]

    @property
    def loss_level(self) -> float:
        """The loss from which the TCE is the mean."""
        return self.var


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FromRisk(Tabular):
    """A result that builds on one `TailRisk`, and has its rows."""

    risk: TailRisk

    @property
    def names(self) -> tuple[str, ...]:
        return self.risk.names

    def inputs(self) -> Mapping[str, Column]:
        return self.risk.given

    def _of_the_run(self, labels: Mapping[str, str]) -> list[Quantity]:
        """Declare these measures of the risk, and the settings that gave them."""
        measures = Money.of(self.risk, labels)
        return [Detail("q", "", self.risk.q), *measures, *Detail.of(self.risk, "scenarios seed")]


def _terms(parts: Parts | None) -> str:
    """Write the analytic terms of a measure, to follow it."""
    if parts is None:
        return ""
    terms = [part.sum() for part in vars(parts).values()]
    return Amounts(" (limit {}, multi-factor {}, granularity {})", terms)


def _why(risk: TailRisk) -> list[str]:
    """Explain the leader's share by what its failure costs, and how often it fails in a crisis."""
    given, contribution = risk.given, risk.es_contributions
    if (
        risk.is_grouped
        or len(risk.names) < 2
        or not (given.keys() >= {"pd", "lgd"} and risk.es > 0)
    ):
        return []
    cost, pd = risk.ead * np.asarray(given["lgd"]), np.asarray(given["pd"])
    leader, largest = int(contribution.argmax()), int(cost.argmax())
    name, words = risk.names[leader], risk.words
    if not 0 < contribution[leader] <= cost[leader] * (1 + 1e-9):
        return []
    sentences = [
        f"{name} leads because its {words.event} would cost {money(cost[leader], risk)}, and its "
        f"mean loss in those outcomes is {percent(contribution[leader] / cost[leader])} of that."
    ]
    if cost[leader] > risk.var * (1 + 1e-6):
        sentences.append(
            f"That cost alone exceeds the VaR, so each of its {words.events} is such a crisis."
        )
    if cost[largest] > cost[leader] and pd[largest] < pd[leader]:
        sentences.append(
            f"{risk.names[largest]} would cost more, but has a lower PD: "
            f"{percent(pd[largest])} against {percent(pd[leader])}."
        )
    return sentences
