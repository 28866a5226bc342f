"""VaR and expected shortfall of a system, and each bank's share."""

from argparse import ArgumentParser, Namespace

from sysrisk.cli import common, inputs, models, output
from sysrisk.engines.tail import tail_risk
from sysrisk.engines.threshold import loss_level, tail_expectation
from sysrisk.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("-q", type=float, action="append", help="confidence level (0.999); may be repeated")
    add("--above", metavar="LOSS", type=float, help="allocate the mean loss from LOSS upwards")
    add("--tce", metavar="AMOUNT", type=float, help="find the loss level with this TCE")
    parser.add_argument("--group-by", metavar="HEADER", help="sum the banks by this column")
    models.add_engine(parser)
    models.add_models(parser)
    common.add_execution(parser)
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    system, groups = models.portfolio_from(options)
    shared = {
        "scenarios": options.scenarios,
        "method": models.method(options),
        **common.execution(options),
    }
    if options.above is None and options.tce is None:
        levels: list[float] = options.q or [0.999]
        risks = tail_risk(system, levels, **models.engine(options))
        output.emit([risk.by_group(groups) if groups else risk for risk in risks], options)
        return
    if groups or options.tolerance or options.method not in ("auto", "importance"):
        raise InputError("--above and --tce go with none of --group-by, --tolerance and --method.")
    common.refuse_idle(options, ["contribution_tolerance"], "to --above and --tce")
    if options.tce is None:
        output.emit([tail_expectation(system, options.above, **shared)], options)
    else:
        output.emit([loss_level(system, options.tce, **shared)], options)
