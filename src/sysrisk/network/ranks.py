"""Exact order statistics of losses that are never all in one place.

One pass counts the losses of each group in the cells of a grid, which tells the cell of any rank.
A second pass collects only the losses in those cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sysrisk._types import Floats, Ints

NOBODY = -1  # a group without members
CROWDED = 0.25  # of the tail in one cell, beyond which a curve needs the cell's own losses
BITS = 4  # 16 cells to an octave: finer ones cost more in counts than they save in losses
CELLS = 2 ** (11 + BITS)


def cell_of(loss: Floats) -> Ints:
    """Read the cell off a loss's exponent and leading bits. A cell includes its upper edge."""
    return np.maximum(np.asarray(loss, float).view(np.int64) - 1, 0) >> (52 - BITS)


def lower_edge(cell: Ints) -> Floats:
    return np.asarray(cell << (52 - BITS), np.int64).view(float)


@dataclass(frozen=True)
class Ranks:
    """Ranks, from 0 upwards, among the members of `group` that are not in its subgroup `without`.

    The three arrays broadcast. A negative rank stands for a loss of 0.
    """

    place: Any
    group: Any
    without: Any = NOBODY


@dataclass(frozen=True)
class Counts:
    """A sparse table of groups × levels, with the ascending keys ``group * levels + level``."""

    keys: Ints
    counts: Ints
    levels: int

    @classmethod
    def of(cls, keys: Ints, levels: int) -> "Counts":
        return cls(*np.unique(keys, return_counts=True), levels)

    @classmethod
    def merged(cls, parts: Sequence["Counts"]) -> "Counts":
        keys = np.concatenate([part.keys for part in parts])
        order = np.argsort(keys, kind="stable")  # which is quick on sorted runs
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        counts = np.add.reduceat(np.concatenate([part.counts for part in parts])[order], first)
        return cls(keys[order[first]], counts, parts[0].levels)

    @cached_property
    def _so_far(self) -> Ints:
        return np.append(0, np.cumsum(self.counts))

    def row(self, group: int) -> tuple[Ints, Ints]:
        """Return the levels that occur in a group, and their counts."""
        own = slice(*np.searchsorted(self.keys, [group * self.levels, (group + 1) * self.levels]))
        return self.keys[own] % self.levels, self.counts[own]

    def crowded(self, group: int) -> Ints:
        """Return the keys of a group's levels that hold much of its tail from there upwards."""
        levels, counts = self.row(group)
        return group * self.levels + levels[counts > CROWDED * np.cumsum(counts[::-1])[::-1]]

    def select(self, ranks: Ranks) -> tuple[Ints, Ints]:
        """Return the level at each rank, by bisection, and the rank within that level."""

        def before(level: Any) -> Ints:
            own, others = (
                self._so_far[np.searchsorted(self.keys, group * self.levels + level)]
                for group in (ranks.group, ranks.without)
            )
            return np.asarray(own - others)

        place = ranks.place + before(0)
        level = np.zeros_like(place)
        for bit in reversed(range((self.levels - 1).bit_length())):
            higher = np.minimum(level + (1 << bit), self.levels - 1)
            level = np.where(before(higher) <= place, higher, level)
        return level, place - before(level)


@dataclass(frozen=True)
class Selection:
    """Ranks on their way to losses: their cells, and their ranks `within` them."""

    ranks: Ranks
    cell: Ints
    within: Ints

    @classmethod
    def of(cls, ranks: Ranks, counts: Counts) -> "Selection":
        return cls(ranks, *counts.select(ranks))

    @property
    def keys(self) -> Ints:
        """The keys of the cell in the group, and in the subgroup."""
        groups = self.ranks.group, self.ranks.without
        return np.array([group * CELLS + self.cell for group in groups])

    @property
    def bounds(self) -> Floats:
        """The lower and the upper edges of the cells."""
        edges = lower_edge(np.array([self.cell, self.cell + 1]))
        return np.where(self.ranks.place < 0, 0, edges)


@dataclass(frozen=True)
class Wanted:
    """The ascending keys of the groups' cells whose losses the second pass must collect."""

    keys: Ints

    def pick(self, keys: Ints, loss: Floats) -> tuple[Ints, Floats]:
        """Return the wanted losses, each with the place of its key."""
        index = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        found = self.keys[index] == keys
        return index[found], loss[found]


@dataclass(frozen=True)
class Collection:
    """The losses of the wanted cells: each cell's counts of the distinct `values`."""

    keys: Ints
    values: Floats
    counts: Counts

    @classmethod
    def of(cls, wanted: Wanted, picked: Sequence[tuple[Ints, Floats]]) -> "Collection":
        index, loss = map(np.concatenate, zip(*picked, strict=True))
        values, level = np.unique(loss, return_inverse=True)
        return cls(wanted.keys, values, Counts.of(index * len(values) + level, len(values)))

    def losses(self, selection: Selection) -> Floats:
        """Return the losses at the selection's ranks."""
        cells = np.where(selection.keys < 0, NOBODY, np.searchsorted(self.keys, selection.keys))
        level, _ = self.counts.select(Ranks(selection.within, *cells))
        return np.where(selection.ranks.place < 0, 0, self.values[level])

    def exceedances(self, group: int, census: Counts) -> tuple[Floats, Ints]:
        """Return ascending losses from 0, and how many of the group's lie above each.

        The losses are the collected ones, and the upper edges of the other cells.
        """
        cells, counts = census.row(group)
        rough = ~np.isin(group * CELLS + cells, self.keys)
        index, level = np.divmod(self.counts.keys, self.counts.levels)
        own = self.keys[index] // CELLS == group
        loss = np.concatenate([[0], lower_edge(cells[rough] + 1), self.values[level[own]]])
        count = np.concatenate([[0], counts[rough], self.counts.counts[own]])
        order = np.argsort(loss)
        return loss[order], count.sum() - np.cumsum(count[order])
