"""The marginal ES of many candidate deals, from one run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from sysrisk._notes import counted
from sysrisk._results import ResultTable
from sysrisk._results.quantities import Detail, Money
from sysrisk._types import ByBank, Flags, Floats, Frame
from sysrisk.engines.run import RunOptions
from sysrisk.errors import InputError
from sysrisk.estimation.allocation import Allocation
from sysrisk.loans.capital import EconomicCapital
from sysrisk.model.analyses import plain_system
from sysrisk.model.deals import Deals
from sysrisk.model.parts.obligors import RowShares
from sysrisk.model.system import System
from sysrisk.sensitivity.marginal import MarginalRisk, marginal_risk, tail_pds

# A deal's own size adds about its loss over twice the gap from the VaR to the ES. From this share
# of that gap, the marginal figure is a tenth too low.
LARGE_DEAL = 0.2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DealPrices(EconomicCapital):
    """`EconomicCapital` for candidate deals, each taken alone.

    Attributes
    ----------
    marginal_es, marginal_es_se : ndarray
        What each deal adds to the ES, to first order in its size.
    is_large : ndarray of bool
        The deal is too large for that; `incremental` gives its full effect.
    caption, q, measure
        What was computed.
    ead, expected_loss, revenue : ndarray
        Of each deal.

    Examples
    --------
    >>> book = System([1] * 100, 0.01, loading=0.4)
    >>> prices = price_deals(book, Deals([1, 1], pd=[0.001, 0.02], loading=0.4))
    >>> int(prices.marginal_es.argmax())
    1
    """

    is_large: Flags

    @property
    def marginal_es(self) -> Floats:
        return self.capital + self.expected_loss

    @property
    def marginal_es_se(self) -> Floats:
        return self.capital_se

    def remarks(self) -> list[str]:
        large = counted(int(self.is_large.sum()), "deal")
        text = f"The marginal ES leaves out a deal's own size, which matters for {large} here."
        return [f"{text} The incremental ES counts it."] if self.is_large.any() else []

    def table(self) -> ResultTable:
        is_grouped = self.grouped_by or len(self.names) < len(self.is_large)
        is_large = Detail("is_large", "", None if is_grouped else self.is_large)
        columns = *super().table().columns, *Money.of(self, "marginal_es"), is_large
        return ResultTable(*columns, ranked_by=self.capital)


def price_deals(
    system: System | MarginalRisk,
    deals: Deals | System | Frame | Mapping[str, ByBank],
    q: float | None = None,
    **options: Unpack[RunOptions],
) -> DealPrices:
    """Find the marginal ES, the economic capital and the return of each candidate deal.

    Parameters
    ----------
    system : System or MarginalRisk
        A system is run once. The result of `marginal_risk` prices any number of deals with no
        further simulation.
    deals : Deals, System, or a dict or data frame of their columns
        The candidates.
    q : float, optional
        The confidence level of that run (0.999).
    **options
        As for `tail_risk`, for that run.

    Returns
    -------
    DealPrices

    Examples
    --------
    >>> run = marginal_risk(System([100, 10], 0.0002, loading=0, names=["A", "B"]))
    >>> deals = Deals([5, 5], pd=[None, 0.0002], loading=0, obligor=["A", "New"])
    >>> price_deals(run, deals).marginal_es.round(3).tolist()
    [1.0, 0.001]
    """
    if not isinstance(system, MarginalRisk):
        run = marginal_risk(system, 0.999 if q is None else q, **options)
    elif options or q is not None:
        raise InputError("q and the options cannot apply to a run that has been made.")
    else:
        run = system
    book, risk, wanted = plain_system("price_deals", run.system), run.risk, Deals.of(deals)
    wanted = wanted.in_unit(book.unit)
    added, obligor, _ = wanted.placed_in(book)
    sign, expected = np.sign(wanted.ead), added.expected_losses
    es = Allocation.exact(np.zeros(len(added)))
    if len(new := np.flatnonzero(obligor < 0)):
        es = run.factors.mean_losses(added.select(new))[0].placed(new, len(added))
    if len(known := np.flatnonzero(obligor >= 0)):
        rows = RowShares(obligor[known], added.default_loss[known, None])
        es = es.plus(
            tail_pds(book, risk, lambda: run.factors).by_row(rows).placed(known, len(added))
        )
    return DealPrices(
        caption="Deals at the margin",
        q=risk.q,
        measure="es",
        names=added.names,
        given=added.inputs(),
        ead=wanted.ead,
        expected_loss=sign * expected,
        capital_allocation=es.shifted(-expected).scaled(sign),
        revenue=wanted.revenue,
        is_large=added.default_loss > LARGE_DEAL * (risk.es - risk.var),
        assumptions=risk.assumptions + added.assumptions,
        warnings=risk.warnings,
    )
