"""A system in the form that the sampling kernel reads."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Floats, Ints
from sysrisk.engines.runner import stream_keys
from sysrisk.model.factors import sharpness
from sysrisk.model.portfolio import Portfolio, mixing_scale
from sysrisk.model.recovery import Recovery
from sysrisk.model.system import System

Singles = NDArray[np.float32]
MIXING_KNOTS = np.linspace(-8, 8, 4097)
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
    """The banks whose loss is uncertain, as staircases (see _ext/banks.pxd).

    Losses are in units of `money`, and counted from the certain loss, `offset`. The tilt works on
    `size`: the loss over `unit`, which the kernel cuts off at 1.
    """

    banks: Ints  # where these banks stand in the system
    money: float
    offset: float
    # By bank:
    first_step: Ints
    worst: Floats  # the loss at the top of the staircase, at the mean LGD
    expected: Floats
    loading: Singles
    sharpness: Singles
    sector: NDArray[np.int32]
    label: NDArray[np.uint64]
    # By step:
    loss: Floats
    level: Floats  # the sum of `loss` up to this step
    threshold: Singles
    size: Singles
    unit: float
    # The sectors' default factors, then their LGD factors, then the mixing variable.
    sector_weights: Singles
    mixing: Singles | None
    recovery: Recovery | None

    @classmethod
    def of(cls, system: Portfolio) -> "Model | None":
        """Return the model, or None if the system's loss is certain."""
        banks, certain = system.uncertain_banks, system.certain_loss
        if not len(banks):
            return None
        heights, chances = (each[banks] for each in system.staircase())
        worst, steps = heights.sum(axis=1), heights > 0
        # A power of two changes no digit, and brings any unit of money into single precision.
        money = 2.0 ** np.frexp(worst.max())[1].item()
        recovery = system.recovery if isinstance(system, System) else None
        if recovery:
            heights = system.ead[banks, None]
            recovery = recovery._with(kind=recovery.kind[banks], curves=_single(recovery.curves))
        expected, loading = (system.expected_losses - certain)[banks] / money, system.loading[banks]
        used, sector = np.unique(system.factors.sector[banks], return_inverse=True)
        exposure = np.bincount(sector, loading * np.sqrt(worst / money * expected)).astype(float)
        level = np.cumsum(heights, axis=1)[steps] / money
        return cls(
            banks=banks,
            money=money,
            offset=float(certain.sum()) / money,
            first_step=np.append(0, np.cumsum(steps.sum(axis=1))),
            worst=worst / money,
            expected=expected,
            loading=_single(loading),
            sharpness=_single(sharpness(loading)),
            sector=sector.astype(np.int32),
            label=np.array(stream_keys(0, 0, len(system)), dtype=np.uint64)[banks],
            loss=heights[steps] / money,
            level=level,
            threshold=_single(system.threshold(chances[steps])),
            size=_single(level),
            unit=1.0,
            sector_weights=_single(_sector_weights(system, recovery, used, exposure)),
            mixing=_single(mixing_scale(system.dof, MIXING_KNOTS)) if system.dof else None,
            recovery=recovery,
        ).aimed_at(float(worst.max()) / money)

    @property
    def is_fixed(self) -> bool:
        """Whether each bank loses either nothing or one fixed amount."""
        return self.recovery is None and len(self.loss) == len(self.banks)

    @property
    def smallest(self) -> float:
        """The smallest loss worth aiming at."""
        return float(self.worst.min() if self.recovery else self.loss.min())

    def aimed_at(self, level: float) -> "Model":
        """Return the model with sizes relative to the loss `level`."""
        return replace(self, unit=level, size=_single(np.minimum(self.level / level, 1e30)))

    def capped(self, ceiling: float) -> "Model":
        """Return a fixed model with no loss above `ceiling`, which must not be below `unit`."""
        return replace(self, loss=np.minimum(self.loss, ceiling))

    def softened(self) -> "Model":
        """Return the model with no loading near 1, where the tail has no slope to follow."""
        loading = np.minimum(self.loading, 0.95, dtype=float)
        return replace(self, loading=_single(loading), sharpness=_single(sharpness(loading)))

    def aim(self, *, two_sided: bool, slack: float = 0.3, steps: int = 12) -> Aim:
        """Return the aim of a tilted mean loss of `unit`, or just short of the loss of all."""
        largest, sizes = min(float(self.size.max()), 1), np.minimum(self.worst / self.unit, 1)
        reachable = float(sizes.sum() - sizes.min() / 2)
        lowest = STEEPEST_DOWN_TILT / largest if two_sided else 0.0
        return Aim(min(1.0, reachable), lowest, STEEPEST_TILT / largest, slack, steps)


def _sector_weights(
    system: Portfolio, recovery: Recovery | None, used: Ints, exposure: Floats
) -> Floats:
    directions = system.factors.directions[used]
    if recovery:
        directions = np.vstack([half[used] for half in np.split(recovery.directions, 2)])
        exposure = np.append(exposure, exposure * recovery.systematic / 2)
    if system.dof:
        directions = np.pad(directions, (0, 1))
        directions[-1, -1] = 1
        exposure = np.append(exposure, np.linalg.norm(exposure @ directions[:-1]) or 1)
    return principal_axes(directions, exposure)


def principal_axes(directions: Floats, exposure: Floats) -> Floats:
    """Turn the factors so that the first axes carry most exposure, and drop unused ones."""
    weight = exposure / (exposure.max() or 1) + 1e-3
    _, strength, axes = np.linalg.svd(directions * weight[:, None], full_matrices=False)
    turned = directions @ axes[strength > 1e-11 * strength[0]].T
    # LAPACK's signs are arbitrary; fixing them keeps similar systems on similar draws.
    return np.asarray(turned * np.where(weight**3 @ turned < 0, -1, 1))


def _single(values: Any) -> Singles:
    return np.ascontiguousarray(values, dtype=np.float32)
