"""What the benchmarks share: the unit of time, systems, and the table of results."""

import csv
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import baselines
import sysrisk as sr

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
DATA = ROOT.parent / "shared" / "data"
baselines.REFERENCE = EXAMPLES


@dataclass(frozen=True)
class Figure:
    """A measurement and its target, if it has one."""

    what: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        most = np.inf if self.at_most is None else self.at_most
        return (self.at_least or -np.inf) <= self.value <= most

    def __str__(self) -> str:
        bounds = {"≥": self.at_least, "≤": self.at_most}
        target = " ".join(f"{sign} {x:,g}" for sign, x in bounds.items() if x is not None)
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        verdict = "" if self.met else " **missed**"
        return f"| {self.what} | {value} {self.unit}{verdict} | {target} |"


def seconds(call: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of a few timings; other load on the machine only ever adds time."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        timings.append(time.perf_counter() - start)
    return min(timings)


def ratio(
    first: Callable[[], object], second: Callable[[], object], rounds: int, repeats: int = 1
) -> float:
    """Return the median over rounds of the first call's time over the second's.

    The machine's speed drifts, so the two take turns. A shorter second call is repeated until it
    has run about as long as the first; its best time alone would come from a quiet moment.
    """
    ratios = [
        seconds(first, 1) / np.mean([seconds(second, 1) for _ in range(repeats)])
        for _ in range(rounds)
    ]
    return float(np.median(ratios))


@cache
def unit_of_time() -> float:
    """Return B in seconds."""
    return min(baselines.unit_of_time() for _ in range(2))


def _peak_of(call: Callable[[], object]) -> float:
    call()
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's peak
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def peak_megabytes(call: Callable[[], object]) -> float:
    """Return the peak resident memory of a new process that makes this call."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_peak_of, call).result()


def global86() -> sr.System:
    return sr.read_system(EXAMPLES / "global86.csv", EXAMPLES / "global86_factors.csv")


def reference(name: str) -> list[dict[str, str]]:
    with (ROOT / "tests" / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def global86_contributions() -> baselines.Array:
    return np.array([float(row["es_contribution"]) for row in reference("global86_expected.csv")])


def synthetic_system(banks: int, sectors: int = 20) -> sr.System:
    """Return banks that all differ, in sectors with a correlation of 0.6."""
    rng = np.random.default_rng(0)
    return sr.System(
        ead=rng.lognormal(0, 1.5, banks),
        pd=np.minimum(rng.lognormal(np.log(0.003), 0.9, banks), 0.2),
        lgd=rng.uniform(0.3, 0.7, banks),
        loading=rng.uniform(0.4, 0.7, banks),
        factor=rng.integers(sectors, size=banks),
        correlation=0.6 + 0.4 * np.eye(sectors),
    )
