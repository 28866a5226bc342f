"""Long columns that read like lists, but are kept as arrays.

Any code may loop over them. Code that meets a million rows asks for the arrays instead, and so
touches no number, and each label once.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Ints

CELLS_AT_A_TIME = 4096  # that a loop unpacks; many stop at the first cell


class Packed(Sequence[Any]):
    """A column whose cells become Python's objects only when they are asked for."""

    @abstractmethod
    def _cells(self, rows: slice) -> list[Any]:
        """Unpack these rows."""

    def __getitem__(self, key: int | slice) -> Any:
        if isinstance(key, slice):
            return self._cells(key)
        row = range(len(self))[key]
        return self._cells(slice(row, row + 1))[0]

    def __iter__(self) -> Iterator[Any]:
        starts = range(0, len(self), CELLS_AT_A_TIME)
        return chain.from_iterable(self[start : start + CELLS_AT_A_TIME] for start in starts)


@dataclass(frozen=True, eq=False)
class PackedNumbers(Packed):
    """Integers or floats, of which none is missing."""

    values: NDArray[Any]

    def __len__(self) -> int:
        return len(self.values)

    def _cells(self, rows: slice) -> list[Any]:
        return list(self.values[rows].tolist())


@dataclass(frozen=True, eq=False)
class PackedLabels(Packed):
    """Unchecked text: the distinct `labels` as they first appear, and each row's place in them."""

    labels: tuple[str, ...]
    places: Ints

    @classmethod
    def of(cls, text: Sequence[str]) -> "PackedLabels":
        """Pack a label for each row."""
        if isinstance(text, PackedLabels):
            return text
        place = {label: index for index, label in enumerate(dict.fromkeys(text))}
        return cls(tuple(place), np.fromiter(map(place.__getitem__, text), np.intp, len(text)))

    @classmethod
    def of_codes(cls, labels: Sequence[str], codes: NDArray[Any]) -> "PackedLabels":
        """Pack rows that point into `labels`, which may be in any order, repeated or unused."""
        first = np.full(len(labels), len(codes))
        np.minimum.at(first, codes, np.arange(len(codes)))
        used = np.argsort(first, kind="stable")[: np.count_nonzero(first < len(codes))]
        text, place = tuple(labels[code] for code in used.tolist()), np.zeros_like(first)
        merged = cls(text, np.arange(len(text))) if len(set(text)) == len(text) else cls.of(text)
        place[used] = merged.places
        return cls(merged.labels, place[codes])

    def __len__(self) -> int:
        return len(self.places)

    def __contains__(self, label: object) -> bool:
        return label in self.labels

    def _cells(self, rows: slice) -> list[str]:
        return list(map(self.labels.__getitem__, self.places[rows].tolist()))


def spellings(text: Sequence[str]) -> Sequence[str]:
    """Return each label at least once, in the order of the rows."""
    return text.labels if isinstance(text, PackedLabels) else text


def cells_at(cells: Sequence[Any], rows: Ints) -> Sequence[Any]:
    """Return some rows of a column. A packed one stays so."""
    if isinstance(cells, PackedLabels):
        return PackedLabels.of_codes(cells.labels, cells.places[rows])
    if isinstance(cells, PackedNumbers):
        return PackedNumbers(cells.values[rows])
    return list(map(cells.__getitem__, rows.tolist()))
