"""Find the factor values from which large losses most likely come.

Given the factors z, P(L > x) is about Φ(-g(z)), where the margin g counts the deviations from
the mean loss to x.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr

from sysrisk._kernels import sampling
from sysrisk._types import Floats
from sysrisk.engines.sampling.model import Model

MOST_SECTORS = 256
MOST_PAIRED = 12
MOST_STARTS = 8
DEPTHS = np.arange(-1.0, 8.5, 0.5)
DIFFERENCE = 0.05
LONGEST_STEP = 2.0
SAME_MODE = 2.0  # a normal about one point covers another this near
NEGLIGIBLE = np.log(1e-3)


def _mills(x: Floats) -> Floats:
    """Return φ(x) / Φ(-x), the mean of a standard normal beyond x."""
    return np.asarray(np.sqrt(2 / np.pi) / erfcx(np.maximum(x, -30) / np.sqrt(2)))


def margin(model: Model, points: Floats, *, normal: bool = False) -> Floats:
    """Return g from the tail bound (A.13), or from the normal approximation of the loss."""
    aim = model.aim(two_sided=True, slack=1e-3, steps=1 if normal else 20)
    theta, cumulant, mean, deviation = sampling.tilt_at(model, np.ascontiguousarray(points), aim)
    if normal:
        return np.asarray(np.arcsinh((aim.level - mean) / deviation / 8) * 8)
    return np.asarray(np.sign(theta) * np.sqrt(2 * np.maximum(theta * aim.level - cumulant, 0)))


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


def crisis_directions(model: Model) -> Floats:
    """Return a crisis of the whole system, of each sector, and of pairs of unrelated sectors."""
    weights = model.sector_weights.astype(float)
    if weights.shape[1] == 1:
        return -np.unique(np.sign(weights), axis=0)
    exposure = np.bincount(
        model.sector, np.sqrt(np.minimum(model.worst, model.unit) * model.expected)
    )
    largest = weights[np.argsort(-exposure, kind="stable")[:MOST_SECTORS]]
    first, second = np.triu_indices(min(len(largest), MOST_PAIRED), 1)
    apart = np.abs((largest[first] * largest[second]).sum(axis=1)) < 0.3
    pairs = (largest[first] + largest[second])[apart]
    crises = unit_rows(np.vstack([exposure @ weights[: len(exposure)], largest, pairs]))
    if model.mixing is not None:  # a low mixing variable deepens any of them
        crises = np.vstack([crises, unit_rows(crises + weights[-1]), weights[-1]])
    return -crises


def find_modes(model: Model) -> Modes:
    """Climb from the likeliest distinct crises, and keep all that carry part of the tail."""
    model = model.softened()
    direction = crisis_directions(model)
    log_probability, distance, width = _profiles(model, direction)
    if direction.shape[1] > 1:
        likeliest = np.argsort(-log_probability, kind="stable")
        starts = likeliest[distinct(direction[likeliest], 1.0)[:MOST_STARTS]]
        peaks = unit_rows(climb(model, direction[starts] * distance[starts, None]))
        log_probability, distance, width = np.hstack(
            [_profiles(model, peaks), [log_probability, distance, width]]
        )
        direction = np.vstack([peaks, direction])
    order = np.argsort(-log_probability, kind="stable")
    order = order[log_probability[order] >= log_probability.max() + NEGLIGIBLE]
    kept = order[distinct((direction * distance[:, None])[order], SAME_MODE)]
    share = np.exp(log_probability[kept] - log_probability.max())
    return Modes(direction[kept], distance[kept], width[kept], share / share.sum())


def _profiles(model: Model, directions: Floats) -> Floats:
    """Return the tail's log probability, mean and deviation along each direction alone."""
    points = (directions[:, None] * DEPTHS[:, None]).reshape(-1, directions.shape[1])
    log_density = log_ndtr(-margin(model, points)).reshape(len(directions), -1) - DEPTHS**2 / 2
    top = log_density.max(axis=1)
    density = np.exp(log_density - top[:, None])
    mass = density.sum(axis=1)
    mean = density @ DEPTHS / mass
    variance = np.maximum(density @ DEPTHS**2 / mass - mean**2, 0)
    return np.array([top + np.log(mass), mean, np.sqrt(variance)])


def unit_rows(vectors: Floats) -> Floats:
    """Scale rows to length 1; a row of zeros becomes the first axis."""
    vectors = vectors.copy()
    vectors[np.abs(vectors).max(axis=1) < 1e-12, 0] = 1
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def climb(model: Model, starts: Floats, *, normal: bool = False) -> Floats:
    """Climb from each start to a maximum of (A.14), or of its normal approximation.

    The margin is nearly linear, so each step solves the problem with it linearised.
    """
    factors = starts.shape[1]
    offsets = np.vstack([np.zeros(factors), DIFFERENCE * np.eye(factors)])
    point = starts
    for step in range(25):
        around = (point[:, None] + offsets).reshape(-1, factors)
        margins = margin(model, around, normal=normal).reshape(len(point), -1)
        slope = (margins[:, 1:] - margins[:, :1]) / DIFFERENCE
        steepness = (slope * slope).sum(axis=1)
        at_origin = margins[:, 0] - (slope * point).sum(axis=1)
        move = -slope * _pull(at_origin, steepness, normal)[:, None] - point
        length = np.sqrt((move * move).sum(axis=1))
        if length.max() < 0.03:
            break
        damping = 1.0 if step < 4 else 0.5
        point = point + move * (damping * LONGEST_STEP / np.maximum(length, LONGEST_STEP))[:, None]
    return point


def _pull(at_origin: Floats, steepness: Floats, normal: bool) -> Floats:
    """Return λ such that z = -λ ∇g is the mode when g is linear."""
    if not normal:
        return np.asarray(np.maximum(at_origin, 0) / (1 + steepness))
    at_mode = at_origin / (1 + steepness)
    for _ in range(30):  # Newton on g + |∇g|² mills(g) = g(0)
        pull = _mills(at_mode)
        miss = at_mode + steepness * pull - at_origin
        at_mode = at_mode - miss / (1 + steepness * pull * (pull - at_mode))
    return _mills(at_mode)


def distinct(points: Floats, distance: float) -> list[int]:
    """Return the points that are no nearer than `distance` to one kept before."""
    squares = (points * points).sum(axis=1)
    near = (squares[:, None] + squares - 2 * points @ points.T < distance**2).tolist()
    kept: list[int] = []
    for index, row in enumerate(near):
        if not any(row[other] for other in kept):
            kept.append(index)
    return kept
