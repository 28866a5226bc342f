"""The tail of the loss distribution, as points."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from sysrisk._types import Floats, Record
from sysrisk.model.arguments.validation import LEVEL, number

CURVE_POINTS = 120  # enough for a smooth plot, and few for JSON


@dataclass(frozen=True, eq=False)
class TailCurve(Record):
    """The probability that the system's loss exceeds each `loss`, with its standard error.

    Attributes
    ----------
    loss, probability, se : ndarray
        The points of the curve, by rising loss.

    Examples
    --------
    >>> curve = tail_risk(System([60, 40], 0.1, loading=0), 0.95).tail_curve
    >>> curve.loss.tolist(), curve.probability.round(2).tolist()
    ([0.0, 40.0, 60.0], [0.19, 0.1, 0.01])
    """

    loss: Floats = field(default_factory=lambda: np.zeros(0))
    probability: Floats = field(default_factory=lambda: np.zeros(0))
    se: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def thinned(cls, loss: Floats, probability: Floats, se: Floats) -> "TailCurve":
        """Keep at most CURVE_POINTS, spread evenly in the log of the probability."""
        if len(loss) <= CURVE_POINTS:
            return cls(loss, probability, se)
        depth = -np.log(probability)
        kept = np.unique(np.searchsorted(depth, np.linspace(depth[0], depth[-1], CURVE_POINTS)))
        return cls(loss[kept], probability[kept], se[kept])

    @classmethod
    def joined(cls, curves: Sequence["TailCurve"]) -> "TailCurve":
        """Join the curves of rising levels, each up to where the next begins."""
        curves = [curve for curve in curves if len(curve.loss)] or [cls()]
        ends = [*(curve.loss[0] for curve in curves[1:]), np.inf]
        rows = [
            np.array([*vars(x).values()])[:, x.loss < end]
            for x, end in zip(curves, ends, strict=True)
        ]
        loss, probability, se = np.hstack(rows)
        order = np.argsort(loss, kind="stable")
        return cls(loss[order], np.minimum.accumulate(probability[order]), se[order])

    def shifted(self, amount: float) -> "TailCurve":
        """Return the curve of a loss that is larger by a certain amount."""
        return replace(self, loss=self.loss + amount)

    def scaled(self, factor: float) -> "TailCurve":
        """Return the curve of a loss that is so many times as large."""
        return replace(self, loss=factor * self.loss)

    def band(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Return the lower and upper ends of a pointwise confidence band."""
        half = ndtri((1 + number("confidence", confidence, LEVEL)) / 2) * self.se
        return np.clip(self.probability - half, 0, 1), np.clip(self.probability + half, 0, 1)
