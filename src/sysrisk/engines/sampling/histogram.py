"""The weighted histogram of losses that a pass over the scenarios leaves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sysrisk._types import Flags, Floats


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

    def sums(self, bins: Flags) -> tuple[Floats, Floats]:
        """Return each batch's mass and moment over some bins."""
        return self.mass[:, bins].sum(axis=1), self.moment[:, bins].sum(axis=1)


def _sums_from_top(values: Floats) -> Floats:
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values[:, ::-1], axis=1, out=sums[:, -2::-1])
    return sums
