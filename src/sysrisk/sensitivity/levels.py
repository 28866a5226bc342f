"""Contributions across confidence levels, and a spectral measure that averages over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from sysrisk._results import Column, Tabular, percentages, shares, with_error
from sysrisk._types import Figures, Floats
from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import Run, RunOptions
from sysrisk.engines.tail import run_engine
from sysrisk.errors import InputError, warn
from sysrisk.estimation.allocation import Allocation, contribution_columns, views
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
    >>> found = across_levels(System([60, 30, 10], 0.01, loading=0.5))
    >>> round(found.es[0]) < found.spectral < round(found.es[-1])
    True
    """

    risks: tuple[TailRisk, ...]
    weights: Floats
    spectral_allocation: Allocation
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    spectral, spectral_se, spectral_contributions, spectral_contributions_se = views("spectral")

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
        own = self.shares
        spans = np.ptp(own, axis=0)
        return [
            f"The share of {self.names[bank]} depends on the level: it is "
            f"{own[:, bank].min():.0%} at q = {self.q[own[:, bank].argmin()]:.6g} and "
            f"{own[:, bank].max():.0%} at q = {self.q[own[:, bank].argmax()]:.6g}."
            for bank in np.argsort(-spans, kind="stable")[:3].tolist()
            if spans[bank] >= WIDE_RANGE
        ]

    def title(self) -> str:
        span = f"q = {self.q[0]:.12g} to {self.q[-1]:.12g}"
        return f"Contributions across levels, {span} (seed {self.risks[0].seed})"

    def _shown(self) -> list[int]:
        return sorted({0, len(self.risks) // 2, len(self.risks) - 1})

    def headline(self) -> dict[str, str]:
        risks = [self.risks[index] for index in self._shown()]
        lines = {f"ES at {risk.q:.6g}": with_error(risk.es, risk.es_se) for risk in risks}
        return lines | {"Spectral measure": with_error(self.spectral, self.spectral_se)}

    def totals(self) -> Figures:
        keys = ("q", "var", "var_se", "es", "es_se", "tce", "tce_se")
        levels = {key: [getattr(risk, key) for risk in self.risks] for key in keys}
        own = {"spectral": self.spectral, "spectral_se": self.spectral_se}
        return own | {"seed": self.risks[0].seed, "levels": levels | {"weight": self.weights}}

    def columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {
            "name": self.names,
            "spectral_contribution": self.spectral_contributions,
            "spectral_contribution_se": self.spectral_contributions_se,
        }
        for q, own, se in zip(self.q, self.shares, self.shares_se, strict=True):
            columns |= {f"share_at_{q:.12g}": own, f"share_at_{q:.12g}_se": se}
        return columns

    def inputs(self) -> Mapping[str, Column]:
        return self.risks[0].given

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        shown = contribution_columns(self.names, "Spectral contribution", self.spectral_allocation)
        own = self.shares
        shown |= {f"At {self.q[index]:.6g}": percentages(own[index]) for index in self._shown()}
        return self.spectral_contributions, shown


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
    >>> from sysrisk import System
    >>> found = across_levels(System([100, 10], [0.0001, 0.01], loading=0), points=3)
    >>> found.shares[:, 0].round(2).tolist()
    [0.09, 0.53, 1.0]
    """
    instance("system", system, Portfolio)
    ends = within("q", q, LEVEL)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(f"q is {q!r}; give a lower and a higher level, such as (0.99, 0.9999).")
    points, run = integer("points", points, 2, 1000), Run.checked(**options)
    levels = np.round(1 - np.geomspace(1 - ends[0], 1 - ends[1], points), 14)
    runs = [run_engine(system, level, run.shortened(SHARE_OF_DEFAULT)) for level in levels.tolist()]
    warn(doubt for _, doubts in runs for doubt in doubts)
    risks, weights = tuple(risk for risk, _ in runs), shares(np.r_[1, np.full(points - 2, 2.0), 1])
    parts = (risk.es_allocation.scaled(own) for risk, own in zip(risks, weights, strict=True))
    return Levels(
        risks=risks,
        weights=weights,
        spectral_allocation=reduce(Allocation.plus, parts),
        assumptions=system.assumptions,
        warnings=tuple(f"At q = {x.q:.6g}: {text}" for x in risks for text in x.warnings),
    )
