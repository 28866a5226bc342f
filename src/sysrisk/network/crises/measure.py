"""A figure for each bank that too few crises may leave unknown."""

from dataclasses import dataclass

import numpy as np

from sysrisk._types import Floats, Record


@dataclass(frozen=True, eq=False)
class Measure(Record):
    """A figure for each bank and its standard error; where it is NaN, `reason` says why."""

    value: Floats
    se: Floats
    reason: tuple[str, ...]

    @classmethod
    def of(cls, value: Floats, se: Floats, count: Floats, fewest: float, event: str) -> "Measure":
        """Keep the values that rest on enough crises."""
        thin = count < fewest
        reason = [f"only {n:.0f} {event}" if n < fewest else "" for n in count.tolist()]
        return cls(np.where(thin, np.nan, value), np.where(thin, np.nan, se), tuple(reason))

    @classmethod
    def known(cls, value: Floats, se: Floats) -> "Measure":
        return cls(value, se, ("",) * len(value))

    def less(self, other: "Measure", se: Floats | None = None) -> "Measure":
        """Subtract a measure, by default one taken over other crises."""
        value = self.value - other.value
        se = np.hypot(self.se, other.se) if se is None else np.where(np.isnan(value), np.nan, se)
        reason = (first or second for first, second in zip(self.reason, other.reason, strict=True))
        return Measure(value, se, tuple(reason))

    def times(self, probability: "Measure") -> "Measure":
        """Weight by a probability, whose error is nearly independent of a conditional figure's."""
        se = np.hypot(self.se * probability.value, self.value * probability.se)
        return Measure(self.value * probability.value, se, self.reason)
