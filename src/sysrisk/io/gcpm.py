"""Portfolios in the layout of the R package GCPM."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sysrisk.io.fields import Fields
from sysrisk.io.matrices import match_labels
from sysrisk.model.factors import labelled_matrix
from sysrisk.model.validation import SIGNED_AMOUNT

LAYOUT = ["number", "name", "business", "country", "ead", "lgd", "pd", "default"]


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


def gcpm_arguments(fields: Fields, correlation: Any) -> dict[str, Any]:
    """Return the loadings and factors. Weights w on factors with correlation Σ load √(w′Σw)."""
    kind, columns = fields.by_header("Default"), sector_columns(fields)
    for row, label in enumerate(fields.text(kind)):
        if label and label.casefold() != "bernoulli":
            reason = (
                "lets a bank default more than once"
                if label.casefold() == "poisson"
                else "is unknown"
            )
            fields.fault(row, kind, f"{label!r} {reason}; sysrisk models Bernoulli defaults only")
    labels = [fields.table.headers[column].text for column in columns]
    if isinstance(correlation, Mapping):
        labels = match_labels(labels, list(correlation))
    weights = np.nan_to_num([fields.numbers(column, SIGNED_AMOUNT) for column in columns]).T
    matrix = labelled_matrix(correlation, labels)[0]
    variance = (weights * (weights if matrix is None else weights @ matrix)).sum(axis=1)
    for row in np.flatnonzero(variance > 1 + 1e-9).tolist():
        fields.fault(
            row, columns[0], f"the weights explain a variance of {variance[row]:.4g}, above 1"
        )
    weights[variance < 1e-12] = np.eye(len(labels))[0]  # with a loading of 0, any factor will do
    factors = {"factor": weights, "factor_names": labels, "correlation": matrix}
    return factors | {"loading": np.sqrt(np.clip(variance, 0, 1))}
