"""The random and quasi-random numbers behind a seed."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sysrisk.model.arguments.validation import integer

SOBOL_BITS = 16  # as in _ext/factors.pxd

LABELS_IN_PAGE = 2**14  # keys that are made in a millisecond


def checked_seed(seed: object) -> int:
    """Return a valid seed."""
    return integer("seed", seed, 0, 2**128 - 1)


def key_array(seed: int, stream: int, count: int) -> NDArray[np.uint64]:
    """Return the 64-bit keys of `count` independent blocks in one of a seed's streams."""
    sequence = np.random.SeedSequence(seed, spawn_key=(stream,))
    return np.asarray(sequence.generate_state(count, np.uint64), dtype=np.uint64)


def labels_of(places: NDArray[np.intp]) -> NDArray[np.uint64]:
    """Return a key for the bank at each of these places, without making one for every place."""
    page, place = np.divmod(places, LABELS_IN_PAGE)
    keys = _first_labels(1 << int(place.max(initial=0)).bit_length())[place]
    for number in np.unique(page[page > 0]).tolist():
        rows = page == number
        keys[rows] *= key_array(0, number, 1) | np.uint64(1)
    return keys


@cache
def _first_labels(count: int) -> NDArray[np.uint64]:
    return key_array(0, 0, count)


def stream_keys(seed: int, stream: int, count: int) -> list[int]:
    """Return the same keys as Python's integers."""
    return list(key_array(seed, stream, count).tolist())


@cache
def sobol_directions() -> NDArray[np.uint32]:
    """Return Joe and Kuo's direction numbers, 256 factors × bits, each with its bits reversed.

    They are stored, since importing them from SciPy takes longer than most jobs; a test compares.
    """
    directions: NDArray[np.uint32] = np.load(Path(__file__).with_name("sobol.npy")).astype(
        np.uint32
    )
    directions.flags.writeable = False
    return directions
