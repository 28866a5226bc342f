"""What supervisors compute the contributions for: charges, buffers, buckets, fees and capital."""

from sysrisk.policy.buckets import gsib_buckets, rating_buckets
from sysrisk.policy.calibrate import CapitalCalibration, calibrate_capital
from sysrisk.policy.charges import (
    Assessment,
    assess,
    capital_charge,
    countercyclical_buffer,
    stabilisation_fees,
    time_varying_level,
)
from sysrisk.policy.history import History, history
from sysrisk.policy.intervention import FixedPoint, Intervention, fixed_point, intervene
from sysrisk.policy.slope import impact_slope
from sysrisk.policy.surcharges import ExpectedImpact, expected_impact

__all__ = [
    "Assessment",
    "CapitalCalibration",
    "ExpectedImpact",
    "FixedPoint",
    "History",
    "Intervention",
    "assess",
    "calibrate_capital",
    "capital_charge",
    "countercyclical_buffer",
    "expected_impact",
    "fixed_point",
    "gsib_buckets",
    "history",
    "impact_slope",
    "intervene",
    "rating_buckets",
    "stabilisation_fees",
    "time_varying_level",
]
