"""The weighted histogram of losses that a pass over the scenarios leaves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sysrisk._types import Floats


@dataclass(frozen=True)
class Histogram:
    """The bins that hold a scenario, from low losses to high.

    `mass` and `moment` are batches × bins: each batch's own estimate of the bin's probability
    and of E[L; L in the bin]. `lowest` and `highest` are losses that occurred.
    """

    mass: Floats
    moment: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, losses: Floats, weights: Floats) -> "Histogram":
        """Return one batch with a bin for each distinct loss."""
        levels, index = np.unique(losses.ravel(), return_inverse=True)
        mass = np.bincount(index, weights.ravel())[None] / losses.size
        return cls(mass, mass * levels, levels, levels)

    @cached_property
    def at_least(self) -> Floats:
        """Each batch's probability of this bin or a higher one; a last column of 0 follows."""
        return _sums_from_top(self.mass)

    @cached_property
    def moment_at_least(self) -> Floats:
        """The same sums of the moment."""
        return _sums_from_top(self.moment)

    @cached_property
    def tail(self) -> Floats:
        """The mean of `at_least` over batches."""
        return np.asarray(self.at_least.mean(axis=0))

    def quantile_bin(self, tail: float) -> int:
        """Return the lowest bin with a probability of at most `tail` above it."""
        # Rounding must not decide when exactly `tail` of equally weighted scenarios lie above.
        return int(np.count_nonzero(self.tail[1:] > max(tail, 0) * (1 + 1e-12)))

    def loss_at(self, tail: float) -> float:
        """Return the loss with this probability above it, as if each bin were evenly filled."""
        index = self.quantile_bin(tail)
        ends = self.lowest[index], self.highest[index]
        return float(np.interp(-tail, -self.tail[index : index + 2], ends))

    def excess(self, level: float) -> Floats:
        """Return each batch's E[max(L - level, 0)], likewise."""
        first = int(np.searchsorted(self.lowest, level, "right"))
        excess = self.moment_at_least[:, first] - level * self.at_least[:, first]
        if first and (over := self.highest[first - 1] - level) > 0:
            width = self.highest[first - 1] - self.lowest[first - 1]
            excess += self.mass[:, first - 1] * over**2 / (2 * width)
        return np.asarray(excess)

    def near(self, level: float, reach: float) -> slice:
        """Return the bins that have a loss within `reach` of `level`."""
        first = np.searchsorted(self.highest, level - reach)
        return slice(int(first), int(np.searchsorted(self.lowest, level + reach, "right")))

    def edge(self, bound: int, tie: float, *, hug_upper: bool) -> float:
        """Return a loss that parts this bin from the one before: a `tie` from one, or midway."""
        below = self.highest[bound - 1] if bound else -np.inf
        above = self.lowest[bound] if bound < len(self.lowest) else np.inf
        if above - below < 2 * tie:
            return float((below + above) / 2)
        return float(above - tie if hug_upper else below + tie)


def _sums_from_top(values: Floats) -> Floats:
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values[:, ::-1], axis=1, out=sums[:, -2::-1])
    return sums
