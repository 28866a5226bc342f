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

__all__ = [
    "Assessment",
    "CapitalCalibration",
    "FixedPoint",
    "History",
    "Intervention",
    "assess",
    "calibrate_capital",
    "capital_charge",
    "countercyclical_buffer",
    "fixed_point",
    "gsib_buckets",
    "history",
    "intervene",
    "rating_buckets",
    "stabilisation_fees",
    "time_varying_level",
]
