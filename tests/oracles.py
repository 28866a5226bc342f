"""Independent answers: plain NumPy and SciPy, sharing no code with the package."""

import itertools
from types import SimpleNamespace

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import binom


def normal_grid(factors, step=0.05, reach=8.5):
    """Trapezoid nodes and weights for independent standard normals."""
    axis = np.arange(-reach, reach + step / 2, step)
    nodes = np.array(list(itertools.product(axis, repeat=factors)))
    weights = np.exp(-(nodes**2).sum(axis=1) / 2)
    return nodes, weights / weights.sum()


def conditional_pd(pd, loading, composite):
    return ndtr((ndtri(pd) - loading * composite) / np.sqrt(1 - np.square(loading)))


def basel_loss_rate(pd, shock):
    """SYMBOL's unexpected loss on each unit of assets, with its usual constants."""
    weight = np.expm1(-50 * pd) / np.expm1(-50)
    rate = conditional_pd(pd, np.sqrt(0.24 - 0.12 * weight), -shock)
    return 1.06 * 0.45 * (rate - pd) / (1 - 1.5 * (0.11852 - 0.05478 * np.log(pd)) ** 2)


def measures(losses, probability, q):
    """VaR, ES, TCE and contributions from outcomes × banks losses and their probabilities."""
    total = np.round(losses.sum(axis=1), 9)
    levels, which = np.unique(total, return_inverse=True)
    above = np.append(np.cumsum(np.bincount(which, probability)[::-1])[::-1][1:], 0)
    index = np.argmax(above <= (1 - q) * (1 + 1e-11))
    var = levels[index]

    def mean(event):
        return probability[event] @ losses[event] / probability[event].sum()

    at_var, over = mean(total == var), total > var
    es = (probability[over] @ losses[over] + at_var * (1 - q - above[index])) / (1 - q)
    tce = mean(total >= var)
    return SimpleNamespace(
        var=var,
        es=es.sum(),
        tce=tce.sum(),
        var_contributions=at_var,
        es_contributions=es,
        tce_contributions=tce,
        levels=levels,
        above=above,
    )


def group_outcomes(counts, loss, pd, loading, directions=None, step=0.05):
    """Every combination of default counts in groups of identical banks: losses, probabilities."""
    directions = np.ones((len(counts), 1)) if directions is None else np.asarray(directions)
    nodes, weights = normal_grid(directions.shape[1], step)
    given = conditional_pd(np.asarray(pd), np.asarray(loading), nodes @ directions.T)
    given = np.where(given < 1e-250, 0, given)
    tables = [binom.pmf(np.arange(n + 1), n, given[:, [g]]) for g, n in enumerate(counts)]

    def joint(part):
        product = np.ones((len(nodes), 1))
        for table in part:
            product = (product[:, :, None] * table[:, None, :]).reshape(len(nodes), -1)
        return product

    half = len(tables) // 2
    probability = ((joint(tables[:half]) * weights[:, None]).T @ joint(tables[half:])).ravel()
    defaults = np.indices([n + 1 for n in counts]).reshape(len(counts), -1).T
    return defaults * np.asarray(loss, dtype=float), probability


def independent_outcomes(counts, loss, pd, loading):
    """The same for two groups, each on its own factor."""
    first, second = (
        group_outcomes([n], [1], [p], [a], step=0.01)[1]
        for n, p, a in zip(counts, pd, loading, strict=True)
    )
    defaults = np.indices([n + 1 for n in counts]).reshape(2, -1).T
    return defaults * np.asarray(loss, dtype=float), np.outer(first, second).ravel()


def enumerate_system(system, step=None):
    """Outcomes of a small system on one or two factors, bank by bank."""
    directions = system.factors.directions[system.factors.sector]
    step = step or (0.05 if directions.shape[1] == 1 else 0.15)
    ones = [1] * len(system)
    return group_outcomes(ones, system.default_loss, system.pd, system.loading, directions, step)


def independent_regions(regions, banks, pd, loading, q):
    """The measures of equal regions of unit banks, each region on its own factor."""
    _, one = group_outcomes([banks], [1], [pd], [loading], step=0.01)
    total = np.ones(1)
    for _ in range(regions):
        total = np.convolve(total, one)
    return measures(np.arange(len(total), dtype=float)[:, None], total, q)
