"""Exact quantiles of samples of losses that are never all in one place.

A first pass counts each sample's losses in the bins of a fixed grid, which tells the bin of any
rank. A second pass keeps only the losses in those bins. Samples are numbered from 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sysrisk._types import Floats, Ints
from sysrisk.estimation.quantiles import STEPS

NO_SAMPLE = -1  # has no losses
BITS = 4  # 16 bins to an octave: finer ones cost more in counts than they save in losses
BINS = 2 ** (11 + BITS)
#: The standard errors by which a quantile's level is moved to find its error; first, by none.
MOVES = np.append(0, STEPS)


def bin_of(loss: Floats) -> Ints:
    """Read the bin off a loss's exponent and leading bits. A bin includes its upper edge."""
    return np.maximum(np.asarray(loss, float).view(np.int64) - 1, 0) >> (52 - BITS)


def lower_edge(bins: Ints) -> Floats:
    """Return the loss just below each bin."""
    return np.asarray(bins << (52 - BITS), np.int64).view(float)


def quantile_ranks(count: ArrayLike, q: float) -> Ints:
    """Return MOVES × the shape of `count`: the ranks, from 0, of the q-quantile of so many."""
    size = np.asarray(count)
    rank = q * size * (1 - 1e-12) + np.multiply.outer(MOVES, np.sqrt(size * q * (1 - q)))
    return np.asarray(np.clip(np.ceil(rank) - 1, 0, np.maximum(size - 1, 0)), dtype=np.intp)


@dataclass(frozen=True)
class Counts:
    """A sparse table of samples × bins. Its `keys` rise, and are ``sample * width + bin``."""

    keys: Ints
    counts: Ints
    width: int = BINS

    @classmethod
    def of(cls, sample: Ints | int, bins: Ints, width: int = BINS) -> "Counts":
        """Count losses, given the sample and the bin of each."""
        return cls(*np.unique(sample * width + bins, return_counts=True), width)

    @classmethod
    def merged(cls, parts: Sequence["Counts"]) -> "Counts":
        """Add up tables."""
        keys = np.concatenate([part.keys for part in parts])
        order = np.argsort(keys, kind="stable")  # which is quick on sorted runs
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        counts = np.concatenate([part.counts for part in parts])[order]
        return cls(keys[order[first]], np.add.reduceat(counts, first), parts[0].width)

    @cached_property
    def _so_far(self) -> Ints:
        return np.append(0, np.cumsum(self.counts))

    def locate(
        self, rank: Ints, sample: Ints | int = 0, excluded: Ints | int = NO_SAMPLE
    ) -> tuple[Ints, Ints]:
        """Return the bin at each rank, by bisection, and the rank within that bin.

        The ranks are among the losses of `sample` that are not also in `excluded`, a part of it.
        """

        def before(bins: Ints | int) -> Ints:
            in_sample, in_excluded = (
                self._so_far[np.searchsorted(self.keys, each * self.width + bins)]
                for each in (sample, excluded)
            )
            return np.asarray(in_sample - in_excluded)

        rank = rank + before(0)
        bins = np.zeros_like(rank)
        for bit in reversed(range((self.width - 1).bit_length())):
            higher = np.minimum(bins + (1 << bit), self.width - 1)
            bins = np.where(before(higher) <= rank, higher, bins)
        return bins, rank - before(bins)


@dataclass(frozen=True)
class OrderStatistics:
    """Ranks whose bins the first pass has found. The second `keeps` the losses in those."""

    sample_key: Ints  # of each rank's bin in its sample
    excluded_key: Ints  # and in the part that is excluded; negative for none
    rank_in_bin: Ints

    @classmethod
    def of(cls, counts: Counts, rank: Ints, sample: Ints, excluded: Ints) -> "OrderStatistics":
        """Find the bins; the arguments are those of `Counts.locate`."""
        bins, rank_in_bin = counts.locate(rank, sample, excluded)
        return cls(sample * BINS + bins, excluded * BINS + bins, rank_in_bin)

    @cached_property
    def _keys(self) -> Ints:
        return np.union1d(self.sample_key, self.excluded_key[self.excluded_key >= 0])

    @property
    def lowest(self) -> float:
        """No loss up to this is needed."""
        return float(lower_edge(self._keys % BINS).min(initial=np.inf))

    def keeps(self, sample: Ints, loss: Floats) -> tuple[Ints, Floats]:
        """Return those of a block's losses that are needed, each with the number of its bin."""
        keys = sample * BINS + bin_of(loss)
        place = np.searchsorted(self._keys, keys)
        needed = np.append(self._keys, -1)[place] == keys
        return place[needed], loss[needed]

    def losses(self, kept: Sequence[tuple[Ints, Floats]]) -> Floats:
        """Return the loss at each rank, from what all blocks kept."""
        place, loss = map(np.concatenate, zip(*kept, strict=True))
        # Each kept bin is now a sample, with a bin for every distinct loss.
        values, index = np.unique(loss, return_inverse=True)
        sample = np.searchsorted(self._keys, self.sample_key)
        excluded = np.searchsorted(self._keys, self.excluded_key)
        excluded = np.where(self.excluded_key < 0, NO_SAMPLE, excluded)
        table = Counts.of(place, index, max(len(values), 1))
        return values[table.locate(self.rank_in_bin, sample, excluded)[0]]
