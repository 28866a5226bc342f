import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Floats
from sysrisk.safety.regime import RegimeTerms

def waterfall(
    terms: RegimeTerms, defaults: NDArray[np.int32], bank: NDArray[np.int32], excess: Floats
) -> Floats: ...
