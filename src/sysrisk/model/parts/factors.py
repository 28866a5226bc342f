"""The systematic factors, and how each bank is exposed to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from sysrisk._notes import stand_in
from sysrisk._types import Floats, Ints
from sysrisk.errors import AssumptionWarning, InputError, listing, warn
from sysrisk.model.arguments.labelled import Axis, Kind, axis_of, carrying, match_labels, same_codes
from sysrisk.model.arguments.labels import no_error_values, square
from sysrisk.model.arguments.packed import PackedLabels
from sysrisk.model.arguments.record import Validated
from sysrisk.model.arguments.validation import floats, reject
from sysrisk.model.parts.weights import Weights

ROUNDING = 1e-8  # by which a valid matrix may miss, as computed in double precision
SINGLE_PRECISION = 1e-6  # by which a correlation may miss its range, its mirror image or 1
MOST_FACTORS = 5_000  # their matrix takes 200 MB
INDEPENDENT = stand_in("correlation", "the factors are independent")


@dataclass(frozen=True, eq=False)
class Factors(Validated):
    """The composite factors of Düllmann and Puzanova (3.2).

    Banks with the same composite factor form a sector.

    Attributes
    ----------
    names : tuple of str
    correlation : ndarray, factors × factors
    sector : ndarray of int, one per bank
    mix : Weights, sectors × factors
        Weights on the named factors, scaled to unit variance.
    root : ndarray, factors × independent factors
        The named factors in terms of independent standard normals.
    """

    names: tuple[str, ...]
    correlation: Floats
    sector: Ints
    mix: Weights
    root: Floats

    @cached_property
    def weights(self) -> Floats:
        """`mix` as a dense array. The sampler never needs it."""
        return _read_only(self.mix.dense())

    @cached_property
    def directions(self) -> Floats:
        """Sectors × independent factors (α in the paper), dense; each row has length 1."""
        return _read_only(self.mix.times(self.root))

    @cached_property
    def main_factor(self) -> tuple[str, ...]:
        """The factor with the largest weight, for each bank."""
        by_sector = np.array(self.names, dtype=object)[self.mix.main_column()]
        return tuple(by_sector[self.sector].tolist())

    def check(self, banks: Sequence[str]) -> None:
        """Refuse parts that do not fit together, as in a damaged file."""
        mix, root = self.mix, self.root
        correlation_root(self.correlation, self.names)
        fits = (
            self.sector.shape == (len(banks),)
            and 0 <= self.sector.min() <= self.sector.max() < len(mix)
            and mix.start[0] == 0
            and (np.diff(mix.start) > 0).all()
            and mix.start[-1] == len(mix.column) == len(mix.value)
            and 0 <= mix.column.min() <= mix.column.max() < len(self.names) == len(root)
            and np.allclose(root @ root.T, self.correlation, 0, SINGLE_PRECISION)
            and np.allclose(mix.quadratic(self.correlation), 1, 0, SINGLE_PRECISION)
        )
        if not fits:
            raise InputError("The factors' weights do not fit their matrix or the banks.")

    @property
    def room(self) -> float:
        """The most that each factor can correlate with a twin that is independent of the others."""
        return float(np.linalg.eigvalsh(self.correlation)[0])

    def with_mixes(self, weights: Weights, banks: Sequence[str]) -> "Factors":
        """Return the same factors for other banks, which have these weights on them."""
        distinct, sector = weights.distinct()
        return _scaled_factors(self.names, self.correlation, sector, distinct, banks)

    def with_correlation(self, correlation: Any, banks: Sequence[str]) -> "Factors":
        """Return the same mixes of factors that have another matrix."""
        matrix = labelled_matrix(correlation, self.names)[0]
        assert matrix is not None
        return _scaled_factors(self.names, snapped(matrix), self.sector, self.mix, banks)


def _read_only(values: Floats) -> Floats:
    values.flags.writeable = False
    return values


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
        assumed.append(stand_in("factor", "all rows load on one common factor"))

    if _is_table(factor):
        weights, labels = _weights(factor, labels, known, banks)
        weights, sector = weights.distinct()
    else:
        index, names = _indices(factor, labels, known, banks)
        if names and not labels and matrix is not None and _order_matters(matrix):
            assumed.append(f"the correlation's rows are in the order {listing(names)}")
            warn([AssumptionWarning(f"Assumed that {assumed[-1]}; pass factor_names to say so.")])
        labels = names
        is_used = np.bincount(index) > 0
        used, sector = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[index]
        weights = Weights.units(used, known or int(used[-1]) + 1)

    count = weights.width
    labels = labels or tuple(map(str, range(count)))
    if matrix is None:
        matrix = np.eye(count)
        if count > 1:
            assumed.append(INDEPENDENT)
    matrix, repaired = without_rounding(matrix)
    assumed += repaired
    return _scaled_factors(labels, matrix, sector.reshape(-1), weights, banks), assumed


def _scaled_factors(
    labels: tuple[str, ...], matrix: Floats, sector: Ints, weights: Weights, banks: Sequence[str]
) -> Factors:
    root = correlation_root(matrix, labels)
    length = np.sqrt(np.maximum(weights.quadratic(root @ root.T), 0))
    remedy = "Give weights that are not all zero and do not cancel out."
    reject(length[sector] < 1e-6, "The variance of the factor mix", length[sector], banks, remedy)
    return Factors(labels, matrix, sector, weights.scaled(1 / length), root)


def labelled_matrix(
    correlation: Any, factor_names: Sequence[object] | None
) -> tuple[Floats | None, tuple[str, ...]]:
    """Split a correlation (array, data frame or dict of dicts) into numbers and labels."""
    labels = () if factor_names is None else _distinct("factor_names", factor_names)
    if correlation is None:
        return None, labels
    if hasattr(correlation, "iloc") and hasattr(correlation, "columns"):
        index = correlation.index if Axis.of(correlation.index) else correlation.columns
        labels = labels or _distinct("The correlation's labels", index)
    values = square(carrying(correlation, absent=np.nan))
    matrix = floats("correlation", values)
    if matrix.ndim == 2 and (rows := axis_of(values)):
        labels = labels or _distinct("The correlation's labels", rows.labels)
        sides = [match_labels((axis_of(values, side) or rows).labels, labels) for side in (0, 1)]
        if all(set(side) >= set(labels) and len(set(side)) == len(side) for side in sides):
            matrix = matrix[np.ix_(*([side.index(label) for label in labels] for side in sides))]
        else:
            matrix = np.full(1, np.nan)
        if np.isnan(matrix).any():
            raise InputError(f"correlation needs one entry for every pair of {listing(labels)}.")
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1] <= MOST_FACTORS:
        raise InputError(
            f"correlation has shape {matrix.shape}; give a square matrix with a row per factor, "
            f"{MOST_FACTORS:,} at most."
        )
    if labels and len(labels) != len(matrix):
        raise InputError(f"factor_names has {len(labels)} names for {len(matrix)} factors.")
    return matrix, labels


def snapped(matrix: Floats) -> Floats:
    """Remove what single precision leaves on a matrix's range, diagonal and symmetry."""
    ideal = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(ideal, 1)
    near = np.where(np.abs(ideal - matrix) <= SINGLE_PRECISION, ideal, matrix)
    return np.where(np.abs(np.abs(near) - 1) <= SINGLE_PRECISION, np.clip(near, -1, 1), near)


def without_rounding(matrix: Floats) -> tuple[Floats, list[str]]:
    """Mend a matrix that is invalid only because it was printed to two or more decimals."""
    matrix = snapped(matrix)
    if not (np.array_equal(matrix, matrix.T) and (np.diag(matrix) == 1).all()):
        return matrix, []  # `correlation_root` names the fault
    if np.abs(matrix).max() > 1 or (lowest := np.linalg.eigvalsh(matrix)[0]) >= -ROUNDING:
        return matrix, []
    decimals = next((n for n in range(6) if np.allclose(matrix.round(n), matrix, 0, 1e-12)), 6)
    # Independent errors of up to e in each entry move an eigenvalue by about e √n at most.
    if decimals < 2 or -lowest > 0.6 * 10.0**-decimals * len(matrix) ** 0.5:
        return matrix, []
    values, vectors = np.linalg.eigh(matrix)
    valid = (vectors * np.maximum(values, 0)) @ vectors.T
    valid = snapped(valid / np.sqrt(np.outer(np.diag(valid), np.diag(valid))))
    change = np.abs(valid - matrix).max()
    return valid, [
        f"correlations move by up to {change:.2g}, as rounding left their matrix invalid"
    ]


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
    result = tuple(same_codes(labels))
    no_error_values(field, result)
    if len(set(result)) < len(result):
        raise InputError(f"{field} repeat: {listing(result)}. Name each factor once.")
    return result


def _is_table(factor: Any) -> bool:
    if isinstance(factor, PackedLabels):
        return False
    try:
        return hasattr(factor, "tocsr") or np.ndim(factor) >= 2
    except ValueError:
        raise InputError("factor has rows of different lengths; give banks × factors.") from None


def _order_matters(matrix: Floats) -> bool:
    return len(np.unique(matrix[~np.eye(len(matrix), dtype=bool)])) > 1


def _weights(
    factor: Any, labels: tuple[str, ...], known: int | None, banks: Sequence[str]
) -> tuple[Weights, tuple[str, ...]]:
    # A large matrix is only read, not copied.
    is_ready = hasattr(factor, "tocsr") or getattr(factor, "dtype", None) == np.float64
    weights = np.asarray(factor) if isinstance(factor, np.ndarray) else factor
    if not is_ready or weights.dtype.kind not in "biuf" or np.ma.is_masked(factor):
        weights = floats("factor", factor)
    axis = axis_of(factor, 1)
    heads = match_labels(axis.labels, labels) if axis else []
    numbers = axis is not None and axis.kind in (Kind.ROWS, Kind.NUMBERS)
    if heads and not (numbers and set(heads).isdisjoint(labels)):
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
    rows = Weights.of(weights)
    largest = rows.largest()
    reject(~np.isfinite(largest), "A factor weight", largest, banks, "Give finite weights.")
    return rows._with(value=rows.value / largest[rows.row]), labels


def _distinct_entries(factor: Any, count: int) -> tuple[list[Any], Ints]:
    """Return the distinct entries as they first appear, and each bank's place among them."""
    if isinstance(factor, PackedLabels):
        return list(factor.labels), factor.places
    given = np.asarray(factor, dtype=None if hasattr(factor, "dtype") else object)
    entries = np.broadcast_to(given, count)
    if given.ndim == 0:
        return [given.item()], np.zeros(count, np.intp)
    if given.dtype.kind in "iu" and 0 <= given.min() <= given.max() < MOST_FACTORS:
        packed = PackedLabels.of_codes(list(map(str, range(int(given.max()) + 1))), entries)
        return list(map(int, packed.labels)), packed.places
    by_bank = entries.tolist()
    place = {entry: index for index, entry in enumerate(dict.fromkeys(by_bank))}
    return list(place), np.fromiter(map(place.__getitem__, by_bank), np.intp, count)


def _indices(
    factor: Any, labels: tuple[str, ...], known: int | None, banks: Sequence[str]
) -> tuple[Ints, tuple[str, ...]]:
    """Return each bank's factor as an index. Numbers are indices unless they are all labels."""
    distinct, places = _distinct_entries(factor, len(banks))
    numeric = all(isinstance(entry, Real) for entry in distinct)
    if numeric and not set(match_labels(map(str, distinct), labels)) <= set(labels):
        index = np.array(distinct, dtype=float)
        limit = known or MOST_FACTORS
        bad = ~((index >= 0) & (index < limit) & (index == np.round(index)))
        if bad.any():
            remedy = f"Give a label, or an index from 0 to {limit - 1}."
            reject(bad[places], "factor", index[places], banks, remedy)
        return index.astype(np.intp)[places], labels

    present = [x for x in distinct if isinstance(x, str | Real) and x != "" and x == x]
    text = same_codes(present)
    no_error_values("factor", text)
    labels = labels or tuple(dict.fromkeys(text))
    place = {label: index for index, label in enumerate(labels)}
    spelt = zip(present, match_labels(text, labels), strict=True)
    position = {entry: place[label] for entry, label in spelt if label in place}
    if len(position) < len(distinct):
        unknown = [
            f"{entry!r} for {banks[i]!r} (index {i})"
            for i, entry in enumerate(map(distinct.__getitem__, places.tolist()))
            if entry not in position
        ]
        raise InputError(f"factor is {listing(unknown)}. The factors are {listing(labels)}.")
    if len(labels) > MOST_FACTORS or known not in (None, len(labels)):
        raise InputError(
            f"The banks name {len(labels):,} factors ({listing(labels)}), but "
            + (f"correlation has {known}. Pass factor_names." if known else "5,000 is the most.")
        )
    return np.array([position[entry] for entry in distinct], dtype=np.intp)[places], labels
