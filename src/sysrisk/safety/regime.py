"""The rules of resolution, and what they come to for each bank.

SRMR is Regulation (EU) 806/2014 and BRRD Directive 2014/59/EU, before the reform that applies from
2028. docs/safety-net.md says which steps are law and which are conventions.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sysrisk._kernels import waterfall as kernel
from sysrisk._notes import counted, stand_in
from sysrisk._types import ByBank, Flags, Floats
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.validation import FRACTION, Range, instance, number
from sysrisk.model.sheets import BalanceSheets
from sysrisk.network.crises.sample import AFTER, Crises

#: What the kernel returns, in its order. The five in the middle add up to the need.
KINDS = ("need", "bail_in", "resolution_fund", "public", "creditors", "deposit_insurer", "payout")
LAYERS = KINDS[1:-1]
OF_LIQUIDATION = KINDS[-3:]
FUND = Range(0, np.inf, "an amount from 0 up, or infinity")
# The Single Resolution Fund's first target of EUR 55 billion, over the assets of the 51 banks in
# the EBA's stress test of 2016.
FUND_PER_ASSETS = 0.002
ROUNDING = 1e-12  # so that a bank with exactly the 8% has it


@dataclass(frozen=True, eq=False, kw_only=True)
class Regime:
    """The rules by which failed banks are dealt with. Arrays have one entry per bank.

    Parameters
    ----------
    resolution_fund : float, optional
        Its size. By default `fund_ratio` of the covered deposits, or without those 0.2% of assets.
    recapitalisation : float
        The share of RWA to which a resolved bank's capital is restored (Basel's minimum).
    bail_inable : array_like, optional
        The debt that can be bailed in. By default, what tops capital up to `bail_in_share`.
    bail_in_share : float
        Of its assets, which a bank's capital and bail-inable debt must reach for the fund to pay
        (SRMR 27(7)(a)).
    fund_cap : float
        The most that the fund pays for a bank, as a share of its assets (SRMR 27(7)(b)).
    fund_ratio : float
        The fund's target, as a share of covered deposits (SRMR 69(1)).
    liquidated : array_like of bool, or sequence of str
        The banks that are wound up when insolvent, instead of resolved: flags, or their names.
    depositor_preference : bool
        In a liquidation, covered deposits lose last (BRRD 108). Otherwise all debts rank equally.

    Examples
    --------
    >>> Regime(resolution_fund=0, bail_in_share=0).recapitalisation
    0.08
    """

    resolution_fund: float | None = None
    recapitalisation: float = 0.08
    bail_inable: ByBank | None = None
    bail_in_share: float = 0.08
    fund_cap: float = 0.05
    fund_ratio: float = 0.01
    liquidated: ByBank = False
    depositor_preference: bool = True

    def __post_init__(self) -> None:
        for key in ("recapitalisation", "bail_in_share", "fund_cap", "fund_ratio"):
            number(key, getattr(self, key), FRACTION)
        if self.resolution_fund is not None:
            number("resolution_fund", self.resolution_fund, FUND)
        instance("depositor_preference", self.depositor_preference, bool)


@dataclass(frozen=True)
class RegimeTerms:
    """A regime for some banks, as arrays by bank that _ext/waterfall.pyx reads.

    Attributes
    ----------
    reserve : ndarray
        The capital that a bank is restored to.
    spare : ndarray
        How much of the excess loss in the crises drawn is no need under this regime.
    fund_limit : ndarray
        The most that the fund pays for it; 0 if it cannot bail in enough.
    junior, insured_share : ndarray
        In a liquidation: the debts that lose before covered deposits, and those deposits' share of
        any further loss.
    """

    fund: float
    reserve: Floats
    spare: Floats
    bail_inable: Floats
    fund_limit: Floats
    liquidated: Flags
    covered: Floats
    junior: Floats
    insured_share: Floats
    assumptions: tuple[str, ...]

    @classmethod
    def of(cls, regime: Regime, sheets: BalanceSheets, covered: Floats | None) -> "RegimeTerms":
        """Apply a regime to balance sheets, as if the crises were drawn for it alone."""
        assets, capital, notes = sheets.total_assets, sheets.capital, list[str]()
        least = regime.bail_in_share * assets
        if regime.bail_inable is None:
            bail_inable = np.maximum(least - capital, 0)
            share = f"{100 * regime.bail_in_share:g}%"
            notes.append(
                stand_in("bail-in", f"bail-inable debt tops capital up to {share} of assets")
            )
        else:
            bail_inable = sheets.part("bail_inable", regime.bail_inable)
        liquidated = _marked(regime.liquidated, sheets)
        is_short = capital + bail_inable < least * (1 - ROUNDING)
        if count := int((is_short & ~liquidated).sum()):
            notes.append(f"{counted(count)} cannot bail in enough to draw on the resolution fund")
        if liquidated.any():
            if covered is None:
                raise InputError("Liquidation needs covered_deposits, which fall to the insurer.")
            notes.append(f"{counted(int(liquidated.sum()))} would be liquidated, once insolvent")

        fund = regime.resolution_fund
        if fund is None:
            ratio, base = (
                (FUND_PER_ASSETS, assets) if covered is None else (regime.fund_ratio, covered)
            )
            fund, what = (
                ratio * float(base.sum()),
                "assets" if covered is None else "covered deposits",
            )
            notes.append(stand_in("fund", f"the resolution fund is {100 * ratio:g}% of {what}"))
        covered, debts = 0 * assets if covered is None else covered, assets - capital
        pro_rata = np.minimum(covered / np.where(debts > 0, debts, 1), 1)
        first = regime.depositor_preference
        return cls(
            fund=float(fund),
            reserve=np.where(liquidated, 0, regime.recapitalisation * sheets.rwa),
            spare=0 * assets,
            bail_inable=bail_inable,
            fund_limit=np.where(is_short, 0, regime.fund_cap * assets),
            liquidated=liquidated,
            covered=covered,
            junior=np.maximum(debts - covered, 0) * first,
            insured_share=np.ones(len(assets)) if first else pro_rata,
            assumptions=tuple(notes),
        )

    @property
    def kinds(self) -> tuple[str, ...]:
        """Those of KINDS that can be above 0."""
        return KINDS if self.liquidated.any() else KINDS[: -len(OF_LIQUIDATION)]

    def applies(self, kind: str) -> Flags:
        """Tell for which banks one of KINDS can be above 0."""
        resolved, insured = ~self.liquidated, self.liquidated & (self.covered > 0)
        return {
            "need": resolved | self.liquidated,
            "bail_in": resolved & (self.bail_inable > 0),
            "resolution_fund": resolved & (self.fund_limit > 0),
            "public": resolved,
            "creditors": self.liquidated,
            "deposit_insurer": insured,
            "payout": insured,
        }[kind]


def _marked(banks: ByBank, sheets: BalanceSheets) -> Flags:
    """Return flags, from flags or from names."""
    listed = [banks] if isinstance(banks, str) else banks
    if isinstance(listed, list | tuple | set) and all(isinstance(each, str) for each in listed):
        if unknown := sorted(map(repr, set(listed) - set(sheets.given_names))):
            raise InputError(f"liquidated has {listing(unknown)}, which the banks lack.")
        return np.isin(sheets.names, list(listed))
    return np.asarray(sheets.per_bank("liquidated", banks, FRACTION) > 0)


def kind_of(regime: int, kind: str) -> str:
    """Name a kind of loss under the regime with this number."""
    return f"{kind} {regime}"


def settle(regimes: Mapping[int, RegimeTerms], crises: Crises) -> Crises:
    """Return the crises with who pays under each regime, in place of their excess losses."""
    losses: dict[str, Floats] = {}
    for index, terms in regimes.items():
        paid = kernel.waterfall(terms, crises.defaults, crises.bank, crises.losses[AFTER])
        losses |= {
            kind_of(index, kind): amount for kind, amount in zip(terms.kinds, paid, strict=False)
        }
    return Crises(crises.defaults, crises.bank, losses)
