"""Tune a sampler to the loss that matters, with short pilot runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sysrisk._kernels import sampling
from sysrisk.engines.options import Importance
from sysrisk.engines.runner import stream_keys
from sysrisk.engines.sampling.histogram import Histogram
from sysrisk.engines.sampling.model import Aim, Model
from sysrisk.engines.sampling.modes import Modes, crisis_directions, find_modes
from sysrisk.engines.sampling.proposal import mixture, propose, refitted
from sysrisk.engines.sampling.sampler import DEFAULT_INNER, Layout, Sampler, sobol_directions

PILOT_DRAWS, PILOT_INNER = 512, 8
PILOT_DRAWS_PER_MODE, MOST_PILOT_DRAWS = 64, 4096
MOST_PILOTS = 12
NEAR_ENOUGH = 1.12
MAIN_STREAM, TWO_SIDED_STREAM, PILOT_STREAM = 1, 2, 3


@dataclass(frozen=True)
class Plan:
    """A model aimed at a loss, the modes of that tail, and the best guess of the loss sought."""

    model: Model
    modes: Modes
    guess: float

    def layout(self, scenarios: int, inner: int | None = None) -> Layout:
        """Lay out the scenarios. LGDs vary only between factor draws, so need more of those."""
        recovery = self.model.recovery
        most = 8 if recovery and recovery.systematic < 1 else DEFAULT_INNER
        return Layout.of(scenarios, inner, self.modes.effective_count, most)

    def sampler(
        self, options: Importance, layout: Layout, seed: int, stream: int = MAIN_STREAM
    ) -> Sampler:
        """Return the sampler for these options."""
        aim = self.model.aim(two_sided=stream == TWO_SIDED_STREAM) if options.tilt else Aim()
        proposal = propose(self.model, self.modes, options.shift)
        sobol = sobol_directions() if options.sobol else np.zeros((0, 1), np.uint32)
        return Sampler(self.model, proposal, aim, layout, sobol, options.conditioned, seed, stream)


def plan_for_quantile(model: Model, q: float, seed: int) -> Plan:
    """Home in on the VaR, from the mean loss plus a deviation in the worst crisis of its depth."""
    points = np.ascontiguousarray(max(float(ndtri(q)), 0.5) * crisis_directions(model))
    _, _, mean, deviation = sampling.tilt_at(model, points, Aim())

    def read(histogram: Histogram) -> float:
        return float(histogram.lowest[histogram.quantile_bin(1 - q)])

    return home_in(model, float((mean + deviation).max()) * model.unit, read, seed)


def home_in(model: Model, level: float, read: Callable[[Histogram], float], seed: int) -> Plan:
    """Re-aim until a pilot finds the loss that `read` seeks near the loss aimed at.

    The last pilot also refits the modes. Pilots have their own stream, so tuning cannot bias
    the main run.
    """
    smallest, total = model.smallest, float(model.worst.sum())
    level = min(max(level, smallest), total)
    for key in stream_keys(seed, PILOT_STREAM, MOST_PILOTS):
        model = model.aimed_at(level)
        plan = Plan(model, find_modes(model), level)
        points, losses, weights = sampling.trace(_pilot(plan), key)
        level = max(read(Histogram.of(losses, weights)), smallest)
        if 1 / NEAR_ENOUGH < level / plan.guess < NEAR_ENOUGH:
            break
    # The tail's probability decides the VaR and its excess the ES; give each half the draws.
    parts = [weights * (losses >= level * 0.999), weights * np.clip(losses - level, 0, level)]
    weight = sum(part.sum(axis=1) / part.sum() for part in parts if part.any())
    modes = refitted(plan.modes, points, weight) if isinstance(weight, np.ndarray) else plan.modes
    return Plan(model, modes, level)


def _pilot(plan: Plan) -> Sampler:
    draws = min(max(PILOT_DRAWS, PILOT_DRAWS_PER_MODE * len(plan.modes.share)), MOST_PILOT_DRAWS)
    plain = plan.sampler(Importance(shift="none"), Layout(1, 1, draws, PILOT_INNER), seed=0)
    return replace(plain, proposal=mixture(plan.modes, narrowest=1.0))
