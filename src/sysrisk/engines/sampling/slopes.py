"""The ES's derivatives from one more pass over a run's scenarios; see docs/drivers.md."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sysrisk._kernels import sampling
from sysrisk._types import Floats
from sysrisk.engines.sampling.estimator import TailEstimate
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.sampler import Sampler, Span
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.quantiles import REACHES, Quantile
from sysrisk.estimation.runner import Runner
from sysrisk.model.parts.factors import sharpness

# With a pool the derivatives are smooth in the VaR. Their slope in it, which only the errors need,
# then comes from a few batches, at losses with this share more and less of the tail beyond them.
SLOPE_BATCHES, SMOOTH_STEP = 2, 0.1


@dataclass(frozen=True)
class Slopes:
    """The derivatives in the book's PDs and loadings, and factors × factors flattened."""

    pd: Allocation
    loading: Allocation
    correlation: Allocation


def es_slopes(book: Book, estimate: TailEstimate, runner: Runner) -> Slopes:
    """Differentiate the ES of a book of fixed losses."""
    sampler, quantile = estimate.sampler, estimate.quantile
    model, batches, smooth = sampler.model, sampler.layout.batches, sampler.model.pool is not None
    step = SMOOTH_STEP * quantile.tail if smooth else REACHES[0] * quantile.tail_se
    moved = [quantile.histogram.loss_at(quantile.tail + sign * step) for sign in (1, -1)]
    is_firm = max(abs(level - quantile.value) for level in moved) <= 1e-6 * quantile.value
    levels = np.array([quantile.value, *moved * (not is_firm)]) / model.money
    with_moves = SLOPE_BATCHES if smooth else batches

    place = np.append(model.drawn.place, model.pool.place if model.pool else []).astype(np.intp)
    order = np.argsort(place)
    sums: dict[int, tuple[Floats, Floats]] = {}
    work = partial(_sums, sampler, levels, with_moves)
    for results in runner.map(work, sampler.blocks(), "Derivatives"):
        for batch, by_bank, moments in results:
            old = sums.get(batch, (0.0, 0.0))
            sums[batch] = old[0] + by_bank[order], old[1] + moments
    moments = np.sum([by_level[0] for _, by_level in sums.values()], axis=0)
    chain = _Chain(book, batches / sampler.layout.points, levels, moments)
    each = [chain.derivatives(*sums[batch]) for batch in range(batches)]
    scale = model.money / quantile.tail
    return Slopes(
        *(
            _with_var_error([scale * slopes[kind] for slopes in each], quantile, step, smooth)
            for kind in range(3)
        )
    )


def _sums(
    sampler: Sampler, levels: Floats, with_moves: int, spans: list[Span]
) -> list[tuple[int, Floats, Floats]]:
    """Return the kernel's sums by bank, and levels × factors × axes: Σ gradient × axis."""
    results = []
    for batch, *span in spans:
        batch_levels = levels if batch < with_moves else levels[:1]
        by_bank, gradient, axes = sampling.slopes(sampler, batch_levels, *span)
        results.append((batch, by_bank, np.einsum("lfd,ad->lfa", gradient, axes).astype(float)))
    return results


class _Chain:
    """The chain rule from one batch's sums to its derivatives, each as levels × figures."""

    def __init__(self, book: Book, per_point: float, levels: Floats, moments: Floats) -> None:
        self.book, self.per_point, self.levels = book, per_point, levels
        self.sharpness, self.threshold = sharpness(book.loading), book.thresholds[:, 0]
        self.density = book.system.density(self.threshold)
        # Stein's lemma: E[∂g/∂factors] = C⁻¹ E[factors × g].
        self.score = np.linalg.pinv(book.system.correlation) @ book.axes[: book.mix.width]
        self.main_axis, mean = book.axes[: book.mix.width, 0], moments[: book.mix.width, 0]
        # How the factors share the gradient, and the noise of the Hessian's entries, which follows.
        self.shares = mean / (mean @ self.main_axis or np.inf)
        noise = np.outer(self.shares**2 + 1e-30, (self.score**2).sum(axis=1) + 1e-30)
        self.trust = noise.T / (noise + noise.T)

    def _hessian(self, moments: Floats) -> Floats:
        """Estimate the Hessian in the factors, using twice over that it is symmetric.

        Most noise is the gradient along the main axis times a minor factor. That product's mean is
        also the minor factor's gradient times the main axis, which has little noise.
        """
        rough = self.per_point * moments[: self.book.mix.width] @ self.score.T
        rough += np.outer(self.shares, (rough - rough.T) @ self.main_axis)
        return np.asarray(self.trust * rough + (self.trust * rough).T)

    def derivatives(self, by_bank: Floats, moments: Floats) -> tuple[Floats, Floats, Floats]:
        book, sharp = self.book, self.sharpness
        by_threshold, by_loading = by_bank.transpose(2, 1, 0) * self.per_point
        certain = np.maximum(book.worst - self.levels[: len(moments), None], 0)
        hessian = np.array([self._hessian(at_level) for at_level in moments])
        # A higher correlation also scales down the weights of a bank that mixes both factors.
        by_factor = book.loading * self.threshold * by_threshold - by_loading
        for matrix, weights in zip(hessian, book.loading * sharp * by_factor, strict=True):
            matrix += book.mix.gram(np.bincount(book.sector, weights).astype(float))
            np.fill_diagonal(matrix, 0)
        pd = certain + sharp * by_threshold / self.density
        return pd, sharp**3 * by_loading, hessian.reshape(len(hessian), -1)


def _with_var_error(
    batches: list[Floats], quantile: Quantile, step: float, smooth: bool
) -> Allocation:
    """Average the batches, each moved to the VaR that its own tail implies.

    A batch has the derivatives at the VaR, and may have them at `step` more and less of the tail.
    """
    values = np.array([batch[0] for batch in batches])
    if len(batches[0]) == 1:
        return Allocation.of_batches(values)
    middle, lower, upper = np.mean([batch for batch in batches if len(batch) > 1], axis=0)
    beyond = quantile.histogram.at_least[:, quantile.nearer_end]
    average = Allocation.of_batches(
        values - np.outer(beyond - beyond.mean(), (lower - upper) / (2 * step))
    )
    # Where the VaR could jump to one side only, that slope covers half of the jump.
    bend = (lower + upper - 2 * middle) / (2 * REACHES[0])
    return average if smooth else average.with_errors(bend[None])
