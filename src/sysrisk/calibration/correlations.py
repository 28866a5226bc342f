"""Loadings and factor correlations from returns, and the nearest valid correlation matrix."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypedDict, cast

import numpy as np

from sysrisk._notes import Note
from sysrisk._types import ByBank, Floats, Matrix, Record
from sysrisk.calibration.returns import checked_returns
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.labelled import Axis, Kind, axis_of, carrying, labelled, like
from sysrisk.model.arguments.labels import align
from sysrisk.model.arguments.validation import (
    CORRELATION,
    bank_names,
    floats,
    integer,
    label_per_bank,
    within,
)
from sysrisk.model.parts.factors import correlation_root, labelled_matrix, snapped

MOST_SWEEPS = 2_000  # ends an iteration that does not settle
MOST_BANKS = 5_000  # their matrix of correlations takes 200 MB


@dataclass(frozen=True, eq=False)
class Repair(Record):
    """A valid correlation `matrix`, and its `change` from the one given.

    Attributes
    ----------
    matrix, change : ndarray
        The valid matrix, and that less the one given.
    labels : tuple of str
        Of its rows and columns.

    Examples
    --------
    >>> invalid = [[1, 1, -1], [1, 1, 1], [-1, 1, 1]]
    >>> calibration.nearest_correlation(invalid).change[0].round(6).tolist()
    [0.0, -0.5, 0.5]
    """

    matrix: Floats
    change: Floats
    labels: tuple[str, ...]

    def __str__(self) -> str:
        pairs = np.argwhere(np.triu(np.abs(self.change) > 5e-5))
        pairs = pairs[np.argsort(-np.abs(self.change[tuple(pairs.T)]), kind="stable")]
        moves = [
            f"{self.labels[a]} with {self.labels[b]} {new - self.change[a, b]:.4f} to {new:.4f}"
            for a, b in pairs.tolist()
            for new in [self.matrix[a, b]]
        ]
        return f"the nearest valid correlation matrix changes {listing(moves) or 'nothing'}"


def nearest_correlation(correlation: Matrix) -> Repair:
    """Return the nearest correlation matrix in the sum of squares, by Higham's projections.

    Parameters
    ----------
    correlation : array_like, data frame or dict of dicts
        A symmetric matrix, which may have negative eigenvalues.

    Returns
    -------
    Repair

    Examples
    --------
    >>> nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]]).matrix[0].round(4).tolist()
    [1.0, 0.7607, 0.1573]
    """
    given, labels = labelled_matrix(correlation, None)
    if given is None:
        raise InputError("correlation is None; give a square matrix.")
    within("correlation", snapped(given), CORRELATION)
    matrix = (given + given.T) / 2
    correction = np.zeros_like(matrix)
    for _ in range(MOST_SWEEPS):
        np.fill_diagonal(matrix, 1)
        values, vectors = np.linalg.eigh(matrix - correction)
        valid = (vectors * np.maximum(values, 0)) @ vectors.T
        correction += valid - matrix
        settled, matrix = np.abs(valid - matrix).max() < 1e-12, valid
        if settled:
            break
    scale = np.sqrt(np.diag(matrix))
    matrix = np.clip((matrix + matrix.T) / 2 / np.outer(scale, scale), -1, 1)
    np.fill_diagonal(matrix, 1)
    return Repair(matrix, matrix - given, labels or tuple(map(str, range(len(given)))))


class FactorArguments(TypedDict):
    """The arguments of a `System` that describe its factors."""

    loading: Floats
    factor: ByBank
    factor_names: tuple[str, ...]
    correlation: Floats
    assumptions: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class FactorFit(Record):
    """A factor model of returns. ``System(ead, pd, **fit.arguments)`` uses it.

    Attributes
    ----------
    loading, factor
        Each bank's loading, and the name of its factor.
    factor_names, correlation
        The factors, and their matrix.

    Examples
    --------
    >>> moves = np.random.default_rng(0).normal(size=(5_000, 4))
    >>> fit = calibration.fit_factors(moves[:, :1] + moves[:, 1:])
    >>> System(100, 0.01, **fit.arguments).loading.round(1).tolist()
    [0.7, 0.7, 0.7]
    """

    loading: Floats
    factor: tuple[str, ...]
    factor_names: tuple[str, ...]
    correlation: Floats
    assumptions: tuple[str, ...]

    @property
    def arguments(self) -> FactorArguments:
        factor = like(self.loading, np.array(self.factor, dtype=object))
        fields = cast(FactorArguments, vars(self))
        return {**fields, "factor": factor if axis_of(factor) else self.factor}


def fit_factors(
    returns: Matrix,
    factor: Iterable[object] | None = None,
    *,
    overlap: int = 24,
    nearest: bool = False,
) -> FactorFit:
    """Fit loadings and factor correlations to the correlations of banks' returns.

    Parameters
    ----------
    returns : array_like or data frame, dates × banks
        NaN marks a gap. Each pair of banks counts by the dates that it shares. Prices are refused,
        and a run of zeros counts as a gap.
    factor : sequence, optional
        Each bank's factor; by default there is one.
    overlap : int
        The fewest shared dates for a pair to count.
    nearest : bool
        If the factors' correlations are no valid matrix, take the nearest that is.

    Returns
    -------
    FactorFit

    Examples
    --------
    >>> moves = np.random.default_rng(0).normal(size=(5_000, 4))
    >>> calibration.fit_factors(moves[:, :1] + moves[:, 1:]).loading.round(1).tolist()
    [0.7, 0.7, 0.7]
    """
    returns = carrying(returns, absent=np.nan)
    if (keys := axis_of(returns)) and keys.kind is Kind.KEYS:  # a dict has an entry for each bank
        returns = labelled(returns.T, None, keys)
    known, given = align({"returns": returns, "factor": factor}, None, {"returns": (1,)})
    data, factor = floats("returns", given["returns"]), given["factor"]
    if data.ndim != 2 or not 2 <= data.shape[1] <= MOST_BANKS:
        raise InputError(f"returns has shape {data.shape}; give dates × 2 to {MOST_BANKS:,} banks.")
    names = bank_names(known, data.shape[1])
    data, assumed = checked_returns(data, names)
    factor_of = label_per_bank("factor", ["0"] * len(names) if factor is None else factor, names)
    labels = tuple(dict.fromkeys(factor_of))
    member = (np.array(factor_of)[:, None] == labels).astype(float)
    observed, weight = _pairwise(data, integer("overlap", overlap, 3, 10**9))
    if lone := [name for name, row in zip(names, weight, strict=True) if not row.any()]:
        raise InputError(
            f"{listing(lone)} share no {overlap} varying returns with another bank.",
            code="too-little-data",
        )
    apart = np.argwhere(np.triu(member.T @ weight @ member == 0, 1))
    if len(apart):
        pairs = listing([f"{labels[a]} and {labels[b]}" for a, b in apart])
        raise InputError(
            f"No banks of the factors {pairs} share {overlap} returns.", code="too-little-data"
        )

    # Least squares of observed - aᵢ aⱼ ρ, for the factor correlations and the loadings in turn.
    alone = member @ member.sum(axis=0) == 1
    loading = np.where(alone, 1, 0.7)
    for _ in range(MOST_SWEEPS):
        scaled = member * loading[:, None]
        squares = np.maximum((scaled**2).T @ weight @ scaled**2, 1e-300)
        matrix = scaled.T @ (weight * observed) @ scaled / squares
        np.fill_diagonal(matrix, 1)
        felt = member @ np.clip(matrix, -1, 1) @ scaled.T
        best = (weight * observed * felt).sum(axis=1) / np.maximum(
            (weight * felt**2).sum(axis=1), 1e-300
        )
        step = np.where(alone, 0, np.clip(best, 0, 1) - loading)
        loading = loading + step / 2
        if np.abs(step).max() < 1e-10:
            break
    for marked, what in (
        (alone, "alone on their factors"),
        (~alone & ((best < 0) | (best > 1)), "fitted beyond 0 to 1"),
    ):
        if marked.any():
            banks = listing(np.array(names)[marked].tolist())
            assumed.append(Note(f"loading is at its bound for {banks}, {what}", subject="loading"))
    if np.abs(matrix).max() > 1:
        assumed.append("factor correlations fitted beyond ±1 are set to that")
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    try:
        correlation_root(matrix, labels)
    except InputError as error:
        if not nearest:
            raise InputError(f"{error} Pass nearest=True to repair it.", code=error.code) from None
        repair = replace(nearest_correlation(matrix), labels=labels)
        matrix, assumed = repair.matrix, [*assumed, str(repair)]
    axis = axis_of(returns, 1) or (None if known is None else Axis(names))
    return FactorFit(labelled(loading, axis), factor_of, labels, matrix, tuple(assumed))


def _pairwise(data: Floats, overlap: int) -> tuple[Floats, Floats]:
    """Return each pair's correlation over its shared dates, and their number if enough."""
    seen = (~np.isnan(data)).astype(float)
    values = np.nan_to_num(data - np.nansum(data, axis=0) / np.maximum(seen.sum(axis=0), 1))
    count, sums, squares = seen.T @ seen, values.T @ seen, (values**2).T @ seen
    variance = squares - sums**2 / np.maximum(count, 1)
    varies = variance > 1e-12 * (np.nan_to_num(data) ** 2).T @ seen
    usable = (count >= overlap) & varies & varies.T & ~np.eye(len(count), dtype=bool)
    covariance = values.T @ values - sums * sums.T / np.maximum(count, 1)
    return covariance / np.sqrt(np.where(usable, variance * variance.T, np.inf)), count * usable
