"""SYMBOL's loss function: a bank's credit loss under the Basel formula, from its balance sheet."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._types import Flags, Floats
from sysrisk.model.arguments.validation import LEVEL, Range, number, reject
from sysrisk.model.parts.basel import corporate_correlation

_RANGES = {
    "lgd": Range(1e-6, 1, "a fraction above 0, up to 1"),
    "maturity": Range(1, 5, "years from 1 to 5"),
    "scaling": Range(1e-6, 100, "a factor above 0"),
    "confidence": Range(0.9, LEVEL.high, "a fraction from 0.9 to below 1"),
    "capital_ratio": Range(1e-6, 1, "a fraction above 0, up to 1"),
}
REMEDY = "Correct these banks, or pass out_of_range='clip' or 'drop' (--out-of-range)."
NO_PD = "RWA implies no obligor PD"


@dataclass(frozen=True, kw_only=True)
class Symbol:
    """The constants of SYMBOL's loss function K(p, z); see docs/corrections.md.

    Parameters
    ----------
    lgd : float
        Loss given default of a bank's obligors.
    maturity : float
        Maturity of its loans, in years.
    scaling : float
        The Basel II scaling factor.
    confidence : float
        The level at which the capital requirement is set.
    capital_ratio : float
        The capital requirement as a share of risk-weighted assets.

    Examples
    --------
    >>> sheets = BalanceSheets([1000], capital=40, rwa=500)
    >>> contagion(sheets, 2_000, symbol=Symbol(lgd=0.6)).obligor_pd.round(4).tolist()
    [0.0014]
    """

    lgd: float = 0.45
    maturity: float = 2.5
    scaling: float = 1.06
    confidence: float = 0.999
    capital_ratio: float = 0.08

    def __post_init__(self) -> None:
        for field, allowed in _RANGES.items():
            number(field, getattr(self, field), allowed)

    def severity(self, pd: Floats) -> Floats:
        """Return the loss per unit of assets and of default rate."""
        slope = (0.11852 - 0.05478 * np.log(pd)) ** 2
        return self.scaling * self.lgd * (1 + (self.maturity - 2.5) * slope) / (1 - 1.5 * slope)

    def loss_rate(self, pd: Floats, shock: Floats | float) -> Floats:
        """Return K(p, z): the loss beyond the expected, per unit of assets."""
        correlation = corporate_correlation(pd)
        rate = ndtr((ndtri(pd) + np.sqrt(correlation) * shock) / np.sqrt(1 - correlation))
        return np.asarray(self.severity(pd) * (rate - pd))

    def fatal_shock(self, pd: Floats, cushion: Floats) -> Floats:
        """Return the z at which K(p, z) is `cushion`; infinite if it never or always is above."""
        correlation = corporate_correlation(pd)
        rate = np.clip(cushion / self.severity(pd) + pd, 0, 1)
        shock = (ndtri(rate) * np.sqrt(1 - correlation) - ndtri(pd)) / np.sqrt(correlation)
        return np.asarray(shock)

    def _risk_weight(self, pd: Floats) -> Floats:
        return self.loss_rate(pd, float(ndtri(self.confidence))) / self.capital_ratio

    @cached_property
    def _rising(self) -> Floats:
        """The PDs between which the requirement rises: beyond its pole, below its peak."""
        grid = np.geomspace(3.2e-6, 0.99, 20_001)
        weight = self._risk_weight(grid)
        trough = weight[grid < 1e-3].argmin()
        return grid[[trough, trough + weight[trough:].argmax()]]

    @property
    def risk_weight_range(self) -> tuple[float, float]:
        """The lowest and highest RWA per unit of assets that imply an obligor PD."""
        low, high = self._risk_weight(self._rising)
        return float(low), float(high)

    def has_no_pd(self, risk_weight: Floats) -> Flags:
        """Mark the banks whose RWA per unit of assets implies no obligor PD."""
        low, high = self.risk_weight_range
        return ~((risk_weight >= low) & (risk_weight <= high))

    def obligor_pd(self, risk_weight: Floats, names: Sequence[str], remedy: str = REMEDY) -> Floats:
        """Return the PD at which the capital requirement matches each bank's RWA."""
        span = "{:.1%} to {:.1%}".format(*self.risk_weight_range)
        advice = f"Only RWA of {span} of total assets implies an obligor PD. {remedy}"
        reject(self.has_no_pd(risk_weight), "rwa / total_assets", risk_weight, names, advice)
        low, high = (np.full(len(risk_weight), end) for end in self._rising)
        for _ in range(56):
            middle = np.sqrt(low * high)
            below = self._risk_weight(middle) < risk_weight
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return high

    def bank_pd(self, risk_weight: Floats, capital_ratio: Floats, names: Sequence[str]) -> Floats:
        """Return the probability that a bank's loss exceeds its capital; both are over assets."""
        return np.asarray(
            ndtr(-self.fatal_shock(self.obligor_pd(risk_weight, names), capital_ratio))
        )
