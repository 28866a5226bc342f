"""Whether a system holds banks or loans. That chooses words, and changes no figure."""

from collections.abc import Iterable, Sequence

from sysrisk._notes import facts_of, loans_note
from sysrisk._results.words import WORDS, Subject
from sysrisk.model.arguments.validation import choice
from sysrisk.model.fields import FIELDS

SUBJECTS = tuple(WORDS)


def inferred_subject(fields: Iterable[str], *signs: Subject) -> Subject:
    """Return "loans" if more of these fields and further `signs` speak for loans than for banks."""
    votes = [*(FIELDS[name].sign_of for name in set(fields) & FIELDS.keys()), *signs]
    return "loans" if votes.count("loans") > votes.count("banks") else "banks"


def stating(notes: Sequence[str], subject: Subject) -> tuple[str, ...]:
    """Return these assumptions with the note on the subject that it needs, and no other."""
    if choice("subject", subject, SUBJECTS) == facts_of(notes).get("subject", "banks"):
        return tuple(notes)
    kept = (note for note in notes if "subject" not in facts_of([note]))
    return (*kept, loans_note()) if subject == "loans" else tuple(kept)
