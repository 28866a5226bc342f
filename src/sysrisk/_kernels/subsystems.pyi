from sysrisk._types import Floats, Steps

def subsystem_risks(
    outcomes: Floats, count: Steps, fewest: Steps, most: Steps, tail: float, slack: float
) -> Floats: ...
