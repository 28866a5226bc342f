"""Banks' shares of the loss at a quantile, from their shares in a window around it.

The shares drift across the window, whose lower half is the more probable. So its plain mean is
that of a loss below the quantile, by more than a long run's noise. docs/errors.md has the method.
"""

from dataclasses import dataclass

import numpy as np

from sysrisk._types import Floats
from sysrisk.estimation.histogram import Histogram


@dataclass(frozen=True)
class Trend:
    """How each bank's part in the loss changes near the quantile `var`.

    Attributes
    ----------
    var : float
    edges : ndarray
        The window's lower end, the loss that halves it, and its upper end.
    slope : ndarray
        Of each bank's share, by the loss.
    missed : ndarray
        What a straight line misses of each bank's part at the quantile.
    """

    var: float
    edges: Floats
    slope: Floats
    missed: Floats

    def drift(self, distance: float) -> Floats:
        """Return what the change of shares adds to the parts in a loss this far from `var`."""
        width = self.edges[-1] - self.edges[0]  # beyond which the slope says nothing
        return np.asarray(self.var * np.clip(distance, -width, width) * self.slope)


def interpolated(
    histogram: Histogram, var: float, edges: Floats, beyond: list[Floats]
) -> tuple[Floats, Trend] | None:
    """Return batches × banks in proportion to the parts at `var`, and their trend.

    `beyond` has E[Lᵢ; L > edge], as batches × banks, for three or four rising `edges`. The first
    three bound the window's halves. The losses above those, up to a fourth, show the curvature.
    There is no answer if one of these three ranges is empty.
    """
    means = [each.mean(axis=0, dtype=float) for each in beyond]
    parts = -np.diff([*means, np.zeros(len(means[0]))][:4], axis=0)  # ranges × banks
    totals = parts.sum(axis=1)
    moments = _moments(histogram, var, np.append(edges, np.inf)[:4])  # powers × ranges
    if not ((totals > 0).all() and (moments[0] > 0).all()):
        return None
    shares = parts / totals[:, None]
    distance, square = moments[1:] / moments[0]
    span = distance[1] - distance[0]
    upper = float(np.clip(-distance[0] / span, 0, 1))
    line = np.array([1 - upper, upper, 0])
    powers = np.array([np.ones(3), distance / span, square / span**2])
    parabola = np.linalg.pinv(powers)[:, 0]  # the ranges' weights in its value at `var`
    low, high = (line[:2] * totals[:2].min() / totals[:2]).tolist()
    at_var = np.empty_like(beyond[0])
    for row, first, second, third in zip(at_var, *beyond[:3], strict=True):  # saves memory
        row[:] = low * (first - second) + high * (second - third)
    slope = (shares[1] - shares[0]) / span
    return at_var, Trend(var, edges[:3], slope, var * (parabola - line) @ shares)


def _moments(histogram: Histogram, var: float, edges: Floats) -> Floats:
    """Return E[L (L - var) ** power; L between two edges], for the powers 0 to 2."""
    moment = histogram.moment.mean(axis=0)
    lowest, highest = histogram.lowest, histogram.highest
    # The part of each bin that is in each range, as if it were evenly filled: ranges × bins.
    ends = np.clip(edges[:, None], lowest, highest)
    below = np.divide(
        ends - lowest,
        highest - lowest,
        out=1.0 * (edges[:, None] >= highest),
        where=highest > lowest,
    )
    distance = (ends[1:] + ends[:-1]) / 2 - var
    return np.array([(np.diff(below, axis=0) * distance**power) @ moment for power in range(3)])
