"""Rows that default together. Engines see one bank for each obligor; its rows share the result."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sysrisk._notes import Note, counted
from sysrisk._types import Floats, Ints, Record
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.model.arguments.identifiers import (
    is_placeholder,
    lookalike_warnings,
    placeholders_in,
    rounding_warnings,
)
from sysrisk.model.arguments.labelled import tidied
from sysrisk.model.parts.factors import Factors
from sysrisk.model.parts.grouping import Grouping

AGREEMENT = 1e-9  # rows may differ by this share of a value, which is rounding
COMPACT_ROWS = 200_000  # from which the errors by row are single precision, to save memory
#: Codes that stand for "none" in some tapes, each with the id beside it in a plain numbering.
FILLER_IDS = {"0": "1", "-1": "-2"} | {"9" * n: "9" * (n - 1) + "8" for n in range(4, 13)}


def checked_obligors(values: Iterable[object], names: Sequence[str]) -> tuple[Grouping, list[str]]:
    """Group the rows by obligor, and warn of suspect ids. Also return the note on blank ones."""
    obligors = Grouping.of("obligor", values, names)
    blanks = placeholders_in(obligors.labels)
    if not isinstance(values, Grouping):  # which has been through this
        warn_of_ids("obligor", obligors, blanks)
    if not blanks:
        return obligors, []
    rows = np.flatnonzero(obligors.rows_of(blanks))
    # A row's name is its obligor's too, where that ties it to no other row, now or when saved.
    labels = tidied([names[row] for row in rows.tolist()])
    uses = Counter([*obligors.labels, *labels])
    labels = [
        x if uses[x] == 1 and not is_placeholder(x) else f"{x} (row {row + 1})".strip()
        for x, row in zip(labels, rows.tolist(), strict=True)
    ]
    index = obligors.index.copy()
    index[rows] = len(obligors.labels) + np.arange(len(rows))
    written = listing([repr(label) for label in blanks if label])
    text = (
        f"a row whose obligor is blank{f' ({written})' if written else ''} is an obligor of its "
        f"own ({counted(len(rows), 'row')}): {listing(labels)}"
    )
    everyone = Grouping((*obligors.labels, *labels), index).take(np.arange(len(index)))
    return everyone, [Note(text, subject="obligor")]


def warn_of_ids(place: str, obligors: Grouping, blanks: Sequence[str]) -> None:
    """Warn of ids that may split one obligor, or tie several together."""
    ids = [x for x in obligors.labels if x not in blanks] if blanks else obligors.labels
    warnings = lookalike_warnings(place, ids) + rounding_warnings(place, ids)
    codes = {x.removesuffix(".0").lstrip("0") or "0": x for x in ids if x[0] in "09-"}
    for filler in sorted(codes.keys() & FILLER_IDS.keys()):
        count, beside = int(obligors.rows_of([codes[filler]]).sum()), FILLER_IDS[filler]
        # Among short codes, such as those of a numbering with gaps, 0 is an id like any other.
        stands_out = count > 1 and any(len(x.removesuffix(".0")) > 3 for x in ids)
        if stands_out and not any(x.removesuffix(".0").lstrip("0") == beside for x in ids):
            warnings.append(
                f"{place} is {codes[filler]!r} for {count:,} rows, which default together. If "
                "that stands for no id, leave those cells blank."
            )
    warn(map(DataWarning, warnings))


def check_agreement(
    obligors: Grouping, names: Sequence[str], fields: Mapping[str, Floats], factors: Factors
) -> None:
    """Refuse rows that differ in what belongs to their obligor. `fields` have rows first."""
    first = obligors.first_rows[obligors.index]
    differing = {
        field: ~np.isclose(values, values[first], AGREEMENT, 0).reshape(len(first), -1).all(axis=1)
        for field, values in fields.items()
    }
    differing["factor"] = other = factors.sector != factors.sector[first]
    if other.any():  # weights that differ only in scale or rounding are the same mix
        mix, first_mix = (
            factors.mix.take(factors.sector[x[other]]) for x in (np.arange(len(first)), first)
        )
        other[other] = np.abs(mix.dense() - first_mix.dense()).max(axis=1) > AGREEMENT
    for field, rows in differing.items():
        if rows.any():

            def shown(row: int, field: str = field) -> str:
                value = factors.main_factor[row] if field == "factor" else fields[field][row]
                return f"{value} for {names[row]!r} (index {row})"

            cases = [
                f"{obligors[row]!r} has {shown(first[row])} but {shown(row)}"
                for row in np.flatnonzero(rows)[:11].tolist()
            ]
            raise InputError(
                f"The {field} belongs to the obligor, yet {counted(int(rows.sum()), 'row')} differ "
                f"from their obligor's first: {listing(cases, '; ')}. Give its rows the same."
            )


def note_on_repeats(names: Sequence[str]) -> list[str]:
    """Say that rows of one name are not taken for one obligor."""
    if len(set(names)) == len(names):
        return []
    by_name = Grouping.of_text(names)
    repeated = [by_name.labels[i] for i in np.flatnonzero(np.bincount(by_name.index) > 1).tolist()]
    text = (
        f"rows with the same name default separately ({listing(repeated)}); to tie them together, "
        "give an obligor"
    )
    return [Note(text, subject="obligor")]


@dataclass(frozen=True, eq=False)
class RowShares(Record):
    """Each row's `owner` among the obligors, and its `shares` of that one's loss.

    `shares` is rows × 1. If rows weigh differently in the states of their obligor's staircase, it
    is rows × steps, and the engine must then give each state's part apart.
    """

    owner: Ints
    shares: Floats

    @classmethod
    def of(cls, obligors: Grouping, levels: Floats) -> "RowShares":
        """Share by the rows' losses in each state, rows × steps."""
        whole = obligors.sums(levels.T).T[obligors.index]
        total = whole.sum(axis=1, keepdims=True)
        overall = levels.sum(axis=1, keepdims=True) / np.where(total > 0, total, 1)
        if np.allclose(overall * whole, levels, AGREEMENT, 0):
            return cls(obligors.index, overall)
        return cls(obligors.index, levels / np.where(whole > 0, whole, 1))

    @property
    def steps(self) -> int:
        return int(self.shares.shape[1])

    def spread(self, values: Floats) -> Floats:
        """Turn figures by obligor, or by obligor and step, into figures by row."""
        if self.steps == 1:
            return np.asarray(values[self.owner] * self.shares[:, 0])
        return np.asarray((values.reshape(-1, self.steps)[self.owner] * self.shares).sum(axis=1))

    @cached_property
    def _by_part(self) -> tuple[Floats, Ints, Ints]:
        """The shares in order of obligor and step, their rows, and where each such part starts."""
        parts = (self.owner[:, None] * self.steps + np.arange(self.steps)).ravel()
        order = np.argsort(parts, kind="stable")
        return (
            self.shares.ravel()[order],
            order // self.steps,
            np.append(0, np.bincount(parts).cumsum()),
        )

    def spread_to_groups(self, errors: Floats, group: Ints) -> Floats:
        """Turn sources × obligors into sources × groups of rows."""
        from scipy.sparse import csc_array  # which would slow down every start

        shares, rows, starts = self._by_part
        held = csc_array((shares, group[rows], starts))
        return np.ascontiguousarray((held @ errors.T[: len(starts) - 1]).T, float)

    def spread_errors(self, errors: Floats) -> Floats:
        """The same for each source of error."""
        largest = max(errors.max(initial=0), -errors.min(initial=0))
        is_compact = len(self.owner) >= COMPACT_ROWS and 1e-9 < largest < 1e15  # squares must fit
        by_row: Floats = np.empty((len(errors), len(self.owner)), "f4" if is_compact else float)
        for row, by_obligor in zip(by_row, errors, strict=True):
            row[:] = self.spread(by_obligor)
        return by_row
