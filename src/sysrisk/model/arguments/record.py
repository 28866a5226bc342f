"""The base of the model's records, which validate their input once."""

from dataclasses import fields
from typing import Self

from sysrisk._types import Record


class Validated(Record):
    """A record whose constructor checks and derives. Other packages use its public methods."""

    def _with(self, **changes: object) -> Self:
        """Copy with some fields changed, without validating again."""
        copy = object.__new__(type(self))
        names = [field.name for field in fields(self)]  # type: ignore[arg-type]
        copy._store({name: getattr(self, name) for name in names} | changes)
        return copy
