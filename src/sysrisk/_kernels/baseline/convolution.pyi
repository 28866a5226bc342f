from sysrisk._types import Floats, Steps

def distribution(
    groups: object, steps: Steps, size: int, points: Floats, weights: Floats
) -> Floats: ...
def default_scores(
    groups: object, steps: Steps, payoffs: Floats, points: Floats, weights: Floats
) -> Floats: ...
