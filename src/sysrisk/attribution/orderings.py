"""Shapley values from sampled orderings, and the base model's way to measure subsystems."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from sysrisk._kernels import orderings as kernel
from sysrisk._types import Floats, Ints, Singles
from sysrisk.attribution.games import Solution, gain_sums, latin_orderings, solve_batches
from sysrisk.attribution.points import broad_proposal
from sysrisk.engines.exact import common_divisor
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.mixtures import Proposal, factor_points
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import stream_keys
from sysrisk.model.parts.factors import sharpness
from sysrisk.model.system import System

GRID, POINTS = 256, 512  # losses, and factor points; `CHECK_EVERY` measures what they miss
POINTS_ON_ONE_FACTOR = 128  # their error is still far below that of the orderings
DEFAULT_ADDITIONS = 250_000  # banks × orderings
FEWEST_ORDERINGS, MOST_DEFAULT_ORDERINGS = 64, 4096  # two for each batch; some seconds
BLOCK_ADDITIONS, BLOCK_ORDERINGS = 4_000, 8  # short enough for Ctrl-C and for progress
CHECK_EVERY = 4  # blocks, of which one is also run at a lower resolution
ORDERING_STREAM, POINT_STREAM = 4, 5


def default_orderings(banks: int, players: int) -> int:
    """Return a number that takes some seconds, in whole Latin squares if there is room."""
    per_batch = (
        np.clip(DEFAULT_ADDITIONS / banks, FEWEST_ORDERINGS, MOST_DEFAULT_ORDERINGS) / BATCHES
    )
    return BATCHES * (round(per_batch / players) * players or int(per_batch))


def risks_alone(heights: Floats, chances: Floats, tail: float) -> Floats:
    """Return (VaR, ES) × banks, from their staircases."""
    parts = [chances > tail * (1 + 1e-9), np.minimum(chances / tail, 1)]
    return np.asarray((heights * parts).sum(axis=2))


@dataclass(frozen=True)
class Game(ABC):
    """Players who own the uncertain banks, and a way to measure their subsystems."""

    tail: float
    alone: Floats  # (VaR, ES) × players; NaN where that is not known exactly
    block_length: int  # in orderings
    var_resolution: float  # by which any one subsystem's VaR may be off

    @property
    def players(self) -> int:
        return int(self.alone.shape[1])

    @staticmethod
    def of_single_banks(values: Floats, player: Ints) -> Floats:
        """Turn a last axis of banks into one of players, with NaN for a player of several banks."""
        _, first, count = np.unique(player, return_index=True, return_counts=True)
        return np.where(count == 1, values[..., first], np.nan)

    @abstractmethod
    def block(
        self, measure: int, orderings: Ints, key: int, checked: bool
    ) -> tuple[Floats, Floats | None]:
        """Return the orderings' `gain_sums`, and if `checked`, those at a lower resolution."""

    def solve(self, measure: int, orderings: int, seed: int, runner: Runner) -> Solution:
        """Estimate the values, with a last row of errors for the bias of measuring subsystems.

        That bias at least doubles at the lower resolution. So the change that this makes to the
        same orderings bounds it.
        """
        rows, length = orderings // BATCHES, self.block_length
        parts = [range(first, min(first + length, rows)) for first in range(0, rows, length)]
        point_keys = iter(stream_keys(seed, POINT_STREAM, BATCHES * len(parts)))
        blocks = [
            (part, key, next(point_keys), (batch * (len(parts) + 1) + index) % CHECK_EVERY == 0)
            for batch, key in enumerate(stream_keys(seed, ORDERING_STREAM, BATCHES))
            for index, part in enumerate(parts)
        ]
        sums = np.zeros((BATCHES, 5, self.players))
        change = np.zeros_like(sums[0])
        is_gain = np.array([1, 1, 0, 1, 0])[:, None]  # turns are counted, not compared
        results = runner.map(partial(_run_block, self, measure), blocks, "Orderings")
        for number, (fine, coarse) in enumerate(results):
            sums[number // len(parts)] += fine
            if coarse is not None:
                change += coarse - fine * is_gain
        solution = solve_batches(sums)
        values = solution.values
        errors = np.vstack([values.errors, change[0] / change[2].sum()])
        # A first or last gain rests on two subsystems only, whose biases need not cancel.
        floor = abs(errors[-1].sum()) + (self.var_resolution if measure == 0 else 0)
        ends = [
            np.array([end[0], np.hypot(end[1], floor + abs(gain) / np.maximum(turns, 1))])
            for end, (gain, turns) in ((solution.first, change[1:3]), (solution.last, change[3:]))
        ]
        allocation = Allocation.of(values.contributions, errors)
        return Solution(allocation, self.known(measure, ends[0]), ends[1])

    def known(self, measure: int, first: Floats) -> Floats:
        """Put the exact risks alone into estimates of (value, error) × players."""
        alone = self.alone[measure]
        return np.where(np.isnan(alone), first, [alone, 0 * alone])


@dataclass(frozen=True)
class ConvolutionGame(Game):
    """The base model, whose defaults are integrated out at each factor point.

    The fields up to `on_grid` are the kernel's.
    """

    loss: Floats
    sector: Ints
    threshold: Singles
    loading: Singles
    sharpness: Singles
    members: Ints
    start: Ints
    on_grid: bool
    first_spacing: float
    axes: Floats
    proposal: Proposal

    @classmethod
    def of(cls, system: System, q: float, player: Ints, var: float) -> "ConvolutionGame":
        """`system` has uncertain banks only, and `var` is its VaR, which no subsystem exceeds."""
        loss, tail = system.default_loss, 1 - q
        widest = 1.1 * max(var, loss.min()) / GRID
        spacing = common_divisor(loss, widest)
        refinements = np.clip(np.ceil(np.log2(16 * widest / loss.min()) / 2), 0, 4)
        proposal, axes = broad_proposal(system, max(float(ndtri(q)), 0.5))
        single = partial(np.asarray, dtype=np.float32)
        return cls(
            tail=tail,
            alone=cls.of_single_banks(risks_alone(*system.staircase(), tail), player),
            block_length=int(np.clip(BLOCK_ADDITIONS // len(loss), 1, BLOCK_ORDERINGS)),
            var_resolution=1.25 * widest if spacing is None else 0,  # the whole system's step
            loss=loss,
            sector=system.factors.sector,
            threshold=single(ndtri(system.pd)),
            loading=single(system.loading),
            sharpness=single(sharpness(system.loading)),
            members=np.argsort(player, kind="stable"),
            start=np.append(0, np.cumsum(np.bincount(player))),
            on_grid=spacing is not None,
            first_spacing=spacing or widest / 4**refinements,
            axes=axes,
            proposal=proposal,
        )

    def block(
        self, measure: int, orderings: Ints, key: int, checked: bool
    ) -> tuple[Floats, Floats | None]:
        run = partial(self.gains, measure, orderings, key)
        return run(1), run(2) if checked else None

    def gains(self, measure: int, orderings: Ints, key: int, coarseness: int) -> Floats:
        """Return the `gain_sums` of some orderings, on one set of factor points."""
        count = POINTS_ON_ONE_FACTOR if self.axes.shape[1] == 1 else POINTS
        points, weights = factor_points(self.proposal, count // coarseness, key)
        factors = np.ascontiguousarray(np.einsum("sf,pf->sp", self.axes, points), dtype=np.float32)
        # A random step turns the luck of how losses fall on the grid into noise, which is measured.
        size = GRID if self.on_grid else GRID // coarseness
        spacing = self.first_spacing * (1 if self.on_grid else coarseness * (1 + key / 2**65))
        single = weights.astype(np.float32)
        worth = kernel.growing_risks(self, factors, single, size, spacing, orderings)[measure]
        alone = self.alone[measure, orderings[:, 0]]
        worth[:, 0] = np.where(np.isnan(alone), worth[:, 0], alone)
        return gain_sums(orderings, worth)


def _run_block(
    game: Game, measure: int, block: tuple[range, int, int, bool]
) -> tuple[Floats, Floats | None]:
    rows, ordering_key, point_key, checked = block
    return game.block(
        measure, latin_orderings(game.players, rows, ordering_key), point_key, checked
    )
