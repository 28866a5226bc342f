"""Explaining a change in which all six drivers move."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from workloads import sector_book

import harness
import sysrisk as sr
from harness import Figure


def two_dates(system: sr.System) -> tuple[sr.System, sr.System]:
    """A synthetic quarter, in which a twentieth of the rows leave, and as many enter."""
    rng, row = np.random.default_rng(5), np.arange(len(system))
    ead, pd, lgd, loading = rng.lognormal([0, 0.2, -0.1, 0], 0.1, (len(system), 4)).T
    later = system.replace(
        ead=system.ead * ead,
        pd=system.pd * pd,
        lgd=np.minimum(system.lgd * lgd, 1),
        loading=np.minimum(system.loading * loading, 0.95),
    )
    return system.select(row % 20 != 3), later.select(row % 20 != 7)


def figures() -> Iterator[Figure]:
    for name, system, most in (
        ("global86", harness.global86(), 2),
        ("sectors-100k", sector_book(100_000), 6),
    ):
        time = harness.seconds(partial(sr.explain, *two_dates(system), threads=1), 1)
        yield Figure(f"Six drivers on {name}", time / harness.unit_of_time(), "B", at_most=most)
