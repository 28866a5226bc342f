"""Basel IRB capital, and the add-ons for names and sectors, beside the simulated capital."""

from argparse import ArgumentParser, Namespace

from sysrisk.cli.options import common, inputs, models, output
from sysrisk.loans.concentration import concentration


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    common.add_level(parser)
    inputs.add_group_by(parser, "give the Herfindahl index by this column")
    add = parser.add_argument_group("Basel's formula, and its adjustment").add_argument
    add(
        "--irb-maturity",
        metavar="YEARS",
        type=float,
        default=1.0,
        help="the exposures' maturity in Basel's formula, in years (1)",
    )
    add("--financial", action="store_true", help="use the correlation for large financial firms")
    add(
        "--gamma",
        type=float,
        default=0.25,
        help="the LGD's variance over its largest possible, for Gordy's adjustment (0.25)",
    )
    add(
        "--xi",
        type=float,
        default=0.25,
        help="the precision of the factor in Gordy's adjustment (0.25)",
    )
    models.add_run(parser)


def run(options: Namespace) -> None:
    system = models.portfolio_from(options)
    own = {key: getattr(options, key) for key in ("financial", "gamma", "xi")}
    found = concentration(
        system, options.q, maturity=options.irb_maturity, **own, **models.engine(options)
    )
    output.emit([found], options)
