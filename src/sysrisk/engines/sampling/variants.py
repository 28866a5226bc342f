"""The ES contributions of many variants of a book with a pool, each from a short run.

A variant borrows the book's modes, axes and random numbers, and only its aim is found afresh. It
needs no standard errors, so its draws come in few batches, over which Sobol points spread evenly.
"""

from dataclasses import dataclass, replace

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.engines.options import Importance
from sysrisk.engines.sampling.engine import Budget
from sysrisk.engines.sampling.estimator import Estimator
from sysrisk.engines.sampling.planning.planner import (
    MOST_PILOTS,
    NEAR_ENOUGH,
    PILOT_STREAM,
    Plan,
    plan_for_quantile,
)
from sysrisk.engines.sampling.planning.tabulating import pooled_model
from sysrisk.engines.sampling.scenarios.book import Book, largest_of
from sysrisk.engines.sampling.scenarios.layout import (
    INNER_WITH_POOL,
    NODES,
    RunLayout,
    work_per_draw,
)
from sysrisk.engines.sampling.scenarios.sampler import Focus
from sysrisk.estimation.mixtures import SMOOTH_PILOT
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import SOBOL_BITS
from sysrisk.model.portfolio import Portfolio

AIMING_DRAWS = 128  # for each mode; they place the VaR within a few percent
# The fewest factor draws for each mode, which hold a small bank's contribution to 1% or 2%; and
# batches, which show whose noise is that of the total. Beside giants, half of either is too few.
SMOOTH_RUN, LUMPY_RUN = (512, 4), (2048, 16)
# Cheap draws get this much work, as in `work_per_draw`: about what it takes to set a variant up.
SPARE_WORK, MOST_SPARE_DRAWS = 2e6, 4096
MORE_WITH_RANDOM_LGDS = 4  # times the draws, since LGDs vary only between those
MORE_TO_INTEGRATE = 2  # times the draws where no bank is drawn, and each is a single scenario
# Of filling a priced entry of the tables and carrying it to the banks, as in `work_per_draw`;
# measured on book-10k, whose tables have four times as many of them as it has banks.
ENTRY_WORK = 300
MOST_BIAS = 0.005  # of the ES, summed over the banks: half of a short run's noise


@dataclass(frozen=True)
class Variants:
    """A book, its plan, and the scenarios on which all its variants run."""

    book: Book
    plan: Plan
    q: float
    options: Importance
    layout: RunLayout
    seed: int
    tabulates: bool

    @classmethod
    def of(
        cls, system: Portfolio, q: float, options: Importance, budget: Budget, seed: int
    ) -> "Variants | None":
        """Return them, unless the system has no pool or the budget needs standard errors."""
        book = Book.of(system)
        if book is None or budget.tolerance or budget.contribution_tolerance:
            return None
        plan = plan_for_quantile(book, q, seed, options)
        if plan.model.pool is None:
            return None
        layout = _layout(plan, budget.scenarios, options.inner)
        return cls(book, plan, q, options, layout, seed, _tables_pay(book, plan, layout))

    @property
    def share_of_default(self) -> float:
        """The share of the book's default run that has the factor draws which a variant needs."""
        default = Budget().layout(self.plan)
        return _needed_draws(self.plan) / (default.replicates * default.draws)

    def contributions(self, system: Portfolio) -> Floats | None:
        """Return a variant's ES contributions by row; None if it needs a plan of its own."""
        book = Book.of(system, self.book.axes)
        if book is None or len(book) != len(self.book) or not book.has_the_factors_of(self.book):
            return None
        if (plan := self._plan_for(book)) is None:
            return None
        plan = replace(plan, is_lumpy=False)  # lumps need care only in the VaR's split
        tail = 1 - self.q
        estimate = Estimator(book, plan, self.options, self.layout, self.seed, tail, Runner()).run()
        if estimate.warnings or np.abs(estimate.es_bias).sum() > MOST_BIAS * estimate.es.total:
            return None
        return estimate.es.by_row(book.rows).shifted(system.certain_loss).contributions

    def _plan_for(self, book: Book) -> Plan | None:
        """Return the plan with as many of the variant's largest banks drawn, aimed at its VaR."""
        leader = self.plan
        drawn, pooled = _split_like(leader, book)
        if self.tabulates:
            model = pooled_model(book, drawn, pooled, leader.depth, 1)
        else:
            model = book.model(drawn, pooled)
        growth = book.worst.sum() * book.money / (self.book.worst.sum() * self.book.money)
        # A variant's crises lie elsewhere than the leader's, so it draws as widely as a pilot.
        modes = replace(leader.modes, width=np.maximum(leader.modes.width, SMOOTH_PILOT.narrowest))
        plan = replace(
            leader, modes=modes, guess=leader.guess * growth, grain=leader.grain * growth
        )
        draws = AIMING_DRAWS * int(np.ceil(leader.modes.effective_count))
        layout = replace(self.layout, batches=1, replicates=1, draws=draws)
        for _ in range(MOST_PILOTS):
            aim = plan.guess
            plan = replace(plan, model=model.aimed_at(aim / book.money))
            sampler = plan.sampler(self.options, layout, self.seed, PILOT_STREAM)
            guess = sampler.run(Focus.about(aim), Runner()).histogram.loss_at(1 - self.q)
            if guess <= 0:
                break
            plan = replace(plan, model=model.aimed_at(guess / book.money), guess=guess)
            if 1 / NEAR_ENOUGH**2 < guess / aim < NEAR_ENOUGH**2:
                return plan
        return None


def _split_like(plan: Plan, book: Book) -> tuple[Ints, Ints]:
    """Return as many of the book's largest banks as the plan draws, and the others."""
    is_drawn = np.zeros(len(book), bool)
    if count := len(plan.model.worst):
        is_drawn[largest_of(book.size, count)] = True
    return np.flatnonzero(is_drawn), np.flatnonzero(~is_drawn)


def _tables_pay(book: Book, plan: Plan, layout: RunLayout) -> bool:
    """Tell whether so short a run saves more by the plan's tables than it takes to make them."""
    if plan.model.tables is None:
        return False
    direct = book.model(*_split_like(plan, book))
    saving = work_per_draw(direct, layout.inner) - work_per_draw(plan.model, layout.inner)
    draws = layout.replicates * layout.draws
    return bool(saving * draws > ENTRY_WORK * plan.model.tables.priced.size)


def _needed_draws(plan: Plan) -> int:
    """Return the factor draws of a variant, whatever the length of the sampler's default run."""
    fewest = (LUMPY_RUN if plan.is_lumpy else SMOOTH_RUN)[0] * round(plan.modes.effective_count)
    if plan.model.systematic is not None:
        fewest *= MORE_WITH_RANDOM_LGDS
    spare = 2 ** round(np.log2(SPARE_WORK / work_per_draw(plan.model, INNER_WITH_POOL)))
    return int(max(fewest, min(spare, MOST_SPARE_DRAWS)))


def _layout(plan: Plan, scenarios: int | None, inner: int | None) -> RunLayout:
    """Lay out the scenarios, by default as many as are needed, in few batches."""
    _, batches = LUMPY_RUN if plan.is_lumpy else SMOOTH_RUN
    draws, integrates = _needed_draws(plan), inner is None and not len(plan.model.loss)
    usual_inner = INNER_WITH_POOL // (1 if plan.model.systematic is None else MORE_WITH_RANDOM_LGDS)
    if scenarios is None:
        scenarios = draws * (MORE_TO_INTEGRATE if integrates else usual_inner)
    inner = 1 if integrates else inner or int(np.clip(scenarios // draws, 1, usual_inner))
    per_batch = -(-scenarios // (batches * inner))
    joined = -(-per_batch // 2**SOBOL_BITS)
    inner = NODES if integrates else inner
    return RunLayout(batches, batches * joined, -(-per_batch // joined), inner, integrates)
