"""Scenarios in which any one bank can be taken out, for measures that condition on it."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._types import Floats, Ints
from sysrisk.attribution.points import broad_modes, sector_exposure
from sysrisk.engines.analytic.covariance import normal_density
from sysrisk.engines.sampling.scenarios.book import named_axes
from sysrisk.estimation.allocation import averaged
from sysrisk.estimation.batches import BATCHES, standard_error
from sysrisk.estimation.mixtures import Modes, Proposal, factor_points, mixture, unit_rows
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import stream_keys
from sysrisk.model.economy import Economy
from sysrisk.model.horizon import AnySystem, one_year_of, replaced
from sysrisk.model.parts.factors import sharpness
from sysrisk.model.parts.failure import Failure
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import defaults_of

INNER = 8  # sets of defaults that share each factor draw, whose cost they spread
BANKS_PER_BLOCK = 8  # short enough for Ctrl-C and for progress
SLOPE_DRAWS = 512  # few, since the slopes only steer a search
SCORE_STEP = 1e-3  # in Φ⁻¹(PD); the thresholds are all but linear over it
POINT_STREAM, DEFAULT_STREAM = 6, 7


@dataclass(frozen=True)
class DrawnBank:
    """One bank under the factor draws. Its losses are counted from the certain one."""

    heights: Floats  # steps × (draws, or 1 at a fixed LGD)
    probits: Floats  # steps × draws: Φ⁻¹ of each step's probability
    uniform: Floats  # draws × INNER: the bank takes the steps whose probability is above it

    @cached_property
    def chances(self) -> Floats:
        """Steps × draws: the probability of each step."""
        return np.asarray(ndtr(self.probits))

    @cached_property
    def levels(self) -> Floats:
        """The loss after each number of steps, from none to all; otherwise as `heights`."""
        return np.cumsum(np.pad(self.heights, ((1, 0), (0, 0))), axis=0)

    def losses(self, between: tuple[Floats, Floats] | None = None) -> Floats:
        """Return the loss in each scenario; or that given a uniform `between` bounds by draw."""
        chances = self.chances
        if between:
            low, high = between
            chances = np.clip(chances - low, 0, high - low) / np.where(high > low, high - low, 1)
            chances[self.chances >= high] = 1
        if len(chances) == 1:  # which needs no counting, and given either outcome no comparing
            is_known = chances.min() == 1 or not chances.any()
            loss = self.heights.T * (chances.T if is_known else self.uniform < chances.T)
            return np.broadcast_to(loss, self.uniform.shape).reshape(-1)
        uniform = np.ascontiguousarray(self.uniform.T)  # NumPy is slow along a short last axis
        count = np.zeros(uniform.shape, np.int16)
        for chance in chances:
            count += uniform < chance
        taken, levels = count.T.astype(np.intp, order="C"), self.levels
        if levels.shape[1] > 1:
            taken = taken * len(taken) + np.arange(len(taken))[:, None]
        return levels.take(taken.ravel())


@dataclass(frozen=True)
class SeparableScenarios:
    """Weighted factor draws, each with INNER scenarios; a bank's shocks replay from its key."""

    system: Portfolio
    heights: Floats  # banks × steps, as the next
    thresholds: Floats
    economy: Economy
    weights: Floats
    keys: list[int]

    @classmethod
    def draw(cls, system: Portfolio, q: float, draws: int, seed: int) -> "SeparableScenarios":
        proposal, axes = _proposal(system, q)
        batches = [
            factor_points(proposal, draws, key) for key in stream_keys(seed, POINT_STREAM, BATCHES)
        ]
        points, weights = map(np.concatenate, zip(*batches, strict=True))
        named, width = np.einsum("nf,pf->np", axes, points), system.factors.mix.width
        economy = Economy(
            named[:width],
            named[width : 2 * width] if system.recovery else None,
            system.scale_at(named[-1]) if system.dof else None,
        )
        steps = system.unit_staircase()[0], system.step_thresholds()
        return cls(system, *steps, economy, weights, stream_keys(seed, DEFAULT_STREAM, len(system)))

    @property
    def blocks(self) -> list[Ints]:
        return np.array_split(np.arange(len(self.system)), -(-len(self.system) // BANKS_PER_BLOCK))

    def bank(self, bank: int) -> DrawnBank:
        """Draw one bank, always alike."""
        system, economy, recovery = self.system, self.economy, self.system.recovery
        mix, loading = system.factors.mix.take(system.factors.sector[[bank]]), system.loading[bank]
        factor = np.einsum("f,fp->p", mix.value, economy.factors[mix.column])
        bound = self.thresholds[bank, :, None] * (1 if economy.scale is None else economy.scale)
        generator, heights = np.random.default_rng(self.keys[bank]), self.heights[bank, :, None]
        uniform = generator.random((len(economy), INNER))
        if recovery and economy.lgd_factors is not None:
            shared = np.einsum("f,fp->p", mix.value, economy.lgd_factors[mix.column])
            shock = np.sqrt(1 - recovery.systematic**2) * generator.standard_normal(len(economy))
            latent = recovery.systematic * shared + shock
            heights = recovery.step_losses(bank, self.heights[bank], latent)
        probits = (bound - loading * factor) * sharpness(loading)
        return DrawnBank(heights, probits, uniform)

    def losses(self, runner: Runner) -> Floats:
        """Return the system's loss beyond the certain one, in each scenario."""
        return np.asarray(sum(runner.map(self._losses_of, self.blocks, "Losses")))

    def _losses_of(self, banks: Ints) -> Floats:
        return np.asarray(sum(self.bank(bank).losses() for bank in banks.tolist()))


def _proposal(system: Portfolio, q: float) -> tuple[Proposal, Floats]:
    """Return a proposal for the crises given each bank's failure, and the named factors' axes."""
    defaults, factors = defaults_of(system), system.factors
    exposure = sector_exposure(defaults)
    axes = named_axes(system, system.recovery, factors.mix, exposure)
    pds = defaults.pd[(defaults.pd > 0) & (defaults.pd < 1)]
    rarest = pds.min(initial=0.5)
    by_sector = factors.mix.times(axes[: factors.mix.width])
    if not system.dof:
        depth = np.hypot(ndtri(q), system.loading.max() * ndtri(rarest)) + 0.5
        return mixture(broad_modes(by_sector, exposure, float(depth))), axes

    # Under Student's t, a failure comes with a low mixing variable and milder factors. That
    # differs so much between banks that each of several PDs gets its modes, as does survival.
    centres, shares = [], []
    for pd in np.unique(np.append(np.geomspace(rarest, pds.max(initial=rarest), 3), 0.5)):
        threshold = float(system.threshold(pd))
        mixing = Failure(threshold, 0.0, np.ones(1), system.dof).posterior(np.zeros(1))
        asset = threshold * system.scale_at(mixing)[0]
        depth = np.hypot(ndtri(q), system.loading.max() * asset) + 0.5
        modes = broad_modes(by_sector, exposure, float(depth))
        centres.append(modes.centres + (mixing - max(ndtri(q), 0) / 2) * axes[-1])
        shares.append(modes.share)
    centre, share = np.vstack(centres), np.concatenate(shares)
    distance, width = np.linalg.norm(centre, axis=1), np.full(len(share), modes.width[0])
    return mixture(Modes(unit_rows(centre), distance, width, share / share.sum())), axes


def kinds_of(system: Portfolio, banks: Ints) -> Ints:
    """Number these banks so that identical ones have the same number."""
    sector = np.where((system.loading > 0) | bool(system.recovery), system.factors.sector, -1)
    traits = [*system.staircase(), system.loading, sector]
    if system.recovery:
        traits.append(system.recovery.kinds)
    return np.unique(np.column_stack(traits)[banks], axis=0, return_inverse=True)[1].reshape(-1)


def es_slopes(rows: AnySystem, q: float, var: float, seed: int, runner: Runner) -> Floats:
    """Return the derivative of the ES in each obligor's one-year Φ⁻¹(PD), and below it the error.

    Each step gives the density at its threshold, times how far that moves, times the excess over
    the VaR that the step adds. At a loading of 1 the density is a point, so loadings are capped.
    """
    rows = replaced(rows, loading=np.minimum(rows.loading, 0.999))
    system, score = rows.by_obligor(), ndtri(one_year_of(rows).pd)
    low, high = (
        replaced(rows, pd=ndtr(score + step)).by_obligor().step_thresholds()
        for step in (-SCORE_STEP, SCORE_STEP)
    )
    is_finite = np.isfinite(low) & np.isfinite(high)
    moves = np.subtract(high, low, out=np.zeros(low.shape), where=is_finite) / (2 * SCORE_STEP)
    sample = SeparableScenarios.draw(system, q, SLOPE_DRAWS, seed)
    work = partial(_slopes, sample, moves, sample.losses(runner) + system.certain_loss.sum() - var)
    batches = np.vstack(list(runner.map(work, sample.blocks, "Derivatives"))).T / (1 - q)
    batches = averaged(batches, kinds_of(system, np.arange(len(system))))
    return np.array([batches.mean(axis=0), standard_error(batches)])


def _slopes(sample: SeparableScenarios, moves: Floats, gap: Floats, banks: Ints) -> Floats:
    """Return banks × batches. `moves` is banks × steps, of the thresholds."""
    rows, scale = [], 1 if sample.economy.scale is None else sample.economy.scale
    for bank in banks.tolist():
        drawn = sample.bank(bank)
        without = (gap - drawn.losses()).reshape(-1, INNER)
        excess = [np.maximum(without + level[:, None], 0).mean(axis=1) for level in drawn.levels]
        added = np.diff(excess, axis=0)
        density = normal_density(drawn.probits) * sharpness(sample.system.loading[bank]) * scale
        slope = (moves[bank, :, None] * density * added).sum(axis=0)
        rows.append((sample.weights * slope).reshape(BATCHES, -1).sum(axis=1))
    return np.array(rows)
