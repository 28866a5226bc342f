"""The arguments that choose a model and an engine, for the commands that run `tail_risk`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import cast

from sysrisk.cli.options import common, inputs, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.engines.options import Importance
from sysrisk.engines.run import METHODS, Method, RunOptions
from sysrisk.errors import DataWarning, InputError, warn
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.opening import is_saved_system
from sysrisk.io.ratings import Migration
from sysrisk.model.parts.recovery import FAMILIES, RandomLGD
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.rated import RatedSystem
from sysrisk.model.system import System

LENGTH = ("scenarios", "tolerance", "contribution_tolerance")
MIGRATION = ("maturity", "rescale", "spread_unrated", "spread_lgd")
HORIZON = ("pd_curves", "amortising", "discount_rate", "periods_per_year")
MODELS = ("dof", "random_lgd", "transitions", "values", "years")


def add_run(parser: ArgumentParser, default_format: str = "table") -> None:
    """Add the groups of a command that runs any model: engine, models, execution and output."""
    add_engine(parser)
    add_models(parser)
    common.add_execution(parser)
    output.add_arguments(parser, default_format)


def add_engine(parser: ArgumentParser) -> None:
    """Add the method and the length of the run."""
    add = FlagGroup(parser, "the engine, and how long it runs")
    add("--method", "the engine that computes the figures", "auto", choices=METHODS)
    add(
        "--scenarios N", "how many scenarios to draw (as many as fit the system)", type=common.count
    )
    add("--tolerance TOLERANCE", "run until the ES has this relative error", type=float)
    add(
        "--contribution-tolerance X",
        "run until the ES contributions have this relative error",
        type=float,
    )
    add("--unbiased", "draw every bank's default, however small it is")


def engine(options: Namespace) -> RunOptions:
    """Return the keyword arguments of `tail_risk`."""
    if options.method in ("analytic", "exact"):
        reason = f"to --method {options.method}, which draws no scenarios"
        common.refuse_idle(options, LENGTH, reason)
    return {
        "method": method(options),
        "scenarios": options.scenarios,
        "tolerance": options.tolerance,
        "contribution_tolerance": options.contribution_tolerance,
        **common.execution(options),
    }


def method(options: Namespace) -> Method:
    """Return the engine that --method and --unbiased name."""
    if options.method not in ("auto", "importance"):
        common.refuse_idle(options, ["unbiased"], f"to --method {options.method}")
    return Importance(unbiased=True) if options.unbiased else cast(Method, options.method)


def add_models(parser: ArgumentParser) -> None:
    """Add Student's t, random LGDs and rating migration."""
    add = FlagGroup(parser, "other models")
    add("--dof DOF", "use Student's t copula with these degrees of freedom", type=float)
    add(
        "--random-lgd KEY=VALUE,...",
        "make the LGD random, with a sensitivity and optionally mean, systematic, "
        f"factor_correlation, cross and family ({', '.join(FAMILIES)})",
        type=common.pairs,
    )
    add(
        "--transitions FILE",
        "use rating migration with this transition matrix; banks need a rating column",
    )
    add("--values FILE", "a file with each rating's value or spread, for rating migration")
    add("--maturity YEARS", "the years over which a rating's spread is discounted", 3.0)
    add("--spread-lgd LGD", "the LGD that spreads were quoted for", type=float)
    add("--rescale", "scale rounded transition rows to add up to 1")
    add("--spread-unrated", "spread 'not rated' over each transition row")
    add = FlagGroup(parser, "a horizon of several years")
    add("--years N", "count defaults over N years, or up to a loan's maturity", type=int)
    add("--pd-curves FILE", "a file of PDs by grade and horizon, cumulative unless it says so")
    add("--amortising", "repay in a straight line up to the maturity")
    add("--discount-rate RATE", "the yearly rate at which later losses are discounted", 0.0)
    add("--periods-per-year N", "the periods in each year by which defaults are timed", 1)


def with_random_lgd(system: System, options: Namespace) -> System:
    """Apply --random-lgd."""
    if options.random_lgd is None:
        return system
    lgd = common.record_from(RandomLGD, options.random_lgd, "--random-lgd", mean=system.given_lgd)
    return system.replace(lgd=lgd)


def check(options: Namespace) -> None:
    """Refuse the options of models that were not asked for."""
    if not (options.transitions or options.values):
        common.refuse_idle(options, MIGRATION, "without --transitions")
    if options.years is None:
        common.refuse_idle(options, HORIZON, "without --years")
    models = [key for key in MODELS if key != "years" and getattr(options, key) is not None]
    if models and is_saved_system(options.file) and inputs.saved_system(options).extension:
        common.refuse_idle(options, models, "to a saved system that has its model")


def rated_from(banks: BankTable, options: Namespace, dof: float | None) -> RatedSystem:
    """Build the rated system that the arguments name."""
    if not (options.transitions and options.values):
        raise InputError("Rating migration needs both --transitions and --values.")
    keys = ("transitions", "values", *MIGRATION)
    migration = Migration(**{key: getattr(options, key) for key in keys})
    system = inputs.rated_with(banks, options, migration, dof)
    warn(map(DataWarning, banks.implausible()))
    return system


def portfolio_from(
    options: Namespace, also: Sequence[str] = (), *, needed: Sequence[str] = ()
) -> Portfolio:
    """Read the system with all the model options applied together.

    `also` are the further fields that the command uses, if they are there; `needed` must be.
    """
    check(options)
    if "mean" in dict(options.random_lgd or ()):
        common.refuse_idle(options, ["lgd"], "with the mean of --random-lgd")
    if is_saved_system(options.file) and all(getattr(options, key) is None for key in MODELS):
        return inputs.saved_system(options, [*needed, *also])
    if options.years is not None:
        from sysrisk.cli.options.horizon import over_years

        loans = inputs.banks_from(options, [*also, "maturity"], needed=needed)
        extended = over_years(loans, options)
        if options.random_lgd is None:
            return extended
        first_year = with_random_lgd(extended.first_year(), options)
        return extended.rebased(first_year, extended.yearly_pds)
    banks = inputs.banks_from(options, also, needed=needed)
    if not (options.transitions or options.values):
        return with_random_lgd(inputs.system_from(banks, options), options).replace(dof=options.dof)
    if options.random_lgd:
        raise InputError("Rating migration has a fixed value in default; leave out --random-lgd.")
    derived = ["pd_from", "recovery", "prices", "window", "rename", "usd_rate", "failure_rate"]
    common.refuse_idle(options, [*derived, "pd_scale"], "to rating migration")
    return rated_from(banks, options, options.dof)
