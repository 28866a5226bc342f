"""Assumptions that programs can read too: the input's unit and date, and who was left out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.errors import listing

UNIT_IS, MODEL_HAS = "amounts are in ", "the model has "


class Note(str):
    """An assumption as a record. As text, it travels with every result.

    Attributes
    ----------
    facts : mapping
        What the exports list about the input.
    subject : str
        The input that it is about, such as "lgd". It lapses when that input is replaced.
    stands_in : bool
        It says what took the place of that input, which was missing.
    """

    facts: Mapping[str, Any]
    subject: str = ""
    stands_in: bool = False

    def __new__(
        cls, text: str, facts: Mapping[str, Any] | None = None, *, subject: str = ""
    ) -> "Note":
        note = super().__new__(cls, text)
        note.facts, note.subject = facts or {}, subject
        return note


def unit_note(unit: object) -> Note:
    """State the unit of the amounts."""
    return Note(f"{UNIT_IS}{unit}", {"unit": unit})


def loans_note() -> Note:
    """State that the rows are loans. Where no note does, they are banks."""
    return Note("the rows are loans", {"subject": "loans"})


def date_note(date: str, remark: str = "") -> Note:
    """State the date of the data."""
    return Note(f"the data is as of {date}{remark}", {"date": date})


def stand_in(subject: str, text: str) -> Note:
    """Note what took the place of a missing input."""
    note = Note(text, subject=subject)
    note.stands_in = True
    return note


def stands_in(assumptions: Iterable[str], subject: str) -> str:
    """Return the note on what took the place of this input; empty text if it was given."""
    notes = (x for x in assumptions if isinstance(x, Note) and x.stands_in)
    return next((note for note in notes if note.subject == subject), "")


def not_about(assumptions: Iterable[str], *subjects: str) -> tuple[str, ...]:
    """Return the assumptions that are about none of these inputs."""
    return tuple(x for x in assumptions if not (isinstance(x, Note) and x.subject in subjects))


def facts_of(assumptions: Iterable[str]) -> dict[str, Any]:
    """Merge the facts of all notes. Lists are joined; otherwise the later note holds."""
    merged: dict[str, Any] = {}
    for note in assumptions:
        for key, value in getattr(note, "facts", {}).items():
            merged[key] = [*merged.get(key, []), *value] if isinstance(value, list) else value
    return merged


def counted(count: int, noun: str = "bank") -> str:
    """Return "1 bank" or "1,200 banks"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def of_banks(
    key: str, what: str, names: Sequence[str], shares: Floats, measure: str, noun: str = "bank"
) -> Note:
    """Note `what` befell some banks, and list them under `key`.

    `shares` has each one's share of all banks' `measure`, such as assets; NaN if it is unknown.
    """
    shares = np.nan_to_num(shares)
    largest = [names[index] for index in np.argsort(-shares, kind="stable").tolist()]
    banks = [
        {"name": name, "reason": what, "share": share}
        for name, share in zip(names, shares.tolist(), strict=True)
    ]
    count = counted(len(names), noun)
    text = f"{what} ({count} with {shares.sum():.2%} of {measure}): {listing(largest)}"
    return Note(text, {key: banks, "shares_of": measure})
