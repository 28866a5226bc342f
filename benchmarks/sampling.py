"""The default sampler: cost against plain NumPy, honesty of its errors, and memory."""

from collections.abc import Iterator

import numpy as np

import baselines
import harness
import sysrisk as sr
from harness import Figure


def figures() -> Iterator[Figure]:
    system, truth = harness.global86(), harness.global86_contributions()
    arrays = baselines.global86()
    plain = baselines.cost(
        lambda seed: baselines.plain_monte_carlo(*arrays, 0.999, 1_000_000, seed), truth, 8
    )
    runs = []

    def estimate(seed: int) -> baselines.Array:
        runs.append(sr.tail_risk(system, method="importance", seed=seed, threads=1))
        return runs[-1].es_contributions

    yield Figure(
        "global86: plain NumPy's cost over ours, one thread",
        plain / baselines.cost(estimate, truth, 200),
        "×",
        at_least=10_000,
    )
    misses = np.array([run.es_contributions for run in runs]) - truth
    covered = {
        "the ES": [abs(run.es - truth.sum()) < 1.96 * run.es_se for run in runs],
        "contributions": np.abs(misses) < [1.96 * run.es_contributions_se for run in runs],
    }
    for what, hits in covered.items():
        yield Figure(f"global86: 95% intervals that cover {what}", 100 * np.mean(hits), "%", 92, 98)
