"""VaR and expected shortfall of a system, and each bank's share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from sysrisk.cli.options import calibration, common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.engines.options import Importance
from sysrisk.engines.results import TailExpectation, TailRisk
from sysrisk.engines.tail import granular_risk, tail_risk
from sysrisk.errors import InputError
from sysrisk.model.portfolio import Portfolio


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = FlagGroup(parser).one_of()
    add("-q Q", "the confidence level (0.999)", type=float, repeated=True)
    add("--above LOSS", "allocate the mean loss from LOSS upwards", type=float, repeated=True)
    add("--tce AMOUNT", "find the loss level with this TCE", type=float)
    inputs.add_group_by(parser)
    add = FlagGroup(parser, "what is taken as given")
    add("--granular", "take each bank for infinitely many small ones")
    add(
        "--given FACTOR=VALUE",
        "fix a factor, in standard deviations",
        [],
        type=common.pair,
        repeated=True,
    )
    add("--failed NAME", "take it as given that this bank has failed")
    models.add_run(parser)


def run(options: Namespace) -> None:
    system = models.portfolio_from(options)
    if not options.group_by:
        output.check_rows(len(system), options)
    calibration.warn_of_symbol(system)
    is_by_level = options.above is None and options.tce is None
    results = _at_levels(system, options) if is_by_level else _above_losses(system, options)
    groups = inputs.groups(options, system)
    output.emit([x.by_group(each) for x in results for each in groups] or results, options)


def _at_levels(system: Portfolio, options: Namespace) -> Sequence[TailRisk]:
    levels: list[float] = options.q or [0.999]
    engine = models.engine(options)
    if not (options.given or options.failed):
        solve = granular_risk if options.granular else tail_risk
        return [solve(system, q, **engine) for q in levels]
    from sysrisk.sensitivity.given import conditional_risk

    common.refuse_idle(options, ["granular"], "with --given and --failed")
    given = common.numbers(options.given, "--given") or None
    return [
        conditional_risk(system, q, factors=given, failed=options.failed, **engine) for q in levels
    ]


def _above_losses(system: Portfolio, options: Namespace) -> Sequence[TailExpectation]:
    from sysrisk.engines.threshold import ThresholdOptions, loss_level, tail_expectation

    if options.tolerance or options.method not in ("auto", "importance"):
        raise InputError(
            "--above and --tce go with neither --tolerance nor --method.",
            code="conflicting-options",
        )
    idle = ["contribution_tolerance", "granular", "given", "failed"]
    common.refuse_idle(options, idle, "to --above and --tce")
    shared: ThresholdOptions = {
        "scenarios": options.scenarios,
        "method": Importance(unbiased=options.unbiased),
        **common.execution(options),
    }
    if options.tce is None:
        return [tail_expectation(system, loss, **shared) for loss in options.above]
    return [loss_level(system, options.tce, **shared)]
