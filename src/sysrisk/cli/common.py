"""The arguments that the commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, TypeVar

from sysrisk._extras import require
from sysrisk.errors import InputError
from sysrisk.io.banks import read_labels, read_system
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
    for key, text in pairs:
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
    correlation: str = "the factors' matrix",
    optional: bool = False,
) -> None:
    """Add the input file, and how to read it."""
    parser.add_argument("file", metavar="FILE", nargs="?" if optional else None, help=what)
    add = parser.add_argument_group("input").add_argument
    add("--correlation", metavar="FILE", help=correlation)
    add(
        "--column",
        metavar="FIELD=HEADER",
        type=pair,
        action="append",
        default=[],
        help="read a field from the column with this header; may be repeated",
    )
    add("--sheet", help="of a workbook; any file's name may also end in #SHEET")
    add("--encoding", help="if the file is none of UTF-8, UTF-16 and Windows-1252")
    add(
        "--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', if the file leaves doubt"
    )
    add("--day-first", action="store_const", const=True, help="in dates that leave doubt")
    add("--month-first", action="store_const", const=False, dest="day_first", help="likewise")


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
    return {
        "columns": dict(options.column),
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


def system_from(options: Namespace) -> System:
    """Read the system that the arguments name."""
    return read_system(
        options.file,
        options.correlation,
        lgd=options.lgd,
        loading=options.loading,
        **reading(options),
    )


def groups_from(options: Namespace) -> list[str] | None:
    """Read the column that --group-by names."""
    if options.group_by is None:
        return None
    return read_labels(options.file, options.group_by, **reading(options))
