"""Report an installed build's speed against NumPy, so that one which was not vectorised shows.

Both sides draw as many scenarios of the example. It runs on any platform, and needs no extra.
"""

import os
import timeit
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import baselines
import sysrisk as sr

EXAMPLES = baselines.REFERENCE = Path(__file__).parent.parent / "examples"
SCENARIOS = 2**20
SCALAR_BELOW = 3  # between a scalar build and the slowest vectorised one; see docs/platforms.md

if __name__ == "__main__":
    system = sr.read_system(EXAMPLES / "global86.csv", EXAMPLES / "global86_factors.csv")
    calls = (
        partial(baselines.plain_monte_carlo, *baselines.global86(), 0.999, SCENARIOS, 0),
        partial(sr.tail_risk, system, scenarios=SCENARIOS, threads=1),
    )
    theirs, ours = (min(timeit.repeat(call, number=1, repeat=3)) for call in calls)
    print(f"The {sr.SIMD} kernels draw scenarios {theirs / ours:.1f} times as fast as NumPy.")
    if theirs / ours < SCALAR_BELOW:
        print("::warning::That is the speed of a build whose loops were not vectorised.")
