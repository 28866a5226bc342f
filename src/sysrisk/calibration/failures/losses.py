"""The deposit insurer's loss over a failed bank's total assets: by size, and in bad years."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._types import Floats, Ints, Record
from sysrisk.calibration.failures.probit import fit_probit
from sysrisk.model.parts.copula import joint_probability
from sysrisk.model.parts.recovery import SENSITIVITY

# The largest banks matter most and fail least. Their class has about this many failures, which
# gives its mean an error of a sixth, and each class below it has this many times as many.
FEWEST_IN_CLASS, CLASS_GROWTH = 40, 3
FEWEST_YEARS = 5  # with losses, for a slope over years


@dataclass(frozen=True, eq=False)
class LossRates(Record):
    """A probit `RandomLGD` over total assets, whose mean depends on the class of size.

    `edges` has the assets at which each class but the first begins. `mean`, `mean_se` and
    `failures` are by class. The mean is over years, good and bad alike, and `factor_correlation`
    raises it in the years in which many banks fail.
    """

    edges: Floats
    mean: Floats
    mean_se: Floats
    failures: Ints
    sensitivity: float
    systematic: float
    factor_correlation: float

    def of_banks(self, assets: Floats) -> Floats:
        """Return the mean rate of banks of these sizes."""
        return self.mean[np.searchsorted(self.edges, assets, side="right")]

    def given(self, factor: float) -> Floats:
        """Return each class's mean rate in a year with this default factor."""
        link = self.sensitivity * self.systematic * self.factor_correlation
        return np.asarray(ndtr((ndtri(self.mean) - link * factor) / np.sqrt(1 - link**2)))


def fit_loss_rates(rate: Floats, assets: Floats, year: Ints, factor: Floats) -> LossRates:
    """Fit failures' loss rates, from 0 to 1, to their size and to their year's default factor."""
    from scipy.optimize import brentq

    edges = _edges(assets, rate)
    size = np.searchsorted(edges, assets, side="right")
    classes = np.eye(len(edges) + 1)
    classes[:, 0] = 1
    design, names = classes[size], [f"the class of size {x + 1}" for x in range(len(classes))]
    fit, slope = fit_probit(design, rate, year, names), 0.0
    if len(np.unique(factor)) >= FEWEST_YEARS:
        sloped = fit_probit(np.column_stack([design, -factor]), rate, year, [*names, "the factor"])
        if sloped.coefficients[-1] > 0:  # a fall in bad years is not relied on
            fit, slope = sloped, float(sloped.coefficients[-1])
    levels, covariance = fit.coefficients[: len(classes)], fit.covariance
    link, level = slope / np.hypot(1, slope), classes @ levels
    spread = np.einsum("ci,ij,cj->c", classes, covariance[: len(levels), : len(levels)], classes)
    probit = level / np.hypot(1, slope)

    # What is left given the factor has the probit form too. Its shares of variance are those at
    # which the model has the failures' mean square, and their mean product within a year.
    fitted = level[size] - slope * factor
    residual = rate - ndtr(fitted)

    def excess(share: float) -> float:
        moment = joint_probability(fitted, fitted, np.full(len(rate), share)) - ndtr(fitted) ** 2
        return float(moment.sum() - residual @ residual)

    most = max((SENSITIVITY.high**2 - link**2) / (1 - link**2), 0)
    total = 0.0 if excess(0) >= 0 else most if excess(most) <= 0 else brentq(excess, 0, most)
    shared = np.clip(_pairs(residual, year) / (_pairs(_density(fitted), year) or 1), 0, total)
    sensitivity, systematic = (np.sqrt(link**2 + (1 - link**2) * x) for x in (total, shared))
    return LossRates(
        edges,
        ndtr(probit),
        _density(probit) * np.sqrt(spread / (1 + slope**2)),
        np.bincount(size),
        min(float(sensitivity), SENSITIVITY.high),
        float(systematic / sensitivity) if sensitivity else 0.0,
        min(float(link / systematic), 1.0) if systematic else 0.0,
    )


def _density(probit: Floats) -> Floats:
    return np.asarray(np.exp(-(probit**2) / 2) / np.sqrt(2 * np.pi))


def _pairs(values: Floats, year: Ints) -> float:
    """Return the sum of the products of two failures' values in one year."""
    sums = np.bincount(year - year.min(), values)
    return float(sums @ sums - values @ values)


def _edges(assets: Floats, rate: Floats) -> Floats:
    """Return round sizes that cut the failures into classes, the smallest of them at the top."""
    edges: list[float] = []
    wanted, top = FEWEST_IN_CLASS, np.inf
    while len(left := np.sort(assets[assets < top])) >= 2 * wanted:
        edge = float(f"{left[-wanted]:.0e}")
        sides = rate[assets < edge], rate[(assets >= edge) & (assets < top)]
        if all(len(x) >= FEWEST_IN_CLASS / 2 and 0 < x.mean() < 1 for x in sides):
            edges.insert(0, top := edge)
        wanted *= CLASS_GROWTH
    return np.array(edges)
