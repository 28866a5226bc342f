"""Portfolios in the layout of the R package GCPM."""

import re
from collections.abc import Mapping

import numpy as np

from sysrisk._notes import counted
from sysrisk._types import Matrix
from sysrisk.io.banktable.factors import FactorColumns, weights_in
from sysrisk.io.cells.headers import Header
from sysrisk.io.tables.values import Fields
from sysrisk.model.arguments.labelled import match_labels
from sysrisk.model.parts.factors import labelled_matrix

LAYOUT = ["number", "name", "business", "country", "ead", "lgd", "pd", "default"]
NEAR_ONE = 0.011  # shares such as three times 0.33


def sector_columns(fields: Fields) -> list[int]:
    """Return the columns of sector weights; none if the table is not GCPM's.

    It is if it starts with GCPM's columns, or if it has no loadings and factors of its own and a
    column `Default` names a distribution. Columns of text are remarks.
    """
    keys, columns = [header.key for header in fields.table.headers], fields.table.columns
    start = int(keys[0] == "")  # R writes row names under a blank header
    if sorted(keys[start : start + len(LAYOUT)]) != sorted(LAYOUT):
        kind = str(columns[keys.index("default")][0]).casefold() if "default" in keys else ""
        if kind not in ("bernoulli", "poisson") or {"loading", "factor"} & {*keys, *fields.chosen}:
            return []
    return [
        index
        for index, key in enumerate(keys[start:], start)
        if key not in LAYOUT and any(re.match(r"\W*\d", str(cell)) for cell in columns[index])
    ]


def gcpm_columns(
    fields: Fields, correlation: Matrix | None, *, sets_loading: bool
) -> FactorColumns:
    """Return the loadings and factors. Weights w on factors with correlation Σ load √(w′Σw).

    Without `sets_loading`, the caller sets the loadings, and the weights give the factors alone.
    """
    kind, columns = fields.by_header("Default"), sector_columns(fields)
    for row, label in enumerate(fields.text(kind, "default")):
        if label and label.casefold() != "bernoulli":
            reason = (
                "lets a bank default more than once"
                if label.casefold() == "poisson"
                else "is unknown"
            )
            fields.fault(row, kind, f"{label!r} {reason}; sysrisk models Bernoulli defaults only")
    labels = [Header.of_label(fields.table.headers[column].text).text for column in columns]
    if isinstance(correlation, Mapping):
        labels = match_labels(labels, list(correlation))
    weights = np.nan_to_num(weights_in(fields, columns))
    matrix = labelled_matrix(correlation, labels)[0]
    variance = (weights * (weights if matrix is None else weights @ matrix)).sum(axis=1)
    for row in np.flatnonzero(variance > 1 + 1e-9).tolist():
        fields.fault(
            row, columns[0], f"the weights explain a variance of {variance[row]:.4g}, above 1"
        )
    loaded = np.abs(weights).sum(axis=1) > 0
    certain = int((np.abs(variance - 1) < NEAR_ONE).sum())
    shares = loaded.any() and (np.abs(weights[loaded].sum(axis=1) - 1) < NEAR_ONE).all()
    if sets_loading and (certain or shares):
        symptom = (
            f"imply a loading of 1 for {counted(certain, 'row')}" if certain else "add up to 1"
        )
        fields.warnings.append(
            f"The sector weights in {fields.table.source} {symptom}. They look like the shares of "
            "CreditRisk+, GCPM's default model, but are read as CreditMetrics loadings, which "
            "overstates the risk. Pass --loading (loading=) to keep only their mix of factors."
        )
    weights[variance < 1e-12] = np.eye(len(labels))[0]  # with a loading of 0, any factor will do
    return FactorColumns(matrix, weights, labels, np.sqrt(np.clip(variance, 0, 1)))
