"""The arguments that the commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, TypeVar

from sysrisk._extras import require
from sysrisk.errors import DataWarning, InputError, warn
from sysrisk.io.banks import system_of
from sysrisk.io.exposures import FIELDS as EDGE
from sysrisk.io.rows import BankTable, Reading
from sysrisk.io.table import FileOptions
from sysrisk.model.system import System
from sysrisk.model.validation import choice

Options = TypeVar("Options")
BANK_FILE = "a row per bank: name, ead, pd; or name, total_assets, capital, rwa"


def pair(text: str) -> tuple[str, str]:
    """Split KEY=VALUE."""
    key, _, value = text.partition("=")
    if not key or not value:
        raise ArgumentTypeError(f"{text!r} needs the form KEY=VALUE, such as capital=cet1")
    return key.strip(), value.strip()


def pairs(text: str) -> list[tuple[str, str]]:
    """Split KEY=VALUE,KEY=VALUE."""
    return [pair(part) for part in text.split(",")]


def once_each(pairs: list[tuple[str, str]], flag: str) -> dict[str, str]:
    """Return the pairs of a repeated option, none of which may overrule another."""
    found = dict(pairs)
    for key, value in pairs:
        if found[key] != value:
            raise InputError(f"{flag} gives {key} as both {value!r} and {found[key]!r}; keep one.")
    return found


def count(text: str) -> int:
    """Read a whole number, also one written as 1e6."""
    value = float(text)
    if not value.is_integer():
        raise ValueError(text)
    return int(value)


def record_from(
    kind: type[Options], pairs: list[tuple[str, str]], flag: str, **values: Any
) -> Options:
    """Build a dataclass of options from KEY=VALUE pairs; what reads as a number is one."""
    known = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    for key, text in once_each(pairs, flag).items():
        name = choice(f"A key of {flag}", key.replace("-", "_"), known)
        try:
            values[name] = float(text)
        except ValueError:
            values[name] = text
    try:
        return kind(**values)
    except TypeError:
        raise InputError(f"{flag} lacks a value; its keys are {', '.join(known)}.") from None


def add_input(
    parser: ArgumentParser,
    what: str,
    correlation: str | None = "the factors' matrix",
    optional: bool = False,
) -> None:
    """Add the input file, and how to read it."""
    parser.add_argument("file", metavar="FILE", nargs="?" if optional else None, help=what)
    add = parser.add_argument_group("input").add_argument
    if correlation:
        add("--correlation", metavar="FILE", help=correlation)
    add(
        "--column",
        metavar="FIELD=HEADER",
        type=pair,
        action="append",
        default=[],
        help="read a field from the column with this header; may be repeated",
    )
    add(
        "--unit",
        metavar="FIELD=UNIT",
        type=pair,
        action="append",
        default=[],
        help="a field's unit, whatever its header says: pd=%%, capital='EUR bn'; may be repeated",
    )
    if not optional:
        add("--date", help="read the rows of this date or period, if the file has several")
    add("--sheet", help="of a workbook; any file's name may also end in #SHEET")
    add("--encoding", help="if the file is none of UTF-8, UTF-16 and Windows-1252")
    add(
        "--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', if the file leaves doubt"
    )
    add("--day-first", action="store_const", const=True, help="in dates that leave doubt")
    add(
        "--month-first",
        action="store_const",
        const=False,
        dest="day_first",
        help="in dates that leave doubt",
    )


def add_system(parser: ArgumentParser, what: str = BANK_FILE, *, optional: bool = False) -> None:
    """Add a file of banks, and the values that may stand in for its columns."""
    add_input(parser, what, optional=optional)
    parser.add_argument("--lgd", type=float, help="one loss given default for all banks")
    parser.add_argument("--loading", type=float, help="one factor loading for all banks")


def add_execution(parser: ArgumentParser) -> None:
    """Add the seed, and where the work runs."""
    add = parser.add_argument_group("execution").add_argument
    add("--seed", metavar="N", type=int, default=0, help="default: 0")
    add("--threads", metavar="N", type=int, help="default: all cores")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")


def reading(options: Namespace) -> dict[str, Any]:
    """Return the readers' keyword arguments."""
    return {key: getattr(options, key) for key in ("date", "missing") if key in options} | {
        "columns": once_each(options.column, "--column"),
        "units": once_each(options.unit, "--unit"),
        "options": FileOptions(
            **{key.name: getattr(options, key.name) for key in fields(FileOptions)}
        ),
    }


def execution(options: Namespace) -> dict[str, Any]:
    """Return the engines' keyword arguments."""
    return {key: getattr(options, key) for key in ("seed", "threads", "executor")} | {
        "progress": True
    }


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """Connect to a Dask scheduler, if one is named."""
    if address is None:
        yield None
        return
    distributed = require("distributed", "--scheduler", package="dask[distributed]")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def banks_from(options: Namespace, also: Sequence[str] = ()) -> BankTable:
    """Open the file of banks, with the column that --group-by names and the amounts in `also`."""
    own = reading(options)
    for key in ("columns", "units"):  # the rest are for the file of exposures
        own[key] = {
            x: y for x, y in own[key].items() if x not in EDGE or "exposures" not in options
        }
    banks = BankTable.read(options.file, Reading(**own), also)
    if getattr(options, "group_by", None) is not None:
        banks.take_labels(options.group_by)
    return banks


def system_from(banks: BankTable, options: Namespace) -> System:
    """Build the system that the arguments name, and warn of what is implausible in it."""
    system = system_of(banks, options.correlation, options.lgd, options.loading)
    warn(map(DataWarning, banks.implausible()))
    return system


def refuse_idle(options: Namespace, keys: Iterable[str], reason: str) -> None:
    """Refuse those of these options that were given, since they would have no effect."""
    idle = [key for key in keys if getattr(options, key) != options.default_of(key)]
    if idle:
        flags = " and ".join("-" * min(len(key), 2) + key.replace("_", "-") for key in idle)
        raise InputError(
            f"{flags} cannot apply {reason}; leave {'it' if len(idle) == 1 else 'them'} out."
        )
