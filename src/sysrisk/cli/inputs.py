"""The arguments that say what to read, which banks to take, and what to derive."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields
from typing import Any

from sysrisk._notes import stands_in
from sysrisk.calibration.backtesting import scale_pds, scaled_note
from sysrisk.cli.common import once_each, pair, repeated
from sysrisk.errors import DataWarning, warn
from sysrisk.io.banks import system_of
from sysrisk.io.derivation import PD_SOURCES, RECOVERY, Derivation
from sysrisk.io.opening import open_banks
from sysrisk.io.reading import SCENARIOS, Reading
from sysrisk.io.rows import BankTable
from sysrisk.io.table import FileOptions
from sysrisk.model.sheets import MISSING, OUT_OF_RANGE
from sysrisk.model.system import System

BANK_FILE = (
    "a row per bank: name, ead, pd; or name, total_assets, capital, rwa; or a download from the "
    "FFIEC, the FDIC or the EBA"
)


def add_pairs(add: Callable[..., object], flag: str, form: str, meaning: str) -> None:
    """Add an option of the form KEY=VALUE that may be repeated."""
    add(
        flag,
        metavar=form,
        type=pair,
        action="append",
        default=[],
        help=f"{meaning}; may be repeated",
    )


def add_file(
    parser: ArgumentParser,
    what: str = BANK_FILE,
    correlation: str | None = "the factors' matrix",
    *,
    panel: bool = False,
) -> None:
    """Add the input file, how to read it, and which of its banks to take."""
    parser.add_argument("file", metavar="FILE", nargs="*" if panel else None, help=what)
    add = parser.add_argument_group("input").add_argument
    if correlation:
        add("--correlation", metavar="FILE", help=correlation)
    add_pairs(add, "--column", "FIELD=HEADER", "read a field from the column with this header")
    add_pairs(add, "--unit", "FIELD=UNIT", "a field's unit, such as pd=%% or capital='EUR bn'")
    add_pairs(add, "--item", "FIELD=ITEM", "in a long table of items, the item of a field")
    if not panel:
        add("--date", help="read the rows of this date or period, if the file has several")
    add("--scenario", choices=SCENARIOS, help="of an EBA stress test (actual)")
    add("--banks", metavar="FILE", help="names, factors or other fields, joined by LEI, id or name")
    add("--sheet", help="of a workbook; any file's name may also end in #SHEET")
    add("--encoding", help="if the file is none of UTF-8, UTF-16 and Windows-1252")
    add(
        "--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', if the file leaves doubt"
    )
    add("--day-first", action="store_const", const=True, help="read 01/02/2020 as 1 February")
    add(
        "--month-first",
        action="store_const",
        const=False,
        dest="day_first",
        help="read 01/02/2020 as 2 January",
    )

    add = parser.add_argument_group("which banks").add_argument
    add_pairs(add, "--where", "FIELD=VALUE", "keep the banks with this value in a column")
    add(
        "--exclude",
        metavar="NAME",
        action="append",
        default=[],
        help="leave out the bank with this name or id; may be repeated",
    )
    add("--largest", metavar="N", type=int, help="keep the N largest banks")
    add(
        "--missing", choices=MISSING, default="error", help="what to do with banks with blank cells"
    )
    add(
        "--out-of-range",
        choices=OUT_OF_RANGE,
        default="error",
        help="what to do with values out of range, and RWA that implies no PD",
    )
    add("--impute-rwa", action="store_true", help="take a missing RWA from banks of like size")


def add_system(parser: ArgumentParser, what: str = BANK_FILE, *, panel: bool = False) -> None:
    """Add a file of banks, and what may stand in for its columns."""
    add_file(parser, what, panel=panel)
    add = parser.add_argument_group("PDs, LGDs and loadings").add_argument
    add("--lgd", type=float, help="one loss given default for all banks")
    add("--loading", type=float, help="one factor loading for all banks")
    add("--pd-from", choices=PD_SOURCES, help="default: the first of these that the input has")
    add(
        "--recovery",
        metavar="SHARE",
        type=float,
        default=RECOVERY,
        help="that spreads assume (0.4)",
    )
    if not panel:
        add("--failure-rate", metavar="RATE", type=float, help="scale the PDs to this mean")
    add("--prices", metavar="FILE", help="share prices to fit loadings and factor correlations to")
    add("--window", metavar="N", type=int, help="fit to the latest N returns, at each date")
    add_pairs(add, "--rename", "TICKER=NAME", "the bank that a column of market data is of")
    add(
        "--usd-rate",
        metavar="RATE",
        type=float,
        help="dollars per unit of currency, for Basel's threshold of size (EUR: 1.1)",
    )


def reading(options: Namespace) -> dict[str, Any]:
    """Return the readers' keyword arguments on the file and its banks."""
    keys = (
        "date",
        "scenario",
        "banks",
        "exclude",
        "largest",
        "missing",
        "out_of_range",
        "impute_rwa",
    )
    return {key: getattr(options, key) for key in keys if key in options} | {
        "columns": once_each(options.column, "--column"),
        "units": once_each(options.unit, "--unit"),
        "items": once_each(options.item, "--item"),
        "where": repeated(options.where),
        "options": FileOptions(**{x.name: getattr(options, x.name) for x in fields(FileOptions)}),
    }


def derivation(options: Namespace) -> dict[str, Any]:
    """Return the readers' keyword arguments on what they derive."""
    given = {x.name: getattr(options, x.name) for x in fields(Derivation) if x.name in options}
    return given | {"rename": once_each(options.rename, "--rename")}


def banks_from(
    options: Namespace, also: Sequence[str] = (), elsewhere: Collection[str] = ()
) -> BankTable:
    """Open the file of banks, with the column that --group-by names and the amounts in `also`.

    The fields in `elsewhere` are those of another file.
    """
    own = reading(options)
    for key in ("columns", "units") if elsewhere else ():
        own[key] = {field: x for field, x in own[key].items() if field not in elsewhere}
    dated = vars(options).get("prices") is not None
    banks = open_banks(options.file, Reading(**own), also, dated=dated)
    if vars(options).get("group_by") is not None:
        banks.take_labels(options.group_by)
    return banks


def system_from(banks: BankTable, options: Namespace) -> System:
    """Build the system that the arguments name, and warn of what is implausible in it."""
    system = system_of(banks, options.correlation, Derivation(**derivation(options)))
    warn(map(DataWarning, banks.implausible()))
    if options.failure_rate is None:
        return system
    scaled = system.replace(pd=scale_pds(system.pd, options.failure_rate))
    origin = stands_in(system.assumptions, "pd")
    return scaled.assuming(*[origin] * bool(origin), scaled_note(options.failure_rate))
