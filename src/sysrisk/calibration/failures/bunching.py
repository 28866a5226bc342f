"""The asset correlation, from how failures bunch in years.

In a year with the effect u, a bank whose PD is Φ(c) fails with the chance Φ(c √(1 + σ²) + u).
The effects are normal with the deviation σ, and the asset correlation is σ² / (1 + σ²).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from sysrisk._types import Flags, Floats

# The likelihood of a year with thousands of failures is still wider than this grid's step.
EFFECTS = np.linspace(-4, 4, 801)
KNOT_STEP = 10  # of those steps; the log-likelihood is smooth on the scale of a probit
LEAST_SIGMA, MOST_SIGMA = 0.01, 1.5  # the grid's step; an asset correlation of 0.69
BIN_WIDTH = 0.1  # of thresholds that share their mean, which moves a log-likelihood by under 1%
LOG_OF_NOTHING = -300  # so that a product of two is still no subnormal number
ROUNDS = 3  # of setting √(1 + σ²) from the last σ; each cuts the change about tenfold


class Bunching(NamedTuple):
    """The asset correlation and its error, and each year's factor, which is low in a bad year."""

    correlation: float
    se: float
    factors: Floats


@dataclass(frozen=True)
class Cohort:
    """One year's banks in bins of like PD: each bin's threshold, its failures and its survivors."""

    threshold: Floats
    failures: Floats
    survivors: Floats

    @classmethod
    def of(cls, threshold: Floats, failed: Flags) -> "Cohort":
        """Bin banks by their thresholds Φ⁻¹(PD), the failures apart from the rest."""
        place = np.unique(2 * np.floor(threshold / BIN_WIDTH) + failed, return_inverse=True)[1]
        banks, failures = np.bincount(place), np.bincount(place, failed).astype(float)
        return cls(np.bincount(place, threshold) / banks, failures, banks - failures)

    @classmethod
    def without_reports(cls, failures: Floats, banks: float) -> list["Cohort"]:
        """Return years of which only the number of failures is known, at their mean rate."""
        banks = max(banks, 2 * failures.max())  # the list may be of more banks than the reports
        threshold = ndtri([failures.mean() / banks])
        return [cls(threshold, np.array([count]), np.array([banks - count])) for count in failures]

    def likelihood(self, stretch: float) -> Floats:
        """Return that of each of the `EFFECTS`, over the largest."""
        from scipy.interpolate import CubicSpline

        knots = EFFECTS[::KNOT_STEP]
        total = np.zeros(len(knots))
        for sign, counts in ((1, self.failures), (-1, self.survivors)):
            index = stretch * self.threshold[counts > 0, None] + knots
            total += counts[counts > 0] @ log_ndtr(sign * index)
        logs = CubicSpline(knots, total)(EFFECTS)
        return np.asarray(np.exp(np.maximum(logs - logs.max(), LOG_OF_NOTHING)))


def fit_bunching(eras: Sequence[Sequence[Cohort]]) -> Bunching:
    """Fit one σ by maximum likelihood. Each era's effects have a mean of their own."""
    from scipy.optimize import brentq, minimize_scalar

    sigma = 0.0
    for _ in range(ROUNDS):
        tables = [np.array([x.likelihood(np.hypot(1, sigma)) for x in era]) for era in eras]

        def deviance(sigma: float, tables: list[Floats] = tables) -> float:
            return sum(_best_mean(table, sigma)[1] for table in tables)

        best = minimize_scalar(deviance, bounds=(LEAST_SIGMA, MOST_SIGMA), options={"xatol": 1e-3})
        sigma = float(best.x)

    # The error is the reach of the profile likelihood, which holds near a correlation of 0 too.
    def excess(sigma: float) -> float:
        return deviance(sigma) - float(best.fun) - 1

    ends = [
        end if excess(end) < 0 else brentq(excess, sigma, end, xtol=1e-3)
        for end in (LEAST_SIGMA, MOST_SIGMA)
    ]
    low, correlation, high = (x**2 / (1 + x**2) for x in (ends[0], sigma, ends[1]))
    factors = []
    for table in tables:
        mean = _best_mean(table, sigma)[0]
        posterior = table * _prior(mean, sigma)
        factors.append((mean - posterior @ EFFECTS / posterior.sum(axis=1)) / sigma)
    return Bunching(
        correlation, max(high - correlation, correlation - low), np.concatenate(factors)
    )


def _prior(mean: float, sigma: float) -> Floats:
    density = np.exp(np.maximum(-(((EFFECTS - mean) / sigma) ** 2) / 2, LOG_OF_NOTHING))
    return np.asarray(density / density.sum())


def _best_mean(table: Floats, sigma: float) -> tuple[float, float]:
    """Return the likeliest mean effect of years × effects of likelihoods, and its deviance."""
    from scipy.optimize import minimize_scalar

    def deviance(mean: float) -> float:
        return float(-2 * np.log(table @ _prior(mean, sigma)).sum())

    likeliest = EFFECTS[table.argmax(axis=1)]  # the mean lies among the years' own best effects
    bounds = likeliest.min() - LEAST_SIGMA, likeliest.max() + LEAST_SIGMA
    best = minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-3})
    return float(best.x), float(best.fun)
