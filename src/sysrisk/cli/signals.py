"""Let a command that is told to stop remove its temporary files first."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

#: How a scheduler stops a job, and how a terminal that closes does. Windows has only the first.
STOPS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """On a signal to stop, unwind as for Ctrl-C, and then die of that signal.

    A signal that is ignored, as under nohup, or that has a handler is left alone.
    """
    received: list[int] = []

    def unwind(number: int, _: object) -> None:
        if not received:  # `timeout` sends two, and the second must not cut the cleaning short
            received.append(number)
            raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    taken = [x for x in STOPS if is_main and signal.getsignal(x) is signal.SIG_DFL]
    try:
        for each in taken:
            signal.signal(each, unwind)
        yield
    finally:
        for each in taken:
            signal.signal(each, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])  # a container's first process outlives this, and exits
