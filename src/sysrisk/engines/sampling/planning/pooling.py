"""Decide which banks are small enough to integrate out, and how grainy their pooled loss is."""

from dataclasses import dataclass

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.engines.sampling.scenarios.book import MOST_SORTED, Book, stable_order
from sysrisk.engines.sampling.scenarios.model import Model

FEWEST_POOLED = 256  # with fewer, drawing them costs no more than planning does
# A pooled bank's loss, in deviations of the pool's. The expansion's error goes as its cube.
LARGEST_POOLED = 0.75
# That deviation is the one that this share of the crises at the VaR falls short of.
CALM_CRISES = 0.1
CRISES = 24  # at which the deviation is found
MOST_SAMPLED = 32_768  # banks from which a sample of a few hundred is taken
PROBED = 2048  # banks that stand for all in that
# Below this many banks, drawing all of them is affordable, so visible atoms are kept: those of a
# grain above this share of the VaR.
AFFORDABLE, VISIBLE_GRAIN = 4096, 1e-3
SMOOTHING = 0.01  # of the level: the VaR's usual window, across which its split must change slowly
SKETCH_DRAWN, SKETCH_POOLED = 32, 384  # the banks of the model that plans
SKETCH_PIECES = 256  # of each bank of a granular book: with more, the tail has no slope to climb


@dataclass(frozen=True)
class Split:
    """The banks of a book that are drawn and pooled, and the pool's `grain`.

    That is the step between the losses that the pool can take, if their sizes fit a lattice. The
    loss `is_lumpy` if some banks are large, and the pool varies too little to smooth their steps.
    """

    drawn: Ints
    pooled: Ints | None = None
    grain: float = 0.0
    is_lumpy: bool = False
    needs_span: float = 0.0  # over which the loss must be smooth, if the pool relies on that

    @classmethod
    def none(cls, book: Book) -> "Split":
        """Draw every bank."""
        return cls(np.arange(len(book)))


def _sample(book: Book, banks: Ints, count: int, power: int) -> tuple[Ints, Floats]:
    """Return about `count` of the banks, which come by size, and how many each stands for.

    A bank's chance grows with this power of its size. The sample is systematic by main factor.
    """
    if len(banks) <= count:
        return banks, np.ones(len(banks))
    # Of a vast book, every so many of the small banks will do.
    every = max(len(banks) // MOST_SAMPLED, 1)
    stands_for = np.append(
        np.ones(len(banks[:MOST_SORTED])), np.full(len(banks[MOST_SORTED::every]), every)
    )
    banks = np.append(banks[:MOST_SORTED], banks[MOST_SORTED::every])
    order = stable_order(book.mix.take(book.sector[banks]).main_column())
    banks, stands_for = banks[order], stands_for[order]
    weight = (book.size[banks] / book.size[banks].max()) ** power
    weight *= np.sqrt(book.expected[banks] / book.worst[banks]) + 1e-9
    so_far = np.cumsum(weight * stands_for) * (count / (weight @ stands_for))
    taken = np.flatnonzero(np.diff(np.floor(so_far + 0.5), prepend=0))
    return banks[taken], np.maximum(weight @ stands_for / count / weight[taken], stands_for[taken])


def sketch(book: Book) -> Model:
    """Return a model of a few hundred banks that is near enough to the book to plan with."""
    order = book.by_size
    if book.is_granular:
        return book.model(order[:0], *_sample(book, order, SKETCH_POOLED, 1), SKETCH_PIECES)
    return book.model(order[:SKETCH_DRAWN], *_sample(book, order[SKETCH_DRAWN:], SKETCH_POOLED, 1))


def split(book: Book, points: Floats, weight: Floats, level: float, smooth: float) -> Split:
    """Pool as many banks as the factor `points`, weighted as crises at the loss `level`, allow.

    A bank is small beside the pool's own deviation; or beside `smooth`, the least span of losses
    near that level that holds a small share of its tail. Where a few giants spread the loss widely,
    a smaller bank's default hardly ever decides whether the level is passed.
    """
    so_far = np.cumsum(weight)
    crises = points[np.searchsorted(so_far, (np.arange(CRISES) + 0.5) / CRISES * so_far[-1])]
    order = book.by_size
    # The largest would take up the whole sample, so they join it unasked.
    rest, copies = _sample(book, order[PROBED // 2 :], PROBED // 2, 1)
    banks = np.append(order[: PROBED // 2], rest)
    rising = np.argsort(book.size[banks], kind="stable")
    banks, copies = banks[rising], np.append(np.ones(len(banks) - len(rest)), copies)[rising]

    chances = book.chances(banks, crises)
    spread = copies[:, None] * chances * (1 - chances)  # crises × banks × steps
    heights = book.heights[banks] * (book.recovery.mean[banks, None] if book.recovery else 1)
    variances = np.cumsum((spread * heights**2).sum(axis=2), axis=1)
    deviation = np.sqrt(np.quantile(variances, CALM_CRISES, axis=0))
    sizes = book.size[banks]
    fitting = np.flatnonzero(sizes <= LARGEST_POOLED * deviation)
    by_deviation, smooth = sizes[fitting].max(initial=0), min(smooth, SMOOTHING * level)
    small = book.size <= max(by_deviation, smooth)
    if small.sum() < max(FEWEST_POOLED, len(book) / 2):
        return Split.none(book)
    inside = small[banks]
    smeared = book.recovery is not None and bool(book.recovery.sensitivity.any())
    grain = (
        0.0 if smeared else _grain(heights[inside].ravel(), spread[:, inside].reshape(CRISES, -1))
    )
    if len(book) < AFFORDABLE and grain > max(VISIBLE_GRAIN * level, smooth):
        return Split.none(book)
    is_coarse = book.size.max(where=small, initial=0) > by_deviation
    needs_span = smooth if is_coarse or grain > VISIBLE_GRAIN * level else 0.0
    is_lumpy = deviation[inside].max() < SMOOTHING * level < book.size.max() / 2
    return Split(np.flatnonzero(~small), np.flatnonzero(small), grain, bool(is_lumpy), needs_span)


def _grain(losses: Floats, spread: Floats) -> float:
    """Return the largest period of the pool's distribution, times how far it shows.

    At a period h, its characteristic function has the size exp(-Σ p(1 - p)(1 - cos(2π loss / h))).
    The periods tried divide the smallest loss, or those with most variance.
    """
    distinct, which = np.unique(losses, return_inverse=True)
    variance = np.bincount(which, spread.mean(axis=0) * losses**2)
    common = np.append(distinct[np.argsort(-variance)[:3]], distinct[distinct > 0][0])
    periods = (common[common > 0, None] / np.arange(1, 13)).ravel()
    modulus = np.exp(-spread @ (1 - np.cos(2 * np.pi * losses[:, None] / periods)))
    return float((periods * modulus.mean(axis=0)).max())
