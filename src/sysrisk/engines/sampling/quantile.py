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

FAR_RIVAL = 0.1  # of the VaR
HEAVY_RIVAL = 3  # standard errors of the tail's probability
STEPS = np.outer([-1, 1], REACHES).ravel()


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
        var = float(np.clip(histogram.highest[histogram.quantile_bin(self.tail)], low, high))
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
        interval). Where that makes the VaR jump to a rival loss, the TCE and the contributions
        jump too, so the banks are scored there as well and the jump counts as error.
        """
        var, by_var, es, tce = measures.var.total, measures.var, measures.es, measures.tce
        moves = [search.quantile(self.tail + step * measures.tail_se) for step in STEPS]
        losses, lows, highs = np.transpose(moves)
        var_se = float(np.abs((losses - var) / STEPS).max())
        lumpy = not measures.at_atom and search.is_lumpy([var, *losses], measures.tail_se)
        rivals: dict[tuple[float, float], float] = {}
        for step, (loss, low, high) in zip(STEPS, moves, strict=True):
            is_heavy = lumpy and search.mass(low, high).sum() > HEAVY_RIVAL * measures.tail_se
            if abs(loss - var) > (2 * TIE if measures.at_atom or is_heavy else FAR_RIVAL) * var:
                rivals.setdefault((low, high), abs(step))
        bands = []
        for (low, high), reach in rivals.items():
            rival = self._measure(sampler, low, high)
            by_var, tce = by_var.widened(rival.var, reach), tce.widened(rival.tce, reach)
            bands.append(rival.scored)
        if not rivals:  # contributions move with the VaR in proportion
            drift = by_var.contributions * (var_se / var if var else 0)
            by_var = by_var._with(errors=np.vstack([by_var.errors, drift]))
        if lumpy:  # one band spans the lighter lumps
            bands.append(Scored.run(sampler, lows.min(), highs.max(), 0, self.runner))
        for bend in self._bends(measures, bands) if bands else ():
            es = es.with_error(bend)
        return replace(measures, var=by_var._with(total_se=var_se), es=es, tce=tce)

    def _bends(self, measures: Measures, bands: list[Scored]) -> Floats:
        """Return the errors of ES contributions that come from lumps in bands about the VaR.

        The batches' errors suppose that the outcomes at the edge of the tail split among the banks
        as the VaR does. But each lump belongs to other banks, so as the tail grows, the
        contributions bend away from that line.
        """
        knots = [end for band in (measures.scored, *bands) for end in band.ends()]
        rising, sums = zip(*sorted(knots, key=lambda knot: knot[0]), strict=True)
        shifts = STEPS * measures.tail_se
        tails = self.tail + np.append(0, shifts)
        weights = np.transpose([np.interp(tails, rising, unit) for unit in np.eye(len(knots))])
        gained = (weights[1:] - weights[0]) @ np.array(sums)
        bends = (gained - np.outer(shifts, measures.var.contributions)) / self.tail
        return np.asarray(bends / STEPS[:, None] / np.sqrt(len(REACHES)))  # a side's mean square
