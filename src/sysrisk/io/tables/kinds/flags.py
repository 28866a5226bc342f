"""Columns that say of each row whether it has defaulted."""

import numpy as np

from sysrisk._types import Floats
from sysrisk.io.cells.headers import squeeze
from sysrisk.io.cells.numbers import is_blank
from sysrisk.io.tables.values import Cause, Fields

_DEFAULTED = "true t yes y ja j oui wahr d default defaulted indefault failed bad chargedoff"
_SOUND = (
    "false f no n nein non falsch nd nodefault nondefault nondefaulted notdefaulted notindefault "
    "performing current survived active good fullypaid"
)
_WORDS = dict.fromkeys(_DEFAULTED.split(), 1.0) | dict.fromkeys(_SOUND.split(), 0.0)


def flag_of(label: str) -> float | None:
    """Return 1 for a default, 0 for none, and None if the label says neither."""
    try:
        number = float(label.replace(",", "."))
    except ValueError:
        return None if "/" in label else _WORDS.get(squeeze(label))  # N/D is no data
    return number if number in (0, 1) else None


def read_flags(fields: Fields, column: int, *, gaps: bool = False) -> Floats:
    """Return a default flag as 1 and 0. `gaps` allows blank cells, as NaN."""
    labels = fields.text(column, "default_flag", gaps=True)
    meaning = {label: flag_of(label) for label in set(labels)}
    flags = np.array([meaning[label] for label in labels], float)
    for row in np.flatnonzero(np.isnan(flags)).tolist():
        if not is_blank(labels[row]):
            fields.fault(row, column, f"{labels[row]!r} is no default flag; give 1 or 0, yes or no")
        elif not gaps:
            fields.fault(row, column, "the cell is blank", Cause.BLANK)
    return flags
