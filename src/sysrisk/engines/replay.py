"""A finished run of the sampler, whose scenarios can be drawn again to look at them closer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from sysrisk._kernels import sampling
from sysrisk._types import Floats
from sysrisk.engines.options import Importance
from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import Run
from sysrisk.engines.sampling.engine import estimate_tail, solved_by
from sysrisk.engines.sampling.estimator import TailEstimate
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.layout import LANES
from sysrisk.engines.sampling.scenarios.sampler import Sampler, Span
from sysrisk.engines.tail import tail_result
from sysrisk.errors import InputError, warn
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.quantiles import TIE
from sysrisk.estimation.runner import Runner
from sysrisk.model.parts.weights import Weights
from sysrisk.model.portfolio import Portfolio

Summary = TypeVar("Summary")

MOST_CELLS = 2**20  # scenarios × columns of one call of the kernel: 8 MB


@dataclass(frozen=True)
class ColumnWeights:
    """Sums to take in each scenario: steps of the drawn banks × columns.

    The first `losses` columns add up shares of the steps' losses, and the rest count steps.
    """

    weights: Weights
    losses: int = 0


@dataclass(frozen=True)
class ScenarioBlock:
    """Consecutive factor draws of one batch. Losses are in money, beyond the certain loss.

    Attributes
    ----------
    points : ndarray, draws × axes
    loss, weight : ndarray, draws × inner
        Over a whole batch, the weights add up to 1 on average.
    sums : ndarray, draws × inner × columns
    """

    batch: int
    origin: tuple[int, int]  # the replicate's key, and the first draw
    points: Floats
    loss: Floats
    weight: Floats
    sums: Floats


@dataclass(frozen=True)
class Tail:
    """Which losses are in a tail of this `probability`; those within `reach` are at the VaR."""

    probability: float
    var: float
    tie: float
    reach: float

    def weights(self, scenarios: ScenarioBlock) -> Floats:
        """Return (beyond the VaR, at it) × draws × inner."""
        gap = scenarios.loss - self.var
        return np.asarray(np.array([gap > self.tie, np.abs(gap) <= self.reach]) * scenarios.weight)

    def means(self, mass: Floats, sums: Floats) -> tuple[Allocation, Allocation]:
        """Return some figures' means over the tail, and at the VaR.

        `mass` is the sum of `weights`, as 2 × batches, and `sums` those of the weighted figures,
        as 2 × batches × figures. A batch with too much tail gives outcomes back at the VaR.
        """
        (beyond, at), at_mean = mass, mass[1].mean() or 1
        at_edge = sums[1].mean(axis=0) / at_mean
        part = (self.probability - beyond.mean()) / at_mean
        surplus = beyond + part * at - self.probability
        in_tail = (sums[0] + part * sums[1] - np.outer(surplus, at_edge)) / self.probability
        at_var = at_edge + (sums[1] - np.outer(at, at_edge)) / at_mean
        return Allocation.of_batches(in_tail), Allocation.of_batches(at_var)


@dataclass(frozen=True)
class Replay:
    """A result, and what fixes the scenarios behind it."""

    risk: TailRisk
    book: Book
    estimate: TailEstimate
    runner: Runner

    @classmethod
    def of(
        cls, system: Portfolio, q: float, run: Run, who: str, *, whole: bool = False
    ) -> "Replay":
        """Run the sampler for the function `who`. If it needs them `whole`, draw every bank."""
        options, book = run.sampler_options(who), Book.of(system, threads=run.runner.threads)
        if book is None:
            raise InputError(
                f"The system's loss is certain, so {who} has no tail to look at.",
                code="no-solution",
            )
        options = replace(options, unbiased=True) if whole else options
        estimate = estimate_tail(book, q, options, run.budget, run.seed, run.runner)
        warn(estimate.warnings)
        engine = run.method or Importance()
        risk = tail_result(system, q, engine, run.seed, solved_by(estimate, book, system))
        return cls(risk, book, estimate, run.runner)

    @property
    def sampler(self) -> Sampler:
        return self.estimate.sampler

    @property
    def tail(self) -> Tail:
        quantile, book = self.estimate.quantile, self.book
        tie = TIE * (abs(quantile.value) or book.smallest * book.money)
        return Tail(quantile.tail, quantile.value, tie, max(tie, self.estimate.window))

    def map(
        self, summarise: Callable[[ScenarioBlock], Summary], columns: ColumnWeights | None = None
    ) -> Iterator[Summary]:
        """Draw the scenarios again, and yield their summaries in a fixed order."""
        return replayed(self.sampler, summarise, self.runner, columns)


def replayed(
    sampler: Sampler,
    summarise: Callable[[ScenarioBlock], Summary],
    runner: Runner,
    columns: ColumnWeights | None = None,
) -> Iterator[Summary]:
    """Draw a sampler's scenarios, and yield their summaries in a fixed order."""
    width = sampler.layout.inner * (2 + (columns.weights.width if columns else 0))
    most = max(MOST_CELLS // (width + sampler.model.axes.shape[0]) // LANES, 1) * LANES
    spans = [
        (batch, key, start, min(start + most, end))
        for block in sampler.blocks()
        for batch, key, first, end in block
        for start in range(first, end, most)
    ]
    return runner.map(partial(_drawn, sampler, columns, summarise), spans, "Scenarios")


def _drawn(
    sampler: Sampler,
    columns: ColumnWeights | None,
    summarise: Callable[[ScenarioBlock], Summary],
    span: Span,
) -> Summary:
    weights, losses = (columns.weights, columns.losses) if columns else (None, 0)
    points, loss, weight, sums = sampling.scenarios(sampler, *span[1:], weights, losses)
    sums[:, :, :losses] *= sampler.model.money
    weight *= sampler.layout.batches / sampler.layout.points
    return summarise(
        ScenarioBlock(span[0], span[1:3], points, loss * sampler.model.money, weight, sums)
    )
