"""Each bank's CoVaR and MES over crises: Zedda, Pagano and Cannas (2012), section 3."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sysrisk._types import Floats, Ints, Record
from sysrisk.estimation.batches import standard_error
from sysrisk.estimation.quantiles import STEPS, quantile_se
from sysrisk.network.census import Census, default_group
from sysrisk.network.crises import AFTER
from sysrisk.network.ranks import NOBODY, Ranks
from sysrisk.network.severity import Severity

FEWEST_BEYOND = 3  # crises past a quantile
FEWEST_FOR_MEAN = 10
# A column of the standard errors by which a quantile's level is moved; first, not at all.
MOVES = np.append(0, STEPS)[:, None]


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


def quantile_ranks(count: Any, q: float) -> Ints:
    """Return the rank of the q-quantile among `count` values, then those some errors away."""
    place = np.ceil(q * count * (1 - 1e-12) + MOVES * np.sqrt(count * q * (1 - q))) - 1
    return np.asarray(np.clip(place, 0, np.maximum(count - 1, 0)), dtype=np.intp)


def read_quantile(losses: Floats) -> tuple[Floats, Floats]:
    """Return the quantile and its error from the losses at `quantile_ranks`."""
    return losses[0], quantile_se(losses[0], losses[1:])


@dataclass(frozen=True)
class CrisisQuantiles:
    """The q-quantile of the loss over the crises with each bank's default, and over the others.

    `counts` has the numbers of those crises, as 2 (with, without) × 2 (before, after) × banks.
    """

    counts: Ints
    q: float

    @classmethod
    def of(cls, census: Census, q: float) -> "CrisisQuantiles":
        defaults = census.defaults.sum(axis=1).astype(np.intp)
        return cls(np.array([defaults, census.crises - defaults]), q)

    @property
    def fewest(self) -> float:
        return FEWEST_BEYOND / min(self.q, 1 - self.q) * (1 - 1e-9)

    @property
    def _sought(self) -> tuple[Ints, ...]:
        """The places in `counts` that lead to a figure."""
        return np.nonzero((self.counts >= self.fewest) & (self.counts[0] >= self.fewest))

    def ranks(self) -> Ranks:
        """Return the ranks whose losses `measures` needs."""
        without, when, bank = self._sought
        group = default_group(when, bank)
        place = quantile_ranks(self.counts[without, when, bank], self.q)
        return Ranks(place, np.where(without, AFTER, group), np.where(without, group, NOBODY))

    def measures(self, losses: Floats, when: int, kind: str) -> tuple[Measure, Measure]:
        """Return CoVaR and ΔCoVaR."""
        value, se = np.full((2, *self.counts.shape), np.nan)
        value[self._sought], se[self._sought] = read_quantile(losses)
        given, other = (
            Measure.of(
                value[side, when],
                se[side, when],
                self.counts[side, when] * 1.0,
                self.fewest,
                f"crises {event} its {kind}",
            )
            for side, event in enumerate(("with", "without"))
        )
        return given, given.less(other)


def large_sums(
    census: Census, severity: Severity, when: int, estimated: bool
) -> tuple[Floats, Floats]:
    """Return each batch's count and loss of large crises, by bank and in a last column for all.

    If the threshold is a sample quantile, a batch with too many large crises would have raised
    it, so that batch gives back crises like those at the threshold.
    """
    count, loss = severity.large[when], severity.large_loss[when]
    if not estimated:
        return count, loss
    near = severity.near[when].sum(axis=0)
    surplus = count[:, -1] - count[:, -1].sum() / census.crises * census.sizes
    returned = np.outer(surplus, near / near[-1])
    return count - returned, loss - returned * severity.threshold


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
