"""VaR, ES, TCE and their contributions from the convolved distribution."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.engines.exact.scheme import Scheme
from sysrisk.engines.results import TailCurve
from sysrisk.engines.solved import Solved
from sysrisk.errors import ApproximationWarning
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.batches import errors_of_mean, standard_error
from sysrisk.estimation.histogram import Histogram
from sysrisk.estimation.quantiles import Quantile, error_rows
from sysrisk.estimation.runner import Runner
from sysrisk.model.system import System

QUADRATURE_ERROR = 1e-9  # a tail probability this close to 1 - q is equal to it
LOOSE_BOUND = 0.05  # of the ES; the bound is far above the true error, so less is no worry
MOST_RIVALS = 3  # each takes a pass


def exact_tail(system: System, q: float, scheme: Scheme, runner: Runner) -> Solved:
    """Return the measures of the whole distribution, and its tail."""
    lattice, certain = scheme.lattice, system.certain_loss
    tail = _Tail.of(scheme, 1 - q, runner)
    index = tail.quantile((1 - q) * (1 + QUADRATURE_ERROR))
    var, es, tce = tail.allocate(index)
    if rivals := tail.rivals():
        others, reaches = [tail.allocate(rival) for rival in rivals], np.array([*rivals.values()])
        rival_vars, rival_tces = (np.array([x[k].contributions for x in others]) for k in (0, 2))
        var = var.with_errors(error_rows(rival_vars - var.contributions, reaches))
        tce = tce.with_errors(error_rows(rival_tces - tce.contributions, reaches))

    def by_bank(allocation: Allocation) -> Allocation:
        contributions = certain + lattice.groups.by_bank(allocation.contributions, len(system))
        errors = lattice.groups.by_bank(allocation.errors, len(system))
        return Allocation(float(contributions.sum()), allocation.total_se, contributions, errors)

    var = by_bank(var)
    if not lattice.rounding:  # the loss itself, which the sum of its parts misses in the last digit
        var = replace(var, total=float(tail.histogram.lowest[index] + certain.sum()))
    curve = tail.curve().shifted(certain.sum())
    message = (
        f"Rounding losses to a grid may move the ES by {lattice.rounding:.4g}. "
        "Pass Exact(grid=...) a finer grid, or use method='importance'."
    )
    warnings = [ApproximationWarning(message)] if lattice.rounding > LOOSE_BOUND * es.total else []
    es, tce = by_bank(es), by_bank(tce)
    return Solved(var, es, tce, warnings, curve, discretisation_error=lattice.rounding)


@dataclass(frozen=True)
class _Tail:
    """The distribution over distinct losses; its last bin holds whatever was cut off."""

    scheme: Scheme
    probability: float
    histogram: Histogram
    rank: Ints
    runner: Runner

    @classmethod
    def of(cls, scheme: Scheme, probability: float, runner: Runner) -> "_Tail":
        lattice, size = scheme.lattice, scheme.lattice.size
        if scheme.guess and lattice.spacing:  # states far above the VaR need not be told apart
            size = min(size, int(2 * scheme.guess / lattice.spacing) + 2)
        while True:
            states = scheme.distribution(size, runner)
            if states[:, -1].mean() < probability / 2:
                break
            size = min(4 * size, lattice.size)
        levels, rank = lattice.levels(size)
        mass = np.array([np.bincount(np.append(rank, len(levels)), row) for row in states], float)
        levels = np.append(levels, levels[-1])
        return cls(scheme, probability, Histogram(mass, mass, levels, levels), rank, runner)

    def quantile(self, probability: float) -> int:
        """Return the index of a quantile; noise in the total mass must not pick an empty bin."""
        lowest = int(self.histogram.mass.any(axis=0).argmax())
        return max(self.histogram.quantile_bin(probability), lowest)

    def allocate(self, index: int) -> list[Allocation]:
        """Return VaR, ES and TCE by group, if the VaR is the loss with this index."""
        rank = self.rank[: index + 1] if self.scheme.lattice.spacing else self.rank
        payoffs = np.array([rank < index, rank == index], dtype=float)
        scores = self.scheme.default_scores(payoffs, self.runner) * self.scheme.lattice.groups.loss
        below, tied, always = scores.transpose(1, 0, 2)
        above = np.maximum(always - below - tied, 0)
        at_least, over = self.histogram.at_least[:, index : index + 2, None].transpose(1, 0, 2)
        atom = self.histogram.mass[:, index, None]

        var = tied.mean(axis=0) / atom.mean()
        part = (self.probability - over.mean()) / atom.mean()
        surplus = over + part * atom - self.probability
        es = (above + part * tied - var * surplus) / self.probability
        if not self.histogram.lowest[index]:  # every outcome is in the tail, so the TCE is known
            groups = self.scheme.lattice.groups
            expected = groups.count * groups.loss * groups.pd
            return [Allocation.exact(x) for x in (0 * var, expected / self.probability, expected)]
        return [_ratio(tied, atom), _ratio(es, np.ones_like(atom)), _ratio(above + tied, at_least)]

    def rivals(self) -> dict[int, float]:
        """Return other losses that Sobol points could take for the VaR, and their reach."""
        histogram = self.histogram
        if len(histogram.mass) == 1:
            return {}
        quantile, mass = Quantile.of(histogram, self.probability), histogram.mass.mean(axis=0)
        reaches = {}
        for first, end in pairwise(quantile.bounds(MOST_RIVALS + 2).tolist()):
            rival = first + int(mass[first:end].argmax())
            if rival not in quantile.bins and rival < len(mass) - 1 and mass[rival] > 0:
                reaches[rival] = quantile.reach_of(first, end)
        return reaches

    def curve(self) -> TailCurve:
        histogram = self.histogram
        probability = histogram.tail[1:-1]
        se = np.zeros(len(probability))
        if len(histogram.mass) > 1:
            se = standard_error(histogram.at_least[:, 1:-1])
        usable = (probability > 1e-4 * self.probability) & (se < 0.2 * probability)
        usable &= histogram.mass[:, :-1].any(axis=0)
        return TailCurve.thinned(histogram.lowest[:-1][usable], probability[usable], se[usable])


def _ratio(sums: Floats, probability: Floats) -> Allocation:
    """Return mean sums over mean probability, with errors if there are several batches."""
    values = sums.mean(axis=0) / probability.mean()
    if len(sums) == 1:
        return Allocation.exact(values)
    errors = errors_of_mean(sums - probability * values) / probability.mean()
    return Allocation.of(values, errors)
