"""Find the factor values from which large losses most likely come.

Given the factors z, P(L > x) is about Φ(-g(z)), where the excess g counts the deviations from
the mean loss to x.
"""

import numpy as np
from scipy.special import erfcx, log_ndtr

from sysrisk._kernels import sampling
from sysrisk._types import Floats
from sysrisk.engines.sampling.scenarios.model import Model
from sysrisk.estimation.mixtures import SAME_MODE, Modes, distinct, unit_rows

MOST_STARTS = 8  # distinct directions to climb from; each costs a search
DEPTHS = np.arange(-1.0, 8.5, 0.5)
DIFFERENCE = 0.05  # in deviations of a factor: a slope's step, well above single precision
LONGEST_STEP = 2.0  # in deviations; the linearised problem holds no further
NEGLIGIBLE = np.log(1e-3)
COVERED = 0.5  # a crisis that falls this short of a mode's depth is among the mode's own draws


def _mills(x: Floats) -> Floats:
    """Return φ(x) / Φ(-x), the mean of a standard normal beyond x."""
    return np.asarray(np.sqrt(2 / np.pi) / erfcx(np.maximum(x, -30) / np.sqrt(2)))


def standard_excess(model: Model, points: Floats, *, normal: bool = False) -> Floats:
    """Return g from the tail bound (A.13), or from the normal approximation of the loss."""
    aim = model.aim(two_sided=True, slack=1e-3, steps=1 if normal else 20)
    theta, cumulant, mean, deviation = sampling.tilt_at(model, np.ascontiguousarray(points), aim)
    if normal:
        return np.asarray(np.arcsinh((aim.level - mean) / deviation / 8) * 8)
    return np.asarray(np.sign(theta) * np.sqrt(2 * np.maximum(theta * aim.level - cumulant, 0)))


def find_modes(model: Model, direction: Floats) -> Modes:
    """Climb from the likeliest of the crises in these directions; keep all that carry the tail."""
    model = model.softened()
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
    if model.pool:
        kept = kept[_uncovered(direction[kept], distance[kept])]
    share = np.exp(log_probability[kept] - log_probability.max())
    return Modes(direction[kept], distance[kept], width[kept], share / share.sum())


def _uncovered(direction: Floats, distance: Floats) -> list[int]:
    """Return the crises that are not about as deep along the direction of one kept before.

    Without lumps, those others are only the flanks of its tail. A normal for each would scatter
    the draws, whose evenness is what makes a large book fast.
    """
    depth = (direction * distance[:, None]) @ direction.T
    kept: list[int] = []
    for index, row in enumerate(depth):
        if not (row[kept] > distance[kept] - COVERED).any():
            kept.append(index)
    return kept


def _profiles(model: Model, directions: Floats) -> Floats:
    """Return the tail's log probability, mean and deviation along each direction alone."""
    points = (directions[:, None] * DEPTHS[:, None]).reshape(-1, directions.shape[1])
    log_density = (
        log_ndtr(-standard_excess(model, points)).reshape(len(directions), -1) - DEPTHS**2 / 2
    )
    top = log_density.max(axis=1)
    density = np.exp(log_density - top[:, None])
    mass = density.sum(axis=1)
    mean = density @ DEPTHS / mass
    variance = np.maximum(density @ DEPTHS**2 / mass - mean**2, 0)
    return np.array([top + np.log(mass), mean, np.sqrt(variance)])


def climb(model: Model, starts: Floats, *, normal: bool = False) -> Floats:
    """Climb from each start to a maximum of (A.14), or of its normal approximation.

    The excess is nearly linear, so each step solves the problem with it linearised.
    """
    factors = starts.shape[1]
    offsets = np.vstack([np.zeros(factors), DIFFERENCE * np.eye(factors)])
    point = starts
    for step in range(25):
        around = (point[:, None] + offsets).reshape(-1, factors)
        excesses = standard_excess(model, around, normal=normal).reshape(len(point), -1)
        slope = (excesses[:, 1:] - excesses[:, :1]) / DIFFERENCE
        steepness = (slope * slope).sum(axis=1)
        at_origin = excesses[:, 0] - (slope * point).sum(axis=1)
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
