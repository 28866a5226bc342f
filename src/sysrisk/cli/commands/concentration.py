"""Basel IRB capital, and the add-ons for names and sectors, beside the simulated capital."""

from argparse import ArgumentParser, Namespace

from sysrisk.cli.options import common, inputs, models, output
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.loans.concentration import ONE_YEAR, concentration


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_system(parser)
    common.add_level(parser)
    inputs.add_group_by(parser, "give the Herfindahl index by this column")
    add = FlagGroup(parser, "Basel's formula, and its adjustment")
    add(
        "--irb-maturity YEARS",
        "one maturity for Basel's formula, instead of the column's or 1",
        type=float,
    )
    add("--financial", "use the correlation for large financial firms")
    add(
        "--gamma GAMMA",
        "the LGD's variance over its largest possible, for Gordy's adjustment",
        0.25,
    )
    add("--xi XI", "the precision of the factor in Gordy's adjustment", 0.25)
    models.add_run(parser)


def run(options: Namespace) -> None:
    by_column = options.irb_maturity is None
    system = models.portfolio_from(options, ["maturity"] if by_column else [])
    output.check_rows(len(system.obligors.labels if system.obligors else system), options)
    maturity = ONE_YEAR if by_column else options.irb_maturity
    settings = {key: getattr(options, key) for key in ("financial", "gamma", "xi")}
    result = concentration(
        system, options.q, maturity=maturity, **settings, **models.engine(options)
    )
    output.emit([result], options)
