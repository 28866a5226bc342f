import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Flags, Floats, Ints

def cascades(network: object, excess: Floats) -> tuple[NDArray[np.int32], Flags]: ...
def crises(
    banks: object,
    network: object,
    factors: NDArray[np.float32],
    chosen: Ints,
    chosen_shock: NDArray[np.float32],
    key: int,
    wanted: int,
) -> tuple[int, float, NDArray[np.int32], NDArray[np.int32], Floats]: ...
