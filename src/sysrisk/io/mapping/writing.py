"""Write a proposal as a TOML file for editing, with its reasons as comments."""

import json
import re
import textwrap
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path

from sysrisk._types import FilePath
from sysrisk.errors import InputError
from sysrisk.io.formats.atomic import write_file
from sysrisk.io.mapping.guessing import MappingProposal
from sysrisk.io.mapping.stored import MAPPING_VERSION, SECTIONS

WIDTH = 100
#: What each section is for, and an entry to show if it has none.
_HELP = {
    "file": ("What the file cannot say: sheet, encoding, decimal, day_first.", "day_first = true"),
    "columns": ("The header of each field.", 'ead = "BALANCE"'),
    "units": ("The unit of a field, whatever its header says.", 'ead = "EUR thousands"'),
    "constants": ("One value for all rows, such as the lgd or the date.", "lgd = 0.45"),
    "keep": ("Only rows with one of these values count.", 'STATUS = ["Open"]'),
    "drop": ("Rows with one of these values are left out.", 'STATUS = ["Repaid"]'),
    "grades": ("The one-year PD of each of your own grades.", '"1" = 0.0005'),
}


def as_toml(proposal: MappingProposal, source: str) -> str:
    """Return the text of the file."""
    mapping = proposal.mapping
    lines = _comment(f"How sysrisk reads {source}. Check each guess, then pass it with --mapping.")
    for lead, texts in (("MISSING", proposal.missing), ("Optional", proposal.optional)):
        lines += [line for text in texts for line in _comment(f"{lead}: {text}")]
    lines += [
        f"version = {MAPPING_VERSION}",
        "",
        "# Columns to take for no field.",
    ]
    lines.append(f"ignore = {_value(list(mapping.ignore))}")
    reasons = {
        "columns": {
            x.field: x.reason + "".join(f"; or {_value(rival)}" for rival in x.rivals)
            for x in proposal.guesses
        },
        "units": {x.field: x.unit_reason for x in proposal.guesses},
    }
    for section in SECTIONS:
        (meaning, example), entries = _HELP[section], getattr(mapping, section)
        lines += ["", f"[{section}]", f"# {meaning}", *_entries(entries, reasons.get(section, {}))]
        if section == "grades" and proposal.grades:
            lines += [f"# {_key(label)} =" for label in proposal.grades]
        elif not entries:
            lines.append(f"# {example}")
        if section == "columns":
            lines += _listed("For --group-by", proposal.segments)
            lines += _listed("Not used", proposal.unused)
    return "\n".join(lines) + "\n"


def as_text(proposal: MappingProposal) -> str:
    """Return the guesses and the gaps for a terminal; empty text if there are none."""
    lines = []
    if proposal.is_news:
        lines.append("Proposed mapping, not in use; --write-mapping FILE saves it for --mapping:")
        named = [f"  {x.field} = {_value(x.header)}" for x in proposal.guesses]
        width = max(map(len, named))
        for text, guess in zip(named, proposal.guesses, strict=True):
            lines.append(f"{text:{width}}  {guess.reason}")
            if guess.unit:
                lines.append(f"{'':{width}}  unit {guess.unit}: {guess.unit_reason}")
            if guess.rivals:
                lines.append(f"{'':{width}}  or else {', '.join(map(_value, guess.rivals))}")
    if proposal.missing:
        lines += ["Missing:", *(f"  {text}" for text in proposal.missing)]
    if lines and proposal.optional:
        lines += ["Not found, though a run can do without:", *(f"  {x}" for x in proposal.optional)]
    return "\n".join(lines)


def write_mapping(path: FilePath, text: str) -> None:
    """Write a mapping, but over no file that differs from it."""
    target = Path(path)
    if target.is_file() and target.stat().st_size and not _holds(target, text.encode()):
        raise InputError(
            f"{path} exists and differs from this proposal, so it is left as it is. Write to "
            "another name, or delete it first.",
            code="cannot-write",
        )
    write_file(path, text)


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False


def _entries(entries: Mapping[str, object], reasons: Mapping[str, str]) -> list[str]:
    lines = {key: f"{_key(key)} = {_value(value)}" for key, value in entries.items()}
    width = max(map(len, lines.values()), default=0)
    return [f"{x:{width}}  # {reasons[key]}" if reasons.get(key) else x for key, x in lines.items()]


def _listed(lead: str, headers: Iterable[str]) -> list[str]:
    text = ", ".join(map(_value, headers))
    return _comment(f"{lead}: {text}") if text else []


def _comment(text: str) -> list[str]:
    printable = "".join(x if x.isprintable() else " " for x in text)
    return textwrap.wrap(printable, WIDTH, initial_indent="# ", subsequent_indent="#   ")


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else _value(text)


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    # JSON's strings, numbers and truth values are TOML's, but for the character DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
