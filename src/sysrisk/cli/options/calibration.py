"""The flag that names a failure model, and what commands say with one or without."""

from argparse import Namespace
from typing import TypeVar, cast

from sysrisk._notes import not_about
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import AssumptionWarning, warn
from sysrisk.io.banktable.pds.calibrating import MODEL_LGD, at_mean_lgd
from sysrisk.io.banktable.pds.derivation import SYMBOL_PD
from sysrisk.model.analyses import ANALYSES, Extension
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System

Banks = TypeVar("Banks", bound=Portfolio)
MEANING = "take PDs, loadings and LGDs from a failure model: us, or a file of `sysrisk calibrate`"
TOO_LOW = (
    "SYMBOL's PDs back-test about ten times too low on US banks, so these figures are likely far "
    "too small. --calibration us takes PDs, loadings and LGDs from a model fitted on US failures."
)


def add_flag(add: FlagGroup, meaning: str = MEANING) -> None:
    """Add --calibration."""
    add("--calibration MODEL", meaning)


def warn_of_symbol(system: Portfolio) -> None:
    """Warn if the PDs are SYMBOL's, and nothing has changed their level."""
    on_pd: set[str] = {*system.assumptions} - {*not_about(system.assumptions, "pd")}
    if SYMBOL_PD in system.assumptions and on_pd <= {SYMBOL_PD}:
        warn([AssumptionWarning(TOO_LOW)])


def suited(system: Banks, options: Namespace, *analyses: str) -> Banks:
    """Fix a failure model's LGD at its mean, if the analyses or the flags take no random one."""
    flags = vars(options)
    asked = {
        "The exact engine": flags.get("method") == "exact",
        "The analytic engine": flags.get("method") == "analytic",
        "A capital rule by Shapley values": flags.get("rule", "equal-pd") != "equal-pd",
    }
    names = [*analyses, *(name for name, is_asked in asked.items() if is_asked)]
    is_refused = any(Extension.RANDOM_LGD in ANALYSES[x] for x in names)
    is_models = MODEL_LGD in system.assumptions and not flags.get("random_lgd")
    if is_refused and is_models and isinstance(system, System) and system.recovery:
        return cast(Banks, at_mean_lgd(system))
    return system
