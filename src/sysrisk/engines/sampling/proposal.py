"""The distribution that factors are drawn from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, logsumexp

from sysrisk._types import Floats
from sysrisk.engines.sampling.model import Model
from sysrisk.engines.sampling.modes import Modes, climb, margin, unit_rows

NARROWEST = 0.65
WIDEST = 1.15
DEFENSIVE_SHARE, DEFENSIVE_WIDTH = 1 / 8, 1.5
PRIOR_DRAWS = 4.0
MOMENT_DRAWS = 4096


@dataclass(frozen=True)
class Proposal:
    """A mixture of normals, in the form of the kernel's `Mixture` (see _ext/factors.pxd)."""

    direction: Floats
    distance: Floats
    width: Floats
    share: Floats
    spread: Floats

    @classmethod
    def shifted(cls, mean: Floats, spread: Floats | None = None) -> "Proposal":
        """Return one normal with this mean and these deviations (default 1)."""
        spread = np.ones(len(mean)) if spread is None else spread
        centre = (mean / spread)[None]
        return cls(
            unit_rows(centre), np.linalg.norm(centre, axis=1), np.ones(1), np.ones(1), spread
        )

    @cached_property
    def share_so_far(self) -> Floats:
        return np.cumsum(self.share)

    @cached_property
    def log_height(self) -> Floats:
        return np.log(self.share / self.width)

    @cached_property
    def log_spread(self) -> float:
        return float(np.log(self.spread).sum())

    def log_weight(self, points: Floats) -> Floats:
        """Return the log of the standard normal density over this one."""
        narrowed = points / self.spread
        along = narrowed @ self.direction.T
        terms = self.log_height + (along**2 - ((along - self.distance) / self.width) ** 2) / 2
        stretch = (narrowed**2 - points**2).sum(axis=1) / 2
        return np.asarray(self.log_spread + stretch - logsumexp(terms, axis=1))

    def draw(self, count: int) -> Floats:
        """Return a fixed sample, for planning."""
        generator = np.random.default_rng(0)
        normal = generator.standard_normal((count, len(self.spread)))
        which = np.searchsorted(self.share_so_far, (np.arange(count) + 0.5) / count)
        along = (normal * self.direction[which]).sum(axis=1)
        move = self.distance[which] + (self.width[which] - 1) * along
        return np.asarray((normal + move[:, None] * self.direction[which]) * self.spread)


def propose(model: Model, modes: Modes, shift: str) -> Proposal:
    """Return the proposal for one of the `Importance` shifts."""
    if shift == "none":
        return Proposal.shifted(np.zeros(modes.direction.shape[1]))
    if shift in ("mode", "normal-mode"):
        peak = climb(model.softened(), modes.centres[:1], normal=shift == "normal-mode")
        return Proposal.shifted(peak[0])
    return mixture(modes) if shift == "auto" else _moment_shift(model, mixture(modes), shift)


def mixture(modes: Modes, narrowest: float = NARROWEST) -> Proposal:
    """Give each mode a normal, and add a wide one at the origin, which bounds the weights."""
    # Banks on minor factors default away from the main axis, so the other axes are stretched,
    # as far as costs the weights about a fifth in variance.
    factors = modes.direction.shape[1]
    spread = np.full(factors, min(WIDEST, 1 + np.sqrt(0.1 / max(factors - 1, 1))))
    spread[0] = 1
    direction = np.vstack([modes.direction[0], modes.direction]) / spread
    length = np.linalg.norm(direction, axis=1)
    # The power evens out the shares: a minor mode is the major one for its own banks.
    share = modes.share**0.75
    return Proposal(
        direction=direction / length[:, None],
        distance=np.append(0, modes.distance) * length,
        width=np.append(DEFENSIVE_WIDTH, np.maximum(modes.width, narrowest)),
        share=np.append(DEFENSIVE_SHARE, (1 - DEFENSIVE_SHARE) * share / share.sum()),
        spread=spread,
    )


def refitted(modes: Modes, points: Floats, weight: Floats) -> Modes:
    """Fit the modes to weighted draws of the factors in the tail, by steps of EM.

    The old values count as a few draws, which steadies the modes that the sample hardly saw.
    """
    weight = weight * (weight.sum() / (weight @ weight))  # in effective draws
    along = points @ modes.direction.T
    distance, width, share = modes.distance, np.maximum(modes.width, 1), modes.share
    for _ in range(3):
        log_density = np.log(share / width) + (along**2 - ((along - distance) / width) ** 2) / 2
        member = np.exp(log_density - log_density.max(axis=1, keepdims=True))
        member *= (weight / member.sum(axis=1))[:, None]
        draws = member.sum(axis=0) + PRIOR_DRAWS
        distance = ((member * along).sum(axis=0) + PRIOR_DRAWS * modes.distance) / draws
        width = np.sqrt(((member * (along - distance) ** 2).sum(axis=0) + PRIOR_DRAWS) / draws)
        share = draws - PRIOR_DRAWS + PRIOR_DRAWS * len(share) * modes.share
    return Modes(modes.direction, distance, width, share / share.sum())


def _moment_shift(model: Model, mixture: Proposal, statistic: str) -> Proposal:
    """Shift to the mean or median of the factors in the tail, with a variance of at least 1.

    García-Céspedes and Moreno (2014), "Multimodal distributions". The moments come from draws of
    the mixture, since standard normal draws rarely reach the tail.
    """
    points = mixture.draw(MOMENT_DRAWS)
    log_weight = mixture.log_weight(points) + log_ndtr(-margin(model, points, normal=True))
    weight = np.exp(log_weight - logsumexp(log_weight))
    centre = weight @ points
    spread = np.sqrt(np.maximum(weight @ (points - centre) ** 2, 1))
    if statistic == "median":
        order = np.argsort(points, axis=0)
        middle = (np.cumsum(weight[order], axis=0) < 0.5).sum(axis=0)
        centre = np.take_along_axis(points, order, axis=0)[middle, np.arange(len(middle))]
    return Proposal.shifted(centre, spread)
