import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Floats, Ints, Singles
from sysrisk.engines.sampling.facilities import Facilities
from sysrisk.engines.sampling.scenarios.model import Aim, Model
from sysrisk.engines.sampling.scenarios.sampler import Focus, Sampler
from sysrisk.engines.sampling.scenarios.tables import TableLayout
from sysrisk.estimation.mixtures import Proposal
from sysrisk.model.parts.weights import Weights

def factor_draws(
    proposal: Proposal, sobol: NDArray[np.uint32], draws: int, key: int
) -> tuple[Floats, Floats]: ...
def tilt_at(model: Model, points: Floats, aim: Aim) -> Floats: ...
def scenarios(
    sampler: Sampler,
    key: int,
    first: int,
    last: int,
    columns: Weights | None = ...,
    loss_columns: int = ...,
) -> tuple[Floats, Floats, Floats, Floats]: ...
def defaults_at(model: Model, points: Floats, key: int) -> tuple[Ints, Ints, Floats]: ...
def slopes(
    sampler: Sampler,
    centre: float,
    levels: Floats,
    facilities: Facilities | None,
    key: int,
    first: int,
    last: int,
) -> tuple[Floats, Floats, Floats, Singles, Singles]: ...
def simulate(
    sampler: Sampler, focus: Focus, key: int, first: int, last: int
) -> tuple[Floats, Floats, Floats, Singles, Singles]: ...
def tabulate(model: Model, layout: TableLayout) -> Floats: ...
def hand_back(
    model: Model, layout: TableLayout, prices: Singles, ends_with_bias: bool, out: Singles
) -> None: ...
