import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Flags, Floats, Ints
from sysrisk.network.crises.shocks import Shocks
from sysrisk.network.links.rules import Network

def cascades(network: Network, own: Floats) -> tuple[Floats, NDArray[np.int32], Floats, Flags]: ...
def crises(
    banks: Shocks,
    network: Network,
    factors: NDArray[np.float32],
    chosen: Ints,
    chosen_shock: NDArray[np.float32],
    key: int,
    wanted: int,
) -> tuple[int, float, NDArray[np.int32], NDArray[np.int32], Floats]: ...
