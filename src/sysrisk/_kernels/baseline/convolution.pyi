from sysrisk._types import Floats, Steps
from sysrisk.engines.exact.groups import Groups

def distribution(
    groups: Groups, steps: Steps, size: int, points: Floats, weights: Floats
) -> Floats: ...
def default_scores(
    groups: Groups, steps: Steps, payoffs: Floats, points: Floats, weights: Floats
) -> Floats: ...
