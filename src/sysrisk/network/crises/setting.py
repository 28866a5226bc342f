"""From balance sheets and options to what draws SYMBOL's crises."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sysrisk._notes import not_about
from sysrisk._results import Column
from sysrisk._types import Floats, Ints
from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import Execution
from sysrisk.errors import InputError
from sysrisk.model.analyses import check_model
from sysrisk.model.arguments.labelled import Axis
from sysrisk.model.arguments.validation import (
    FRACTION,
    choice,
    instance,
    integer,
    is_numbered,
    number,
)
from sysrisk.model.parts.symbol import NO_PD, Symbol
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.sheets import AMOUNTS, OUT_OF_RANGE, BalanceSheets, OutOfRange
from sysrisk.model.system import System
from sysrisk.network.crises.sample import CrisisModel
from sysrisk.network.crises.shocks import Shocks
from sysrisk.network.links import matrices
from sysrisk.network.links.exposures import Fitted, among
from sysrisk.network.links.matrices import LoansOrMethod
from sysrisk.network.links.rules import Loans, Network, Rule

FEWEST_CRISES, MOST_CRISES = 64, 2 * 10**7  # two for each batch; a bound on memory


def checked_crises(crises: object) -> int:
    """Return a valid number of crises."""
    return integer("crises", crises, FEWEST_CRISES, MOST_CRISES)


class CrisisDraws(Execution, total=False):
    """The keyword arguments on how crises are drawn; `contagion` describes each entry."""

    loss_rate: float
    rescale: bool
    correlation: float | System
    symbol: Symbol | None
    out_of_range: OutOfRange
    q: float


@dataclass(frozen=True)
class Setting:
    """The banks of the `given` sheets that stay, with what the model needs of each.

    `places` are theirs among the given ones. `directions` is sectors × independent factors.
    """

    given: BalanceSheets
    sheets: BalanceSheets
    places: Ints
    symbol: Symbol
    obligor_pd: Floats
    loading: Floats
    sector: Ints
    directions: Floats
    factor: tuple[str, ...]
    loans: Loans
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        given: BalanceSheets,
        symbol: Symbol | None,
        out_of_range: OutOfRange,
        correlation: float | System,
    ) -> "Setting":
        """Check the arguments, which `contagion` describes. The banks have no loans yet."""
        instance("sheets", given, BalanceSheets)
        symbol = Symbol() if symbol is None else symbol
        instance("symbol", symbol, Symbol)
        sheets, obligor_pd = implied_pds(given, symbol, out_of_range)
        places, count = np.flatnonzero(np.isin(given.kept, sheets.kept)), len(sheets)
        if isinstance(correlation, Portfolio):
            check_model("SYMBOL", correlation)
            labels = None if is_numbered(correlation.names) else Axis(correlation.names)
            rows = given.rows_in("correlation", len(correlation), labels)[places]
            factors = correlation.factors
            model = correlation.loading[rows], factors.sector[rows], factors.directions
            factor = tuple(factors.main_factor[row] for row in rows.tolist())
        else:
            loading = np.full(count, np.sqrt(number("correlation", correlation, FRACTION)))
            model, factor = (loading, np.zeros(count, np.intp), np.ones((1, 1))), ("0",) * count
        no_loans = np.zeros(count), np.zeros(count)
        notes = not_about(sheets.assumptions, "interbank")
        return cls(given, sheets, places, symbol, obligor_pd, *model, factor, no_loans, notes)

    def with_loans(self, exposures: LoansOrMethod, rescale: bool, seed: int) -> "Setting":
        """Return the setting with the network that a method builds, or that is given."""
        if isinstance(exposures, Fitted):
            return replace(self, loans=sparse.csc_array(exposures))
        if not isinstance(exposures, str):
            given, notes = among(exposures, self.given, bool(rescale))
            staying = given[self.places][:, self.places].tocsc()
            return replace(self, loans=staying, assumptions=(*self.assumptions, *notes))
        method = choice("exposures", exposures, matrices.METHODS)
        loans, notes = matrices.build(self.sheets, method, bool(rescale), seed)
        is_as_given = method == "proportional" and not rescale
        warnings = matrices.warn_of_totals(self.sheets) if is_as_given else []
        assumed = (*self.sheets.assumptions, *notes)
        return replace(self, loans=loans, assumptions=assumed, warnings=tuple(warnings))

    @property
    def liabilities(self) -> Floats:
        return self.sheets.total_assets - self.sheets.capital

    def source(self, rule: Rule, reserve: Floats) -> CrisisModel:
        """Return what draws crises, where a bank fails once its capital is below its `reserve`."""
        assets, capital = self.sheets.total_assets, self.sheets.capital
        factors = self.loading, self.sector, self.directions
        shocks = Shocks.of(self.symbol, self.obligor_pd, assets, capital - reserve, factors)
        if shocks.ceiling < 1e-30:
            raise InputError(
                "No bank can lose its capital, so there are no crises to draw.", code="no-solution"
            )
        return CrisisModel(shocks, Network.of_sheets(self.sheets, self.loans, rule, reserve))

    def template(self, q: float, crises: int, seed: int) -> TailRisk:
        """Return a tail risk of these banks that has no losses yet."""
        country = self.sheets.country
        return TailRisk.without_loss(
            self.sheets.names,
            self.liabilities,
            q=q,
            method="symbol",
            factor=self.factor,
            segments={"country": country} if country else {},
            scenarios=crises,
            seed=seed,
        )

    def inputs(self) -> dict[str, Column]:
        """Return what describes each bank, for the exports."""
        amounts: dict[str, Column] = {key: getattr(self.sheets, key) for key in AMOUNTS}
        return amounts | {"loading": self.loading, "factor": self.factor}


def implied_pds(
    sheets: BalanceSheets, symbol: Symbol, out_of_range: OutOfRange
) -> tuple[BalanceSheets, Floats]:
    """Return the banks that stay, and their obligor PDs."""
    outside = symbol.has_no_pd(sheets.rwa / sheets.total_assets)
    if choice("out_of_range", out_of_range, OUT_OF_RANGE) == "drop":
        sheets = sheets.without(outside, NO_PD)
    weight = sheets.rwa / sheets.total_assets
    if out_of_range == "clip" and outside.any():
        weight = np.clip(weight, *symbol.risk_weight_range)
        sheets = sheets.assuming(sheets.note("clipped", f"clipped, since {NO_PD}", outside))
    return sheets, symbol.obligor_pd(weight, sheets.names)
