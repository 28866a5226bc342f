"""How losses map to the integer states of the convolution."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sysrisk._types import Floats, Ints, Steps
from sysrisk.engines.exact.groups import Groups

MOST_STATES = 2**21  # 16 MB for one distribution
SAME_LOSS = 1e-11  # relative; above the rounding of a long sum, and below any real gap


def common_divisor(losses: Floats, smallest: float) -> float | None:
    """Return the largest amount, down to `smallest`, of which all losses are multiples."""
    largest = float(losses.max())
    spacing, slack = largest, SAME_LOSS * largest
    while True:
        off = np.abs(losses - np.round(losses / spacing) * spacing)
        if (off <= SAME_LOSS * losses).all():
            return spacing
        previous, rest = spacing, float(off.max())
        while rest > max(slack, smallest / 2):  # Euclid's algorithm
            spacing, rest = rest, abs(math.remainder(spacing, rest))
        spacing = largest / round(largest / spacing)
        if spacing < smallest or spacing >= previous:
            return None


@dataclass(frozen=True)
class Lattice:
    """A default in group g moves the state by `steps[g]`.

    On a grid, the state is the loss in multiples of `spacing`. Without one, the state spells out
    the number of defaults in each group as a mixed-radix number.
    """

    groups: Groups
    steps: Steps
    spacing: float | None
    rounding: float = 0.0  # the most by which a scenario's loss is off

    @classmethod
    def exact(cls, groups: Groups) -> "Lattice | None":
        """Return the cheapest lattice that rounds no loss, if there is one."""
        options = []
        if np.log2(groups.count + 1).sum() <= math.log2(MOST_STATES):
            options.append(cls.of_counts(groups))
        if spacing := common_divisor(groups.loss, float(groups.count @ groups.loss) / MOST_STATES):
            options.append(cls(groups, np.round(groups.loss / spacing).astype(np.int64), spacing))
        return min(options, key=lambda lattice: lattice.work, default=None)

    @classmethod
    def of_counts(cls, groups: Groups) -> "Lattice":
        """Give each combination of default counts its own state."""
        return cls(groups, np.cumprod(groups.count + 1) // (groups.count + 1), None)

    @classmethod
    def rounded(cls, groups: Groups, points: int) -> "Lattice":
        """Round the losses to a grid with this many steps to the loss of all banks."""
        spacing = float(groups.count @ groups.loss) / points
        steps = np.round(groups.loss / spacing).astype(np.int64)
        return cls(
            groups, steps, spacing, float(groups.count @ np.abs(groups.loss - spacing * steps))
        )

    @cached_property
    def reach(self) -> Steps:
        """The number of states before each group, and after the last."""
        return np.cumsum(np.append(1, self.groups.count * self.steps))

    @property
    def size(self) -> int:
        return int(self.reach[-1])

    @property
    def work(self) -> float:
        """Roughly the multiplications at one factor point."""
        # A binomial has no more than 24 deviations that are not negligible.
        terms = np.minimum(self.groups.count + 1, 12 * np.sqrt(self.groups.count))
        return float(terms @ (self.reach[:-1] + 100.0) + self.reach[1:].sum(dtype=float))

    def levels(self, size: int) -> tuple[Floats, Ints]:
        """Return the distinct losses of the first `size` states, and each state's rank in them."""
        if self.spacing:
            return np.arange(size, dtype=np.float64) * self.spacing, np.arange(size)
        losses = self.groups.outcome_losses()
        order = np.argsort(losses)
        ordered = losses[order]
        new = np.append(True, np.diff(ordered) > SAME_LOSS * ordered[1:])
        rank = np.empty(size, dtype=np.intp)
        rank[order] = np.cumsum(new) - 1
        return ordered[new], rank
