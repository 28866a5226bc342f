"""Each bank's CoVaR over crises: Zedda, Pagano and Cannas (2012), section 3.

Sample 0 is the system's loss in every crisis, and sample i + 1 that in the crises in which bank i
defaults.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysrisk._types import Flags, Floats, Ints
from sysrisk.estimation.order_statistics import (
    NO_SAMPLE,
    Counts,
    OrderStatistics,
    bin_of,
    quantile_ranks,
)
from sysrisk.estimation.quantiles import quantile_se
from sysrisk.network.crises.measure import Measure
from sysrisk.network.crises.sample import AFTER, Crises
from sysrisk.network.crises.totals import Totals

FEWEST_BEYOND = 3  # crises past a quantile
#: The two conditions on a bank.
DEFAULT, PRIMARY = EVENTS = ("default", "primary default")


def has_event(crises: Crises, event: str) -> Flags:
    """Tell which of the defaults count under a condition."""
    return crises.is_primary if event == PRIMARY else np.ones(len(crises.bank), bool)


def _samples(crises: Crises, event: str) -> tuple[Ints, Floats]:
    """Return each loss of all samples, and the sample that it is in."""
    struck, loss = has_event(crises, event), crises.total(AFTER)
    sample: Ints = np.concatenate([np.zeros(len(loss)), crises.bank[struck] + 1]).astype(np.intp)
    return sample, np.append(loss, loss[crises.crisis[struck]])


def count_events(crises: Crises) -> tuple[dict[str, Flags], dict[str, Counts]]:
    """Return what the first pass adds up for each condition: the defaults, and their samples."""
    samples = {event: _samples(crises, event) for event in EVENTS}
    counts = {event: Counts.of(sample, bin_of(loss)) for event, (sample, loss) in samples.items()}
    return {event: has_event(crises, event) for event in EVENTS}, counts


@dataclass(frozen=True)
class CoVaRReader:
    """Finds the q-quantile of the loss over the crises with each bank's `event`, and without it.

    The quantiles sought are those of the banks `with_it`, then of those `without_it`.
    """

    event: str
    fewest: float
    crises: int
    count: Ints  # of the crises with the event, by bank
    with_it: Ints
    without_it: Ints
    sought: OrderStatistics

    @classmethod
    def of(cls, totals: Totals, event: str, q: float) -> "CoVaRReader":
        crises, count = totals.frequency.crises, totals.by_bank[event].sum(axis=0).astype(np.intp)
        fewest = FEWEST_BEYOND / min(q, 1 - q) * (1 - 1e-9)
        with_it = np.flatnonzero(count >= fewest)
        without_it = with_it[crises - count[with_it] >= fewest]
        ranks = quantile_ranks(np.append(count[with_it], crises - count[without_it]), q)
        sample = np.append(with_it + 1, 0 * without_it)
        excluded = np.append(np.full(len(with_it), NO_SAMPLE), without_it + 1)
        sought = OrderStatistics.of(totals.counts[event], ranks, sample, excluded)
        return cls(event, fewest, crises, count, with_it, without_it, sought)

    def read(self, crises: Crises) -> tuple[Ints, Floats]:
        severe = crises.where(crises.total(AFTER) > self.sought.lowest)
        return self.sought.keeps(*_samples(severe, self.event))

    def measures(
        self, blocks: Sequence[tuple[int, tuple[Ints, Floats]]]
    ) -> tuple[Measure, Measure]:
        """Return CoVaR and ΔCoVaR."""
        losses = self.sought.losses([kept for _, kept in blocks])
        quantiles = np.array([losses[0], quantile_se(losses[0], losses[1:])])

        def by_bank(banks: Ints, figures: Floats, count: Ints, word: str) -> Measure:
            value, se = np.full((2, len(count)), np.nan)
            value[banks], se[banks] = figures
            return Measure.of(
                value, se, count.astype(float), self.fewest, f"crises {word} its {self.event}"
            )

        with_event, others = np.split(quantiles, [len(self.with_it)], axis=1)
        given = by_bank(self.with_it, with_event, self.count, "with")
        return given, given.less(
            by_bank(self.without_it, others, self.crises - self.count, "without")
        )
