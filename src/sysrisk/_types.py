"""Array aliases, and the base of the immutable records."""

from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.intp]
Steps = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Record = TypeVar("_Record", bound="Record")


class Record:
    """Base of frozen dataclasses whose arrays are read-only too, also after pickling."""

    def __post_init__(self) -> None:
        self._store(vars(self).copy())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._store(state)

    def _store(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                value = value.view()
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def _with(self: _Record, **changes: Any) -> _Record:
        """Copy with some fields changed, without validating again."""
        copy = object.__new__(type(self))
        names = [field.name for field in fields(self)]  # type: ignore[arg-type]
        copy._store({name: getattr(self, name) for name in names} | changes)
        return copy
