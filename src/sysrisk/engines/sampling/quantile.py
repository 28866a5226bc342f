"""VaR, ES, TCE and their contributions from one sample."""

from dataclasses import dataclass, replace

import numpy as np

from sysrisk._types import Floats
from sysrisk.engines.allocation import Allocation
from sysrisk.engines.batches import REACHES, standard_error
from sysrisk.engines.options import Importance
from sysrisk.engines.results import TailCurve
from sysrisk.engines.runner import Runner
from sysrisk.engines.sampling.diagnosis import doubts, tail_curve
from sysrisk.engines.sampling.planner import TWO_SIDED_STREAM, Plan
from sysrisk.engines.sampling.sampler import Layout, Sampler
from sysrisk.engines.sampling.scoring import TIE, Scored, apportion
from sysrisk.engines.sampling.search import Search
from sysrisk.errors import SamplingWarning

FAR_RIVAL = 0.1


@dataclass(frozen=True)
class Measures:
    """The three measures, supposing that the VaR lies in a given band."""

    var: Allocation
    es: Allocation
    tce: Allocation
    at_atom: bool
    tail_se: float
    scored: Scored


@dataclass(frozen=True)
class Estimator:
    """Estimates from the scenarios that a plan, a layout and a seed fix."""

    plan: Plan
    options: Importance
    layout: Layout
    seed: int
    tail: float
    runner: Runner

    def run(self) -> tuple[Measures, TailCurve, list[SamplingWarning]]:
        """Find the VaR, score the banks, and allow for any doubt about where the VaR lies."""
        sampler = self.plan.sampler(self.options, self.layout, self.seed)
        search = Search.run(
            sampler, self.plan.guess, lambda found: found.quantile_bin(self.tail), self.runner
        )
        measures = self._measure(sampler, search.low, search.high)
        measures = self._allow_for_rivals(measures, sampler, search)
        weighted = self.options.tilt or self.options.shift != "none"
        curve = tail_curve(search.wide.histogram, self.tail, weighted=weighted)
        found = doubts(sampler, self.plan.modes, search.wide.effective_draws)
        unseen = np.count_nonzero(measures.es.contributions == 0)
        if unseen and not self.options.conditioned:
            message = (
                f"{unseen:,} banks never defaulted in the tail, so their contributions and errors "
                "read 0. Use more scenarios, or the default importance sampling."
            )
            found.append(SamplingWarning(message))
        return measures, curve, found

    def _measure(self, sampler: Sampler, low: float, high: float) -> Measures:
        window = self.options.var_window
        scored = Scored.run(sampler, low, high, window, self.runner)
        histogram = scored.histogram
        var = scored.quantile(self.tail)
        at_least = scored.at_least(var)
        above = histogram.sums(histogram.lowest > var * (1 + TIE))[0]
        # An atom is a loss whose probability stands out from the noise in the tail's.
        at_atom = high - low <= TIE * high and (at_least - above).mean() > standard_error(above)
        nearer = min(above, at_least, key=lambda side: abs(side.mean() - self.tail))
        tail_se = float(standard_error(nearer))
        if var == 0:
            expected = sampler.model.expected
            by_var, es, tce = map(Allocation.exact, (0 * expected, expected / self.tail, expected))
            return Measures(by_var, es, tce, True, tail_se, scored)

        def var_scores(scores: Scored) -> Floats:
            return scores.tied if at_atom or not window else scores.in_window

        by_var = apportion(var, var_scores(scored))
        margin = by_var.contributions
        es = scored.tail_mean(var, self.tail, margin)
        tce = scored.tail_mean(var, float(at_least.mean()), None if at_atom else margin)
        if not at_atom:  # the TCE reaches past the quantile by an unknown part of a light atom
            overshoot = (at_least - above).mean() / self.tail / 2
            tce = tce.widened(by_var, 1 / overshoot) if overshoot else tce
        if self.options.two_sided:
            other = self.plan.sampler(self.options, self.layout, self.seed, TWO_SIDED_STREAM)
            scores = var_scores(Scored.run(other, low, high, window, self.runner))
            by_var = apportion(var, scores) if scores.any() else by_var
        return Measures(by_var, es, tce, bool(at_atom), tail_se, scored)

    def _allow_for_rivals(self, measures: Measures, sampler: Sampler, search: Search) -> Measures:
        """Add the error that comes from not knowing the VaR.

        The tail probability is moved by two and by three standard errors each way (Woodruff's
        interval). Where the losses are lumpy, that makes the VaR jump to a rival loss. The TCE and
        the contributions jump too, so the banks are scored there as well and the jump counts as
        error. The ES contributions only bend, and the bend counts likewise.
        """
        var, by_var, es, tce = measures.var.total, measures.var, measures.es, measures.tce
        steps = np.outer([-1, 1], REACHES).ravel()
        tails = np.clip(self.tail + steps * measures.tail_se, self.tail / 100, 1)
        moves = [search.quantile(tail) for tail in tails]
        losses = np.array([loss for loss, _, _ in moves])
        var_se = float(np.abs((losses - var) / steps).max())
        lumpy = measures.at_atom or search.is_lumpy([var, *losses], measures.tail_se)
        rivals = {(search.low, search.high): measures}
        for step, tail, (loss, low, high) in zip(steps, tails, moves, strict=True):
            if abs(loss - var) <= (2 * TIE if lumpy else FAR_RIVAL) * var:
                continue
            if (low, high) not in rivals:
                rivals[low, high] = rival = self._measure(sampler, low, high)
                by_var = by_var.widened(rival.var, abs(step))
                tce = tce.widened(rival.tce, abs(step))
            gained = rivals[low, high].scored.worst(tail) - measures.scored.worst(self.tail)
            bend = (gained - (tail - self.tail) * measures.var.contributions) / self.tail
            es = es.with_error(bend / step / np.sqrt(len(REACHES)))  # a side's reaches share it
        if len(rivals) == 1:  # contributions move with the VaR in proportion
            drift = by_var.contributions * (var_se / var if var else 0)
            by_var = by_var._with(errors=np.vstack([by_var.errors, drift]))
        return replace(measures, var=by_var._with(total_se=var_se), es=es, tce=tce)
