"""Tell returns from prices, and true returns from stale quotes."""

from collections.abc import Sequence

import numpy as np

from sysrisk._types import Flags, Floats
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.model.arguments.validation import SIGNED_AMOUNT, within
from sysrisk.model.parts.gaps import gap_lengths

SHORTEST_STALE_RUN = 5  # a week of trading days; holidays give shorter runs of zeros
# Steps of a random walk of n points have about 6 / n of its variance, and those of returns 2.
PRICE_LIKE = 0.6


def checked_returns(data: Floats, names: Sequence[str]) -> tuple[Floats, list[str]]:
    """Return dates × banks with runs of zeros as gaps, and a note on them. Refuse prices."""
    within("returns", np.where(np.isnan(data), 0, data), SIGNED_AMOUNT)
    if levels := [name for name, series in zip(names, data.T, strict=True) if _are_prices(series)]:
        raise InputError(
            f"returns holds prices, not returns, for {listing(levels)}: the values are never "
            "negative, and each is close to the last. Pass np.diff(np.log(prices), axis=0)."
        )
    return without_stale_runs(data, names)


def without_stale_runs(data: Floats, names: Sequence[str]) -> tuple[Floats, list[str]]:
    """Return dates × banks with runs of zeros as gaps, and a note on them."""
    stale = _runs_of_zeros(data)
    if not stale.any():
        return data, []
    banks = listing([names[index] for index in np.flatnonzero(stale.any(axis=0)).tolist()])
    note = f"runs of {SHORTEST_STALE_RUN} or more returns of 0 count as gaps, for {banks}"
    warn([DataWarning(f"Stale or delisted prices: {note}.")])
    return np.where(stale, np.nan, data), [note]


def _are_prices(series: Floats) -> bool:
    """Tell a positive series that wanders from returns, which may be gross, around 1."""
    values = series[np.isfinite(series) & (series != 0)]
    if len(values) < 10 or values.min() < 0 or np.ptp(values) == 0:
        return False
    return bool(np.mean(np.diff(values) ** 2) < PRICE_LIKE * values.var() or values.min() > 2)


def _runs_of_zeros(data: Floats) -> Flags:
    moving = np.pad(data != 0, ((1, 1), (0, 0)), constant_values=True)
    return gap_lengths(moving)[1:-1] >= SHORTEST_STALE_RUN
