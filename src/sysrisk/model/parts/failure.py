"""What one bank's failure tells about the factors and the mixing variable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainccinv, gammaincinv, log_ndtr, ndtr, ndtri, ndtri_exp, softmax

from sysrisk._types import Floats, Record

# Of the normal behind the mixing variable. They reach what a PD of 1e-30 implies, with its tails.
EDGES = np.linspace(-20, 12, 32 * 64 + 1)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
# The kernel's tables run from -8 to 8. A hazard h stands at log(h) / 3 + 4, as in
# _ext/sampling.pyx, which covers 2e-16 to 1e5.
HAZARD_STRETCH, HAZARD_CENTRE = 3, 4


def mixing_scale(dof: float, normal: Floats) -> Floats:
    """Return √(χ² / dof) as a rising function of a standard normal."""
    tail, is_low = ndtr(-np.abs(normal)), normal < 0
    half = np.empty(tail.shape)
    half[is_low] = gammaincinv(dof / 2, tail[is_low])
    half[~is_low] = gammainccinv(dof / 2, tail[~is_low])
    return np.asarray(np.sqrt(2 * half / dof))


@dataclass(frozen=True, eq=False)
class Failure(Record):
    """The event that a standard normal, the `direction` on independent ones, is below a bound.

    That normal is the unknown part of the failed bank's asset value. The bound is `threshold` times
    the scale of Student's t, less the known part `mean`. So the scale is drawn from its posterior,
    the normal is cut off at the bound, and all that is independent of both stays as it was.
    """

    threshold: float
    mean: float
    direction: Floats
    dof: float | None

    def bound(self, scale: Floats) -> Floats:
        """Return the bound at these scales."""
        return self.threshold * scale - self.mean

    @cached_property
    def _log_masses(self) -> Floats:
        """The log probability of the failure with the mixing variable in each cell of EDGES."""
        scale = mixing_scale(self.dof, MIDDLES) if self.dof else np.ones(len(MIDDLES))
        return np.asarray(log_ndtr(self.bound(scale)) + np.log(softmax(-(MIDDLES**2) / 2)))

    @property
    def probability(self) -> float:
        """That of the failure, before it was known."""
        return float(np.exp(self._log_masses).sum())

    def posterior(self, normal: Floats) -> Floats:
        """Turn standard normals into the one behind the mixing variable, given the failure."""
        mass = softmax(self._log_masses)
        below, above = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[::-1][1:]
        quantile = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
        # A cell that holds all the mass on one side has an infinite edge.
        return np.asarray(np.interp(normal, np.clip(quantile, -40, 40), EDGES[1:-1]))

    def cut_off(self, normal: Floats, scale: Floats) -> Floats:
        """Turn standard normals into ones below the bound, at the same quantiles."""
        return np.asarray(ndtri_exp(log_ndtr(normal) + log_ndtr(self.bound(scale))))

    def tables(self, knots: Floats, scale: Floats) -> Floats:
        """Return `cut_off` as three curves, given the `scale` at each knot.

        They are the hazard -log Φ of the normal, that of the bound, and the normal whose hazard is
        their sum.
        """
        hazard = np.exp(HAZARD_STRETCH * (knots - HAZARD_CENTRE))
        return np.array([-log_ndtr(knots), -log_ndtr(self.bound(scale)), ndtri_exp(-hazard)])
