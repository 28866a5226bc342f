"""Which dates a panel has: those within a range, or one for each week, month, quarter or year."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from sysrisk._types import Flags, Floats
from sysrisk.errors import InputError
from sysrisk.model.arguments.dates import Days, checked_span, shown
from sysrisk.model.arguments.validation import choice
from sysrisk.model.parts.gaps import neighbours

Period = Literal["day", "week", "month", "quarter", "year"]
PERIODS: tuple[Period, ...] = get_args(Period)


@dataclass(frozen=True)
class Calendar:
    """The first and last day that count, and the period; None for no limit, and for every date."""

    first: np.datetime64 | None = None
    last: np.datetime64 | None = None
    every: Period | None = None

    @classmethod
    def of(
        cls, since: object, until: object, every: Period | None, day_first: bool | None
    ) -> "Calendar":
        """Check the options. A period counts from its first day and up to its last."""
        return cls(
            None if since is None else checked_span("since (--from)", since, day_first)[0],
            None if until is None else checked_span("until (--to)", until, day_first)[1],
            every and choice("every", every, PERIODS),
        )

    def within(self, dates: Days, values: Floats) -> Floats:
        """Blank the dates out of the range."""
        first = dates[0] if self.first is None else self.first
        last = dates[-1] if self.last is None else self.last
        kept = np.where(((dates >= first) & (dates <= last))[:, None], values, np.nan)
        known = dates[~np.isnan(values).all(axis=1)]
        if len(known) and np.isnan(kept).all():
            raise InputError(f"There are no data from {first} to {last}, only on {shown(known)}.")
        return kept

    def thinned(self, dates: Days, values: Floats, gone: Flags) -> Floats:
        """Keep the last date of each period, with each bank's last value in that period.

        A bank that is marked `gone` after that value has none.
        """
        if self.every is None:
            return values
        months = dates.astype("datetime64[M]").astype(int)
        days = dates.astype(int)
        # Day 0 was a Thursday, and weeks start on Monday.
        period = dict(
            zip(PERIODS, (days, (days + 3) // 7, months, months // 3, months // 12), strict=True)
        )[self.every]
        seen = ~np.isnan(values) | gone
        quoted = np.flatnonzero(seen.any(axis=1))
        ends = quoted[np.append(np.diff(period[quoted]) > 0, True)]
        latest = neighbours(seen)[0][ends]
        fresh = (latest >= 0) & (period[latest] == period[ends, None])
        kept = np.full(values.shape, np.nan)
        kept[ends] = np.where(fresh, np.take_along_axis(values, latest, axis=0), np.nan)
        return kept
