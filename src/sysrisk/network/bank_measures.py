"""Each bank's CoVaR and MES over crises: Zedda, Pagano and Cannas (2012), section 3."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sysrisk._types import Floats, Ints, Record
from sysrisk.engines.batches import REACHES, standard_error
from sysrisk.network.crises import Sample

FEWEST_BEYOND = 3  # crises past a quantile
FEWEST_FOR_MEAN = 10


@dataclass(frozen=True, eq=False)
class Measure(Record):
    """A figure for each bank and its standard error; where it is NaN, `reason` says why."""

    value: Floats
    se: Floats
    reason: tuple[str, ...]

    @classmethod
    def of(cls, value: Floats, se: Floats, count: Floats, fewest: float, event: str) -> "Measure":
        """Keep the values that rest on enough crises."""
        thin = count < fewest
        reason = [f"only {n:.0f} {event}" if n < fewest else "" for n in count.tolist()]
        return cls(np.where(thin, np.nan, value), np.where(thin, np.nan, se), tuple(reason))

    @classmethod
    def known(cls, value: Floats, se: Floats) -> "Measure":
        return cls(value, se, ("",) * len(value))

    def less(self, other: "Measure", se: Floats | None = None) -> "Measure":
        """Subtract a measure, by default one taken over other crises."""
        value = self.value - other.value
        se = np.hypot(self.se, other.se) if se is None else np.where(np.isnan(value), np.nan, se)
        reason = (own or its for own, its in zip(self.reason, other.reason, strict=True))
        return Measure(value, se, tuple(reason))

    def times(self, probability: "Measure") -> "Measure":
        """Weight by a probability, whose error is nearly independent of a conditional figure's."""
        se = np.hypot(self.se * probability.value, self.value * probability.se)
        return Measure(self.value * probability.value, se, self.reason)


def _places(count: Any, q: float) -> Ints:
    """Return the rank of the q-quantile among `count` values, then those some errors away."""
    moves = np.array([0, *(side * reach for reach in REACHES for side in (-1, 1))])[:, None]
    place = np.ceil(q * count * (1 - 1e-12) + moves * np.sqrt(count * q * (1 - q))) - 1
    return np.asarray(np.clip(place, 0, np.maximum(count - 1, 0)), dtype=np.intp)


def _read(values: Floats) -> tuple[Floats, Floats]:
    """Return the quantile and its error from the values at `_places`."""
    moves = np.abs(values[1:] - values[0]).reshape(len(REACHES), 2, -1)
    return values[0], (moves.mean(axis=1) / np.array(REACHES)[:, None]).mean(axis=0)


@dataclass(frozen=True)
class Ranking:
    """The system's loss after contagion in each crisis, and the crises from mild to severe."""

    sample: Sample
    loss: Floats
    order: Ints

    @classmethod
    def of(cls, sample: Sample) -> "Ranking":
        loss = np.asarray(sample.after.sum(axis=1)).ravel()
        return cls(sample, loss, np.argsort(loss))

    def quantile(self, q: float) -> tuple[float, float]:
        """Return a quantile over all crises, and its error."""
        value, se = _read(self.loss[self.order[_places(len(self.loss), q)]])
        return float(value[0]), float(se[0])

    def covar(self, defaults: Any, q: float, kind: str) -> tuple[Measure, Measure]:
        """Return CoVaR and ΔCoVaR for a crises × banks pattern of defaults."""
        crises, ordered = len(self.loss), self.loss[self.order]
        by_bank = defaults[self.order].tocsc()
        start, count = by_bank.indptr[:-1].astype(np.intp), np.diff(by_bank.indptr)
        ranks = np.append(by_bank.indices, 0).astype(np.intp)
        failed = ranks[start + _places(count, q)]
        # The k-th crisis without the bank lies as many ranks up as it has defaults before it.
        bank = np.repeat(np.arange(len(count)), count)
        gaps_before = bank * (crises + 1) + ranks[:-1] - (np.arange(len(bank)) - start[bank])
        place = _places(crises - count, q)
        skipped = np.searchsorted(
            gaps_before, np.arange(len(count)) * (crises + 1) + place, "right"
        )
        sound = np.minimum(place + skipped - start, crises - 1)

        fewest = FEWEST_BEYOND / min(q, 1 - q) * (1 - 1e-9)
        given = Measure.of(*_read(ordered[failed]), count * 1.0, fewest, f"crises with its {kind}")
        other = Measure.of(
            *_read(ordered[sound]), crises - count * 1.0, fewest, f"crises without its {kind}"
        )
        return given, given.less(other)

    def large_sums(self, defaults: Any, threshold: float, estimated: bool) -> tuple[Floats, Floats]:
        """Return each batch's count and loss of large crises, by bank and in a last column for all.

        If the threshold is a sample quantile, a batch with too many large crises would have raised
        it, so that batch gives back crises like those at the threshold.
        """
        sample, large = self.sample, self.loss > threshold

        def sums(weight: Any) -> Floats:
            overall = np.bincount(sample.batch, weight)
            return np.column_stack([sample.batch_sums(defaults, weight), overall])

        count, loss = sums(large), sums(large * self.loss)
        if estimated and large.any():
            edge, half = len(large) - large.sum(), large.sum() // 10 + 1
            near = np.append(
                defaults[self.order[max(edge - half, 0) : edge + half]].mean(axis=0), 1
            )
            surplus = count[:, -1] - large.mean() * np.bincount(sample.batch)
            count, loss = (
                count - np.outer(surplus, near),
                loss - np.outer(surplus, near * threshold),
            )
        return count, loss


def mean_of_large(count: Floats, loss: Floats, kind: str) -> tuple[Measure, Measure]:
    """Return MES and ΔMES from `large_sums`."""
    sides = []
    for crises, total, event in (
        (count[:, :-1], loss[:, :-1], "with"),
        (count[:, -1:] - count[:, :-1], loss[:, -1:] - loss[:, :-1], "without"),
    ):
        mean, errors, seen = ratio(total, crises)
        words = f"large crises {event} its {kind}"
        sides.append(
            (Measure.of(mean, standard_error(errors), seen, FEWEST_FOR_MEAN, words), errors)
        )
    (given, own), (other, its) = sides
    return given, given.less(other, standard_error(own - its))


def ratio(sums: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the ratio of batch sums to batch counts, each batch's miss, and the whole count."""
    seen = np.abs(np.round(count.sum(axis=0)))
    mean = sums.sum(axis=0) / np.maximum(seen, 1)
    return mean, (sums - mean * count) * (len(count) / np.maximum(seen, 1)), seen


def roles(share: Measure) -> tuple[str, ...]:
    """Read each bank's share of primary defaults among its defaults in large crises."""
    return tuple(
        "lighter" if value - 2 * se > 0.5 else "fuel" if value + 2 * se < 0.5 else "unclear"
        for value, se in zip(share.value.tolist(), share.se.tolist(), strict=True)
    )
