"""The probit by maximum likelihood, with errors clustered by year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from sysrisk._types import Floats, Ints
from sysrisk.errors import InputError, listing

# Newton's method takes about eight steps where a maximum exists. Where the predictors separate
# the failures from the rest, there is none, and the steps never shrink.
MOST_STEPS, SMALL_STEP = 40, 1e-9
COLLINEAR = 1e-10  # an eigenvalue of the predictors' correlation matrix that is zero to rounding


class Probit(NamedTuple):
    """The coefficients of a design's columns, and their covariance."""

    coefficients: Floats
    covariance: Floats


def fit_probit(design: Floats, outcome: Floats, year: Ints, names: Sequence[str]) -> Probit:
    """Fit E[outcome] = Φ(design · coefficients), for rows × columns whose first is a constant.

    An outcome between 0 and 1 makes it the fractional probit, by quasi-likelihood. The
    covariance is the sandwich over years, with the usual correction for few clusters.
    """
    centre, scale = design.mean(axis=0), design.std(axis=0)
    centre[0], scale[0] = 0, 1
    _refuse_collinear(design[:, 1:], scale[1:], names[1:])
    standard = (design - centre) / scale
    coefficients = np.zeros(len(names))
    coefficients[0] = ndtri(outcome.mean())
    for _ in range(MOST_STEPS):
        slope, curvature = _derivatives(standard @ coefficients, outcome)
        information = (standard.T * curvature) @ standard
        inverse = np.linalg.pinv(information, hermitian=True)
        step = inverse @ (slope @ standard)
        coefficients += step
        if np.abs(step).max() < SMALL_STEP and np.linalg.matrix_rank(information) == len(names):
            break
    else:
        worst = names[1 + int(np.abs(coefficients[1:]).argmax())]
        raise InputError(
            f"The predictors, {worst} above all, separate the failures perfectly from the rest, so "
            "the coefficients are infinite. Leave that predictor out, or add years.",
            code="no-solution",
        )
    years, cluster = np.unique(year, return_inverse=True)
    scores = np.array([np.bincount(cluster, slope * column) for column in standard.T])
    few = len(years) / max(len(years) - 1, 1) * (len(design) - 1) / max(len(design) - len(names), 1)
    unscale = np.diag(1 / scale)
    unscale[0, 1:] = -centre[1:] / scale[1:]
    root = unscale @ inverse @ scores
    return Probit(unscale @ coefficients, few * root @ root.T)


def _refuse_collinear(predictors: Floats, scale: Floats, names: Sequence[str]) -> None:
    if not len(names):
        return
    if flat := [name for name, x in zip(names, np.ptp(predictors, axis=0), strict=True) if not x]:
        raise InputError(f"{listing(flat)} is the same for nearly every bank; leave it out.")
    sizes, axes = np.linalg.eigh(np.atleast_2d(np.cov((predictors / scale).T)))
    if sizes[0] < COLLINEAR:
        tied = [name for name, x in zip(names, axes[:, 0], strict=True) if abs(x) > COLLINEAR**0.5]
        raise InputError(f"The predictors {listing(tied)} follow from each other; leave one out.")


def _derivatives(index: Floats, outcome: Floats) -> tuple[Floats, Floats]:
    """Return each row's slope of the log-likelihood in its index, and minus its curvature."""
    slope, curvature = np.zeros((2, len(index)))
    for sign, weight in ((1, outcome), (-1, 1 - outcome)):
        rows = np.flatnonzero(weight)
        margin = sign * index[rows]
        mills = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)
        slope[rows] += weight[rows] * sign * mills
        curvature[rows] += weight[rows] * mills * (mills + margin)
    return slope, curvature
