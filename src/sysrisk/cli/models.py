"""The arguments that choose a model and an engine, for the commands that run `tail_risk`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from sysrisk.cli import common
from sysrisk.engines.tail import METHODS
from sysrisk.errors import InputError
from sysrisk.io.ratings import read_rated_system
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.rated import RatedSystem
from sysrisk.model.recovery import FAMILIES, RandomLGD
from sysrisk.model.system import System


def add_engine(parser: ArgumentParser, scenarios: int = 262_144) -> None:
    """Add the method and the length of the run."""
    add = parser.add_argument
    add("--method", choices=METHODS, default="auto", help="default: auto")
    add("--scenarios", metavar="N", type=common.count, help=f"default: {scenarios}")
    add("--tolerance", type=float, help="instead, run to this relative error of the ES")


def engine(options: Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `tail_risk`."""
    keys = ("method", "scenarios", "tolerance")
    return {key: getattr(options, key) for key in keys} | common.execution(options)


def add_models(parser: ArgumentParser) -> None:
    """Add Student's t, random LGDs and rating migration."""
    add = parser.add_argument_group("other models").add_argument
    add("--dof", type=float, help="use Student's t copula with these degrees of freedom")
    add(
        "--random-lgd",
        metavar="KEY=VALUE,...",
        type=common.pairs,
        help="sensitivity, and optionally mean (the banks' lgd), systematic, factor_correlation, "
        f"cross and family ({', '.join(FAMILIES)})",
    )
    add("--transitions", metavar="FILE", help="use rating migration; banks need a rating column")
    add("--values", metavar="FILE", help="with it: rating, and value or spread")
    add("--maturity", metavar="YEARS", type=float, default=3.0, help="for spreads (3)")
    add("--rescale", action="store_true", help="scale rounded transition rows to add up to 1")


def with_random_lgd(system: System, options: Namespace) -> System:
    """Apply --random-lgd."""
    if options.random_lgd is None:
        return system
    lgd = common.record_from(RandomLGD, options.random_lgd, "--random-lgd", mean=system.lgd)
    return system.replace(lgd=lgd)


def rated_from(options: Namespace, dof: float | None) -> RatedSystem:
    """Read the rated system that the arguments name."""
    if not (options.transitions and options.values):
        raise InputError("Rating migration needs both --transitions and --values.")
    keys = ("correlation", "lgd", "loading", "maturity", "rescale")
    given = {key: getattr(options, key) for key in keys} | common.reading(options)
    return read_rated_system(options.file, options.transitions, options.values, dof=dof, **given)


def portfolio_from(options: Namespace) -> Portfolio:
    """Read the system with all the model options applied together."""
    if not (options.transitions or options.values):
        return with_random_lgd(common.system_from(options), options).replace(dof=options.dof)
    if options.random_lgd:
        raise InputError("Rating migration has a fixed value in default; leave out --random-lgd.")
    return rated_from(options, options.dof)
