"""Interbank contagion (SYMBOL): which banks light a crisis, and which fuel it."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from typing import Any

from sysrisk.cli import common, inputs, output
from sysrisk.errors import DataWarning, warn
from sysrisk.io.exposures import FIELDS as EDGE
from sysrisk.io.exposures import read_exposures
from sysrisk.io.sheets import sheets_of
from sysrisk.io.table import for_other_files
from sysrisk.model.sheets import BalanceSheets
from sysrisk.model.symbol import Symbol
from sysrisk.network.cascade import RULES
from sysrisk.network.contagion import contagion
from sysrisk.network.matrices import METHODS

PASSED_ON = ("rule", "loss_rate", "rescale", "recapitalisation", "out_of_range", "q", "covar_q")


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_file(
        parser,
        "a row per bank: name, total_assets, capital, rwa, interbank_assets, "
        "interbank_liabilities; or a download from the FFIEC, the FDIC or the EBA",
        correlation="of any two banks' shocks (0.5); or a file with the factors' matrix",
    )
    add = parser.add_argument
    add("--crises", metavar="N", type=common.count, default=100_000, help="default: 100000")
    add("-q", type=float, default=0.999, help="level of VaR and ES (0.999)")
    add("--covar-q", metavar="Q", type=float, default=0.9, help="level of CoVaR over crises (0.9)")
    add("--threshold", metavar="LOSS", type=float, help="of a large crisis (their 90%% quantile)")
    add("--recapitalisation", metavar="SHARE", type=float, default=0.0, help="of RWA (0)")
    names = ", ".join(field.name for field in fields(Symbol))
    inputs.add_pairs(add, "--constant", "NAME=VALUE", f"of the loss function: {names}")
    add = parser.add_argument_group("network").add_argument
    add("--exposures", default=METHODS[0], help=f"{', '.join(METHODS)}, or a file")
    add("--rescale", action="store_true", help="make interbank assets and liabilities add up alike")
    add("--rule", choices=RULES, default="symbol", help="default: symbol")
    add("--loss-rate", metavar="SHARE", type=float, default=0.4, help="on interbank claims (0.4)")
    common.add_execution(parser)
    output.add_arguments(parser)


def run(options: Namespace) -> None:
    if options.rule != "symbol":
        common.refuse_idle(options, ["loss_rate"], "to clearing, where the loss follows from debts")
    correlation = _number(options.correlation or "0.5")
    banks = inputs.banks_from(options, elsewhere=() if options.exposures in METHODS else EDGE)
    sheets, factors = sheets_of(banks, options.correlation if correlation is None else None)
    warn(map(DataWarning, banks.implausible()))
    result = contagion(
        sheets,
        options.crises,
        exposures=_exposures(options, sheets),
        correlation=factors or correlation or 0.0,
        symbol=common.record_from(Symbol, options.constant, "--constant"),
        threshold=options.threshold,
        **{key: getattr(options, key) for key in PASSED_ON},
        **common.execution(options),
    )
    output.show_warnings(result.warnings, options)
    output.emit([result], options)


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _exposures(options: Namespace, sheets: BalanceSheets) -> Any:
    """Return the name of a method, or the matrix in the file."""
    if options.exposures in METHODS:
        return options.exposures
    common.refuse_idle(options, ["rescale"], "to a file of exposures")
    reading = inputs.reading(options)
    own = {
        x: {key: reading[x][key] for key in EDGE if key in reading[x]} for x in ("columns", "units")
    }
    file_options = for_other_files(reading["options"])
    return read_exposures(options.exposures, sheets.given_names, file_options, **own)
