"""The loadings of a panel whose rows have Basel's asset classes."""

import numpy as np

from sysrisk._notes import facts_of
from sysrisk._types import Floats, Ints
from sysrisk.errors import InputError, listing
from sysrisk.io.banktable.carrying import unread_columns
from sysrisk.io.banktable.pds.derivation import Derivation
from sysrisk.io.history.grids import Grids
from sysrisk.io.tables.kinds.dates import row_days
from sysrisk.io.tables.values import Fields
from sysrisk.model.amounts.asset_classes import class_correlations
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.parts.further import FurtherColumns


def class_loadings(
    grids: Grids, pd: Floats, table: Fields | None, derivation: Derivation
) -> tuple[Floats, list[str]]:
    """Return the loadings as dates × banks, like `pd`, and what they assume.

    The `table` has the classes, unless the user gives one for all; and maybe the SMEs' sales.
    """
    derivation.check_classes()
    known = ~np.isnan(pd)
    names = [grids.names[bank] for bank in np.nonzero(known)[1].tolist()]
    columns = FurtherColumns({}, names)
    if table is not None:
        rows = _rows_in_force(table, grids)[known]
        columns = FurtherColumns(unread_columns(table, ["asset_class", "sales"], [], rows), names)
    if derivation.asset_class is not None:
        columns = columns.with_column("asset_class", derivation.asset_class)
    correlations, notes = class_correlations(pd[known], columns, facts_of(grids.notes).get("unit"))
    loading = grids.blank()
    loading[known] = np.sqrt(correlations)
    return loading, notes


def _rows_in_force(table: Fields, grids: Grids) -> Ints:
    """Return each bank's latest row at each date, as dates × banks; its first, before that."""
    place = {name: index for index, name in enumerate(grids.names)}
    names = match_labels(table.text(table.need("name"), "name"), grids.names)
    days, rows = row_days(table), np.full((len(grids.dates), len(place)), -1)
    starts = np.searchsorted(grids.dates, days)
    for row in np.argsort(days, kind="stable").tolist():
        if (bank := place.get(names[row])) is not None:
            rows[0 if rows[0, bank] < 0 else starts[row] :, bank] = row
    if lacking := [repr(name) for name, bank in place.items() if rows[0, bank] < 0]:
        raise InputError(f"{table.table.source} gives no asset class for {listing(lacking)}.")
    return rows
