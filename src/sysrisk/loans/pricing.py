"""The marginal ES of many candidate deals, from one run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from sysrisk._notes import counted
from sysrisk._results import ResultTable
from sysrisk._results.quantities import Detail, Money
from sysrisk._types import ByBank, Flags, Floats, Frame, Ints
from sysrisk.engines.replay import Replay
from sysrisk.engines.run import Run, RunOptions
from sysrisk.errors import InputError
from sysrisk.estimation.allocation import Allocation
from sysrisk.loans.capital import EconomicCapital, over_horizon
from sysrisk.model.analyses import check_model
from sysrisk.model.deals import NEW_SEGMENT, Deals
from sysrisk.model.lending import resized, rows_of, with_rows
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.parts.obligors import AGREEMENT, RowShares
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System
from sysrisk.sensitivity.marginal import MarginalRisk, marginal_risk

# A deal's own size adds about its loss over twice the gap from the VaR to the ES. From this share
# of that gap, the marginal figure is a tenth too low.
LARGE_DEAL = 0.2
# The share of an obligor's loss that stands for a small deal. It moves the price by about as much,
# and leaves three digits of the kernel's single precision.
PROBE = 2.0**-12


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
    _heading = "Prices of new deals"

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
    system: Portfolio | MarginalRisk,
    deals: Deals | System | Frame | Mapping[str, ByBank],
    q: float | None = None,
    **options: Unpack[RunOptions],
) -> DealPrices:
    """Find the marginal ES, the economic capital and the return of each candidate deal.

    Parameters
    ----------
    system : System, RatedSystem, MultiYearSystem or MarginalRisk
        A system is run once. The result of `marginal_risk` prices any number of deals with no
        further simulation, but for one run that serves all deals whose losses are out of
        proportion to their obligor's: by another maturity, say, or another random LGD.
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
        raise InputError(
            "q and the options cannot apply to a run that has been made.",
            code="conflicting-options",
        )
    else:
        run = system
    book, risk, wanted = run.system, run.risk, Deals.of(deals)
    check_model("price_deals", book)
    wanted = wanted.in_unit(book.unit)
    added, obligor, _ = wanted.placed_in(book)
    sign, expected, count = np.sign(wanted.ead), added.expected_losses, len(added)
    obligors = book.by_obligor()
    moves_tail = (obligor >= 0) & (obligors.largest_loss > obligors.certain_loss)[obligor]
    is_alike = moves_tail & _in_proportion(book, added, obligor)
    es = Allocation.exact(np.zeros(count))
    if len(rows := np.flatnonzero(~moves_tail)):
        es = es.plus(run.factors.mean_losses(rows_of(added, rows))[0].placed(rows, count))
    if len(rows := np.flatnonzero(is_alike)):
        es = es.plus(_as_shares(run, rows_of(added, rows), obligor[rows]).placed(rows, count))
    if len(rows := np.flatnonzero(moves_tail & ~is_alike)):
        probed = _as_small_rows(run, rows_of(added, rows), obligor[rows], options)
        es = es.plus(probed.placed(rows, count))
    revenue, notes = wanted.revenue, list[str]()
    if revenue is not None:
        revenue, notes = over_horizon(added.with_assumptions(book.assumptions), revenue)
    return DealPrices(
        caption="Deals at the margin",
        q=risk.q,
        measure="es",
        names=added.names,
        given=added.inputs(),
        ead=wanted.ead,
        expected_loss=sign * expected,
        capital_allocation=es.shifted(-expected).scaled(sign),
        revenue=revenue,
        is_large=_at_stake(added) > LARGE_DEAL * (risk.es - risk.var),
        assumptions=(*risk.assumptions, *added.assumptions, *notes),
        warnings=risk.warnings,
    )


def _at_stake(system: Portfolio) -> Floats:
    """Return the height of each row's staircase."""
    return np.asarray(system.staircase()[0].sum(axis=1))


def _in_proportion(book: Portfolio, added: Portfolio, obligor: Ints) -> Flags:
    """Tell which deals lose a fixed multiple of what their obligor loses, in every outcome."""
    obligors = book.by_obligor()
    held, lent = obligors.staircase()[0][obligor], added.staircase()[0]
    crossed = held * lent.sum(axis=1, keepdims=True), lent * held.sum(axis=1, keepdims=True)
    is_alike = np.isclose(*crossed, AGREEMENT, 0).all(axis=1)
    if book.recovery and added.recovery:  # it must have the law of each of the obligor's rows
        laws = [
            x.inputs()["lgd"] + 1j * y.sensitivity
            for x, y in ((book, book.recovery), (added, added.recovery))
        ]
        owner, law = _owners(book), np.zeros(len(obligors), complex)
        law[owner] = laws[0]
        is_mixed = np.bincount(owner, ~np.isclose(laws[0], law[owner], AGREEMENT, 0)) > 0
        is_alike &= ~is_mixed[obligor] & np.isclose(laws[1], law[obligor], AGREEMENT, 0)
    return np.asarray(is_alike)


def _owners(book: Portfolio) -> Ints:
    return np.arange(len(book)) if book.obligors is None else book.obligors.index


def _as_shares(run: MarginalRisk, added: Portfolio, obligor: Ints) -> Allocation:
    """Price deals by their obligors' contributions."""
    obligors = run.system.by_obligor()
    held = run.risk.es_allocation.grouped(_owners(run.system)).shifted(-obligors.certain_loss)
    multiple = _at_stake(added) / _at_stake(obligors)[obligor]
    return held.by_row(RowShares(obligor, multiple[:, None])).shifted(added.certain_loss)


def _as_small_rows(
    run: MarginalRisk, added: Portfolio, obligor: Ints, options: RunOptions
) -> Allocation:
    """Price deals by their contributions, as rows too small to move their obligors' losses."""
    book, risk, obligors = run.system, run.risk, run.system.by_obligor()
    asked = np.bincount(obligor, _at_stake(added))[obligor]
    scale = PROBE * _at_stake(obligors)[obligor] / np.where(asked > 0, asked, 1)
    everyone = Grouping(obligors.names, np.append(_owners(book), obligor))
    both = with_rows(book, resized(added, added.ead * scale), everyone, NEW_SEGMENT)
    options = options or {"scenarios": risk.scenarios, "seed": risk.seed}
    es = Replay.of(both, risk.q, Run.checked(**options), "price_deals").risk.es_allocation
    return es.by_row(RowShares(len(book) + np.arange(len(added)), 1 / scale[:, None]))
