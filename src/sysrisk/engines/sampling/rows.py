"""How the rows of an obligor share its loss in the tail, if their LGDs follow different curves.

The rows' LGDs are functions of one latent variable, and so is each row's part of the loss. Short
passes find that variable's first three moments in the tail, weighted by the loss. The parts are
averaged over a skewed normal with those. What the skew changes stands for the bias.
"""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from sysrisk._types import Floats
from sysrisk.engines.sampling.scenarios.book import Book, lgd_moments
from sysrisk.engines.sampling.scenarios.sampler import Focus, Sampler
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.runner import Runner
from sysrisk.model.parts.obligors import RowShares
from sysrisk.model.parts.recovery import KNOTS
from sysrisk.model.portfolio import Portfolio

POWERS = 4  # of the latent variable, from 0; each takes a pass that is as many times shorter
GROUPS = 8  # of batches, for the jackknife
NODES, JACKKNIFE_NODES = 16, 3  # a steep curve needs many; the noise alone, few
MOST_SKEW = 1.5  # beyond which the skewed normal would fold back within two deviations

_hermite_rule = cache(hermegauss)


@dataclass(frozen=True)
class TailRows:
    """A system's rows, and `moments`: edges × powers × groups × the book's scores.

    Each is E[loss × latent ** power; L > edge]. There are none if no obligor's rows differ.
    """

    system: Portfolio
    book: Book
    moments: Floats | None

    @classmethod
    def of(
        cls,
        system: Portfolio,
        book: Book,
        sampler: Sampler,
        edges: tuple[float, ...],
        runner: Runner,
    ) -> "TailRows":
        """Measure beyond these losses, of which the first is the one that the sampler aims at."""
        recovery, obligors = system.recovery, system.obligors
        if not (recovery and obligors and recovery.differs_within(obligors)):
            return cls(system, book, None)
        short = sampler.shortened(min(POWERS, sampler.layout.draws), sampler.stream)
        moments = []
        for power in range(POWERS):
            scores = _weighted(short, book, power).run(Focus(edges[0], 0, edges), runner, "Rows")
            moments.append(scores.scores.reshape(len(edges), GROUPS, -1, scores.bias.size).sum(2))
        return cls(system, book, np.stack(moments, axis=1))

    def split(
        self, scores: Allocation, edge: int = 0, upto: int | None = None, chance: float = 1.0
    ) -> Allocation:
        """Share out the mean loss beyond one edge, or `upto` another, times `chance`."""
        rows = self.book.rows
        if self.moments is None or rows is None:
            return scores.by_row(rows)
        groups = self.moments[edge].astype(float) - (0 if upto is None else self.moments[upto])
        whole = groups.sum(axis=1)
        levels, blended = (
            np.cumsum(x.unit_staircase()[0], axis=1)[:, -rows.steps :]
            for x in (self.system, self.book.system)
        )
        parts = partial(self._parts, rows, levels, blended)

        def shares(moments: Floats, count: int, most_skew: float = MOST_SKEW) -> Floats:
            scaled = _adding_up(parts(moments, count, most_skew), rows, scores)
            return scaled.spread(scores.contributions)

        unscaled = parts(whole, NODES)
        by_row = scores.by_row(_adding_up(unscaled, rows, scores))
        left_out = np.array([shares(whole - x, JACKKNIFE_NODES) for x in groups.swapaxes(0, 1)])
        noise = (left_out - left_out.mean(axis=0)) * np.sqrt(1 - 1 / GROUPS)
        of_skew = by_row.contributions - shares(whole, NODES, 0)
        # The parts add up to the obligor's loss, unless its curve was merged with like ones.
        of_merging = by_row.contributions - unscaled.spread(scores.contributions)
        errors = np.vstack([noise, of_skew, of_merging]).astype(by_row.errors.dtype)
        capped = self._capped(by_row.contributions, chance * self.system.largest_loss)
        return replace(by_row.with_errors(errors), contributions=capped)

    def _parts(
        self,
        rows: RowShares,
        levels: Floats,
        blended: Floats,
        moments: Floats,
        count: int,
        most_skew: float = MOST_SKEW,
    ) -> RowShares:
        """Average each row's loss over that of its obligor, whose levels are `blended`.

        Where the tail tells nothing, the row keeps its part in `rows`.
        """
        recovery, blend = self.system.recovery, self.book.system.recovery
        assert recovery is not None
        assert blend is not None
        is_seen = moments[0] > 0
        mean, second, third = moments[1:] / np.where(is_seen, moments[0], 1)
        variance = np.maximum(second - mean**2, 1e-6)
        skew = (third - mean * (3 * second - 2 * mean**2)) / variance**1.5
        bend = np.clip(skew, -most_skew, most_skew) / 6
        scale = np.sqrt(variance / (1 + 2 * bend**2))
        is_seen = is_seen.reshape(-1, rows.steps)[rows.owner]
        shares = np.zeros(levels.shape)
        nodes, weights = _hermite_rule(count)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            latent = (mean + scale * (node + bend * (node**2 - 1))).reshape(-1, rows.steps)
            losses = levels * recovery.at(recovery.kinds, latent[rows.owner])
            total = (blended * blend.at(blend.kinds[:, -rows.steps :], latent))[rows.owner]
            is_known = is_seen & (total > 0)
            shares += weight * np.divide(losses, total, out=rows.shares.copy(), where=is_known)
        return RowShares(rows.owner, shares)

    def _capped(self, contributions: Floats, most: Floats) -> Floats:
        """Pass what a row has beyond its largest loss to its obligor's others, by their room."""
        obligors = self.system.obligors
        assert obligors is not None
        excess, room = np.maximum(contributions - most, 0), np.maximum(most - contributions, 0)
        given, taken = (obligors.sums(x)[obligors.index] for x in (excess, room))
        larger = np.maximum(given, taken)
        moved = (room * given - excess * taken) / np.where(larger > 0, larger, 1)
        return np.asarray(contributions + moved)


def _adding_up(parts: RowShares, rows: RowShares, scores: Allocation) -> RowShares:
    """Scale the parts of each obligor's rows, so that they have as much together as by `rows`."""
    wanted, given = (
        np.bincount(rows.owner, x.spread(scores.contributions))[rows.owner, None]
        for x in (rows, parts)
    )
    shares = np.divide(
        parts.shares * wanted, given, out=rows.shares.copy(), where=given * wanted > 0
    )
    return RowShares(rows.owner, shares)


def _weighted(sampler: Sampler, book: Book, power: int) -> Sampler:
    """Return the sampler with its scores weighted by this power of the latent variable."""
    model, recovery = replace(sampler.model, latent_power=power), book.system.recovery
    if power and model.pool and recovery:
        classes, _ = book.lgd_classes(np.searchsorted(book.place, model.pool.place))
        moments = lgd_moments(recovery.curves[classes], recovery.systematic, KNOTS**power)
        model = replace(model, scored_lgd=moments)
    return replace(sampler, model=model)
