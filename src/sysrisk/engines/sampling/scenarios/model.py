"""A system in the form that the sampling kernel reads."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sysrisk._types import Floats, Ints, Singles
from sysrisk.engines.sampling.scenarios.tables import Tables
from sysrisk.model.parts.factors import sharpness

STEEPEST_TILT = 30.0  # e**30 times a PD stays well inside single precision
STEEPEST_DOWN_TILT = -8.0  # 1 + p (e**-8 - 1) keeps four digits at p = 1
SOFTEST_LOADING = 0.95  # nearer to 1, the tail has no slope for the planner to follow
FINEST_PIECES = 2**40  # of each bank of a granular book; their own risk is lost in rounding


def single(values: ArrayLike) -> Singles:
    """Return an array for the kernel."""
    return np.ascontiguousarray(values, dtype=np.float32)


@dataclass(frozen=True)
class Aim:
    """What the tilt is solved for; the fields are those of the kernel's struct."""

    level: float = 1.0
    lowest: float = 0.0
    highest: float = 0.0
    slack: float = 1.0
    steps: int = 1


@dataclass(frozen=True)
class Banks:
    """Some banks as staircases (see _ext/banks.pxd), with their sectors' weights on the factors."""

    place: Ints  # where they stand in the system
    scored: Ints  # where their scores go, by bank or by step
    # By bank:
    first_step: Ints
    loading: Singles
    sharpness: Singles
    sector: NDArray[np.int32]
    copies: Singles  # how many banks each stands for
    # By step:
    level: Singles  # the loss up to it, in `loss_scale`
    threshold: Singles
    loss_scale: float
    # By sector, as compressed rows:
    mix_start: Ints
    mix_factor: NDArray[np.int32]
    mix_weight: Singles
    # With a random LGD:
    lgd_class: NDArray[np.int32] | None  # by step
    lgd_curves: Singles | None  # the classes' curves; for a pool, their `lgd_moments`
    pieces: int = 1  # independent parts that each bank is cut into, each with this `level`

    def take(self, banks: Ints) -> "Banks":
        """Return some consecutive banks of a pool whose scores are by bank."""
        steps = slice(self.first_step[banks[0]], self.first_step[banks[-1] + 1])
        by_bank = ("place", "scored", "loading", "sharpness", "sector", "copies")
        return replace(
            self,
            **{key: getattr(self, key)[banks] for key in by_bank},
            first_step=self.first_step[banks[0] : banks[-1] + 2] - steps.start,
            level=self.level[steps],
            threshold=self.threshold[steps],
            lgd_class=None if self.lgd_class is None else self.lgd_class[steps],
        )

    def softened(self) -> "Banks":
        """Return the banks with no loading near 1."""
        loading = np.minimum(self.loading, SOFTEST_LOADING, dtype=float)
        return replace(self, loading=single(loading), sharpness=single(sharpness(loading)))


@dataclass(frozen=True)
class Model:
    """The banks whose defaults are `drawn`, and the `pool` of those that are integrated out.

    Losses are in units of `money`, and counted from the certain loss. The tilt works on `size`: the
    loss over `loss_scale`, which the kernel cuts off at 1.
    """

    score_count: int  # for the whole system
    by_step: bool  # each state of a staircase has a score of its own
    money: float
    drawn: Banks
    pool: Banks | None
    axes: Singles  # named × the axes drawn; `named_axes` in book.py names them
    means: Singles  # of the named factors
    lgd_factors: int  # where those begin among them
    mixing: Singles | None
    cut_off: Singles | None  # the `tables` of a failure that is given
    systematic: float | None  # of a random LGD
    # By drawn bank:
    worst: Floats  # the loss at the top of the staircase, at the mean LGD
    label: NDArray[np.uint64]
    # By their step:
    loss: Floats
    level: Floats  # the sum of `loss` up to this step
    pool_worst: float  # the most that the pool can lose
    loss_scale: float = 1.0
    latent_power: int = 0  # scores are weighted by this power of the latent LGD variable
    scored_lgd: Singles | None = None  # the pool's `lgd_curves` with that weight
    tables: Tables | None = None  # of all but the first banks of the pool

    @property
    def size(self) -> Singles:
        return single(np.minimum(self.level / self.loss_scale, 1e30))

    @property
    def score_width(self) -> int:
        """The numbers that a pass keeps for each edge and batch."""
        if self.tables is None:
            return self.score_count
        return len(self.drawn.place) + self.tables.direct + self.tables.priced.size

    @property
    def is_fixed(self) -> bool:
        """Whether each drawn bank loses either nothing or one fixed amount."""
        return self.systematic is None and not self.by_step and len(self.loss) == len(self.worst)

    def aimed_at(self, level: float) -> "Model":
        """Return the model with sizes relative to the loss `level`."""
        return replace(self, loss_scale=level)

    def softened(self) -> "Model":
        """Return the model with no loading near 1."""
        return replace(self, drawn=self.drawn.softened(), pool=self.pool and self.pool.softened())

    def aim(self, *, two_sided: bool, slack: float = 0.3, steps: int = 12) -> Aim:
        """Return the aim of a tilted mean loss of `loss_scale`, or just short of all."""
        if self.pool and self.pool.pieces == FINEST_PIECES:
            return Aim()  # the factors fix the loss, so there is nothing to tilt
        pooled = self.pool.loss_scale / self.loss_scale if self.pool else 0.0
        curves = self.drawn.lgd_curves  # which exceed 1 where they are relative to their mean
        highest_lgd = 1.0 if curves is None else float(curves.max(initial=1))
        largest = min(max(float(self.size.max(initial=0)) * highest_lgd, pooled), 1)
        sizes = np.minimum(self.worst / self.loss_scale, 1)
        smallest = min(sizes.min(initial=1), pooled or 1)
        reachable = float(sizes.sum() + self.pool_worst / self.loss_scale - smallest / 2)
        lowest = STEEPEST_DOWN_TILT / largest if two_sided else 0.0
        return Aim(min(1.0, reachable), lowest, STEEPEST_TILT / largest, slack, steps)
