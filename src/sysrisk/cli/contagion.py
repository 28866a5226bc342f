"""Interbank contagion (SYMBOL): which banks light a crisis, and which fuel it."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields

from sysrisk.cli import common, output
from sysrisk.io.sheets import read_balance_sheets, read_exposures, read_factor_structure
from sysrisk.io.table import for_other_files
from sysrisk.model.sheets import MISSING
from sysrisk.model.symbol import Symbol
from sysrisk.network.cascade import RULES
from sysrisk.network.contagion import OUT_OF_RANGE, contagion
from sysrisk.network.matrices import METHODS

PASSED_ON = ("rule", "loss_rate", "rescale", "recapitalisation", "out_of_range", "q", "covar_q")


def add_arguments(parser: ArgumentParser) -> None:
    common.add_input(
        parser,
        "a row per bank: name, total_assets, capital, rwa, interbank_assets, interbank_liabilities",
        correlation="of any two banks' shocks (0.5); or a file with the factors' matrix",
    )
    add = parser.add_argument
    add("--crises", metavar="N", type=common.count, default=100_000, help="default: 100000")
    add("-q", type=float, default=0.999, help="level of VaR and ES (0.999)")
    add("--covar-q", metavar="Q", type=float, default=0.9, help="level of CoVaR over crises (0.9)")
    add("--threshold", metavar="LOSS", type=float, help="of a large crisis (their 90%% quantile)")
    add("--recapitalisation", metavar="SHARE", type=float, default=0.0, help="of RWA (0)")
    add("--missing", choices=MISSING, default="error", help="banks with blank cells")
    add("--out-of-range", choices=OUT_OF_RANGE, default="error", help="banks with no implied PD")
    add(
        "--constant",
        metavar="NAME=VALUE",
        type=common.pair,
        action="append",
        default=[],
        help=f"of the loss function: {', '.join(field.name for field in fields(Symbol))}",
    )
    add = parser.add_argument_group("network").add_argument
    add("--exposures", default=METHODS[0], help=f"{', '.join(METHODS)}, or a file")
    add("--rescale", action="store_true", help="make interbank assets and liabilities add up alike")
    add("--rule", choices=RULES, default="symbol", help="default: symbol")
    add("--loss-rate", metavar="SHARE", type=float, default=0.4, help="on interbank claims (0.4)")
    common.add_execution(parser)
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    reading = common.reading(options)
    sheets = read_balance_sheets(options.file, missing=options.missing, **reading)
    exposures = options.exposures
    if exposures not in METHODS:
        exposures = read_exposures(
            exposures, sheets.given_names, for_other_files(reading["options"])
        )
    given = options.correlation or "0.5"
    is_number = given.replace(".", "", 1).removeprefix("-").isdecimal()
    result = contagion(
        sheets,
        options.crises,
        exposures=exposures,
        correlation=float(given)
        if is_number
        else read_factor_structure(options.file, given, **reading),
        symbol=common.record_from(Symbol, options.constant, "--constant"),
        threshold=options.threshold,
        **{key: getattr(options, key) for key in PASSED_ON},
        **common.execution(options),
    )
    output.emit([result], options)
