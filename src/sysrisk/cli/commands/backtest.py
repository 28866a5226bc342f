"""Hold a file's PDs against the failures that followed: their ranking, and their number.

FAILURES may be FILE again, if that has a default flag.

With --rolling, FILE has the reports of many years, and each year's failures and their cost are held
against a forecast from the years before.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import fields

from sysrisk._results import Tabular
from sysrisk.calibration.backtesting import backtest
from sysrisk.cli.options import common, fitting, inputs, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import InputError
from sysrisk.io.banktable.pds.derivation import SYMBOL_PD, Derivation
from sysrisk.io.record.failure_models import rolling_backtest
from sysrisk.io.record.outcomes import Outcomes, Window
from sysrisk.model.arguments.dates import checked_span

DAYS_IN_YEAR = 365.25


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = FlagGroup(parser)
    fitting.add_arguments(parser)
    add(
        "--from DATE",
        "the first day or period in which failures count",
        dest="since",
        required=True,
    )
    add("--to DATE", "the last day or period in which failures count", dest="until", required=True)
    add("--buckets N", "how many buckets of PD to show", 10)
    add("--rolling", "forecast each year by a failure model fitted on FILE's earlier years")
    add("--seed N", "the seed of the rolling forecasts' random numbers", 0)
    output.add_arguments(parser)
    parser.set_defaults(in_default="ignore")  # here a flag is the outcome, and must set no PD


def run(options: Namespace) -> None:
    output.emit([_rolling(options) if options.rolling else _of_one_date(options)], options)


def _rolling(options: Namespace) -> Tabular:
    idle = ["buckets", "correlation", "failure_rate", *(x.name for x in fields(Derivation))]
    common.refuse_idle(options, [x for x in idle if x in options], "to --rolling, which fits all")
    years = options.since, options.until
    return rolling_backtest(
        options.file, options.failures, *years, seed=options.seed, **fitting.keywords(options)
    )


def _of_one_date(options: Namespace) -> Tabular:
    common.refuse_idle(options, [*fitting.KEYS, "seed"], "without --rolling")
    banks = inputs.banks_from(options)
    outcomes = Outcomes(banks, options.file, options.failures, fitting.failure_columns(options))
    system = inputs.system_from(banks, options)
    first = checked_span("--from", options.since, options.day_first)[0]
    last = checked_span("--to", options.until, options.day_first)[1]
    if last < first:
        raise InputError(f"--from is {first}, which is after --to, {last}. Swap them.")
    tested, failed, notes = outcomes.within(Window(first, last))
    rivals, values = {}, system.columns
    if SYMBOL_PD in system.assumptions:
        rivals["RWA over assets"] = values["rwa"] / values["total_assets"]
        rivals["low capital over assets"] = -values["capital"] / values["total_assets"]
    return backtest(
        system.pd[tested],
        failed[tested],
        years=round(float((last - first).astype(int) + 1) / DAYS_IN_YEAR, 2) or 1 / DAYS_IN_YEAR,
        rivals={key: score[tested] for key, score in rivals.items()},
        buckets=options.buckets,
        assumptions=[*system.assumptions, *notes],
    )
