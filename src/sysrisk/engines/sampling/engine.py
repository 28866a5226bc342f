"""The sampler's entry point for quantiles: how long it runs, and its results in full."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from sysrisk._log import log_stage
from sysrisk._types import Floats
from sysrisk.engines.options import Importance
from sysrisk.engines.sampling.estimator import Estimator, TailEstimate
from sysrisk.engines.sampling.planning.planner import Plan, plan_for_quantile
from sysrisk.engines.sampling.rows import TailRows
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.layout import RunLayout, default_scenarios
from sysrisk.engines.solved import Solved
from sysrisk.errors import InputError, SamplingWarning
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.quantiles import TIE
from sysrisk.estimation.runner import Runner
from sysrisk.model.arguments.validation import Range, integer, number
from sysrisk.model.parts.grouping import group_sums
from sysrisk.model.portfolio import Portfolio

FIRST_ROUND = 0.25  # of the default, in a run to a tolerance
MOST_SCENARIOS = 2**36  # hours on one core, even for few banks
TOLERANCE = Range(1e-6, 0.5, "a relative error from 1e-6 to 0.5")
# More scenarios do not shrink the pool's bias: beyond this share of a tolerance, all are drawn.
MOST_BIAS = 0.7


@dataclass(frozen=True)
class Budget:
    """How long to simulate: a number of scenarios, until errors are reached, or by default.

    `share` scales the default.
    """

    scenarios: int | None = None
    tolerance: float | None = None
    contribution_tolerance: float | None = None
    share: float = 1.0

    @classmethod
    def checked(
        cls,
        scenarios: int | None,
        tolerance: float | None = None,
        contribution_tolerance: float | None = None,
    ) -> "Budget":
        """Validate the arguments."""
        given = {"tolerance": tolerance, "contribution_tolerance": contribution_tolerance}
        errors = {key: number(key, x, TOLERANCE) for key, x in given.items() if x is not None}
        if errors and scenarios is not None:
            raise InputError(
                f"Both scenarios and {next(iter(errors))} are given; give one of them.",
                code="conflicting-options",
            )
        count = None if scenarios is None else integer("scenarios", scenarios, 1, MOST_SCENARIOS)
        return cls(count, share=FIRST_ROUND if errors else 1.0, **errors)

    def layout(self, plan: Plan, inner: int | None = None) -> RunLayout:
        """Lay out the scenarios of the first round."""
        default = default_scenarios(plan.model, is_alone=self.share == 1, is_lumpy=plan.is_lumpy)
        scenarios = self.scenarios or int(self.share * default)
        return RunLayout.of(plan.model, scenarios, inner, plan.modes.effective_count)

    def excess(self, es: Allocation, total_error: float, errors: Floats) -> float:
        """Return how many times the tolerances these errors of the ES and of its parts are."""
        some = es.contributions != 0
        of_parts = (
            np.sqrt(np.mean((errors[some] / es.contributions[some]) ** 2)) if some.any() else 0
        )
        return max(
            abs(total_error) / (abs(es.total) or 1) / (self.tolerance or np.inf),
            float(of_parts) / (self.contribution_tolerance or np.inf),
        )


def solved_by(
    estimate: TailEstimate, book: Book, system: Portfolio, runner: Runner | None = None
) -> Solved:
    """Return what the sampler found, for the rows of the system and with its certain loss."""
    certain, level = system.certain_loss, estimate.quantile.value
    window = max(estimate.window, TIE * level)
    edges = level * (1 - TIE), level - window, level + window
    rows = TailRows.of(system, book, estimate.sampler, edges, runner or Runner())
    parts = rows.split(estimate.var, 1, upto=2), rows.split(estimate.es), rows.split(estimate.tce)
    var, es, tce = (x.shifted(certain) for x in parts)
    curve, scenarios = estimate.curve.shifted(certain.sum()), estimate.sampler.layout.scenarios
    return Solved(var, es, tce, estimate.warnings, curve, scenarios, estimate.var_window)


def log_plan(began: float, plan: Plan, layout: RunLayout, runner: Runner) -> None:
    """Tell the logger how the first round will sample."""
    model = plan.model
    log_stage(
        "Plan",
        began,
        runner.log_level,
        drawn=len(model.worst),
        pool="tables" if model.tables else "direct" if model.pool else "none",
        modes=len(plan.modes.share),
        scenarios=layout.scenarios,
    )


def estimate_tail(
    book: Book,
    q: float,
    options: Importance,
    budget: Budget,
    seed: int,
    runner: Runner,
    plan: Plan | None = None,
) -> TailEstimate:
    """Plan, unless there is a `plan`, and run for as long as the budget says."""
    began = perf_counter()
    plan = plan or plan_for_quantile(book, q, seed, options)
    log_plan(began, plan, budget.layout(plan, options.inner), runner)
    while True:
        layout = budget.layout(plan, options.inner)
        estimate = Estimator(book, plan, options, layout, seed, 1 - q, runner).run()
        if budget.tolerance is None and budget.contribution_tolerance is None:
            return estimate
        owner = np.arange(len(book.system)).repeat(book.steps)
        es = estimate.es.grouped(owner).shifted(book.system.certain_loss)
        es_bias = group_sums(estimate.es_bias, owner)
        excess = budget.excess(es, es.total_se, es.se)
        if excess <= 1:
            return estimate
        # The bias is measured with noise of its own, so it is judged once the rest is small.
        if (
            excess < 2 * (bias := budget.excess(es, es_bias.sum(), es_bias))
            and bias > MOST_BIAS
            and not book.is_granular
        ):
            drawn = replace(options, unbiased=True)
            return estimate_tail(book, q, drawn, replace(budget, scenarios=None), seed, runner)
        if layout.scenarios >= MOST_SCENARIOS:
            missed = (
                f"{layout.scenarios:,} scenarios, the most allowed, do not reach the tolerance."
            )
            return replace(estimate, warnings=[*estimate.warnings, SamplingWarning(missed)])
        # Sobol points often beat the square-root law, so grow by at most 64 before looking again.
        growth = 2 ** int(np.clip(np.ceil(np.log2(1.2 * excess**2)), 1, 6))
        budget = replace(budget, scenarios=min(layout.scenarios * growth, MOST_SCENARIOS))
