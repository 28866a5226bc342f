"""Points and weights for integrating over the factors."""

from dataclasses import dataclass

import numpy as np

from sysrisk._types import Floats
from sysrisk.engines.exact.groups import Groups

STEEP = 30.0  # a conditional PD with a steeper probit is nearly a step, and needs panels
MOST_NODES = 2**20  # beyond these, Sobol points are cheaper


@dataclass(frozen=True)
class Quadrature:
    """Each batch's own estimate of an expectation is Σ weights × f(points)."""

    points: Floats  # batches × nodes × factors
    weights: Floats  # batches × nodes

    @property
    def nodes(self) -> int:
        return self.weights.size


def quadrature(groups: Groups, tail: float) -> Quadrature | None:
    """Return a rule good to about 1e-10 of `tail`, or None beyond two factors or too many nodes.

    The trapezoid rule converges exponentially once its step is below the width of the
    integrand's narrowest feature, which the Fisher information of the defaults bounds.
    """
    if groups.factors > 2:
        return None
    if not groups.loading.any():
        return Quadrature(np.zeros((1, 1, 1)), np.ones((1, 1)))
    reach = np.sqrt(-2 * np.log(1e-12 * min(tail, 1e-2)))
    slopes = (groups.loading * groups.sharpness)[:, None] * groups.directions
    steep = np.abs(slopes[:, 0]) > STEEP if groups.factors == 1 else np.zeros(len(slopes), bool)
    steps = np.minimum(0.9 / np.sqrt(1 + (groups.count * ~steep) @ slopes**2), 0.5)
    if np.prod(2 * reach / steps) > MOST_NODES:
        return None
    if steep.any():
        points, widths = _panels(groups, np.flatnonzero(steep).tolist(), reach, steps[0])
    else:
        axes = [step * np.arange(-(reach // step), reach // step + 1) for step in steps]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        points = points[(points**2).sum(axis=1) <= reach**2]
        widths = np.full(len(points), np.prod(steps))
    weights = widths * np.exp(-(points**2).sum(axis=1) / 2) / (2 * np.pi) ** (groups.factors / 2)
    return Quadrature(np.ascontiguousarray(points)[None], weights[None])


def _panels(groups: Groups, steep: list[int], reach: float, step: float) -> tuple[Floats, Floats]:
    """Gauss-Legendre panels on one factor, narrow where a steep group's PD goes from 0 to 1."""
    edges = [np.arange(-reach, reach + 2 * step, 2 * step)]
    for g in steep:
        loading = groups.loading[g] * groups.directions[g, 0]
        marks = np.linspace(-9, 9, 1 + 12 * int(np.ceil(np.sqrt(groups.count[g]))))
        edges.append((groups.threshold[g] + marks / groups.sharpness[g]) / loading)
    ends = np.unique(np.round(np.clip(np.concatenate(edges), -reach, reach), 13))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + nodes)).reshape(-1, 1), (half * weights).ravel()
