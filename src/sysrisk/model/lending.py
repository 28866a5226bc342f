"""How each kind of book lends: the staircase that it gives to a further exposure.

Deals are matched and joined to a book's `plain` form, a `System` with one-year PDs. What its model
has beyond that is filled in here, by the rules in docs/loan-books.md.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from sysrisk._types import Flags, Floats, Ints
from sysrisk.errors import InputError, listing
from sysrisk.model.horizon import MultiYearSystem, exposure_left
from sysrisk.model.parts.grades.transitions import match_ratings
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.rated import RatedSystem
from sysrisk.model.system import System, defaults_of

Kind = TypeVar("Kind", bound=Portfolio)

SMALLEST_PD = 1e-12  # stands for 0 where PDs are compared by their ratio


class DealRequest(NamedTuple):
    """What deals ask of a book. Each index is -1, and each maturity NaN, where there is none."""

    plain: System  # the deals, with their one-year PDs
    obligor: Ints
    row: Ints
    grade: Ints
    maturity: Floats


class Lender(Generic[Kind]):
    """A book in which only a default within a year costs anything."""

    grades: tuple[str, ...] = ()
    grade_pds: Floats = np.zeros(0)
    usual_lgd: tuple[float, str] = (1.0, "1")
    uses_maturity = False

    def __init__(self, book: Kind) -> None:
        self.book = book
        self.plain = defaults_of(book)._with(assumptions=book.assumptions)

    def grade_of(self, ratings: Sequence[str]) -> Ints:
        """Return the place of each rating among the `grades`; -1 for a blank, or without any."""
        if not self.grades:
            return np.full(len(ratings), -1)
        stated = sorted(set(ratings) - {""})
        place = {str(index): index for index in range(len(self.grades))}
        place |= {label: index for index, label in enumerate(self.grades)}
        spelt = dict(zip(stated, match_ratings(stated, self.grades), strict=True))
        if unknown := [repr(label) for label in stated if spelt[label] not in place]:
            raise InputError(
                f"The deals have the rating {listing(unknown)}, but the system has "
                f"{listing(self.grades)}."
            )
        return np.array([place[spelt[label]] if label else -1 for label in ratings], np.intp)

    def lend(self, request: DealRequest) -> Portfolio:
        """Return the deals under the book's model."""
        return request.plain


class RatedLender(Lender[RatedSystem]):
    """A deal moves by the book's matrix, and has the values of its row, its obligor or the book."""

    def __init__(self, book: RatedSystem) -> None:
        super().__init__(book)
        self.grades, self.grade_pds = book.ratings, book.transitions[:, -1]
        weights = book.ead * (book.largest_loss > book.certain_loss)  # of the rows at risk
        self.values = np.average(book.values, axis=0, weights=weights if weights.any() else None)
        self.usual_lgd = max(1 - float(self.values[-1]), 0), "the book's mean"

    def lend(self, request: DealRequest) -> RatedSystem:
        book, obligors, (plain, obligor, row, grade, _) = self.book, self.book.by_obligor(), request
        known = obligor >= 0
        rating = np.where(grade >= 0, grade, _nearest(plain.pd, self.grade_pds))
        moves = book.transitions[rating, :-1].copy()
        stays: Flags = moves.sum(axis=1) == 0
        moves[stays, rating[stays]] = 1
        moves *= ((1 - plain.pd) / moves.sum(axis=1))[:, None]
        migration = np.column_stack([moves, plain.pd])
        migration[known] = obligors.migration[obligor[known]]
        rating[known] = obligors.rating[obligor[known]]
        values = np.where(known[:, None], obligors.values[obligor], self.values)
        values[row >= 0] = book.values[row[row >= 0]]
        values[:, -1] = 1 - plain.lgd
        values = np.maximum(values, values[:, -1:])
        return _like(self.book, plain, rating=rating, migration=migration, values=values)


class YearsLender(Lender[MultiYearSystem]):
    """A deal has a PD curve like the book's, and its periods, repayments and discounting."""

    uses_maturity = True

    def __init__(self, book: MultiYearSystem) -> None:
        super().__init__(book)
        if book.terms is None:
            raise InputError(
                "This system does not know its periods and its discount rate, so deals cannot "
                "follow them. Build it again with MultiYearSystem, or --years."
            )
        self.terms = terms = book.terms
        self.plain = self.plain._with(pd=book.cumulative_pd[:, terms.first_year])
        self.grades, self.grade_pds = terms.grades, terms.curves[:, terms.first_year]

    def lend(self, request: DealRequest) -> MultiYearSystem:
        plain, left = request.plain, self._left(request)
        losses = plain.default_loss[:, None] * left * self.terms.discount
        return _like(
            self.book, plain, lgd=plain.lgd, cumulative_pd=self._pds(request), losses=losses
        )

    def _pds(self, request: DealRequest) -> Floats:
        """Return deals × periods. The hazard rate of the nearest curve is scaled to the PD."""
        terms, pd, known = self.terms, request.plain.pd, request.obligor >= 0
        curves = terms.curves if self.grades else self.book.cumulative_pd
        grade = request.grade
        grade = np.where(grade >= 0, grade, _nearest(pd, curves[:, terms.first_year]))
        like, years = curves[grade], np.tile(terms.ends, (len(pd), 1))
        first = like[:, terms.first_year]
        has_shape = (first > 0) & (first < 1)
        with np.errstate(divide="ignore"):  # a certain default has an infinite hazard
            years[has_shape] = np.log1p(-like[has_shape]) / np.log1p(-first[has_shape, None])
        cumulative = np.where((pd == first)[:, None], like, 1 - (1 - pd[:, None]) ** years)
        cumulative[known] = self.book.by_obligor().cumulative_pd[request.obligor[known]]
        return cumulative

    def _left(self, request: DealRequest) -> Floats:
        """Return deals × periods: the share of the exposure at the start of each."""
        terms, names = self.terms, request.plain.names
        left = np.tile(terms.left, (len(names), 1))
        for held, place in ((self.book.by_obligor(), request.obligor), (self.book, request.row)):
            today = (held.ead * held.lgd)[place]
            follows = (place >= 0) & (today > 0)
            left[follows] = held.losses[place[follows]] / today[follows, None] / terms.discount
        stated = exposure_left(names, terms.ends, request.maturity, terms.amortising, None)
        return np.where(np.isnan(request.maturity)[:, None], left, stated)


def lender_of(book: Portfolio) -> Lender[Any]:
    """Return the rules of a book's model."""
    if isinstance(book, RatedSystem):
        return RatedLender(book)
    return YearsLender(book) if isinstance(book, MultiYearSystem) else Lender(book)


def resized(system: Kind, ead: Floats) -> Kind:
    """Return a system with other exposures at the same LGDs. One of 0 cannot grow."""
    ratio = ead / np.where(system.ead > 0, system.ead, 1)
    amounts = {key: (getattr(system, key).T * ratio).T for key in system._money}
    return system._with(**(amounts | {"ead": ead, "asset_loss_rate": None}))


def rows_of(system: Kind, rows: Ints) -> Kind:
    """Return some rows of any kind of system."""
    return system._taken(rows)


def with_rows(book: Portfolio, added: Portfolio, obligors: Grouping, segment: str) -> Portfolio:
    """Return a book followed by rows under its model, which join this segment."""
    plain = lender_of(book).plain, lender_of(added).plain
    both = plain[0].followed_by(plain[1], obligors, segment)
    if isinstance(book, System):
        return both
    by_row = {x: np.concatenate([getattr(book, x), getattr(added, x)]) for x in book._by_row}
    return _like(book, both, **by_row)


def _like(book: Kind, plain: System, **by_row: Any) -> Kind:
    """Return the rows of `plain` under a book's model, with the arrays that this has beside."""
    shared = {field.name: getattr(plain, field.name) for field in fields(Portfolio)}
    if isinstance(book, MultiYearSystem):
        shared["_run_off"] = None  # which is that of other rows
    return book._with(**(shared | by_row))


def _nearest(pds: Floats, among: Floats) -> Ints:
    """Return the place of the nearest of some other PDs, by their ratio."""
    logs, place = np.unique(np.log(np.maximum(among, SMALLEST_PD)), return_index=True)
    between = (logs[1:] + logs[:-1]) / 2
    return np.asarray(place[np.searchsorted(between, np.log(np.maximum(pds, SMALLEST_PD)))])
