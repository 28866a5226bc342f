"""Why a figure moved between two dates: exits, entries, EAD, PD, LGD and dependence."""

from argparse import ArgumentParser, Namespace

from sysrisk.changes.explain import explain
from sysrisk.changes.results import MEASURES
from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser, "the earlier table or saved system; or one table with both dates")
    parser.add_argument("after", metavar="AFTER", nargs="?", help="the later one")
    add = FlagGroup(parser)
    add("--from DATE", "the earlier date or period, in a table of several", dest="since")
    add("--to DATE", "the later one, or `last`", dest="until")
    add("--correlation-after FILE", "the factors' later correlations, if they changed")
    add("--measure", "the figure to explain", "es", choices=tuple(MEASURES))
    add("--order DRIVER,...", "change the drivers one after another, as ead,pd,lgd")
    add("--failed NAME", "take it as given, on both dates, that this bank has failed")
    inputs.add_group_by(parser)
    common.add_level(parser)
    models.add_run(parser)


def run(options: Namespace) -> None:
    if options.after is None and not (options.since and options.until):
        raise InputError("Give two files, or one with the two dates as --from and --to.")
    if options.since or options.until:
        common.refuse_idle(options, ["date"], "with --from and --to")
    earlier = {"date": options.since or options.date}
    later = {
        "file": options.after or options.file,
        "date": options.until or options.date,
        "correlation": options.correlation_after or options.correlation,
    }
    before, after = (
        models.portfolio_from(Namespace(**vars(options) | x)) for x in (earlier, later)
    )
    output.check_rows(max(len(before), len(after)), options)
    order = options.order and [driver.strip() for driver in options.order.split(",")]
    asked = {"measure": options.measure, "order": order, "failed": options.failed}
    result = explain(before, after, options.q, **asked, **models.engine(options))
    output.emit([result, *(result.by_group(*x) for x in inputs.groups(options, after))], options)
