import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Floats

def walk(loans: Floats, fixed: NDArray[np.uint8], atom: float, steps: int, key: int) -> None: ...
