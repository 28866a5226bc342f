"""Each bank's MES and role in large crises: Zedda, Pagano and Cannas (2012), section 3."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sysrisk._types import Floats
from sysrisk.estimation.batches import standard_error, unseen_in_share
from sysrisk.estimation.order_statistics import quantile_ranks
from sysrisk.estimation.quantiles import quantile_se
from sysrisk.network.crises.bands import Band, BandPart, Collected
from sysrisk.network.crises.covar import DEFAULT, EVENTS, PRIMARY, has_event
from sysrisk.network.crises.measure import Measure
from sysrisk.network.crises.sample import AFTER, BEFORE, Crises
from sysrisk.network.crises.sums import BlockSums
from sysrisk.network.crises.totals import Totals

FEWEST_FOR_MEAN = 10  # crises; with fewer, most batches have none
# Losses have a heavy tail, which a few crises mostly miss. So the spread of all banks' crises
# counts as much as this many of a bank's own; with 20 of those, coverage rises from 82% to 87%.
BORROWED_CRISES = 100
LARGE_FROM = 0.9  # the threshold's level among crises


class LargeSums(NamedTuple):
    """The number of some large crises and the system's loss over them, as batches × banks."""

    crises: Floats
    loss: Floats


class Mean(NamedTuple):
    """A ratio of sums by bank, each batch's miss of it, and the number of crises behind it."""

    value: Floats
    misses: Floats
    crises: Floats

    @classmethod
    def of(cls, sums: Floats, count: Floats) -> "Mean":
        crises = np.abs(np.round(count.sum(axis=0)))
        value = sums.sum(axis=0) / np.maximum(crises, 1)
        return cls(value, (sums - value * count) * (len(count) / np.maximum(crises, 1)), crises)

    @property
    def borrowed(self) -> Floats:
        """The further error of a mean loss whose few crises vary less than those of all banks."""
        count, variance = np.maximum(self.crises, 1), standard_error(self.misses) ** 2
        typical = variance @ count**2 / count.sum() / count
        weight = BORROWED_CRISES / (BORROWED_CRISES + count)
        return np.asarray(np.sqrt(weight * np.maximum(typical - variance, 0)))

    def measure(self, event: str, further: Floats | float = 0.0) -> Measure:
        se = np.hypot(standard_error(self.misses), further)
        return Measure.of(self.value, se, self.crises, FEWEST_FOR_MEAN, f"large crises {event}")


def _event_sums(crises: Crises) -> BlockSums:
    loss = crises.total(AFTER)
    events = {event: has_event(crises, event) for event in EVENTS}
    losses = {f"loss at {event}": struck * loss[crises.crisis] for event, struck in events.items()}
    return BlockSums.of(crises, {**events, **losses}, crises=len(crises), loss=loss.sum())


def large_band(totals: Totals, threshold: float | None) -> Band:
    """Return the band around the loss above which a crisis is large, if that is not given."""
    ranks = quantile_ranks(totals.frequency.crises, LARGE_FROM)
    ends = Band.around(totals.counts[AFTER], ranks) if threshold is None else (threshold, threshold)
    return Band(AFTER, *ends, _event_sums, (BEFORE, AFTER))


@dataclass(frozen=True)
class LargeCrises:
    """The crises above the `threshold`: all of them, and those with each of a bank's events."""

    threshold: float
    threshold_se: float
    every: LargeSums
    with_event: dict[str, LargeSums]

    @classmethod
    def of(
        cls, totals: Totals, band: Band, blocks: Sequence[tuple[int, BandPart]]
    ) -> "LargeCrises":
        frequency = totals.frequency
        collected = Collected(band, blocks, totals.by_bank[AFTER].shape[1])
        threshold, se, is_quantile = band.low, 0.0, band.low < band.high
        if is_quantile:
            quantiles = collected.at(quantile_ranks(frequency.crises, LARGE_FROM))
            threshold, se = float(quantiles[0]), float(quantile_se(quantiles[0], quantiles[1:]))
        large = collected.beyond(threshold)
        count = large.overall["crises"]
        # A batch with too many large crises would have raised a threshold that is a quantile, so
        # it gives back crises like those in the band around it.
        surplus = (count - count.sum() / frequency.crises * frequency.sizes) * is_quantile
        like = collected.between(band.low, band.high)

        def less_surplus(count: Floats, loss: Floats, share: Floats | float) -> LargeSums:
            returned = np.outer(surplus, share)
            return LargeSums(count - returned, loss - returned * threshold)

        with_event = {
            event: less_surplus(
                large.by_bank[event],
                large.by_bank[f"loss at {event}"],
                like.by_bank[event].sum(axis=0) / max(like.overall["crises"].sum(), 1),
            )
            for event in EVENTS
        }
        every = less_surplus(count[:, None], large.overall["loss"][:, None], 1)
        return cls(threshold, se, every, with_event)

    def mes(self, event: str) -> tuple[Measure, Measure]:
        """Return MES and ΔMES."""
        struck = self.with_event[event]
        with_it = Mean.of(struck.loss, struck.crises)
        without = Mean.of(self.every.loss - struck.loss, self.every.crises - struck.crises)
        given = with_it.measure(f"with its {event}", with_it.borrowed)
        se = np.hypot(standard_error(with_it.misses - without.misses), with_it.borrowed)
        return given, given.less(without.measure(f"without its {event}"), se)

    def primary_share(self) -> Measure:
        """Return the share of each bank's defaults in large crises that are primary."""
        mean = Mean.of(self.with_event[PRIMARY].crises, self.with_event[DEFAULT].crises)
        is_any_induced = not np.allclose(mean.value[mean.crises > 0], 1)
        return mean.measure(
            "with its default", unseen_in_share(mean.value, mean.crises) * is_any_induced
        )


def roles(share: Measure) -> tuple[str, ...]:
    """Read each bank's `primary_share`."""
    return tuple(
        "lighter" if value - 2 * se > 0.5 else "fuel" if value + 2 * se < 0.5 else "unclear"
        for value, se in zip(share.value.tolist(), share.se.tolist(), strict=True)
    )
