"""PDs, loadings, correlations and LGDs from the data that users have."""

from sysrisk.calibration.backtesting import Backtest, backtest, scale_pds
from sysrisk.calibration.correlations import FactorFit, Repair, fit_factors, nearest_correlation
from sysrisk.calibration.lgd import LGDFit, fit_lgd, lgd_by_size, lgd_sensitivity
from sysrisk.calibration.market import ImpliedPD, MertonPD, pd_from_cds, pd_from_equity
from sysrisk.calibration.ratings import (
    RATING_PDS,
    basel_loading,
    fit_rating_pds,
    pd_from_rating,
    pd_upper_bound,
)

__all__ = [
    "RATING_PDS",
    "Backtest",
    "FactorFit",
    "ImpliedPD",
    "LGDFit",
    "MertonPD",
    "Repair",
    "backtest",
    "basel_loading",
    "fit_factors",
    "fit_lgd",
    "fit_rating_pds",
    "lgd_by_size",
    "lgd_sensitivity",
    "nearest_correlation",
    "pd_from_cds",
    "pd_from_equity",
    "pd_from_rating",
    "pd_upper_bound",
    "scale_pds",
]
