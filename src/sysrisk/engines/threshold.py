"""The tail above a loss instead of a quantile: García-Céspedes and Moreno (2014), section 5."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Literal

import numpy as np

from sysrisk._types import Floats
from sysrisk.engines.options import Importance
from sysrisk.engines.results import TailExpectation
from sysrisk.engines.run import Execution
from sysrisk.engines.sampling.bias import Bias
from sysrisk.engines.sampling.diagnosis import sampling_warnings
from sysrisk.engines.sampling.engine import Budget, log_plan
from sysrisk.engines.sampling.planning.planner import Plan, Reader, plan_for
from sysrisk.engines.sampling.rows import TailRows
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.sampler import Focus, Sampler
from sysrisk.engines.sampling.search import search
from sysrisk.errors import InputError, warn
from sysrisk.estimation.allocation import Allocation, reconcile
from sysrisk.estimation.batches import errors_of_mean, standard_error
from sysrisk.estimation.histogram import Histogram
from sysrisk.estimation.progress import Watcher
from sysrisk.estimation.quantiles import STEPS, TIE, error_rows, quantile_se
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import checked_seed
from sysrisk.model.arguments.validation import SIGNED_AMOUNT, choice, instance, number
from sysrisk.model.portfolio import Portfolio

RAREST = 1e-16  # the kernel cuts off conditional PDs at 1e-19


SamplingMethod = Literal["auto", "importance"] | Importance


class ThresholdOptions(Execution, total=False):
    """The keyword arguments of `tail_expectation`."""

    method: SamplingMethod
    scenarios: int | None


class TooRareError(InputError):
    """A loss is so rare that no scenario reaches it."""

    code = "no-solution"


def tail_expectation(
    system: Portfolio,
    loss: float,
    *,
    method: SamplingMethod = "importance",
    scenarios: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Watcher = False,
) -> TailExpectation:
    """Compute P(L ≥ loss), E[L | L ≥ loss] and each bank's contribution, by importance sampling.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    loss : float
        The level, in the unit of the exposures.
    method : "importance" or Importance
        The sampler's options.
    scenarios, seed, threads, executor, progress
        As for `tail_risk`.

    Returns
    -------
    TailExpectation

    Examples
    --------
    >>> system = System(ead=[60, 30, 10], pd=0.01, loading=0.5)
    >>> round(tail_expectation(system, 90).tce)
    91
    """
    run = _Run.checked(system, method, scenarios, seed, Runner.checked(threads, executor, progress))
    loss = number("loss", loss, SIGNED_AMOUNT)
    level = run.uncertain_part("loss", loss)
    if run.book is None or level <= 0:
        return run.whole_distribution(loss)
    return run.above(run.plan(level, lambda _: level), level, loss=loss)


def loss_level(
    system: Portfolio,
    tce: float,
    *,
    method: SamplingMethod = "importance",
    scenarios: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Watcher = False,
) -> TailExpectation:
    """Find the lowest loss whose TCE reaches the amount `tce`, and the contributions there.

    With the VaR as the amount, this allocates the VaR more steadily than its own contributions do.
    In a lumpy system the TCE jumps, and may pass the amount instead of meeting it.

    Parameters
    ----------
    tce : float
        The amount to reach.
    system, method, scenarios, seed, threads, executor, progress
        As for `tail_expectation`.

    Returns
    -------
    TailExpectation

    Examples
    --------
    >>> system = System(ead=[60, 30, 10], pd=0.01, loading=0.5)
    >>> loss_level(system, 85).loss
    90.0
    """
    run = _Run.checked(system, method, scenarios, seed, Runner.checked(threads, executor, progress))
    target = run.uncertain_part("tce", number("tce", tce, SIGNED_AMOUNT))
    if tce < system.expected_loss - 1e-12 * abs(tce):
        raise InputError(
            f"tce is {tce:g}, but no TCE is below the expected loss of {system.expected_loss:g}.",
            code="no-solution",
        )
    if run.book is None or tce <= system.expected_loss:
        return run.whole_distribution(float(system.certain_loss.sum()))

    def pick(histogram: Histogram, amount: float = target) -> int:
        # The amount is above the expected loss, which rules out the level 0.
        moment, mass = histogram.moment_at_least.mean(axis=0)[:-1], histogram.tail[:-1]
        short = moment < amount * (1 - TIE) * mass
        return min(int((short | (histogram.highest <= 0)).sum()), len(histogram.lowest) - 1)

    def read(histogram: Histogram, amount: float = target) -> float:
        return float(histogram.lowest[pick(histogram, amount)])

    plan = run.plan(0.7 * target, read)
    histogram = search(run.sampler(plan), plan.guess, pick, run.runner).histogram
    index = pick(histogram)
    miss = histogram.moment_at_least[:, index] - target * histogram.at_least[:, index]
    tce_se, level = float(standard_error(miss)) / histogram.tail[index], read(histogram)
    moved = [pick(histogram, target + step * tce_se) for step in STEPS]
    se = quantile_se(level, histogram.lowest[moved])
    # Within a bin of many losses, the TCE reaches the amount somewhere between its ends.
    width = (
        level - histogram.lowest[index - 1]
        if histogram.highest[index - 1] > histogram.lowest[index - 1]
        else 0
    )
    loss, se = (
        level + float(system.certain_loss.sum()),
        np.hypot(se, max(width, plan.grain) / np.sqrt(3)),
    )
    rivals = np.array([histogram.lowest[moved], histogram.tail[moved] / histogram.tail[index]])
    return run.above(plan, level, loss=loss, loss_se=float(se), rivals=rivals)


@dataclass(frozen=True)
class _Run:
    system: Portfolio
    book: Book | None
    options: Importance
    budget: Budget
    seed: int
    runner: Runner

    @classmethod
    def checked(
        cls, system: Portfolio, method: object, scenarios: int | None, seed: int, runner: Runner
    ) -> "_Run":
        instance("system", system, Portfolio)
        if not isinstance(method, Importance):
            choice("method", method, ("auto", "importance"))
        options = method if isinstance(method, Importance) else Importance()
        budget = Budget.checked(scenarios)
        book = Book.of(system, threads=runner.threads)
        return cls(system, book, options, budget, checked_seed(seed), runner)

    def uncertain_part(self, field: str, amount: float) -> float:
        """Return what `amount` leaves beyond the certain loss."""
        most = float(self.system.by_obligor().largest_loss.sum())
        if amount > most + 1e-12 * abs(most):
            raise InputError(
                f"{field} is {amount:g}, but the system can lose {most:g} at most.",
                code="no-solution",
            )
        beyond = amount - float(self.system.certain_loss.sum())
        return beyond if self.book and beyond > 1e-12 * abs(amount) else 0.0

    def plan(self, level: float, read: Reader) -> Plan:
        assert self.book is not None
        began = perf_counter()
        plan = plan_for(self.book, level, read, self.seed, self.options)
        log_plan(began, plan, self.budget.layout(plan, self.options.inner), self.runner)
        return plan

    def sampler(self, plan: Plan) -> Sampler:
        return plan.sampler(self.options, self.budget.layout(plan, self.options.inner), self.seed)

    def whole_distribution(self, loss: float) -> TailExpectation:
        mean = Allocation.exact(self.system.expected_losses)
        return TailExpectation(
            names=self.system.names,
            tce_allocation=mean,
            premium_allocation=mean,
            seed=self.seed,
            given=self.system.inputs(),
            segments=self.system.groupings(),
            assumptions=self.system.assumptions,
            loss=loss,
            probability=1.0,
            probability_se=0.0,
            scenarios=0,
        )

    def above(
        self,
        plan: Plan,
        level: float,
        loss: float,
        loss_se: float = 0.0,
        rivals: Floats | None = None,
    ) -> TailExpectation:
        """Score the banks in one pass, whose histogram has a bound just below the level.

        An estimated level has `rivals`: (the level, its probability over this one's) × STEPS.
        """
        assert self.book is not None
        sampler, edge = self.sampler(plan), level * (1 - TIE)
        levels = np.append(level, [] if rivals is None else rivals[0])
        giant = levels.max() * (1 + TIE) if plan.model.is_fixed else np.inf
        focus = replace(Focus.about(level), centre=edge, edges=(*levels * (1 - TIE),), giant=giant)
        tally = sampler.run(focus, self.runner, "Contributions")
        histogram, first = tally.histogram, np.searchsorted(tally.histogram.lowest, edge)
        probabilities, probability = histogram.at_least[:, first], float(histogram.tail[first])
        if not probability > RAREST:
            raise TooRareError(f"A loss of {loss:g} is too rare to simulate; give a lower one.")
        warnings = sampling_warnings(sampler, plan.modes, tally.effective_draws)
        warn(warnings)
        batches, known = tally.scores[0].astype(float), self.book.giants(plan.model, giant)
        totals = histogram.moment_at_least[:, first] - known.surplus(batches, level)
        premium = reconcile(totals, known.exact(batches))
        errors = errors_of_mean(probabilities)
        mean = premium.contributions / probability
        tce = Allocation.of(mean, (premium.errors - np.outer(errors, mean)) / probability)
        se = float(np.linalg.norm(errors))
        if plan.model.pool:
            bias = Bias.of(tally, level, probability, plan.grain, tally.bias)
            tce, se = (
                bias.of_mean(tce, mean * (level / mean.sum())),
                np.hypot(se, bias.of_probability * probability),
            )
            premium = premium.with_errors(
                np.array(
                    [tally.bias, bias.of_probability * level * probability * mean / mean.sum()]
                )
            )
        if rivals is not None:
            scores = np.array([known.exact(x.astype(float)).mean(axis=0) for x in tally.scores])
            means = scores[1 : len(levels)] / rivals[1][:, None]
            premium = premium.with_errors(error_rows(scores[1 : len(levels)] - scores[0], STEPS))
            tce = tce.with_errors(error_rows((means - scores[0]) / probability, STEPS))
            se = float(np.hypot(se, probability * quantile_se(1, rivals[1])))
        certain = self.system.certain_loss
        rows = TailRows.of(self.system, self.book, sampler, (edge,), self.runner)
        tce, premium = rows.split(tce), rows.split(premium, chance=probability)
        if certain.any():
            premium = premium.plus(Allocation.of_batches(np.outer(probabilities, certain)))
        return replace(
            self.whole_distribution(loss),
            tce_allocation=tce.shifted(certain),
            premium_allocation=premium,
            probability=min(probability, 1.0),
            probability_se=float(se),
            scenarios=sampler.layout.scenarios,
            warnings=tuple(map(str, warnings)),
            loss_se=loss_se,
        )
