"""Columns of CDS spreads, whose unit is never guessed."""

from sysrisk.errors import InputError
from sysrisk.io.cells.numbers import UNIT
from sysrisk.io.formats.sources import Percentage
from sysrisk.io.tables.values import Fields


def need_unit(fields: Fields, column: int) -> None:
    """Refuse spreads whose unit neither the user, the header nor the cells state."""
    header, cells = fields.table.headers[column], fields.table.columns[column]
    in_cells = any(isinstance(cell, Percentage) or UNIT.search(str(cell)) for cell in cells)
    if not (in_cells or fields.rate_unit(column, "spread")):
        raise InputError(
            f"{fields.table.source}: the spreads in {header.text!r} have no unit. Put (bp) or (%) "
            "in the header, or pass --unit spread=bp (units={'spread': 'bp'} in Python).",
            code="bad-unit",
        )
