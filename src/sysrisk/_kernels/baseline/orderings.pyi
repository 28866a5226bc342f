from sysrisk._types import Floats, Ints

def growing_risks(
    game: object, factors: object, weight: object, size: int, first_unit: float, orderings: Ints
) -> Floats: ...
