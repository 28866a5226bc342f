"""The options that every simulating function shares, as users pass them and once checked."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Literal, TypedDict, cast

from sysrisk.engines.options import Analytic, Exact, Importance, MonteCarlo
from sysrisk.engines.sampling.engine import Budget
from sysrisk.errors import InputError
from sysrisk.estimation.progress import Watcher
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import checked_seed
from sysrisk.model.arguments.validation import choice

Options = Importance | MonteCarlo | Analytic | Exact
EngineName = Literal["importance", "monte-carlo", "analytic", "exact"]
Method = Literal["auto"] | EngineName | Options
ENGINES: dict[str, type[Options]] = {
    "importance": Importance,
    "monte-carlo": MonteCarlo,
    "analytic": Analytic,
    "exact": Exact,
}
METHODS = ("auto", *ENGINES)


class Execution(TypedDict, total=False):
    """The seed, and where the work runs; `tail_risk` describes each entry."""

    seed: int
    threads: int | None
    executor: Executor | None
    progress: Watcher


class RunOptions(Execution, total=False):
    """The keyword arguments of `tail_risk`, which most functions pass on to it."""

    method: Method
    scenarios: int | None
    tolerance: float | None
    contribution_tolerance: float | None


def execution_in(options: Execution) -> Execution:
    """Return those of some keyword arguments that are `Execution`'s own."""
    return cast(Execution, {x: y for x, y in options.items() if x in Execution.__annotations__})


def checked_method(method: str | Options) -> Options | None:
    """Return an engine's options, or None for "auto"."""
    if isinstance(method, Options):
        return method
    return None if choice("method", method, METHODS) == "auto" else ENGINES[method]()


@dataclass(frozen=True)
class Run:
    """Checked `RunOptions`. `method` is None for "auto"."""

    method: Options | None
    budget: Budget
    seed: int
    runner: Runner

    @classmethod
    def checked(
        cls,
        method: Method = "auto",
        scenarios: int | None = None,
        tolerance: float | None = None,
        contribution_tolerance: float | None = None,
        seed: int = 0,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: Watcher = False,
    ) -> "Run":
        """Validate the arguments."""
        options = checked_method(method)
        budget = Budget.checked(scenarios, tolerance, contribution_tolerance)
        return cls(options, budget, checked_seed(seed), Runner.checked(threads, executor, progress))

    def shortened(self, share: float) -> "Run":
        """Return the run with this share of the default length, as befits one of many."""
        if self.budget.share != 1:
            return self
        return replace(self, budget=replace(self.budget, share=share))

    def serial(self) -> "Run":
        """Return the run on the calling thread alone, for when many run side by side."""
        return replace(self, runner=Runner())

    def sampler_options(self, who: str) -> Importance:
        """Return the sampler's options, for a function that needs scenarios."""
        if isinstance(self.method, Analytic | Exact):
            raise InputError(
                f"{who} needs scenarios; use method='importance' or 'monte-carlo'.",
                code="unsupported-model",
            )
        if isinstance(self.method, MonteCarlo):
            return self.method.as_importance()
        return self.method or Importance()
