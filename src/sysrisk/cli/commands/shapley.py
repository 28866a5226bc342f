"""Shapley values: what each bank adds to the risk of every possible subsystem."""

from argparse import ArgumentParser, Namespace
from functools import partial

from sysrisk.attribution.shapley import ADJUSTMENTS, MEASURES, METHODS, compare_procedures, shapley
from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    common.add_level(parser)
    add = FlagGroup(parser)
    add("--measure", "the risk measure to split", "es", choices=MEASURES)
    add(
        "--method",
        "whether to enumerate subsystems or to sample orderings",
        "auto",
        choices=METHODS,
    )
    add("--orderings N", "how many orderings of the banks to sample", type=common.count)
    add("--failed NAME", "take it as given that this bank has failed")
    inputs.add_group_by(parser, "make this column's labels the players")
    add("--granularity", "whose adjustment procedure 3 uses", "pykhtin", choices=ADJUSTMENTS)
    add("--compare", "show procedures 1, 2 and 3 side by side")
    models.add_models(parser)
    common.add_execution(parser)
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    if options.method == "exact":
        common.refuse_idle(options, ["orderings"], "to --method exact, which samples none")
    if not options.compare:
        common.refuse_idle(options, ["granularity"], "without --compare")
    system = models.portfolio_from(options)
    solve = (
        partial(compare_procedures, granularity=options.granularity) if options.compare else shapley
    )
    result = solve(
        system,
        options.q,
        measure=options.measure,
        groups=[key for each in inputs.groups(options, system) for key in each] or None,
        method=options.method,
        orderings=options.orderings,
        failed=options.failed,
        **common.execution(options),
    )
    output.emit([result], options)
