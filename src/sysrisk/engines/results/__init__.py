"""What the engines return."""

from sysrisk.engines.results.curve import TailCurve
from sysrisk.engines.results.expectation import BY_LOSS, TailExpectation
from sysrisk.engines.results.parts import Parts
from sysrisk.engines.results.risk import MEASURES, FromRisk, Heading, TailRisk
from sysrisk.engines.results.segmented import Groups, Segmented

__all__ = [
    "BY_LOSS",
    "MEASURES",
    "FromRisk",
    "Groups",
    "Heading",
    "Parts",
    "Segmented",
    "TailCurve",
    "TailExpectation",
    "TailRisk",
]
