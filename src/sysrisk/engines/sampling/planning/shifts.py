"""The distribution that factors are drawn from, under each of the shifts on offer."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, logsumexp

from sysrisk.engines.sampling.planning.modes import climb, standard_excess
from sysrisk.engines.sampling.scenarios.layout import FEW_AXES
from sysrisk.engines.sampling.scenarios.model import Banks, Model
from sysrisk.estimation.mixtures import SMOOTH, STEEP, Modes, Proposal, mixture

MOMENT_DRAWS = 4096  # a rough mean will do, since any shift is unbiased
STEEP_LOADING = 0.85  # from here the pool's loss is nearly a step in the factors
FEW_DRAWN = 64  # with more, the banks' own defaults are much of the noise
SAMPLE = 4096  # banks from which a median is taken
# In widths of the mode, as tuned on the books of benchmarks/. Half of a power of two of Sobol
# points is as even as all of them.
EDGE_BEFORE, EDGE_WIDTH, EDGE_SHARE = 0.62, 0.48, 0.5


def propose(model: Model, modes: Modes, shift: str) -> Proposal:
    """Return the proposal for one of the `Importance` shifts."""
    if shift == "none":
        return Proposal.shifted(np.zeros(modes.direction.shape[1]))
    if shift in ("mode", "normal-mode"):
        peak = climb(model.softened(), modes.centres[:1], normal=shift == "normal-mode")
        return Proposal.shifted(peak[0])
    proposal = _pooled(model.pool, len(model.loss), modes) if model.pool else mixture(modes)
    return proposal if shift == "auto" else _moment_shift(model, proposal, shift)


def _pooled(pool: Banks, drawn: int, modes: Modes) -> Proposal:
    """Most of a pool's noise is linear in the minor factors, which mirrored draws cancel."""
    is_steep = np.median(pool.loading[:: len(pool.loading) // SAMPLE + 1]) > STEEP_LOADING
    proposal = mixture(modes, STEEP if is_steep else SMOOTH)
    if not is_steep and len(modes.width) == 1 and 0 < modes.width[0] < SMOOTH.narrowest:
        proposal = _with_edge(proposal, modes.width[0])
    return replace(proposal, mirrored=drawn <= FEW_DRAWN and modes.direction.shape[1] > FEW_AXES)


def _with_edge(proposal: Proposal, width: float) -> Proposal:
    """Give half the draws to a narrow normal where the tail of a mode of this width begins.

    So narrow a tail is a normal's, cut off at an edge, where most of it lies. The weights in it
    then vary less, which halves the variance of the contributions.
    """
    return replace(
        proposal,
        direction=proposal.direction[[0, 1, 1]],
        distance=np.append(proposal.distance, proposal.distance[1] - EDGE_BEFORE * width),
        width=np.append(proposal.width, EDGE_WIDTH * width),
        share=np.append(proposal.share - [0, EDGE_SHARE], EDGE_SHARE),
    )


def _moment_shift(model: Model, mixture: Proposal, statistic: str) -> Proposal:
    """Shift to the mean or median of the factors in the tail, with a variance of at least 1.

    García-Céspedes and Moreno (2014), "Multimodal distributions". The moments come from draws of
    the mixture, since standard normal draws rarely reach the tail.
    """
    points = mixture.draw(MOMENT_DRAWS)
    log_weight = mixture.log_weight(points) + log_ndtr(-standard_excess(model, points, normal=True))
    weight = np.exp(log_weight - logsumexp(log_weight))
    centre = weight @ points
    spread = np.sqrt(np.maximum(weight @ (points - centre) ** 2, 1))
    if statistic == "median":
        order = np.argsort(points, axis=0)
        middle = (np.cumsum(weight[order], axis=0) < 0.5).sum(axis=0)
        centre = np.take_along_axis(points, order, axis=0)[middle, np.arange(len(middle))]
    return Proposal.shifted(centre, spread)
