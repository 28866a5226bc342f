"""Weights of sectors on factors, kept as compressed rows: a loan book has two among seventy."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysrisk._chunks import in_chunks
from sysrisk._types import Floats, Ints
from sysrisk.model.arguments.record import Validated

DENSE_CELLS = 2**22  # of a slice that is made dense: 32 MB


@dataclass(frozen=True, eq=False)
class Weights(Validated):
    """Rows × `width` columns. Row i has the entries from `start[i]` up to `start[i + 1]`."""

    start: Ints
    column: Ints
    value: Floats
    width: int

    @classmethod
    def units(cls, column: Ints, width: int) -> "Weights":
        """Return rows that each have a 1 in this column."""
        return cls(np.arange(len(column) + 1), column, np.ones(len(column)), width)

    @classmethod
    def of(cls, matrix: Any) -> "Weights":
        """Compress a matrix of floats, dense or of SciPy's sparse kinds."""
        if isinstance(matrix, np.ndarray):
            row, column = np.nonzero(matrix)
            start = np.searchsorted(row, np.arange(len(matrix) + 1))
            return cls(start, column, matrix[row, column], matrix.shape[1])
        rows = matrix.tocsr(copy=True).astype(float)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return cls(
            rows.indptr.astype(np.intp), rows.indices.astype(np.intp), rows.data, rows.shape[1]
        )

    @classmethod
    def of_entries(
        cls, row: Ints, column: Ints, value: Floats, shape: tuple[int, int]
    ) -> "Weights":
        """Return a matrix of these entries, in any order."""
        order = np.argsort(row, kind="stable")
        start = np.searchsorted(row[order], np.arange(shape[0] + 1))
        return cls(start, column[order], value[order], shape[1])

    def __len__(self) -> int:
        return len(self.start) - 1

    @property
    def row(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(len(self)), np.diff(self.start))

    def take(self, rows: Ints) -> "Weights":
        """Return some of the rows."""
        counts = self.start[rows + 1] - self.start[rows]
        start = np.append(0, np.cumsum(counts))
        entries = np.repeat(self.start[rows] - start[:-1], counts) + np.arange(start[-1])
        return Weights(start, self.column[entries], self.value[entries], self.width)

    def above(self, other: "Weights") -> "Weights":
        """Return these rows, and below them the other's."""
        start = np.append(self.start, self.start[-1] + other.start[1:])
        column, value = np.append(self.column, other.column), np.append(self.value, other.value)
        return Weights(start, column, value, max(self.width, other.width))

    def beside(self, other: "Weights") -> "Weights":
        """Return these rows, and below them the other's on further columns."""
        moved = other._with(column=self.width + other.column, width=self.width + other.width)
        return self.above(moved)

    def scaled(self, by_row: Floats) -> "Weights":
        """Multiply each row by a number."""
        return self._with(value=self.value * by_row[self.row])

    def largest(self) -> Floats:
        """Return each row's largest absolute entry; NaN if it has one."""
        maxima = np.zeros(len(self))
        filled = np.diff(self.start) > 0
        maxima[filled] = np.maximum.reduceat(np.abs(self.value), self.start[:-1][filled])
        return maxima

    def main_column(self) -> Ints:
        """Return the first column with each row's largest absolute entry. No row may be empty."""
        if len(self) and (np.diff(self.start) == self.start[1]).all():  # as in most long books
            sizes = np.abs(self.value).reshape(len(self), -1)
            return np.asarray(self.column[self.start[:-1] + sizes.argmax(axis=1)])
        row = self.row
        entries = np.flatnonzero(np.abs(self.value) == self.largest()[row])
        return self.column[entries[np.searchsorted(row[entries], np.arange(len(self)))]]

    def distinct(self) -> tuple["Weights", Ints]:
        """Return the distinct rows as they first appear, and each row's place among them."""
        # Rows are told apart by a 64-bit hash: a million of them collide once in 4e7 such books.
        bits = self.value.view(np.uint64) + (
            self.column.astype(np.uint64) + np.uint64(1)
        ) * np.uint64(0x9E3779B97F4A7C15)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            bits = (bits ^ bits >> np.uint64(30)) * np.uint64(multiplier)
        sums = np.append(np.uint64(0), np.cumsum(bits ^ bits >> np.uint64(31), dtype=np.uint64))
        _, first, place = np.unique(
            np.diff(sums[self.start]), return_index=True, return_inverse=True
        )
        return self.take(np.sort(first)), np.argsort(np.argsort(first))[place]

    def dense(self) -> Floats:
        """Return the whole matrix."""
        matrix = np.zeros((len(self), self.width))
        matrix[self.row, self.column] = self.value
        return matrix

    def _slices(self) -> Iterator[tuple[slice, Floats]]:
        height = max(DENSE_CELLS // self.width, 1)
        for first in range(0, len(self), height):
            last = min(first + height, len(self))
            yield slice(first, last), self.take(np.arange(first, last)).dense()

    def _pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Yield the pairs of entries that share a row, by their distance in it."""
        row, first = self.row, np.arange(len(self.value))
        for distance in range(int(np.diff(self.start).max(initial=0))):
            first = first[first + distance < self.start[row[first] + 1]]
            yield first, first + distance

    @property
    def _is_thin(self) -> bool:
        """Whether going by pairs of entries beats dense products, which are 100 times as fast."""
        return bool(100 * (np.diff(self.start) ** 2).sum() < len(self) * self.width**2)

    def times(self, matrix: Floats) -> Floats:
        """Return the product with a dense matrix."""
        if np.array_equal(self.start, np.arange(len(self) + 1)):
            return np.asarray(self.value[:, None] * matrix[self.column])
        return np.vstack([rows @ matrix for _, rows in self._slices()])

    def quadratic(self, matrix: Floats) -> Floats:
        """Return w′ M w for each row w."""
        if not self._is_thin:
            return np.concatenate(
                [(rows @ matrix * rows).sum(axis=1) for _, rows in self._slices()]
            )
        forms, row, both = np.zeros(len(self)), self.row, matrix + matrix.T
        for a, b in self._pairs():
            terms = self.value[a] * self.value[b] * both[self.column[a], self.column[b]]
            forms += np.bincount(row[a], np.where(a == b, terms / 2, terms), len(self))
        return forms

    def gram(self, by_row: Floats) -> Floats:
        """Return the sum of w w′ over the rows w, each times its number."""
        total = np.zeros((self.width, self.width))
        if not self._is_thin:
            return sum((rows.T * by_row[span] @ rows for span, rows in self._slices()), total)
        weight = by_row[self.row] * self.value
        for a, b in self._pairs():
            cells, terms = self.column[a] * self.width + self.column[b], weight[a] * self.value[b]
            sums = np.bincount(cells, np.where(a == b, terms / 2, terms), total.size)
            total += sums.reshape(total.shape)
        return total + total.T

    def sum(self, by_row: Floats, threads: int = 1) -> Floats:
        """Return the sum of the rows, each times its number."""

        def of(rows: slice) -> Floats:
            start = self.start[rows.start : rows.stop + 1]
            entries = slice(start[0], start[-1])
            terms = np.repeat(by_row[rows], np.diff(start)) * self.value[entries]
            return np.bincount(self.column[entries], terms, self.width).astype(float)

        return sum(in_chunks(of, len(self), threads), np.zeros(self.width))
