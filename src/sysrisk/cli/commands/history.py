"""Risk, charges and buffers over time, at a fixed level and at q(t)."""

from argparse import ArgumentParser, Namespace

from sysrisk.cli.options import common, inputs, models, output
from sysrisk.errors import DataWarning, warn
from sysrisk.io.banktable.plausibility import implausible_in_panel
from sysrisk.io.history.calendar import PERIODS, Calendar
from sysrisk.io.panels import open_panel
from sysrisk.policy.history import history


def add_arguments(parser: ArgumentParser) -> None:
    what = "a row per date and bank: date, name, pd, ead; or downloads of several dates"
    inputs.add_system(parser, what, panel=True)
    add = parser.add_argument
    inputs.add_pairs(
        add,
        "--wide",
        "FIELD=FILE",
        "read a field from a file with dates down the side and banks across",
    )
    add("--from", dest="since", metavar="DATE", help="the first date or period, such as 2006")
    add("--to", dest="until", metavar="DATE", help="the last date or period")
    add("--every", choices=PERIODS, help="keep the last date of each such period")
    add("--fill-gaps", metavar="N", type=int, default=0, help="interpolate PDs over up to N dates")
    common.add_minimum_ratio(parser)
    add("-q", type=float, default=0.999, help="the fixed confidence level (0.999)")
    add(
        "--by",
        choices=("date", "bank", "both"),
        default="date",
        help="whether to give a row for each date, each bank, or both (date)",
    )
    add(
        "--in-top",
        metavar="N",
        type=int,
        default=30,
        help="count how often a bank is among the N largest contributors (30)",
    )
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
    found = history(panel, options.q, **models.engine(options))
    if options.by == "date":
        output.emit([found], options)
    elif options.by == "bank":
        output.emit([found.by_bank(options.in_top)], options)
    else:
        output.emit([found.by_date_and_bank()], options)
