"""A deposit guarantee fund: its target, whether it suffices, and premiums by risk."""

import math
from argparse import ArgumentParser, Namespace

from sysrisk._results import Tabular
from sysrisk.cli.options import common, inputs, models, output
from sysrisk.safety.fund import deposit_fund

PASSED_ON = ("fund", "fund_ratio", "capital_cost", "total_premiums", "floor", "cap")
OVER_YEARS = ("levy", "persistence", "recovery_lag", "paths", "ceiling")


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(
        parser, "a row per bank: name, ead, pd, covered_deposits; or a download from the FDIC"
    )
    add = parser.add_argument
    add("-q", type=float, default=0.999, help="the chance that the target suffices (0.999)")
    inputs.add_group_by(parser, "compare a fund for each label in this column with the pooled one")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--fund", metavar="AMOUNT", type=float, help="the size of the fund to test")
    add(
        "--fund-ratio",
        metavar="SHARE",
        type=float,
        default=0.008,
        help="the fund to test, over covered deposits (0.008)",
    )
    add = parser.add_argument_group("premiums").add_argument
    add(
        "--capital-cost",
        metavar="RATE",
        type=float,
        default=0.06,
        help="the yearly charge on a bank's capital in the fund (0.06)",
    )
    add("--total-premiums", metavar="AMOUNT", type=float, help="scale the premiums to this sum")
    add(
        "--floor",
        metavar="X",
        type=float,
        default=0.0,
        help="the lowest premium rate, as a multiple of the flat one (0)",
    )
    add(
        "--cap",
        metavar="X",
        type=float,
        default=math.inf,
        help="the highest premium rate, as a multiple of the flat one",
    )
    add = parser.add_argument_group("the fund from year to year").add_argument
    add("--follow", metavar="YEARS", type=int, help="find the chance of running dry in this time")
    add(
        "--levy",
        metavar="SHARE",
        type=float,
        default=0.005,
        help="the most extra levy a year, over deposits (0.005)",
    )
    add(
        "--persistence",
        metavar="R",
        type=float,
        default=0.5,
        help="the factors' correlation from year to year (0.5)",
    )
    add(
        "--recovery-lag",
        metavar="YEARS",
        type=int,
        default=1,
        help="the time until recoveries come in (1)",
    )
    add("--ceiling", metavar="AMOUNT", type=float, help="the balance at which premiums pause")
    add(
        "--paths",
        metavar="N",
        type=common.count,
        default=32_768,
        help="how many paths to draw (32768)",
    )
    models.add_run(parser)


def run(options: Namespace) -> None:
    if options.follow is None:
        common.refuse_idle(options, OVER_YEARS, "without --follow")
    else:
        common.refuse_idle(options, ["years"], "with --follow, which takes one-year PDs")
    system = models.portfolio_from(options, ["covered_deposits"])
    covered = system.column("covered_deposits")
    own, engine = {key: getattr(options, key) for key in PASSED_ON}, models.engine(options)
    found = deposit_fund(system, covered, options.q, **own, **engine)
    results: list[Tabular] = [found]
    for keys in inputs.groups(options, system):
        results.append(found.by_country(keys, **engine))
    if options.follow is not None:
        rules = {key: getattr(options, key) for key in OVER_YEARS}
        results.append(found.over_years(options.follow, **rules, **common.execution(options)))
    output.emit(results, options)
