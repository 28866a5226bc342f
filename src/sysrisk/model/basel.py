"""Asset correlations of the Basel accords."""

import numpy as np

from sysrisk._types import Floats

FINANCIAL_MULTIPLIER = 1.25


def corporate_correlation(pd: Floats) -> Floats:
    """Return the Basel II asset correlation: 0.24 at a PD of 0, falling to 0.12."""
    weight = np.expm1(-50 * pd) / np.expm1(-50.0)
    return np.asarray(0.12 * weight + 0.24 * (1 - weight))


def financial_loading(pd: Floats) -> Floats:
    """Return the Basel III loading of a financial institution."""
    return np.sqrt(FINANCIAL_MULTIPLIER * corporate_correlation(pd))
