"""A system in the form that the sampling kernel reads."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sysrisk._types import Floats, Ints
from sysrisk.engines.runner import stream_keys
from sysrisk.model.factors import sharpness
from sysrisk.model.system import System

Singles = NDArray[np.float32]
STEEPEST_TILT = 30.0  # e**30 times a PD stays well inside single precision
STEEPEST_DOWN_TILT = -8.0  # 1 + p (e**-8 - 1) keeps four digits at p = 1


@dataclass(frozen=True)
class Aim:
    """What the tilt is solved for; the fields are those of the kernel's struct."""

    level: float = 1.0
    lowest: float = 0.0
    highest: float = 0.0
    slack: float = 1.0
    steps: int = 1


@dataclass(frozen=True)
class Model:
    """The banks whose loss is uncertain, with losses in units of `money`.

    The tilt works on `size`: the loss over `unit`, cut off at 1. Losing more than the loss aimed
    at makes that loss no likelier, and a giant's full size would take the tilt from the rest.
    """

    banks: Ints  # where these banks stand in the system
    money: float
    loss: Floats
    pd: Floats
    threshold: Singles
    loading: Singles
    sharpness: Singles
    sector: NDArray[np.int32]
    sector_weights: Singles
    label: NDArray[np.uint64]
    unit: float
    size: Singles

    @classmethod
    def of(cls, system: System) -> "Model | None":
        """Return the model, or None if the system's loss is certain."""
        loss = system.default_loss
        banks = system.uncertain_banks
        if not len(banks):
            return None
        # A power of two changes no digit, and brings any unit of money into single precision.
        money = 2.0 ** np.frexp(loss[banks].max())[1].item()
        loss, pd, loading = loss[banks] / money, system.pd[banks], system.loading[banks]
        used, sector = np.unique(system.factors.sector[banks], return_inverse=True)
        exposure = np.bincount(sector, loss * loading * np.sqrt(pd)).astype(float)
        return cls(
            banks=banks,
            money=money,
            loss=loss,
            pd=pd,
            threshold=_single(ndtri(pd)),
            loading=_single(loading),
            sharpness=_single(sharpness(loading)),
            sector=sector.astype(np.int32),
            sector_weights=_single(principal_axes(system.factors.directions[used], exposure)),
            label=np.array(stream_keys(0, 0, len(system)), dtype=np.uint64)[banks],
            unit=1.0,
            size=_single(loss),
        )

    def aimed_at(self, level: float) -> "Model":
        """Return the model with sizes relative to the loss `level`."""
        return replace(self, unit=level, size=_single(np.minimum(self.loss / level, 1)))

    def capped(self, ceiling: float) -> "Model":
        """Return the model with no loss above `ceiling`, which must not be below `unit`."""
        return replace(self, loss=np.minimum(self.loss, ceiling))

    def softened(self) -> "Model":
        """Return the model with no loading near 1, where the tail has no slope to follow."""
        loading = np.minimum(self.loading, 0.95, dtype=float)
        return replace(self, loading=_single(loading), sharpness=_single(sharpness(loading)))

    def aim(self, *, two_sided: bool, slack: float = 0.3, steps: int = 12) -> Aim:
        """Return the aim of a tilted mean loss of `unit`, or just short of the loss of all."""
        largest = float(self.size.max())
        reachable = float(self.size.sum(dtype=float) - self.size.min() / 2)
        lowest = STEEPEST_DOWN_TILT / largest if two_sided else 0.0
        return Aim(min(1.0, reachable), lowest, STEEPEST_TILT / largest, slack, steps)


def principal_axes(directions: Floats, exposure: Floats) -> Floats:
    """Turn the factors so that the first axes carry most exposure, and drop unused ones."""
    weight = exposure / (exposure.max() or 1) + 1e-3
    _, strength, axes = np.linalg.svd(directions * weight[:, None], full_matrices=False)
    turned = directions @ axes[strength > 1e-11 * strength[0]].T
    # LAPACK's signs are arbitrary; fixing them keeps similar systems on similar draws.
    return np.asarray(turned * np.where(weight**3 @ turned < 0, -1, 1))


def _single(values: Any) -> Singles:
    return np.ascontiguousarray(values, dtype=np.float32)
