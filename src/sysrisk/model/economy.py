"""Draws of everything that banks share, and their mean losses given those."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sysrisk._types import Floats, Ints, Record
from sysrisk.model.factors import sharpness
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.recovery import KNOTS, Recovery
from sysrisk.model.system import System
from sysrisk.model.weights import Weights


@dataclass(frozen=True, eq=False)
class Economy(Record):
    """Arrays with the draws on their last axis.

    Attributes
    ----------
    factors : ndarray, factors × draws
    lgd_factors : ndarray like that, or None
    scale : ndarray or None
        Of the thresholds, under Student's t copula.
    """

    factors: Floats
    lgd_factors: Floats | None
    scale: Floats | None

    def __len__(self) -> int:
        return int(self.factors.shape[1])

    def losses_of(self, system: Portfolio) -> "MeanLosses":
        """Return a function from some of the system's rows to their mean losses, rows × draws."""
        heights, chances = system.staircase()
        recovery = system.recovery if isinstance(system, System) else None
        return MeanLosses(
            self,
            system.certain_loss,
            system.ead[:, None] if recovery else heights,
            system.threshold(chances),
            system.loading,
            system.factors.mix.take(system.factors.sector),
            recovery,
        )


@dataclass(frozen=True)
class MeanLosses:
    """Staircases, as arrays by row or rows × steps, under the draws of an economy."""

    economy: Economy
    certain: Floats
    heights: Floats  # with a random LGD, per unit of it
    thresholds: Floats
    loading: Floats
    mix: Weights
    recovery: Recovery | None

    def __call__(self, rows: Ints) -> Floats:
        economy, mix, loading = self.economy, self.mix.take(rows), self.loading[rows, None]
        sharp, scale = sharpness(loading), 1 if economy.scale is None else economy.scale
        shift = mix.scaled(-(loading * sharp)[:, 0]).times(economy.factors)
        losses = np.zeros(shift.shape)
        for height, threshold in zip(self.heights[rows].T, self.thresholds[rows].T, strict=True):
            losses += height[:, None] * ndtr(shift + threshold[:, None] * sharp * scale)
        if self.recovery and economy.lgd_factors is not None:
            curves = self.recovery.curves[self.recovery.kind[rows], 1]
            for own, factor, curve in zip(
                losses, mix.times(economy.lgd_factors), curves, strict=True
            ):
                own *= np.interp(factor, KNOTS, curve)
        return np.asarray(losses + self.certain[rows, None])
