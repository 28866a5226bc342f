"""A mapping, and its checked reading from TOML or from a dict."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

from sysrisk._types import FilePath
from sysrisk.errors import InputError
from sysrisk.io.cells import numbers
from sysrisk.io.cells.headers import squeeze
from sysrisk.io.formats.settings import check_version, read_toml
from sysrisk.io.tables.table import FileOptions
from sysrisk.model.fields import FIELDS, present_name

MAPPING_VERSION = 1
_CELL = (str, int, float, date)
#: The types that each section's values may have, and how a message puts that.
_SECTIONS: dict[str, tuple[tuple[type, ...], str]] = {
    "file": ((str, int), "text in quotation marks, a whole number, true or false"),
    "columns": ((str,), "a header in quotation marks"),
    "units": ((str,), 'a unit in quotation marks, such as "%" or "EUR m"'),
    "constants": (_CELL, "one number, date or text"),
    "keep": (_CELL, "a value or a list of values"),
    "drop": (_CELL, "a value or a list of values"),
    "grades": ((str, int, float), 'a PD from 0 to 1, such as 0.02 or "2%"'),
}
SECTIONS = tuple(_SECTIONS)
_FILE_TYPES = {"sheet": (str, int), "encoding": (str,), "decimal": (str,), "day_first": (bool,)}


@dataclass(frozen=True, eq=False)
class TapeMapping:
    """How to read a tape; docs/mapping.md describes the sections. `name` is for messages."""

    name: str = "the mapping"
    ignore: tuple[str, ...] = ()
    file: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)
    keep: dict[str, list[Any]] = field(default_factory=dict)
    drop: dict[str, list[Any]] = field(default_factory=dict)
    grades: dict[str, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return what its file would hold."""
        filled = {key: dict(getattr(self, key)) for key in SECTIONS if getattr(self, key)}
        ignored = {"ignore": list(self.ignore)} if self.ignore else {}
        return {"version": MAPPING_VERSION, **ignored, **filled}


def nearest(text: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the most similar of the known labels, if any is similar."""
    by_key = {squeeze(label): label for label in known}
    matches = get_close_matches(squeeze(text), by_key, 1, cutoff)
    return by_key[matches[0]] if matches else None


def load_mapping(source: FilePath | Mapping[str, Any] | TapeMapping | None) -> TapeMapping:
    """Check a mapping. A dict may leave out the version."""
    if source is None or isinstance(source, TapeMapping):
        return source or TapeMapping()
    if isinstance(source, Mapping):
        return _checked({"version": MAPPING_VERSION, **source}, "the mapping")
    if not isinstance(source, str | PathLike):
        raise InputError(f"mapping is a {type(source).__name__}; give a path or a dict.")
    path = Path(source)
    content = read_toml(
        path,
        "mapping",
        if_invalid="Each key stands once, text goes in straight quotation marks, and numbers have "
        'a point: ead = "Balance", lgd = 0.45.',
        if_missing=f"`sysrisk check FILE --write-mapping {source}` writes one.",
    )
    return _checked(content, f"the mapping {path.name}")


def _checked(content: Mapping[str, Any], name: str) -> TapeMapping:
    check_version(content, MAPPING_VERSION, name, ", or write it anew with --write-mapping")
    _refuse_unknown(content, ("version", "ignore", *SECTIONS), name, "key")
    parts = {key: _section(content.get(key, {}), key, name) for key in SECTIONS}
    _refuse_unknown(parts["file"], [x.name for x in fields(FileOptions)], name, "file option")
    for key, value in parts["file"].items():
        if type(value) not in _FILE_TYPES.get(key, (type(value),)):
            wanted = "true or false" if key == "day_first" else "text in quotation marks"
            raise InputError(f"In {name}, {key} is {value!r}; give {wanted}.")
    for key in ("columns", "units", "constants"):
        parts[key] = {present_name(each): value for each, value in parts[key].items()}
        _refuse_unknown(parts[key], FIELDS, name, f"field under [{key}]")
    if twice := sorted(parts["columns"].keys() & parts["constants"]):
        raise InputError(f"In {name}, {twice[0]} has both a column and a constant; remove one.")
    parts["grades"] = {key: _pd(value, key, name) for key, value in parts["grades"].items()}
    ignored = _as_list(content.get("ignore", []))
    if not all(isinstance(header, str) for header in ignored):
        raise InputError(f"In {name}, ignore must be a list of headers in quotation marks.")
    return TapeMapping(name, tuple(ignored), **parts)


def _refuse_unknown(keys: Iterable[str], known: Iterable[str], name: str, what: str) -> None:
    for key in keys:
        if key not in known:
            near = nearest(str(key), known)
            remedy = f"Did you mean {near!r}?" if near else f"Choose from {', '.join(known)}."
            raise InputError(f"In {name}, {key!r} is no {what}. {remedy}")


def _as_list(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _section(given: object, section: str, name: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"In {name}, {section} must be a section: [{section}], then key = value.")
    (kinds, wanted), is_filter = _SECTIONS[section], section in ("keep", "drop")
    for key, value in given.items():
        values = _as_list(value) if is_filter else [value]
        if not values or not all(isinstance(each, kinds) for each in values):
            raise InputError(f"In {name}, {key} under [{section}] is {value!r}; give {wanted}.")
    return {str(key): _as_list(value) if is_filter else value for key, value in given.items()}


def _pd(value: object, grade: str, name: str) -> float:
    digits, unit = numbers.split_unit(str(value))
    pd = numbers.parse(digits, ".", numbers.EXPONENTS.get(unit, 0))
    if pd is None or not 0 <= pd <= 1:
        raise InputError(
            f"In {name}, the grade {grade} has {value!r}; give {_SECTIONS['grades'][1]}."
        )
    return pd
