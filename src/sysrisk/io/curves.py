"""Read curves of PDs by grade."""

from dataclasses import replace

from sysrisk._types import Source
from sysrisk.io.tables.matrices import caption, labelled_rates
from sysrisk.io.tables.table import FileOptions, Table
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.periods import time_unit_in
from sysrisk.model.arguments.validation import FRACTION
from sysrisk.model.parts.grades.curves import Curves, time_of


def read_pd_curves(source: Source, options: FileOptions | None = None) -> Curves:
    """Read PDs with grades down the side and horizons across, or the other way round."""
    table = _grades_first(Table.read(source, options))
    grades, times, cells = labelled_rates(Fields(table), "pd_curve", FRACTION, gaps=False)
    corner = table.headers[0].text
    years_down = "/" not in corner and time_unit_in(corner) and time_of(times[0]) is None
    if years_down or (not any(map(time_of, times)) and None not in map(time_of, grades)):
        grades, times, cells = times, grades, cells.T
    curves = Curves.of(table.source, cells, times, caption(table))
    return replace(curves, grades=tuple(grades))


def _grades_first(table: Table) -> Table:
    """Move a column that is headed as the grades to where a matrix has its labels."""
    order = sorted(range(len(table.headers)), key=lambda i: table.headers[i].field != "rating")
    headers, columns = [table.headers[i] for i in order], [table.columns[i] for i in order]
    return replace(table, headers=headers, columns=columns)
