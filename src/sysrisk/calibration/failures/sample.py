"""What a failure model is fitted on: banks' reports, and who failed in the year after each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sysrisk._types import Flags, Floats, Ints
from sysrisk.errors import InputError
from sysrisk.model.arguments.units import Unit

Days = NDArray[np.datetime64]
#: Every bank reports these, also one that reports no RWA. Size is not among them: too few large
#: banks fail to tell its effect, which would then decide the PDs that matter most.
PREDICTORS = ("equity", "noncurrent_loans", "net_income")
SIZE = "size"


def amounts_for(predictors: Sequence[str]) -> tuple[str, ...]:
    """Return the amounts that these predictors are made of, total assets first."""
    parts = (part for name in predictors if name != SIZE for part in _ratio(name))
    return tuple(dict.fromkeys(["total_assets", *parts]))


def _ratio(predictor: str) -> tuple[str, str]:
    above, slash, below = (part.strip() for part in predictor.partition("/"))
    if not above or (slash and not below) or "/" in below:
        raise InputError(f"The predictor {predictor!r} needs the form A, A/B or {SIZE}.")
    return above, below or "total_assets"


def ratios(predictors: Sequence[str], amounts: Mapping[str, Floats]) -> Floats:
    """Return banks × predictors: A over total assets, A/B, or for `SIZE` the assets' logarithm.

    Nothing over nothing is 0. Anything else over nothing is infinite, and so at a model's limit.
    """
    columns = []
    for name in predictors:
        above, below = (amounts[part] for part in _ratio("total_assets" if name == SIZE else name))
        with np.errstate(divide="ignore", invalid="ignore"):
            columns.append(np.log(above) if name == SIZE else np.where(above, above / below, 0))
    return np.column_stack(columns)


def year_of(days: Days) -> Ints:
    """Return the calendar years."""
    return np.asarray(days.astype("datetime64[Y]").astype(np.intp) + 1970)


def a_year_after(days: Days) -> Days:
    """Return the same day of the next year; the end of a month stays one."""
    month = (days + np.timedelta64(1, "D")).astype("datetime64[M]")
    later = month + np.timedelta64(12, "M")
    return np.asarray(later.astype("datetime64[D]") + (days - month.astype("datetime64[D]")))


@dataclass(frozen=True, eq=False, kw_only=True)
class Reports:
    """A row for each bank and date. `bank` is a number that the `FailureList` shares.

    `amounts` has those of the predictors, with no blank, and a whole year's income. If the
    reports have `capital` and `rwa`, it has those too, with NaN for a blank.
    """

    bank: Ints
    date: Days
    amounts: Mapping[str, Floats]
    unit: Unit
    country: str = ""

    def take(self, rows: Flags) -> Self:
        amounts = {key: values[rows] for key, values in self.amounts.items()}
        return replace(self, bank=self.bank[rows], date=self.date[rows], amounts=amounts)


@dataclass(frozen=True, eq=False, kw_only=True)
class FailureList:
    """A row for each failure; `bank` is -1 for one with no reports.

    `loss` and `assets` are in the reports' unit, and NaN where they are not known.
    """

    bank: Ints
    date: Days
    loss: Floats
    assets: Floats

    def take(self, rows: Flags) -> Self:
        return replace(self, **{key: values[rows] for key, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Sample:
    """Reports and failures, and what was assumed in reading them."""

    reports: Reports
    failures: FailureList
    assumptions: tuple[str, ...] = ()

    @cached_property
    def horizon(self) -> Days:
        """The last day of the year that follows each report."""
        return a_year_after(self.reports.date)

    @cached_property
    def outcome(self) -> Ints:
        """For each report, the row of the bank's failure within that year; -1 if it lasted."""
        reports, failures = self.reports, self.failures
        if not len(failures.bank):
            return np.full(len(reports.bank), -1)
        listed, wanted = (x.bank * 2**32 + x.date.astype(np.intp) for x in (failures, reports))
        order = np.argsort(listed, kind="stable")
        following = order[
            np.minimum(np.searchsorted(listed[order], wanted, "right"), len(order) - 1)
        ]
        date = failures.date[following]
        fits = (failures.bank[following] == reports.bank) & (date > reports.date)
        return np.where(fits & (date <= self.horizon), following, -1)

    @cached_property
    def is_yearly(self) -> Flags:
        """Mark one report of each bank and year, so that no failure follows two of them.

        They are those of the month that the most years have; of several, the last.
        """
        month = self.reports.date.astype("datetime64[M]").astype(np.intp)
        years_with = np.bincount(np.unique(month) % 12, minlength=12)
        rows = np.flatnonzero(month % 12 == 11 - years_with[::-1].argmax())
        rows = rows[np.argsort(self.reports.date[rows], kind="stable")[::-1]]
        latest = np.unique(self.reports.bank[rows] * 2**32 + month[rows], return_index=True)[1]
        return np.isin(np.arange(len(month)), rows[latest])

    def known_by(self, day: np.datetime64) -> "Sample":
        """Return the failures up to a day, and the reports whose following year was over then."""
        reports, failures = self.reports, self.failures
        return replace(
            self,
            reports=reports.take(self.horizon <= day),
            failures=failures.take(failures.date <= day),
        )

    def since(self, day: np.datetime64) -> "Sample":
        """Return the reports from a day on. Earlier failures stay, as history."""
        return replace(self, reports=self.reports.take(self.reports.date >= day))

    def assuming(self, note: str) -> "Sample":
        return replace(self, assumptions=(*self.assumptions, note))

    @property
    def last_day(self) -> np.datetime64:
        """The end of the last year that the list of failures has."""
        if not len(self.failures.date):
            raise InputError("The list of failures has none.", code="too-little-data")
        return np.datetime64(f"{year_of(self.failures.date).max():04}-12-31")
