"""What integrating the pool out may have cost, measured on the run's own scenarios.

There are two causes: the terms that the expansion of the pool's loss leaves out, and the pool's
grain, which it smooths over. docs/errors.md has the formulas.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sysrisk._results import shares
from sysrisk._types import Floats
from sysrisk.engines.results import TailCurve
from sysrisk.engines.sampling.scenarios.sampler import Tally
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.quantiles import Quantile

NEAR = 0.01  # of the loss: the range over which its density and its shift are averaged
NEGLIGIBLE = 0.001  # of the ES's error; pairing two runs hardly ever takes that down so far


@dataclass(frozen=True)
class Bias:
    """The bias at one `loss`, beyond which lies the probability `tail`."""

    loss: float
    tail: float
    grain: float
    shift: float  # of the losses about this one, by the terms left out
    hazard: float  # the density there, over `tail`
    by_bank: Floats  # of E[Lᵢ; L > the loss]

    @classmethod
    def of(cls, tally: Tally, loss: float, tail: float, grain: float, by_bank: Floats) -> "Bias":
        """Read the histogram around the loss."""
        histogram, reach = tally.histogram, grain or NEAR * abs(loss)
        near = histogram.near(loss, NEAR * abs(loss))
        mass = histogram.mass[:, near].mean(axis=0).sum()
        below, above = np.interp(
            [loss - reach, loss + reach], histogram.highest, histogram.tail[1:]
        )
        hazard = (below - above) / (2 * reach * tail) if reach else 0.0
        shift = tally.missed[near].sum() / mass if mass else 0.0
        return cls(loss, tail, grain, shift, hazard, by_bank)

    @property
    def ripple(self) -> float:
        """The most that the grain moves the ES by."""
        return self.hazard * self.grain**2 / 12

    def shortfall(self, es: Allocation) -> Floats:
        """Return the bias of each bank's part in the ES."""
        terms = self.by_bank / self.tail
        if self.ripple:
            terms += np.copysign(self.ripple, terms.sum()) * shares(es.contributions)
        return terms

    def of_shortfall(self, es: Allocation) -> Allocation:
        """Count it as an error of the ES.

        The ripple goes by the VaR's place within a grain. So it takes two rows, as a wave's phase
        does, and cancels between two runs only as far as their VaRs have the same place.
        """
        if self.ripple <= NEGLIGIBLE * es.total_se:
            return es.with_errors(self.shortfall(es)[None])
        phase = 2 * math.pi * self.loss / self.grain
        wave = np.outer([math.cos(phase), math.sin(phase)], self.ripple * shares(es.contributions))
        return es.with_errors(np.vstack([self.by_bank / self.tail, wave]))

    def of_quantile(self, quantile: Quantile) -> Quantile:
        """Count it as an error of the VaR.

        The nearest possible loss may be half a grain away, and is then so with every seed.
        """
        return replace(quantile, se=math.hypot(quantile.se, self.shift, self.grain / 2))

    def of_split(self, var: Allocation, es: Allocation) -> Allocation:
        """Take each bank's share of the VaR to be as far off as its share of the ES."""
        parts = es.contributions
        off = np.divide(self.by_bank, parts, out=np.zeros(len(parts)), where=parts > 0)
        off -= off @ var.contributions / (var.contributions.sum() or np.inf)
        off *= var.contributions
        off /= self.tail
        return var.with_errors(off[None])

    @property
    def overshoot(self) -> float:
        """The most of an atom that can be beyond the tail, over the tail."""
        return self.hazard * self.grain

    def of_mean(self, tce: Allocation, at_level: Floats) -> Allocation:
        """Count it as an error of the TCE, which outcomes at the level itself dilute."""
        rows = np.zeros((2, len(at_level)))
        rows[0] = self.shortfall(tce)
        if self.overshoot:
            rows[1] = self.overshoot * (tce.contributions - at_level)
        return tce.with_errors(rows)

    @property
    def of_probability(self) -> float:
        """Return the relative error of the probability beyond the loss."""
        return float(np.hypot(self.hazard * self.shift, self.overshoot / 2))

    def of_curve(self, curve: TailCurve) -> TailCurve:
        """Count it as an error of the tail's probabilities, as it is at this loss."""
        return replace(curve, se=np.hypot(curve.se, self.of_probability * curve.probability))
