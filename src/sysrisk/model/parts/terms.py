"""What a book of several years would apply to a further exposure."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.model.arguments.record import Validated


@dataclass(frozen=True, eq=False)
class Terms(Validated):
    """The periods, repayments and PD curves of a `MultiYearSystem`.

    Attributes
    ----------
    ends : ndarray
        Of the periods, in years.
    left : ndarray
        The share of an exposure at the start of each period, if all rows have the same; else 1.
    curves : ndarray, grades × periods
        Cumulative PDs; there are none unless the book's follow from ratings.
    """

    ends: Floats
    discount_rate: float
    amortising: bool
    left: Floats
    grades: tuple[str, ...]
    curves: Floats

    @classmethod
    def stored(cls, record: dict[str, Any]) -> "Terms":
        """Return the terms whose fields were written as JSON."""
        ends, left, curves = (np.array(record[key], float) for key in ("ends", "left", "curves"))
        repayment = float(record["discount_rate"]), bool(record["amortising"])
        return cls(ends, *repayment, left, tuple(record["grades"]), curves.reshape(-1, len(ends)))

    @property
    def discount(self) -> Floats:
        """What a loss in each period is worth today."""
        return np.asarray((1 + self.discount_rate) ** -self.ends)

    @property
    def first_year(self) -> int:
        """The period that ends with it."""
        return int(np.searchsorted(self.ends, 1))
