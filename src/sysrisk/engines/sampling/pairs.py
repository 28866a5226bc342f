"""Two like systems on the same scenarios, so that their difference has little noise."""

from dataclasses import replace

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.engines.options import Importance
from sysrisk.engines.sampling.engine import Budget, estimate_tail
from sysrisk.engines.sampling.estimator import TailEstimate
from sysrisk.engines.sampling.planning.planner import NEAR_ENOUGH, Plan, plan_for_quantile
from sysrisk.engines.sampling.planning.tabulating import pooled_model
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.estimation.batches import errors_of_mean
from sysrisk.estimation.runner import Runner


def estimate_both(
    books: tuple[Book, Book],
    q: float,
    options: Importance,
    budget: Budget,
    seed: int,
    runner: Runner,
) -> tuple[TailEstimate, TailEstimate]:
    """Estimate two books on shared axes. If their VaRs are near, one plan serves both."""
    plans = [plan_for_quantile(book, q, seed, options) for book in books]
    if 1 / NEAR_ENOUGH < plans[0].guess / plans[1].guess < NEAR_ENOUGH:
        is_pooled = all(plan.model.pool for plan in plans)
        drawn = np.union1d(*(plan.model.drawn.place for plan in plans)) if is_pooled else None
        plans = [
            _following(plans[1], plan, book, drawn) for plan, book in zip(plans, books, strict=True)
        ]
    first = estimate_tail(books[0], q, options, budget, seed, runner, plans[0])
    alike = Budget(first.sampler.layout.scenarios)
    return first, estimate_tail(books[1], q, options, alike, seed, runner, plans[1])


def _following(leader: Plan, follower: Plan, book: Book, places: Ints | None) -> Plan:
    """Return a book's plan with the leader's modes and aim, and the banks at these places drawn."""
    is_drawn = np.ones(len(book), bool) if places is None else np.isin(book.place, places)
    pooled = None if is_drawn.all() else np.flatnonzero(~is_drawn)
    model = pooled_model(book, np.flatnonzero(is_drawn), pooled, leader.depth, 1)
    level = leader.model.loss_scale * leader.model.money / book.money
    return replace(follower, model=model.aimed_at(level), modes=leader.modes)


def var_change_se(first: TailEstimate, second: TailEstimate) -> float:
    """Return the error of the difference of two VaRs, whose tails err alike batch by batch."""

    def by_batch(estimate: TailEstimate) -> Floats:
        quantile = estimate.quantile
        rows = errors_of_mean(quantile.histogram.at_least[:, quantile.nearer_end])
        return np.asarray(rows * quantile.se / (np.linalg.norm(rows) or 1))

    if first.quantile.is_atom or second.quantile.is_atom:  # one may jump without the other
        return float(np.hypot(first.var.total_se, second.var.total_se))
    biases = [max(x.var.total_se**2 - x.quantile.se**2, 0) ** 0.5 for x in (first, second)]
    grain = max(first.grain, second.grain) / np.sqrt(6)  # each is anywhere within a grain
    return float(np.linalg.norm([*(by_batch(second) - by_batch(first)), np.ptp(biases), grain]))
