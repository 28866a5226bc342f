"""A host that makes 2,000 mixed calls from four threads must not grow. It needs Linux's /proc."""

import gc
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from threading import Barrier

import numpy as np

import sysrisk as sr
from harness import EXAMPLES, Figure

WARM_UP, CALLS = 400, 2_000  # the first load modules, and fill caches and the allocator's arenas
THREADS = 4
BANKS = EXAMPLES / "ten_banks.csv"
PAGE_EVERY = 200  # a page takes as long as all other calls between two


def calls(seed: int, folder: Path) -> list[Callable[[], object]]:
    """Return small jobs on input that no other seed has, so that no cache can hide a leak."""
    rng, run = np.random.default_rng(seed), {"seed": seed, "threads": 2}
    system = sr.System(rng.lognormal(0, 1, 8), rng.uniform(0.002, 0.02, 8), 0.45, 0.5)
    sheets = sr.BalanceSheets(100, rng.uniform(2, 4, 4), 50, interbank_assets=[8, 9, 10, 12])

    def risk(**more: object) -> sr.TailRisk:
        return sr.tail_risk(system, method="importance", scenarios=4096, **run, **more)

    def stored(suffix: str) -> Path:
        sr.save_results(risk(), path := folder / f"{seed}.{suffix}")
        return path

    def saved() -> object:
        sr.save_system(system, path := folder / f"{seed}.sysrisk")
        return sr.load_system(path)

    if seed % PAGE_EVERY == 0:
        return [lambda: stored("html")]
    return [
        risk,
        lambda: risk(progress=lambda told: told.done < 1),  # cancelled
        lambda: sr.tail_risk(system, method="analytic"),  # it warns
        lambda: sr.tail_risk(system, method="exact", **run),
        lambda: sr.shapley(system, **run),
        lambda: sr.sensitivities(system, scenarios=4096, **run),
        lambda: sr.contagion(sheets, 200, q=0.9, **run),
        lambda: sr.read_system(BANKS),
        lambda: sr.check(BANKS),
        lambda: sr.read_system(BANKS, columns={"ead": f"absent {seed}"}),  # refused
        lambda: sr.load_results(stored("json")),
        lambda: stored("xlsx"),
        saved,
    ]


def held() -> np.ndarray:
    """Return the process's resident megabytes, Python objects, threads and open files."""
    gc.collect()
    own = Path("/proc/self")
    megabytes = int((own / "status").read_text().partition("VmRSS:")[2].split()[0]) * 1024 / 1e6
    counts = [len(list((own / each).iterdir())) for each in ("task", "fd")]
    return np.array([megabytes, len(gc.get_objects()), *counts])


def growth() -> np.ndarray:
    warnings.simplefilter("ignore", sr.SysriskWarning)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(THREADS) as host:

        def call(seed: int) -> None:
            jobs = calls(seed, Path(folder))
            with suppress(sr.Cancelled):
                try:
                    jobs[seed % len(jobs)]()
                except sr.InputError as error:
                    if error.code != "missing-column":
                        raise

        def first_page(thread: int) -> None:  # Matplotlib keeps its fonts open for each thread
            everyone.wait()
            call(thread * PAGE_EVERY)

        everyone = Barrier(THREADS)
        list(host.map(first_page, range(THREADS)))
        list(host.map(call, range(WARM_UP)))
        before = held()
        list(host.map(call, range(WARM_UP, WARM_UP + CALLS)))
        return held() - before


def figures() -> Iterator[Figure]:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        megabytes, objects, threads, files = fresh.submit(growth).result()
    what = f"A host's growth over {CALLS:,} mixed calls"
    yield Figure(f"{what}: memory", megabytes, "MB", at_most=10)
    yield Figure(f"{what}: Python objects", objects, "", at_most=CALLS / 2)
    yield Figure(f"{what}: threads", threads, "", at_most=0)
    yield Figure(f"{what}: open files", files, "", at_most=0)
