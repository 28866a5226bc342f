"""Draws of everything that banks share, and their mean losses given those."""

from dataclasses import dataclass

import numpy as np

from sysrisk._kernels import copula
from sysrisk._types import Floats, Ints, Record, Singles
from sysrisk.model.parts.factors import sharpness
from sysrisk.model.parts.recovery import Recovery
from sysrisk.model.parts.weights import Weights
from sysrisk.model.portfolio import Portfolio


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
        """Return the function from some of the system's rows to their mean losses."""
        heights, chances = system.unit_staircase()
        return MeanLosses(
            self,
            heights,
            system.threshold(chances),
            system.loading,
            system.factors.mix.take(system.factors.sector),
            system.recovery,
        )


@dataclass(frozen=True)
class MeanLosses:
    """Staircases, as arrays by row or rows × steps, under the draws of an economy."""

    economy: Economy
    heights: Floats  # with a random LGD, per unit of it
    thresholds: Floats
    loading: Floats
    mix: Weights
    recovery: Recovery | None

    def __call__(self, rows: Ints) -> tuple[Floats, Singles]:
        """Return each row's scale of loss, and in it rows × draws of losses beyond the certain."""
        economy, mix, loading = self.economy, self.mix.take(rows), self.loading[rows]
        sharp, loss_scale = sharpness(loading), self.heights[rows].sum(axis=1)
        shift = mix.scaled(-loading * sharp).times(economy.factors).astype(np.float32)
        scale = np.float32(1) if economy.scale is None else economy.scale.astype(np.float32)
        heights = (self.heights[rows].T / np.where(loss_scale > 0, loss_scale, 1)).astype(
            np.float32
        )
        losses: Singles = np.zeros(shift.shape, np.float32)
        recovery, lgd_factors = self.recovery, economy.lgd_factors
        by_state = recovery is not None and recovery.state_kind is not None
        factors = None if lgd_factors is None else mix.times(lgd_factors)

        def lgd(state: int) -> Floats:
            assert recovery is not None
            assert factors is not None
            return recovery.at(recovery.kinds[rows, state, None], factors, of_factor=True)

        below = np.zeros(1)
        for step, threshold in enumerate(self.thresholds[rows].T * sharp):
            chance = shift + threshold[:, None].astype(np.float32) * scale
            copula.to_normal_cdf(chance.reshape(-1))
            height = heights[step, :, None]
            if by_state:
                level = heights[: step + 1].sum(axis=0)[:, None] * lgd(step)
                height, below = level - below, level
            losses += np.multiply(chance, height, out=chance)
        if recovery and factors is not None and not by_state:
            losses *= lgd(0)
        return loss_scale, losses
