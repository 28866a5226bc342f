"""One plain simulation of every model, from a `Spec` alone. It uses nothing of sysrisk."""

from dataclasses import dataclass
from functools import cache, lru_cache
from zlib import crc32

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit
from specs import CORRELATION, LGD_CORRELATION, MATRIX, SYSTEMATIC

BATCHES = 32


@cache
def _normals(stream, count):
    """Each source of chance keeps its draws, so that like specs differ by little noise."""
    return np.random.default_rng(crc32(stream.encode())).standard_normal(count)


@cache
def _mixing(dof, count):
    return np.sqrt(np.random.default_rng(0).chisquare(dof, count) / dof)


@dataclass(frozen=True)
class Outcomes:
    """Rows × scenarios, or factors × scenarios."""

    losses: np.ndarray
    defaults: np.ndarray
    factors: np.ndarray


def cumulative_pds(spec):
    """Return rows × years."""
    years = np.arange(1, (spec.years or 1) + 1)
    if not spec.migrates:
        return 1 - (1 - spec["pd"][:, None]) ** years
    chain = np.vstack([MATRIX, [0, 0, 0, 1]])
    alive = [1 - np.linalg.matrix_power(chain, n)[spec["grade"], -1] for n in (0, *years)]
    yearly = 1 - np.divide(alive[1:], alive[:-1])  # a row's own PD scales each of these
    return 1 - np.cumprod(1 - np.minimum(yearly * spec["pd"] / yearly[0], 1), axis=0).T


@lru_cache(8)
def simulate(spec, count, north=None):
    """Draw scenarios; if `north` is given, the first factor has that value."""
    cross = LGD_CORRELATION * np.eye(2)
    root = np.linalg.cholesky(np.block([[CORRELATION, cross], [cross, CORRELATION]]))
    draws = np.array([_normals(f"factor {axis}", count) for axis in range(4)])
    if north is not None:
        draws[0] = north
    factors, losses, defaults = root @ draws, [], []

    def threshold(chance):
        return stdtrit(spec.dof, chance) if spec.dof else ndtri(chance)

    for row, ead, pds, values in zip(
        spec.rows, spec.ead, cumulative_pds(spec), spec.values, strict=True
    ):
        shock = _normals(f"shock {row.owner}", count)
        assets = row.loading * factors[row.factor] + np.sqrt(1 - row.loading**2) * shock
        assets /= _mixing(spec.dof, count) if spec.dof else 1
        year = np.searchsorted(threshold(pds), assets)  # from 0; past the last for a survivor
        failed, lgd = year < len(pds), row.lgd
        if alpha := spec.sensitivity:
            latent = SYSTEMATIC * factors[2 + row.factor, failed]
            latent += np.sqrt(1 - SYSTEMATIC**2) * _normals(f"recovery {row.owner}", count)[failed]
            lgd = ndtr((ndtri(lgd) - alpha * latent) / np.sqrt(1 - alpha**2))
        loss = np.zeros(count)
        loss[failed] = lgd
        if spec.years:
            left = np.maximum(1 - year[failed] / row.maturity, 0)
            loss[failed] *= left / (1 + spec.discount_rate) ** (year[failed] + 1)
        elif spec.migrates:
            rated = MATRIX[row.grade, :-1] / MATRIX[row.grade, :-1].sum() * (1 - row.pd)
            from_default_up = threshold(np.cumsum([row.pd, *rated[:0:-1]]))
            loss = values[row.grade] - values[::-1][np.searchsorted(from_default_up, assets)]
        losses.append(ead * loss)
        defaults.append(failed)
    return Outcomes(np.array(losses), np.array(defaults), factors[:2])


@dataclass(frozen=True)
class Sample:
    """Some of `count` scenarios. Calling it with a spec gives that one's outcomes in them."""

    count: int
    part: slice

    def __call__(self, spec, north=None):
        every = simulate(spec, self.count, north)
        return Outcomes(*(array[:, self.part] for array in vars(every).values()))


def estimate(figure, count):
    """Return a function of a `Sample` on all scenarios, and its error by batches."""
    size = count // BATCHES
    batches = [figure(Sample(count, slice(at, at + size))) for at in range(0, count, size)]
    return figure(Sample(count, slice(None))), np.std(batches, axis=0, ddof=1) / np.sqrt(BATCHES)


def var(total, q):
    place = int(np.ceil(q * len(total))) - 1
    return np.partition(total, place)[place]


def es(total, q):
    level = var(total, q)
    return level + np.maximum(total - level, 0).mean() / (1 - q)


def tail_mean(values, total, q):
    """Return the mean of figures × scenarios over the worst 1 - q of `total`; ties share."""
    gap, tie = total - var(total, q), 1e-9 * np.abs(total).max()
    beyond, at, size = gap > tie, np.abs(gap) <= tie, (1 - q) * len(total)
    return values @ (beyond + at * (size - beyond.sum()) / at.sum()) / size
