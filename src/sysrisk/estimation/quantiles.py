"""Quantiles of a weighted sample, and the uncertainty of where they lie; see docs/errors.md.

A sample misjudges the probability beyond a loss by some standard errors. So the true quantile is
the sample's own at a tail probability that many errors away (Woodruff, 1952), and whatever is read
off at the quantile is as uncertain as it is different there.
"""

from dataclasses import dataclass

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.estimation.batches import NOMINAL, standard_error
from sysrisk.estimation.histogram import Histogram

# The first gives the usual 95% interval. The second sees a jump that lies just beyond it.
REACHES = np.array([NOMINAL, 3.0])
STEPS = np.outer([-1, 1], REACHES).ravel()  # standard errors that the tail's probability moves by
TIE = 1e-6  # scores are single precision, so losses this close, relatively, count as equal


def quantile_se(value: Floats | float, moved: Floats) -> Floats:
    """Return the least error whose intervals hold the quantile as `moved` by each of STEPS."""
    return np.asarray(np.abs((moved - value).T / STEPS).T.max(axis=0))


def error_rows(moves: Floats, reaches: Floats) -> Floats:
    """Return the same for figures by bank, as rows whose sums keep the banks' signs.

    `moves` is rivals × banks, and `reaches` how many errors away each rival is. The rivals exclude
    one another, so the rows are scaled to the length of each bank's largest entry.
    """
    rows = moves / np.abs(reaches)[:, None]
    if len(rows) == 1:
        return np.asarray(rows)
    length = np.sqrt((rows * rows).sum(axis=0))
    return np.asarray(
        rows * (np.abs(rows).max(axis=0, initial=0) / np.where(length > 0, length, 1))
    )


def padded(jump: Floats, se: Floats) -> Floats:
    """Lengthen a jump by its noise, or an interval that just held it would miss half the time."""
    return np.asarray(jump + np.copysign(REACHES[0] * se, jump))


def sorted_quantile(
    values: Floats, weights: Floats, batch: Ints, batches: int, q: float
) -> tuple[float, float]:
    """Return the q-quantile of ascending, weighted values, and its error."""
    so_far = np.cumsum(weights)

    def place(level: float) -> int:
        return min(int(np.searchsorted(so_far, level * so_far[-1] * (1 - 1e-12))), len(values) - 1)

    value = values[place(q)]
    # At an atom, it is the nearer end that decides whether the quantile could be another value.
    ends = [int(np.searchsorted(values, value, side)) for side in ("left", "right")]
    end = min(ends, key=lambda i: abs((so_far[i - 1] / so_far[-1] if i else -1.0) - q))
    below = np.bincount(batch[:end], weights[:end], batches)
    total = below + np.bincount(batch[end:], weights[end:], batches)
    se = standard_error(below - total * below.sum() / total.sum()) / total.mean()
    moved = values[[place(q + step * se) for step in STEPS]]
    return float(value), float(quantile_se(value, moved))


@dataclass(frozen=True)
class Quantile:
    """The loss in a histogram with the probability `tail` above it.

    Attributes
    ----------
    bins, reach : range
        The bins that are this loss, and all that could be.
    tail_se : float
        The error of the probability from the bin `nearer_end` up.
    is_atom : bool
        It is a single loss, and its probability or that of one within reach stands out from that
        error. A window would then blur losses that belong to different banks.
    """

    histogram: Histogram
    tail: float
    value: float
    se: float
    bins: range
    reach: range
    tail_se: float
    is_atom: bool
    nearer_end: int

    @classmethod
    def of(cls, histogram: Histogram, tail: float) -> "Quantile":
        """Find the quantile."""
        lowest, highest, index = histogram.lowest, histogram.highest, histogram.quantile_bin(tail)
        tie = TIE * abs(highest[index])
        first = min(int(np.searchsorted(lowest, highest[index] - tie)), index)
        end = max(int(np.searchsorted(highest, lowest[index] + tie, "right")), index + 1)
        ends = histogram.at_least[:, [first, end]]
        errors = standard_error(ends) if len(ends) > 1 else np.zeros(2)
        # At an atom, it is the nearer end that decides whether the quantile could be another loss.
        side = int(np.abs(ends.mean(axis=0) - tail).argmin()) if lowest[first] else 1
        tail_se, nearer = float(errors[side]), (first, end)[side]
        is_single = highest[end - 1] - lowest[first] <= 2 * tie
        mass = histogram.tail[first] - histogram.tail[end]
        value = float(highest[index]) if is_single else histogram.loss_at(tail)
        moved = np.array([histogram.loss_at(tail + step * tail_se) for step in STEPS])
        moved[np.abs(moved - value) <= 2 * tie] = value
        low, high = (histogram.quantile_bin(tail + s * REACHES[-1] * tail_se) for s in (1, -1))
        reach = range(min(low, first), max(high + 1, end))
        atoms = -np.diff(histogram.tail)[reach] * (highest[reach] - lowest[reach] <= 2 * tie)
        is_atom = bool(is_single and max(mass, atoms.max()) > errors[1])
        se = float(quantile_se(value, moved))
        return cls(histogram, tail, value, se, range(first, end), reach, tail_se, is_atom, nearer)

    @property
    def mean_excess(self) -> float:
        """The tail's mean distance from the quantile: the ES less the VaR."""
        return float(self.histogram.excess(self.value).mean() / self.tail)

    def bounds(self, most: int) -> Ints:
        """Cut the bins within reach into cells, of which `bins` is one. Return up to `most` bounds.

        A heavy loss must not hide a light one beside it, so cuts go next to the heaviest first.
        """
        fixed = {self.reach.start, self.bins.start, self.bins.stop, self.reach.stop}
        mass = -np.diff(self.histogram.tail)
        free = [x for x in self.reach[1:] if x not in fixed and x not in self.bins]
        free.sort(key=lambda bound: -max(mass[bound - 1], mass[bound]))
        return np.array(sorted(fixed.union(free[: max(most - len(fixed), 0)])), dtype=np.intp)

    def reach_of(self, first: int, end: int) -> float:
        """Return the least of REACHES at which the quantile could be in these bins."""
        above, at_least = self.histogram.tail[[end, first]]
        distance = max(above - self.tail, self.tail - at_least)
        return float(REACHES[0] if distance <= REACHES[0] * self.tail_se else REACHES[1])
