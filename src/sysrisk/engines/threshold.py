"""The tail above a loss instead of a quantile: García-Céspedes and Moreno (2014), section 5."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysrisk.engines.allocation import Allocation
from sysrisk.engines.batches import standard_error
from sysrisk.engines.options import Importance
from sysrisk.engines.results import TailExpectation
from sysrisk.engines.runner import Runner, checked_seed
from sysrisk.engines.sampling.diagnosis import doubts
from sysrisk.engines.sampling.engine import Budget, restored
from sysrisk.engines.sampling.histogram import Histogram
from sysrisk.engines.sampling.model import Model
from sysrisk.engines.sampling.planner import Plan, home_in
from sysrisk.engines.sampling.sampler import Sampler
from sysrisk.engines.sampling.scoring import TIE, Scored
from sysrisk.engines.sampling.search import Search
from sysrisk.errors import InputError, warn
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.validation import SIGNED_AMOUNT, instance, number

RAREST = 1e-16  # the kernel cuts off conditional PDs at 1e-19


def tail_expectation(
    system: Portfolio,
    loss: float,
    *,
    scenarios: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> TailExpectation:
    """Compute P(L ≥ loss), E[L | L ≥ loss] and each bank's contribution, by importance sampling.

    The keyword arguments are those of `tail_risk`.

    Examples
    --------
    >>> from sysrisk import System
    >>> system = System(ead=[60, 30, 10], pd=0.01, loading=0.5)
    >>> round(tail_expectation(system, 90).tce)
    91
    """
    run = _Run.checked(system, scenarios, seed, Runner.checked(threads, executor, progress))
    loss = number("loss", loss, SIGNED_AMOUNT)
    level = run.uncertain_part("loss", loss)
    if run.model is None or level <= 0:
        return run.whole_distribution(loss)
    return run.above(home_in(run.model, level, lambda _: level, run.seed), level, loss=loss)


def loss_level(
    system: Portfolio,
    tce: float,
    *,
    scenarios: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> TailExpectation:
    """Find the lowest loss whose TCE reaches the amount `tce`, and the contributions there.

    With the VaR as the amount, this allocates the VaR more steadily than its own contributions
    do. In a lumpy system the TCE jumps, and may pass the amount instead of meeting it. The
    keyword arguments are those of `tail_risk`.

    Examples
    --------
    >>> from sysrisk import System
    >>> system = System(ead=[60, 30, 10], pd=0.01, loading=0.5)
    >>> loss_level(system, 85).loss
    90.0
    """
    run = _Run.checked(system, scenarios, seed, Runner.checked(threads, executor, progress))
    target = run.uncertain_part("tce", number("tce", tce, SIGNED_AMOUNT))
    if tce < system.expected_loss - 1e-12 * abs(tce):
        raise InputError(
            f"tce is {tce:g}, but no TCE is below the expected loss of {system.expected_loss:g}."
        )
    if run.model is None or tce <= system.expected_loss:
        return run.whole_distribution(float(system.certain_loss.sum()))

    def pick(histogram: Histogram, amount: float = target) -> int:
        # The amount is above the expected loss, which rules out the level 0.
        moment, mass = histogram.moment_at_least.mean(axis=0)[:-1], histogram.tail[:-1]
        short = moment < amount * (1 - TIE) * mass
        return min(int((short | (histogram.highest == 0)).sum()), len(histogram.lowest) - 1)

    def read(histogram: Histogram, amount: float = target) -> float:
        return float(histogram.lowest[pick(histogram, amount)])

    plan = home_in(run.model, 0.7 * target, read, run.seed)
    sampler = run.sampler(plan)
    search = Search.run(sampler, plan.guess, pick, run.runner)
    wide = search.wide.histogram
    index = pick(wide)
    miss = wide.moment_at_least[:, index] - target * wide.at_least[:, index]
    reach = 3 * float(standard_error(miss)) / wide.tail[index]
    se = max(abs(read(wide, target + move) - read(wide)) for move in (-reach, reach)) / 3
    loss = search.low * run.model.money + float(system.certain_loss.sum())
    return run.above(plan, search.low, loss=loss, loss_se=se * run.model.money)


@dataclass(frozen=True)
class _Run:
    system: Portfolio
    model: Model | None
    scenarios: int
    seed: int
    runner: Runner

    @classmethod
    def checked(cls, system: Portfolio, scenarios: int | None, seed: int, runner: Runner) -> "_Run":
        instance("system", system, Portfolio)
        count = Budget.checked(scenarios, None).scenarios
        return cls(system, Model.of(system), count, checked_seed(seed), runner)

    def uncertain_part(self, field: str, amount: float) -> float:
        """Return what `amount` leaves beyond the certain loss, in the model's units."""
        most = float(self.system.largest_loss.sum())
        if amount > most + 1e-12 * abs(most):
            raise InputError(f"{field} is {amount:g}, but the system can lose {most:g} at most.")
        beyond = amount - float(self.system.certain_loss.sum())
        return beyond / self.model.money if self.model and beyond > 1e-12 * abs(amount) else 0.0

    def sampler(self, plan: Plan) -> Sampler:
        return plan.sampler(Importance(), plan.layout(self.scenarios), self.seed)

    def whole_distribution(self, loss: float) -> TailExpectation:
        mean = Allocation.exact(self.system.expected_losses)
        return self._result(mean, mean, loss=loss, probability=1.0, probability_se=0.0, scenarios=0)

    def above(self, plan: Plan, level: float, **fields: float) -> TailExpectation:
        sampler = self.sampler(plan)
        scored = Scored.run(sampler, level, level, 0.0, self.runner)
        probability = scored.at_least(level)
        if not probability.mean() > RAREST:
            raise InputError(
                f"A loss of {fields['loss']:g} is too rare to simulate; give a lower one."
            )
        found = doubts(sampler, plan.modes, scored.effective_draws)
        warn(found)
        certain = self.system.certain_loss
        mean = scored.tail_mean(level, float(probability.mean()), None)
        return self._result(
            restored(mean, plan.model, certain),
            restored(scored.tail_sum(level), plan.model, 0 * certain).plus(
                Allocation.of_batches(np.outer(probability, certain))
            ),
            probability=min(float(probability.mean()), 1.0),
            probability_se=float(standard_error(probability)),
            scenarios=sampler.layout.scenarios,
            warnings=tuple(map(str, found)),
            **fields,
        )

    def _result(
        self, allocation: Allocation, premium: Allocation, **fields: Any
    ) -> TailExpectation:
        return TailExpectation(
            names=self.system.names,
            tce_allocation=allocation,
            premium_allocation=premium,
            seed=self.seed,
            given=self.system.inputs(),
            assumptions=self.system.assumptions,
            **fields,
        )
