"""One year's distribution of failures and of their cost, under one factor.

A back-test needs the whole of both, down to a year with no failure. Few banks fail in a year, so
the failures are drawn, and not each bank's fate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from sysrisk._types import Floats, Ints
from sysrisk.model.parts.factors import sharpness
from sysrisk.model.parts.recovery import RandomLGD

FACTORS = np.linspace(-5, 4, 73)  # beyond the good end, years are all alike
CHANCES = np.exp(-(FACTORS**2) / 2) / np.exp(-(FACTORS**2) / 2).sum()
EVENTS = 1_000_000  # scenarios and failures together; a calm year's 1% then has an error of 0.02%
FEWEST_SCENARIOS = 8  # at a factor, for its variance
MOST_HAZARD = 14  # a failure that is certain to within a millionth


@dataclass(frozen=True, eq=False)
class Distribution:
    """A figure in weighted scenarios, each at one of the `FACTORS`."""

    values: Floats
    node: Ints

    @property
    def weights(self) -> Floats:
        return np.asarray((CHANCES / np.bincount(self.node))[self.node])

    def at_least(self, value: float) -> tuple[float, float]:
        """Return the chance of this value or more, and its standard error."""
        scenarios = np.bincount(self.node)
        share = np.bincount(self.node, self.values >= value) / scenarios
        variance = CHANCES**2 @ (share * (1 - share) / (scenarios - 1))
        return min(float(CHANCES @ share), 1.0), float(np.sqrt(variance))

    def normal_score(self, value: float) -> float:
        """Return Φ⁻¹ of the chance of less, with ties counting half: N(0, 1) if all is right."""
        weights = self.weights
        below = weights @ ((self.values < value) + (self.values == value) / 2)
        return float(ndtri(np.clip(below, weights.min() / 2, 1 - weights.min() / 2)))

    def quantiles(self, levels: Floats) -> Floats:
        order = np.argsort(self.values)
        return np.asarray(self.values[order[np.searchsorted(self.weights[order].cumsum(), levels)]])


def forecast(
    pd: Floats,
    loading: Floats | float,
    assets: Floats,
    lgd: RandomLGD | None,
    random: np.random.Generator,
) -> tuple[Distribution, Distribution]:
    """Return the number of failures and their cost, under a probit `lgd` over the assets."""
    threshold, sharp = ndtri(pd), sharpness(np.asarray(loading))
    # Factors × banks. A bank fails if a Poisson count with this mean is above 0.
    hazards = np.minimum(-log_ndtr((loading * FACTORS[:, None] - threshold) * sharp), MOST_HAZARD)
    work = 1 + hazards.sum(axis=1)
    wanted = np.sqrt(CHANCES / work)
    sizes = np.maximum(wanted * EVENTS / (wanted @ work), FEWEST_SCENARIOS).astype(np.intp)
    probit = None if lgd is None else np.broadcast_to(ndtri(np.asarray(lgd.mean)), pd.shape)
    counts, costs = [], []
    for factor, hazard, size in zip(FACTORS, hazards, sizes.tolist(), strict=True):
        bank = np.repeat(np.arange(len(pd)), random.poisson(hazard * size))
        events = np.sort(bank * size + random.integers(size, size=len(bank)))
        bank, scenario = np.divmod(events[np.diff(events, prepend=-1) > 0], size)
        counts.append(np.bincount(scenario, minlength=size))
        if lgd is None or probit is None:
            costs.append(np.full(size, np.nan))
            continue
        link, shared, alpha = lgd.factor_correlation, lgd.systematic, np.asarray(lgd.sensitivity)
        latent = link * factor + np.sqrt(1 - link**2) * random.standard_normal(size)
        latent = shared * latent[scenario] + np.sqrt(1 - shared**2) * random.standard_normal(
            len(bank)
        )
        rate = ndtr((probit[bank] - alpha * latent) * sharpness(alpha))
        costs.append(np.bincount(scenario, assets[bank] * rate, size))
    node = np.repeat(np.arange(len(FACTORS)), sizes)
    return Distribution(np.concatenate(counts), node), Distribution(np.concatenate(costs), node)
