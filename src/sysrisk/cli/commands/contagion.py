"""Interbank contagion (SYMBOL): which banks light a crisis, and which fuel it."""

from argparse import ArgumentParser, Namespace

from sysrisk._results import Tabular
from sysrisk.cli.options import common, output, sheets
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.network.contagion import contagion
from sysrisk.network.links.rules import RULES
from sysrisk.network.uncertainty import contagion_bands

PASSED_ON = ("rule", "alpha", "beta", "recapitalisation", "covar_q", "threshold")


def add_arguments(parser: ArgumentParser) -> None:
    sheets.add_crises(parser, "interbank_assets, interbank_liabilities")
    add = FlagGroup(parser)
    add("--covar-q Q", "the level of CoVaR over crises", 0.9)
    add(
        "--threshold LOSS",
        "the loss from which a crisis is large (the 90%% quantile of crises)",
        type=float,
    )
    add("--recapitalisation SHARE", "the share of RWA below which a bank fails", 0.0)
    add = sheets.add_network(parser, loss_rate=0.4)
    add("--rule", "how distress spreads", "symbol", choices=RULES)
    add("--alpha ALPHA", "for rogers-veraart, the share of external assets paid out", type=float)
    add("--beta BETA", "for rogers-veraart, the share of receipts paid out", type=float)
    add = FlagGroup(parser, "an unknown network")
    add("--networks N", "give bands over this many sampled networks", type=common.count)
    add("--density P", "the prior chance of each loan", 0.2)
    add("--known FILE", "a file of loans that every sampled network has")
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
    output.check_rows(len(banks), options)
    settings = {key: getattr(options, key) for key in PASSED_ON}
    result: Tabular
    if options.networks is None:
        result = contagion(
            banks, options.crises, exposures=sheets.exposures(options, banks), **settings, **shared
        )
    else:
        known = options.known and sheets.loans_in(options.known, options, banks)
        sizes = options.networks, options.crises
        result = contagion_bands(
            banks, *sizes, density=options.density, known=known, **settings, **shared
        )
    output.show_warnings(result.warnings, options)
    output.emit([result], options)
