"""The arguments of the commands that fit a failure model."""

from argparse import ArgumentParser, Namespace
from typing import Any

from sysrisk.calibration.failures.fitting import TRIM
from sysrisk.calibration.failures.sample import PREDICTORS
from sysrisk.cli.options import common, inputs
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.io.record.failure_models import ReportOptions

REPORTS = "a folder of the FDIC's or the FFIEC's year-ends or quarters, or a row per bank and date"
KEYS = ("predictors", "trim")


def add_arguments(parser: ArgumentParser) -> None:
    """Add the list of failures, and the predictors."""
    what = "a row per failure: date, an id or the name, and for loss rates loss and total_assets"
    parser.add_argument("failures", metavar="FAILURES", help=what)
    meaning = "read a field of FAILURES from the column with this header"
    FlagGroup(parser)("--failure-column FIELD=HEADER", meaning, [], type=common.pair, repeated=True)
    add = FlagGroup(parser, "the failure model")
    meaning = "fields or headers, each over total assets; ratios A/B of two; or size"
    add("--predictors A,B,...", meaning, ",".join(PREDICTORS))
    add("--trim SHARE", "hold each ratio within these quantiles at both ends", TRIM)


def failure_columns(options: Namespace) -> dict[str, str]:
    """Return the headers that are named for the list of failures."""
    return common.once_each(options.failure_column, "--failure-column")


def keywords(options: Namespace) -> dict[str, Any]:
    """Return those of `fit_failures` and `rolling_backtest`."""
    common.refuse_idle(options, ["date"], "to the reports of many dates; see --from and --to")
    reading = inputs.reading(options)
    keys = ReportOptions.__annotations__.keys() - {"failure_columns"}
    given = {key: getattr(reading, key) for key in keys}
    given["failure_columns"] = failure_columns(options)
    given["missing"] = options.missing or "drop"
    return given | {"predictors": options.predictors.split(","), "trim": options.trim}
