"""Draw crises directly: scenarios in which at least one bank defaults on its own loss.

Choose a bank in proportion to its PD, draw a scenario given its default, and keep that with
probability one over its number of defaults (Karp and Luby's method). The kept scenarios are exact,
independent and of equal weight. Where the PDs add up to 1 or more, plain draws waste less.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import ndtr, ndtri

from sysrisk._kernels import contagion as kernel
from sysrisk._types import Floats, Ints
from sysrisk.engines.runner import Runner, stream_keys
from sysrisk.engines.sampling.model import Singles
from sysrisk.engines.sampling.sampler import BATCHES
from sysrisk.errors import InputError
from sysrisk.model.basel import corporate_correlation
from sysrisk.model.symbol import Symbol
from sysrisk.network.cascade import Network

VECTOR = 16
BLOCK_WORK, LONGEST_BLOCK = 2**21, 8192  # banks × crises; crises
MOST_DEFAULTS = 10**8
CRISIS_STREAM = 8


@dataclass(frozen=True)
class Shocks:
    """What the kernel needs of each bank. At the shock z it is short of

    ``scale * Φ(offset + slope * z) - cushion``, which is positive from `fatal` upwards.
    """

    pd: Floats
    directions: Floats
    loading: Singles
    residual: Singles
    fatal: Singles
    offset: Singles
    slope: Singles
    scale: Floats
    cushion: Floats
    sector: NDArray[np.int32]
    label: NDArray[np.uint32]

    @classmethod
    def of(
        cls,
        symbol: Symbol,
        obligor_pd: Floats,
        assets: Floats,
        capital: Floats,
        factors: tuple[Floats, Ints, Floats],
    ) -> "Shocks":
        """`factors` has each bank's loading and sector, and the sectors' directions."""
        loading, sector, directions = factors
        fatal = symbol.fatal_shock(obligor_pd, capital / assets)
        correlation, scale = corporate_correlation(obligor_pd), assets * symbol.severity(obligor_pd)

        def padded(values: Any, dtype: Any = np.float32, fill: float = 0) -> Any:
            return np.pad(values.astype(dtype), (0, -len(assets) % VECTOR), constant_values=fill)

        return cls(
            pd=ndtr(-fatal),
            directions=directions,
            loading=padded(loading),
            residual=padded(np.sqrt(1 - loading**2)),
            fatal=padded(fatal, fill=np.inf),
            offset=padded(ndtri(obligor_pd) / np.sqrt(1 - correlation)),
            slope=padded(np.sqrt(correlation / (1 - correlation))),
            scale=scale,
            cushion=capital + scale * obligor_pd,
            sector=padded(sector, np.int32),
            label=padded(np.array(stream_keys(0, 0, len(assets)), np.uint64), np.uint32),
        )

    @property
    def ceiling(self) -> float:
        """The probability of a crisis if every candidate were kept."""
        return min(float(self.pd.sum()), 1.0)

    def candidates(
        self, count: int, generator: np.random.Generator
    ) -> tuple[Singles, Ints, Singles]:
        """Return the sectors' factors, the bank chosen to default (-1 for none), and its shock."""
        z = generator.standard_normal((count, self.directions.shape[1]))
        chosen, shock = np.full(count, -1, np.intp), np.zeros(count, np.float32)
        if self.ceiling < 1:
            so_far = np.cumsum(self.pd)
            chosen = np.searchsorted(so_far, (1 - generator.random(count)) * so_far[-1])
            tail = -ndtri((1 - generator.random(count)) * self.pd[chosen])
            shock = np.maximum(tail.astype(np.float32), np.nextafter(self.fatal[chosen], np.inf))
            # Moving a free draw along the regression line conditions it on the chosen shock.
            line = self.loading[chosen, None] * self.directions[self.sector[chosen]]
            free = (line * z).sum(axis=1) + self.residual[chosen] * generator.standard_normal(count)
            z += line * (shock - free)[:, None]
        factors = np.einsum("cf,sf->cs", z, self.directions)
        return np.ascontiguousarray(factors, np.float32), chosen, shock


@dataclass(frozen=True)
class Sample:
    """Crises in batch order. `before` and `after` are crises × banks excess losses."""

    before: Any
    after: Any
    rounds: Ints
    batch: Ints
    probability: Floats  # each batch's estimate for a crisis
    unsettled: int

    @classmethod
    def draw(
        cls, shocks: Shocks, network: Network, crises: int, seed: int, runner: Runner
    ) -> "Sample":
        banks = len(shocks.pd)
        quotas = np.diff(np.arange(BATCHES + 1) * crises // BATCHES)
        length = int(np.clip(BLOCK_WORK // banks, 1, LONGEST_BLOCK))
        sizes = [
            (batch, min(length, quota - first))
            for batch, quota in enumerate(quotas.tolist())
            for first in range(0, quota, length)
        ]
        keys = stream_keys(seed, CRISIS_STREAM, len(sizes))
        blocks = [(size, key) for (_, size), key in zip(sizes, keys, strict=True)]
        results = runner.map(partial(_draw_block, shocks, network), blocks, "Crises")
        tried, kept, parts, defaults = np.zeros(BATCHES), np.zeros(BATCHES), [], 0
        for (batch, _), chunks in zip(sizes, results, strict=True):
            for used, chances, *arrays in chunks:
                tried[batch], kept[batch] = tried[batch] + used, kept[batch] + chances
                parts.append(arrays)
                defaults += len(arrays[1])
            if defaults > MOST_DEFAULTS:
                raise InputError(f"The crises hold over {MOST_DEFAULTS:,} defaults; ask for fewer.")

        summary, bank, excess = map(np.concatenate, zip(*parts, strict=True))
        starts = np.append(0, np.cumsum(summary[:, 0]))
        before, after = (
            sparse.csr_array((each, bank, starts), (crises, banks), copy=True) for each in excess.T
        )
        before.eliminate_zeros()
        rate = kept.sum() / tried.sum()
        probability = shocks.ceiling * (rate + (kept - rate * tried) / tried.mean())
        batches = np.repeat(np.arange(BATCHES), quotas)
        unsettled = crises - int(summary[:, 2].sum())
        return cls(before, after, summary[:, 1].astype(np.intp), batches, probability, unsettled)

    def batch_sums(self, matrix: Any, weight: Any = 1.0) -> Floats:
        """Return batches × columns: the weighted sums over each batch's crises."""
        count = len(self.batch)
        starts = np.searchsorted(self.batch, np.arange(BATCHES + 1))
        weights = np.broadcast_to(weight, count).astype(float)
        sums: Any = sparse.csr_array((weights, np.arange(count), starts), (BATCHES, count)) @ matrix
        return np.asarray(sums.toarray())

    def per_crisis(self, sums: Floats) -> Floats:
        """Turn batches × columns sums into each batch's estimate of the mean over crises."""
        sizes = np.bincount(self.batch)[:, None]
        mean = sums.sum(axis=0) / len(self.batch)
        return np.asarray(mean + (sums - mean * sizes) / sizes.mean())

    def unconditional(self, sums: Floats) -> Floats:
        """Turn them into each batch's estimate of the mean over all scenarios."""
        means, probability = self.per_crisis(sums), self.probability.mean()
        drift = (self.probability - probability)[:, None] * means.mean(axis=0)
        return np.asarray(probability * means + drift)


def _draw_block(shocks: Shocks, network: Network, block: tuple[int, int]) -> list[Any]:
    wanted, key = block
    generator, chunks = np.random.default_rng(key), []
    while wanted:
        count = min(2 * wanted + 64, max(2**20 // len(shocks.directions), 64))
        candidates = shocks.candidates(count, generator)
        own_key = int(generator.integers(2**63))
        chunks.append(kernel.crises(shocks, network, *candidates, own_key, wanted))
        wanted -= len(chunks[-1][2])
    return chunks
