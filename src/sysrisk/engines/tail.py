"""`tail_risk`: validate once, and hand the system to an engine."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from time import perf_counter
from typing import Unpack, cast, overload

import numpy as np

from sysrisk._log import log_stage
from sysrisk._types import Floats
from sysrisk.engines import analytic
from sysrisk.engines.exact.engine import exact_tail
from sysrisk.engines.exact.scheme import Scheme, is_cheap
from sysrisk.engines.options import Analytic, Exact, Importance
from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import ENGINES, Method, Options, Run, RunOptions
from sysrisk.engines.sampling.engine import estimate_tail, solved_by
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.solved import Solved
from sysrisk.errors import InputError, SysriskWarning, warn
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.progress import Watcher
from sysrisk.model.analyses import plain_system, takes, with_model
from sysrisk.model.arguments.validation import LEVEL, instance, number
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import System


@overload
def tail_risk(system: Portfolio, q: float = ..., **options: Unpack[RunOptions]) -> TailRisk: ...
@overload
def tail_risk(
    system: Portfolio, q: Sequence[float] | Floats, **options: Unpack[RunOptions]
) -> tuple[TailRisk, ...]: ...
def tail_risk(
    system: Portfolio,
    q: float | Sequence[float] | Floats = 0.999,
    *,
    method: Method = "auto",
    scenarios: int | None = None,
    tolerance: float | None = None,
    contribution_tolerance: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Watcher = False,
) -> TailRisk | tuple[TailRisk, ...]:
    """Compute a system's VaR, ES and TCE, and each bank's Euler contribution to them.

    Parameters
    ----------
    system : System or RatedSystem
        The banks, with their exposures, PDs and factors.
    q : float or sequence of float
        The confidence level. Several levels give a tuple of results, each as accurate as if
        it had been asked for alone.
    method : str or options object
        "importance", "monte-carlo", "analytic" or "exact"; or an `Importance`, `MonteCarlo`,
        `Analytic` or `Exact`. "auto" is "exact" where that is exact and cheap, else "importance".
    scenarios : int, optional
        Default scenarios, inner draws included; rounded up to fill the sampler's batches. The
        default fits the system.
    tolerance : float, optional
        Instead of `scenarios`, run until the standard error of the ES is this share of it.
    contribution_tolerance : float, optional
        Likewise for the ES contributions: the root mean square of their relative errors.
    seed : int
        The same seed gives the same result to the last bit, wherever the work runs.
    threads : int, optional
        By default, every core that the process may use.
    executor : concurrent.futures.Executor, optional
        Run the blocks here instead of on threads.
    progress : bool or callable
        True shows a bar if standard error is a terminal. A callback is given each `Progress`, and
        can cancel the run by returning False.

    Returns
    -------
    TailRisk, or a tuple of them

    Examples
    --------
    >>> system = System(ead=[60, 30, 10], pd=0.01, loading=0.5)
    >>> risk = tail_risk(system, q=0.995)
    >>> risk.var, round(risk.es, 2)
    (60.0, 63.5)
    """
    instance("system", system, Portfolio)
    several = isinstance(q, Sequence | np.ndarray) and not isinstance(q, str) and np.ndim(q) > 0
    levels = [number("q", level, LEVEL) for level in (q if several else [q])]  # type: ignore[union-attr]
    if not levels:
        raise InputError("q is empty; give at least one level.")
    run = Run.checked(
        method, scenarios, tolerance, contribution_tolerance, seed, threads, executor, progress
    )
    runs = [run_engine(system, level, run) for level in levels]
    warn(warning for _, warnings in runs for warning in warnings)
    results = tuple(risk for risk, _ in runs)
    return results if several else results[0]


def granular_risk(system: Portfolio, q: float = 0.999, **options: Unpack[RunOptions]) -> TailRisk:
    """Simulate the system as if each bank were infinitely many small ones like it.

    Only the factors' risk is left, so the gap to `tail_risk` is what the banks' size adds.

    Parameters
    ----------
    system, q, **options
        As for `tail_risk` at one level; the method must draw scenarios.

    Returns
    -------
    TailRisk

    Examples
    --------
    >>> round(granular_risk(System([60, 30, 10], 0.01, loading=0.5)).var)
    18
    """
    instance("system", system, Portfolio)
    q, run = number("q", q, LEVEL), Run.checked(**options)
    sampler = run.sampler_options("granular_risk")
    book = Book.of(system, threads=run.runner.threads)
    system = system.assuming(f"each {system.words.one} stands for infinitely many small ones")
    if book is None:
        return run_engine(system, q, run)[0]
    estimate = estimate_tail(
        replace(book, is_granular=True), q, sampler, run.budget, run.seed, run.runner
    )
    warn(estimate.warnings)
    engine = run.method or sampler
    return tail_result(system, q, engine, run.seed, solved_by(estimate, book, system))


def _solve(system: Portfolio, q: float, options: Options, run: Run) -> Solved:
    if not len(system.by_obligor().uncertain_banks):
        sure = Allocation.exact(system.certain_loss)
        return Solved(sure, sure, sure)
    if isinstance(options, Analytic):
        approximate = analytic.approximate_tail(system.by_obligor(), q, run.runner)
        return approximate.by_row(system.row_shares())
    if isinstance(options, Exact):
        base = plain_system("The exact engine", system).by_obligor()
        scheme = Scheme.choose(base, q, options, run.seed)
        return exact_tail(base, q, scheme, run.runner).by_row(system.row_shares())
    sampler, book = run.sampler_options("tail_risk"), Book.of(system, threads=run.runner.threads)
    assert book is not None
    estimate = estimate_tail(book, q, sampler, run.budget, run.seed, run.runner)
    return solved_by(estimate, book, system, run.runner)


def chosen_engine(system: Portfolio, q: float, run: Run) -> Options:
    """Return the engine that the run names, or that "auto" picks."""
    if run.method is not None:
        return run.method
    is_base = takes("The exact engine", system)
    return Exact() if is_base and is_cheap(cast(System, system).by_obligor(), q) else Importance()


def run_engine(system: Portfolio, q: float, run: Run) -> tuple[TailRisk, Sequence[SysriskWarning]]:
    """Return the result for checked arguments, and the warnings for the caller to issue."""
    began, options = perf_counter(), chosen_engine(system, q, run)
    solved = _solve(system, q, options, run)
    risk = tail_result(system, q, options, run.seed, solved)
    log_stage("Tail risk", began, run.runner.log_level, method=risk.method, rows=len(system), q=q)
    return risk, solved.warnings


def tail_result(
    system: Portfolio, q: float, options: Options, seed: int, solved: Solved
) -> TailRisk:
    """Put what an engine found beside what is known of the system."""
    return TailRisk(
        q=q,
        method=next(name for name, kind in ENGINES.items() if isinstance(options, kind)),
        names=system.names,
        factor=system.factors.main_factor,
        ead=system.ead,
        expected_loss_contributions=system.expected_losses,
        seed=seed,
        given=system.inputs(),
        segments=system.groupings(),
        assumptions=with_model(system),
        warnings=tuple(map(str, solved.warnings)),
        var_allocation=solved.var,
        es_allocation=solved.es,
        tce_allocation=solved.tce,
        tail_curve=solved.tail_curve,
        scenarios=solved.scenarios,
        var_window=solved.var_window,
        discretisation_error=solved.discretisation_error,
        var_parts=solved.var_parts,
        es_parts=solved.es_parts,
        asrf=solved.asrf,
    )
