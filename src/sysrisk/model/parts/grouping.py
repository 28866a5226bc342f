"""A label for each row: its obligor, or its segment."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from sysrisk._notes import counted
from sysrisk._types import Flags, Floats, Ints, Record
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.identifiers import placeholders_in
from sysrisk.model.arguments.labelled import same_codes, tidied
from sysrisk.model.arguments.labels import aligned, may_hold_errors
from sysrisk.model.arguments.packed import PackedLabels
from sysrisk.model.arguments.validation import bank_names, instance

#: What blank cells turn into, in lists, arrays and data frames.
BLANKS = frozenset({"", "nan", "None", "<NA>", "NaT"})
BLANK_SEGMENT = "(blank)"
#: Exports have columns with these headers beside the segments.
RESERVED = ("name", "obligor", "ead", "pd", "lgd", "loading", "expected_loss")


@dataclass(frozen=True, eq=False)
class Grouping(Record):
    """The distinct `labels` as they first appear, and each row's `index` among them.

    Iterating gives each row's label.
    """

    labels: tuple[str, ...]
    index: Ints

    @classmethod
    def of(cls, field: str, values: Iterable[object], names: Sequence[str]) -> "Grouping":
        """Group the rows by these values; a Series or dict is matched to `names`."""
        if isinstance(values, Grouping) and len(values) == len(names):
            return values
        values = aligned(field, values, names)
        is_single = isinstance(values, str) or not isinstance(values, Iterable)
        text: Sequence[str]
        if isinstance(values, PackedLabels):
            text = values
        else:
            text = [str(values)] if is_single else list(map(str, values))
        grouping = cls.of_text(text)
        if len(text) != len(names) or may_hold_errors(grouping.labels):
            blanks = set(placeholders_in(grouping.labels))  # of which #N/A is one
            bank_names(("" if x in blanks else x for x in text), len(names), field)
        return grouping.tidied()

    @classmethod
    def of_text(cls, text: Sequence[str]) -> "Grouping":
        """Group the rows by trusted labels."""
        packed = PackedLabels.of(text)
        return cls(packed.labels, packed.places)

    def tidied(self) -> "Grouping":
        """Merge the labels that differ only in spacing, or as the codes 1 and 1.0 do."""
        labels = tidied(self.labels)
        if ".0" in "".join(labels):
            labels = same_codes(labels)
        return self if labels is self.labels else self.relabelled(labels)

    def relabelled(self, labels: Sequence[str]) -> "Grouping":
        """Give the groups these labels, and merge those that get the same."""
        merged = self.of_text(labels)
        return Grouping(merged.labels, merged.index[self.index])

    def with_blanks_as(self, label: str, *, categories: bool = False) -> "Grouping":
        """Merge the labels that are placeholders into this one."""
        blanks = set(placeholders_in(self.labels, categories=categories))
        return (
            self.relabelled([label if x in blanks else x for x in self.labels]) if blanks else self
        )

    def rows_of(self, labels: Iterable[str]) -> Flags:
        """Mark the rows that have one of these labels."""
        wanted = set(labels)
        return np.array([label in wanted for label in self.labels], bool)[self.index]

    def __len__(self) -> int:
        return len(self.index)

    def __iter__(self) -> Iterator[str]:
        return map(self.labels.__getitem__, self.index.tolist())

    def __getitem__(self, row: int) -> str:
        return self.labels[int(self.index[row])]

    @cached_property
    def first_rows(self) -> Ints:
        """The first row of each label."""
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.index), prepend=-1))

    def sums(self, values: Floats) -> Floats:
        """Sum the last axis by label."""
        return group_sums(values, self.index)

    def means(self, values: Floats, weights: Floats) -> Floats:
        """Average the last axis by label, with equal weights where a label's are all 0."""
        weights = np.where(self.sums(weights)[self.index] > 0, weights, 1)
        first = values[..., self.first_rows]  # taken off first, so that equal values stay exact
        gaps = self.sums(weights * (values - first[..., self.index]))
        return np.asarray(first + gaps / self.sums(weights))

    def take(self, rows: Ints) -> "Grouping":
        """Return the grouping of some rows."""
        codes, index = _as_they_appear(self.index[rows])
        return Grouping(tuple(self.labels[code] for code in codes), index)

    def crossed(self, other: "Grouping") -> "Grouping":
        """Return the grouping by both labels."""
        count = len(other.labels)
        codes, index = _as_they_appear(self.index * count + other.index)
        labels = (f"{self.labels[code // count]} / {other.labels[code % count]}" for code in codes)
        return Grouping(tuple(labels), index)


def _as_they_appear(codes: Ints) -> tuple[list[int], Ints]:
    distinct, first, index = np.unique(codes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return distinct[order].tolist(), np.argsort(order)[index]


def group_sums(values: Floats, group: Ints) -> Floats:
    """Sum the last axis by group."""
    count = int(group.max()) + 1
    rows = [np.bincount(group, row, count) for row in values.reshape(-1, len(group))]
    return np.array(rows, dtype=float).reshape(*values.shape[:-1], count)


def checked_segments(
    segments: Mapping[str, Iterable[object]] | None, names: Sequence[str]
) -> dict[str, Grouping]:
    """Return the columns of a mapping or a data frame as groupings."""
    if segments is None:
        return {}
    if not hasattr(segments, "columns"):
        instance("segments", segments, Mapping)
    columns = list(getattr(segments, "columns", segments))
    if taken := [repr(key) for key in columns if str(key) in RESERVED]:
        raise InputError(f"A segment cannot be called {listing(taken)}; give it another name.")
    return {
        str(key): Grouping.of(f"The segment {key!r}", segments[key], names).with_blanks_as(
            BLANK_SEGMENT, categories=True
        )
        for key in columns
    }


def notes_on_blanks(segments: Mapping[str, Grouping]) -> list[str]:
    """Say where rows without a label make a segment."""
    return [
        f"rows whose {key} is blank make the segment {BLANK_SEGMENT} "
        f"({counted(int(grouping.rows_of([BLANK_SEGMENT]).sum()), 'row')})"
        for key, grouping in segments.items()
        if BLANK_SEGMENT in grouping.labels
    ]


def chosen_grouping(
    choices: Sequence[Iterable[object] | str],
    known: Mapping[str, Iterable[object]],
    names: Sequence[str],
) -> tuple[Grouping, tuple[str, ...]]:
    """Cross the groupings that a user names among the `known` ones, or gives row by row.

    Also return the names of those that have one.
    """
    if len(choices) == 1 and isinstance(choices[0], list | tuple) and choices[0]:
        is_named = all(isinstance(each, str) and each in known for each in choices[0])
        choices = list(map(str, choices[0])) if is_named else choices
    groupings, called = [], []
    for each in choices:
        if isinstance(each, str) and each in known:
            called.append(each)
        elif isinstance(each, str) and len(names) > 1:
            raise InputError(f"There is no segment {each!r}; choose from {', '.join(known)}.")
        labels = known.get(each, each) if isinstance(each, str) else each
        grouping = Grouping.of("groups", labels, names)
        is_known = isinstance(each, str)
        groupings.append(
            grouping if is_known else grouping.with_blanks_as(BLANK_SEGMENT, categories=True)
        )
    return reduce(Grouping.crossed, groupings), tuple(called)
