"""The arguments that say what to read, which banks to take, and what to derive."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Sequence
from dataclasses import fields, replace

from sysrisk._notes import stands_in
from sysrisk._types import Floats
from sysrisk.cli.options import calibration
from sysrisk.cli.options.common import once_each, pair, refuse_idle, repeated
from sysrisk.cli.options.flags import FlagGroup
from sysrisk.errors import DataWarning, InputError, warn
from sysrisk.io.banks import system_of
from sysrisk.io.banktable.pds.defaulted import IN_DEFAULT
from sysrisk.io.banktable.pds.derivation import PD_SOURCES, RECOVERY, Derivation
from sysrisk.io.banktable.reading import SCENARIOS, Reading
from sysrisk.io.banktable.rows import BankTable
from sysrisk.io.opening import is_saved_system, open_banks
from sysrisk.io.ratings import Migration, rated_system_of
from sysrisk.io.tables.table import FileOptions
from sysrisk.model.amounts.asset_classes import ASSET_CLASSES
from sysrisk.model.arguments.labelled import Axis, labelled
from sysrisk.model.parts.subject import SUBJECTS
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.rated import RatedSystem
from sysrisk.model.sheets import MISSING, OUT_OF_RANGE
from sysrisk.model.system import System

BANK_FILE = (
    "a row per bank: name, ead, pd; or name, total_assets, capital, rwa; or a download from the "
    "FFIEC, the FDIC or the EBA"
)


def add_file(
    parser: ArgumentParser,
    what: str = BANK_FILE,
    correlation: str | None = "a file with the correlations of the factors",
    *,
    panel: bool = False,
) -> None:
    """Add the input file, how to read it, and which of its banks to take."""
    parser.add_argument("file", metavar="FILE", nargs="*" if panel else None, help=what)
    add = FlagGroup(parser)
    if correlation:
        add("--correlation FILE", correlation)
    add(
        "--column FIELD=HEADER",
        "read a field from the column with this header",
        [],
        type=pair,
        repeated=True,
    )
    add("--mapping FILE", "how to read a tape with headers of its own; `check` writes one")
    add = FlagGroup(parser, "how to read the file")
    add("--subject", "what the rows are, for the wording (by the file's columns)", choices=SUBJECTS)
    add(
        "--unit FIELD=UNIT",
        "a field's unit, such as pd=%% or capital='EUR bn'",
        [],
        type=pair,
        repeated=True,
    )
    add(
        "--item FIELD=ITEM",
        "in a long table of items, the item of a field",
        [],
        type=pair,
        repeated=True,
    )
    if not panel:
        add("--date DATE", "read the rows of this date or period, or of the last one with `last`")
    add("--scenario", "which scenario of an EBA stress test to read (actual)", choices=SCENARIOS)
    add(
        "--banks FILE",
        "a second file with names, factors or other fields, joined by LEI, id or name",
    )
    add("--sheet SHEET", "the workbook's sheet to read; any file's name may also end in #SHEET")
    add(
        "--encoding ENCODING",
        "the file's encoding, if it is none of UTF-8, UTF-16 and Windows-1252",
    )
    add(
        "--decimal MARK",
        "the decimal mark, '.' or ',', if the file leaves doubt",
        choices=[".", ","],
    )
    add("--day-first", "read 01/02/2020 as 1 February", action="store_const", const=True)
    add(
        "--month-first",
        "read 01/02/2020 as 2 January",
        action="store_const",
        const=False,
        dest="day_first",
    )

    add = FlagGroup(parser, "which banks")
    add(
        "--where FIELD=VALUE",
        "keep the banks with this value in a column",
        [],
        type=pair,
        repeated=True,
    )
    add("--exclude NAME", "leave out the bank with this name or id", [], repeated=True)
    add("--largest N", "keep the N largest banks", type=int)
    meaning = "what to do with banks with blank cells (error; in fitting a failure model, drop)"
    add("--missing", meaning, choices=MISSING)
    add(
        "--out-of-range",
        "what to do with values out of range, and RWA that implies no PD",
        "error",
        choices=OUT_OF_RANGE,
    )
    add("--impute-rwa", "take a missing RWA from banks of like size")


def add_system(parser: ArgumentParser, what: str = BANK_FILE, *, panel: bool = False) -> None:
    """Add a file of banks, and what may stand in for its columns."""
    add_file(parser, what, panel=panel)
    calibration.add_flag(FlagGroup(parser))
    FlagGroup(parser)("--lgd LGD", "one loss given default for all banks", type=float)
    add = FlagGroup(parser, "PDs and loadings")
    add("--loading LOADING", "one factor loading for all banks", type=float)
    add("--asset-class CLASS", f"Basel's class of all rows: {', '.join(ASSET_CLASSES)}")
    add("--ccf SHARE", "the share of undrawn amounts that counts as exposure", type=float)
    add(
        "--pd-from",
        "what to take the PDs from (the first of these that the input has)",
        choices=PD_SOURCES,
    )
    add("--pd-scale FILE", "take the PDs from grades, by this file of grade and pd")
    add("--recovery SHARE", "the recovery rate that CDS spreads assume", RECOVERY)
    if not panel:
        add(
            "--in-default",
            "loans in default already: keep with a PD of 1, drop, or ignore flags and stages",
            "keep",
            choices=IN_DEFAULT,
        )
        add("--failure-rate RATE", "scale the PDs to this mean", type=float)
    add("--prices FILE", "share prices to fit loadings and factor correlations to")
    add("--window N", "fit the loadings to the latest N returns, at each date", type=int)
    add(
        "--rename TICKER=NAME",
        "the bank that a column of market data is of",
        [],
        type=pair,
        repeated=True,
    )
    add(
        "--usd-rate RATE",
        "dollars per unit of currency, for Basel's threshold of size (EUR: 1.1)",
        type=float,
    )


def reading(options: Namespace) -> Reading:
    """Return the options on the file and its banks."""
    keys = ("mapping", "date", "scenario", "banks", "exclude", "largest", "out_of_range")
    return Reading(
        subject=options.subject,
        **{key: getattr(options, key) for key in (*keys, "impute_rwa", "ccf") if key in options},
        missing=options.missing or "error",
        columns=once_each(options.column, "--column"),
        units=once_each(options.unit, "--unit"),
        items=once_each(options.item, "--item"),
        where=repeated(options.where),
        options=FileOptions(**{x.name: getattr(options, x.name) for x in fields(FileOptions)}),
        segments=vars(options).get("group_by") or (),
    )


def derivation(options: Namespace) -> Derivation:
    """Return the options on what is derived."""
    given = {x.name: getattr(options, x.name) for x in fields(Derivation) if x.name in options}
    given["rename"] = once_each(options.rename, "--rename")
    return Derivation(**given)


def banks_from(
    options: Namespace,
    also: Sequence[str] = (),
    elsewhere: Collection[str] = (),
    *,
    needed: Sequence[str] = (),
) -> BankTable:
    """Open the file of banks, with the column that --group-by names and the amounts in `also`.

    The fields in `elsewhere` are those of another file. The command cannot run without `needed`.
    """
    chosen = reading(options).on_fields(lambda field: field not in elsewhere)
    dated = vars(options).get("prices") is not None
    banks = open_banks(options.file, chosen, [*needed, *also], dated=dated)
    for field in needed:
        if field in banks.table.lacking:  # a publisher's reader knows why, and what serves instead
            banks.need(field)
    return banks


def add_group_by(
    parser: ArgumentParser, meaning: str = "sum by this column, or by A,B together"
) -> None:
    """Add the option that names segments."""
    FlagGroup(parser)("--group-by HEADER", meaning, repeated=True)


def groups(options: Namespace, system: Portfolio) -> list[list[str]]:
    """Return, for each --group-by, the names of the system's segments that it crosses."""

    def kept_as(key: str) -> str:
        return f"{key} (segment)" if f"{key} (segment)" in system.segments else key

    return [
        [kept_as(key.strip()) for key in ([text] if text in system.segments else text.split(","))]
        for text in options.group_by or ()
    ]


def saved_system(options: Namespace, also: Sequence[str] = ()) -> Portfolio:
    """Load a saved system, to which no option on reading a table can apply.

    `also` are the further fields that the command uses.
    """
    from sysrisk.io.saved import load_system

    defaults = ArgumentParser()
    add_system(defaults)
    idle = [key for key in vars(defaults.parse_args(["-"])) if key not in ("file", "subject")]
    refuse_idle(options, idle, "to a saved system")
    system = calibration.suited(load_system(options.file).using(*also), options)
    system = system.with_subject(options.subject or system.subject)
    keys = [x.strip() for text in vars(options).get("group_by") or () for x in text.split(",")]
    return system.segmented(*(x for x in keys if x in system.columns and x not in system.segments))


def further(system: Portfolio, field: str) -> Floats | None:
    """Return a further field of which a command can make use, if the system has it."""
    return system.column(field) if field in system.columns else None


def system_from(banks: BankTable, options: Namespace) -> System:
    """Build the system that the arguments name, and warn of what is implausible in it."""
    if is_saved_system(options.file):
        saved = saved_system(options, banks.also)
        if not isinstance(saved, System):
            raise InputError(
                f"This cannot handle {saved.extension}; save the system without it.",
                code="unsupported-model",
            )
        return saved
    system = system_of(banks, options.correlation, derivation(options))
    warn(map(DataWarning, banks.implausible()))
    if options.failure_rate is None:
        return calibration.suited(system, options)
    from sysrisk.calibration.backtesting import scale_pds, scaled_note

    scaled = system.replace(pd=scale_pds(system.pd, options.failure_rate))
    origin = stands_in(system.assumptions, "pd")
    scaled = scaled.assuming(*filter(None, [origin]), scaled_note(options.failure_rate))
    return calibration.suited(scaled, options)


def rated_with(
    banks: BankTable, options: Namespace, migration: Migration, dof: float | None
) -> RatedSystem:
    """Build a rated system from a table, or on the factors of a saved system."""
    refuse_idle(options, ["calibration"], "to PDs from a transition matrix")
    migration = replace(migration, in_default=options.in_default)
    refuse_idle(options, ["asset_class"], "to rating migration, which takes a column asset_class")
    if not is_saved_system(options.file):
        return rated_system_of(
            banks, migration, options.correlation, options.lgd, options.loading, dof
        )
    saved = saved_system(options)
    factors, matrix = saved.factors, None
    if len(factors.names) > 1 and not stands_in(saved.assumptions, "correlation"):
        matrix = labelled(factors.correlation, *[Axis(factors.names)] * 2)
    system = rated_system_of(banks, migration, matrix, None, None, dof)
    return system.on_factors(factors).with_subject(saved.subject)
