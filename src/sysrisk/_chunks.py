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

CHUNK = 2**15  # rows; with fewer, threads would mostly wait for the interpreter
TASKS_PER_THREAD = 4  # enough to even out their work, and so few that handing them out is free


def in_chunks(work: Callable[[slice], Result], count: int, threads: int = 1) -> list[Result]:
    """Return what `work` gives for each chunk of so many rows, in order."""
    chunks = [slice(first, min(first + CHUNK, count)) for first in range(0, count, CHUNK)]

    def task(share: list[slice]) -> list[Result]:
        return [work(chunk) for chunk in share]

    if min(threads, len(chunks)) <= 1:
        return task(chunks)
    length = -(-len(chunks) // (TASKS_PER_THREAD * threads))
    shares = [chunks[first : first + length] for first in range(0, len(chunks), length)]
    with ThreadPoolExecutor(threads) as executor:
        return [result for results in executor.map(task, shares) for result in results]


def rowwise(function: Callable[..., Array], *arrays: NDArray[Any], threads: int = 1) -> Array:
    """Return `function(*arrays)`, each row of which must depend on that row of theirs alone."""
    count = len(arrays[0])
    if count <= CHUNK:
        return function(*arrays)
    first = function(*(array[:1] for array in arrays))
    result = np.empty_like(first, shape=(count, *first.shape[1:]), order="C")

    def fill(rows: slice) -> None:
        result[rows] = function(*(array[rows] for array in arrays))

    in_chunks(fill, count, threads)
    return result
