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
from sysrisk.model.portfolio import Portfolio

MOST_SECTORS = 64  # the largest; they tell where the crises lie


def broad_proposal(system: Portfolio, depth: float) -> tuple[Proposal, Floats]:
    """Return a proposal for crises up to about this depth, and each sector's weights on its axes.

    A small subsystem reaches its tail through its own banks' risk, at mild factor values, so the
    draws cover the whole way from the origin, for the system and for each distinct sector.
    """
    factors, exposure = system.factors, sector_exposure(system)
    axes = factors.mix.times(principal_axes(factors.mix, factors.root, exposure))
    return mixture(broad_modes(axes, exposure, depth)), axes


def sector_exposure(system: Portfolio) -> Floats:
    """Return roughly how much of the loss's deviation each sector causes."""
    heights, chances = system.staircase()
    risk = (heights / (heights.max() or 1) * np.sqrt(chances * (1 - chances))).sum(axis=1)
    sectors = len(system.factors.mix)
    return np.bincount(system.factors.sector, risk * system.loading, sectors).astype(float)


def broad_modes(axes: Floats, exposure: Floats, depth: float) -> Modes:
    """Return the modes of that proposal, from sectors × axes."""
    largest = axes[np.argsort(-exposure, kind="stable")[:MOST_SECTORS]]
    direction = -unit_rows(np.vstack([exposure @ axes, largest]))
    direction = direction[distinct(direction * depth, SAME_MODE)]
    share = np.append(1.0, np.full(len(direction) - 1, 1 / np.sqrt(len(direction))))
    ones = np.ones(len(direction))
    return Modes(direction, 0.8 * depth * ones, 1.1 * ones, share / share.sum())
