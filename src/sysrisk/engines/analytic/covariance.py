"""The banks given the effective factor, and the double sum (C.10) over them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr

from sysrisk._kernels import variance
from sysrisk._types import Flags, Floats, Ints
from sysrisk.estimation.runner import Runner

STEEP = 0.9  # Mehler's series converges like the product of two residual loadings
TRUNCATION = 1e-15  # terms of Mehler's series below this are lost in rounding
SECTORS_PER_BLOCK = 32  # their sums stay in the nearest cache; as in _ext/variance.pyx
PAIRS_PER_BLOCK = 2**20  # short enough for Ctrl-C and for progress


def normal_density(x: Floats | float) -> Floats:
    """Return φ(x)."""
    return np.asarray(np.exp(-np.square(x) / 2) / np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class Conditional:
    """Banks given the effective factor; _ext/variance.pyx explains the fields."""

    loss: Floats
    threshold: Floats
    drift: Floats
    residual: Floats
    sector: Ints
    directions: Floats

    @cached_property
    def pd(self) -> Floats:
        """(5.3)."""
        return ndtr(self.threshold)

    @cached_property
    def slope(self) -> Floats:
        """(D.3)."""
        return self.drift * normal_density(self.threshold)

    @property
    def curvature(self) -> Floats:
        """(D.4)."""
        return -self.drift * self.threshold * self.slope

    def only(self, banks: Flags) -> "Conditional":
        """Return some of the banks."""
        keys = ("loss", "threshold", "drift", "residual", "sector")
        return replace(self, **{key: getattr(self, key)[banks] for key in keys})


def covariance_sums(banks: Conditional, runner: Runner) -> Floats:
    """Return Σⱼ lossⱼ cov(pᵢ, pⱼ) for each bank, and below it the derivative in the factor."""
    steep = banks.residual > STEEP
    if not banks.residual.any():
        return np.zeros((2, len(banks.loss)))
    if steep.all():
        return direct_sums(banks, runner)
    rate = max(banks.residual.max() * banks.residual[~steep].max(), 1e-3)
    terms = int(np.ceil(np.log(TRUNCATION) / np.log(rate)))
    sums = series_sums(banks, terms, runner)
    if steep.any():  # only pairs of two steep banks need the direct sum
        slow = banks.only(steep)
        sums[:, steep] += direct_sums(slow, runner) - series_sums(slow, terms, runner)
    return sums


def series_sums(banks: Conditional, terms: int, runner: Runner) -> Floats:
    """Sum by Mehler's series, whose terms split into a factor for each bank and for the sectors."""
    work = partial(_powers, banks.directions, variance.series_by_sector(banks, terms))
    firsts = range(0, len(banks.directions), SECTORS_PER_BLOCK)
    return variance.series_by_bank(banks, np.vstack(list(runner.map(work, firsts, "Covariances"))))


def _powers(directions: Floats, by_sector: Floats, first: int) -> Floats:
    """Return some sectors × 2 × terms: the sums over all, by powers of their correlation."""
    block = directions[first : first + SECTORS_PER_BLOCK]
    correlation = directions @ np.pad(block, ((0, SECTORS_PER_BLOCK - len(block)), (0, 0))).T
    sums = variance.sums_by_power(correlation, by_sector, TRUNCATION)
    return np.ascontiguousarray(sums.transpose(2, 1, 0)[: len(block)])


def direct_sums(banks: Conditional, runner: Runner) -> Floats:
    """Sum pair by pair, a few rows at a time."""
    count = len(banks.loss)
    height = max(PAIRS_PER_BLOCK // (count * (1 + banks.directions.shape[1] // 64)), 1)
    blocks = [range(first, min(first + height, count)) for first in range(0, count, height)]
    return np.hstack(list(runner.map(partial(_rows, banks), blocks, "Covariances")))


def _rows(banks: Conditional, rows: range) -> Floats:
    return variance.direct_sums(banks, banks.pd, banks.slope, rows)
