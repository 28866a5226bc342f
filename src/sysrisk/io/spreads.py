"""Columns of CDS spreads, whose unit is never guessed."""

import numpy as np

from sysrisk._types import Floats
from sysrisk.calibration.market import pd_from_cds
from sysrisk.errors import InputError
from sysrisk.io.fields import Fields
from sysrisk.io.numbers import UNIT
from sysrisk.io.sources import Percentage


def need_unit(fields: Fields, column: int) -> None:
    """Refuse spreads whose unit neither the user, the header nor the cells state."""
    header, cells = fields.table.headers[column], fields.table.columns[column]
    in_cells = any(isinstance(cell, Percentage) or UNIT.search(str(cell)) for cell in cells)
    if not (in_cells or fields.rate_unit(column, "spread")):
        raise InputError(
            f"{fields.table.source}: the spreads in {header.text!r} have no unit. Put (bp) or (%) "
            "in the header, or pass --unit spread=bp (units={'spread': 'bp'} in Python)."
        )


def hazard_pd(spreads: Floats) -> tuple[Floats, str]:
    """Return the PDs of checked spreads, and the assumption that says what they are."""
    implied = pd_from_cds(np.where(spreads == 0, np.nan, spreads), unit="fraction")
    return np.where(spreads == 0, 0, implied.pd), implied.assumption
