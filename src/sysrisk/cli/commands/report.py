"""One page for a supervisor, a deposit insurer or a risk team: the answer, and how firm it is.

Without --for, other formats than html have the tail risk alone.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from sysrisk._extras import require
from sysrisk._results import Tabular
from sysrisk.cli.commands.robustness import add_ranges, ranges
from sysrisk.cli.options import calibration, common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import InputError
from sysrisk.io.formats.archives import locate
from sysrisk.io.opening import is_saved_system
from sysrisk.model.portfolio import Portfolio
from sysrisk.report.audiences import (
    AUDIENCES,
    DRAWS,
    FEW_DRAWS,
    MANY_ROWS,
    build_report,
    by_engine,
)

OF_AUDIENCES = ("range", "draws", "together", "reference", "fund", "backtest")


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    add = FlagGroup(parser)
    add("--for", "whom the report is for (by what FILE holds)", choices=AUDIENCES, dest="audience")
    add("--since BEFORE", "explain the change since this earlier file, or this date of FILE")
    add("-q Q", "the confidence level (0.999)", type=float, repeated=True)
    inputs.add_group_by(parser, "add a section with sums by this column, or by A,B together")
    add("--engines", "add a section that compares the engines")
    add = FlagGroup(parser, "for a supervisor")
    add("--reference BANK", "the largest bank that needs no surcharge")
    add = FlagGroup(parser, "for an insurer")
    add("--fund AMOUNT", "the size of the fund to test (0.8%% of covered deposits)", type=float)
    add("--backtest FROM TO", "back-test the failure model on these years", nargs=2)
    add("--failures FILE", "the list of failures for that back-test")
    add("--reports FILE", "the banks' past reports for that back-test (FILE)")
    add_ranges(parser, f"{DRAWS}, and {FEW_DRAWS} beyond {MANY_ROWS:,} rows; 0 for none")
    models.add_run(parser, default_format="html")


def run(options: Namespace) -> None:
    is_page = output.chosen_format(options) == "html"
    if is_page:
        require("matplotlib", "The report")  # before the work, not after it
    elif options.audience is None:
        common.refuse_idle(options, OF_AUDIENCES, "to other formats than html without --for")
    if options.draws == 0:
        common.refuse_idle(options, ["range", "together"], "without draws of the inputs")
    if options.backtest is None:
        common.refuse_idle(options, ["failures", "reports"], "without --backtest")
    elif not (options.failures and options.calibration):
        raise InputError("--backtest needs --calibration, and the failures as --failures FILE.")
    if options.since is not None and locate(options.since)[0].exists():
        options.before = options.since  # an input, to be hashed and never written over
        if options.output is not None:
            output.check_destination(options.output, options)
    needed = ["covered_deposits"] if options.audience == "insurer" else []
    system = models.portfolio_from(options, needed=needed)
    output.check_rows(len(system), options)
    calibration.warn_of_symbol(system)
    before = None if options.since is None else _earlier(options, needed)
    make = _for_readers if is_page or options.audience else _for_programs
    output.emit(make(system, before, options), options)


def _for_readers(system: Portfolio, before: Portfolio | None, options: Namespace) -> list[Tabular]:
    stated: dict[str, Any] = {} if options.draws == 0 else dict(ranges(options))
    stated.pop("draws", None)
    return list(
        build_report(
            system,
            options.audience,
            options.q or 0.999,
            since=before,
            group_by=inputs.groups(options, system),
            reference=options.reference,
            fund=options.fund,
            backtest=options.backtest and _backtest(options),
            draws=options.draws,
            together=stated.pop("together", None),
            ranges=stated,
            engines=options.engines,
            **models.engine(options),
        )
    )


def _for_programs(system: Portfolio, before: Portfolio | None, options: Namespace) -> list[Tabular]:
    """Return the tail risk at each level, and after it what the flags add, in a fixed order."""
    levels: list[float] = options.q or [0.999]
    engine = models.engine(options)
    risks = tail_risk(system, levels, **engine)
    results: list[Tabular] = list(risks)
    results += [risk.by_group(each) for risk in risks for each in inputs.groups(options, system)]
    if options.engines:
        results.append(by_engine(system, risks[0], engine))
    if before is not None:
        from sysrisk.changes.explain import explain

        results.append(explain(before, system, levels[0], **engine))
    return results


def _earlier(options: Namespace, needed: list[str]) -> Portfolio:
    """Read what --since names, with the options of FILE."""
    since = options.since
    if is_saved_system(since):
        from sysrisk.io.saved import load_system

        return load_system(since)
    if "before" in options:
        changed = {"file": since, "date": "last" if options.date == "last" else None}
    elif Path(since).suffix[1:2].isalpha() or not any(map(str.isdigit, since)):
        raise InputError(f"--since is {since!r}, which is neither a file nor a date.")
    else:
        changed = {"date": since}
    try:
        return models.portfolio_from(Namespace(**vars(options) | changed), needed=needed)
    except InputError as error:
        raise InputError(f"In reading --since {since}: {error}", code=error.code) from None


def _backtest(options: Namespace) -> Tabular:
    """Fit the failure model's predictors afresh for each year, and test its forecasts."""
    from sysrisk.calibration.failures.stored import load_failure_model
    from sysrisk.io.record.failure_models import ReportOptions, rolling_backtest

    reading = vars(inputs.reading(options))
    kept = ReportOptions.__annotations__.keys() & reading.keys() - {"missing"}
    shared = {} if options.reports else {key: reading[key] for key in kept}
    return rolling_backtest(
        options.reports or options.file,
        options.failures,
        options.backtest[0],
        options.backtest[1],
        load_failure_model(options.calibration).predictors,
        seed=options.seed,
        **shared,
    )
