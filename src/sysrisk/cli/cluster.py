"""The connection to a Dask scheduler, and what is said when the cluster cannot work."""

import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from threading import Event, Thread
from typing import Any

from sysrisk._extras import require
from sysrisk.errors import InputError

WATCH_SECONDS = 1.0  # between looks at whether the scheduler is still there


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """Connect to a Dask scheduler, if one is named."""
    if address is None:
        yield None
        return
    distributed = require("distributed", "--scheduler", package="dask[distributed]")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}", code="cluster"
        ) from None
    done = Event()
    with client:
        Thread(target=_watch, args=(client, address, done), daemon=True).start()
        try:
            yield client.get_executor(pure=False)
        except Exception:  # Dask reports a lost scheduler in many ways
            if client.status == "running" and not client.scheduler_comm.closed():
                raise
            raise InputError(
                f"The Dask scheduler at {address} went away, and nothing was written. Start it "
                "again, or leave out --scheduler.",
                code="cluster",
            ) from None
        finally:
            done.set()


def _watch(client: Any, address: str, done: Event) -> None:
    """Say so each time that the cluster is left without workers."""
    was_idle = False
    with suppress(Exception):  # the run itself reports a lost scheduler
        while not done.is_set():
            idle = not client.nthreads()
            if idle and not was_idle:
                print(f"sysrisk: waiting for workers to join {address}", file=sys.stderr)
            was_idle = idle
            done.wait(WATCH_SECONDS)
