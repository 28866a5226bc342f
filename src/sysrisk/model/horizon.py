"""A horizon of several years: default times under the same copula.

An obligor defaults by a date if its asset value lies below the threshold of its PD up to then. The
lower the value, the earlier the default, and the more of the exposure is still there. So the loss
is a staircase with a step for each period.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self, cast

import numpy as np
from scipy.special import xlog1py

from sysrisk._notes import not_about, stands_in
from sysrisk._types import ByBank, Floats, Ints, Matrix
from sysrisk.errors import InputError, listing
from sysrisk.model.arguments.labelled import Kind, axis_of, carrying
from sysrisk.model.arguments.labels import aligned
from sysrisk.model.arguments.validation import (
    AMOUNT,
    FRACTION,
    Range,
    instance,
    integer,
    number,
    per_bank,
    reject,
    within,
)
from sysrisk.model.parts.grades.agencies import BY_AGENCY, DEFAULT, grade
from sysrisk.model.parts.grades.curves import SAME_TIME, Curves, overruled, warn_of_overruled
from sysrisk.model.parts.grades.transitions import checked_transitions, match_ratings
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.parts.obligors import RowShares
from sysrisk.model.parts.recovery import Recovery
from sysrisk.model.parts.terms import Terms
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.rated import RatedSystem, rating_indices, with_pd
from sysrisk.model.system import Changes, System, defaults_of
from sysrisk.model.timing import horizon_of, maturities_of

DISCOUNT_RATE = Range(0, 1, "a fraction per year from 0 up (0.03 for 3%)")
MOST_YEARS, MOST_PER_YEAR = 100, 12  # each period is a step of every loan's staircase


@dataclass(frozen=True, eq=False, init=False, repr=False)
class MultiYearSystem(Portfolio):
    """A system's default losses over several years. It goes to `tail_risk`.

    A default in a period costs the LGD on the exposure at its start, discounted from its end. A
    random LGD is drawn once for each obligor, whenever that defaults.

    Parameters
    ----------
    system : System or RatedSystem
        The exposures today. Without a source of PDs below, a `System` keeps its one-year PD in each
        year, and a `RatedSystem` follows its transition matrix.
    years : int
        The horizon.
    pd_curve : array_like or mapping, optional
        The probability of default by the end of each year, rising: years, or rows × years. With
        `rating`, a mapping from each rating to its curve. Labels such as 5, "6m" or "Marginal Q2"
        set the times and the kind; years between them are interpolated.
    transitions : array_like, optional
        Instead, a one-year matrix as for `RatedSystem`; it needs `rating`.
    rating : array_like, optional
        Each row's rating.
    maturity : array_like, optional
        The years until each exposure is repaid; or text such as "18M", timedeltas, or dates, which
        count from the system's `date`. By default its column `maturity`. A blank never runs off.
    amortising : bool or array_like of bool
        Repay in a straight line up to the maturity, instead of all at its end.
    run_off : array_like, optional
        Instead, the share of today's exposure that is left at the start of each period, never
        rising: periods, or rows × periods.
    discount_rate : float
        Per year, compounded yearly.
    periods_per_year : int
        Within a year, the hazard rate is constant.

    Attributes
    ----------
    cumulative_pd, losses : ndarray, rows × periods
        The probability of default by each period's end, and the cost of a default in it, at the
        mean LGD.
    terms : Terms or None
        The periods, discounting and curves that deals follow.

    Examples
    --------
    >>> loans = System([100, 50], 0.02, 0.5)
    >>> round(MultiYearSystem(loans, 2, maturity=[1, 2]).expected_loss, 2)
    1.99
    """

    lgd: Floats
    cumulative_pd: Floats
    losses: Floats
    terms: Terms | None = None
    _run_off: Floats | None = None  # discounted; kept only if some row's `losses` hide it
    _money = ("ead", "losses")
    _by_row = ("ead", "loading", "lgd", "cumulative_pd", "losses")

    def __init__(
        self,
        system: System | RatedSystem,
        years: int,
        *,
        pd_curve: ByBank | Mapping[str, ByBank] | Curves | None = None,
        transitions: Matrix | None = None,
        rating: ByBank | None = None,
        maturity: ByBank | None = None,
        amortising: ByBank = False,
        run_off: ByBank | None = None,
        discount_rate: float = 0.0,
        periods_per_year: int = 1,
    ) -> None:
        instance("system", system, System, RatedSystem)
        years = integer("years", years, 1, MOST_YEARS)
        per_year = integer("periods_per_year", periods_per_year, 1, MOST_PER_YEAR)
        ends = np.arange(1, years * per_year + 1) / per_year
        cumulative, origin = _cumulative_pds(system, ends, pd_curve, transitions, rating)
        term, on_term = None, list[str]()
        if maturity is not None or run_off is None:
            term, on_term = maturities_of(system, maturity, "taken not to run off")
        left = exposure_left(system.names, ends, term, amortising, run_off)
        rate = number("discount_rate", discount_rate, DISCOUNT_RATE)
        lgd = np.asarray(system.inputs()["lgd"])

        keeps_pds = pd_curve is None and transitions is None
        notes = [f"the horizon is {years} years, and pd is that over all of it", *origin]
        notes += on_term
        if term is None and run_off is None:
            notes.append("exposures do not run off")
        if rate > 0:
            notes.append(f"losses are discounted at {100 * rate:g}% a year")
        kept = system.assumptions if keeps_pds else not_about(system.assumptions, "pd")
        losses = (system.ead * lgd)[:, None] * left / (1 + rate) ** ends
        self._begin(system.with_assumptions([*kept, *notes]), cumulative, losses)
        shared = left[0] if (left == left[0]).all() else np.ones(len(ends))
        straight = bool(per_bank("amortising", amortising, system.names, FRACTION).all())
        by_grade = _grade_curves(system, ends, pd_curve, transitions, rating)
        self._store({"terms": Terms(ends, rate, straight, shared, *by_grade)})
        if not (system.ead * lgd).all():
            self._store({"_run_off": np.broadcast_to(left / (1 + rate) ** ends, losses.shape)})

    def _begin(self, system: Portfolio, cumulative_pd: Floats, losses: Floats) -> None:
        self._store({field.name: getattr(system, field.name) for field in fields(Portfolio)})
        periods = {"lgd": system.inputs()["lgd"], "cumulative_pd": cumulative_pd, "losses": losses}
        self._store(periods)
        self.check_obligors()

    @classmethod
    def of_periods(
        cls, system: System, cumulative_pd: ByBank, losses: ByBank, terms: Terms | None = None
    ) -> Self:
        """Return the system with these attributes as they are given."""
        pd = within("cumulative_pd", cumulative_pd, FRACTION)
        cost = within("losses", losses, AMOUNT)
        fits = pd.ndim == 2 and pd.shape == cost.shape and len(pd) == len(system)
        if not (fits and (np.diff(pd) >= 0).all() and (np.diff(cost) <= 0).all()):
            raise InputError(
                "Give rows × periods of PDs that never fall, and losses that never rise."
            )
        over_years = object.__new__(cls)
        over_years._begin(system, pd, cost)
        return over_years._with(terms=terms)

    @property
    def pd(self) -> Floats:
        """Each row's probability of default within the horizon."""
        return self.cumulative_pd[:, -1]

    @property
    def _log_survival(self) -> Floats:
        """Rows × years × periods, from each year's start. Undated periods count as years."""
        years = round(horizon_of(self.assumptions) or self.cumulative_pd.shape[1])
        with np.errstate(divide="ignore", invalid="ignore"):
            so_far = np.log1p(-self.cumulative_pd).reshape(len(self), years, -1)
            before = np.pad(so_far[:, :-1, -1:], ((0, 0), (1, 0), (0, 0)))
            return np.where(before > -np.inf, so_far - before, -np.inf)

    @property
    def yearly_pds(self) -> Floats:
        """Rows × years: the probability of default in each, for a row that begins it alive."""
        return np.asarray(-np.expm1(self._log_survival[:, :, -1]))

    def first_year(self) -> System:
        """Return the system's defaults within one year, at their full and undiscounted cost."""
        pd = self.cumulative_pd[:, self._log_survival.shape[2] - 1]
        recovery = self.recovery
        if recovery and recovery.state_kind is not None:  # whose curves are no LGDs of their own
            recovery = recovery.refitted(self.lgd, recovery.sensitivity)[0]
        return defaults_of(self)._with(pd=pd, assumptions=self.assumptions, recovery=recovery)

    def rebased(self, system: System, yearly_pds: Floats) -> Self:
        """Return the same run-off with the LGDs and loadings of `system`, and new `yearly_pds`."""
        remedy = "Its run-off is not known; change the one-year system, and extend that."
        unknown = np.isnan(self.unit_losses[:, 0]) & (system.lgd > 0) & (self.ead > 0)
        reject(unknown, "In place of an lgd of 0, lgd", system.lgd, self.names, remedy)
        losses = self.losses * (system.lgd / np.where(self.lgd > 0, self.lgd, 1))[:, None]
        costs = (self.ead * system.lgd)[:, None] * np.nan_to_num(self.unit_losses)
        losses = np.where(self.lgd[:, None] > 0, losses, costs)
        cumulative, terms = self.cumulative_pd, self.terms
        if not np.array_equal(yearly_pds, self.yearly_pds):
            old = self._log_survival
            even = np.arange(1, old.shape[2] + 1) / old.shape[2]
            with np.errstate(divide="ignore", invalid="ignore"):
                part = old / old[:, :, -1:]  # of each year's hazard, by each period's end
            part = np.where(np.isfinite(part).all(axis=2, keepdims=True), part, even)
            rises = np.diff(part, prepend=0)
            hazards = xlog1py(rises, -yearly_pds[:, :, None]).reshape(len(self), -1)
            cumulative = -np.expm1(np.cumsum(hazards, axis=1))
            if terms:  # whose curves by rating no longer hold
                terms = terms._with(grades=(), curves=terms.curves[:0])
        return self.of_periods(system, cumulative, losses, terms)._with(_run_off=self._run_off)

    @property
    def unit_losses(self) -> Floats:
        """`losses` per unit of EAD × LGD. NaN where that is 0, in a system that was saved."""
        size = (self.ead * self.lgd)[:, None]
        hidden = np.nan if self._run_off is None else self._run_off
        return np.where(size > 0, self.losses / np.where(size > 0, size, 1), hidden)

    def _taken(self, rows: Ints, names: tuple[str, ...] | None = None) -> Self:
        run_off = None if self._run_off is None else self._run_off[rows]
        return super()._taken(rows, names)._with(_run_off=run_off)

    @property
    def _chances(self) -> Floats:
        """Rows × periods: the probability of default in each."""
        return np.diff(self.cumulative_pd, axis=1, prepend=0)

    @property
    def certain_loss(self) -> Floats:
        least = np.where(self._chances > 0, self.losses, np.inf).min(axis=1)
        return np.where((self.pd == 1) & (self.recovery is None), least, 0)

    @property
    def largest_loss(self) -> Floats:
        largest = np.where(self._chances > 0, self.losses, 0).max(axis=1)
        return np.asarray(largest * self._highest_lgd)

    @property
    def expected_losses(self) -> Floats:
        if self.recovery:
            return np.asarray(self.expected_steps.sum(axis=1))
        return np.asarray((self._chances * self.losses).sum(axis=1))

    @property
    def extension(self) -> str:
        return "a horizon of several years"

    def staircase(self) -> tuple[Floats, Floats]:
        # From the last period to the first. One in which no default can fall gets no step.
        certain = self.certain_loss[:, None]
        reached = np.where(self._chances > 0, self.losses, certain)[:, ::-1]
        heights = np.diff(np.maximum.accumulate(reached, axis=1), axis=1, prepend=certain)
        return heights, self.cumulative_pd[:, ::-1]

    def with_exposures(self, ead: ByBank) -> Self:
        system, run_off = super().with_exposures(ead), self.unit_losses
        losses = (system.ead * self.lgd)[:, None] * np.nan_to_num(run_off, nan=1)
        return system._with(losses=losses, _run_off=None if losses[:, 0].all() else run_off)

    def _risk(self) -> dict[str, Floats]:
        return {"pd": self.pd, "lgd": self.lgd}

    def _of_obligor(self) -> dict[str, Floats]:
        return {"PD curve": self.cumulative_pd, "loading": self.loading}

    def _blended_recovery(self, obligors: Grouping) -> Recovery | None:
        if not (self.recovery and self.recovery.differs_within(obligors)):
            return super()._blended_recovery(obligors)
        levels = np.cumsum(self.staircase()[0], axis=1)
        with_today = np.column_stack([levels, self.ead * self.lgd])
        run_off_alike = RowShares.of(obligors, with_today).steps == 1
        return self.recovery.blended(obligors, self.ead, None if run_off_alike else levels)

    def _merged(self, obligors: Grouping, first: Self) -> Self:
        lgd = obligors.means(self.lgd, self.ead)
        return first._with(lgd=lgd, losses=obligors.sums(self.losses.T).T)


AnySystem = System | RatedSystem | MultiYearSystem


def one_year_of(system: Portfolio) -> System:
    """Return any system as one in which only a default within a year costs anything."""
    return system.first_year() if isinstance(system, MultiYearSystem) else defaults_of(system)


def in_ratio(later: Floats, first: Floats, new_first: Floats) -> Floats:
    """Return later years' PDs that keep their ratio to the first year's as that changes."""
    ratio = np.divide(later, first, out=np.ones(later.shape), where=first > 0)
    return np.asarray(np.minimum(new_first * ratio, 1))


def replaced(system: AnySystem, **new: Floats) -> AnySystem:
    """Return any system with a new `ead`, `loading` or one-year `pd`, which acts as a stress's."""
    if isinstance(system, System):
        return system.replace(**cast(Changes, new))
    first = one_year_of(system).replace(**cast(Changes, new))
    if isinstance(system, RatedSystem):
        migration = with_pd(system.migration, first.pd, system.names)
        return system.migrating(migration, ead=first.ead, loading=first.loading)
    yearly = system.yearly_pds
    if "pd" in new:
        yearly = in_ratio(yearly, yearly[:, :1], first.pd[:, None])
    return system.with_exposures(first.ead).rebased(first, yearly)


def _cumulative_pds(
    system: System | RatedSystem, ends: Floats, curve: Any, transitions: Any, rating: Any
) -> tuple[Floats, list[str]]:
    """Return rows × periods of cumulative PDs, and notes on where they come from."""
    years = round(ends[-1])
    per_year = len(ends) // years
    if curve is not None and transitions is not None:
        raise InputError(
            "Both pd_curve and transitions are given; give one of them.", code="conflicting-options"
        )
    if rating is not None and curve is None and transitions is None:
        raise InputError(
            "rating cannot apply without pd_curve or transitions.", code="conflicting-options"
        )
    if curve is not None:
        cumulative, notes = _from_curves(curve, rating, system.names, ends)
    else:
        yearly, notes = _yearly_pds(system, years, transitions, rating)
        cumulative = _within_years(yearly, per_year)
    if curve is None and transitions is None:
        return cumulative, notes
    if BY_AGENCY not in system.assumptions:  # by which a bank's own grade D would be a default
        cumulative[system.pd == 1] = 1
    if isinstance(system, System) and not stands_in(system.assumptions, "pd"):
        compared = system.names, system.pd, cumulative[:, per_year - 1]
        if curve is not None or "rating" in system.columns:
            warn_of_overruled(*compared, "the transition matrix" if curve is None else "the curves")
        elif pairs := overruled(*compared):  # ratings given apart are meant to replace its PDs
            notes.append(f"the ratings replace a very different PD for {pairs}")
    return cumulative, notes


def _yearly_pds(
    system: System | RatedSystem, years: int, transitions: Any, rating: Any
) -> tuple[Floats, list[str]]:
    """Return rows × years of cumulative PDs that follow from one year's, and how."""
    names, notes = system.names, list[str]()
    if transitions is not None:
        if rating is None:
            raise InputError("transitions needs each row's rating.")
        moves = checked_transitions(transitions, None, False, False)
        matrix = moves.matrix
        rows = moves.chain[rating_indices(aligned("rating", rating, names), moves, names)]
        notes += moves.notes
    elif isinstance(system, RatedSystem):
        rows, matrix = system.migration, system.transitions
    else:
        survival = (1 - system.pd[:, None]) ** np.arange(1, years + 1)
        cumulative = np.maximum(
            np.column_stack([system.pd, 1 - survival[:, 1:]]), system.pd[:, None]
        )
        return cumulative, ["each year has the one-year PD"]
    notes.append("PDs follow the powers of the transition matrix; downgrades cost nothing")
    return _by_powers(rows, matrix, years), notes


def _by_powers(rows: Floats, matrix: Floats, years: int) -> Floats:
    """Return rows × years of cumulative PDs, from each row's moves in the first year."""
    # The PD within each number of further years, from each rating and from default.
    chain = np.vstack([matrix, np.eye(matrix.shape[1])[-1]])
    later = np.array([np.linalg.matrix_power(chain, year)[:, -1] for year in range(years)])
    return np.minimum(np.maximum.accumulate(np.einsum("rs,ys->ry", rows, later), axis=1), 1)


def _grade_curves(
    system: System | RatedSystem, ends: Floats, curve: Any, transitions: Any, rating: Any
) -> tuple[tuple[str, ...], Floats]:
    """Return the ratings that have PDs, and those as ratings × periods."""
    if curve is not None and rating is not None:
        curves, _ = _by_rating(curve, Grouping.of("rating", rating, system.names))
        return tuple(curves.grades), np.maximum.accumulate(curves.at(ends)[0][:-1], axis=1)
    if transitions is not None:
        moves = checked_transitions(transitions, None, False, False)
        grades, matrix = moves.ratings, moves.matrix
    elif curve is None and isinstance(system, RatedSystem):
        grades, matrix = system.ratings, system.transitions
    else:
        return (), np.zeros((0, len(ends)))
    years = round(ends[-1])
    return grades, _within_years(_by_powers(matrix, matrix, years), len(ends) // years)


def _from_curves(
    curve: Any, rating: Any, names: tuple[str, ...], ends: Floats
) -> tuple[Floats, list[str]]:
    """Return rows × periods of cumulative PDs, from one curve, or one for each row or rating."""
    if rating is None:
        is_table = np.ndim(carrying(curve)) == 2
        curves = _checked_curves(curve, names if is_table else None)
        count = len(curves.cumulative)
        if is_table and count != len(names):
            raise InputError(f"pd_curve has {count} curves; give one, or {len(names):,}.")
        rows = np.broadcast_to(np.arange(count), len(names))
    else:
        curves, rows = _by_rating(curve, Grouping.of("rating", rating, names))
    needed = np.searchsorted(curves.times, ends[-1] - SAME_TIME) + 1
    fall = -np.diff(curves.cumulative[:, :needed], axis=1, prepend=0).min(axis=1)[rows]
    remedy = "Give cumulative PDs, or head each period's own as 'marginal year 1' and so on."
    reject(fall > 0, "The largest fall in pd_curve", fall, names, remedy)
    pds, notes = curves.at(ends)
    return pds[rows], ["PDs follow the curves that were given", *curves.notes, *notes]


def _checked_curves(curve: Any, names: tuple[str, ...] | None = None) -> Curves:
    """Take one curve or several, at the times of their labels; by row if there are `names`."""
    values = carrying(curve, np.nan)
    axis = axis_of(values, max(np.ndim(values) - 1, 0))
    cells = within("pd_curve", aligned("pd_curve", values, names) if names else values, FRACTION)
    if cells.ndim not in (1, 2) or not cells.size:
        raise InputError(f"pd_curve has shape {cells.shape}; give a PD for each year.")
    labels = axis.labels if axis and axis.kind is not Kind.ROWS else None
    times = getattr(curve, "axes", [None])[-1]
    title = f"{getattr(curve, 'name', '')}; {getattr(times, 'name', '')}"
    return Curves.of("pd_curve", np.atleast_2d(np.asarray(cells)), labels, title)


def _by_rating(curve: Any, ratings: Grouping) -> tuple[Curves, Ints]:
    """Return the curves, with a last one for default, and each row's place among them."""
    if isinstance(curve, Curves):
        curves, grades = curve, list(curve.grades)
    else:
        if getattr(curve, "ndim", 0) == 2 and hasattr(curve, "iloc"):
            down, across = (list(map(str, axis)) for axis in curve.axes)
            wanted = set(ratings.labels)
            curve = curve.T if wanted.isdisjoint(down) and wanted <= set(across) else curve
            grades = list(map(str, curve.index))
        else:
            instance("With rating, pd_curve", curve, Mapping)
            grades = list(map(str, curve))
        curves = _checked_curves(curve)
    if len(curves.cumulative) != len(grades):
        raise InputError("With rating, pd_curve needs a curve for each rating.")
    place = {label: index for index, label in enumerate(grades)}
    labels = match_ratings(ratings.labels, grades)
    if unknown := [repr(x) for x in labels if x not in place and grade(x) != DEFAULT]:
        raise InputError(f"rating has {listing(unknown)}; pd_curve has {listing(grades)}.")
    rows = np.array([place.get(label, len(grades)) for label in labels])[ratings.index]
    with_default = np.vstack([curves.cumulative, np.ones(len(curves.times))])
    return replace(curves, cumulative=with_default, grades=tuple(grades)), rows


def _by_row(field: str, values: Any, names: tuple[str, ...], count: int, what: str) -> Floats:
    """Return rows × `count` fractions, from one list for all or one for each row."""
    is_table = isinstance(values, Mapping) or getattr(values, "ndim", 1) == 2
    fractions = within(field, aligned(field, values, names) if is_table else values, FRACTION)
    if (
        fractions.shape[:-1] not in ((), (len(names),))
        or fractions.ndim == 0
        or fractions.shape[-1] < count
    ):
        raise InputError(
            f"{field} has shape {fractions.shape}; give {count} values, one for each {what}, for "
            f"all rows or for each of the {len(names):,}."
        )
    return np.array(np.broadcast_to(fractions[..., :count], (len(names), count)))


def _within_years(yearly: Floats, per_year: int) -> Floats:
    if per_year == 1:
        return yearly
    part = np.arange(1, per_year + 1) / per_year
    after = 1 - yearly[:, :, None]
    before = np.concatenate([np.ones_like(after[:, :1]), after[:, :-1]], axis=1)
    cumulative = (1 - before ** (1 - part) * after**part).reshape(len(yearly), -1)
    return np.asarray(np.maximum.accumulate(cumulative, axis=1))


def exposure_left(
    names: tuple[str, ...], ends: Floats, maturity: Floats | None, amortising: Any, run_off: Any
) -> Floats:
    """Return the share of each row's exposure at the start of each period."""
    straight = per_bank("amortising", amortising, names, FRACTION)[:, None] > 0
    if maturity is None and straight.any():
        raise InputError("amortising needs a maturity.")
    if run_off is not None:
        if maturity is not None:
            raise InputError(
                "Both run_off and maturity are given; give one of them.", code="conflicting-options"
            )
        left = _by_row("run_off", run_off, names, len(ends), "period")
        rise = np.diff(left, axis=1, prepend=1).max(axis=1)
        reject(rise > 0, "The largest rise in run_off", rise, names, "Exposures may only fall.")
        return left
    if maturity is None:
        return np.ones((1, len(ends)))
    gone = np.append(0, ends[:-1]) / np.where(np.isnan(maturity), np.inf, maturity)[:, None]
    return np.asarray(np.where(gone < 1 - 1e-9, 1 - gone * straight, 0))
