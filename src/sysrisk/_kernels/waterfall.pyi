import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Floats
from sysrisk.safety.regime import Terms

def waterfall(
    terms: Terms, defaults: NDArray[np.int32], bank: NDArray[np.int32], excess: Floats
) -> Floats: ...
