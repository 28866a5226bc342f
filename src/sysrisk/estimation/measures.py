"""VaR, ES and TCE with their contributions and errors, from banks' losses beyond a few edges.

docs/errors.md derives each step.
"""

from dataclasses import dataclass

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.estimation.allocation import Allocation, apportion, reconcile
from sysrisk.estimation.batches import errors_of_mean
from sysrisk.estimation.quantiles import REACHES, STEPS, Quantile, error_rows, padded
from sysrisk.estimation.windows import Trend


@dataclass(frozen=True)
class Giants:
    """Banks whose loss alone is beyond every edge, so that their `mean` loss is all in the tail.

    Their scores count their sampled defaults, and so show by how much a batch has too many.
    """

    place: Ints
    loss: Floats
    mean: Floats

    def surplus(self, batches: Floats, level: float) -> Floats:
        """Return what each batch's surplus of their defaults adds to the loss beyond a level."""
        return np.asarray((batches[:, self.place] - self.mean) @ (1 - level / self.loss))

    def exact(self, batches: Floats) -> Floats:
        """Put their known means in the place of their scores."""
        batches[:, self.place] = self.mean
        return batches


@dataclass(frozen=True)
class Scores:
    """What a simulation found for each bank around a quantile.

    Attributes
    ----------
    bounds : ndarray
        The bins of the quantile's histogram at which its cells start, and where the last ends.
    beyond : ndarray, bounds × batches × banks
        E[Lᵢ; L in that bin or a higher one].
    at_var : ndarray, batches × banks
        E[Lᵢ; L at the quantile or in its window], in any scale.
    window : float
        The half-width of that window; 0 if there is none.
    giants : Giants
    is_signed : bool
        The columns are parts of banks' scores, which may be below 0.
    trend : Trend or None
        Of the banks' parts across the window, if it was measured.
    """

    bounds: Ints
    beyond: Floats
    at_var: Floats
    window: float
    giants: Giants
    is_signed: bool = False
    trend: Trend | None = None

    def move(self, var: Allocation, distance: float) -> Floats:
        """Return how the banks' parts in the VaR change, if it is this much higher."""
        alike = var.contributions * (distance / var.total if var.total else 0)
        return alike + self.trend.drift(distance) if self.trend else alike


@dataclass(frozen=True)
class Cell:
    """Bins in which the quantile could lie, and how the banks share a loss in them."""

    above: float  # the probability beyond the cell
    mass: float
    lump: float  # the most probability that one loss in it can have
    reach: float
    holds_var: bool
    split: Allocation
    is_distinct: bool  # its contributions would be other figures than those of the quantile


def measures(quantile: Quantile, scores: Scores, *, lumpy: bool) -> tuple[Allocation, ...]:
    """Return the VaR, the ES and the TCE. Unless `lumpy`, no loss has a probability of its own."""
    var = apportion(quantile.value, scores.at_var)
    cells = _cells(quantile, scores, var, lumpy)
    es = _shortfall(quantile, scores, var)
    tce = _tail_mean(quantile, es, var, cells, lumpy)
    return _with_jumps(quantile, scores, var, cells), _with_bends(quantile, es, var, cells), tce


def _cells(quantile: Quantile, scores: Scores, var: Allocation, lumpy: bool) -> list[Cell]:
    histogram, cells = quantile.histogram, []
    for index, (first, end) in enumerate(zip(scores.bounds, scores.bounds[1:], strict=False)):
        masses = -np.diff(histogram.tail[first : end + 1])
        low, high = histogram.lowest[first], histogram.highest[end - 1]
        loss = histogram.moment[:, first:end].mean(axis=0).sum() / masses.sum()
        holds_var = bool(first <= quantile.bins.start < end)
        sums = scores.beyond[index] - scores.beyond[index + 1]
        split = var if holds_var and not scores.window else apportion(loss, sums)
        apart = max(high - quantile.value, quantile.value - low) > scores.window
        lump, reach = masses.max() if lumpy else 0.0, quantile.reach_of(first, end)
        above, is_distinct = histogram.tail[end], bool(apart and not holds_var)
        cells.append(Cell(above, masses.sum(), lump, reach, holds_var, split, is_distinct))
    return cells


def _shortfall(quantile: Quantile, scores: Scores, at_var: Allocation) -> Allocation:
    """Return the ES. A batch with too much tail gives outcomes back, like those `at_var`."""
    histogram, tail, var = quantile.histogram, quantile.tail, quantile.value
    upper = min(int(np.searchsorted(scores.bounds, quantile.bins.stop)), len(scores.bounds) - 1)
    batches = scores.beyond[upper].copy()
    probability = histogram.at_least[:, scores.bounds[upper]]
    totals = histogram.excess(var) - scores.giants.surplus(batches, var)
    if upper and scores.bounds[upper - 1] == quantile.bins.start:  # part of the cell is in the tail
        mass = histogram.at_least[:, quantile.bins.start] - probability
        part = (tail - probability.mean()) / mass.mean()
        batches += part * (scores.beyond[upper - 1] - scores.beyond[upper])
        probability = probability + part * mass
    if scores.trend:  # what all batches give back lies between the VaR and the edge scored
        halfway = scores.move(at_var, (scores.trend.edges[1] - var) / 2)
        batches -= ((probability.mean() - tail) * halfway).astype(batches.dtype)
    at_edge = at_var.contributions.astype(batches.dtype)
    for batch, surplus in zip(batches, (probability - tail).tolist(), strict=True):
        batch -= surplus * at_edge
    scores.giants.exact(batches)
    batches /= tail
    return reconcile(var + totals / tail, batches, is_signed=scores.is_signed)


def _with_jumps(
    quantile: Quantile, scores: Scores, var: Allocation, cells: list[Cell]
) -> Allocation:
    """Add to the VaR's contributions the uncertainty of which loss the VaR is."""
    rivals = [cell for cell in cells if cell.is_distinct]
    moves = [scores.move(var, quantile.se)]
    for cell in rivals:
        jump = cell.split.contributions - var.contributions
        # A window's noise is counted already.
        moves.append(padded(jump, cell.split.se) if quantile.is_atom else jump)
    rows = error_rows(np.array(moves), np.array([1, *(cell.reach for cell in rivals)]))
    if scores.trend:
        rows = np.vstack([scores.trend.missed, rows])
    return var.with_errors(rows).with_total_se(quantile.se)


def _with_bends(
    quantile: Quantile, es: Allocation, var: Allocation, cells: list[Cell]
) -> Allocation:
    """Add to the ES what the tail's edge misses: each cell's outcomes belong to other banks."""
    if all(cell.split is var for cell in cells):
        return es
    above, mass = np.array([(cell.above, cell.mass) for cell in cells]).T
    inside = np.clip(
        quantile.tail + np.append(0, STEPS)[:, None] * quantile.tail_se - above, 0, mass
    )
    gaps = np.array([cell.split.contributions - var.contributions for cell in cells])
    return es.with_errors(error_rows((inside[1:] - inside[0]) @ gaps / quantile.tail, STEPS))


def _tail_mean(
    quantile: Quantile, es: Allocation, var: Allocation, cells: list[Cell], lumpy: bool
) -> Allocation:
    """Return the TCE: the ES, diluted by the part of the VaR's atom that is beyond the tail."""
    tail = quantile.tail

    def diluted(overshoot: float, split: Floats) -> Floats:
        return (tail * es.contributions + overshoot * split) / (tail + overshoot)

    tce, overshoot = es, 0.0
    if quantile.is_atom:
        at_least = quantile.histogram.at_least[:, quantile.bins.start]
        at_least = at_least if quantile.value else np.ones(len(at_least))  # no loss is below 0
        overshoot = max(float(at_least.mean()) - tail, 0)
        mean = diluted(overshoot, var.contributions)
        errors = tail * es.errors + overshoot * var.errors
        errors += np.outer(errors_of_mean(at_least), var.contributions - mean)
        tce = Allocation.of(mean, errors / (tail + overshoot))

    moves, reaches, far = [], [], REACHES[-1] * quantile.tail_se
    for cell in (cell for cell in cells if not (cell.holds_var and quantile.is_atom)):
        # The overshoot that is left where the tail's end lies as far into the cell as it can.
        if cell.holds_var:
            ends = 0.0, cell.lump
        elif cell.above >= tail:
            ends = max(cell.lump - far, 0), cell.lump
        else:
            ends = 0.0, min(cell.lump, far)
        changes = [diluted(end, cell.split.contributions) - tce.contributions for end in ends]
        jump = np.where(np.abs(changes[0]) > np.abs(changes[1]), *changes)
        moves.append(jump)
        reaches.append(cell.reach)
    if not (moves and lumpy):
        return tce
    jumps = np.column_stack([moves, np.sum(moves, axis=1)])  # rivals × (the banks, their total)
    if quantile.is_atom:
        jumps = padded(jumps, np.minimum(np.append(tce.se, tce.total_se), np.abs(jumps)))
    rows = error_rows(jumps, np.array(reaches))
    total_se = float(np.hypot(tce.total_se, np.linalg.norm(rows[:, -1])))
    return tce.with_errors(rows[:, :-1]).with_total_se(total_se)
