"""Stress scenarios kept in a TOML file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from sysrisk._types import FilePath
from sysrisk.errors import InputError
from sysrisk.io.formats.settings import check_version, read_toml
from sysrisk.io.mapping.stored import nearest
from sysrisk.model.arguments.validation import instance
from sysrisk.sensitivity.stress import CHANGES, Stress

STRESSES_VERSION = 1
#: Keys that users may try, of what all rows share.
OF_THE_SYSTEM = ("dof", "correlation", "q", "years")


def read_stresses(path: FilePath) -> dict[str, list[Stress]]:
    r"""Read scenarios for `stress` from a TOML file.

    After ``version = 1``, each ``[scenarios.NAME]`` has the arguments of a `Stress`, as single
    numbers, and its `where`. Repeat ``[[scenarios.NAME]]`` to combine several stresses.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    dict
        The stresses of each scenario, under its name and in the file's order.

    Examples
    --------
    >>> from pathlib import Path
    >>> text = 'version = 1\n[scenarios.bust]\npd_factor = 3\nwhere.sector = "cre"'
    >>> _ = Path("stresses.toml").write_text(text)
    >>> read_stresses("stresses.toml")["bust"][0].where
    {'sector': ('cre',)}
    """
    instance("path", path, str, PathLike)
    file = Path(path)
    content = read_toml(
        file,
        "file of scenarios",
        if_invalid="Labels, and names with spaces, go in straight quotation marks, and numbers "
        "have a point. A scenario of several stresses has [[scenarios.NAME]] above each.",
    )
    check_version(content, STRESSES_VERSION, file.name)
    try:
        return _scenarios(content)
    except InputError as error:
        raise InputError(f"In {file.name}, {error}", code=error.code) from None


def _scenarios(content: Mapping[str, Any]) -> dict[str, list[Stress]]:
    _check_keys(content, ("version", "scenarios"))
    tables = content.get("scenarios")
    if not (isinstance(tables, dict) and tables):
        raise InputError("there is no named scenario; begin each with [scenarios.NAME].")
    scenarios = {}
    for name, given in tables.items():
        parts = given if isinstance(given, list) and given else [given]
        if not all(isinstance(part, dict) for part in parts):
            raise InputError(f"{name} stands in no scenario; put it under [scenarios.NAME].")
        try:
            scenarios[name] = list(map(_stress, parts))
        except InputError as error:
            raise InputError(f"scenario {name!r}: {error}", code=error.code) from None
    return scenarios


def _stress(table: Mapping[str, Any]) -> Stress:
    for key in OF_THE_SYSTEM:
        if key in table:
            raise InputError(
                f"{key} belongs to the whole system or run, and a stress acts on rows. Set it "
                "outside this file."
            )
    _check_keys(table, [field.name for field in fields(Stress)])
    changes = {key: value for key, value in table.items() if key in CHANGES}
    if not changes:
        raise InputError(f"a stress changes nothing; give one of {', '.join(CHANGES)}.")
    for key, value in changes.items():
        if type(value) not in (int, float):
            raise InputError(f"{key} is {value!r}; give one number, without quotation marks.")
    return Stress(**table)


def _check_keys(keys: Iterable[str], known: Sequence[str]) -> None:
    if unknown := [key for key in keys if key not in known]:
        near = nearest(unknown[0], known)
        guess = f" Did you mean {near!r}?" if near else ""
        raise InputError(f"{unknown[0]!r} is no key here.{guess} The keys are {', '.join(known)}.")
