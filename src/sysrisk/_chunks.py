"""Passes over a long book's rows, in fixed chunks, so that threads change no bit.

A chunk's intermediate arrays also stay in the cache, where the whole book's would be fresh memory.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Result = TypeVar("Result")
Array = TypeVar("Array", bound=NDArray[Any])
Places = NDArray[np.intp]

CHUNK = 2**15  # rows; with fewer, threads would mostly wait for the interpreter
TASKS_PER_THREAD = 4  # enough to even out their work, and so few that handing them out is free


def in_chunks(
    work: Callable[[slice], Result], count: int, threads: int = 1, places: Places | None = None
) -> list[Result]:
    """Return what `work` gives for each chunk of so many rows, in order.

    If the rows read or write other arrays at `places`, chunks that begin at nearby ones run in
    turn. A book's sectors are interleaved, so each would otherwise fetch all of it from memory.
    """

    def task(share: list[int]) -> dict[int, Result]:
        return {first: work(slice(first, min(first + CHUNK, count))) for first in share}

    firsts = range(0, count, CHUNK)
    turns = list(firsts) if places is None else sorted(firsts, key=places.item)
    if min(threads, len(turns)) <= 1:
        done = task(turns)
    else:
        length = -(-len(turns) // (TASKS_PER_THREAD * threads))
        shares = [turns[turn : turn + length] for turn in range(0, len(turns), length)]
        with ThreadPoolExecutor(threads) as executor:
            done = {first: x for part in executor.map(task, shares) for first, x in part.items()}
    return [done[first] for first in firsts]


def rowwise(
    function: Callable[..., Array],
    *arrays: NDArray[Any],
    threads: int = 1,
    places: Places | None = None,
) -> Array:
    """Return `function(*arrays)`, each row of which must depend on that row of theirs alone."""
    count = len(arrays[0])
    if count <= CHUNK:
        return function(*arrays)
    first = function(*(array[:1] for array in arrays))
    result: Array = np.empty_like(first, shape=(count, *first.shape[1:]), order="C")

    def fill(rows: slice) -> None:
        result[rows] = function(*(array[rows] for array in arrays))

    in_chunks(fill, count, threads, places)
    return result


def gathered(values: Array, places: Places, threads: int = 1) -> Array:
    """Return `values[places]`."""
    result: Array = rowwise(lambda some: values[some], places, threads=threads, places=places)
    return result
