"""The first pass over the crises: all that can be summed before any quantile is known."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from sysrisk._types import Flags, Floats, Ints
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.order_statistics import Counts, bin_of
from sysrisk.network.crises.sample import Crises, Draw, Simulation
from sysrisk.network.crises.sums import BatchSums, BlockSums, Frequency

#: Further figures of some crises, under their names: by default, to be summed; and counts.
Further = Callable[[Crises], tuple[Mapping[str, Floats | Flags], Mapping[str, Counts]]]


@dataclass(frozen=True)
class Totals:
    """What the first pass found.

    Attributes
    ----------
    frequency : Frequency
    by_bank : mapping of ndarray, batches × banks
        The sums of each kind of loss, and of any further figures.
    counts : mapping of Counts
        The histogram of each kind of the system's loss, and any further ones.
    rounds : ndarray, batches × rounds
        The crises with 0, 1, 2, ... rounds of induced defaults.
    unsettled : int
        The crises whose payments had not settled.
    """

    frequency: Frequency
    by_bank: Mapping[str, Floats]
    counts: Mapping[str, Counts]
    rounds: Floats
    unsettled: int

    @classmethod
    def of(cls, simulation: Simulation, further: Further | None = None) -> "Totals":
        """Make the pass."""
        sums, rounds = BatchSums(simulation.banks), np.zeros((BATCHES, 0))
        counts: list[dict[str, Counts]] = []
        for batch, (block, counted, by_round) in simulation.map(partial(_sums, further), "Crises"):
            sums.add(batch, block)
            rounds = np.pad(rounds, [(0, 0), (0, max(len(by_round) - rounds.shape[1], 0))])
            rounds[batch, : len(by_round)] += by_round
            counts.append(counted)
            if len(counts) > 2 * BATCHES:
                counts = [_merged(counts)]
        tried, chances = sums.overall["tried"], sums.overall["chances"]
        rate = chances.sum() / tried.sum()
        kept = rate + (chances - rate * tried) / tried.mean()  # the ratio, linearised by batch
        frequency = Frequency(sums.overall["crises"], simulation.source.shocks.ceiling * kept)
        unsettled = int(sums.overall["unsettled"].sum())
        return cls(frequency, dict(sums.by_bank), _merged(counts), rounds, unsettled)


def _sums(further: Further | None, draw: Draw) -> tuple[BlockSums, dict[str, Counts], Ints]:
    crises = draw.crises
    figures, counts = further(crises) if further else ({}, {})
    overall = {"tried": draw.tried, "chances": draw.chances, "unsettled": draw.unsettled}
    sums = BlockSums.of(crises, {**crises.losses, **figures}, **overall | {"crises": len(crises)})
    by_kind = {kind: Counts.of(0, bin_of(crises.total(kind))) for kind in crises.losses}
    return sums, by_kind | dict(counts), draw.rounds


def _merged(parts: list[dict[str, Counts]]) -> dict[str, Counts]:
    return {key: Counts.merged([part[key] for part in parts]) for key in parts[0]}
