"""What a deposit insurer stands to pay, and whether a fund of some size covers it."""

from typing import NamedTuple, Unpack

import numpy as np

from sysrisk._types import Floats
from sysrisk.calibration.ratings import RATING_PDS
from sysrisk.engines.run import Execution
from sysrisk.engines.threshold import TooRareError, tail_expectation
from sysrisk.estimation.quantiles import TIE
from sysrisk.model.system import System


class Cover(NamedTuple):
    """How far a fund goes.

    Attributes
    ----------
    probability : float
        That it suffices.
    expected_shortfall : float
        The mean of what it lacks, over all outcomes.
    shortfall_if_short : float
        The same over the outcomes in which it lacks something.
    rating : str
        The best one whose one-year PD is at least the chance that the fund does not suffice.
    """

    probability: float
    probability_se: float
    expected_shortfall: float
    expected_shortfall_se: float
    shortfall_if_short: float
    shortfall_if_short_se: float
    rating: str


def cover_of(
    system: System, fund: float, scenarios: int | None, **execution: Unpack[Execution]
) -> Cover:
    """Find how far a fund goes towards a system's loss. A loss equal to it is covered."""
    losses = system.by_obligor().largest_loss
    beyond = max(fund * (1 + 3 * TIE), TIE * losses[losses > 0].min(initial=np.inf))
    enough = Cover(1.0, 0.0, 0.0, 0.0, 0.0, 0.0, implied_rating(0))
    if beyond > losses.sum():
        return enough
    try:
        above = tail_expectation(system, beyond, scenarios=scenarios, **execution)
    except TooRareError:
        return enough
    chance, gap = above.probability, above.tce - fund
    # The two errors are added, as their covariance is not known.
    se = chance * above.tce_se + gap * above.probability_se
    shortfalls = chance * gap, se, gap, above.tce_se
    return Cover(1 - chance, above.probability_se, *shortfalls, implied_rating(chance))


def implied_rating(pd: float) -> str:
    """Return the best rating on García-Céspedes and Moreno's scale with at least this PD."""
    worst = f"below {list(RATING_PDS)[-1]}"
    return next((rating for rating, rating_pd in RATING_PDS.items() if pd <= rating_pd), worst)


def bounded_rates(rates: Floats, base: Floats, floor: float, cap: float) -> Floats:
    """Scale all rates alike and clip them, so that their mean weighted by `base` is 1."""
    low, high = -800.0, 800.0  # the log of the scale, whose mean rate rises with it
    logs = np.log(np.maximum(rates, 1e-300))
    for _ in range(64):
        middle = (low + high) / 2
        clipped = np.clip(np.exp(np.minimum(logs + middle, 50)), floor, cap)
        low, high = (middle, high) if clipped @ base < base.sum() else (low, middle)
    return np.asarray(clipped)
