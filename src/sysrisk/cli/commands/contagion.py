"""Interbank contagion (SYMBOL): which banks light a crisis, and which fuel it."""

from argparse import ArgumentParser, Namespace

from sysrisk._results import Tabular
from sysrisk.cli.options import common, output, sheets
from sysrisk.network.contagion import contagion
from sysrisk.network.links.rules import RULES
from sysrisk.network.uncertainty import contagion_bands

PASSED_ON = ("rule", "alpha", "beta", "recapitalisation", "covar_q", "threshold")


def add_arguments(parser: ArgumentParser) -> None:
    sheets.add_crises(parser, "interbank_assets, interbank_liabilities")
    add = parser.add_argument
    add(
        "--covar-q",
        metavar="Q",
        type=float,
        default=0.9,
        help="the level of CoVaR over crises (0.9)",
    )
    add(
        "--threshold",
        metavar="LOSS",
        type=float,
        help="the loss from which a crisis is large (the 90%% quantile of crises)",
    )
    add(
        "--recapitalisation",
        metavar="SHARE",
        type=float,
        default=0.0,
        help="the share of RWA below which a bank fails (0)",
    )
    add = sheets.add_network(parser, loss_rate=0.4).add_argument
    add("--rule", choices=RULES, default="symbol", help="how distress spreads (symbol)")
    add("--alpha", type=float, help="for rogers-veraart, the share of external assets paid out")
    add("--beta", type=float, help="for rogers-veraart, the share of receipts paid out")
    add = parser.add_argument_group("an unknown network").add_argument
    add(
        "--networks",
        metavar="N",
        type=common.count,
        help="give bands over this many sampled networks",
    )
    add(
        "--density",
        metavar="P",
        type=float,
        default=0.2,
        help="the prior chance of each loan (0.2)",
    )
    add("--known", metavar="FILE", help="a file of loans that every sampled network has")
    common.add_execution(parser)
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    if options.rule != "symbol":
        common.refuse_idle(
            options, ["loss_rate"], f"to {options.rule}, where losses follow from debts"
        )
    if options.networks is None:
        common.refuse_idle(options, ["density", "known"], "without --networks")
    else:
        common.refuse_idle(options, ["exposures"], "to --networks; give known loans with --known")
    banks, _, shared = sheets.read(options)
    own = {key: getattr(options, key) for key in PASSED_ON}
    result: Tabular
    if options.networks is None:
        result = contagion(
            banks, options.crises, exposures=sheets.exposures(options, banks), **own, **shared
        )
    else:
        known = options.known and sheets.loans_in(options.known, options, banks)
        sizes = options.networks, options.crises
        result = contagion_bands(
            banks, *sizes, density=options.density, known=known, **own, **shared
        )
    output.show_warnings(result.warnings, options)
    output.emit([result], options)
