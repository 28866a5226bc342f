"""The arguments that the commands share, and their output."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from sysrisk._tabular import Tabular
from sysrisk.errors import InputError
from sysrisk.io.atomic import write_file
from sysrisk.io.banks import read_labels, read_system
from sysrisk.io.table import FileOptions
from sysrisk.model.system import System
from sysrisk.model.validation import choice
from sysrisk.report.export import to_csv, to_json

Options = TypeVar("Options")
BANK_FILE = "a row per bank: name, ead, pd; or name, total_assets, capital, rwa"
INPUT_FILES = ("file", "correlation", "exposures", "transitions", "values", "banks")
FORMATS = ("table", "json", "csv")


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


def add_output(parser: ArgumentParser) -> None:
    """Add the format and the destination."""
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=FORMATS, help="default: by the output's suffix, else table")
    add("-o", "--output", metavar="FILE", help="default: standard output")
    add("--top", metavar="N", type=int, help="show only the N largest rows of a table")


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
    return {"seed": options.seed, "threads": options.threads, "progress": True}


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


def emit(results: Sequence[Tabular], options: Namespace) -> None:
    """Write results where the arguments say."""
    if options.top is not None and options.top < 0:
        raise InputError(f"--top is {options.top}; give 0 or more.")
    suffix = Path(options.output or "").suffix.lower().removeprefix(".")
    chosen = options.format or (suffix if suffix in FORMATS else "table")
    if chosen == "table":
        text = "\n\n".join(result.summary(options.top) for result in results) + "\n"
    elif chosen == "json":
        text = to_json(results)
    else:
        text = to_csv(results)
        for assumption in results[0].assumptions:  # CSV has no place for them
            print(f"sysrisk: assumed: {assumption}", file=sys.stderr)
    deliver(text, options)


def deliver(content: str, options: Namespace) -> None:
    """Write to the output file, unless it is an input, or to standard output."""
    if options.output is None:
        sys.stdout.write(content)
        return
    target = Path(options.output).resolve()
    inputs = [vars(options).get(key) for key in INPUT_FILES]
    inputs += dict(vars(options).get("wide", [])).values()
    if target in [Path(path).resolve() for path in inputs if path]:
        raise InputError(f"{options.output} is an input file; write to another.")
    write_file(options.output, content)
