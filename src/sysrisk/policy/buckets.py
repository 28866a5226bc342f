"""Sort banks into a few classes of systemic importance."""

from typing import NamedTuple

import numpy as np

from sysrisk._results import shares
from sysrisk._types import ByBank, Floats, Ints
from sysrisk.errors import InputError
from sysrisk.model.arguments.labelled import like
from sysrisk.model.arguments.validation import AMOUNT, FRACTION, SIGNED_AMOUNT, integer, within

GSIB_CUTOFFS = (130, 230, 330, 430, 530)  # basis points of the system
GSIB_SURCHARGES = (0.01, 0.015, 0.02, 0.025, 0.035)  # of risk-weighted assets


def _checked(contributions: ByBank) -> Floats:
    values = within("contributions", contributions, SIGNED_AMOUNT)
    if values.ndim != 1 or not len(values):
        raise InputError(f"contributions has shape {values.shape}; give one for each bank.")
    return values


def rating_buckets(contributions: ByBank, k: int = 3) -> Ints:
    """Return each bank's bucket, 0 for the most important: Düllmann and Puzanova, section 8.1.

    This is the exact optimum of k-means. Equal values share a bucket, so there are fewer than `k`
    buckets if there are fewer distinct values.

    Parameters
    ----------
    contributions : array_like
        Each bank's part in the risk.
    k : int
        The number of buckets.

    Returns
    -------
    ndarray of int

    Examples
    --------
    >>> rating_buckets([9, 1, 5, 2, 10]).tolist()
    [0, 2, 1, 2, 0]
    """
    values, which, count = np.unique(-_checked(contributions), False, True, True)
    k = min(integer("k", k, 1, 100), len(values))
    values = values - values.mean()
    sums = np.pad(np.cumsum([count, count * values, count * values**2], axis=1), ((0, 0), (1, 0)))
    # cost[end] is the least sum of squares of the first `end` values in the buckets so far.
    cost, starts = np.append(0, np.full(len(values), np.inf)), []
    for bucket in range(k):
        best, start = np.full(len(cost), np.inf), np.zeros(len(cost), np.intp)
        # The best start of the last bucket never falls as its end rises, so divide and conquer.
        tasks = [(bucket + 1, len(values), bucket, len(values) - 1 if bucket else 0)]
        while tasks:
            first, last, low, high = tasks.pop()
            if first <= last:
                end = (first + last) // 2
                options = slice(low, min(high, end - 1) + 1)
                n, total, squares = sums[:, [end]] - sums[:, options]
                costs = cost[options] + squares - total**2 / n
                best[end], start[end] = costs.min(), low + costs.argmin()
                tasks += [(first, end - 1, low, start[end]), (end + 1, last, start[end], high)]
        cost = best
        starts.append(start)
    buckets, end = np.zeros(len(values), np.intp), len(values)
    for bucket in reversed(range(k)):
        buckets[starts[bucket][end] : end], end = bucket, starts[bucket][end]
    return like(contributions, buckets[which])


class GsibBuckets(NamedTuple):
    """Each bank's score in whole basis points, its bucket (0 for none), and surcharge on RWA."""

    score: Floats
    bucket: Ints
    surcharge: Floats


def gsib_buckets(
    contributions: ByBank,
    cutoffs: ByBank = GSIB_CUTOFFS,
    surcharges: ByBank = GSIB_SURCHARGES,
) -> GsibBuckets:
    """Bucket banks as the Basel G-SIB framework does, scoring them by their share of the risk.

    Parameters
    ----------
    contributions : array_like
        Each bank's part in the risk.
    cutoffs : array_like
        The score, in basis points, from which each bucket starts.
    surcharges : array_like
        Of each bucket, as a share of RWA.

    Returns
    -------
    named tuple of ndarray
        Each bank's `score`, `bucket` (0 for none) and `surcharge`.

    Examples
    --------
    >>> gsib_buckets([9600, 280, 120]).bucket.tolist()
    [5, 2, 0]
    """
    edges, rates = within("cutoffs", cutoffs, AMOUNT), within("surcharges", surcharges, FRACTION)
    if edges.ndim != 1 or edges.shape != rates.shape or (np.diff(edges) <= 0).any():
        raise InputError("Give rising cutoffs, and one surcharge for each.")
    score = np.floor(10_000 * shares(_checked(contributions)) * (1 + 1e-12) + 0.5)
    bucket = np.searchsorted(edges, score, side="right")
    columns = score, bucket, np.append(0, rates)[bucket]
    return GsibBuckets(*(like(contributions, each) for each in columns))
