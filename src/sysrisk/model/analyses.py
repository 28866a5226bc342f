"""Which analysis takes which model. Refusals and the table in docs/models.md come from here."""

from collections.abc import Mapping
from enum import StrEnum
from typing import cast

from sysrisk._notes import MODEL_HAS
from sysrisk.errors import InputError
from sysrisk.model.arguments.validation import instance
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System


class Extension(StrEnum):
    """What takes a system beyond the base model, in the words of `Portfolio.extension`."""

    MIGRATION = "rating migration"
    YEARS = "a horizon of several years"
    FAILURE = "a failure that is given"
    RANDOM_LGD = "a random LGD"
    STUDENT = "Student's t copula"
    OBLIGORS = "rows that share an obligor"


_STAIRCASES = (Extension.MIGRATION, Extension.YEARS)
_OTHER_LOSSES = (*_STAIRCASES, Extension.RANDOM_LGD)
_OTHER_MODELS = (*_OTHER_LOSSES, Extension.STUDENT, Extension.FAILURE)
_BEFORE_FAILURE = {Extension.FAILURE: "Use the system before that failure."}
_SAMPLE = dict.fromkeys(
    _OTHER_MODELS, "It is a method for fixed losses on normal factors; use method='importance'."
)
_INDEPENDENT = "A random LGD must be independent (systematic=0), or else use method='importance'."
_OWN_MODEL = (
    "It has its own model of a bank's loss, and takes only the factors; use a system with the "
    "Gauss copula and a fixed LGD."
)

#: For each analysis, the models that it refuses, each with the reason or the remedy.
ANALYSES: dict[str, Mapping[Extension, str]] = {
    "tail_risk": {},
    "The exact engine": _SAMPLE,
    "The analytic engine": _SAMPLE | {Extension.RANDOM_LGD: _INDEPENDENT},
    "economic_capital": {},
    "marginal_risk": {},
    "crisis_profile": {},
    "deposit_fund": {},
    "sensitivities": {},
    "conditional_risk": {},
    "shapley": {},
    "covar": {},
    "probability_of_failures": {},
    "price_deals": {},
    "incremental": {},
    "concentration": {},
    "stress": {},
    "explain": {},
    "robustness": {},
    "time_varying_level": {},
    "stabilisation_fees": _BEFORE_FAILURE,
    "expected_impact": _BEFORE_FAILURE,
    "An intervention": _BEFORE_FAILURE,
    "calibrate_capital": _BEFORE_FAILURE,
    "A capital rule by Shapley values": _BEFORE_FAILURE,
    "SYMBOL": dict.fromkeys(_OTHER_MODELS, _OWN_MODEL)
    | {Extension.OBLIGORS: "A balance sheet is a whole bank's; pass system.by_obligor()."},
}


def extensions_of(system: Portfolio) -> list[Extension]:
    """Return all that takes a system beyond the base model."""
    present = {
        system.extension,
        system.recovery and Extension.RANDOM_LGD,
        system.dof and Extension.STUDENT,
        system.obligors and Extension.OBLIGORS,
    }
    return [extension for extension in Extension if extension in present]


def with_model(system: Portfolio) -> tuple[str, ...]:
    """Return a result's assumptions: the system's, and the parts of its model that they omit."""
    present = extensions_of(system)
    parts = [str(x) for x in (Extension.MIGRATION, Extension.RANDOM_LGD) if x in present]
    parts += [f"{Extension.STUDENT} (dof = {system.dof:g})"] if system.dof else []
    return (*system.assumptions, MODEL_HAS + " and ".join(parts)) if parts else system.assumptions


def takes(analysis: str, system: Portfolio) -> bool:
    """Tell whether an analysis runs on a system."""
    return ANALYSES[analysis].keys().isdisjoint(extensions_of(system))


def check_model(analysis: str, system: Portfolio) -> None:
    """Refuse a system that an analysis does not take, and say what to do instead."""
    instance("system", system, Portfolio)
    for extension in extensions_of(system):
        if remedy := ANALYSES[analysis].get(extension):
            raise InputError(
                f"{analysis} cannot handle {extension}. {remedy}", code="unsupported-model"
            )


def plain_system(analysis: str, system: Portfolio) -> System:
    """Check the same, for an analysis whose row leaves no other class than `System`."""
    assert ANALYSES[analysis].keys() >= set(_STAIRCASES)
    check_model(analysis, system)
    return cast(System, system)
