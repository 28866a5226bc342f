"""Standard errors from independent batches of a simulation."""

import numpy as np

from sysrisk._types import Floats

# Enough for an error that is itself good to an eighth. More would shorten the Sobol sequences.
BATCHES = 32
# Batches cannot show the error of events that they hardly saw, so it counts this many more of
# them. Agresti and Coull (1998) add as many for a 95% interval of a proportion.
UNSEEN_EVENTS = 2


def errors_of_mean(batches: Floats) -> Floats:
    """Return rows whose length, column by column, is the standard error of the mean."""
    count = len(batches)
    return np.asarray((batches - batches.mean(axis=0)) / np.sqrt(count * (count - 1)))


def standard_error(batches: Floats) -> Floats:
    """Return the standard error of the mean of independent batches."""
    return np.asarray(np.sqrt((errors_of_mean(batches) ** 2).sum(axis=0)))
