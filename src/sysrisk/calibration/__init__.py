"""PDs, loadings, correlations and LGDs from the data that users have."""

from sysrisk.calibration.lgd import LGDFit, fit_lgd, lgd_by_size, lgd_sensitivity
from sysrisk.calibration.ratings import (
    RATING_PDS,
    basel_loading,
    fit_rating_pds,
    pd_from_rating,
    pd_upper_bound,
)

__all__ = [
    "RATING_PDS",
    "LGDFit",
    "basel_loading",
    "fit_lgd",
    "fit_rating_pds",
    "lgd_by_size",
    "lgd_sensitivity",
    "pd_from_rating",
    "pd_upper_bound",
]
