"""The arguments that the commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable
from dataclasses import fields
from typing import TypeVar

from sysrisk.cli.options.flags import FlagGroup
from sysrisk.engines.run import Execution
from sysrisk.errors import InputError
from sysrisk.model.arguments.validation import choice

Options = TypeVar("Options")


def pair(text: str) -> tuple[str, str]:
    """Split KEY=VALUE."""
    key, _, value = text.partition("=")
    if not key or not value:
        raise ArgumentTypeError(f"{text!r} needs the form KEY=VALUE, such as capital=cet1")
    return key.strip(), value.strip()


def pairs(text: str) -> list[tuple[str, str]]:
    """Split KEY=VALUE,KEY=VALUE."""
    return [pair(part) for part in text.split(",")]


def named_pairs(text: str) -> tuple[str, list[tuple[str, str]]]:
    """Split NAME:KEY=VALUE,KEY=VALUE. Without a name, the pairs serve as one."""
    name, _, changes = text.rpartition(":")
    if not changes:
        raise ArgumentTypeError(f"{text!r} needs the form NAME:KEY=VALUE,...")
    return name or changes, pairs(changes)


def once_each(pairs: list[tuple[str, str]], flag: str) -> dict[str, str]:
    """Return the pairs of a repeated option, none of which may overrule another."""
    by_key = dict(pairs)
    for key, value in pairs:
        if by_key[key] != value:
            raise InputError(f"{flag} gives {key} as both {value!r} and {by_key[key]!r}; keep one.")
    return by_key


def numbers(pairs: list[tuple[str, str]], flag: str) -> dict[str, float]:
    """Return the pairs of a repeated option whose values are numbers."""
    try:
        return {key: float(text) for key, text in once_each(pairs, flag).items()}
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{flag} needs a number: {error}.") from None


def repeated(pairs: list[tuple[str, str]]) -> dict[str, list[str]]:
    """Return the values of a repeated option by key."""
    return {key: [value for other, value in pairs if other == key] for key, _ in pairs}


def count(text: str) -> int:
    """Read a whole number, also one written as 1e6."""
    value = float(text)
    if not value.is_integer():
        raise ValueError(text)
    return int(value)


def record_from(
    kind: type[Options], pairs: list[tuple[str, str]], flag: str, **values: object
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


def add_level(parser: ArgumentParser) -> None:
    """Add one confidence level."""
    FlagGroup(parser)("-q Q", "the confidence level", 0.999)


def add_minimum_ratio(parser: ArgumentParser) -> None:
    """Add the minimum capital, for files that have only RWA."""
    meaning = "the minimum capital as a share of RWA"
    FlagGroup(parser)("--minimum-ratio SHARE", meaning, 0.08)


def add_execution(parser: ArgumentParser) -> None:
    """Add the seed, and where the work runs."""
    add = FlagGroup(parser, "execution")
    add("--seed N", "the seed of the random numbers", 0)
    add("--threads N", "how many threads to use (one for each core)", type=int)
    add("--scheduler ADDRESS", "run on the Dask cluster with this scheduler")


def execution(options: Namespace) -> Execution:
    """Return the seed, and where the work runs."""
    return Execution(
        seed=options.seed, threads=options.threads, executor=options.executor, progress=True
    )


def refuse_idle(options: Namespace, keys: Iterable[str], reason: str) -> None:
    """Refuse those of these options that were given, since they would have no effect."""
    idle = [key for key in keys if getattr(options, key) != options.default_of(key)]
    if idle:
        flags = " and ".join("-" * min(len(key), 2) + key.replace("_", "-") for key in idle)
        raise InputError(
            f"{flags} cannot apply {reason}; leave {'it' if len(idle) == 1 else 'them'} out.",
            code="conflicting-options",
        )
