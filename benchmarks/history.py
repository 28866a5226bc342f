"""157 months of global86 through a synthetic cycle, on all cores."""

from collections.abc import Iterator

import numpy as np

import harness
import sysrisk as sr
from harness import Figure


def figures() -> Iterator[Figure]:
    system, months = harness.global86(), np.arange("1997-01", "2010-02", dtype="datetime64[M]")
    cycle = np.exp(np.interp(range(157), [0, 120, 145, 156], np.log([0.4, 0.1, 4, 1])))
    panel = sr.Panel(
        months,
        system.ead,
        np.outer(cycle, system.pd),
        system.lgd,
        system.loading,
        factor=system.factors.sector,
        correlation=system.correlation,
    )
    runs = []
    time = harness.seconds(lambda: runs.append(sr.policy.history(panel, seed=len(runs))), 2)
    first, second = (np.array([run.contributions, run.contributions_varying]) for run in runs)
    error = np.sqrt(np.mean((first / second - 1) ** 2) / 2)
    yield Figure(
        "History: 157 months at both levels", time / harness.unit_of_time(), "B", at_most=5
    )
    yield Figure("History: RMS error of contributions, from two seeds", 100 * error, "%", at_most=1)
