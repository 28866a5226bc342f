"""Mixtures of normals to draw factors from, and their fit to the tail."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from sysrisk._kernels import sampling
from sysrisk._types import Floats
from sysrisk.estimation.streams import sobol_directions
from sysrisk.model.parts.weights import Weights

SAME_MODE = 2.0  # a normal about one point covers another this near
DEFENSIVE_WIDTH = 1.5  # wider than the factors' own law, which bounds the weights
MOST_TURNED = 50_000  # sectors; any turn of the axes is unbiased, so a rough one will do
PRIOR_DRAWS = 4.0  # the weight of a mode's old place, so that a few draws cannot move it far


class Caution(NamedTuple):
    """How much wider than the modes a proposal is."""

    narrowest: float  # the least deviation along a mode
    widest: float  # the most across it
    defensive: float  # the share of draws from one wide normal
    depth: float = 0.0  # where that lies, from the origin (0) to the first mode (1)


# Tuned on the workloads of benchmarks/. A single default can make a crisis of a mild economy, so
# lumpy losses need a wider proposal than smooth ones, and pilots, whose modes are rough, wider yet.
LUMPY, SMOOTH = Caution(0.6, 1.1, 1 / 16), Caution(0.47, 1.0, 1 / 16, 1.0)
STEEP = SMOOTH._replace(widest=1.1)  # a steep bank fails only where its own factor is far out
PILOT, SMOOTH_PILOT = Caution(1.0, 1.15, 1 / 8), Caution(0.7, 1.0, 1 / 8)


@dataclass(frozen=True)
class Modes:
    """The kinds of crisis that make up the tail.

    In each, the factors have about this mean `distance` and deviation `width` along a unit
    vector `direction`; `share` is roughly its part of the tail.
    """

    direction: Floats
    distance: Floats
    width: Floats
    share: Floats

    @property
    def effective_count(self) -> float:
        """How many modes of equal share would be as concentrated."""
        return float(1 / (self.share @ self.share))

    @property
    def centres(self) -> Floats:
        return self.direction * self.distance[:, None]


@dataclass(frozen=True)
class Proposal:
    """A mixture of normals, in the form of the kernel's `Mixture` (see _ext/factors.pxd)."""

    direction: Floats
    distance: Floats
    width: Floats
    share: Floats
    spread: Floats
    mirrored: bool = False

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


def factor_points(proposal: Proposal, draws: int, key: int) -> tuple[Floats, Floats]:
    """Return one scrambling of Sobol points under `proposal`, and weights that give a mean."""
    points, weights = sampling.factor_draws(proposal, sobol_directions(), draws, key)
    return points, weights / draws


def mixture(modes: Modes, caution: Caution = LUMPY) -> Proposal:
    """Give each mode a normal, and add a wide one, which bounds the weights."""
    # Banks on minor factors default away from the main axis, so the other axes are stretched,
    # as far as costs the weights about a fifth in variance.
    factors = modes.direction.shape[1]
    spread = np.full(factors, min(caution.widest, 1 + np.sqrt(0.1 / max(factors - 1, 1))))
    spread[0] = 1
    direction = np.vstack([modes.direction[0], modes.direction]) / spread
    length = np.linalg.norm(direction, axis=1)
    # The power evens out the shares: a minor mode is the major one for its own banks.
    share = modes.share**0.75
    return Proposal(
        direction=direction / length[:, None],
        distance=np.append(caution.depth * modes.distance[0], modes.distance) * length,
        width=np.append(DEFENSIVE_WIDTH, np.maximum(modes.width, caution.narrowest)),
        share=np.append(caution.defensive, (1 - caution.defensive) * share / share.sum()),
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


def unit_rows(vectors: Floats) -> Floats:
    """Scale rows to length 1; a row of zeros becomes the first axis."""
    vectors = vectors.copy()
    vectors[np.abs(vectors).max(axis=1) < 1e-12, 0] = 1
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def distinct(points: Floats, distance: float) -> list[int]:
    """Return the points that are no nearer than `distance` to one kept before."""
    squares = (points * points).sum(axis=1)
    near = squares[:, None] + squares - 2 * points @ points.T < distance**2
    kept, is_covered = [], np.zeros(len(points), bool)
    for index in range(len(points)):
        if not is_covered[index]:
            kept.append(index)
            is_covered |= near[:, index]
    return kept


def principal_axes(mix: Weights, root: Floats, exposure: Floats) -> Floats:
    """Turn the independent factors so that the first carry most exposure, and drop unused ones.

    Sobol points are most even on their first axes. `mix` has sectors × factors, and `root`, like
    the result, factors × independent factors.
    """
    weight = exposure / (exposure.max() or 1) + 1e-3
    if len(mix) > MOST_TURNED:  # keep every factor that is used, and turn by a sample
        used = np.diag(np.bincount(mix.column, minlength=mix.width) > 0).astype(float)
        every = len(mix) // MOST_TURNED + 1
        sample = np.append(np.arange(0, len(mix) - 1, every), len(mix) - 1)
        mix, weight = mix.take(sample), weight[sample]
        weight[-1] /= every**0.5  # the last may be the mixing variable, which stands for no others
    else:
        used = mix.gram(np.ones(len(mix)))
    strength, axes = np.linalg.eigh(root.T @ used @ root)
    root = root @ axes[:, strength > 1e-14 * len(strength) * strength[-1]]
    turned = root @ np.linalg.eigh(root.T @ mix.gram(weight**2) @ root)[1][:, ::-1]
    # LAPACK's signs are arbitrary; fixing them keeps similar systems on similar draws.
    return np.asarray(turned * np.where(mix.sum(weight**3) @ turned < 0, -1, 1))
