"""The systematic factors, and how each bank is exposed to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sysrisk._types import Floats, Ints, Record
from sysrisk.errors import AssumptionWarning, InputError, warn
from sysrisk.model.validation import floats, listing, reject

ROUNDING = 1e-8
MOST_FACTORS = 5_000


@dataclass(frozen=True, eq=False)
class Factors(Record):
    """The composite factors of Düllmann and Puzanova (3.2).

    Banks with the same composite factor form a sector.

    Attributes
    ----------
    names : tuple of str
    correlation : ndarray, factors × factors
    sector : ndarray of int, one per bank
    weights : ndarray, sectors × factors
        Weights on the named factors, scaled to unit variance.
    directions : ndarray, sectors × independent factors
        The same on independent standard normals (α in the paper); each row has length 1.
    """

    names: tuple[str, ...]
    correlation: Floats
    sector: Ints
    weights: Floats
    directions: Floats

    @property
    def main_factor(self) -> tuple[str, ...]:
        """The factor with the largest weight, for each bank."""
        main = np.abs(self.weights).argmax(axis=1)[self.sector]
        return tuple(self.names[index] for index in main.tolist())


def sharpness(loading: Floats) -> Floats:
    """Return 1 / √(1 - loading²); at a loading of 1, a number that makes the PD a step."""
    return np.asarray(1 / np.sqrt(np.maximum((1 - loading) * (1 + loading), 1e-30)))


def build_factors(
    factor: Any, correlation: Any, factor_names: Sequence[object] | None, banks: Sequence[str]
) -> tuple[Factors, list[str]]:
    """Validate the factor input of a system. Also return what had to be assumed."""
    assumed: list[str] = []
    matrix, labels = labelled_matrix(correlation, factor_names)
    known = len(labels) if labels else None if matrix is None else len(matrix)
    if factor is None:
        if known not in (None, 1):
            raise InputError(
                f"There are {known} factors but no bank is assigned to any. "
                "Give factor (a 'factor' column in a file), or leave the correlation out."
            )
        factor = 0
        assumed.append("all banks load on one common factor")

    if _is_table(factor):
        weights, labels = _weights(factor, labels, known, banks)
        weights, sector = np.unique(weights, axis=0, return_inverse=True)
    else:
        index, names = _indices(factor, labels, known, banks)
        if names and not labels and matrix is not None and _order_matters(matrix):
            assumed.append(f"the correlation's rows are in the order {listing(names)}")
            warn([AssumptionWarning(f"Assumed that {assumed[-1]}; pass factor_names to say so.")])
        labels = names
        used, sector = np.unique(index, return_inverse=True)
        weights = np.zeros((len(used), known or used[-1] + 1))
        weights[np.arange(len(used)), used] = 1

    count = weights.shape[1]
    labels = labels or tuple(map(str, range(count)))
    if matrix is None:
        matrix = np.eye(count)
        assumed += ["the factors are independent"] * (count > 1)
    sector = sector.reshape(-1)
    directions = weights @ correlation_root(matrix, labels)
    length = np.linalg.norm(directions, axis=1)
    remedy = "Give weights that are not all zero and do not cancel out."
    reject(length[sector] < 1e-6, "The variance of the factor mix", length[sector], banks, remedy)
    scale = 1 / length[:, None]
    return Factors(labels, matrix, sector, weights * scale, directions * scale), assumed


def labelled_matrix(
    correlation: Any, factor_names: Sequence[object] | None
) -> tuple[Floats | None, tuple[str, ...]]:
    """Split a correlation (array, data frame or dict of dicts) into numbers and labels."""
    labels = () if factor_names is None else _distinct("factor_names", factor_names)
    if correlation is None:
        return None, labels
    if hasattr(correlation, "columns") and hasattr(correlation, "index"):
        _distinct("The correlation's columns", correlation.columns)
        correlation = correlation.to_dict("index")
    if isinstance(correlation, Mapping):
        labels = labels or _distinct("The correlation's labels", list(correlation))
        try:
            rows = {str(a): {str(b): x for b, x in row.items()} for a, row in correlation.items()}
            correlation = [[rows[a][b] for b in labels] for a in labels]
        except (KeyError, AttributeError) as error:
            raise InputError(
                f"correlation needs an entry for every pair of {listing(labels)} ({error})."
            ) from None
    matrix = floats("correlation", correlation)
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1] <= MOST_FACTORS:
        raise InputError(
            f"correlation has shape {matrix.shape}; give a square matrix with a row per factor, "
            f"{MOST_FACTORS:,} at most."
        )
    if labels and len(labels) != len(matrix):
        raise InputError(f"factor_names has {len(labels)} names for {len(matrix)} factors.")
    return matrix, labels


def correlation_root(matrix: Floats, labels: Sequence[str]) -> Floats:
    """Check a correlation matrix and return R with R R′ = matrix, one column per unit of rank."""
    faults = {
        "Give a number from -1 to 1.": ~(np.abs(matrix) <= 1 + ROUNDING),
        "The diagonal must be 1.": np.diag(np.abs(np.diag(matrix) - 1) > ROUNDING),
    }
    for remedy, bad in faults.items():
        for a, b in np.argwhere(bad)[:1]:
            raise InputError(
                f"The correlation of {labels[a]} with {labels[b]} is {matrix[a, b]:g}. {remedy}"
            )
    for a, b in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING)[:1]:
        raise InputError(
            f"The correlation matrix is not symmetric: {labels[a]} with {labels[b]} is "
            f"{matrix[a, b]:g}, but {labels[b]} with {labels[a]} is {matrix[b, a]:g}."
        )
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -ROUNDING * len(matrix):
        worst = [labels[i] for i in np.argsort(-np.abs(vectors[:, 0]))[:3]]
        raise InputError(
            "The correlation matrix is not positive semi-definite: its smallest eigenvalue is "
            f"{values[0]:.3g}. Check the correlations among {', '.join(worst)}."
        )
    kept = values > 1e-13 * len(matrix)
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))[:, ::-1]


def _distinct(field: str, labels: Any) -> tuple[str, ...]:
    if isinstance(labels, str) or not hasattr(labels, "__len__"):
        raise InputError(f"{field} must be a list of labels, not {labels!r}.")
    result = tuple(map(str, labels))
    if len(set(result)) < len(result):
        raise InputError(f"{field} repeat: {listing(result)}. Name each factor once.")
    return result


def _is_table(factor: Any) -> bool:
    try:
        return np.ndim(factor) >= 2
    except ValueError:
        raise InputError("factor has rows of different lengths; give banks × factors.") from None


def _order_matters(matrix: Floats) -> bool:
    return len(np.unique(matrix[~np.eye(len(matrix), dtype=bool)])) > 1


def _weights(
    factor: Any, labels: tuple[str, ...], known: int | None, banks: Sequence[str]
) -> tuple[Floats, tuple[str, ...]]:
    weights = floats("factor", factor)
    heads = list(getattr(factor, "columns", ()))
    if heads and all(isinstance(head, str) for head in heads):
        labels = labels or _distinct("The columns of factor", heads)
        if sorted(heads) != sorted(labels):
            raise InputError(
                f"factor has weights on {listing(heads)}, but the factors are {listing(labels)}."
            )
        weights = weights[:, [heads.index(label) for label in labels]]
    count = known or weights.shape[1]
    if weights.shape != (len(banks), count) or not 0 < count <= MOST_FACTORS:
        raise InputError(
            f"factor has shape {weights.shape}; give weights for {len(banks)} banks × "
            f"{known or f'1 to {MOST_FACTORS:,}'} factors."
        )
    largest = np.abs(weights).max(axis=1)
    reject(~np.isfinite(largest), "A factor weight", largest, banks, "Give finite weights.")
    return weights / np.where(largest > 0, largest, 1)[:, None], labels


def _indices(
    factor: Any, labels: tuple[str, ...], known: int | None, banks: Sequence[str]
) -> tuple[Ints, tuple[str, ...]]:
    """Return each bank's factor as an index. Numbers are indices unless they are all labels."""
    given = np.asarray(factor, dtype=None if hasattr(factor, "dtype") else object)
    entries = np.broadcast_to(given, len(banks)).tolist()
    distinct = dict.fromkeys(entries)
    numeric = all(isinstance(entry, Real) for entry in distinct)
    if numeric and not all(str(entry) in labels for entry in distinct):
        index = np.array(entries, dtype=float)
        limit = known or MOST_FACTORS
        bad = ~((index >= 0) & (index < limit) & (index == np.round(index)))
        reject(bad, "factor", index, banks, f"Give a label, or an index from 0 to {limit - 1}.")
        return index.astype(np.intp), labels

    present = [entry for entry in distinct if isinstance(entry, str | int) and entry != ""]
    labels = labels or tuple(dict.fromkeys(map(str, present)))
    position = {label: index for index, label in enumerate(labels)}
    unknown = [
        f"{entry!r} for {banks[i]!r} (index {i})"
        for i, entry in enumerate(entries)
        if str(entry) not in position
    ]
    if unknown:
        raise InputError(f"factor is {listing(unknown)}. The factors are {listing(labels)}.")
    if len(labels) > MOST_FACTORS or known not in (None, len(labels)):
        raise InputError(
            f"The banks name {len(labels):,} factors ({listing(labels)}), but "
            + (f"correlation has {known}. Pass factor_names." if known else "5,000 is the most.")
        )
    return np.array([position[str(entry)] for entry in entries], dtype=np.intp), labels
