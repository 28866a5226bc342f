"""The arguments of the commands that draw SYMBOL's crises from balance sheets."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import fields
from typing import cast

from sysrisk.cli.options import calibration, common, inputs
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import DataWarning, warn
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.exposures import FIELDS as EDGE
from sysrisk.io.exposures import read_exposures
from sysrisk.io.sheets import sheets_of
from sysrisk.io.tables.table import for_other_files
from sysrisk.model.parts.symbol import Symbol
from sysrisk.model.sheets import BalanceSheets
from sysrisk.network.crises.setting import CrisisDraws
from sysrisk.network.links.exposures import Exposures
from sysrisk.network.links.matrices import METHODS, MatrixMethod


def add_crises(parser: ArgumentParser, columns: str) -> None:
    """Add the file, with these further `columns`, and how its crises are drawn."""
    inputs.add_file(
        parser,
        f"a row per bank: name, total_assets, capital, rwa, {columns}; or a download from the "
        "FFIEC, the FDIC or the EBA",
        correlation="the correlation of any two banks' shocks (0.5), or a file of factors",
    )
    add = FlagGroup(parser)
    add("--crises N", "how many crises to draw", 100_000, type=common.count)
    add("-q Q", "the level of the VaR and the ES", 0.999)
    calibration.add_flag(add, "refused here, as SYMBOL draws its own failures")
    names = ", ".join(field.name for field in fields(Symbol))
    add(
        "--constant NAME=VALUE",
        f"set a constant of the loss function: {names}",
        [],
        type=common.pair,
        repeated=True,
    )


def add_network(parser: ArgumentParser, loss_rate: float) -> FlagGroup:
    """Add the interbank network, and return its group."""
    add = FlagGroup(parser, "network")
    add(
        "--exposures EXPOSURES", f"the interbank loans: {', '.join(METHODS)}, or a file", METHODS[0]
    )
    add("--rescale", "make interbank assets and liabilities add up alike")
    meaning = "the share of their claims that a failed bank's lenders lose"
    add("--loss-rate SHARE", meaning, loss_rate, type=float)
    return add


def read(
    options: Namespace, also: Sequence[str] = ()
) -> tuple[BalanceSheets, BankTable, CrisisDraws]:
    """Return the balance sheets, their table, and the keyword arguments on how crises are drawn."""
    reason = (
        "here: SYMBOL draws each bank's credit loss from its RWA, and a failure model says only "
        "whether a bank fails, not by how much. `risk` and `fund` take it"
    )
    common.refuse_idle(options, ["calibration"], reason)
    correlation = _number(options.correlation or "0.5")
    has_file = options.exposures not in METHODS or vars(options).get("known") is not None
    banks = inputs.banks_from(options, also, elsewhere=EDGE if has_file else ())
    sheets, factors = sheets_of(banks, options.correlation if correlation is None else None)
    warn(map(DataWarning, banks.implausible()))
    shared: CrisisDraws = {
        "q": options.q,
        "out_of_range": options.out_of_range,
        "loss_rate": options.loss_rate,
        "rescale": options.rescale,
        "correlation": factors or correlation or 0.0,
        "symbol": common.record_from(Symbol, options.constant, "--constant"),
        **common.execution(options),
    }
    return sheets, banks, shared


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def exposures(options: Namespace, sheets: BalanceSheets) -> MatrixMethod | Exposures:
    """Return the name of a method, or the matrix in the file."""
    if options.exposures in METHODS:
        return cast(MatrixMethod, options.exposures)
    common.refuse_idle(options, ["rescale"], "to a file of exposures")
    return loans_in(options.exposures, options, sheets)


def loans_in(path: str, options: Namespace, sheets: BalanceSheets) -> Exposures:
    """Read a file of loans among the banks."""
    edges = inputs.reading(options).on_fields(EDGE.__contains__)
    shared = for_other_files(edges.options)
    return read_exposures(
        path, sheets.given_names, shared, columns=edges.columns, units=edges.units
    )
