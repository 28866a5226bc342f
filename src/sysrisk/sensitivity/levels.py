"""Contributions across confidence levels, and a spectral measure that averages over them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from sysrisk._results import Chart, Column, ResultTable, Tabular, shares
from sysrisk._results.phrases import leaders, money, of_liabilities
from sysrisk._results.quantities import Detail, Money, Quantity, Share, Text, contributions
from sysrisk._types import Floats
from sysrisk.engines.results import BY_LOSS, TailRisk
from sysrisk.engines.run import Run, RunOptions
from sysrisk.engines.tail import run_engine
from sysrisk.errors import InputError, warn
from sysrisk.estimation.allocation import Allocation, views
from sysrisk.model.analyses import with_model
from sysrisk.model.arguments.validation import LEVEL, instance, integer, within
from sysrisk.model.portfolio import Portfolio

SHARE_OF_DEFAULT = 0.25  # of the scenarios of `tail_risk`, for each level
WIDE_RANGE = 0.1  # a share of the ES that spans this much over the levels is remarked on


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Levels(Tabular):
    """A system's risk at levels that are evenly spaced in log(1 - q).

    Attributes
    ----------
    q, es : ndarray, one per level
    shares, shares_se : ndarray, levels × banks
        Each bank's share of the ES.
    spectral, spectral_contributions
        The mean of the ES over the levels, with the `weights`, and each bank's part in it. Each
        has a twin that ends in ``_se``.
    risks : tuple of TailRisk
        The whole result at each level.
    weights : ndarray
        Of each level in the spectral measure.

    Examples
    --------
    >>> result = across_levels(System([60, 30, 10], 0.01, loading=0.5))
    >>> round(result.es[0]) < result.spectral < round(result.es[-1])
    True
    """

    risks: tuple[TailRisk, ...]
    weights: Floats
    spectral_allocation: Allocation

    spectral, spectral_se, spectral_contributions, spectral_contributions_se = views("spectral")
    _heading = "Risk across confidence levels"

    @property
    def names(self) -> tuple[str, ...]:
        return self.risks[0].names

    @property
    def q(self) -> Floats:
        return np.array([risk.q for risk in self.risks])

    @property
    def es(self) -> Floats:
        return np.array([risk.es for risk in self.risks])

    @property
    def shares(self) -> Floats:
        return np.array([shares(risk.es_contributions) for risk in self.risks])

    @property
    def shares_se(self) -> Floats:
        return np.array([risk.es_allocation.shares_se for risk in self.risks])

    def remarks(self) -> list[str]:
        share = self.shares
        spans = np.ptp(share, axis=0)
        return [
            f"The share of {self.names[bank]} depends on the level: it is "
            f"{share[:, bank].min():.0%} at q = {self.q[share[:, bank].argmin()]:.6g} and "
            f"{share[:, bank].max():.0%} at q = {self.q[share[:, bank].argmax()]:.6g}."
            for bank in np.argsort(-spans, kind="stable")[:3].tolist()
            if spans[bank] >= WIDE_RANGE
        ]

    def title(self) -> str:
        span = f"q = {self.q[0]:.12g} to {self.q[-1]:.12g}"
        return f"Contributions across levels, {span} (seed {self.risks[0].seed})"

    def _shown(self) -> list[int]:
        return sorted({0, len(self.risks) // 2, len(self.risks) - 1})

    def inputs(self) -> Mapping[str, Column]:
        return self.risks[0].given

    def key_figures(self) -> list[Quantity]:
        keys = ("q", "var", "var_se", "es", "es_se", "tce", "tce_se")
        levels = {key: [getattr(risk, key) for risk in self.risks] for key in keys}
        risks = [self.risks[index] for index in self._shown()]
        return [
            *(Money("", f"ES at {risk.q:.6g}", risk.es, risk.es_se) for risk in risks),
            Money("spectral", "Spectral measure", self.spectral, self.spectral_se),
            Detail("seed", "", self.risks[0].seed),
            Detail("levels", "", levels | {"weight": self.weights}),
        ]

    def table(self) -> ResultTable:
        parts, errors = self.spectral_contributions, self.spectral_contributions_se
        columns = contributions("spectral_contribution", "Spectral contribution", parts, errors)
        for index, (q, share, se) in enumerate(
            zip(self.q, self.shares, self.shares_se, strict=True)
        ):
            header = f"At {q:.6g}" if index in self._shown() else ""
            columns.append(Share(f"share_at_{q:.12g}", header, share, se))
        return ResultTable(Text("name", "Name", self.names), *columns, ranked_by=parts)

    def findings(self) -> list[str]:
        q, es = self.q, self.es
        return [
            f"From q = {q[0]:.6g} to {q[-1]:.6g} the ES goes from {money(es[0], self)} to "
            f"{money(es[-1], self)}. Its mean over those levels, which depends less on any one, is "
            f"{of_liabilities(self.spectral, self)}.",
            *leaders(self.names, self.spectral_contributions, "that"),
        ]

    def charts(self) -> list[Chart]:
        caption = (
            f"A line is one {self.words.row}'s share of the ES as the tail gets rarer, from left "
            "to right. Where lines cross, the ranking depends on the choice of q."
        )
        return [Chart(caption, "levels", self), Chart(BY_LOSS, "shortfall_curve", self)]

    def firmness(self) -> list[str]:
        return self.remarks()[:2]


def across_levels(
    system: Portfolio,
    q: ArrayLike = (0.99, 0.9999),
    *,
    points: int = 9,
    **options: Unpack[RunOptions],
) -> Levels:
    """Compute each bank's share of the ES over a range of levels, and the mean ES over it.

    That mean is a coherent, spectral measure. It weighs a loss by how deep in the tail it lies, in
    small steps, where the ES has one cliff from no weight to full weight.

    Parameters
    ----------
    system : System or RatedSystem
        The banks, with their exposures, PDs and factors.
    q : pair of float
        The lowest and the highest level.
    points : int
        The number of levels. They are weighted by the trapezoid rule in log(1 - q).
    **options
        As for `tail_risk`, with a shorter default run for each level.

    Returns
    -------
    Levels

    Examples
    --------
    >>> result = across_levels(System([100, 10], [0.0001, 0.01], loading=0), points=3)
    >>> result.shares[:, 0].round(2).tolist()
    [0.09, 0.53, 1.0]
    """
    instance("system", system, Portfolio)
    ends = within("q", q, LEVEL)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(f"q is {q!r}; give a lower and a higher level, such as (0.99, 0.9999).")
    points, run = integer("points", points, 2, 1000), Run.checked(**options)
    levels = np.round(1 - np.geomspace(1 - ends[0], 1 - ends[1], points), 14)
    runs = [run_engine(system, level, run.shortened(SHARE_OF_DEFAULT)) for level in levels.tolist()]
    warn(warning for _, raised in runs for warning in raised)
    risks, weights = tuple(risk for risk, _ in runs), shares(np.r_[1, np.full(points - 2, 2.0), 1])
    parts = (risk.es_allocation.scaled(weight) for risk, weight in zip(risks, weights, strict=True))
    return Levels(
        risks=risks,
        weights=weights,
        spectral_allocation=reduce(Allocation.plus, parts),
        assumptions=with_model(system),
        warnings=tuple(f"At q = {x.q:.6g}: {text}" for x in risks for text in x.warnings),
    )
