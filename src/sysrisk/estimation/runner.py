"""Run fixed blocks of work on threads or an executor, and hand back results in block order."""

import logging
import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any, TypeVar

from sysrisk._log import log_stage
from sysrisk._notes import counted
from sysrisk.errors import Cancelled, InputError, SysriskWarning, warn, withheld
from sysrisk.estimation.cores import usable_cores
from sysrisk.estimation.progress import Watcher, watching
from sysrisk.model.arguments.validation import integer

Block = TypeVar("Block")
Summary = TypeVar("Summary")
Done = tuple[list[Summary], list[SysriskWarning]]  # what a task sends back

EXECUTOR_QUEUE = 64  # tasks in flight: enough for a cluster, and bounded in memory
# Each task carries the model to its worker. Blocks share tasks until a pass ships this many bytes
# or has one task for each worker; but a task's results are held together, so it has few blocks.
SHIPPED_BYTES, MOST_BLOCKS_PER_TASK = 2**23, 64
UNKNOWN_WORKERS = 16  # assumed of an executor that does not tell


class _Worker(threading.local):
    """A block may be a whole run, such as a date of a history, which then stops with its caller."""

    abandoned: threading.Event | None = None


_worker = _Worker()


@dataclass(frozen=True)
class Runner:
    """Where blocks run. It never changes a result: blocks are fixed, and merged in order."""

    threads: int = 1
    executor: Executor | None = None
    progress: Watcher = False
    log_level: int = logging.DEBUG  # for the many runs inside another; a user's own has INFO

    @classmethod
    def checked(cls, threads: int | None, executor: Executor | None, progress: Watcher) -> "Runner":
        """Validate the arguments that every public function takes."""
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise InputError(f"executor is {executor!r}; give a concurrent.futures.Executor.")
        count = usable_cores() if threads is None else integer("threads", threads, 1, 4096)
        watcher = progress if callable(progress) else bool(progress)
        return cls(count, executor, watcher, logging.INFO)

    def arguments(self) -> dict[str, Any]:
        """Return the runner as the keyword arguments of a public function."""
        return {"threads": self.threads, "executor": self.executor, "progress": self.progress}

    def map(
        self, work: Callable[[Block], Summary], blocks: Sequence[Block], stage: str = "Blocks"
    ) -> Iterator[Summary]:
        """Yield `work(block)` for each block, holding only a few results at a time.

        The blocks' warnings are issued on the calling thread, wherever they ran.
        """
        began = perf_counter()
        with (
            watching(self.progress, stage, len(blocks)) as tell,
            closing(self._results(work, blocks)) as results,
        ):
            tell(0)
            for done, result in enumerate(results, 1):
                if _worker.abandoned and _worker.abandoned.is_set():
                    raise Cancelled("The run that this one is a part of has ended.")
                tell(done)
                yield result
        where = type(self.executor).__name__ if self.executor else counted(self.threads, "thread")
        log_stage(stage, began, self.log_level, blocks=len(blocks), on=where)

    def _results(
        self, work: Callable[[Block], Summary], blocks: Sequence[Block]
    ) -> Generator[Summary, None, None]:
        if self.executor is None and min(self.threads, len(blocks)) <= 1:
            yield from map(work, blocks)
            return
        pending: deque[tuple[Sequence[Block], Future[Done[Summary]]]] = deque()
        length = _blocks_per_task(self.executor, work, len(blocks))
        with ExitStack() as stack:
            executor = self.executor or stack.enter_context(ThreadPoolExecutor(self.threads))
            queue = EXECUTOR_QUEUE if self.executor else 3 * self.threads
            abandoned = threading.Event() if isinstance(executor, ThreadPoolExecutor) else None

            def submit(share: Sequence[Block]) -> Future[Done[Summary]]:
                # One callable, since Dask would look inside an argument for its own keys. It
                # is unique, or Dask would take two like runs for one, and cancel both.
                return executor.submit(partial(_task, work, share, abandoned, os.urandom(16)))

            def oldest() -> list[Summary]:
                share, future = pending.popleft()
                # Dask fails a finished task whose worker dies while its result is fetched. Blocks
                # have no side effects, so they can run again; a fault of their own then recurs.
                if self.executor and future.exception():
                    future = submit(share)
                summaries, warnings = future.result()
                warn(warnings)
                return summaries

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
                if abandoned:
                    abandoned.set()


def _task(
    work: Callable[[Block], Summary],
    blocks: Sequence[Block],
    abandoned: threading.Event | None,
    _: bytes,
) -> Done[Summary]:
    outer, _worker.abandoned = _worker.abandoned, abandoned
    try:
        with withheld() as warnings:
            return [work(block) for block in blocks], warnings
    finally:
        _worker.abandoned = outer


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
