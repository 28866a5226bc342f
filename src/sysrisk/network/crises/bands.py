"""The second pass over the crises: exact quantiles of the system's loss, and the sums beyond them.

The first pass tells a quantile only to within a bin. So each block sums its crises above a band of
losses around it, and hands back those inside. Sorting these gives the quantile, and the rest of the
sums.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar, cast

import numpy as np

from sysrisk._types import Flags, Floats, Ints
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.order_statistics import Counts, lower_edge
from sysrisk.network.crises.sample import Crises, Draw, Simulation
from sysrisk.network.crises.sums import BatchSums, BlockSums

Part = TypeVar("Part", covariant=True)
#: What a block reads of a band: the sums above it, the crises in it, and the number below.
BandPart = tuple[BlockSums, Crises, int]


class Reader(Protocol[Part]):
    """Takes what it needs from each block's crises, wherever they are drawn."""

    def read(self, crises: Crises) -> Part: ...


class SecondPass:
    """One pass for several readers; ``[reader]`` gives each block's batch and what it read."""

    def __init__(self, simulation: Simulation, readers: Sequence[Reader[object]]) -> None:
        self._place = {id(reader): index for index, reader in enumerate(readers)}
        self._blocks = list(simulation.map(partial(_read, readers), "Large crises"))

    def __getitem__(self, reader: Reader[Part]) -> list[tuple[int, Part]]:
        place = self._place[id(reader)]
        return [(batch, cast(Part, parts[place])) for batch, parts in self._blocks]


def _read(readers: Sequence[Reader[object]], draw: Draw) -> list[object]:
    return [reader.read(draw.crises) for reader in readers]


@dataclass(frozen=True)
class Band:
    """The crises whose loss of one `kind` is above `low` and at most `high`.

    `sums` says what to sum over crises, from the kinds of loss that it `needs`.
    """

    kind: str
    low: float
    high: float
    sums: Callable[[Crises], BlockSums]
    needs: tuple[str, ...]

    @staticmethod
    def around(counts: Counts, ranks: Ints) -> tuple[float, float]:
        """Return the ends of a band with the losses at these ranks. A negative rank is of 0."""
        bins = counts.locate(ranks[ranks >= 0])[0]
        low = 0.0 if (ranks < 0).any() else float(lower_edge(bins).min())
        return low, float(lower_edge(bins + 1).max(initial=0))

    def read(self, crises: Crises) -> BandPart:
        """Return the sums above the band, the crises in it, and the number below."""
        reaching = crises.where(crises.total(self.kind) > self.low, self.needs)
        is_above = reaching.total(self.kind) > self.high
        return (
            self.sums(reaching.where(is_above)),
            reaching.where(~is_above),
            len(crises) - len(reaching),
        )


class Collected:
    """What all blocks read of a band."""

    def __init__(self, band: Band, blocks: Sequence[tuple[int, BandPart]], banks: int) -> None:
        self.band, self.banks = band, banks
        self.above = [(batch, sums) for batch, (sums, _, _) in blocks]
        self.below = sum(count for _, (_, _, count) in blocks)
        self.inside = [
            Crises.joined([crises for its_batch, (_, crises, _) in blocks if its_batch == batch])
            for batch in range(BATCHES)
        ]
        self.losses = np.sort(np.concatenate([each.total(band.kind) for each in self.inside]))

    def at(self, ranks: Ints) -> Floats:
        """Return the losses at ranks among all crises. What lies below the band can only be 0."""
        return np.append(0, self.losses)[np.maximum(ranks - self.below + 1, 0)]

    def between(self, low: float, high: float) -> BatchSums:
        """Return the sums over the band's crises with a loss above `low` and at most `high`."""
        total = BatchSums(self.banks)
        for batch, crises in enumerate(self.inside):
            loss = crises.total(self.band.kind)
            chosen: Flags = (loss > low) & (loss <= high)
            total.add(batch, self.band.sums(crises.where(chosen)))
        return total

    def beyond(self, loss: float) -> BatchSums:
        """Return the sums over all crises above a loss in the band."""
        total = self.between(loss, np.inf)
        for batch, sums in self.above:
            total.add(batch, sums)
        return total
