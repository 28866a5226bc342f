"""How fast the chance of a large loss falls with its size, from banks' past returns."""

import numpy as np
from numpy.typing import ArrayLike

from sysrisk.errors import InputError
from sysrisk.model.arguments.validation import LEVEL, floats, integer, number

LARGEST = 50  # banks at each date; further down they are little like those with a surcharge
TAIL = 0.05  # of the returns, as in the Federal Reserve's calibration
FEWEST_IN_TAIL = 10  # with fewer, the slope's error exceeds a third of it


def impact_slope(
    net_income: ArrayLike,
    rwa: ArrayLike,
    date: ArrayLike | None = None,
    *,
    largest: int = LARGEST,
    tail: float = TAIL,
) -> float:
    """Estimate the `slope` of `expected_impact` from the lowest yearly returns on RWA.

    It is their mean distance below the quantile at `tail`: the most likely scale of an
    exponential tail.

    Parameters
    ----------
    net_income, rwa : array_like
        A whole year's income and the RWA, with an entry for each bank and year, in one order.
        An entry with a NaN, or with an RWA of 0, has no return.
    date : array_like, optional
        That of each entry. Without it, all entries count.
    largest : int
        How many banks count at each date, by RWA.
    tail : float
        The share of the returns to fit.

    Returns
    -------
    float
        A fraction of RWA.

    Examples
    --------
    >>> losses = np.random.default_rng(0).exponential(2, 100_000)
    >>> round(impact_slope(-losses, np.full(100_000, 100)), 3)
    0.02
    """
    income, weighted = floats("net_income", net_income), floats("rwa", rwa)
    dates = np.zeros(income.shape) if date is None else np.asarray(date)
    if income.ndim != 1 or not income.shape == weighted.shape == dates.shape:
        raise InputError("Give net_income, rwa and any date one entry for each bank and year.")
    most, share = integer("largest", largest, 1, 10**9), number("tail", tail, LEVEL)
    rows = np.flatnonzero(np.isfinite(income + weighted) & (weighted > 0))
    if date is not None:
        period = np.unique(dates[rows], return_inverse=True)[1]
        order = np.lexsort((-weighted[rows], period))
        rank = np.arange(len(rows)) - np.searchsorted(period[order], period[order])
        rows = rows[order[rank < most]]
    returns = np.sort(income[rows] / weighted[rows])
    if (count := min(int(share * len(returns)), len(returns) - 1)) < FEWEST_IN_TAIL:
        raise InputError(
            f"There are {len(returns):,} returns on RWA, and the slope needs {FEWEST_IN_TAIL} in "
            f"the lowest {100 * share:g}%. Give more years or more banks.",
            code="too-little-data",
        )
    return float(returns[count] - returns[:count].mean())
