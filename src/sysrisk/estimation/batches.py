"""Standard errors from independent batches of a simulation."""

import numpy as np

from sysrisk._types import Floats

# Enough for an error that is itself good to an eighth. More would shorten the Sobol sequences.
BATCHES = 32
# Batches cannot show the error of events that they hardly saw, so it counts this many more of
# them. Agresti and Coull (1998) add as many for a 95% interval of a proportion.
UNSEEN_EVENTS = 2
NOMINAL = 1.96  # errors, on each side of a 95% interval


def errors_of_mean(batches: Floats) -> Floats:
    """Return rows whose length, column by column, is the standard error of the mean."""
    count = len(batches)
    return np.asarray((batches - batches.mean(axis=0)) / np.sqrt(count * (count - 1)))


def standard_error(batches: Floats) -> Floats:
    """Return the standard error of the mean of independent batches."""
    return np.asarray(np.sqrt((errors_of_mean(batches) ** 2).sum(axis=0)))


def unseen_in_share(share: Floats, count: Floats) -> Floats:
    """Return the further error of a share of `count` events, whose spread vanishes near 0 and 1."""
    more = count + 2 * UNSEEN_EVENTS
    drawn_in = (share * count + UNSEEN_EVENTS) / more
    return np.asarray(
        np.sqrt(np.maximum(drawn_in * (1 - drawn_in) - share * (1 - share), 0) / more)
    )


def score_error(total: float, se: float) -> float:
    """Return the error of a sum of rare losses that holds the upper end of its score interval.

    Its variance is in proportion to its mean, so a sample with too little also shows too small an
    error. The score interval takes the variance at the mean in question, not at the sample's.
    """
    skew = NOMINAL / 2 * se**2 / total if total > 0 else 0.0
    return float(skew + np.hypot(se, skew))
