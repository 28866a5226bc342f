"""The part of a book that a stress acts on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from sysrisk._notes import counted
from sysrisk._types import Flags
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.parts.grades.agencies import DEFAULT
from sysrisk.model.parts.grouping import BLANK_SEGMENT, Grouping
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.rated import RatedSystem

Where = Mapping[str, Any]
MOST_SEARCHED = 50_000  # labels in which to look for a near one, which takes about a second


def checked_where(where: object) -> dict[str, tuple[str, ...]]:
    """Return the labels of each segment, as text."""
    if not isinstance(where, Mapping):
        raise InputError(
            f"where is {where!r}; give segments with their labels, as in {{'sector': 'cre'}}."
        )
    labels = {}
    for segment, given in where.items():
        each = [given] if _is_label(given) or isinstance(given, Mapping) else list(given)
        if not each or not all(map(_is_label, each)):
            raise InputError(f"where has {given!r} for {segment}; give a label or a list of them.")
        labels[str(segment)] = tuple(dict.fromkeys(map(str, each)))
    return labels


def _is_label(value: object) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


@dataclass(frozen=True, eq=False)
class Reach:
    """The `rows` that a stress acts on, and how to say which they are: empty without a `where`.

    An obligor defaults as a whole, so its PD and loading cannot move in only some of its rows.
    `tied_rows` are those in which they move.
    """

    rows: Flags
    tied_rows: Flags
    condition: str = ""

    @classmethod
    def of(cls, system: Portfolio, where: Where | None, *, moves_obligors: bool) -> "Reach":
        """Find the rows that have one of the labels in each segment of a checked `where`."""
        rows, conditions = np.ones(len(system), bool), []
        for segment, given in (where or {}).items():
            grouping = _grouping(system, segment)
            labels = match_labels(given, grouping.labels)
            known = set(grouping.labels)
            if unknown := [label for label in labels if label not in known]:
                remedy = suggestion(unknown[0], grouping.labels)
                raise InputError(f"No row has the {segment} {unknown[0]!r}. {remedy}")
            rows &= grouping.rows_of(labels)
            conditions.append(f"{segment} is {listing(labels, ' or ')}")
        condition = " and ".join(conditions)
        if not rows.any():
            raise InputError(f"There is no row whose {condition}; all segments must match at once.")
        if not (moves_obligors and system.obligors):
            return cls(rows, rows, condition)
        owner = system.obligors.index
        return cls(rows, np.bincount(owner, rows)[owner] > 0, condition)

    def of_field(self, field: str) -> Flags:
        """Mark the rows in which "pd", "lgd" or "loading" moves."""
        return self.rows if field == "lgd" else self.tied_rows

    def __str__(self) -> str:
        if not self.condition:
            return f"all {counted(len(self.rows), 'row')}"
        text = f"{self.rows.sum():,} of {counted(len(self.rows), 'row')} whose {self.condition}"
        others = np.count_nonzero(self.tied_rows & ~self.rows)
        return f"{text}, and {others:,} more of the same obligors" if others else text

    def notes(self) -> list[str]:
        """Return what the stressed system should say of this."""
        notes = [f"a stress acts on {self}"] if self.condition else []
        if (self.tied_rows & ~self.rows).any():
            notes.append(
                "a stressed PD, rating or loading holds for all rows of the obligor, and a "
                "stressed LGD only for the rows that were chosen"
            )
        return notes


def _grouping(system: Portfolio, segment: str) -> Grouping:
    """Return the rows' labels in a segment, or in a field that can serve as one."""
    groupings = system.groupings()
    is_rated = isinstance(system, RatedSystem)
    fields = ["name", "factor", *(["rating"] if is_rated else [])]
    known = list(dict.fromkeys([*groupings, *fields, *system.columns]))
    (key,) = match_labels([segment], known)
    if key in groupings:
        return groupings[key]
    if key == "name":
        return Grouping.of_text(system.names)
    if key == "factor":
        return system.grouped("factor")
    if key == "rating" and isinstance(system, RatedSystem):
        ratings = np.where(system.pd == 1, DEFAULT, np.array(system.ratings)[system.rating])
        return Grouping.of_text(ratings.tolist())
    of_labels = [x for x in system.columns if system.columns[x].dtype != float]
    if key in of_labels:
        return Grouping.of_text([x or BLANK_SEGMENT for x in system.columns[key].tolist()])
    remedy = suggestion(segment, list(dict.fromkeys([*groupings, *fields, *of_labels])))
    raise InputError(
        f"There is no segment {segment!r}. {remedy} A system gets its segments where it is built "
        "or read: segments= in Python, or --group-by when it is saved."
    )


def suggestion(text: str, known: Sequence[str]) -> str:
    """Name the labels most like this one, or else those that there are."""
    folded = {label.casefold(): label for label in known[:MOST_SEARCHED]}
    if near := get_close_matches(text.casefold(), folded, 3, 0.5):
        return f"Did you mean {' or '.join(repr(folded[key]) for key in near)}?"
    return f"Choose from {listing([repr(label) for label in known])}."
