from sysrisk._types import Floats, Ints, Singles
from sysrisk.attribution.orderings import Game

def growing_risks(
    game: Game, factors: Singles, weight: Singles, size: int, first_spacing: float, orderings: Ints
) -> Floats: ...
