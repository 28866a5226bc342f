"""What one bank's failure tells about the factors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from sysrisk._types import Floats, Record
from sysrisk.model.parts.factors import sharpness

# Of the bank's factor. They reach the mean that a PD of 1e-30 implies, with its tails.
GRID = np.linspace(-22, 9, 31 * 1024 + 1)


@dataclass(frozen=True, eq=False)
class Failure(Record):
    """A failed bank's threshold and loading, and its factor on the independent factors.

    The failure skews that one factor, and leaves the others as they are given it.
    """

    threshold: float
    loading: float
    direction: Floats

    def drift(self, normal: Floats) -> Floats:
        """Return what to add to a standard normal for it to be the factor given the failure."""
        middle = (GRID[1:] + GRID[:-1]) / 2
        probit = (self.threshold - self.loading * middle) * sharpness(np.array(self.loading))
        log_density = log_ndtr(probit) - middle**2 / 2
        mass = np.exp(log_density - log_density.max())
        mass /= mass.sum()
        below, above = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[::-1][1:]
        quantile = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
        known = np.isfinite(quantile)
        return np.asarray(np.interp(normal, quantile[known], GRID[1:-1][known]) - normal)
