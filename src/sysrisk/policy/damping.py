"""Step lengths for searches in which each bank corrects its own miss."""

import numpy as np

from sysrisk._types import Floats


class Damping:
    """Halves a bank's step when its miss changes sign, and lengthens it while it does not."""

    def __init__(self, most: float) -> None:
        self.most = most
        self.gain: Floats = np.ones(1)
        self.last: Floats = np.zeros(1)

    def __call__(self, miss: Floats) -> Floats:
        change = np.select([miss * self.last < 0, miss * self.last > 0], [0.5, 1.25], 1.0)
        self.gain, self.last = np.minimum(self.gain * change, self.most), miss
        return np.asarray(self.gain * miss)
