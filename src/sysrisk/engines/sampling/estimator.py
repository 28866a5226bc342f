"""VaR, ES, TCE and their contributions: find the VaR, and score the banks around it."""

from dataclasses import dataclass, replace

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.engines.options import Importance
from sysrisk.engines.results import TailCurve
from sysrisk.engines.sampling.bias import Bias
from sysrisk.engines.sampling.diagnosis import sampling_warnings, tail_curve
from sysrisk.engines.sampling.planning.planner import TWO_SIDED_STREAM, Plan
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.layout import RunLayout
from sysrisk.engines.sampling.scenarios.sampler import MANY_BANKS, Focus, Sampler, Tally
from sysrisk.engines.sampling.scenarios.tables import TableError
from sysrisk.engines.sampling.search import search
from sysrisk.errors import SamplingWarning
from sysrisk.estimation.allocation import Allocation
from sysrisk.estimation.measures import Scores, measures
from sysrisk.estimation.quantiles import TIE, Quantile
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.windows import interpolated

EDGES = 6  # that the kernel scores in one go, as in _ext/defaults.pxd
# Scores taken this many of the VaR's errors away from it will do for the ES, whose parts are off
# only in the second order.
NEAR_ERRORS = 16
# Of the mean excess over the VaR. A pool's short tail must reach well beyond the window's end.
WIDEST_WINDOW = 0.5
# Of the same. The mean loss in a narrower one is so near the VaR that only a pool shows the gap.
LOPSIDED_WINDOW = 0.1
MOST_WITH_FIVE_EDGES = 400_000  # banks, whose scores then take 256 MB


@dataclass(frozen=True)
class TailEstimate:
    """The measures of the uncertain loss, in money and for all the system's banks."""

    var: Allocation
    es: Allocation
    tce: Allocation
    curve: TailCurve
    sampler: Sampler
    quantile: Quantile
    var_window: float  # as a share of the VaR; 0 at an atom
    window: float  # the same in money
    grain: float  # of the pool's loss
    es_bias: Floats  # by bank; it is part of the errors
    warnings: list[SamplingWarning]
    table_error: TableError


@dataclass(frozen=True)
class Estimator:
    """Estimates from the scenarios that a plan, a layout and a seed fix."""

    book: Book
    plan: Plan
    options: Importance
    layout: RunLayout
    seed: int
    tail: float
    runner: Runner

    def run(self) -> TailEstimate:
        """Find the VaR, and score the banks around it."""
        sampler, tail = self.plan.sampler(self.options, self.layout, self.seed), self.tail
        guess = self.plan.guess
        tally = search(sampler, guess, lambda x: x.quantile_bin(tail), self.runner, self._focus)
        quantile, pooled = Quantile.of(tally.histogram, tail), sampler.model.pool is not None
        quantile = replace(quantile, is_atom=quantile.is_atom and not pooled)
        scores, scoring = self._scored_already(tally, quantile) or self._score(sampler, quantile)
        bias, table_error, window = scoring.bias, scoring.table_error, scores.window
        tally, columns = replace(tally, scores=np.empty(0), columns=None), scoring.columns
        del scoring
        if self.options.two_sided:
            other = self.plan.sampler(self.options, self.layout, self.seed, TWO_SIDED_STREAM)
            at_var = self._score(other, quantile)[0].at_var
            scores = replace(scores, at_var=at_var) if at_var.any() else scores
        if columns:
            scores = replace(scores, giants=columns.giants(scores.giants), is_signed=True)
        if pooled:
            missed = Bias.of(tally, quantile.value, tail, self.plan.grain, bias)
        var, es, tce = measures(
            missed.of_quantile(quantile) if pooled else quantile, scores, lumpy=not pooled
        )
        del scores
        if columns:
            var, es = columns.allocations(var, es)
            tce = es  # a pool leaves no atom at the VaR
        if quantile.value == 0 and not sampler.model.is_fixed:  # every loss is in the tail
            expected = self.book.expected_scores
            es, tce = Allocation.exact(expected / tail), Allocation.exact(expected)
        if pooled:
            var, es, tce = (
                missed.of_split(var, es),
                missed.of_shortfall(es),
                missed.of_mean(tce, var.contributions),
            )

        warnings = sampling_warnings(sampler, self.plan.modes, tally.effective_draws)
        by_bank = es.contributions.reshape(-1, self.book.steps).sum(axis=1)
        unseen = np.count_nonzero(by_bank[self.book.place] == 0)
        if unseen and not self.options.conditioned:
            message = (
                f"{unseen:,} rows never defaulted in the tail, so their contributions and errors "
                "read 0. Use more scenarios, or the default importance sampling."
            )
            warnings.append(SamplingWarning(message))
        weighted = self.options.tilt or self.options.shift != "none"
        curve = tail_curve(tally.histogram, tail, weighted=weighted)
        curve = missed.of_curve(curve) if pooled else curve
        es_bias = missed.shortfall(es) if pooled else np.zeros(len(es.contributions))
        var_window = 0.0 if quantile.is_atom else self.options.var_window
        if window:
            var_window *= window / self._window(quantile.value)
        return TailEstimate(
            var,
            es,
            tce,
            curve,
            sampler,
            quantile,
            var_window,
            window,
            self.plan.grain,
            es_bias,
            warnings,
            table_error,
        )

    @property
    def _is_smooth(self) -> bool:
        """Whether the banks' parts in a loss change slowly with it. Many banks are taken so."""
        model = self.plan.model
        return bool(model.pool) and (not self.plan.is_lumpy or model.score_count > MANY_BANKS)

    @property
    def _is_by_column(self) -> bool:
        """Whether the scores are only ever combined linearly, and with those of their own pass."""
        return self._is_smooth and not self.options.two_sided

    def _window(self, var: float) -> float:
        return self.options.var_window * abs(var + float(self.book.system.certain_loss.sum()))

    def _focus(self, guess: float) -> Focus:
        """With a pool, which leaves no lumps, the pass that seeks the VaR scores the banks too."""
        focus, window, model = Focus.about(guess), self._window(guess), self.plan.model
        if not (self._is_smooth and window):
            return focus
        # A large bank's part in the VaR changes fast with the loss, so the edges then span more.
        has_large = model.worst.max(initial=0) * model.money > 2 * window
        width = model.score_width
        side = 2 if has_large and width <= MOST_WITH_FIVE_EDGES else 1
        # So many small banks change slowly with the loss, and a second pass over them is dear.
        spacing = window * (2 if width > MANY_BANKS and not has_large else 1)
        edges = tuple(focus.centre + spacing * step for step in range(-side, side + 1))
        giant = edges[-1] if model.is_fixed else np.inf
        return replace(focus, edges=edges, giant=giant, by_column=self._is_by_column)

    def _scored_already(self, tally: Tally, quantile: Quantile) -> tuple[Scores, Tally] | None:
        """Return the scores of that pass, if it was near enough to span the VaR's window."""
        focus, var, window = tally.focus, quantile.value, self._window(quantile.value)
        side = len(focus.edges) // 2
        if not side:
            return None
        near = min(NEAR_ERRORS * quantile.se, focus.edges[-1] - focus.centre - window / 2)
        if abs(focus.centre - var) > near or not quantile.se <= window <= quantile.mean_excess:
            return None
        edges = np.array(focus.edges)
        first = int(np.abs(edges[1:-1] - var).argmin())
        around = slice(first, first + 4)
        fit = interpolated(tally.histogram, var, edges[around], list(tally.scores[around]))
        if fit is None:
            return None
        at_var, trend = fit
        bound = np.searchsorted(tally.histogram.lowest, [focus.centre])
        giants = self.book.giants(self.plan.model, focus.giant)
        return Scores(bound, tally.scores[[side]], at_var, window, giants, trend=trend), tally

    def _bounds(self, quantile: Quantile, window: float) -> Ints:
        """Return the bins to score the banks beyond, in one go unless the VaR could be far off."""
        model = self.plan.model
        if self._is_smooth and (
            quantile.se <= window or model.score_count > MANY_BANKS or model.tables
        ):
            return np.array([quantile.bins.stop])
        histogram, reach = quantile.histogram, quantile.reach
        ends = histogram.lowest[reach.start], histogram.highest[reach.stop - 1]
        farthest = max(abs(end - quantile.value) for end in ends)
        is_near = farthest <= Importance().var_window * quantile.value
        return quantile.bounds((EDGES if is_near else 2 * EDGES) - (2 if window else 0))

    def _score(self, sampler: Sampler, quantile: Quantile) -> tuple[Scores, Tally]:
        book, var, histogram = self.book, quantile.value, quantile.histogram
        window = 0 if quantile.is_atom else self._window(var)
        if sampler.model.pool and quantile.mean_excess > 0:
            window = min(window, WIDEST_WINDOW * quantile.mean_excess)
        bounds, tie = self._bounds(quantile, window), TIE * (abs(var) or book.smallest * book.money)
        edges = [
            histogram.edge(bound, tie, hug_upper=bound <= quantile.bins.start) for bound in bounds
        ]
        if window:
            edges += [var - window, var + window]
        giant = max(edges) if sampler.model.is_fixed else np.inf
        tally = sampler.run(
            Focus(var, 0, tuple(edges), giant, by_column=self._is_by_column),
            self.runner,
            "Contributions",
        )
        var_edge = len(bounds) if window else int(np.searchsorted(bounds, quantile.bins.start))
        at_var = tally.scores[var_edge] - tally.scores[var_edge + 1]
        trend = None
        if window and (sampler.model.pool or window > LOPSIDED_WINDOW * quantile.mean_excess):
            three = [var_edge, int(np.searchsorted(bounds, quantile.bins.stop)), var_edge + 1]
            beyond = [tally.scores[edge] for edge in three]
            fit = interpolated(histogram, var, np.array(edges)[three], beyond)
            at_var, trend = fit or (at_var, None)
        giants = book.giants(sampler.model, giant)
        beyond_bounds = tally.scores[: len(bounds)]
        return Scores(bounds, beyond_bounds, at_var, window, giants, trend=trend), tally
