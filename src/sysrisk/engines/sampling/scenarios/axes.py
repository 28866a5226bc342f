"""Turn a large book's minor axes towards its named factors."""

import numpy as np

from sysrisk._types import Floats
from sysrisk.engines.sampling.scenarios.layout import FEW_AXES

FEWEST_BANKS = 512  # with fewer, their own defaults are most of the noise
MOST_AXES = 256  # as many as have Sobol points


def aligned(axes: Floats, exposure: Floats, banks: int) -> Floats:
    """Keep the first of named factors × axes, and lay each other as near as can be to one factor.

    Sobol points are even on any one or two axes, and hardly across many. A bank's noise comes from
    its own few factors, which principal axes would spread over all. `exposure` is by default
    factor; the largest get the first axes.
    """
    if banks < FEWEST_BANKS or not FEW_AXES < axes.shape[1] <= MOST_AXES:
        return axes
    minor = axes[:, 1:]
    rest, is_chosen = minor.copy(), np.zeros(len(axes), bool)
    for _ in range(minor.shape[1]):  # each time, the factor that those before explain least
        unexplained = (rest * rest).sum(axis=1)
        factor = np.where(is_chosen, -1, unexplained.round(9)).argmax()  # rounding breaks no ties
        is_chosen[factor] = True
        rest -= np.outer(rest @ rest[factor], rest[factor] / (unexplained[factor] or 1))
    order = np.argsort(-np.abs(np.pad(exposure, (0, len(axes) - len(exposure)))), kind="stable")
    left, _, right = np.linalg.svd(minor[order[is_chosen[order]]].T)  # Procrustes
    return np.column_stack([axes[:, 0], minor @ left @ right])
