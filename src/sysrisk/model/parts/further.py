"""The fields that a system carries beside those of its model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sysrisk._notes import facts_of, unit_note
from sysrisk._types import Floats, Ints, Record
from sysrisk.model.arguments.labels import aligned
from sysrisk.model.arguments.units import Unit, shifted
from sysrisk.model.arguments.validation import choice, floats, instance, label_per_bank, per_bank
from sysrisk.model.fields import CARRIED, MONEY, RANGES, present_name
from sysrisk.model.parts.grouping import BLANKS, Grouping

#: Floats or text, by row.
Cells = NDArray[Any]
MOST_PENDING = 20  # changes that may wait on one another; far below Python's limit on recursion


@dataclass(frozen=True, eq=False)
class FurtherColumn(Record):
    """A field's values; what was assumed in reading them; and why some are blank, if known."""

    values: Cells
    notes: tuple[str, ...] = ()
    problem: str = ""


class FurtherColumns(Mapping[str, Cells]):
    """Read-only arrays by field, with NaN or "" where a value is not known.

    A column is worked out when it is first asked for, so those that nobody uses cost no time.
    """

    def __init__(
        self,
        columns: Mapping[str, FurtherColumn | Callable[[], FurtherColumn]],
        names: Sequence[str] = (),
    ) -> None:
        self._columns, self.names = dict(columns), tuple(names)  # of the rows
        self._pending = 0

    @classmethod
    def checked(cls, given: Any, names: Sequence[str]) -> "FurtherColumns":
        """Check a user's mapping or data frame of fields."""
        if not hasattr(given, "columns"):
            instance("columns", given, Mapping)
        columns, source = {}, given if isinstance(given, cls) else None
        for key in getattr(given, "columns", given):
            field = choice("A key of columns", present_name(key), CARRIED)
            record = source.record(field) if source else FurtherColumn(np.empty(0))
            columns[field] = replace(record, values=_checked(field, given[key], names))
        return cls(columns, names)

    def record(self, field: str) -> FurtherColumn:
        """Return a field's values with their notes."""
        column = self._columns[field := present_name(field)]
        if callable(column):
            column = self._columns[field] = column()
        return column

    def __getitem__(self, field: str) -> Cells:
        return self.record(field).values

    def __contains__(self, field: object) -> bool:
        return present_name(str(field)) in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<columns: {', '.join(self) or 'none'}>"

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return FurtherColumns, ({field: self.record(field) for field in self}, self.names)

    def _changed(
        self, change: Callable[[str, Cells], Cells], names: Sequence[str]
    ) -> "FurtherColumns":
        def changed(field: str) -> FurtherColumn:
            return replace(self.record(field), values=change(field, self[field]))

        if self._pending == MOST_PENDING:
            return FurtherColumns({field: changed(field) for field in self}, names)
        columns = FurtherColumns({field: partial(changed, field) for field in self}, names)
        columns._pending = self._pending + 1
        return columns

    def take(self, rows: Ints, names: Sequence[str]) -> "FurtherColumns":
        """Return the columns of some rows."""
        return self._changed(lambda _, values: values[rows], names)

    def with_column(self, field: str, given: Any) -> "FurtherColumns":
        """Return the columns with a user's values of this field."""
        column = FurtherColumn(_checked(field, given, self.names))
        return FurtherColumns({**self._columns, field: column}, self.names)

    def in_unit(self, unit: Unit, shift: int) -> "FurtherColumns":
        """Return the columns with their money restated in a unit, by this power of ten."""

        def restated(field: str) -> FurtherColumn:
            column = self.record(field)
            if field not in MONEY:
                return column
            notes = tuple(unit_note(unit) if "unit" in facts_of([x]) else x for x in column.notes)
            return replace(column, values=shifted(column.values, shift), notes=notes)

        return FurtherColumns({field: partial(restated, field) for field in self}, self.names)

    def padded(self, names: Sequence[str]) -> "FurtherColumns":
        """Return the columns with blank rows below, up to these `names`."""
        return self._changed(lambda key, x: np.append(x, blanks(key, len(names) - len(x))), names)

    def merged(self, obligors: Grouping, ead: Floats) -> "FurtherColumns":
        """Sum money by obligor, weight other numbers by exposure, and keep labels that agree."""

        def by_obligor(field: str, values: Cells) -> Cells:
            if field in RANGES:
                return obligors.sums(values) if field in MONEY else obligors.means(values, ead)
            first = values[obligors.first_rows]
            return np.where(obligors.sums(1.0 * (values != first[obligors.index])), "", first)

        return self._changed(by_obligor, obligors.labels)


def blanks(field: str, count: int) -> Cells:
    """Return a column of values that are not known."""
    return np.full(count, np.nan if field in RANGES else "")


def _checked(field: str, given: Any, names: Sequence[str]) -> Cells:
    if field not in RANGES:
        labels = label_per_bank(field, [given] * len(names) if type(given) is str else given, names)
        return np.array(["" if label in BLANKS else label for label in labels])
    values, allowed = floats(field, aligned(field, given, names)), RANGES[field]
    known = per_bank(field, np.where(np.isnan(values), allowed.low, values), names, allowed)
    return np.where(np.isnan(values), np.nan, known)
