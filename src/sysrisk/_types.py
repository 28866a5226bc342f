"""The shapes of arguments and arrays, and the base of the immutable records."""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.intp]
Steps = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Frame(Protocol):
    """A pandas or Polars data frame, or an Arrow table."""

    @property
    def columns(self) -> object: ...


class SparseMatrix(Protocol):
    """A SciPy sparse array or matrix."""

    @property
    def nnz(self) -> int: ...


# A label may be of any type, and counts by its text.
#: One number for all banks, or one for each: by position, or labelled as in a Series or a dict.
ByBank: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]
#: Rows and columns, by position or labelled as in a data frame or a dict of dicts.
Matrix: TypeAlias = ByBank | Mapping[Any, Mapping[Any, float]] | Frame | SparseMatrix
FilePath: TypeAlias = str | PathLike[str]
#: Whatever a table can be read from.
Source: TypeAlias = FilePath | Sequence[FilePath] | Frame | Mapping[Any, object]
#: A day, or a period such as "2008Q3" or 2008.
When: TypeAlias = str | int | date | np.datetime64
#: A result's figures that are not by bank: numbers, text, arrays, and dicts of those.
Figures: TypeAlias = dict[str, object]


class Record:
    """Base of frozen dataclasses whose arrays are read-only too, also after pickling."""

    def __post_init__(self) -> None:
        self._store(vars(self).copy())

    def __setstate__(self, state: Mapping[str, object]) -> None:
        self._store(state)

    def _store(self, state: Mapping[str, object]) -> None:
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                value = value.view()
                value.flags.writeable = False
            object.__setattr__(self, name, value)
