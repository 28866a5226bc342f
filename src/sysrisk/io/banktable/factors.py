"""The factors of a table's banks: a column of labels, or a column of weights for each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sysrisk._types import Floats, Matrix
from sysrisk.errors import InputError, listing
from sysrisk.io.cells.headers import Header
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import match_labels, unified
from sysrisk.model.arguments.packed import PackedLabels

WEIGHT = re.compile(r"weight[ _:]+(.+)", re.IGNORECASE)


@dataclass(frozen=True)
class FactorColumns:
    """What a table says of the factors, as the arguments of a `System`."""

    correlation: Matrix | None
    factor: Sequence[str] | Floats | None = None  # a label for each bank, or banks × factors
    names: list[str] | None = None  # of the columns of weights
    loading: Floats | None = None


def weights_in(fields: Fields, columns: list[int]) -> Floats:
    """Return banks × factors from columns that are headed by the factors' names."""
    units = [Header.of_label(fields.table.headers[column].text).unit for column in columns]
    fields.used |= dict.fromkeys(columns, "weight")
    return np.array([fields.numbers(*pair) for pair in zip(columns, units, strict=True)]).T


def factor_columns(fields: Fields, correlation: Matrix | None) -> FactorColumns:
    """Read each bank's factor, or its weights."""
    table, column = fields.table, fields.find("factor")
    known = [str(label) for label in correlation] if isinstance(correlation, Mapping) else []
    weights = {
        index: match[1]
        for index, header in enumerate(table.headers)
        if (match := WEIGHT.fullmatch(Header.of_label(header.text).text))
    }
    if weights and column is not None:
        raise InputError(f"{table.source} has both a factor column and weights; keep one.")
    if weights:
        labels, cells = match_labels(weights.values(), known), weights_in(fields, list(weights))
        return FactorColumns(correlation, cells, labels)

    if column is None and correlation is not None:
        column = next(
            (i for i, h in enumerate(table.headers) if h.key in ("region", "sector")), None
        )
    if column is None:
        return FactorColumns(correlation)
    faults = len(fields.faults)
    written = PackedLabels.of(fields.labels(column, "factor"))
    spelt = match_labels(written.labels, known) if known else unified(list(written.labels))
    factor = PackedLabels.of_codes(spelt, written.places)
    if known and (strange := set(spelt) - set(known)):
        reported = {fault.row for fault in fields.faults[faults:]}
        for row, label in enumerate(factor):
            if label in strange and row not in reported:
                fields.fault(row, column, f"{label!r} is none of the factors {listing(known)}")
    return FactorColumns(correlation, factor)
