"""Factor draws that serve the tails of all subsystems, not only the whole system's."""

import numpy as np

from sysrisk._types import Floats
from sysrisk.estimation.mixtures import (
    SAME_MODE,
    Modes,
    Proposal,
    distinct,
    mixture,
    principal_axes,
    unit_rows,
)
from sysrisk.model.system import System

MOST_SECTORS = 64  # the largest; they tell where the crises lie


def broad_proposal(system: System, depth: float) -> tuple[Proposal, Floats]:
    """Return a proposal for crises up to about this depth, and each sector's weights on its axes.

    A small subsystem reaches its tail through its own banks' risk, at mild factor values, so the
    draws cover the whole way from the origin, for the system and for each distinct sector.
    """
    sectors = len(system.factors.mix)
    risk = system.default_loss / (system.default_loss.max() or 1) * np.sqrt(system.pd)
    exposure = np.bincount(system.factors.sector, risk * system.loading, sectors).astype(float)
    axes = system.factors.mix.times(
        principal_axes(system.factors.mix, system.factors.root, exposure)
    )
    largest = axes[np.argsort(-exposure, kind="stable")[:MOST_SECTORS]]
    direction = -unit_rows(np.vstack([exposure @ axes, largest]))
    direction = direction[distinct(direction * depth, SAME_MODE)]
    share = np.append(1.0, np.full(len(direction) - 1, 1 / np.sqrt(len(direction))))
    ones = np.ones(len(direction))
    return mixture(Modes(direction, 0.8 * depth * ones, 1.1 * ones, share / share.sum())), axes
