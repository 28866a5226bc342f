"""No part may be above its whole, as `Field.part_of` pairs them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from sysrisk._types import Flags, Floats
from sysrisk.model.arguments.validation import reject
from sysrisk.model.fields import FIELDS

ROUNDING = 1e-9  # of the whole; converting a unit may leave a part that equals it this far above
# Regulatory capital is no item of the balance sheet, and some trust companies' exceeds assets.
MAY_EXCEED = ("capital",)
DEBTS = ("covered_deposits", "bail_inable", "interbank_liabilities")


def is_above(part: Floats, whole: Floats) -> Flags:
    """Mark the parts that exceed their wholes. One that is not known exceeds nothing."""
    return np.asarray(part > whole * (1 + ROUNDING))


def parts_above(values: Mapping[str, Any]) -> Iterator[tuple[str, str, Flags]]:
    """Yield each field that exceeds its whole among the `values`, that whole, and the rows."""
    for field, row in FIELDS.items():
        if field in values and row.part_of in values:
            above = is_above(values[field], _whole(values, field))
            if above.any():
                yield field, row.part_of, above


def _whole(values: Mapping[str, Any], field: str) -> Floats:
    """Return a field's whole. An insolvent bank owes more than its assets, by its deficit."""
    whole = values[FIELDS[field].part_of]
    if field not in DEBTS:
        return np.asarray(whole)
    deficits = [-values[key] for key in ("capital", "equity") if key in values]
    return np.asarray(whole + reduce(np.fmax, deficits, 0))


def impossible_parts(values: Mapping[str, Any]) -> list[tuple[str, str, Flags]]:
    """Return those of `parts_above` that cannot be true."""
    return [each for each in parts_above(values) if each[0] not in MAY_EXCEED]


def exceeding(whole: str) -> str:
    """Word the refusal of a part."""
    return f"exceeds {whole.replace('_', ' ')}; correct it, or give the two in one unit"


def refuse_above(field: str, part: Floats, what: str, whole: Floats, names: Sequence[str]) -> None:
    """Refuse the rows in which a field exceeds `what` it is a part of."""
    reject(is_above(part, whole), field, part, names, f"That {exceeding(what)}.")


def refuse_parts_above(values: Mapping[str, Any], names: Sequence[str]) -> None:
    """Refuse any field among the `values` that exceeds its whole."""
    for field, whole, _ in impossible_parts(values):
        refuse_above(field, values[field], whole, _whole(values, field), names)
