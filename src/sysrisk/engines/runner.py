"""Run fixed blocks of work on threads or an executor, and hand back results in block order."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from sysrisk.errors import InputError
from sysrisk.model.validation import integer

Block = TypeVar("Block")
Summary = TypeVar("Summary")

EXECUTOR_QUEUE = 64


def usable_cores() -> int:
    """Return the cores that this process may use, within its affinity and its cgroup quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, -(-int(quota) // int(period))))
    except (OSError, ValueError):
        return cores


def stream_keys(seed: int, stream: int, count: int) -> list[int]:
    """Return the 64-bit keys of `count` independent blocks in one of a seed's streams."""
    sequence = np.random.SeedSequence(seed, spawn_key=(stream,))
    return list(sequence.generate_state(count, np.uint64).tolist())


def checked_seed(seed: object) -> int:
    """Return a valid seed."""
    return integer("seed", seed, 0, 2**128 - 1)


@dataclass(frozen=True)
class Runner:
    """Where blocks run. It never changes a result: blocks are fixed, and merged in order."""

    threads: int = 1
    executor: Executor | None = None
    progress: bool = False

    @classmethod
    def checked(cls, threads: int | None, executor: Executor | None, progress: bool) -> "Runner":
        """Validate the arguments that every public function takes."""
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise InputError(f"executor is {executor!r}; give a concurrent.futures.Executor.")
        count = usable_cores() if threads is None else integer("threads", threads, 1, 4096)
        return cls(count, executor, bool(progress))

    def map(
        self, work: Callable[[Block], Summary], blocks: Sequence[Block], label: str = ""
    ) -> Iterator[Summary]:
        """Yield `work(block)` for each block, holding only a few results at a time."""
        results = self._results(work, blocks)
        if not (self.progress and label and sys.stderr and sys.stderr.isatty()):
            return results
        from tqdm import tqdm

        return iter(tqdm(results, label, len(blocks), leave=False, unit="block", delay=0.3))

    def _results(
        self, work: Callable[[Block], Summary], blocks: Sequence[Block]
    ) -> Iterator[Summary]:
        if self.executor is None and min(self.threads, len(blocks)) <= 1:
            yield from map(work, blocks)
            return
        pending: deque[Future[Summary]] = deque()
        with ExitStack() as stack:
            executor = self.executor or stack.enter_context(ThreadPoolExecutor(self.threads))
            queue = EXECUTOR_QUEUE if self.executor else 3 * self.threads
            try:
                for block in blocks:
                    # One callable, since Dask would look inside an argument for its own keys.
                    pending.append(executor.submit(partial(work, block)))
                    if len(pending) >= queue:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                for future in pending:
                    future.cancel()
