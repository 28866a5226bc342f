"""The rows behind a book's banks, as the kernel needs them for the derivatives in their LGDs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Floats, Ints, Singles
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.model import single
from sysrisk.model.parts.recovery import KNOT_WEIGHTS, MOST_CLASSES, Recovery, smoothing
from sysrisk.model.portfolio import Portfolio

MEAN_STEP = 1e-3  # of a mean LGD's distance from 0 or 1; curves are fitted to 1e-8


@dataclass(frozen=True)
class Facilities:
    """The fields of the struct in _ext/slopes.pxd, with each one's `row` and `scale` of money."""

    row: Ints
    scale: Floats
    first: Ints
    first_step: Ints
    height: Singles
    threshold: Singles
    after: NDArray[np.int32]
    kind: NDArray[np.int32] | None
    slopes: Singles | None

    @classmethod
    def of(
        cls, system: Portfolio, staircase: tuple[Floats, Floats], book: Book, banks: Ints
    ) -> "Facilities":
        """Order the system's rows as the book's `banks`; the `staircase` is per unit of LGD."""
        position = np.full(len(book.system), -1)
        position[book.place[banks]] = np.arange(len(banks))
        position = position[system.obligors.index] if system.obligors else position
        row = np.argsort(position, kind="stable")[np.count_nonzero(position < 0) :]
        owner, heights, chances = banks[position[row]], staircase[0][row], staircase[1][row]
        steps, thresholds = (heights > 0) & (chances > 0), single(system.threshold(chances))
        after = np.zeros(heights.shape, np.int32)
        for height, threshold in zip(book.heights.T, single(book.thresholds).T, strict=True):
            after += (height[owner, None] > 0) & (threshold[owner, None] > thresholds)
        kind, slopes = None, None
        if system.recovery and book.recovery:
            lgd = np.asarray(system.inputs()["lgd"])[row]
            kind, slopes = _curves(system.recovery.of_banks(row), lgd, book.recovery, owner)
        scale = heights.sum(axis=1)
        return cls(
            row=row,
            scale=scale,
            first=np.searchsorted(position[row], np.arange(len(banks) + 1)),
            first_step=np.append(0, np.cumsum(steps.sum(axis=1))),
            height=single((heights / np.where(scale > 0, scale, 1)[:, None])[steps]),
            threshold=thresholds[steps],
            after=after[steps],
            kind=kind,
            slopes=slopes,
        )


def _curves(
    rows: Recovery, lgd: Floats, banks: Recovery, owner: Ints
) -> tuple[NDArray[np.int32], Singles]:
    """Return each row's class, and classes × 4 × knots; a class pairs its curve with its bank's."""
    _, first, row_class = np.unique(rows.kind, return_index=True, return_inverse=True)
    mean, sensitivity = lgd[first], rows.sensitivity[first]
    step = MEAN_STEP * np.minimum(mean, 1 - mean)[:, None]
    up, down = (rows.refitted(mean + sign * step[:, 0], sensitivity)[0] for sign in (1, -1))
    rise = up.curves[up.kind, 0] - down.curves[down.kind, 0]
    slope = np.divide(rise, 2 * step, out=np.ones_like(rise), where=step > 0)

    # The bank's curve enters only through its own small effect on the pool's loss. So where the
    # pairs are too many, banks with nearly the same mean square share one. Of a curve for each
    # state, the last serves.
    by_size = np.argsort(banks.curves[:, 0] ** 2 @ KNOT_WEIGHTS, kind="stable")
    rank, width = np.argsort(by_size)[banks.kind[owner]], 1
    while len(np.unique(row_class + 1j * (rank // width))) > MOST_CLASSES:
        width *= 2
    middle = np.minimum(rank // width * width + width // 2, len(by_size) - 1)
    pairs, kind = np.unique(row_class + 1j * by_size[middle], return_inverse=True)
    slope, curve = slope[pairs.real.astype(int), None], banks.curves[pairs.imag.astype(int), :1]
    given_factor = slope * curve ** np.arange(3)[:, None] @ smoothing(rows.systematic)
    return kind.astype(np.int32), single(np.concatenate([slope, given_factor], axis=1))
