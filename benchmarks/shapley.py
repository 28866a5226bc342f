"""Shapley values, on all cores unless a row says otherwise."""

from collections.abc import Iterator

import numpy as np
from workloads import eba51

import harness
import sysrisk as sr
from harness import Figure, seconds


def run_global86() -> None:
    sr.shapley(harness.global86())


def figures() -> Iterator[Figure]:
    unit, sixteen = harness.unit_of_time(), harness.synthetic_system(16, sectors=1)
    exact = seconds(lambda: sr.shapley(sixteen, method="exact"))
    yield Figure("Shapley: 16 different banks, exact", exact / unit, "B", at_most=10)

    system, runs = harness.global86(), []
    sampled = seconds(lambda: runs.append(sr.shapley(system, seed=len(runs))), repeats=5)
    values, errors = np.array([run.values for run in runs]), np.array([run.se for run in runs])
    spread = np.sqrt(np.mean(values.var(axis=0, ddof=1) / values.mean(axis=0) ** 2))
    reported = np.sqrt(np.mean((errors / values) ** 2))
    yield Figure("Shapley: global86", sampled / unit, "B", at_most=30)
    yield Figure("Shapley: its RMS error as reported", 100 * reported, "%", at_most=2)
    yield Figure("Shapley: its RMS spread over five seeds", 100 * spread, "%", at_most=2)
    yield Figure(
        "Shapley: its peak memory", harness.peak_megabytes(run_global86), "MB", at_most=1000
    )
    if harness.DATA.is_dir():
        banks = eba51()
        time = seconds(lambda: sr.shapley(banks, threads=1), repeats=1)
        yield Figure("Shapley: eba51, one thread", time / unit, "B", at_most=4)
