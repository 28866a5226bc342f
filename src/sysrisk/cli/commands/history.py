"""Risk, charges and buffers over time, at a fixed level and at q(t)."""

from argparse import ArgumentParser, Namespace

import numpy as np

from sysrisk.changes.explain import explain
from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import DataWarning, warn
from sysrisk.io.banktable.plausibility import implausible_in_panel
from sysrisk.io.history.calendar import PERIODS, Calendar
from sysrisk.io.panels import open_panel
from sysrisk.policy.history import history


def add_arguments(parser: ArgumentParser) -> None:
    what = "a row per date and bank: date, name, pd, ead; or downloads of several dates"
    inputs.add_system(parser, what, panel=True)
    add = FlagGroup(parser)
    add(
        "--wide FIELD=FILE",
        "read a field from a file with dates down the side and banks across",
        [],
        type=common.pair,
        repeated=True,
    )
    add("--from DATE", "the first date or period, such as 2006", dest="since")
    add("--to DATE", "the last date or period", dest="until")
    add("--every", "keep the last date of each such period", choices=PERIODS)
    add("--fill-gaps N", "interpolate PDs over up to N dates", 0)
    common.add_minimum_ratio(parser)
    add("-q Q", "the fixed confidence level", 0.999)
    add(
        "--by",
        "whether to give a row for each date, each bank, or both",
        "date",
        choices=("date", "bank", "both"),
    )
    add("--in-top N", "count how often a bank is among the N largest contributors", 30)
    add("--explain FROM TO", "show only why the ES moved between two dates", nargs=2)
    models.add_engine(parser)
    common.add_execution(parser)
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    if options.by != "bank":
        common.refuse_idle(options, ["in_top"], "without --by bank")
    panel = open_panel(
        options.file or None,
        common.repeated(options.wide),
        inputs.reading(options),
        options.correlation,
        inputs.derivation(options),
        Calendar.of(options.since, options.until, options.every, options.day_first),
        options.fill_gaps,
        options.minimum_ratio,
    )
    warn(map(DataWarning, implausible_in_panel(panel)))
    if options.explain:
        common.refuse_idle(options, ["by", "minimum_ratio"], "to --explain")
        before, after = map(panel.at, options.explain)
        output.emit([explain(before, after, options.q, **models.engine(options))], options)
        return
    if options.by == "both":
        output.check_rows(int(np.isfinite(panel.pd).sum()), options)
    series = history(panel, options.q, **models.engine(options))
    if options.by == "date":
        output.emit([series], options)
    elif options.by == "bank":
        output.emit([series.by_bank(options.in_top)], options)
    else:
        output.emit([series.by_date_and_bank()], options)
