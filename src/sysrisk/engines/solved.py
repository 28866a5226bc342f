"""What an engine finds, before it is put beside what is known of the system."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sysrisk._types import Floats
from sysrisk.engines.results import Parts, TailCurve
from sysrisk.errors import SysriskWarning
from sysrisk.estimation.allocation import Allocation
from sysrisk.model.parts.obligors import RowShares


@dataclass(frozen=True)
class Solved:
    """The three measures by bank, and those of `TailRisk`'s other fields that an engine fills."""

    var: Allocation
    es: Allocation
    tce: Allocation
    warnings: Sequence[SysriskWarning] = ()
    tail_curve: TailCurve = field(default_factory=TailCurve)
    scenarios: int = 0
    var_window: float = 0.0
    discretisation_error: float = 0.0
    var_parts: Parts | None = None
    es_parts: Parts | None = None
    asrf: Floats | None = None

    def by_row(self, rows: RowShares | None) -> "Solved":
        """Share what was found for each obligor among its rows, if there are any."""
        if rows is None:
            return self
        return replace(
            self,
            var=self.var.by_row(rows),
            es=self.es.by_row(rows),
            tce=self.tce.by_row(rows),
            var_parts=self.var_parts and self.var_parts.by_row(rows),
            es_parts=self.es_parts and self.es_parts.by_row(rows),
            asrf=None if self.asrf is None else rows.spread(self.asrf),
        )
