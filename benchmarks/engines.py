"""The Gauss copula, Pykhtin's approximation and the exact engine, on one thread."""

import itertools
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import baselines
import harness
import sysrisk as sr
from harness import Figure, seconds


def paper_systems() -> Iterator[tuple[sr.System, float, baselines.Array]]:
    """Yield each system of the papers' tables, its level and its true ES contributions."""
    for _, group in itertools.groupby(harness.reference("paper_tables.csv"), lambda r: r["case"]):
        rows = list(group)
        counts = [int(row["banks"]) for row in rows]
        *inputs, truth = (
            np.repeat([float(row[key]) for row in rows], counts)
            for key in ("ead_each", "pd", "lgd", "loading", "es_contribution")
        )
        yield sr.System(*inputs), float(rows[0]["q"]), truth / np.repeat(counts, counts)


def speed() -> Iterator[Figure]:
    unit = harness.unit_of_time()
    rng = np.random.default_rng(0)
    points = *rng.uniform(-5, 2, (2, 10**6)), rng.uniform(-0.95, 0.95, 10**6)
    theirs, ours = (
        seconds(partial(module.bivariate_normal_cdf, *points), 5) for module in (baselines, sr)
    )
    yield Figure("Bivariate normal CDF: speed over Owen's formula", theirs / ours, "×", at_least=4)

    small, large = (
        seconds(partial(sr.tail_risk, harness.synthetic_system(n), method="analytic", threads=1), 9)
        for n in (10_000, 100_000)
    )
    yield Figure("Analytic: 100,000 banks in 20 sectors", large / unit, "B", at_most=0.25)
    yield Figure("Analytic: time for ten times the banks", large / small, "×", at_most=15)
    slowest = max(
        seconds(partial(sr.tail_risk, system, q, method="exact", threads=1))
        for system, q, _ in paper_systems()
    )
    yield Figure("Exact: slowest system of the papers' tables", slowest / unit, "B", at_most=0.01)


def accuracy() -> Iterator[Figure]:
    warnings.simplefilter("ignore", sr.SysriskWarning)
    system, truth = harness.global86(), harness.global86_contributions()
    for method in ("monte-carlo", "analytic", "exact"):
        found = sr.tail_risk(system, method=method).es_contributions
        error = np.sqrt(np.mean((found / truth - 1) ** 2))
        yield Figure(f"global86: RMS error of contributions, {method}", 100 * error, "%")
    for method in ("importance", "analytic", "exact"):
        errors = [
            abs(sr.tail_risk(system, q, method=method).es / truth.sum() - 1)
            for system, q, truth in paper_systems()
        ]
        yield Figure(f"Papers' tables: largest error of the ES, {method}", 100 * max(errors), "%")


def figures() -> Iterator[Figure]:
    yield from speed()
    yield from accuracy()
