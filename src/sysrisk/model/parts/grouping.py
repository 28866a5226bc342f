"""A label for each row: its obligor, or its segment."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from sysrisk._types import Floats, Ints, Record
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.labelled import same_codes
from sysrisk.model.arguments.labels import aligned
from sysrisk.model.arguments.validation import bank_names, instance

#: What blank cells turn into, in lists, arrays and data frames.
BLANKS = frozenset({"", "nan", "None", "<NA>", "NaT"})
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
        grouping = cls.of_text(bank_names(aligned(field, values, names), len(names), field))
        if "." not in "".join(grouping.labels):  # so no code is written both as 1 and as 1.0
            return grouping
        spelt = cls.of_text(same_codes(grouping.labels))
        return cls(spelt.labels, spelt.index[grouping.index])

    @classmethod
    def of_text(cls, text: Sequence[str]) -> "Grouping":
        """Group the rows by trusted labels."""
        place = {label: index for index, label in enumerate(dict.fromkeys(text))}
        return cls(tuple(place), np.fromiter(map(place.__getitem__, text), np.intp, len(text)))

    @classmethod
    def without_blanks(
        cls, field: str, values: Iterable[object], names: Sequence[str]
    ) -> "Grouping":
        """Refuse blank labels too, which would make one group of rows that are unrelated."""
        grouping = cls.of(field, values, names)
        blank = [index for index, label in enumerate(grouping.labels) if label.strip() in BLANKS]
        if blank:
            rows = np.flatnonzero(np.isin(grouping.index, blank)).tolist()
            places = listing([f"{names[row]!r} (index {row})" for row in rows])
            raise InputError(f"{field} is blank for {places}. Give each row a label.")
        return grouping

    def __len__(self) -> int:
        return len(self.index)

    def __iter__(self) -> Iterator[str]:
        return map(self.labels.__getitem__, self.index.tolist())

    def __getitem__(self, row: int) -> str:
        return self.labels[int(self.index[row])]

    @property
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
        str(key): Grouping.without_blanks(f"The segment {key!r}", segments[key], names)
        for key in columns
    }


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
        groupings.append(Grouping.of("groups", labels, names))
    return reduce(Grouping.crossed, groupings), tuple(called)
