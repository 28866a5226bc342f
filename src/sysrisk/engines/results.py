"""What every engine returns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypedDict, Unpack

import numpy as np
from scipy.special import ndtri

from sysrisk._results import (
    Column,
    Tabular,
    effective_number,
    figures,
    herfindahl,
    percentages,
    shares,
    with_error,
)
from sysrisk._types import Figures, Floats, Ints, Record
from sysrisk.estimation.allocation import (
    Allocation,
    contribution_columns,
    grouped_inputs,
    views,
)
from sysrisk.model.arguments.validation import LEVEL, number
from sysrisk.model.parts.grouping import Grouping, chosen_grouping, group_sums
from sysrisk.model.parts.obligors import RowShares
from sysrisk.model.portfolio import Portfolio

Groups = Iterable[object] | str
MEASURES = ("es", "var", "tce")
CURVE_POINTS = 120  # enough for a smooth plot, and few for JSON
SOLE_SHARE = 0.95  # of the VaR, from which one bank's default is said to be it
STEEP_SHARE = 0.05  # a share of the ES that moves this much as the tail is halved is steep in q


@dataclass(frozen=True, eq=False)
class Parts(Record):
    """The terms of Pykhtin's approximation, (C.12) or (C.16), each by bank.

    Attributes
    ----------
    limit : ndarray
        Infinitely many small banks on one effective factor.
    multi_factor : ndarray
        The adjustment for the other factors.
    granularity : ndarray
        The adjustment for the banks' own risk.

    Examples
    --------
    >>> parts = tail_risk(System([1] * 200, 0.01, loading=0.4), method="analytic").var_parts
    >>> round(float(parts.granularity.sum()), 2)
    1.79
    """

    limit: Floats
    multi_factor: Floats
    granularity: Floats

    @property
    def infinitely_granular(self) -> Floats:
        """The contributions if each bank were split into infinitely many."""
        return self.limit + self.multi_factor

    @property
    def total(self) -> Floats:
        """The contributions with both adjustments."""
        return self.infinitely_granular + self.granularity

    def by_row(self, rows: RowShares | None) -> "Parts":
        """Share the obligors' terms among their rows, if there are any."""
        return Parts(*map(rows.spread, vars(self).values())) if rows else self

    def grouped(self, group: Ints) -> "Parts":
        """Return the sums by group."""
        return Parts(*(group_sums(part, group) for part in vars(self).values()))


@dataclass(frozen=True, eq=False)
class TailCurve(Record):
    """The probability that the system's loss exceeds each `loss`, with its standard error.

    Attributes
    ----------
    loss, probability, se : ndarray
        The points of the curve, by rising loss.

    Examples
    --------
    >>> curve = tail_risk(System([60, 40], 0.1, loading=0), 0.95).tail_curve
    >>> curve.loss.tolist(), curve.probability.round(2).tolist()
    ([0.0, 40.0, 60.0], [0.19, 0.1, 0.01])
    """

    loss: Floats = field(default_factory=lambda: np.zeros(0))
    probability: Floats = field(default_factory=lambda: np.zeros(0))
    se: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def thinned(cls, loss: Floats, probability: Floats, se: Floats) -> "TailCurve":
        """Keep at most CURVE_POINTS, spread evenly in the log of the probability."""
        if len(loss) <= CURVE_POINTS:
            return cls(loss, probability, se)
        depth = -np.log(probability)
        kept = np.unique(np.searchsorted(depth, np.linspace(depth[0], depth[-1], CURVE_POINTS)))
        return cls(loss[kept], probability[kept], se[kept])

    @classmethod
    def joined(cls, curves: Sequence["TailCurve"]) -> "TailCurve":
        """Join the curves of rising levels, each up to where the next begins."""
        curves = [curve for curve in curves if len(curve.loss)] or [cls()]
        ends = [*(curve.loss[0] for curve in curves[1:]), np.inf]
        rows = [
            np.array([*vars(x).values()])[:, x.loss < end]
            for x, end in zip(curves, ends, strict=True)
        ]
        loss, probability, se = np.hstack(rows)
        order = np.argsort(loss, kind="stable")
        return cls(loss[order], np.minimum.accumulate(probability[order]), se[order])

    def shifted(self, amount: float) -> "TailCurve":
        """Return the curve of a loss that is larger by a certain amount."""
        return replace(self, loss=self.loss + amount)

    def scaled(self, factor: float) -> "TailCurve":
        """Return the curve of a loss that is so many times as large."""
        return replace(self, loss=factor * self.loss)

    def band(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Return the lower and upper ends of a pointwise confidence band."""
        half = ndtri((1 + number("confidence", confidence, LEVEL)) / 2) * self.se
        return np.clip(self.probability - half, 0, 1), np.clip(self.probability + half, 0, 1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Segmented(Tabular):
    """A result that keeps the system's segments, or was summed by those in `grouped_by`."""

    names: tuple[str, ...]
    given: Mapping[str, Column] = field(default_factory=dict)
    segments: Mapping[str, Grouping] = field(default_factory=dict)
    grouped_by: tuple[str, ...] = ()

    def _grouping(
        self, factor: Iterable[object], groups: Groups | None, more: Sequence[Groups]
    ) -> tuple[Grouping, tuple[str, ...]]:
        chosen = [factor if groups is None else groups, *more]
        return chosen_grouping(chosen, {"factor": factor, **self.segments}, self.names)

    def inputs(self) -> Mapping[str, Column]:
        return {**self.given, **{key: tuple(labels) for key, labels in self.segments.items()}}

    def _labels(self) -> Figures:
        """What the totals say of the segments, if there are any."""
        own = {"segments": list(self.segments), "grouped_by": self.grouped_by}
        return {key: value for key, value in own.items() if value}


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
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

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
        found, sole = [], int(at_var.argmax())
        if at_var[sole] >= SOLE_SHARE * self.var:
            found.append(
                f"The VaR is the default of one bank, {names[sole]}. Its contributions say "
                "nothing of the others, and it jumps as q or a PD changes."
            )
        slopes = self._whole_banks(self.share_slopes)
        for bank in sorted({int(slopes.argmax()), int(slopes.argmin())}):
            if abs(slopes[bank]) >= STEEP_SHARE:
                course = "rising" if slopes[bank] > 0 else "falling"
                found.append(
                    f"The share of {names[bank]} is steep in q: here it is {course} at a rate "
                    f"of {100 * abs(slopes[bank]):.0f} points for each halving of 1 - q."
                )
        return found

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

    def by_group(self, groups: Groups | None = None, *more: Groups) -> "TailRisk":
        """Return the same result with a row for each group, by default each factor.

        `groups` names one of the system's segments, "obligor" or "factor"; or has one label per
        bank; or maps names to labels. Several give a group for each combination. The standard
        errors allow for the banks' covariance.
        """
        found, called = self._grouping(self.factor, groups, more)
        labels, group = found.labels, found.index
        return replace(
            self._with_each(lambda old: old.grouped(group)),
            segments={},
            grouped_by=called,
            names=labels,
            factor=labels,
            var_parts=self.var_parts and self.var_parts.grouped(group),
            es_parts=self.es_parts and self.es_parts.grouped(group),
            expected_errors=None
            if self.expected_errors is None
            else found.sums(self.expected_errors),
            asrf=None if self.asrf is None else group_sums(self.asrf, group),
            ead=group_sums(self.ead, group),
            given=grouped_inputs(self.given, group),
            expected_loss_contributions=group_sums(self.expected_loss_contributions, group),
        )

    def title(self) -> str:
        drawn = f", {self.scenarios:,} scenarios, seed {self.seed}" if self.scenarios else ""
        grouped = f" by {' and '.join(self.grouped_by) or 'group'}" if self.is_grouped else ""
        return f"Tail risk{grouped} at q = {self.q:.12g} ({self.method}{drawn})"

    def headline(self) -> dict[str, str]:
        lines = {"Expected loss": with_error(self.expected_loss, self.expected_loss_se)}
        for label, allocation, parts in (
            ("VaR", self.var_allocation, self.var_parts),
            ("ES", self.es_allocation, self.es_parts),
            ("TCE", self.tce_allocation, None),
        ):
            lines[label] = with_error(allocation.total, allocation.total_se)
            if parts:
                terms = figures([part.sum() for part in vars(parts).values()])
                lines[label] += " (limit {}, multi-factor {}, granularity {})".format(*terms)
        if self.discretisation_error:
            lines["Rounding, at most"] = with_error(self.discretisation_error)
        return lines

    def totals(self) -> Figures:
        keys = [
            "q",
            "method",
            "scenarios",
            "seed",
            "expected_loss",
            "expected_loss_se",
            "var_window",
        ]
        keys += ["discretisation_error", "herfindahl", "effective_banks", "effective_contributors"]
        keys += [measure + suffix for measure in MEASURES for suffix in ("", "_se")]
        parts = {key: values.sum() for key, values in self._parts().items()}
        totals = {key: getattr(self, key) for key in keys}
        return totals | parts | self._labels() | {"tail_curve": vars(self.tail_curve)}

    def columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {"name": self.names, "factor": self.factor, "ead": self.ead}
        columns["expected_loss"] = self.expected_loss_contributions
        for measure, allocation in self._allocations().items():
            columns[f"{measure}_contribution"] = allocation.contributions
            columns[f"{measure}_contribution_se"] = allocation.se
        return columns | self._parts()

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        shown = contribution_columns(self.names, "ES contribution", self.es_allocation)
        shown["Share of EAD"] = percentages(shares(self.ead))
        shown["VaR contribution"] = figures(self.var_contributions)
        return self.es_contributions, shown


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TailExpectation(Segmented):
    """E[L | L ≥ loss], and each bank's share of it.

    Attributes
    ----------
    loss, loss_se : float
        The loss level; it has an error only where it was solved for.
    probability, probability_se : float
        P(L ≥ loss).
    tce, tce_se, tce_contributions, tce_contributions_se
        As in `TailRisk`. A bank's contribution is its marginal expected shortfall (MES).
    premium, premium_se, premium_contributions, premium_contributions_se
        E[L; L ≥ loss], which with risk-neutral PDs is the distress insurance premium.
    scenarios, seed : int
        Of the run.

    Examples
    --------
    >>> found = tail_expectation(System([60, 40], 0.1, loading=0), 100)
    >>> round(found.probability, 2), found.tce_contributions.round().tolist()
    (0.01, [60.0, 40.0])
    """

    loss: float
    loss_se: float = 0.0
    probability: float
    probability_se: float
    tce_allocation: Allocation
    premium_allocation: Allocation
    scenarios: int
    seed: int
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    tce, tce_se, tce_contributions, tce_contributions_se = views("tce")
    premium, premium_se, premium_contributions, premium_contributions_se = views("premium")

    def by_group(self, groups: Groups | None = None, *more: Groups) -> "TailExpectation":
        """Return the same result with a row for each group, as `TailRisk.by_group` does."""
        found, called = self._grouping(self.given.get("factor", self.names), groups, more)
        labels, group = found.labels, found.index
        return replace(
            self,
            segments={},
            grouped_by=called,
            names=labels,
            given=grouped_inputs(self.given, group),
            tce_allocation=self.tce_allocation.grouped(group),
            premium_allocation=self.premium_allocation.grouped(group),
        )

    def title(self) -> str:
        return f"Expectation above a loss ({self.scenarios:,} scenarios, seed {self.seed})"

    def headline(self) -> dict[str, str]:
        return {
            "Loss": with_error(self.loss, self.loss_se),
            "Probability": with_error(self.probability, self.probability_se),
            "TCE": with_error(self.tce, self.tce_se),
            "Premium": with_error(self.premium, self.premium_se),
        }

    def totals(self) -> Figures:
        keys = [
            key + suffix
            for key in ("loss", "probability", "tce", "premium")
            for suffix in ("", "_se")
        ]
        return {key: getattr(self, key) for key in [*keys, "scenarios", "seed"]} | self._labels()

    def columns(self) -> dict[str, Column]:
        return {
            "name": self.names,
            "tce_contribution": self.tce_contributions,
            "tce_contribution_se": self.tce_contributions_se,
            "premium_contribution": self.premium_contributions,
            "premium_contribution_se": self.premium_contributions_se,
        }

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        shown = contribution_columns(self.names, "TCE contribution", self.tce_allocation)
        return self.tce_contributions, shown
