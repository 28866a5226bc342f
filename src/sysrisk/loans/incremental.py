"""What a change of the book does to its ES and VaR."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from sysrisk._results import NOISE, Chart, Column, ResultTable, Tabular
from sysrisk._results.phrases import money
from sysrisk._results.quantities import Detail, Money, Quantity, Share, Text
from sysrisk._types import ByBank, Flags, Frame
from sysrisk.engines.options import Importance, MonteCarlo
from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import Run, RunOptions
from sysrisk.engines.sampling.engine import solved_by
from sysrisk.engines.sampling.pairs import estimate_both, var_change_se
from sysrisk.engines.sampling.scenarios.book import Book, on_shared_axes
from sysrisk.engines.tail import chosen_engine, run_engine, tail_result
from sysrisk.errors import InputError, listing, warn
from sysrisk.estimation.allocation import Allocation
from sysrisk.loans.capital import over_horizon
from sysrisk.model.analyses import check_model
from sysrisk.model.arguments.validation import LEVEL, instance, number
from sysrisk.model.deals import Deals
from sysrisk.model.lending import resized
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Increment(Tabular):
    """The change in a system's risk.

    Attributes
    ----------
    es, var : float
        After less before. Each has a twin that ends in ``_se``.
    expected_loss, economic_capital : float
        Likewise; the second is the change in ES less that in expected loss.
    raroc : float or None
        The deals' revenue less their expected loss, over that capital. What is removed counts
        too, with both, if the system has a column `revenue` for it.
    before, after : TailRisk
        With deals, both have a further row for each one that adds exposure.
    revenue, cost_of_risk : float or None
        That revenue and that expected loss, over the horizon; None if the deals have no revenue.

    Examples
    --------
    >>> round(incremental(System([60], 0.0002, loading=0), Deals([40], 0.0002, loading=0)).es)
    8
    """

    before: TailRisk
    after: TailRisk
    es_se: float
    var_se: float
    revenue: float | None = None
    cost_of_risk: float | None = None
    _heading = "Effect of a change in the {}"

    @property
    def es(self) -> float:
        return self.after.es - self.before.es

    @property
    def var(self) -> float:
        return self.after.var - self.before.var

    @property
    def expected_loss(self) -> float:
        return self.after.expected_loss - self.before.expected_loss

    @property
    def economic_capital(self) -> float:
        return self.es - self.expected_loss

    @property
    def raroc(self) -> float | None:
        if self.revenue is None:
            return None
        capital = self.economic_capital
        cost = self.expected_loss if self.cost_of_risk is None else self.cost_of_risk
        return (self.revenue - cost) / capital if capital > 0 else np.nan

    def title(self) -> str:
        return self.after.title().replace("Tail risk", "Incremental risk")

    def inputs(self) -> Mapping[str, Column]:
        return self.after.inputs()

    def key_figures(self) -> list[Quantity]:
        capital = self.economic_capital, self.es_se
        return [
            Detail("q", "", self.after.q),
            Money("es_before", "ES before", self.before.es, self.before.es_se, se_key=""),
            Money("es_after", "ES after", self.after.es, self.after.es_se, se_key=""),
            Money("es_change", "Change in ES", self.es, self.es_se, se_key=""),
            Money("var_change", "Change in VaR", self.var, self.var_se, se_key=""),
            Money("expected_loss_change", "Change in expected loss", self.expected_loss),
            Money("economic_capital_change", "Change in economic capital", *capital, se_key=""),
            Money("es_change_se", "", self.es_se),
            Money("var_change_se", "", self.var_se),
            Share("raroc", "Return on that capital", self.raroc),
        ]

    def table(self) -> ResultTable:
        columns, moved = [], self.after.es_contributions
        for when, risk in {"before": self.before, "after": self.after}.items():
            if risk.names == self.after.names:
                parts = Money(
                    f"es_contribution_{when}", f"ES contribution {when}", risk.es_contributions
                )
                columns += [Money(f"ead_{when}", f"EAD {when}", risk.ead), parts]
        if self.before.names == self.after.names:
            moved = moved - self.before.es_contributions
        return ResultTable(
            Text("name", "Name", self.after.names), *columns, ranked_by=np.abs(moved)
        )

    def findings(self) -> list[str]:
        return [
            f"The change moves the ES by {money(self.es, self)} from "
            f"{money(self.before.es, self)}, and the economic capital by "
            f"{money(self.economic_capital, self)}."
        ]

    def charts(self) -> list[Chart]:
        if self.before.names != self.after.names:
            return self.after.charts()
        caption = "The largest parts of the ES, after the change and before. " + NOISE
        return [Chart(caption, "comparison", {"After": self.after, "Before": self.before})]


def incremental(
    system: Portfolio,
    new: Deals | System | Frame | Mapping[str, ByBank] | None = None,
    q: float = 0.999,
    *,
    remove: Iterable[str] | str = (),
    after: Portfolio | None = None,
    **options: Unpack[RunOptions],
) -> Increment:
    """Find the change in ES and VaR from adding, enlarging, reducing or removing exposures.

    Both states are run on the same scenarios, so the change has a far smaller error than either.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The book before the change.
    new : Deals, System, or a dict or data frame of their columns, optional
        Exposures to add, all at once. One with an obligor of the system enlarges that, and a
        negative amount reduces it.
    remove : sequence of str, optional
        Rows or obligors to take out whole. New exposures to them stay.
    after : System, RatedSystem or MultiYearSystem, optional
        Instead of those two, the whole system after the change. It is converted to the unit of
        `system`, as deals are.
    q, **options
        As for `tail_risk` at one level.

    Returns
    -------
    Increment

    Examples
    --------
    >>> book = System([100, 10], 0.0002, names=["A", "B"])
    >>> round(incremental(book, {"name": ["A"], "ead": [50]}).es, 6)
    10.0
    >>> round(incremental(book, remove="B").es, 6)
    -2.0
    """
    instance("system", system, Portfolio)
    q, run = number("q", q, LEVEL), Run.checked(**options)
    revenue, cost, notes = None, None, list[str]()
    gone = [remove] if isinstance(remove, str) else list(map(str, remove))
    if (after is None) == (new is None and not gone):
        raise InputError("Give new exposures or some to remove; or else the system after.")
    if after is not None:
        instance("after", after, Portfolio)
        after = after.in_unit(system.unit)
    else:
        check_model("incremental", system)
        book, changed, is_gone = system, system, _named(system, gone)
        if new is not None:
            deals = _checked_deals(new, book)
            system, changed = deals.applied_to(book)
            if deals.revenue is not None:
                revenue, cost, notes = _earnings(book, deals, changed, is_gone)
        is_gone = np.pad(is_gone, (0, len(changed) - len(book)))
        after = resized(changed, np.where(is_gone, 0, changed.ead)) if gone else changed
    first, second, var_se = _both(system, after, q, run)
    change = _total(second.es_allocation).plus(_total(first.es_allocation), -1)
    return Increment(
        before=first,
        after=second,
        es_se=change.total_se,
        var_se=var_se,
        revenue=revenue,
        cost_of_risk=cost,
        assumptions=tuple(dict.fromkeys([*first.assumptions, *second.assumptions, *notes])),
        warnings=tuple(dict.fromkeys(first.warnings + second.warnings)),
    )


def _checked_deals(new: Deals | System | Frame | Mapping[str, ByBank], system: Portfolio) -> Deals:
    count = len(system)
    is_whole = isinstance(new, System) and count > 1 and new.names[:count] == system.names
    if (
        is_whole
        and isinstance(new, System)
        and np.array_equal(new.pd[:count], system.inputs()["pd"])
    ):
        raise InputError(
            "new has every row of the system. Give only the exposures to add; or pass it as "
            "after=, if it is the whole system after the change."
        )
    return Deals.of(new).in_unit(system.unit)


def _named(system: Portfolio, names: list[str]) -> Flags:
    """Tell which rows have one of these names, or an obligor that has."""
    if not names:
        return np.zeros(len(system), bool)
    obligors = system.obligor or system.names
    if unknown := [repr(name) for name in names if name not in system.names + tuple(obligors)]:
        raise InputError(f"remove has {listing(unknown)}, which the system lacks.")
    return np.isin(system.names, names) | np.isin(obligors, names)


def _earnings(
    book: Portfolio, deals: Deals, changed: Portfolio, is_gone: Flags
) -> tuple[float, float, list[str]]:
    """Return the change in revenue, that in the expected loss of the same loans, and notes.

    `changed` is the book after the deals, and `is_gone` marks the rows that then go.
    """
    assert deals.revenue is not None
    added = deals.placed_in(book).added.with_assumptions(book.assumptions)
    earned, notes = over_horizon(added, deals.revenue)
    revenue, cost = float(earned.sum()), changed.expected_loss - book.expected_loss
    if not is_gone.any():
        return revenue, cost, notes
    yearly = np.asarray(book.columns.get("revenue", np.full(len(book), np.nan)), float)
    if np.isnan(yearly[is_gone]).any():
        text = "the return is that of the deals alone, as the revenue of what is removed is unknown"
        return revenue, cost, [*notes, text]
    unsold = np.divide(
        changed.ead[: len(book)], book.ead, out=np.ones(len(book)), where=book.ead > 0
    )
    revenue -= float((over_horizon(book, yearly)[0] * unsold)[is_gone].sum())
    cost -= float(changed.expected_losses[: len(book)][is_gone].sum())
    return revenue, cost, [*notes, "the return is net of the revenue and losses of what is removed"]


def _total(allocation: Allocation) -> Allocation:
    return allocation.grouped(np.zeros(len(allocation.contributions), np.intp))


def _both(
    before: Portfolio, after: Portfolio, q: float, run: Run
) -> tuple[TailRisk, TailRisk, float]:
    """Return the two risks, and the error of the change in VaR."""
    engines = [chosen_engine(each, q, run) for each in (before, after)]
    first, second = Book.of(before), Book.of(after)
    is_sampled = any(isinstance(each, Importance | MonteCarlo) for each in engines)
    if not (is_sampled and first and second and first.has_the_factors_of(second)):
        (old, earlier), (now, more) = (run_engine(each, q, run) for each in (before, after))
        warn([*earlier, *more])
        return old, now, float(np.hypot(old.var_se, now.var_se))
    books, options = on_shared_axes(first, second), run.sampler_options("incremental")
    estimates = estimate_both(books, q, options, run.budget, run.seed, run.runner)
    warn(warning for each in estimates for warning in each.warnings)
    old, now = (
        tail_result(system, q, run.method or options, run.seed, solved_by(x, book, system))
        for system, book, x in zip((before, after), books, estimates, strict=True)
    )
    return old, now, var_change_se(*estimates)
