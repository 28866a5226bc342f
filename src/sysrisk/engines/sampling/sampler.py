"""Passes over one fixed set of scenarios, replayed from its seed block by block."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from sysrisk._kernels import sampling
from sysrisk._types import Floats
from sysrisk.engines.runner import Runner, stream_keys
from sysrisk.engines.sampling.histogram import Histogram
from sysrisk.engines.sampling.model import Aim, Model
from sysrisk.engines.sampling.proposal import Proposal

LANES = 32
BATCHES = 32
DEFAULT_INNER = 32
FEWEST_DRAWS = 128  # for each batch, before inner scenarios are added
DRAWS_PER_MODE = 48
SOBOL_FACTORS = 32
SOBOL_BITS = 16
BLOCK_WORK = 2**25  # banks × scenarios: some hundredths of a second

Span = tuple[int, int, int, int]  # batch, key, first draw, end


@cache
def sobol_directions() -> NDArray[np.uint32]:
    """Return SciPy's direction numbers, factors × bits, each with its bits reversed."""
    from scipy.stats.qmc import Sobol  # slow to import

    engine = Sobol(SOBOL_FACTORS, scramble=False)
    points = []
    for bit in range(SOBOL_BITS):  # in Gray-code order, point 2**(bit + 1) - 1 is the number
        engine.fast_forward(2 ** (bit + 1) - 1 - engine.num_generated)
        points.append(engine.random(1)[0])
    digits = np.floor(np.array(points).T[..., None] * 2.0 ** np.arange(1, 33)) % 2
    directions = np.ascontiguousarray(digits @ 2.0 ** np.arange(32), dtype=np.uint32)
    directions.flags.writeable = False
    return directions


def factor_points(proposal: Proposal, draws: int, key: int) -> tuple[Floats, Floats]:
    """Return one scrambling of Sobol points under `proposal`, and weights that give a mean."""
    points, weights = sampling.factor_draws(proposal, sobol_directions(), draws, key)
    return points, weights / draws


@dataclass(frozen=True)
class Layout:
    """Scenarios as independent replicates × factor draws × inner scenarios.

    Replicates are pooled into `batches`, whose spread gives the standard errors.
    """

    batches: int
    replicates: int
    draws: int
    inner: int

    @classmethod
    def of(cls, scenarios: int, inner: int | None, modes: float, most_inner: int) -> "Layout":
        """Return the smallest layout with at least this many scenarios.

        By default there are as many inner scenarios as leave enough factor draws for each mode.
        """
        if inner is None:
            inner = most_inner
            while inner > 1 and scenarios < inner * BATCHES * FEWEST_DRAWS:
                inner //= 2
            while inner > 4 and scenarios < inner * BATCHES * DRAWS_PER_MODE * modes:
                inner //= 2
        per_batch = -(-scenarios // (BATCHES * inner))
        pooled = -(-per_batch // 2**SOBOL_BITS)
        return cls(BATCHES, BATCHES * pooled, -(-per_batch // pooled), inner)

    @property
    def scenarios(self) -> int:
        return self.replicates * self.draws * self.inner


@dataclass(frozen=True)
class Focus:
    """Where a pass looks: the histogram's centre and scale, and the events to score."""

    centre: float
    scale: float
    scored: bool = False
    tie: float = 0.0
    window: float = 0.0

    @classmethod
    def wide(cls, centre: float) -> "Focus":
        """Cover losses up to nine times `centre`, in bins of 0.05% near it."""
        return cls(centre, centre / 32)


@dataclass(frozen=True)
class Tally:
    """What a pass found.

    `scores` is events × batches × banks: E[Lᵢ; event] for a loss
    above the tie, within it, and within the window. `effective_draws` is Kish's count of the
    factor draws behind the tail.
    """

    histogram: Histogram
    scores: Floats
    effective_draws: float


@dataclass(frozen=True)
class Sampler:
    """Everything that fixes the scenarios."""

    model: Model
    proposal: Proposal
    aim: Aim
    layout: Layout
    sobol: NDArray[np.uint32]
    conditioned: bool
    seed: int
    stream: int

    def blocks(self) -> list[list[Span]]:
        """Cut the work into blocks by its size alone, never by the number of workers."""
        layout = self.layout
        factor_work = self.model.sector_weights.size // 8
        per_draw = (len(self.model.loss) + 16) * (layout.inner + 16) + factor_work
        length = max(BLOCK_WORK // per_draw // LANES, 1) * LANES
        spans = [
            (replicate % layout.batches, key, first, min(first + length, layout.draws))
            for replicate, key in enumerate(stream_keys(self.seed, self.stream, layout.replicates))
            for first in range(0, layout.draws, length)
        ]
        together = min(max(length // layout.draws, 1), 4)
        return [spans[start : start + together] for start in range(0, len(spans), together)]

    def run(self, focus: Focus, runner: Runner, label: str = "") -> Tally:
        """Simulate every scenario once."""
        batches, blocks = self.layout.batches, self.blocks()
        by_batch: dict[int, Floats] = {}
        squares = np.zeros(2)
        scores = np.zeros((3, batches, len(self.model.banks) * focus.scored))
        for results in runner.map(partial(_simulate, self, focus), blocks, label):
            for batch, bins, block_squares, block_scores in results:
                by_batch[batch] = _merged(by_batch[batch], bins) if batch in by_batch else bins
                squares += block_squares
                scores[:, batch] += block_scores.T
        per_scenario = batches / self.layout.scenarios
        scores *= per_scenario
        mass, moment, lowest, highest = np.array(list(by_batch.values())).transpose(2, 0, 1)
        lowest, highest = lowest.min(axis=0), highest.max(axis=0)
        used = np.flatnonzero(lowest <= highest)
        mass, moment = mass[:, used] * per_scenario, moment[:, used] * per_scenario
        effective = squares[0] ** 2 / squares[1] if squares[1] else 0.0
        return Tally(Histogram(mass, moment, lowest[used], highest[used]), scores, effective)


def _merged(first: Floats, second: Floats) -> Floats:
    """Merge two arrays of bins × (mass, moment, lowest, highest)."""
    merged = first + second
    merged[:, 2], merged[:, 3] = (
        np.minimum(first[:, 2], second[:, 2]),
        np.maximum(first[:, 3], second[:, 3]),
    )
    return merged


def _simulate(
    sampler: Sampler, focus: Focus, spans: list[Span]
) -> list[tuple[int, Floats, Floats, Floats]]:
    return [(batch, *sampling.simulate(sampler, focus, *span)) for batch, *span in spans]
