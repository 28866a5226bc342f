"""Asset correlations of the Basel accords."""

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from sysrisk._notes import stand_in
from sysrisk._types import Floats
from sysrisk.model.parts.factors import sharpness

FINANCIAL_MULTIPLIER = 1.25  # CRE31.7
PD_FLOOR = 0.0003  # Basel II's; below it, the maturity adjustment runs into a pole
GORDY_XI = 0.25  # the precision of the factor that is usual in the granularity adjustment
LARGE_INSTITUTION = 100e9  # US dollars of total assets, from which the multiplier applies (CRE31.7)
_FORMULA = "loading follows the Basel III formula for financial institutions"
FOR_ALL_BANKS = stand_in(
    "loading",
    f"{_FORMULA}, for every row, though Basel asks so only from USD 100 billion of assets",
)
FOR_LARGE_BANKS = stand_in(
    "loading", f"{_FORMULA} from USD 100 billion of assets, and that for corporates below"
)


def corporate_correlation(pd: Floats) -> Floats:
    """Return the Basel II asset correlation: 0.24 at a PD of 0, falling to 0.12."""
    weight = np.expm1(-50 * pd) / np.expm1(-50.0)
    return np.asarray(0.12 * weight + 0.24 * (1 - weight))


def financial_loading(pd: Floats, dollars: Floats | float = np.inf) -> Floats:
    """Return the Basel III loading of a financial institution with these total assets."""
    multiplier = np.where(dollars >= LARGE_INSTITUTION, FINANCIAL_MULTIPLIER, 1)
    return np.asarray(np.sqrt(multiplier * corporate_correlation(pd)))


def stressed_pd(pd: Floats, loading: Floats, q: float) -> Floats:
    """Return Vasicek's PD when the one factor is at its q-quantile."""
    return np.asarray(ndtr((ndtri(pd) + loading * ndtri(q)) * sharpness(loading)))


def maturity_adjustment(pd: Floats, maturity: Floats | float) -> Floats:
    """Return the factor on a corporate exposure's capital (CRE31.4); 1 at a maturity of a year."""
    slope = (0.11852 - 0.05478 * np.log(np.maximum(pd, PD_FLOOR))) ** 2
    return np.asarray((1 + (maturity - 2.5) * slope) / (1 - 1.5 * slope))


def granularity_adjustments(
    ead: Floats, pd: Floats, lgd: Floats, capital: Floats, q: float, gamma: float, xi: float
) -> Floats:
    """Return each obligor's term of Gordy and Lütkebohmert's simplified adjustment, in money.

    `capital` is that for a unit of exposure. The LGD has the variance γ LGD (1 - LGD), and the
    factor is a gamma variable with the mean 1 and the variance 1 / ξ.
    """
    quantile = gammaincinv(xi, q) / xi
    delta = (quantile - 1) * (xi + (1 - xi) / quantile)
    terms = ead**2 * (lgd + gamma * (1 - lgd)) * (delta * (capital + pd * lgd) - capital)
    return np.asarray(terms / (2 * (ead @ capital) or np.nan))
