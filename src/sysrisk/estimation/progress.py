"""Tell a terminal or a host's callback how far a run has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from sysrisk.errors import Cancelled


@dataclass(frozen=True)
class Progress:
    """What a callback in `progress=` is told, as each stage begins and after each of its blocks.

    The callback runs on the thread that made the call. If it returns False, the run ends with
    `Cancelled`; if it raises an exception, with that.

    Attributes
    ----------
    stage : str
        A word for readers, such as "Losses". A run has several stages, and may repeat one.
    done, total : int
        The blocks of this stage that are finished, and all of them.

    Examples
    --------
    >>> told = []
    >>> risk = tail_risk(System([60, 30, 10], 0.01), method="importance", progress=told.append)
    >>> told[0].done, told[-1].done == told[-1].total
    (0, True)
    """

    stage: str
    done: int
    total: int


#: What `progress=` takes: whether to show a bar on a terminal, or a callback.
Watcher = bool | Callable[[Progress], object]


@contextmanager
def watching(watcher: Watcher, stage: str, total: int) -> Iterator[Callable[[int], object]]:
    """Yield the function to call with the number of a stage's blocks that are done."""
    if callable(watcher):

        def tell(done: int) -> None:
            answer = watcher(Progress(stage, done, total))
            if answer is False or answer is np.False_:
                place = f"{stage.lower()}, after {done:,} of {total:,} blocks"
                raise Cancelled(f"The progress callback cancelled the run at {place}.")

        yield tell
    elif watcher and sys.stderr and sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(desc=stage, total=total, leave=False, unit="block", delay=0.3) as bar:
            yield lambda done: bar.update(done - bar.n)
    else:
        yield lambda _: None
