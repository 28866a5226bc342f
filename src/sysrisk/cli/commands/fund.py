"""A deposit guarantee fund: its target, whether it suffices, and premiums by risk."""

import math
from argparse import ArgumentParser, Namespace

from sysrisk._results import Tabular
from sysrisk.cli.options import calibration, common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.safety.fund import deposit_fund

PASSED_ON = ("fund", "fund_ratio", "capital_cost", "total_premiums", "floor", "cap")
OVER_YEARS = ("levy", "persistence", "recovery_lag", "paths", "ceiling")


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(
        parser, "a row per bank: name, ead, pd, covered_deposits; or a download from the FDIC"
    )
    add = FlagGroup(parser)
    add("-q Q", "the chance that the target suffices", 0.999)
    inputs.add_group_by(parser, "compare a fund for each label in this column with the pooled one")
    add = FlagGroup(parser).one_of()
    add("--fund AMOUNT", "the size of the fund to test", type=float)
    add("--fund-ratio SHARE", "the fund to test, over covered deposits", 0.008)
    add = FlagGroup(parser, "premiums")
    add("--capital-cost RATE", "the yearly charge on a bank's capital in the fund", 0.06)
    add("--total-premiums AMOUNT", "scale the premiums to this sum", type=float)
    add("--floor X", "the lowest premium rate, as a multiple of the flat one", 0.0)
    add("--cap X", "the highest premium rate, as a multiple of the flat one", math.inf)
    add = FlagGroup(parser, "the fund from year to year")
    add("--follow YEARS", "find the chance of running dry in this time", type=int)
    add("--levy SHARE", "the most extra levy a year, over deposits", 0.005)
    add("--persistence R", "the factors' correlation from year to year", 0.5)
    add("--recovery-lag YEARS", "the time until recoveries come in", 1)
    add("--ceiling AMOUNT", "the balance at which premiums pause", type=float)
    add("--paths N", "how many paths to draw", 32_768, type=common.count)
    models.add_run(parser)


def run(options: Namespace) -> None:
    if options.follow is None:
        common.refuse_idle(options, OVER_YEARS, "without --follow")
    else:
        common.refuse_idle(options, ["years"], "with --follow, which takes one-year PDs")
    system = models.portfolio_from(options, needed=["covered_deposits"])
    output.check_rows(len(system), options)
    calibration.warn_of_symbol(system)
    covered = system.column("covered_deposits")
    settings, engine = {key: getattr(options, key) for key in PASSED_ON}, models.engine(options)
    fund = deposit_fund(system, covered, options.q, **settings, **engine)
    results: list[Tabular] = [fund]
    for keys in inputs.groups(options, system):
        results.append(fund.by_country(keys, **engine))
    if options.follow is not None:
        rules = {key: getattr(options, key) for key in OVER_YEARS}
        results.append(fund.over_years(options.follow, **rules, **common.execution(options)))
    output.emit(results, options)
