"""One fixed set of crises, summarised block by block where each block is drawn."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sysrisk._kernels import contagion as kernel
from sysrisk._types import Flags, Floats, Ints
from sysrisk.errors import InputError
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import stream_keys
from sysrisk.network.cascade import Network
from sysrisk.network.shocks import Shocks

Summary = TypeVar("Summary")

BEFORE, AFTER = 0, 1  # contagion; the first axis of every array that has both
BLOCK_WORK, LONGEST_BLOCK = 2**21, 2**16  # banks × crises; crises
HELD_DEFAULTS = 2**22  # about 200 MB
MOST_KEPT_DEFAULTS = 10**8
CRISIS_STREAM = 8


@dataclass(frozen=True)
class Crises:
    """Each crisis's number of defaults, and each default's bank and two excess losses."""

    defaults: NDArray[np.int32]
    bank: NDArray[np.int32]
    excess: Floats

    @cached_property
    def crisis(self) -> Ints:
        """The crisis of each default."""
        return np.repeat(np.arange(len(self.defaults)), self.defaults)

    @cached_property
    def loss(self) -> Floats:
        """The system's two losses in each crisis."""
        return np.array([np.bincount(self.crisis, own, len(self.defaults)) for own in self.excess])

    @cached_property
    def defaulted(self) -> Flags:
        """Which of the defaults have happened before contagion, and after it: all."""
        return np.array([self.excess[BEFORE] > 0, np.ones(len(self.bank), bool)])

    def where(self, chosen: Flags) -> "Crises":
        """Return some of the crises."""
        own = np.flatnonzero(chosen[self.crisis])
        return Crises(self.defaults[chosen], self.bank[own], self.excess.take(own, axis=1))

    def sums(self, *terms: tuple[Any, Any]) -> "BankSums":
        """Sum weight × value by bank, for pairs of (2 ×) crises weights and 2 × defaults values."""
        seen = np.bincount(self.bank) > 0
        place = (np.cumsum(seen) - 1)[self.bank]
        table = np.empty((len(terms), 2, seen.sum() + 1))
        for sums, (weights, values) in zip(table, terms, strict=True):
            weighted = np.take(weights, self.crisis, axis=-1) * values
            sums[:, :-1] = [np.bincount(place, each) for each in weighted]
            sums[:, -1] = weights.sum(axis=-1)
        return BankSums(np.flatnonzero(seen), table)


@dataclass(frozen=True)
class BankSums:
    """Terms × 2 × the banks that defaulted; a last column has the weights summed over crises."""

    banks: Ints
    table: Floats

    def add_to(self, totals: Floats) -> None:
        """Add to a table that has a column for every bank, and the last one."""
        totals[..., np.append(self.banks, -1)] += self.table


@dataclass(frozen=True)
class Draw:
    """A block's crises, the candidates that they took, and those candidates' summed chances."""

    crises: Crises
    rounds: Ints  # how many crises had 0, 1, 2, ... rounds
    unsettled: int
    tried: int
    chances: float


@dataclass(frozen=True)
class Block:
    batch: int
    size: int
    key: int


@dataclass(frozen=True)
class Simulation:
    """Everything that fixes the crises.

    A pass over them draws each block from its key. Within this process, a block of up to `room`
    defaults is then `held` for the next pass; an executor's workers draw it again.
    """

    shocks: Shocks
    network: Network
    blocks: list[Block]
    runner: Runner
    room: int
    held: dict[Block, Draw]

    @classmethod
    def of(
        cls, shocks: Shocks, network: Network, crises: int, seed: int, runner: Runner
    ) -> "Simulation":
        """Cut the work into blocks by its size alone."""
        quotas = np.diff(np.arange(BATCHES + 1) * crises // BATCHES)
        length = int(np.clip(BLOCK_WORK // len(shocks.pd), 1, LONGEST_BLOCK))
        sizes = [
            (batch, min(length, quota - first))
            for batch, quota in enumerate(quotas.tolist())
            for first in range(0, quota, length)
        ]
        keys = stream_keys(seed, CRISIS_STREAM, len(sizes))
        blocks = [Block(*size, key) for size, key in zip(sizes, keys, strict=True)]
        return cls(shocks, network, blocks, runner, HELD_DEFAULTS // len(blocks), {})

    @property
    def banks(self) -> int:
        return len(self.shocks.pd)

    def map(
        self, summarise: Callable[[Draw], Summary], label: str
    ) -> Iterator[tuple[Block, Summary]]:
        """Yield each block with its summary, in order."""

        def here(block: Block) -> Summary:
            draw = self.held.get(block) or _draw(self.shocks, self.network, block)
            if len(draw.crises.bank) <= self.room:
                self.held[block] = draw
            return summarise(draw)

        anywhere = partial(_summary, summarise, self.shocks, self.network)
        work: Callable[[Block], Summary] = here if self.runner.executor is None else anywhere
        return zip(self.blocks, self.runner.map(work, self.blocks, label), strict=True)

    def fetched(self) -> "Simulation":
        """Return the simulation with every block drawn and held in this process."""
        held, defaults = {}, 0
        draws = self.runner.map(partial(_draw, self.shocks, self.network), self.blocks, "Crises")
        for block, draw in zip(self.blocks, draws, strict=True):
            held[block], defaults = draw, defaults + len(draw.crises.bank)
            if defaults > MOST_KEPT_DEFAULTS:
                raise InputError(
                    f"The crises hold over {MOST_KEPT_DEFAULTS:,} defaults; ask for fewer, or "
                    "leave out keep_losses."
                )
        return replace(self, runner=replace(self.runner, executor=None), held=held)

    def losses(self, when: int) -> Any:
        """Return a fetched simulation's excess losses, as a sparse array of crises × banks."""
        parts = [self.held[block].crises for block in self.blocks]
        starts = np.append(0, np.cumsum(np.concatenate([part.defaults for part in parts])))
        excess = np.concatenate([part.excess[when] for part in parts])
        bank = np.concatenate([part.bank for part in parts])
        matrix = sparse.csr_array((excess, bank, starts), (len(starts) - 1, self.banks))
        matrix.eliminate_zeros()
        return matrix


def _summary(
    summarise: Callable[[Draw], Summary], shocks: Shocks, network: Network, block: Block
) -> Summary:
    return summarise(_draw(shocks, network, block))


def _draw(shocks: Shocks, network: Network, block: Block) -> Draw:
    generator, wanted, chunks = np.random.default_rng(block.key), block.size, []
    while wanted:
        count = min(2 * wanted + 64, max(2**20 // len(shocks.directions), 64))
        candidates = shocks.candidates(count, generator)
        own_key = int(generator.integers(2**63))
        chunks.append(kernel.crises(shocks, network, *candidates, own_key, wanted))
        wanted -= len(chunks[-1][2])
    tried, chances, summaries, bank, excess = zip(*chunks, strict=True)
    defaults, rounds, settled = np.concatenate(summaries).T
    crises = Crises(defaults.copy(), np.concatenate(bank), np.concatenate(excess).T.copy())
    unsettled = block.size - int(settled.sum())
    return Draw(crises, np.bincount(rounds), unsettled, sum(tried), sum(chances))
