"""The terms of the analytic approximation."""

from dataclasses import dataclass

from sysrisk._types import Floats, Ints, Record
from sysrisk.model.parts.grouping import group_sums
from sysrisk.model.parts.obligors import RowShares


@dataclass(frozen=True, eq=False)
class Parts(Record):
    """The terms of Pykhtin's approximation, (C.12) or (C.16), each by bank.

    Attributes
    ----------
    limit : ndarray
        Infinitely many small banks on one effective factor.
    multi_factor : ndarray
        The adjustment for the other factors.
    granularity : ndarray
        The adjustment for the banks' own risk.

    Examples
    --------
    >>> parts = tail_risk(System([1] * 200, 0.01, loading=0.4), method="analytic").var_parts
    >>> round(float(parts.granularity.sum()), 2)
    1.79
    """

    limit: Floats
    multi_factor: Floats
    granularity: Floats

    @property
    def infinitely_granular(self) -> Floats:
        """The contributions if each bank were split into infinitely many."""
        return self.limit + self.multi_factor

    @property
    def total(self) -> Floats:
        """The contributions with both adjustments."""
        return self.infinitely_granular + self.granularity

    def by_row(self, rows: RowShares | None) -> "Parts":
        """Share the obligors' terms among their rows, if there are any."""
        return Parts(*map(rows.spread, vars(self).values())) if rows else self

    def grouped(self, group: Ints) -> "Parts":
        """Return the sums by group."""
        return Parts(*(group_sums(part, group) for part in vars(self).values()))
