"""Save a system whole, or write its weighted scenarios to Parquet."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sysrisk.cli.options import common, inputs, models
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import InputError
from sysrisk.io.opening import SAVED, is_saved_system
from sysrisk.io.saved import save_system
from sysrisk.report.parquet import libraries, save_scenarios


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = FlagGroup(parser)
    add(
        "-o --output FILE",
        f"a name that ends in {SAVED} for the system, or in .parquet for its scenarios",
        required=True,
    )
    inputs.add_group_by(parser, "keep this column as a segment, whose losses the scenarios have")
    add = FlagGroup(parser, "scenarios")
    add("--scenarios N", "how many scenarios to write", 131_072, type=common.count)
    add("-q Q", "the level around which half of the scenarios are drawn", 0.999)
    add("--equal-weights", "draw the scenarios by plain Monte Carlo, with equal weights")
    models.add_models(parser)
    common.add_execution(parser)
    parser.set_defaults(top=None, title=None, format="table", default_format="table")


def run(options: Namespace) -> None:
    is_system = is_saved_system(options.output)
    if is_system:
        common.refuse_idle(
            options, ["scenarios", "q", "equal_weights", "seed"], "to a saved system"
        )
    elif Path(options.output).suffix.lower() != ".parquet":
        raise InputError(f"{options.output} must end in {SAVED} or .parquet.")
    else:
        libraries()  # before the input is read
    system = models.portfolio_from(options)
    if is_system:
        save_system(system, options.output)
    else:
        save_scenarios(
            system,
            options.output,
            options.scenarios,
            by=[key for each in inputs.groups(options, system) for key in each],
            q=options.q,
            method="monte-carlo" if options.equal_weights else "importance",
            **common.execution(options),
        )
    for assumption in system.assumptions:
        print(f"sysrisk: assumed: {assumption}", file=sys.stderr)
