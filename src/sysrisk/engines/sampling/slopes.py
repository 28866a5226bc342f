"""The ES's derivatives from one more pass over a run's scenarios; see docs/drivers.md."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sysrisk._kernels import sampling
from sysrisk._types import Floats, Ints
from sysrisk.engines.sampling.estimator import TailEstimate
from sysrisk.engines.sampling.facilities import Facilities
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.sampler import Sampler, Span
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.quantiles import REACHES, TIE
from sysrisk.estimation.runner import Runner
from sysrisk.model.parts.factors import ROUNDING, sharpness
from sysrisk.model.portfolio import Portfolio

# With a pool or a random LGD the derivatives are smooth in the VaR. Their slope in it, which only
# the errors need, then comes from a few batches, at losses with this share more and less of the
# tail beyond them.
SLOPE_BATCHES, SMOOTH_STEP = 2, 0.1
OFF_LATTICE = 1e-4  # of the pool's grain: a loss this near to a multiple of it is one


@dataclass(frozen=True)
class Slopes:
    """The derivatives in the book's PDs and loadings, and factors × factors flattened.

    `lgd` has those of the system's rows, if they were asked for; 0 where the book lacks the bank.
    """

    pd: Allocation
    loading: Allocation
    correlation: Allocation
    lgd: Allocation | None


class _Sums(NamedTuple):
    """The kernel's sums, each with the levels first."""

    steps: Floats  # × steps × (threshold, loading)
    lgd_factors: Floats  # × banks
    facilities: Floats
    moments: Floats  # × factors × axes: Σ gradient × axis


def es_slopes(
    book: Book,
    estimate: TailEstimate,
    runner: Runner,
    chances_by_pd: Floats,
    rows: tuple[Portfolio, tuple[Floats, Floats]] | None,
) -> Slopes:
    """Differentiate the ES of a book.

    `chances_by_pd` is banks × steps: how each step's probability moves with the bank's PD. `rows`
    are a system and its staircase per unit of LGD, for the derivatives in that.
    """
    sampler, model = estimate.sampler, estimate.sampler.model
    place = np.append(model.drawn.place, model.pool.place if model.pool else []).astype(np.intp)
    banks = np.searchsorted(book.place, place)  # in the kernel's order
    facilities = Facilities.of(*rows, book, banks) if rows else None
    levels = _Levels.of(book, estimate, counts_outcomes=rows is not None)

    sums: dict[int, _Sums] = {}
    work = partial(_sums, sampler, levels.for_kernel(model.money), levels.moved_batches, facilities)
    for results in runner.map(work, sampler.blocks(), "Derivatives"):
        for batch, part in results:
            sums[batch] = _Sums(*map(np.add, sums[batch], part)) if batch in sums else part
    batches = [sums[batch] for batch in range(sampler.layout.batches)]
    per_point = len(batches) / sampler.layout.points
    moments = np.sum([batch.moments[0] for batch in batches], axis=0)
    chain = _Chain(book, banks, chances_by_pd, per_point, levels.losses / model.money, moments)
    each, scale = [chain.derivatives(batch) for batch in batches], model.money / levels.tails[0]
    pd, loading, correlation = (levels.of_excess([scale * x[k] for x in each]) for k in range(3))
    if not (rows and facilities):
        return Slopes(pd, loading, correlation, None)
    scales = facilities.scale * per_point / levels.tails[0]
    lgd = levels.of_tail([scales * batch.facilities for batch in batches])
    return Slopes(pd, loading, correlation, lgd.placed(facilities.row, len(rows[0])))


def _sums(
    sampler: Sampler,
    levels: Floats,
    moved_batches: int,
    facilities: Facilities | None,
    spans: list[Span],
) -> list[tuple[int, _Sums]]:
    results = []
    for batch, *span in spans:
        wanted = levels if batch < moved_batches else levels[:1]
        steps, lgd_factors, rows, gradient, axes = sampling.slopes(
            sampler, levels[0, 0], wanted, facilities, *span
        )
        moments = np.einsum("lfd,ad->lfa", gradient, axes).astype(float)
        results.append((batch, _Sums(steps, lgd_factors, rows, moments)))
    return results


@dataclass(frozen=True)
class _Levels:
    """The losses to differentiate at: the VaR, and those with more and less of the tail beyond.

    The others show what an error in the VaR does to the derivatives.
    """

    estimate: TailEstimate
    tails: Floats
    losses: Floats
    tie: float
    is_smooth: bool
    moved_batches: int  # that are also taken at the other levels
    is_on_lattice: bool  # the first loss is the pool's nearest possible one, which noise leaves be
    bias: float  # how far that loss may be from the true VaR, other than by noise

    @classmethod
    def of(cls, book: Book, estimate: TailEstimate, *, counts_outcomes: bool) -> "_Levels":
        """Choose them. A pass that `counts_outcomes` needs exactly the tail beyond the first."""
        quantile, sampler, grain = estimate.quantile, estimate.sampler, estimate.grain
        is_pooled = sampler.model.pool is not None
        is_smooth = is_pooled or bool(book.recovery and book.recovery.variance.all())
        step = SMOOTH_STEP * quantile.tail if is_smooth else REACHES[0] * quantile.tail_se
        tails = quantile.tail + step * np.array([0, 1, -1])
        losses = np.array([quantile.value, *map(quantile.histogram.loss_at, tails[1:])])
        tie = TIE * (abs(quantile.value) or book.smallest * book.money)
        moved_batches = SLOPE_BATCHES if is_smooth else sampler.layout.batches
        if not step or (np.ptp(losses) <= tie and not counts_outcomes):
            moved_batches = 0
        bias = np.sqrt(max(estimate.var.total_se**2 - quantile.se**2, 0)) if is_pooled else 0.0
        is_on_lattice = is_pooled and not counts_outcomes and _is_lattice(book, grain)
        if is_on_lattice:
            losses[0] = round(quantile.value / grain) * grain
            shift = np.sqrt(max(bias**2 - grain**2 / 12, 0))
            margin = grain / 2 - abs(losses[0] - quantile.value)
            could_jump = margin < REACHES[-1] * np.hypot(shift, quantile.se)
            hazard = 2 * SMOOTH_STEP / max(losses[2] - losses[1], tie)
            bias = np.hypot(shift, grain / REACHES[0] if could_jump else hazard * grain**2 / 12)
        return cls(estimate, tails, losses, tie, is_smooth, moved_batches, is_on_lattice, bias)

    def _atom(self, level: int) -> tuple[Floats, float]:
        """Return batches × (probability from this loss up, beyond it), and its share in a tail."""
        histogram = self.estimate.quantile.histogram
        bins = histogram.near(self.losses[level], self.tie)
        ends = histogram.at_least[:, [bins.start, bins.stop]]
        at_least, beyond = ends.mean(axis=0)
        return ends, float(np.clip((self.tails[level] - beyond) / (at_least - beyond or 1), 0, 1))

    def for_kernel(self, money: float) -> Floats:
        """Return levels × the fields of `Level` in _ext/slopes.pxd."""
        amounts = np.array([self.losses, self.losses - self.losses[0], np.full(3, self.tie)])
        return np.column_stack([*amounts / money, [self._atom(level)[1] for level in range(3)]])

    def of_excess(self, batches: list[Floats]) -> Allocation:
        """Average derivatives of the mean excess over the VaR; a batch is levels × figures."""
        quantile = self.estimate.quantile
        beyond = quantile.histogram.at_least[:, quantile.nearer_end]
        average = self._average(batches, np.zeros_like(beyond) if self.is_on_lattice else beyond)
        if not (self.moved_batches and self.bias):
            return average
        _, lower, upper = np.mean(batches[: self.moved_batches], axis=0)
        slope = (upper - lower) / max(self.losses[2] - self.losses[1], self.tie)
        return average.with_errors(self.bias * slope[None])

    def of_tail(self, batches: list[Floats]) -> Allocation:
        """The same for means over the tail, whose probability is right wherever the VaR is."""
        ends, share = self._atom(0)
        return self._average(batches, ends @ [share, 1 - share])

    def _average(self, batches: list[Floats], beyond: Floats) -> Allocation:
        """Average the batches, each moved to the VaR that its own probability `beyond` implies."""
        values = np.array([batch[0] for batch in batches])
        if not self.moved_batches:
            return self._with_tables_error(Allocation.of_batches(values))
        middle, lower, upper = np.mean(batches[: self.moved_batches], axis=0)
        slope = (lower - upper) / (self.tails[1] - self.tails[2])
        average = Allocation.of_batches(values - np.outer(beyond - beyond.mean(), slope))
        # Where the VaR could jump to one side only, that slope covers half of the jump.
        bend = (lower + upper - 2 * middle) / (2 * REACHES[0])
        return self._with_tables_error(
            average if self.is_smooth else average.with_errors(bend[None])
        )

    def _with_tables_error(self, slopes: Allocation) -> Allocation:
        error, values = self.estimate.table_error, slopes.contributions
        return (
            slopes.with_errors((values * error.by_bank(len(values)))[None])
            if error.size
            else slopes
        )


def _is_lattice(book: Book, grain: float) -> bool:
    """Tell whether all the book's losses are multiples of the pool's grain."""
    if book.recovery or grain < OFF_LATTICE * book.smallest * book.money:
        return False
    multiples = book.heights * book.money / grain
    return bool(np.abs(multiples - multiples.round()).max() < OFF_LATTICE)


class _Chain:
    """The chain rule from one batch's sums to its derivatives, each as levels × figures."""

    def __init__(
        self,
        book: Book,
        banks: Ints,
        chances_by_pd: Floats,
        per_point: float,
        levels: Floats,
        moments: Floats,
    ) -> None:
        self.book, self.banks, self.per_point = book, banks, per_point
        # Arrays by step, in the kernel's order.
        position, step = np.nonzero(book.heights[banks] > 0)
        self.bank = bank = banks[position]
        self.sharpness, self.by_pd = sharpness(book.loading)[bank], chances_by_pd[bank, step]
        threshold = book.thresholds[bank, step]
        density = book.system.density(threshold)
        self.per_density = np.divide(1, density, out=np.zeros(len(bank)), where=density > 0)
        self.threshold = np.where(density > 0, threshold, 0)
        top = np.cumsum(book.heights, axis=1)[bank, step]
        self.certain = np.clip(top - levels[:, None], 0, book.heights[bank, step])
        if book.recovery:
            self.certain[:] = 0

        # Stein's lemma: E[∂g/∂factors] = C⁻¹ E[factors × g], over the LGD factors too.
        root = (book.recovery or book.system.factors).root
        self.score = np.linalg.pinv(root @ root.T, ROUNDING) @ book.axes[: len(root)]
        self.main_axis, mean = book.axes[: len(root), 0], moments[: len(root), 0]
        # How the factors share the gradient, and the noise of the Hessian's entries, which follows.
        self.shares = mean / (mean @ self.main_axis or np.inf)
        noise = np.outer(self.shares**2 + 1e-30, (self.score**2).sum(axis=1) + 1e-30)
        self.trust = noise.T / (noise + noise.T)

    def _hessian(self, moments: Floats) -> Floats:
        """Estimate the Hessian in the factors, using twice over that it is symmetric.

        Most noise is the gradient along the main axis times a minor factor. That product's mean is
        also the minor factor's gradient times the main axis, which has little noise.
        """
        rough = self.per_point * moments[: len(self.score)] @ self.score.T
        rough += np.outer(self.shares, (rough - rough.T) @ self.main_axis)
        return np.asarray(self.trust * rough + (self.trust * rough).T)

    def _by_pair(self, hessian: Floats) -> Floats:
        """Add up the entries whose covariance follows a pair of factors' correlation."""
        recovery, count = self.book.recovery, self.book.mix.width
        if recovery is None:
            return hessian
        defaults, lgds = np.split(recovery.root, 2)
        rho, across = recovery.model.factor_correlation, hessian[:count, count:]
        is_diagonal = np.allclose(defaults @ lgds.T, rho * np.eye(count))
        follows = 0 if is_diagonal and recovery.model.cross != "proportional" else rho
        return hessian[:count, :count] + hessian[count:, count:] + follows * (across + across.T)

    def _by_bank(self, by_step: Floats) -> Floats:
        return np.array([np.bincount(self.bank, x, len(self.book)) for x in by_step])

    def derivatives(self, sums: _Sums) -> tuple[Floats, Floats, Floats]:
        book, sharp, loading = self.book, self.sharpness, self.book.loading[self.bank]
        by_threshold, by_loading = sums.steps.transpose(2, 0, 1) * self.per_point
        pairs = np.array([self._by_pair(self._hessian(at_level)) for at_level in sums.moments])
        # A higher correlation also scales down the weights of a bank that mixes both factors.
        shrunk = self._by_bank(
            loading * sharp * (loading * self.threshold * by_threshold - by_loading)
        )
        shrunk[:, self.banks] -= self.per_point * sums.lgd_factors
        for matrix, weights in zip(pairs, shrunk, strict=True):
            matrix += book.mix.gram(np.bincount(book.sector, weights).astype(float))
            np.fill_diagonal(matrix, 0)
        by_chance = self.certain[: len(pairs)] + sharp * by_threshold * self.per_density
        pd = self._by_bank(self.by_pd * by_chance)
        return pd, self._by_bank(sharp**3 * by_loading), pairs.reshape(len(pairs), -1)
