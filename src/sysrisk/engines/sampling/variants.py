"""The ES contributions of many variants of a book with a pool, each from a short run.

A variant borrows the book's modes, axes and random numbers, and only its aim is found afresh. It
needs no standard errors, so its draws come in few batches, over which Sobol points spread evenly.
"""

from dataclasses import dataclass, replace

import numpy as np

from sysrisk._types import Floats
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
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.layout import INNER, RunLayout
from sysrisk.engines.sampling.scenarios.sampler import Focus
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import SOBOL_BITS
from sysrisk.model.portfolio import Portfolio

AIMING_DRAWS = 128  # for each mode; they place the VaR within a few percent
# Factor draws for each mode, which hold a small bank's contribution to about 1%; and batches, which
# show whose noise is that of the total. Beside giants, half as many of either are too few.
SMOOTH_RUN, LUMPY_RUN = (1024, 4), (2048, 16)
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
        return cls(book, plan, q, options, _layout(plan, budget, options.inner), seed)

    def contributions(self, system: Portfolio) -> Floats | None:
        """Return a variant's ES contributions by row; None if it needs a plan of its own."""
        book = Book.of(system)
        if book is None or len(book) != len(self.book) or not book.has_the_factors_of(self.book):
            return None
        book = replace(book, axes=self.book.axes)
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
        drawn, pooled = map(np.sort, np.split(book.by_size, [len(leader.model.worst)]))
        model = pooled_model(book, drawn, pooled, leader.depth, 1)
        growth = book.worst.sum() * book.money / (self.book.worst.sum() * self.book.money)
        plan = replace(leader, guess=leader.guess * growth, grain=leader.grain * growth)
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


def _layout(plan: Plan, budget: Budget, inner: int | None) -> RunLayout:
    """Lay out the budget's scenarios in few batches, and on no more factor draws than needed."""
    layout = budget.layout(plan, inner)
    fewest, batches = LUMPY_RUN if plan.is_lumpy else SMOOTH_RUN
    has_fixed_lgds = plan.model.systematic is None  # random ones vary only between factor draws
    if inner is None and has_fixed_lgds and not layout.integrates:
        spare = layout.replicates * layout.draws / (fewest * round(plan.modes.effective_count))
        times = 2 ** int(np.log2(max(min(spare, INNER / layout.inner), 1)))
        layout = replace(layout, draws=-(-layout.draws // times), inner=layout.inner * times)
    joined = layout.batches // batches
    if layout.draws * joined > 2**SOBOL_BITS:
        return layout
    replicates, draws = layout.replicates // joined, layout.draws * joined
    return replace(layout, batches=batches, replicates=replicates, draws=draws)
