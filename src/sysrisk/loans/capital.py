"""Economic capital: the risk beyond the expected loss, and the return on it."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from sysrisk._results import NOISE, Chart, ResultTable, shares
from sysrisk._results.phrases import leaders, of_exposure, percent
from sysrisk._results.quantities import Detail, Money, Quantity, Share, Text
from sysrisk._types import ByBank, Floats
from sysrisk.engines.results import Segmented, TailRisk
from sysrisk.errors import InputError
from sysrisk.estimation.allocation import Allocation, views
from sysrisk.model.arguments.validation import SIGNED_AMOUNT, choice, instance, per_bank
from sysrisk.model.horizon import MultiYearSystem
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.timing import horizon_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EconomicCapital(Segmented):
    """The capital that each exposure ties up, and what it earns on that.

    Attributes
    ----------
    total, capital
        The measure less the expected loss, for the system and by row. Each has a twin that ends
        in ``_se``.
    expected_loss, revenue : ndarray
        `revenue` is None if it was not given.
    raroc, raroc_se : ndarray or None
        Revenue less expected loss, over capital; NaN where the capital is not above 0.
    total_raroc : float or None
    caption, q, measure
        What was computed.
    ead : ndarray
        Each row's exposure.

    Examples
    --------
    >>> round(economic_capital(tail_risk(System([60, 40], 0.0002, loading=0))).total, 2)
    19.98
    """

    caption: str
    q: float
    measure: str
    ead: Floats
    expected_loss: Floats
    capital_allocation: Allocation
    revenue: Floats | None = None
    _additive = ("ead", "expected_loss", "capital_allocation", "revenue")

    total, total_se, capital, capital_se = views("capital")
    _heading = "Capital of the {}"
    _ties: ClassVar = {"Concentration.": "As in Basel, these go by the value at risk (VaR)."}

    @property
    def _positive(self) -> Floats:
        return np.where(self.capital > 0, self.capital, np.nan)

    @property
    def raroc(self) -> Floats | None:
        return (
            None if self.revenue is None else (self.revenue - self.expected_loss) / self._positive
        )

    @property
    def raroc_se(self) -> Floats | None:
        raroc = self.raroc
        return None if raroc is None else np.abs(raroc) * self.capital_se / self._positive

    @property
    def total_raroc(self) -> float | None:
        if self.revenue is None:
            return None
        net_revenue = float((self.revenue - self.expected_loss).sum())
        return net_revenue / self.total if self.total > 0 else np.nan

    def title(self) -> str:
        grouped = f" by {' and '.join(self.grouped_by)}" if self.grouped_by else ""
        return f"{self.caption}{grouped}, from the {MEASURES[self.measure]} at q = {self.q:.12g}"

    def key_figures(self) -> list[Quantity]:
        return [
            *Detail.of(self, "q measure"),
            Money("", "Exposure", self.ead.sum()),
            Money("", "Expected loss", self.expected_loss.sum()),
            Money("total", "Economic capital", self.total, self.total_se),
            Money("", "Revenue", None if self.revenue is None else self.revenue.sum()),
            Share("total_raroc", "Return on capital", self.total_raroc),
            *self._labels(),
        ]

    def table(self) -> ResultTable:
        return ResultTable(
            Text("name", "Name", self.names),
            Money("ead", "EAD", self.ead),
            Money("expected_loss", "Expected loss", self.expected_loss, like=self.capital),
            Money("capital", "Capital", self.capital, self.capital_se, show_se=True),
            Share("", "Share", shares(self.capital)),
            Share("", "Of EAD", self.capital / np.where(self.ead, self.ead, np.nan)),
            Money("revenue", "", self.revenue),
            Share("raroc", "Return", self.raroc, self.raroc_se),
            ranked_by=self.capital,
        )

    def findings(self) -> list[str]:
        sentences = [f"The {self.words.whole} needs {of_exposure(self.total, self, self.ead)}."]
        if self.total_raroc is not None and np.isfinite(self.total_raroc):
            sentences.append(f"It earns {percent(self.total_raroc)} after expected losses.")
        return sentences + leaders(self.names, self.capital, "the capital")

    def charts(self) -> list[Chart]:
        caption = (
            "Capital covers the loss in a crisis beyond the expected loss, which prices cover. "
        )
        series = {"Economic capital": "capital", "Expected loss": "expected_loss"}
        return [self._bars(caption + NOISE, self.caption, series, "Capital and loss")]


MEASURES = {"es": "ES", "var": "VaR"}


def economic_capital(
    risk: TailRisk, revenue: ByBank | None = None, *, measure: Literal["es", "var"] = "es"
) -> EconomicCapital:
    """Take the expected loss off each contribution; given revenues, find the return on the rest.

    Parameters
    ----------
    risk : TailRisk
        Of the book.
    revenue : array_like, optional
        What each row earns over the horizon, net of funding and costs but before losses.
    measure : {"es", "var"}
        The one whose contributions count.

    Returns
    -------
    EconomicCapital

    Examples
    --------
    >>> result = economic_capital(tail_risk(System([100, 10], 0.0002)), revenue=[2.018, 0.1])
    >>> result.capital.round(3).tolist(), result.raroc.round(3).tolist()
    ([19.98, 1.998], [0.1, 0.049])
    """
    instance("risk", risk, TailRisk)
    whole: Allocation = getattr(risk, f"{choice('measure', measure, MEASURES)}_allocation")
    years, notes = horizon_of(risk.assumptions) or 1, []
    if revenue is not None and years > 1:
        notes.append(
            f"revenue, loss and the return on capital are for all {years} years, not for one"
        )
    return EconomicCapital(
        caption="Economic capital",
        q=risk.q,
        measure=measure,
        names=risk.names,
        given=risk.given,
        segments=risk.segments,
        grouped_by=risk.grouped_by,
        ead=risk.ead,
        expected_loss=risk.expected_loss_contributions,
        capital_allocation=whole.shifted(-risk.expected_loss_contributions),
        revenue=None
        if revenue is None
        else per_bank("revenue", revenue, risk.names, SIGNED_AMOUNT),
        assumptions=(*risk.assumptions, *notes),
        warnings=risk.warnings,
    )


def over_horizon(system: Portfolio, yearly: Floats) -> tuple[Floats, list[str]]:
    """Return what a year's revenues are expected to come to over a system's horizon, and notes.

    A row earns in each period that it begins alive, on the exposure that is left. That is
    discounted as its losses are.
    """
    if not isinstance(system, MultiYearSystem):
        return yearly, []
    years = horizon_of(system.assumptions)
    if years is None:
        raise InputError(
            "This system's periods have no known length, so revenue cannot apply.",
            code="conflicting-options",
        )
    today = (system.ead * system.lgd)[:, None]
    left = np.divide(system.losses, today, out=np.ones_like(system.losses), where=today > 0)
    alive = np.column_stack([np.ones(len(system)), 1 - system.cumulative_pd[:, :-1]])
    note = "a year's revenue is earned in each year, on what has neither run off nor defaulted"
    return yearly * years * (left * alive).mean(axis=1), [note]
