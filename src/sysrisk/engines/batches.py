"""Standard errors from independent batches of a simulation."""

import numpy as np

from sysrisk._types import Floats, Ints

# How many standard errors of a probability to look out for a jump in its quantile.
REACHES = (1.96, 3.0)


def errors_of_mean(batches: Floats) -> Floats:
    """Return rows whose length, column by column, is the standard error of the mean."""
    count = len(batches)
    return np.asarray((batches - batches.mean(axis=0)) / np.sqrt(count * (count - 1)))


def standard_error(batches: Floats) -> Floats:
    """Return the standard error of the mean of independent batches."""
    return np.asarray(np.sqrt((errors_of_mean(batches) ** 2).sum(axis=0)))


def sorted_quantile(
    values: Floats, weights: Floats, batch: Ints, batches: int, q: float
) -> tuple[float, float]:
    """Return the q-quantile of ascending, weighted values, and its error (Woodruff's method)."""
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
    moves = [abs(values[place(q + s * k * se)] - value) / k for k in REACHES for s in (-1, 1)]
    return float(value), float(max(moves))
