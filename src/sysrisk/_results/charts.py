"""How a result names its charts. The drawing is in `report/plots/`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

NOISE = "Whiskers are 95% intervals of the simulation's noise."


@dataclass(frozen=True, eq=False, repr=False)
class Chart:
    """A function of `sysrisk.plots` by name, its arguments, and a caption on how to read it.

    The plot "bars" is for any result: see `Tabular._bars`.
    """

    caption: str
    plot: str
    subject: Any
    options: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Chart {self.plot!r}: {self.caption}>"
