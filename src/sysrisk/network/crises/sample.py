"""One fixed set of crises, summarised block by block where each block is drawn."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sysrisk._kernels import contagion as kernel
from sysrisk._types import Flags, Floats, Ints
from sysrisk.errors import InputError
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import stream_keys
from sysrisk.network.crises.shocks import Shocks
from sysrisk.network.links.rules import Network

Summary = TypeVar("Summary")

BEFORE, AFTER = "before", "after"  # the excess losses without and with contagion
BLOCK_WORK, LONGEST_BLOCK = 2**21, 2**16  # banks × crises; crises
HELD_DEFAULTS = 2**22  # with two losses each, about 200 MB
MOST_KEPT_DEFAULTS = 10**8  # some GB of sparse arrays
CRISIS_STREAM = 8


@dataclass(frozen=True)
class Crises:
    """Some crises, as one list of the defaults in them.

    Attributes
    ----------
    defaults : ndarray, by crisis
        How many entries of that list each has.
    bank : ndarray, by default
    losses : mapping of ndarray, by default
        Each kind of loss, under its name.
    """

    defaults: NDArray[np.int32]
    bank: NDArray[np.int32]
    losses: Mapping[str, Floats]
    _totals: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Sequence["Crises"]) -> "Crises":
        """Return the crises of all parts, in order."""
        losses = {kind: np.concatenate([x.losses[kind] for x in parts]) for kind in parts[0].losses}
        defaults, bank = zip(*((part.defaults, part.bank) for part in parts), strict=True)
        return cls(np.concatenate(defaults), np.concatenate(bank), losses)

    def __len__(self) -> int:
        return len(self.defaults)

    @cached_property
    def crisis(self) -> Ints:
        """The crisis of each default."""
        return np.repeat(np.arange(len(self)), self.defaults)

    @cached_property
    def is_primary(self) -> Flags:
        """Whether each default happens before contagion."""
        return self.losses[BEFORE] > 0

    def total(self, kind: str) -> Floats:
        """Return the system's loss of this kind in each crisis."""
        if kind not in self._totals:
            self._totals[kind] = np.bincount(self.crisis, self.losses[kind], len(self)).astype(
                float
            )
        return self._totals[kind]

    def where(self, chosen: Flags, kinds: Sequence[str] | None = None) -> "Crises":
        """Return some of the crises, with all kinds of loss or with these."""
        entries, kinds = np.flatnonzero(chosen[self.crisis]), kinds or list(self.losses)
        losses = {kind: self.losses[kind][entries] for kind in kinds}
        totals = {kind: self._totals[kind][chosen] for kind in kinds if kind in self._totals}
        return Crises(self.defaults[chosen], self.bank[entries], losses, totals)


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
class CrisisModel:
    """What makes a crisis: the banks' shocks, their network, and a step that finds other losses."""

    shocks: Shocks
    network: Network
    settle: Callable[[Crises], Crises] | None = None


@dataclass(frozen=True)
class Simulation:
    """Everything that fixes the crises.

    A pass over them draws each block from its key. Within this process, a block that is small
    enough is then `held` for the next pass; an executor's workers draw it again.
    """

    source: CrisisModel
    blocks: list[Block]
    runner: Runner
    held: dict[Block, Draw] = field(default_factory=dict)

    @classmethod
    def of(cls, source: CrisisModel, crises: int, seed: int, runner: Runner) -> "Simulation":
        """Cut the work into blocks by its size alone."""
        quotas = np.diff(np.arange(BATCHES + 1) * crises // BATCHES)
        length = int(np.clip(BLOCK_WORK // len(source.shocks.pd), 1, LONGEST_BLOCK))
        sizes = [
            (batch, min(length, quota - first))
            for batch, quota in enumerate(quotas.tolist())
            for first in range(0, quota, length)
        ]
        keys = stream_keys(seed, CRISIS_STREAM, len(sizes))
        return cls(
            source, [Block(*size, key) for size, key in zip(sizes, keys, strict=True)], runner
        )

    @property
    def banks(self) -> int:
        return len(self.source.shocks.pd)

    def map(
        self, summarise: Callable[[Draw], Summary], label: str
    ) -> Iterator[tuple[int, Summary]]:
        """Yield each block's batch and summary, in order."""

        def here(block: Block) -> Summary:
            draw = self.held.get(block) or _draw(self.source, block)
            size = len(draw.crises.bank) * len(draw.crises.losses)
            if size <= 2 * HELD_DEFAULTS // len(self.blocks):
                self.held[block] = draw
            return summarise(draw)

        anywhere = partial(_summary, summarise, self.source)
        work: Callable[[Block], Summary] = here if self.runner.executor is None else anywhere
        batches = (block.batch for block in self.blocks)
        return zip(batches, self.runner.map(work, self.blocks, label), strict=True)

    def fetched(self) -> "Simulation":
        """Return the simulation with every block drawn and held in this process."""
        held, defaults = {}, 0
        draws = self.runner.map(partial(_draw, self.source), self.blocks, "Crises")
        for block, draw in zip(self.blocks, draws, strict=True):
            held[block], defaults = draw, defaults + len(draw.crises.bank)
            if defaults > MOST_KEPT_DEFAULTS:
                raise InputError(
                    f"The crises hold over {MOST_KEPT_DEFAULTS:,} defaults; ask for fewer, or "
                    "leave out keep_losses.",
                    code="too-large",
                )
        return replace(self, runner=replace(self.runner, executor=None), held=held)

    def losses(self, kind: str) -> sparse.csr_array:
        """Return a fetched simulation's losses of one kind, as crises × banks."""
        parts = [self.held[block].crises for block in self.blocks]
        starts = np.append(0, np.cumsum(np.concatenate([part.defaults for part in parts])))
        losses = np.concatenate([part.losses[kind] for part in parts])
        bank = np.concatenate([part.bank for part in parts])
        matrix = sparse.csr_array((losses, bank, starts), (len(starts) - 1, self.banks))
        matrix.eliminate_zeros()
        return matrix


def _summary(summarise: Callable[[Draw], Summary], source: CrisisModel, block: Block) -> Summary:
    return summarise(_draw(source, block))


def _draw(source: CrisisModel, block: Block) -> Draw:
    generator, wanted, chunks = np.random.default_rng(block.key), block.size, []
    shocks = source.shocks
    while wanted:
        count = min(2 * wanted + 64, max(2**20 // len(shocks.directions), 64))
        candidates = shocks.candidates(count, generator)
        kernel_key = int(generator.integers(2**63))
        chunks.append(kernel.crises(shocks, source.network, *candidates, kernel_key, wanted))
        wanted -= len(chunks[-1][2])
    tried, chances, summaries, bank, excess = zip(*chunks, strict=True)
    defaults, rounds, settled = np.concatenate(summaries).T
    before, after = np.concatenate(excess).T.copy()
    crises = Crises(defaults.copy(), np.concatenate(bank), {BEFORE: before, AFTER: after})
    crises = source.settle(crises) if source.settle else crises
    unsettled = block.size - int(settled.sum())
    return Draw(crises, np.bincount(rounds), unsettled, sum(tried), sum(chances))
