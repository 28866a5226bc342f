from sysrisk._types import Floats, Ints, Singles
from sysrisk.attribution.orderings import ConvolutionGame

def growing_risks(
    game: ConvolutionGame,
    factors: Singles,
    weight: Singles,
    size: int,
    first_spacing: float,
    orderings: Ints,
) -> Floats: ...
