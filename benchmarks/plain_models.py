"""The other models as an analyst would simulate them in NumPy: yardsticks for tests and speed.

Each function returns a drawer, which takes a generator and a count to scenarios × banks losses.
"""

from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

import sysrisk as sr
from baselines import CHUNK, Array

Drawer = Callable[[np.random.Generator, int], Array]


def _assets(system: sr.System | sr.RatedSystem, rng: np.random.Generator, factors: Array) -> Array:
    common = factors @ system.factors.weights[system.factors.sector].T
    assets = system.loading * common + np.sqrt(1 - system.loading**2) * rng.standard_normal(
        common.shape
    )
    if system.dof:
        assets /= np.sqrt(rng.chisquare(system.dof, (len(assets), 1)) / system.dof)
    return assets


def _factors(correlation: Array, rng: np.random.Generator, count: int) -> Array:
    return rng.standard_normal((count, len(correlation))) @ np.linalg.cholesky(correlation).T


def _threshold(system: sr.System | sr.RatedSystem, probability: Array) -> Array:
    return stats.t.ppf(probability, system.dof) if system.dof else ndtri(probability)


def defaults(system: sr.System) -> Drawer:
    threshold = _threshold(system, system.pd)

    def draw(rng: np.random.Generator, count: int) -> Array:
        assets = _assets(system, rng, _factors(system.correlation, rng, count))
        return (assets < threshold) * (system.ead * system.lgd)

    return draw


def random_lgd(system: sr.System, lgd: sr.RandomLGD) -> Drawer:
    """The probit or the beta family."""
    matrix, alpha, mean = system.correlation, lgd.sensitivity, lgd.mean
    cross = lgd.factor_correlation * (
        matrix if lgd.cross == "proportional" else np.eye(len(matrix))
    )
    joint, threshold = np.block([[matrix, cross], [cross, matrix]]), _threshold(system, system.pd)
    weights = system.factors.weights[system.factors.sector]

    def draw(rng: np.random.Generator, count: int) -> Array:
        default_factors, lgd_factors = np.hsplit(_factors(joint, rng, count), 2)
        scenario, bank = np.nonzero(_assets(system, rng, default_factors) < threshold)
        latent = lgd.systematic * (lgd_factors[scenario] * weights[bank]).sum(axis=1)
        latent += np.sqrt(1 - lgd.systematic**2) * rng.standard_normal(len(bank))
        rate = ndtr((ndtri(mean) - alpha * latent) / np.sqrt(1 - alpha**2))
        if lgd.family == "beta":
            square = stats.multivariate_normal.cdf(
                [ndtri(mean)] * 2, cov=[[1, alpha**2], [alpha**2, 1]]
            )
            size = mean * (1 - mean) / (square - mean**2) - 1
            rate = stats.beta.ppf(ndtr(-latent), mean * size, (1 - mean) * size)
        losses = np.zeros((count, len(system)))
        losses[scenario, bank] = system.ead[bank] * rate
        return losses

    return draw


def migration(system: sr.RatedSystem) -> Drawer:
    at_least = np.cumsum(system.migration[:, ::-1], axis=1)[:, ::-1]
    thresholds, banks = _threshold(system, np.minimum(at_least[:, 1:], 1)), np.arange(len(system))

    def draw(rng: np.random.Generator, count: int) -> Array:
        assets = _assets(system, rng, _factors(system.correlation, rng, count))
        state = np.zeros(assets.shape, np.int8)
        for threshold in thresholds.T:
            state += assets < threshold
        return system.ead * (system.values[banks, system.rating] - system.values[banks, state])

    return draw


def worst_scenarios(draw: Drawer, q: float, scenarios: int, seed: int) -> Array:
    """Return the worst 1 - q of the scenarios; their mean is the ES contributions."""
    rng, size = np.random.default_rng(seed), round(scenarios * (1 - q))
    worst = draw(rng, 0)
    for _ in range(scenarios // CHUNK):
        worst = np.vstack([worst, draw(rng, CHUNK)])
        if len(worst) > size:
            worst = worst[np.argpartition(-worst.sum(axis=1), size)[:size]]
    return worst
