"""Asset correlations of the Basel accords."""

import numpy as np

from sysrisk._notes import stand_in
from sysrisk._types import Floats

FINANCIAL_MULTIPLIER = 1.25
LARGE_INSTITUTION = 100e9  # US dollars of total assets, from which the multiplier applies (CRE31.7)
_FORMULA = "loading follows the Basel III formula for financial institutions"
FOR_ALL_BANKS = stand_in(
    "loading",
    f"{_FORMULA}, for every bank, though Basel asks so only from USD 100 billion of assets",
)
FOR_LARGE_BANKS = stand_in(
    "loading", f"{_FORMULA} from USD 100 billion of assets, and that for corporates below"
)


def corporate_correlation(pd: Floats) -> Floats:
    """Return the Basel II asset correlation: 0.24 at a PD of 0, falling to 0.12."""
    weight = np.expm1(-50 * pd) / np.expm1(-50.0)
    return np.asarray(0.12 * weight + 0.24 * (1 - weight))


def financial_loading(pd: Floats, dollars: Floats | float = np.inf) -> Floats:
    """Return the Basel III loading of a financial institution with these total assets."""
    multiplier = np.where(dollars >= LARGE_INSTITUTION, FINANCIAL_MULTIPLIER, 1)
    return np.asarray(np.sqrt(multiplier * corporate_correlation(pd)))
