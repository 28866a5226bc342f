"""The errors that atoms near a VaR bring to its contributions and to the TCE; see docs/errors.md.

A loss with a floor or a cap has atoms: no loss at all, a fund that is used up, or all that one bank
can bail in. Both figures jump as the VaR moves onto an atom or off it, which no batch shows.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sysrisk._types import Floats
from sysrisk.estimation.allocation import Allocation, apportion
from sysrisk.estimation.quantiles import REACHES, STEPS, error_rows, padded
from sysrisk.network.crises.bands import Collected
from sysrisk.network.crises.sums import Frequency

ROUNDING = 1e-12  # losses this close are one, such as that of a fund that is used up
MOST_ATOMS = 8  # the heaviest count as rivals; each takes a look at all crises in the band


def tied(loss: float) -> tuple[float, float]:
    """Return the ends of the range of losses that count as this one."""
    return loss * (1 - ROUNDING), loss * (1 + ROUNDING)


def is_atom(losses: Floats, loss: float) -> bool:
    """Tell whether a loss is 0, or occurs more than once among the sorted `losses`."""
    return bool(not loss or np.ptp(np.searchsorted(losses, tied(loss))) > 1)


@dataclass(frozen=True)
class Rival:
    """Another loss that could be the VaR, so many errors of the tail's probability away."""

    split: Allocation
    overshoot: float  # the most probability at it that could then be beyond the tail
    reach: float


@dataclass(frozen=True)
class Surroundings:
    """The crises around the `var`, which is `moved` as the `tail` moves by STEPS of `tail_se`."""

    collected: Collected
    frequency: Frequency
    var: float
    moved: Floats
    tail: float
    tail_se: float

    def with_jumps(
        self, split: Allocation, es: Allocation, tce: Allocation
    ) -> tuple[Allocation, Allocation]:
        """Add the jumps to the errors of the VaR's `split` and of the TCE."""
        if not (rivals := [*self._other_atoms(), *self._beside_own_atom()]):
            return split, tce
        of_split, of_tce = [], []
        for rival in rivals:
            of_split.append(padded(rival.split.contributions - split.contributions, rival.split.se))
            kept = self.tail / (self.tail + rival.overshoot)
            jump = kept * es.contributions + (1 - kept) * rival.split.contributions
            jump -= tce.contributions
            jump = np.append(jump, jump.sum())  # the banks, and their total
            noise = kept * np.append(es.se, es.total_se)
            of_tce.append(padded(jump, np.minimum(noise, np.abs(jump))))
        reaches = np.array([rival.reach for rival in rivals])
        rows = error_rows(np.array(of_tce), reaches)
        total_se = float(np.hypot(tce.total_se, np.linalg.norm(rows[:, -1])))
        return (
            split.with_errors(error_rows(np.array(of_split), reaches)),
            tce.with_errors(rows[:, :-1]).with_total_se(total_se),
        )

    def _other_atoms(self) -> Iterator[Rival]:
        losses = self.collected.losses
        first = np.flatnonzero(np.diff(losses, prepend=0) > ROUNDING * losses)
        values, counts = losses[first], np.diff(first, append=len(losses))
        counts[(values < tied(self.moved.min())[0]) | (values > self.moved.max())] = 0
        counts[np.abs(values - self.var) <= ROUNDING * self.var] = 0
        for index in np.argsort(-counts, kind="stable")[:MOST_ATOMS]:
            if counts[index] > 1:
                crises = self.frequency.crises - self.collected.below - first[index]
                mass, at_least = self.frequency.weight * np.array([counts[index], crises])
                yield self._atom(float(values[index]), mass, at_least)
        if self.var and not self.moved.min():
            yield self._atom(0.0, 1.0, 1.0)

    def _atom(self, loss: float, mass: float, at_least: float) -> Rival:
        low, high = tied(loss)
        near = self.moved[np.abs(STEPS) == REACHES[0]]
        reach = float(REACHES[0] if near.min() <= high and low <= near.max() else REACHES[1])
        overshoot = np.clip(at_least - self.tail + reach * self.tail_se, 0, mass)
        return Rival(self._split(loss, low, high), float(overshoot), reach)

    def _beside_own_atom(self) -> Iterator[Rival]:
        if not is_atom(self.collected.losses, self.var):
            return
        low, high = tied(self.var)
        for loss, reach in zip(self.moved.tolist(), np.abs(STEPS).tolist(), strict=True):
            if loss and not low <= loss <= high:
                ends = (high, tied(loss)[1]) if loss > high else (tied(loss)[0], low)
                yield Rival(self._split(loss, *ends), 0.0, reach)

    def _split(self, loss: float, low: float, high: float) -> Allocation:
        return apportion(loss, self.collected.between(low, high).by_bank["loss"])
