"""Shapley values of any game: exact from a table of coalitions, or from sampled orderings."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from sysrisk._types import Floats, Ints, Record, Steps
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.batches import standard_error


@dataclass(frozen=True, eq=False)
class Solution(Record):
    """Each player's Shapley value, and what it adds as the first player and as the last.

    `first` and `last` are (value, standard error) × players.
    """

    values: Allocation
    first: Floats
    last: Floats

    @classmethod
    def exact(cls, values: Floats, first: Floats, last: Floats) -> "Solution":
        return cls(
            Allocation.exact(values), np.array([first, 0 * first]), np.array([last, 0 * last])
        )

    def plus(self, certain: Floats) -> "Solution":
        """Add what each player brings to every coalition alike."""
        shift = np.array([certain, 0 * certain])
        values = self.values.plus(Allocation.exact(certain))
        return Solution(values, self.first + shift, self.last + shift)


def solve_table(worth: Floats, count: Steps) -> Floats:
    """Return (Shapley value, first, last) × kinds, for one player of each kind: equation (4).

    `worth` has a coalition's worth for each number of players of each kind, kind 0 varying fastest.
    """
    table = worth.reshape(count[::-1] + 1).T
    players = int(count.sum())
    members = np.indices(table.shape, sparse=True)
    size = np.asarray(sum(members))
    log_ways = sum(_log_choose(n, m) for n, m in zip(count.tolist(), members, strict=True))
    # The chance that a given player, arriving, completes a given coalition of this size.
    chance = np.exp(log_ways - _log_choose(players, size)) / np.maximum(size, 1)
    result = np.empty((3, len(count)))
    for kind, n in enumerate(count.tolist()):
        gain = np.diff(table, axis=kind)
        weight = np.delete(chance * members[kind] / n, 0, axis=kind)
        result[:, kind] = (weight * gain).sum(), gain.flat[0], gain.flat[-1]
    return result


def _log_choose(n: int, k: Ints) -> Floats:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def latin_orderings(players: int, rows: range, key: int) -> Ints:
    """Return some rows of a stack of random Latin squares.

    Each row is a uniform ordering, and within a square each player takes each place once.
    """
    orderings = []
    for square in range(rows.start // players, -(-rows.stop // players)):
        generator = np.random.default_rng([key, square])
        names, places = generator.permutation(players), generator.permutation(players)
        turns = np.arange(max(rows.start, square * players), min(rows.stop, (square + 1) * players))
        orderings.append(names[(places + turns[:, None]) % players])
    return np.vstack(orderings)


def gain_sums(orderings: Ints, worth: Floats) -> Floats:
    """Return (all gains, gains and turns as the first, gains and turns as the last) × players.

    `worth` is that of each ordering's players so far.
    """
    players = orderings.shape[1]
    gain = np.diff(worth, axis=1, prepend=0)
    sums = [np.bincount(orderings.ravel(), gain.ravel(), players)]
    for end in (0, -1):
        sums += [np.bincount(orderings[:, end], each, players) for each in (gain[:, end], None)]
    return np.array(sums, dtype=float)


def solve_batches(sums: Floats) -> Solution:
    """Return the solution from each batch's `gain_sums`."""
    orderings = sums[:, 2].sum(axis=1, keepdims=True)
    ends = []
    for gains, turns in (sums[:, 1:3].transpose(1, 0, 2), sums[:, 3:5].transpose(1, 0, 2)):
        mean_turns = np.where((turns > 0).sum(axis=0) > 1, turns.mean(axis=0), np.nan)
        mean = gains.mean(axis=0) / mean_turns
        ends.append(np.array([mean, standard_error(gains - mean * turns) / mean_turns]))
    return Solution(Allocation.of_batches(sums[:, 0] / orderings), *ends)
