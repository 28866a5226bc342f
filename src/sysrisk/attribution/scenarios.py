"""Scenarios in which any one bank can be taken out, for measures that condition on it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._types import Flags, Floats, Ints
from sysrisk.attribution.points import broad_proposal
from sysrisk.engines.analytic.covariance import normal_density
from sysrisk.engines.exact import Groups
from sysrisk.estimation.allocation import averaged
from sysrisk.estimation.batches import BATCHES, standard_error
from sysrisk.estimation.mixtures import factor_points
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import stream_keys
from sysrisk.model.parts.factors import sharpness
from sysrisk.model.system import System

INNER = 8  # sets of defaults that share each factor draw, whose cost they spread
BANKS_PER_BLOCK = 8  # short enough for Ctrl-C and for progress
SLOPE_DRAWS = 512  # few, since the slopes only steer a search
POINT_STREAM, DEFAULT_STREAM = 6, 7


@dataclass(frozen=True)
class SeparableScenarios:
    """Weighted factor draws, each with INNER scenarios; a bank's defaults replay from its key."""

    system: System
    axes: Floats
    points: Floats
    weights: Floats
    keys: list[int]

    @classmethod
    def draw(cls, system: System, q: float, draws: int, seed: int) -> "SeparableScenarios":
        rarest = system.pd[system.pd > 0].min(initial=0.5)
        depth = np.hypot(ndtri(q), system.loading.max() * ndtri(rarest)) + 0.5
        proposal, axes = broad_proposal(system, float(depth))
        batches = [
            factor_points(proposal, draws, key) for key in stream_keys(seed, POINT_STREAM, BATCHES)
        ]
        points, weights = map(np.concatenate, zip(*batches, strict=True))
        return cls(system, axes, points, weights, stream_keys(seed, DEFAULT_STREAM, len(system)))

    @property
    def blocks(self) -> list[Ints]:
        return np.array_split(np.arange(len(self.system)), -(-len(self.system) // BANKS_PER_BLOCK))

    def bank(self, bank: int) -> tuple[Floats, Flags]:
        """Return Φ⁻¹ of the bank's PD at each factor draw, and its default in each scenario."""
        system = self.system
        factor = np.einsum("pf,f->p", self.points, self.axes[system.factors.sector[bank]])
        loading = system.loading[bank]
        probit = (ndtri(system.pd[bank]) - loading * factor) * sharpness(loading)
        uniform = np.random.default_rng(self.keys[bank]).random((len(probit), INNER))
        return probit, (uniform < ndtr(probit)[:, None]).ravel()

    def losses(self, runner: Runner) -> Floats:
        """Return the system's loss in each scenario."""
        return np.asarray(sum(runner.map(self._losses_of, self.blocks, "Losses")))

    def _losses_of(self, banks: Ints) -> Floats:
        loss = self.system.default_loss
        return np.asarray(sum(loss[bank] * self.bank(bank)[1] for bank in banks.tolist()))


def es_slopes(system: System, q: float, var: float, seed: int, runner: Runner) -> Floats:
    """Return the derivative of the ES in each bank's Φ⁻¹(PD), and below it the standard error.

    It is the density of the bank at its threshold, times the excess over the VaR that its default
    adds. At a loading of 1 that density is a point, so loadings are capped just below.
    """
    system = system.replace(loading=np.minimum(system.loading, 0.999))
    sample = SeparableScenarios.draw(system, q, SLOPE_DRAWS, seed)
    work = partial(_slopes, sample, sample.losses(runner) - var)
    batches = np.vstack(list(runner.map(work, sample.blocks))).T / (1 - q)
    alike = Groups.of(system, np.arange(len(system))).member_of
    batches = averaged(batches, alike)
    return np.array([batches.mean(axis=0), standard_error(batches)])


def _slopes(sample: SeparableScenarios, gap: Floats, banks: Ints) -> Floats:
    rows, system = [], sample.system
    for bank in banks.tolist():
        (probit, defaulted), loss = sample.bank(bank), system.default_loss[bank]
        added = np.clip(gap + loss * ~defaulted, 0, loss).reshape(-1, INNER).mean(axis=1)
        density = normal_density(probit) * sharpness(system.loading[bank])
        rows.append((sample.weights * density * added).reshape(BATCHES, -1).sum(axis=1))
    return np.array(rows)
