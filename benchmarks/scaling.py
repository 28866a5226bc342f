"""How the sampler scales with threads, vector width, banks and scenarios; and how it embeds."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial

import harness
import sysrisk as sr
from harness import Figure, ratio
from sysrisk import _kernels

LONG = 2**24
TIMED = (
    "import harness, sysrisk as sr; system = harness.global86(); "
    "print(harness.seconds(lambda: sr.tail_risk(system, threads=1), 10))"
)


def run_large(banks: int) -> None:
    sr.tail_risk(harness.synthetic_system(banks))


def run_often(calls: int) -> None:
    system = harness.synthetic_system(5, sectors=1)
    for seed in range(calls):
        sr.tail_risk(
            system, method=("importance", "exact")[seed % 2], scenarios=4096, seed=seed, threads=1
        )


def variant_seconds(variant: str) -> float:
    environment = os.environ | {"SYSRISK_SIMD": variant}
    folder = harness.ROOT / "benchmarks"
    return float(
        subprocess.check_output([sys.executable, "-c", TIMED], cwd=folder, env=environment)
    )


def interrupt_delay(call: Callable[[], object], after: float) -> float:
    threading.Timer(after, os.kill, [os.getpid(), signal.SIGINT]).start()
    start = time.perf_counter()
    try:
        while time.perf_counter() - start < after + 10:  # a fast machine ends one call too soon
            call()
    except KeyboardInterrupt:
        return time.perf_counter() - start - after
    raise RuntimeError("No interrupt came; a job in the background may ignore it.")


def threads_and_scenarios() -> Iterator[Figure]:
    run = partial(sr.tail_risk, harness.global86(), scenarios=LONG, threads=1)
    gain = ratio(run, partial(run, threads=2), rounds=9, repeats=2)
    yield Figure("global86, 17 million scenarios: two threads over one", gain, "×", at_least=1.7)
    for count in (LONG, 2 * LONG):
        more, fewer = (partial(run, scenarios=each) for each in (count, count // 10))
        what = f"global86, {count / 1e6:.0f} million scenarios: time over a tenth of them"
        yield Figure(what, ratio(more, fewer, rounds=3, repeats=10), "×", at_most=12)


def vector_width() -> Iterator[Figure]:
    rounds = [{name: variant_seconds(name) for name in _kernels.available()} for _ in range(3)]
    times = {name: min(each[name] for each in rounds) for name in rounds[0]}
    for variant in list(times)[1:]:
        gain, target = times["baseline"] / times[variant], 2 if variant == "avx2" else None
        yield Figure(f"global86: {variant} over baseline", gain, "×", at_least=target)


def size() -> Iterator[Figure]:
    for banks in (10_000, 100_000):
        more, fewer = (
            partial(sr.tail_risk, harness.synthetic_system(count), threads=1)
            for count in (banks, banks // 10)
        )
        growth = ratio(more, fewer, rounds=3, repeats=10)
        yield Figure(f"{banks:,} banks: time over a tenth of them", growth, "×", at_most=12)


def embedding() -> Iterator[Figure]:
    for banks, limit in ((10_000, 500), (100_000, 1000)):
        peak = harness.peak_megabytes(partial(run_large, banks))
        yield Figure(f"{banks:,} banks: peak memory", peak, "MB", at_most=limit)
    few, many = (harness.peak_megabytes(partial(run_often, calls)) for calls in (200, 10_000))
    yield Figure("Growth in memory from 200 to 10,000 calls", max(many - few, 0), "MB", at_most=2)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    large, sheets = harness.synthetic_system(100_000), sr.BalanceSheets([100] * 5000, 3, 50, 5)
    calls = [
        partial(sr.tail_risk, large, scenarios=2**22),
        partial(sr.tail_risk, harness.global86(), method=sr.Exact(points=2**15)),
        partial(sr.shapley, harness.synthetic_system(19, sectors=1), method="exact"),
        partial(sr.shapley, harness.global86(), orderings=10**5),
        partial(sr.contagion, sheets, 10**6),
    ]
    delay = max(interrupt_delay(call, after) for call in calls for after in (0.7, 4))
    yield Figure("Longest wait after Ctrl-C, over five long jobs", delay, "s", at_most=1)


def figures() -> Iterator[Figure]:
    for part in (threads_and_scenarios, vector_width, size, embedding):
        yield from part()
