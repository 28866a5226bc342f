"""How many scenarios a run has, and how they are laid out."""

from dataclasses import dataclass

import numpy as np

from sysrisk.engines.sampling.scenarios.model import Model
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.streams import SOBOL_BITS

LANES = 32  # factor draws that the kernel handles at once, as in _ext/lanes.pxd

# The constants were tuned on the workloads of benchmarks/.
INNER, INNER_WITH_POOL = 32, 16  # default scenarios for each factor draw
INNER_WITH_OWN_LGDS = 8  # LGDs vary only between factor draws, so they need more of those
NODES = 8  # of the integral over the pool's loss, where no bank is drawn
FEWEST_DRAWS = 128  # for each batch, before inner scenarios are added
DRAWS_PER_MODE = 48  # in each batch, so that every batch sees every kind of crisis
MIX_WORK = 0.25  # of one weight in a pooled sector's mix; as in `work_per_draw`
READING_WORK = 3.5  # of one line of a table, and its prices; as in `work_per_draw`
FEW_AXES = 8  # on which Sobol points are so even that a quarter of the draws will do

# A default run has the power of two of factor draws that comes nearest to this much work, in the
# unit of `work_per_draw`, and as much again as checking, planning and reporting take for each bank.
DEFAULT_WORK, WORK_PER_BANK, LUMPY_WORK = 6e7, 200, 2
LEAST_WORK = 900  # cheaper draws count as this, since their errors are small enough by then
# The fewest hold the contributions of a granular book to 0.5%. With tables they are doubled, since
# the nodes' prices take as long however few the draws are.
FEWEST_DEFAULT_DRAWS, MOST_DEFAULT_DRAWS = 4096, 131_072
# Where every bank is drawn, a default run has this many scenarios, and fewer beyond so many steps.
DEFAULT_SCENARIOS, MOST_STEPS = 2**18, 16_384
MOST_SCENARIOS, FEW_STEPS = 2**20, 128  # for few banks on several factors, whose draws are cheap


@dataclass(frozen=True)
class RunLayout:
    """Scenarios as independent replicates × factor draws × inner scenarios.

    Replicates are pooled into `batches`, whose spread gives the standard errors. If no bank is
    drawn, the inner points only integrate over the pool, and a factor draw is one scenario.
    """

    batches: int
    replicates: int
    draws: int
    inner: int
    integrates: bool = False

    @classmethod
    def of(cls, model: Model, scenarios: int, inner: int | None, modes: float) -> "RunLayout":
        """Return the smallest layout with at least this many scenarios.

        By default there are as many inner scenarios as leave enough factor draws for each mode.
        """
        integrates = inner is None and not len(model.loss)
        if inner is None:
            inner = _most_inner(model)
            while inner > 1 and scenarios < inner * BATCHES * FEWEST_DRAWS:
                inner //= 2
            while inner > 4 and scenarios < inner * BATCHES * DRAWS_PER_MODE * modes:
                inner //= 2
        per_batch = -(-scenarios // (BATCHES * inner))
        pooled = -(-per_batch // 2**SOBOL_BITS)
        return cls(
            BATCHES,
            BATCHES * pooled,
            -(-per_batch // pooled),
            NODES if integrates else inner,
            integrates,
        )

    @property
    def points(self) -> int:
        """The losses that a pass evaluates."""
        return self.replicates * self.draws * self.inner

    @property
    def scenarios(self) -> int:
        return self.points // self.inner if self.integrates else self.points


def _most_inner(model: Model) -> int:
    if not len(model.loss):
        return 1
    if model.systematic is not None and model.systematic < 1:
        return INNER_WITH_OWN_LGDS
    return INNER_WITH_POOL if model.pool else INNER


def work_per_draw(model: Model, inner: int) -> float:
    """Return the time of a factor draw, in that of a pooled bank; the weights were measured."""
    pool = model.pool
    pooled = 0.0
    if pool:
        pooled = len(pool.level) * (1 if pool.lgd_class is None else 3)
        pooled += MIX_WORK * len(pool.mix_weight)
    if pool and (tables := model.tables):
        lines = len(tables.splines) * 4 ** sum(len(axis) > 1 for axis in tables.layout.axes[:2])
        pooled = pooled * tables.direct / len(pool.place) + READING_WORK * lines
    return pooled + (len(model.loss) + 16) * (inner + 16) / 4 + model.axes.size / 30


def default_scenarios(model: Model, *, is_alone: bool, is_lumpy: bool = False) -> int:
    """Return a number of scenarios that fits the model; more if the run is not one of many.

    A pooled loss that `is_lumpy` takes a second pass, which scores more losses.
    """
    inner = _most_inner(model)
    is_cheap = model.pool is None and len(model.loss) <= FEW_STEPS and model.axes.shape[1] > 1
    if is_cheap and is_alone:
        return MOST_SCENARIOS // (INNER // inner)
    if model.pool is None:
        halvings = np.ceil(np.log2(max(len(model.loss) / MOST_STEPS, 1)))
        return max(DEFAULT_SCENARIOS >> int(halvings), FEWEST_DEFAULT_DRAWS * inner // 4)
    work = work_per_draw(model, max(inner, NODES)) * (LUMPY_WORK if is_lumpy else 1)
    budget = DEFAULT_WORK + WORK_PER_BANK * len(model.pool.place)
    draws = 2 ** round(np.log2(budget / max(work, LEAST_WORK)))
    most = MOST_DEFAULT_DRAWS // (1 if model.axes.shape[1] > FEW_AXES else 4)
    return int(np.clip(draws, FEWEST_DEFAULT_DRAWS * (2 if model.tables else 1), most)) * inner
