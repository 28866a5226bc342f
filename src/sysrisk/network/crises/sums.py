"""Sums over crises by bank and by batch, and the means that they estimate."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sysrisk._types import Flags, Floats, Ints
from sysrisk.estimation.batches import BATCHES, standard_error
from sysrisk.network.crises.sample import Crises


@dataclass(frozen=True)
class BlockSums:
    """One block's sums under their names: `by_bank` for the `banks` that default, and `overall`."""

    banks: Ints
    by_bank: dict[str, Floats]
    overall: dict[str, float]

    @classmethod
    def of(
        cls, crises: Crises, by_default: Mapping[str, Floats | Flags], /, **overall: float
    ) -> "BlockSums":
        """Sum figures that have an entry for each default."""
        banks = np.flatnonzero(np.bincount(crises.bank))
        sums = {
            key: np.bincount(crises.bank, x)[banks].astype(float) for key, x in by_default.items()
        }
        return cls(banks, sums, overall)


class BatchSums:
    """The blocks' sums, added up: `by_bank` as batches × banks, and `overall` by batch."""

    def __init__(self, banks: int) -> None:
        self.by_bank: dict[str, Floats] = defaultdict(partial(np.zeros, (BATCHES, banks)))
        self.overall: dict[str, Floats] = defaultdict(partial(np.zeros, BATCHES))

    def add(self, batch: int, block: BlockSums) -> None:
        for key, sums in block.by_bank.items():
            self.by_bank[key][batch, block.banks] += sums
        for key, total in block.overall.items():
            self.overall[key][batch] += total


def ratio_by_batch(sums: Floats, counts: Floats) -> Floats:
    """Return each batch's estimate of all `sums` over all `counts`, to first order."""
    mean = sums.sum(axis=0) / counts.sum()
    return np.asarray(mean + (sums - np.multiply.outer(counts, mean)) / counts.mean())


@dataclass(frozen=True)
class Frequency:
    """How many crises each batch has, and its estimate of the probability of a crisis."""

    sizes: Floats
    probability: Floats

    @property
    def crises(self) -> int:
        return int(self.sizes.sum())

    @property
    def weight(self) -> float:
        """The probability that one crisis stands for."""
        return float(self.probability.mean()) / self.crises

    def per_crisis(self, sums: Floats) -> Floats:
        """Turn sums, with the batches first, into each batch's estimate of the mean over crises."""
        return ratio_by_batch(sums, self.sizes)

    def unconditional(self, sums: Floats) -> Floats:
        """Turn them into each batch's estimate of the mean over all scenarios."""
        means, probability = self.per_crisis(sums), self.probability.mean()
        drift = np.multiply.outer(self.probability - probability, means.mean(axis=0))
        return np.asarray(probability * means + drift)

    def probability_se(self, count: ArrayLike) -> Floats:
        """Return the error of the probability of an event that holds in this many crises.

        The share of crises and their probability count as independent. They vary a little against
        each other, so this is up to a tenth too high.
        """
        share = np.asarray(count) / self.crises
        binomial = self.weight * np.sqrt(self.crises * share * (1 - share))
        return np.asarray(np.hypot(binomial, share * standard_error(self.probability)))
