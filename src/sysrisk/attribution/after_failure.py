"""Scenarios for the subsystems of a system in which one bank is known to have failed.

The failure skews the economy, whether or not that bank is in the subsystem, so no asset value has a
law that it could be drawn from first. Instead half of the scenarios come from bad economies, and in
each of the others one bank's own shock is drawn so low that it takes its rarest step.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._types import Floats, Ints, Singles
from sysrisk.attribution.orderings import risks_alone
from sysrisk.attribution.points import broad_modes, sector_exposure
from sysrisk.engines.sampling.scenarios.book import MIXING_KNOTS, named_axes
from sysrisk.engines.sampling.scenarios.model import single
from sysrisk.estimation.mixtures import Proposal, factor_points, mixture, unit_rows
from sysrisk.model.parts.factors import sharpness
from sysrisk.model.portfolio import Portfolio

LEAST_CHANCE = 1e-30  # of a fall; a bank whose economy leaves it less is not made to fall


@dataclass(frozen=True)
class CrisesAfterFailure:
    """How the scenarios of a system's uncertain banks are drawn."""

    system: Portfolio
    banks: Ints
    shares: Floats  # of the falls, by uncertain bank
    proposal: Proposal
    axes: Floats  # the named factors × the proposal's axes
    scales: Floats  # of the thresholds, at the MIXING_KNOTS
    parts: int  # of a set, which are independent of each other
    unit: float  # the largest loss, which keeps all others within single precision

    @classmethod
    def of(cls, system: Portfolio, q: float, parts: int) -> "CrisesAfterFailure":
        banks, mix, exposure = system.uncertain_banks, system.factors.mix, sector_exposure(system)
        axes = named_axes(system, system.recovery, mix, exposure)
        by_sector = mix.times(axes[: mix.width])
        if system.dof:  # a low mixing variable deepens any crisis
            by_sector = unit_rows(by_sector + axes[-1] / 2)
        proposal = mixture(broad_modes(by_sector, exposure, max(float(ndtri(q)), 0.5)))
        heights, chances = (each[banks] for each in system.staircase())
        need = np.sqrt(risks_alone(heights, chances, 1 - q)[1])
        shares = need / need.sum() if need.any() else np.full(len(banks), 1 / len(banks))
        scales, unit = system.scale_at(MIXING_KNOTS), float(heights.sum(axis=1).max())
        return cls(system, banks, shares, proposal, axes, scales, parts, unit)

    def economies(self, count: int, generator: np.random.Generator) -> tuple[Floats, Ints]:
        """Return draws × axes, as `parts` × (bad, with a fall), and who falls; -1 for none."""
        half, dimensions = count // self.parts // 2, self.axes.shape[1]
        keys = generator.integers(2**63, size=self.parts).tolist()
        bad = [factor_points(self.proposal, half, key)[0] for key in keys]
        usual = generator.standard_normal((self.parts, half, dimensions))
        turns = (np.arange(half) + generator.random((self.parts, 1))) / half
        fallen = np.searchsorted(np.cumsum(self.shares)[:-1], turns)
        return (
            np.hstack([bad, usual]).reshape(count, dimensions),
            np.hstack([np.full_like(fallen, -1), fallen]).ravel(),
        )

    def named(self, points: Floats) -> tuple[Floats, Floats]:
        """Return named factors × draws given the failure, and the thresholds' scale."""
        failure, asset = self.system.failure, -2 if self.system.dof else -1
        assert failure is not None
        named = np.einsum("nf,pf->np", self.axes, points)
        scale = np.interp(named[-1], MIXING_KNOTS, self.scales)
        drift = failure.cut_off(named[asset], scale) - named[asset]
        return named + np.outer(self.axes @ self.axes[asset], drift), scale

    def draw(self, player: Ints, count: int, key: int) -> tuple[Singles, Singles]:
        """Return players × scenarios of losses beyond the certain, in `unit`, and the weights."""
        system, generator = self.system, np.random.default_rng(key)
        points, fallen = self.economies(count, generator)
        density = np.exp(np.minimum(-self.proposal.log_weight(points), 80))  # more is no weight
        named, scale = self.named(points)
        mix, recovery = system.factors.mix, system.recovery
        heights = system.unit_staircase()[0][self.banks]
        thresholds = system.step_thresholds()[self.banks]
        levels = np.cumsum(np.pad(heights, ((0, 0), (1, 0))), axis=1) / self.unit
        losses: Singles = np.zeros((player.max() + 1, count), np.float32)
        sector = system.factors.sector[self.banks]
        for each in np.unique(sector).tolist():
            weights = mix.take(np.array([each]))
            factor = weights.times(named[: mix.width])[0]
            lgd_factor = weights.times(named[mix.width : 2 * mix.width])[0] if recovery else factor
            for place in np.flatnonzero(sector == each).tolist():
                bank, rarest = self.banks[place], np.flatnonzero(heights[place])[-1]
                loading = system.loading[bank]
                # Steps × draws: the own shock below which each is taken.
                bounds = (thresholds[place, :, None] * scale - loading * factor) * sharpness(
                    loading
                )
                shock, falls = generator.standard_normal(count), np.flatnonzero(fallen == place)
                chance = ndtr(bounds[rarest, falls])
                falls, chance = falls[chance > LEAST_CHANCE], chance[chance > LEAST_CHANCE]
                low = ndtri(chance * (1 - generator.random(len(falls))))
                shock[falls] = np.minimum(low, bounds[rarest, falls])
                is_taken = shock <= bounds
                is_spared = bounds[rarest] <= ndtri(LEAST_CHANCE)
                density += self.shares[place] * is_spared
                deep = np.flatnonzero(is_taken[rarest] & ~is_spared)
                density[deep] += self.shares[place] / ndtr(bounds[rarest, deep])
                lost = np.flatnonzero(is_taken[0])
                taken = is_taken[:, lost].sum(axis=0)
                loss = levels[place, taken]
                if recovery:
                    latent = np.sqrt(1 - recovery.systematic**2) * generator.standard_normal(
                        len(lost)
                    )
                    latent += recovery.systematic * lgd_factor[lost]
                    loss *= recovery.at(recovery.kinds[bank].take(taken - 1, mode="clip"), latent)
                losses[player[place], lost] += loss
        density[density > 1e25] = np.inf  # no slow subnormal numbers
        return losses, single(2 / count / density)
