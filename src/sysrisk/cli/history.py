"""Risk, charges and buffers over time, at a fixed level and at q(t)."""

from argparse import ArgumentParser, Namespace

from sysrisk.cli import common, models, output
from sysrisk.io.panels import read_panel
from sysrisk.policy.history import history


def add_arguments(parser: ArgumentParser) -> None:
    common.add_system(parser, "a row per date and bank: date, name, pd, ead", optional=True)
    add = parser.add_argument
    add(
        "--wide",
        metavar="FIELD=FILE",
        type=common.pair,
        action="append",
        default=[],
        help="a field with dates down the side and banks across; may be repeated",
    )
    add(
        "--rename",
        metavar="TICKER=NAME",
        type=common.pair,
        action="append",
        default=[],
        help="the bank that a column's header stands for; may be repeated",
    )
    add("--banks", metavar="FILE", help="each bank's name and factor")
    add("--fill-gaps", metavar="N", type=int, default=0, help="interpolate PDs over up to N dates")
    add("--minimum-ratio", metavar="SHARE", type=float, default=0.08, help="of RWA (0.08)")
    add("-q", type=float, default=0.999, help="the fixed level (0.999)")
    add("--by", choices=("date", "bank", "both"), default="date", help="the rows (date)")
    add("--in-top", metavar="N", type=int, default=30, help="for --by bank (30)")
    models.add_engine(parser, scenarios=131_072)
    common.add_execution(parser)
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    keys = ("correlation", "banks", "minimum_ratio", "fill_gaps", "lgd", "loading")
    given = {key: getattr(options, key) for key in keys} | common.reading(options)
    if options.by != "bank":
        common.refuse_idle(options, ["in_top"], "without --by bank")
    wide: dict[str, list[str]] = {}
    for field, file in options.wide:
        wide.setdefault(field, []).append(file)
    panel = read_panel(
        options.file, wide=wide, rename=common.once_each(options.rename, "--rename"), **given
    )
    found = history(panel, options.q, **models.engine(options))
    if options.by == "date":
        output.emit([found], options)
    elif options.by == "bank":
        output.emit([found.by_bank(options.in_top)], options)
    else:
        output.emit([found.by_date_and_bank()], options)
