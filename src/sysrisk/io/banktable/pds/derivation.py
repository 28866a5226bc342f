"""What a file does not give as it is: PDs from spreads, balance sheets or equity, and loadings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

import sysrisk.calibration
from sysrisk._notes import Note, facts_of, stand_in
from sysrisk._types import FilePath, Floats, Source
from sysrisk.errors import InputError
from sysrisk.io.banktable.pds.calibrating import Calibration
from sysrisk.io.banktable.pds.defaulted import InDefault
from sysrisk.io.banktable.pds.grading import PdScale
from sysrisk.model.arguments.validation import POSITIVE, choice, integer, number
from sysrisk.model.parts.basel import FOR_LARGE_BANKS, financial_loading
from sysrisk.model.parts.recovery import RandomLGD
from sysrisk.model.parts.symbol import Symbol

if TYPE_CHECKING:
    from sysrisk.calibration.failures.model import FailureModel

PdSource = Literal["pd", "spread", "balance-sheet", "rating", "equity"]
#: What a PD can come from, in order of preference, and the fields that each takes. The last of
#: them shows that a file offers it.
PD_SOURCES: dict[PdSource, tuple[str, ...]] = {
    "pd": ("pd",),
    "spread": ("spread",),
    "balance-sheet": ("total_assets", "capital", "rwa"),
    "rating": ("rating",),
    "equity": ("market_value",),
}
RECOVERY = 0.4  # the convention in quoting senior CDS
# The euro has stayed within a fifth of this since 2015, and few banks are that near the threshold.
DOLLARS_PER = {"USD": 1.0, "EUR": 1.1}
FEWEST_RETURNS = 24  # two years of monthly ones
SYMBOL_PD = stand_in("pd", "pd is SYMBOL's probability that credit losses exceed capital")
LIABILITIES = Note("ead is total assets less capital", subject="ead")


@dataclass(frozen=True, kw_only=True)
class Derivation:
    """The options on what is derived; `read_system` describes them."""

    lgd: float | RandomLGD | None = None
    loading: float | None = None
    symbol: Symbol | None = None
    pd_from: PdSource | None = None
    recovery: float = RECOVERY
    prices: Source | None = None
    window: int | None = None
    rename: Mapping[str, str] | None = None
    usd_rate: float | None = None
    calibration: "FilePath | FailureModel | None" = None
    asset_class: str | None = None
    pd_scale: Source | Mapping[Any, float] | None = None
    in_default: InDefault = "keep"
    curve_scale: PdScale | None = None  # the first year of PD curves, for grades without a scale

    def __post_init__(self) -> None:
        keys = ("pd_from", "pd_scale", "symbol", "usd_rate")
        idle = [key for key in keys if getattr(self, key) is not None]
        if self.calibrated and idle:
            raise InputError(
                f"{idle[0]} cannot apply with calibration (--calibration), which gives the PDs and "
                "the loadings; leave one of them out.",
                code="conflicting-options",
            )
        if self.pd_scale is not None:
            if self.pd_from not in (None, "rating"):
                raise InputError(
                    f"pd_scale (--pd-scale) cannot apply with pd_from={self.pd_from!r}; leave one "
                    "of them out.",
                    code="conflicting-options",
                )
            object.__setattr__(self, "pd_from", "rating")
        if self.pd_from is not None:
            choice("pd_from", self.pd_from, PD_SOURCES)
        if self.usd_rate is not None:
            number("usd_rate", self.usd_rate, POSITIVE)
        if self.window is not None:
            object.__setattr__(
                self, "window", integer("window", self.window, FEWEST_RETURNS, 10**6)
            )
            if self.prices is None:
                raise InputError(
                    "window (--window) cannot apply without prices.", code="conflicting-options"
                )

    @cached_property
    def calibrated(self) -> Calibration | None:
        """The failure model that `calibration` names."""
        if self.calibration is None:
            return None
        return Calibration(sysrisk.calibration.load_failure_model(self.calibration))

    @property
    def from_file(self) -> list[str]:
        """Those of the LGD and the loading that neither an option nor a failure model sets."""
        modelled = self.calibrated.sets if self.calibrated else ()
        return [x for x in ("lgd", "loading") if getattr(self, x) is None and x not in modelled]

    def check(self, origin: str, correlation: object) -> None:
        """Refuse the options that cannot apply, now that the PDs' origin is known."""
        if self.recovery != RECOVERY and origin != "spread":
            raise InputError(
                "recovery (--recovery) cannot apply: the PDs come from no spreads.",
                code="conflicting-options",
            )
        if self.prices is not None and (self.loading is not None or correlation is not None):
            raise InputError("prices give the loadings and correlations; leave those out.")

    def check_classes(self) -> None:
        """Refuse the option that cannot apply to rows with asset classes."""
        if self.usd_rate is not None:
            raise InputError(
                "usd_rate (--usd-rate) cannot apply with asset classes; leave it out.",
                code="conflicting-options",
            )

    def from_spreads(self, spreads: Floats) -> tuple[Floats, str]:
        """Return the PDs of checked spreads, and the assumption that says what they are."""
        quoted = np.where(spreads == 0, np.nan, spreads)  # the readers have warned of zeros
        implied = sysrisk.calibration.pd_from_cds(quoted, unit="fraction", recovery=self.recovery)
        return np.where(spreads == 0, 0, implied.pd), implied.assumption

    def from_sheets(
        self, assets: Floats, capital: Floats, rwa: Floats, names: Sequence[str], *, clip: bool
    ) -> tuple[Floats, str]:
        """Return SYMBOL's PDs, and their assumption."""
        symbol = self.symbol or Symbol()
        weight = np.clip(rwa / assets, *symbol.risk_weight_range) if clip else rwa / assets
        return symbol.bank_pd(weight, capital / assets, names), SYMBOL_PD

    def from_equity(self, equity: Floats, volatility: Floats, debt: Floats) -> tuple[Floats, str]:
        """Return Merton's PDs, and their assumption."""
        implied = sysrisk.calibration.pd_from_equity(
            equity, volatility, np.maximum(debt, POSITIVE.low)
        )
        text = f"{implied.assumption}, with the ead as debt and no interest"
        return implied.pd, stand_in("pd", text)

    def basel_loading(
        self, pd: Floats, assets: Floats, notes: Sequence[str], *, is_published: bool
    ) -> tuple[Floats | None, list[str]]:
        """Return Basel's loading by size and its assumptions, if the unit's dollars are known."""
        unit = facts_of(notes).get("unit")
        if self.usd_rate is not None and (unit is None or unit.exponent is None or unit.is_rate):
            raise InputError(
                "usd_rate cannot apply: the scale of the amounts is not stated.",
                code="conflicting-options",
            )
        rate = self.usd_rate or (DOLLARS_PER.get(unit.currency) if unit and is_published else None)
        if rate is None or unit is None:
            return None, []
        text = f"loading takes one {unit.currency or 'unit'} for {rate:g} US dollars"
        said = [] if rate == 1 else [Note(text, subject="loading")]
        return financial_loading(pd, assets * rate * 10.0**unit.exponent), [FOR_LARGE_BANKS, *said]
