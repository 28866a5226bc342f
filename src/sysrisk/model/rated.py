"""The market mode, with rating migration: García-Céspedes and Moreno (2014), section 6.2."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from sysrisk._results.words import Subject
from sysrisk._types import ByBank, Floats, Frame, Ints, Matrix, When
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.labelled import (
    Axis,
    OverAssets,
    axis_of,
    carrying,
    code,
    labelled,
    over_assets,
)
from sysrisk.model.arguments.labels import align
from sysrisk.model.arguments.units import Unit
from sysrisk.model.arguments.validation import (
    AMOUNT,
    FRACTION,
    POSITIVE,
    Range,
    bank_count,
    bank_names,
    number,
    per_bank,
    reject,
    within,
)
from sysrisk.model.parts.basel import FOR_ALL_BANKS, financial_loading
from sysrisk.model.parts.factors import build_factors
from sysrisk.model.parts.further import FurtherColumns
from sysrisk.model.parts.grades.agencies import DEFAULT, grade
from sysrisk.model.parts.grades.transitions import (
    Transitions,
    by_state,
    checked_transitions,
    match_ratings,
)
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.parts.recovery import base_of, restated
from sysrisk.model.portfolio import LOADING, Portfolio, checked_dof

SPREAD = Range(0, 1, "a fraction per year (0.012 for 120 bp)")


class _ScaledSpreads(OverAssets):
    """Values for a loss rate over total assets, whose spreads are in proportion to that rate."""

    def __getitem__(self, key: Any) -> Any:
        chosen = super().__getitem__(key)
        return _with_scaled_spreads(chosen) if chosen.ndim else chosen

    def __reduce__(self) -> tuple[Any, ...]:
        return _with_scaled_spreads, super().__reduce__()[1]

    def copy(self, order: Any = "C") -> Any:
        return _with_scaled_spreads(super().copy(order))


def _with_scaled_spreads(values: Floats) -> Floats:
    marked = np.asarray(values).view(_ScaledSpreads)
    marked.axes = getattr(values, "axes", marked.axes)
    return marked


@dataclass(frozen=True, eq=False, init=False, repr=False)
class RatedSystem(Portfolio):
    """Banks that gain or lose value as their ratings move. It goes to `tail_risk`.

    A bank's loss is its value today, at its present rating, less its value at the horizon.

    Parameters
    ----------
    ead : array_like
        Each bank's exposure, of which `values` are shares.
    rating : array_like
        Each bank's row of `transitions`, as an index or a label. One in default already has a PD
        of 1, and loses its exposure less its value in default.
    transitions : array_like, data frame or dict of rows
        Ratings × (ratings + default), best first. Each row holds probabilities that add up to 1.
        With labels on both sides, they may come in any order.
    values : array_like
        The value per unit of exposure in each column of `transitions`, falling from first to
        last, or labelled by rating; or banks × columns. See `rating_values`.
    loading, factor, correlation, names, factor_names, obligor, segments, dof, assumptions
        As for `System`.
    columns, unit, date, subject
        Likewise.
    ratings : sequence of str, optional
        The labels of the rows of `transitions`, if it has none of its own.
    rescale : bool
        Scale rows that rounding has left within 0.05 of 1.
    spread_unrated : bool
        Spread a column for "not rated" over the rest of each row, in proportion.

    Examples
    --------
    >>> transitions = [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]]
    >>> system = RatedSystem(100, [0, 1], transitions, values=[1, 0.9, 0.5], loading=0.5)
    >>> system.expected_losses.round(6).tolist()
    [1.4, 3.0]
    """

    rating: Ints
    ratings: tuple[str, ...]
    transitions: Floats
    migration: Floats  # banks × columns: each bank's own row
    values: Floats  # banks × columns
    _by_row = ("ead", "loading", "rating", "migration", "values")

    def __init__(
        self,
        ead: ByBank,
        rating: ByBank,
        transitions: Matrix,
        values: ByBank,
        loading: ByBank | None = None,
        *,
        factor: Matrix | None = None,
        correlation: Matrix | None = None,
        names: Iterable[object] | None = None,
        factor_names: Sequence[object] | None = None,
        ratings: Sequence[object] | None = None,
        rescale: bool = False,
        spread_unrated: bool = False,
        obligor: Iterable[object] | None = None,
        segments: Mapping[str, Iterable[object]] | None = None,
        dof: float | None = None,
        assumptions: Iterable[str] = (),
        columns: Mapping[str, ByBank] | Frame | None = None,
        unit: Unit | str | None = None,
        date: When | None = None,
        subject: Subject | None = None,
    ) -> None:
        moves = checked_transitions(transitions, ratings, rescale, spread_unrated)
        base, has_scaled_spreads = base_of(values), isinstance(values, _ScaledSpreads)
        values = by_state("values", values, moves)
        given: dict[str, Any] = {"ead": ead, "rating": rating, "loading": loading, "factor": factor}
        names, given = align(given | {"values": values, "obligor": obligor}, names)
        values, obligor = given.pop("values"), given.pop("obligor")
        banks = bank_names(names, bank_count(given | {"names": names}), subject=subject)
        ead, rating, loading, factor = given.values()
        matrix, labels, assumed = moves.matrix, moves.ratings, list(moves.notes)
        index = rating_indices(rating, moves, banks)
        migration, in_default = moves.chain[index], index == len(labels)
        ead = per_bank("ead", ead, banks, AMOUNT)
        if base == "total_assets":
            columns = FurtherColumns.checked({} if columns is None else columns, banks)
            assets = columns.get("total_assets", np.full(len(banks), np.nan))
            values = _values_by_bank(values, banks, matrix.shape[1])
            rate = 1 - values[:, -1]
            lgd, notes = restated(rate, assets, ead, banks, is_random=False)
            if has_scaled_spreads:
                values **= np.divide(lgd, rate, out=np.ones(len(banks)), where=rate > 0)[:, None]
            values[:, -1] = 1 - lgd
            assumed += notes
        values = checked_values(values, banks, matrix.shape[1])
        if in_default.any():  # as in the other models, such a loan costs its LGD
            values[in_default, :-1] = np.maximum(values[in_default, -1:], 1)
        if loading is None:
            loading = financial_loading(migration[:, -1])
            assumed.append(FOR_ALL_BANKS)
        factors, more = build_factors(factor, correlation, factor_names, banks)
        self._store(
            {
                "names": banks,
                "ead": ead,
                "loading": per_bank("loading", loading, banks, LOADING),
                "factors": factors,
                "dof": checked_dof(dof),
                "assumptions": (*assumptions, *assumed, *more),
                "rating": np.minimum(index, len(labels) - 1),
                "ratings": labels,
                "transitions": matrix,
                "migration": migration,
                "values": values,
            }
        )
        self._store_labels(obligor, segments, named=names is not None)
        self._store_input(columns, unit, date)
        self._store_subject(subject)
        if given["loading"] is None:
            self._load_by_class(migration[:, -1])

    @property
    def pd(self) -> Floats:
        """Each bank's probability of default."""
        return self.migration[:, -1]

    @property
    def state_losses(self) -> Floats:
        """Banks × columns: the loss at each rating, and in default."""
        today = np.take_along_axis(self.values, self.rating[:, None], axis=1)
        return np.asarray(self.ead[:, None] * (today - self.values))

    @property
    def certain_loss(self) -> Floats:
        return np.asarray(np.where(self.migration > 0, self.state_losses, np.inf).min(axis=1))

    @property
    def largest_loss(self) -> Floats:
        return np.asarray(np.where(self.migration > 0, self.state_losses, -np.inf).max(axis=1))

    @property
    def expected_losses(self) -> Floats:
        return np.asarray((self.migration * self.state_losses).sum(axis=1))

    @property
    def extension(self) -> str:
        return "rating migration"

    def _risk(self) -> dict[str, Floats]:
        return {"pd": self.pd, "lgd": 1 - self.values[:, -1]}

    def migrating(self, migration: ByBank, **changes: Floats | Ints) -> Self:
        """Return the system with each bank's own row of transitions, and other checked arrays."""
        rows = within("migration", migration, FRACTION)
        if rows.shape != self.migration.shape or not np.allclose(rows.sum(axis=1), 1):
            raise InputError("migration needs a row for each bank that adds up to 1.")
        system = self._with(migration=rows, **changes)
        system.check_obligors()
        return system

    def _of_obligor(self) -> dict[str, Floats]:
        return {"rating": self.rating.astype(float), "pd": self.pd, "loading": self.loading}

    def _merged(self, obligors: Grouping, first: Self) -> Self:
        values = obligors.means(self.values.T, self.ead).T
        return first._with(values=np.minimum.accumulate(values, axis=1))

    @property
    def default_steps(self) -> slice:
        return slice(self.migration.shape[1] - 2, None)

    def staircase(self) -> tuple[Floats, Floats]:
        # A state that cannot occur gets no step: the next one that can takes its height.
        reached = np.where(self.migration > 0, self.state_losses, self.certain_loss[:, None])
        heights = np.diff(np.maximum.accumulate(reached, axis=1), axis=1)
        return heights, np.minimum(np.cumsum(self.migration[:, :0:-1], axis=1)[:, ::-1], 1)


def rating_values(
    lgd: ByBank,
    *,
    discount_factors: ByBank | None = None,
    spreads: ByBank | None = None,
    maturity: float = 3.0,
    spread_lgd: float | None = None,
) -> Floats:
    """Return the `values` of a `RatedSystem`: one for each rating, and 1 - `lgd` for default.

    Parameters
    ----------
    lgd : array_like
        One for all banks, or one each, which gives banks × columns. Rates over total assets, as
        from `calibration.lgd_by_size`, stay so, and a `RatedSystem` restates them over its `ead`.
    discount_factors : array_like, optional
        The value per unit of exposure at each rating.
    spreads : array_like, optional
        Instead, each rating's credit spread as a fraction; the value is exp(-spread × maturity).
    maturity : float
        In years.
    spread_lgd : float, optional
        The LGD that the spreads were quoted for (0.6 in the paper). They are scaled to `lgd`.

    Returns
    -------
    ndarray
        By state, or banks × states.

    Examples
    --------
    >>> rating_values(0.4, spreads=[0.01, 0.05], maturity=2).round(4).tolist()
    [0.9802, 0.9048, 0.6]
    """
    if (discount_factors is None) == (spreads is None):
        raise InputError("Give either discount_factors or spreads.")
    loss = within("lgd", lgd, FRACTION)[..., None]
    if spreads is None:
        rated = within("discount_factors", discount_factors, Range(0, 2, "a fraction, as 0.97"))
    else:
        rated = within("spreads", spreads, SPREAD)
    if rated.ndim != 1 or loss.ndim > 2:
        raise InputError("Give a list with one entry for each rating, and one lgd or one per bank.")
    if spreads is not None:
        scale = 1 if spread_lgd is None else loss / number("spread_lgd", spread_lgd, POSITIVE)
        rated = np.exp(-rated * scale * number("maturity", maturity, POSITIVE))
    states = axis_of(carrying(discount_factors if spreads is None else spreads))
    axes = [axis_of(carrying(lgd)), states and Axis((*states.labels, DEFAULT), states.kind)]
    values = labelled(np.concatenate([rated + 0 * loss, 1 - loss], axis=-1), *axes[-loss.ndim :])
    if base_of(lgd) == "exposure":
        return values
    return (
        over_assets(values)
        if spreads is None or spread_lgd is None
        else _with_scaled_spreads(values)
    )


def with_pd(migration: Floats, pd: Floats, names: Sequence[str]) -> Floats:
    """Return each bank's transitions with these PDs; a survivor's ratings keep their odds."""
    survival = migration[:, :-1].sum(axis=1)
    reject((survival == 0) & (pd < 1), "pd", pd, names, "Such a bank has no rating to survive in.")
    others = migration[:, :-1] * ((1 - pd) / np.where(survival > 0, survival, 1))[:, None]
    return np.asarray(np.minimum(np.column_stack([others, pd]), 1))


def _values_by_bank(values: ByBank, banks: Sequence[str], columns: int) -> Floats:
    array = within("values", values, Range(0, 10, "a value per unit of exposure, such as 0.97"))
    if array.shape not in ((columns,), (len(banks), columns)):
        raise InputError(f"values has shape {array.shape}; give {columns}, the last for default.")
    return np.array(np.broadcast_to(array, (len(banks), columns)))


def checked_values(values: ByBank, banks: Sequence[str], columns: int) -> Floats:
    """Return banks × columns values that never rise as the rating falls."""
    array = _values_by_bank(values, banks, columns)
    rise = np.diff(array, axis=1).max(axis=1)
    reject(rise > 0, "The largest rise in values", rise, banks, "Order them from best to default.")
    return array


def rating_indices(rating: Any, moves: Transitions, banks: Sequence[str]) -> Ints:
    """Return each bank's row of `moves.chain`. Numbers that are no labels count the given rows."""
    given = np.asarray(rating, dtype=object)
    if given.ndim > 1:
        raise InputError(f"rating has shape {given.shape}; give one for each bank.")
    entries = np.broadcast_to(given, len(banks)).tolist()
    position = {label: index for index, label in enumerate(moves.ratings)}
    labels = match_ratings(list(map(str, entries)), moves.ratings)
    if not {*position, moves.default} >= set(labels) and all(
        isinstance(entry, Real) for entry in entries
    ):
        labels = list(map(code, entries))
        position = {str(index): position[label] for index, label in enumerate(moves.given)}
    position |= {
        label: len(moves.ratings)
        for label in set(labels) - position.keys()
        if grade(label) == DEFAULT or label == moves.default
    }
    unknown = [
        f"{entry!r} for {name!r}"
        for entry, label, name in zip(entries, labels, banks, strict=True)
        if label not in position
    ]
    if unknown:
        known = ", ".join(moves.ratings)
        raise InputError(f"rating is {listing(unknown)}. The ratings are {known}.")
    return np.array([position[label] for label in labels], dtype=np.intp)
