"""A total split among banks, with errors that survive sums and differences."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sysrisk._results import Column, shares
from sysrisk._results.base import Alias
from sysrisk._types import Floats, Ints, Record
from sysrisk.estimation.batches import UNSEEN_EVENTS, errors_of_mean, score_error
from sysrisk.model.parts.grouping import group_sums
from sysrisk.model.parts.obligors import RowShares

LARGEST_GAP = 5  # standard errors by which two estimates of one figure can differ by chance
# A gap with this share of the total's noise comes from rounding and bins. A slope fitted to it
# would only add noise, a fifth of the error, which two runs on the same scenarios do not share.
SLIGHT_GAP = 0.03


def grouped_inputs(given: Mapping[str, Column], group: Ints) -> dict[str, Column]:
    """Return each group's exposure, and its means of the other inputs, weighted by exposure."""
    if "ead" not in given:
        return {}
    ead = np.asarray(given["ead"])
    exposure = group_sums(ead, group)
    weight = ead if exposure.all() else np.where(exposure[group] > 0, ead, 1)
    whole = group_sums(weight, group)
    means: dict[str, Column] = {
        key: group_sums(weight * given[key], group) / whole
        for key in ("pd", "lgd", "loading")
        if key in given
    }
    return {"ead": exposure} | means


def averaged(values: Floats, group: Ints) -> Floats:
    """Replace each entry of the last axis by the mean of its group."""
    return np.asarray((group_sums(values, group) / np.bincount(group))[..., group])


@dataclass(frozen=True)
class Deferred:
    """Errors, sources × banks, that are worked out when they are first asked for.

    Those of a million banks take longer than the run, and most are never read.
    """

    work: Callable[[], Floats]

    @cached_property
    def kept(self) -> Floats:
        """The errors, held from now on."""
        return self.work()

    def once(self) -> Floats:
        """Return the errors for one look, without holding on to them."""
        return self.kept if "kept" in vars(self) else self.work()

    def variances(self) -> Floats:
        """Return each bank's sum of squares."""
        errors = self.once()
        return _plus_squares(np.zeros(errors.shape[1], errors.dtype), errors)


@dataclass(frozen=True)
class _Extended(Deferred):
    """Deferred `first` errors, and `further` sources below them."""

    first: Deferred
    further: Floats

    def variances(self) -> Floats:
        if "kept" in vars(self):
            return super().variances()
        # Stacking would copy the errors, which for ten million loans are over a gigabyte.
        return _plus_squares(self.first.variances(), self.further)


def _plus_squares(sums: Floats, errors: Floats) -> Floats:
    """Add source by source, so that the bits do not depend on how the sources are stacked."""
    for source in errors:
        sums += np.square(source.astype(sums.dtype, copy=False))
    return sums


@dataclass(frozen=True)
class _ByRow(Deferred):
    """The deferred errors of `rows` that share those of their `obligors`."""

    obligors: Deferred
    rows: RowShares

    def grouped(self, group: Ints) -> Floats:
        """Return the sums by group, without ever holding sources × rows."""
        return self.rows.spread_to_groups(self.obligors.kept, group)


def _spread(errors: Deferred, rows: RowShares) -> Floats:
    return rows.spread_errors(errors.once())


def _above(errors: Floats | Deferred, rows: Floats) -> Floats:
    errors = errors.once() if isinstance(errors, Deferred) else errors
    return np.concatenate([errors, rows], dtype=errors.dtype, casting="same_kind")


class _Errors:
    """The attribute that takes errors which may be deferred, and gives an array."""

    def __get__(self, allocation: "Allocation | None", kind: object = None) -> Floats:
        if allocation is None:
            raise AttributeError("errors has no default")
        errors = allocation._sources
        return errors.kept if isinstance(errors, Deferred) else errors

    def __set__(self, allocation: "Allocation", errors: Floats | Deferred) -> None:
        vars(allocation)["errors"] = errors


@dataclass(frozen=True, eq=False)
class Allocation(Record):
    """A total and the contributions that add up to it.

    `errors` has a row for each independent source of error and a column for each bank, so the
    standard error of any sum of contributions is the length of the sum of their columns. If only
    each bank's own error is known, as after loading, the allocation is `bounded`: it has one row,
    and the errors of sums and differences are upper bounds.
    """

    total: float
    total_se: float
    contributions: Floats
    errors: _Errors = _Errors()
    bounded: bool = False

    @property
    def _sources(self) -> Floats | Deferred:
        """The errors, without working them out."""
        return vars(self)["errors"]  # type: ignore[no-any-return]

    @classmethod
    def exact(cls, contributions: Floats) -> "Allocation":
        """Return contributions that have no sampling error."""
        return cls(
            float(contributions.sum()), 0.0, contributions, np.zeros((0, len(contributions)))
        )

    @classmethod
    def of(cls, contributions: Floats, errors: Floats) -> "Allocation":
        """Return contributions with these errors; the total is their sum."""
        total_se = float(np.linalg.norm(errors.sum(axis=1)))
        return cls(float(contributions.sum()), total_se, contributions, errors)

    @classmethod
    def of_batches(cls, batches: Floats) -> "Allocation":
        """Return the mean of independent batches × banks."""
        return cls.of(batches.mean(axis=0), errors_of_mean(batches))

    def plus(self, other: "Allocation", weight: float = 1.0) -> "Allocation":
        """Add `weight` times another. Errors add row by row, as befits the same batches."""
        contributions = self.contributions + weight * other.contributions
        if self.bounded or other.bounded:
            total_se = self.total_se + abs(weight) * other.total_se
            se = self.se + abs(weight) * other.se
            return Allocation(float(contributions.sum()), total_se, contributions, se[None], True)
        errors = np.zeros((max(len(self.errors), len(other.errors)), len(self.contributions)))
        errors[: len(self.errors)] += self.errors
        errors[: len(other.errors)] += weight * other.errors
        return Allocation.of(contributions, errors)

    @cached_property
    def se(self) -> Floats:
        """The standard error of each contribution."""
        if isinstance(errors := self._sources, Deferred):
            se = np.sqrt(errors.variances(), dtype=float)
        else:
            se = np.sqrt(np.einsum("rb,rb->b", errors, errors), dtype=float)
        se.flags.writeable = False
        return se

    @property
    def shares_se(self) -> Floats:
        """The standard error of each contribution's share of the total."""
        moves = self.errors - np.outer(self.errors.sum(axis=1), shares(self.contributions))
        return np.asarray(np.linalg.norm(moves, axis=0) / (abs(self.total) or np.inf))

    def with_errors(self, rows: Floats) -> "Allocation":
        """Add independent sources of error, as sources × banks."""
        total_se = float(np.hypot(self.total_se, np.linalg.norm(rows.sum(axis=1))))
        errors = self._sources
        if isinstance(errors, Deferred):
            errors = _Extended(partial(_above, errors, rows), errors, rows)
        else:
            errors = _above(errors, rows)
        return replace(self, total_se=total_se, errors=errors)

    def with_unseen(self, sizes: Floats) -> "Allocation":
        """Add to sums of sampled losses the error of those that are too rare to have been seen.

        A bank's losses are taken to be in proportion to its entry of `sizes`. In a sum of rare
        losses, the variance over the mean is the size of one.
        """
        per_size = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
        if not (mean := self.contributions @ per_size) > 0:
            return self
        one_loss = sizes * np.sum((self.se * per_size) ** 2) / mean
        # Signs alternate by size, as a sum over many banks rests on the events of them all.
        one_loss[np.argsort(sizes, kind="stable")[::2]] *= -1
        widened = self.with_errors(np.sqrt(UNSEEN_EVENTS) * one_loss[None])
        skew = np.sqrt(score_error(self.total, self.total_se) ** 2 - self.total_se**2)
        return widened.with_total_se(self.total_se).with_errors(
            skew * shares(self.contributions)[None]
        )

    def with_total_se(self, total_se: float) -> "Allocation":
        """Return the allocation with another error of its total, which its rows do not hold."""
        return replace(self, total_se=total_se, errors=self._sources)

    def shifted(self, amounts: Floats) -> "Allocation":
        """Add amounts that are certain."""
        total = self.total + float(amounts.sum())
        return replace(
            self, total=total, contributions=self.contributions + amounts, errors=self._sources
        )

    def scaled(self, factors: Floats | float) -> "Allocation":
        """Multiply each contribution by a number."""
        return Allocation.of(self.contributions * factors, self.errors * factors)

    def placed(self, places: Ints, count: int) -> "Allocation":
        """Return the contributions at these places among `count`, with 0 at the others."""
        both = np.zeros((1 + len(self.errors), count))
        both[0, places], both[1:, places] = self.contributions, self.errors
        return replace(self, contributions=both[0], errors=both[1:])

    def by_row(self, rows: RowShares | None) -> "Allocation":
        """Share the obligors' contributions among their rows, if there are any."""
        if rows is None:
            return self
        errors = self._sources
        if isinstance(errors, Deferred):
            errors = _ByRow(partial(_spread, errors, rows), errors, rows)
        else:
            errors = rows.spread_errors(errors)
        return replace(self, contributions=rows.spread(self.contributions), errors=errors)

    def grouped(self, group: Ints) -> "Allocation":
        """Return the sums by group."""
        if isinstance(self._sources, _ByRow):
            errors = self._sources.grouped(group)
        else:
            errors = group_sums(self.errors, group)
        return replace(self, contributions=group_sums(self.contributions, group), errors=errors)


def _take_away(batches: Floats, by_batch: Floats, by_bank: Floats) -> None:
    """Subtract their outer product, row by row and in the batches' precision, to save memory."""
    by_bank = by_bank.astype(batches.dtype)
    for row, number in zip(batches, by_batch.tolist(), strict=True):
        row -= number * by_bank


def apportion(total: float, batches: Floats) -> Allocation:
    """Split a fixed total in proportion to the mean of the batches."""
    sums = batches.sum(axis=1, dtype=float)
    if not sums.mean() > 0:
        return Allocation(total, 0.0, np.zeros(batches.shape[1]), np.zeros(batches.shape))
    share, errors = batches.mean(axis=0, dtype=float) / sums.mean(), batches.copy()
    _take_away(errors, sums, share)
    errors *= float(total / sums.mean() / np.sqrt(len(sums) * (len(sums) - 1)))
    return Allocation(total, 0.0, total * share, errors)


def reconcile(totals: Floats, batches: Floats, *, is_signed: bool = False) -> Allocation:
    """Make the banks' batches, which this overwrites, add up to the totals.

    The two estimate the same, so their gap is a control variate with a mean of 0. Each figure gives
    up the part of the gap that its own noise explains.
    """
    count, means, total = len(totals), batches.mean(axis=0, dtype=float), float(totals.mean())
    exact = (batches == batches[0]).all(axis=0)
    means[exact], gap = batches[0, exact], float(means.sum()) - total
    batches -= means.astype(batches.dtype)
    deviations = totals - total
    gaps = batches.sum(axis=1, dtype=float) - deviations
    if not means[~exact].sum() > 0:
        return Allocation.of(means, batches / np.sqrt(count * (count - 1)))
    spread = float(gaps @ gaps)
    is_slight = spread <= SLIGHT_GAP**2 * (deviations @ deviations)  # then all give up alike
    if not is_slight and (gap * count) ** 2 < LARGEST_GAP**2 * spread:
        # One degree of freedom goes to fitting the slopes, and one more stands for their error.
        slopes, freedom = (gaps / spread).astype(batches.dtype) @ batches, count - 3
    else:
        slopes, freedom = np.where(exact, 0, means) / means[~exact].sum(), count - 1
    _take_away(batches, gaps, slopes)
    batches /= (count * freedom) ** 0.5
    means -= gap * slopes
    return Allocation.of(means if is_signed else np.maximum(means, 0), batches)  # noise is no gain


def views(measure: str) -> tuple[Alias[float], Alias[float], Alias[Floats], Alias[Floats]]:
    """Return attributes for a measure's total, its error, its contributions and theirs."""
    return (
        Alias(f"{measure}_allocation.total"),
        Alias(f"{measure}_allocation.total_se"),
        Alias(f"{measure}_allocation.contributions"),
        Alias(f"{measure}_allocation.se"),
    )
