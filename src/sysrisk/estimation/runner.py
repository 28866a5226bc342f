"""Run fixed blocks of work on threads or an executor, and hand back results in block order."""

import os
import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from sysrisk.errors import InputError
from sysrisk.estimation.cores import usable_cores
from sysrisk.model.arguments.validation import integer

Block = TypeVar("Block")
Summary = TypeVar("Summary")

EXECUTOR_QUEUE = 64  # tasks in flight: enough for a cluster, and bounded in memory
# Each task carries the model to its worker. Blocks share tasks until a pass ships this many bytes
# or has one task for each worker; but a task's results are held together, so it has few blocks.
SHIPPED_BYTES, MOST_BLOCKS_PER_TASK = 2**23, 64
UNKNOWN_WORKERS = 16  # assumed of an executor that does not tell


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
        pending: deque[tuple[Sequence[Block], Future[list[Summary]]]] = deque()
        length = _blocks_per_task(self.executor, work, len(blocks))
        with ExitStack() as stack:
            executor = self.executor or stack.enter_context(ThreadPoolExecutor(self.threads))
            queue = EXECUTOR_QUEUE if self.executor else 3 * self.threads

            def submit(share: Sequence[Block]) -> Future[list[Summary]]:
                # One callable, since Dask would look inside an argument for its own keys. It
                # is unique, or Dask would take two like runs for one, and cancel both.
                return executor.submit(partial(_task, work, share, os.urandom(16)))

            def oldest() -> list[Summary]:
                share, future = pending.popleft()
                # Dask fails a finished task whose worker dies while its result is fetched. Blocks
                # have no side effects, so they can run again; a fault of their own then recurs.
                if self.executor and future.exception():
                    future = submit(share)
                return future.result()

            try:
                for first in range(0, len(blocks), length):
                    share = blocks[first : first + length]
                    pending.append((share, submit(share)))
                    if len(pending) >= queue:
                        yield from oldest()
                while pending:
                    yield from oldest()
            finally:
                for _, future in pending:
                    future.cancel()


def _task(work: Callable[[Block], Summary], blocks: Sequence[Block], _: bytes) -> list[Summary]:
    return [work(block) for block in blocks]


def _blocks_per_task(executor: Executor | None, work: object, blocks: int) -> int:
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return 1
    try:
        tasks = SHIPPED_BYTES // len(pickle.dumps(work))
    except (pickle.PicklingError, AttributeError, TypeError):  # the executor may know better
        return 1
    if tasks >= blocks:
        return 1
    # `Executor` does not tell its size; these are where process pools and Dask keep it.
    client = getattr(executor, "_client", None)
    workers = sum(client.nthreads().values()) if client else getattr(executor, "_max_workers", 0)
    return min(-(-blocks // max(tasks, workers or UNKNOWN_WORKERS)), MOST_BLOCKS_PER_TASK)
