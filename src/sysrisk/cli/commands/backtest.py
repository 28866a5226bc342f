"""Hold a file's PDs against the failures that followed: their ranking, and their number."""

from argparse import ArgumentParser, Namespace

from sysrisk.calibration.backtesting import backtest
from sysrisk.cli.options import inputs, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.io.banktable.derivation import SYMBOL_PD
from sysrisk.io.failures import failures_among
from sysrisk.model.arguments.dates import checked_span

DAYS_IN_YEAR = 365.25


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = FlagGroup(parser)
    parser.add_argument(
        "failures", metavar="FAILURES", help="a row per failure: date, and an id or the name"
    )
    add(
        "--from DATE",
        "the first day or period in which failures count",
        dest="since",
        required=True,
    )
    add("--to DATE", "the last day or period in which failures count", dest="until", required=True)
    add("--buckets N", "how many buckets of PD to show", 10)
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    banks = inputs.banks_from(options)
    system = inputs.system_from(banks, options)
    first = checked_span("--from", options.since, options.day_first)[0]
    last = checked_span("--to", options.until, options.day_first)[1]
    failed, notes = failures_among(banks, options.failures, first, last)
    rivals, values = {}, system.columns
    if SYMBOL_PD in system.assumptions:
        rivals["RWA over assets"] = values["rwa"] / values["total_assets"]
        rivals["low capital over assets"] = -values["capital"] / values["total_assets"]
    result = backtest(
        system.pd,
        failed,
        years=round(float((last - first).astype(int) + 1) / DAYS_IN_YEAR, 2) or 1 / DAYS_IN_YEAR,
        rivals=rivals,
        buckets=options.buckets,
        assumptions=[*system.assumptions, *notes],
    )
    output.emit([result], options)
