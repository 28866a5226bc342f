"""Tail risk of a banking system, and each bank's share of it."""

import os
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sysrisk import calibration, policy
    from sysrisk._kernels import SIMD
    from sysrisk._version import __version__
    from sysrisk.attribution.conditional import CoVaR, Estimate, covar, probability_of_failures
    from sysrisk.attribution.custom import mix_shapley, shapley_of
    from sysrisk.attribution.results import Procedures, ShapleyValues
    from sysrisk.attribution.shapley import compare_procedures, shapley
    from sysrisk.engines.options import Analytic, Exact, Importance, MonteCarlo
    from sysrisk.engines.results import Parts, TailCurve, TailExpectation, TailRisk
    from sysrisk.engines.tail import granular_risk, tail_risk
    from sysrisk.engines.threshold import loss_level, tail_expectation
    from sysrisk.errors import (
        ApproximationWarning,
        AssumptionWarning,
        ConvergenceWarning,
        DataWarning,
        InputError,
        SamplingWarning,
        SysriskWarning,
    )
    from sysrisk.io.banks import read_system
    from sysrisk.io.check import Check, check
    from sysrisk.io.deals import read_deals
    from sysrisk.io.exposures import read_exposures
    from sysrisk.io.failures import read_failures
    from sysrisk.io.panels import read_panel
    from sysrisk.io.ratings import read_rated_system, read_transitions
    from sysrisk.io.saved import load_system, save_system
    from sysrisk.io.sheets import read_balance_sheets
    from sysrisk.io.tables.matrices import read_correlation
    from sysrisk.io.tables.table import FileOptions
    from sysrisk.loans.capital import EconomicCapital, economic_capital
    from sysrisk.loans.concentration import Concentration, concentration
    from sysrisk.loans.incremental import Increment, incremental
    from sysrisk.loans.pricing import DealPrices, price_deals
    from sysrisk.loans.scenarios import scenarios
    from sysrisk.model.deals import Deals
    from sysrisk.model.horizon import MultiYearSystem
    from sysrisk.model.panel import Panel
    from sysrisk.model.parts.copula import bivariate_normal_cdf, gauss_copula
    from sysrisk.model.parts.recovery import RandomLGD
    from sysrisk.model.parts.symbol import Symbol
    from sysrisk.model.rated import RatedSystem, rating_values
    from sysrisk.model.sheets import BalanceSheets
    from sysrisk.model.system import System
    from sysrisk.network.cascade import Cascade, cascade
    from sysrisk.network.contagion import contagion
    from sysrisk.network.impact import Impacts, impacts
    from sysrisk.network.links.matrices import interbank_matrix
    from sysrisk.network.links.unknown import sample_networks
    from sysrisk.network.results import Contagion
    from sysrisk.network.uncertainty import NetworkBands, contagion_bands
    from sysrisk.report import plots
    from sysrisk.report.parquet import save_scenarios
    from sysrisk.report.save import save_results
    from sysrisk.report.stored import StoredResult, load_results
    from sysrisk.safety.fund import DepositFund, deposit_fund
    from sysrisk.safety.national import NationalFunds
    from sysrisk.safety.net import compare_regimes, safety_net
    from sysrisk.safety.paths import FundPaths
    from sysrisk.safety.regime import Regime
    from sysrisk.safety.results import Regimes, SafetyNet
    from sysrisk.sensitivity.comparison import Comparison, compare_models
    from sysrisk.sensitivity.derivatives import Sensitivities, sensitivities
    from sysrisk.sensitivity.given import conditional_risk
    from sysrisk.sensitivity.levels import Levels, across_levels
    from sysrisk.sensitivity.marginal import MarginalRisk, marginal_risk
    from sysrisk.sensitivity.profile import CrisisProfile, crisis_profile
    from sysrisk.sensitivity.robustness import Robustness, robustness
    from sysrisk.sensitivity.stress import Stress, stress

else:
    _public = import_module("sysrisk._public")
    if "SYSRISK_SIMD" in os.environ:  # a wrong one is refused at once
        import_module("sysrisk._kernels")

    def __getattr__(name: str) -> object:
        """Import on use, since importing everything takes longer than most jobs."""
        if name in _public.HOMES:
            globals()[name] = getattr(import_module(f"sysrisk.{_public.HOMES[name]}"), name)
        elif name in _public.MODULES:
            globals()[name] = import_module(f"sysrisk.{_public.MODULES[name]}")
        elif not name.startswith("__"):  # a part such as sysrisk.model.system, if it exists
            for home in (*_public.HOMES.values(), *_public.MODULES.values()):
                import_module(f"sysrisk.{home}")
        if name not in globals():
            raise AttributeError(f"module 'sysrisk' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "SIMD",
    "Analytic",
    "ApproximationWarning",
    "AssumptionWarning",
    "BalanceSheets",
    "Cascade",
    "Check",
    "CoVaR",
    "Comparison",
    "Concentration",
    "Contagion",
    "ConvergenceWarning",
    "CrisisProfile",
    "DataWarning",
    "DealPrices",
    "Deals",
    "DepositFund",
    "EconomicCapital",
    "Estimate",
    "Exact",
    "FileOptions",
    "FundPaths",
    "Impacts",
    "Importance",
    "Increment",
    "InputError",
    "Levels",
    "MarginalRisk",
    "MonteCarlo",
    "MultiYearSystem",
    "NationalFunds",
    "NetworkBands",
    "Panel",
    "Parts",
    "Procedures",
    "RandomLGD",
    "RatedSystem",
    "Regime",
    "Regimes",
    "Robustness",
    "SafetyNet",
    "SamplingWarning",
    "Sensitivities",
    "ShapleyValues",
    "StoredResult",
    "Stress",
    "Symbol",
    "SysriskWarning",
    "System",
    "TailCurve",
    "TailExpectation",
    "TailRisk",
    "__version__",
    "across_levels",
    "bivariate_normal_cdf",
    "calibration",
    "cascade",
    "check",
    "compare_models",
    "compare_procedures",
    "compare_regimes",
    "concentration",
    "conditional_risk",
    "contagion",
    "contagion_bands",
    "covar",
    "crisis_profile",
    "deposit_fund",
    "economic_capital",
    "gauss_copula",
    "granular_risk",
    "impacts",
    "incremental",
    "interbank_matrix",
    "load_results",
    "load_system",
    "loss_level",
    "marginal_risk",
    "mix_shapley",
    "plots",
    "policy",
    "price_deals",
    "probability_of_failures",
    "rating_values",
    "read_balance_sheets",
    "read_correlation",
    "read_deals",
    "read_exposures",
    "read_failures",
    "read_panel",
    "read_rated_system",
    "read_system",
    "read_transitions",
    "robustness",
    "safety_net",
    "sample_networks",
    "save_results",
    "save_scenarios",
    "save_system",
    "scenarios",
    "sensitivities",
    "shapley",
    "shapley_of",
    "stress",
    "tail_expectation",
    "tail_risk",
]
