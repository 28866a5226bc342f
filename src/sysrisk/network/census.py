"""The first pass over the crises: all that can be summed before any quantile is known."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.estimation.batches import BATCHES, standard_error
from sysrisk.network.crises import AFTER, BEFORE, BankSums, Crises, Draw, Simulation
from sysrisk.network.ranks import CELLS, Counts, cell_of


def default_group(when: Any, bank: Any) -> Any:
    """Return the group of the losses after contagion in the crises with a bank's default.

    Groups BEFORE and AFTER hold those losses of every crisis.
    """
    return 2 + 2 * bank + when


def by_member(crises: Crises, values: Any) -> Any:
    """Spread 2 × crises values over the members of all groups."""
    own = values[AFTER, crises.crisis]
    return np.concatenate([*values, own.compress(crises.defaulted[BEFORE]), own])


def member_keys(crises: Crises) -> Ints:
    """Return the key of each member's group and cell."""
    bank = crises.bank.astype(np.intp)
    groups = [
        np.repeat([BEFORE, AFTER], len(crises.defaults)),
        default_group(BEFORE, bank.compress(crises.defaulted[BEFORE])),
        default_group(AFTER, bank),
    ]
    return np.asarray(np.concatenate(groups) * CELLS + by_member(crises, cell_of(crises.loss)))


@dataclass(frozen=True)
class Census:
    """Sums by batch, and the losses' counts on a grid."""

    sizes: Ints
    probability: Floats  # each batch's estimate for a crisis
    excess: Floats  # 2 × batches × banks
    defaults: Floats
    rounds: Floats  # batches × rounds
    unsettled: int
    counts: Counts

    @classmethod
    def take(cls, simulation: Simulation) -> "Census":
        sums = np.zeros((2, 2, BATCHES, simulation.banks + 1))
        totals, rounds, counts = np.zeros((4, BATCHES)), np.zeros((BATCHES, 0)), []
        for block, part in simulation.map(_Part.of, "Crises"):
            totals[:, block.batch] += block.size, part.unsettled, part.tried, part.chances
            part.sums.add_to(sums[:, :, block.batch])
            if len(part.rounds) > rounds.shape[1]:
                rounds = np.pad(rounds, [(0, 0), (0, len(part.rounds) - rounds.shape[1])])
            rounds[block.batch, : len(part.rounds)] += part.rounds
            counts.append(part.counts)
            if len(counts) > 2 * BATCHES:
                counts = [Counts.merged(counts)]
        sizes, unsettled, tried, chances = totals
        rate = chances.sum() / tried.sum()
        kept = rate + (chances - rate * tried) / tried.mean()  # the ratio, linearised by batch
        return cls(
            sizes=sizes.astype(np.intp),
            probability=simulation.shocks.ceiling * kept,
            excess=sums[0, ..., :-1],
            defaults=sums[1, ..., :-1],
            rounds=rounds,
            unsettled=int(unsettled.sum()),
            counts=Counts.merged(counts),
        )

    @property
    def crises(self) -> int:
        return int(self.sizes.sum())

    @property
    def weight(self) -> float:
        """The probability that one crisis stands for."""
        return float(self.probability.mean()) / self.crises

    def per_crisis(self, sums: Floats) -> Floats:
        """Turn batches × columns sums into each batch's estimate of the mean over crises."""
        mean = sums.sum(axis=0) / self.crises
        return np.asarray(mean + (sums - mean * self.sizes[:, None]) / self.sizes.mean())

    def unconditional(self, sums: Floats) -> Floats:
        """Turn them into each batch's estimate of the mean over all scenarios."""
        means, probability = self.per_crisis(sums), self.probability.mean()
        drift = (self.probability - probability)[:, None] * means.mean(axis=0)
        return np.asarray(probability * means + drift)

    def probability_se(self, count: Any) -> Any:
        """Return the error of the probability of an event that holds in this many crises.

        The share of crises and their probability count as independent. They vary a little against
        each other, so this is up to a tenth too high.
        """
        share = count / self.crises
        binomial = self.weight * np.sqrt(count * (1 - share))
        return np.hypot(binomial, share * standard_error(self.probability))


@dataclass(frozen=True)
class _Part:
    """What a block adds to the census."""

    sums: BankSums
    counts: Counts
    rounds: Ints
    unsettled: int
    tried: int
    chances: float

    @classmethod
    def of(cls, draw: Draw) -> "_Part":
        crises, every = draw.crises, np.ones(len(draw.crises.defaults))
        sums = crises.sums((every, crises.excess), (every, crises.defaulted))
        counts = Counts.of(member_keys(crises), CELLS)
        return cls(sums, counts, draw.rounds, draw.unsettled, draw.tried, draw.chances)
