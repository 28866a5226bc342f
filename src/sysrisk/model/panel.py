"""A banking system over time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sysrisk._types import Flags, Floats, Record
from sysrisk.errors import InputError
from sysrisk.model.basel import financial_loading
from sysrisk.model.system import RANGES, System
from sysrisk.model.validation import AMOUNT, SIGNED_AMOUNT, bank_names, floats, listing

PANEL_RANGES = RANGES | {"minimum_capital": AMOUNT, "capital": SIGNED_AMOUNT}
LONGEST_CARRY = 366  # days


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Panel(Record):
    """Dates × banks. A bank is in the system at the dates at which it has a PD; elsewhere, NaN.

    Gaps in the other fields are interpolated linearly in time, so yearly balance sheets do for
    monthly PDs. A bank's first and last values are carried for up to a year. Dates at which no
    bank has a PD serve for that alone.

    Parameters
    ----------
    dates : array_like of dates, in any order
    ead, pd : array_like, dates × banks
    lgd, loading, minimum_capital, capital : array_like, optional
        Dates × banks, one per bank, or one for all.
    factor, correlation, names, factor_names, assumptions
        As for `System`.

    Examples
    --------
    >>> panel = Panel(["2020-01-01", "2020-01-02", "2020-01-03"], [[4], [np.nan], [6]], [[0.1]] * 3)
    >>> panel.at("2020-01-02").ead.tolist()
    [5.0]
    """

    dates: NDArray[np.datetime64]
    ead: Floats
    pd: Floats
    lgd: Floats
    loading: Floats
    minimum_capital: Floats | None
    capital: Floats | None
    template: System  # the names, factors and assumptions

    def __init__(
        self,
        dates: ArrayLike,
        ead: ArrayLike,
        pd: ArrayLike,
        lgd: ArrayLike | None = None,
        loading: ArrayLike | None = None,
        *,
        minimum_capital: ArrayLike | None = None,
        capital: ArrayLike | None = None,
        factor: Any = None,
        correlation: Any = None,
        names: Iterable[object] | None = None,
        factor_names: Sequence[object] | None = None,
        assumptions: Iterable[str] = (),
    ) -> None:
        days, shape = _checked_dates(dates), floats("pd", pd).shape
        if len(shape) != 2 or shape[0] != len(days) or not shape[1]:
            raise InputError(f"pd has shape {shape}; give {len(days)} dates × banks.")
        banks, order = bank_names(names, shape[1]), np.argsort(days)
        days, given = days[order], {"pd": pd, "ead": ead, "lgd": lgd, "loading": loading}
        given |= {"minimum_capital": minimum_capital, "capital": capital}
        present, assumed = ~np.isnan(floats("pd", pd)[order]), list(assumptions)
        assumed += filter(None, [getattr(pd, "assumption", None)])
        if not present.any():
            raise InputError("No bank has a PD at any date.")

        def refuse(bad: Flags, problem: str) -> None:
            if bad.any():
                places = [f"{banks[i]!r} on {days[t]}" for t, i in np.argwhere(bad)[:1000].tolist()]
                raise InputError(problem.format(listing(places)))

        fields: dict[str, Any] = dict.fromkeys(given)
        for key, values in given.items():
            if values is None and key not in ("pd", "ead"):
                continue
            array = floats(key, values)
            if array.shape not in (shape, shape[1:], ()):
                raise InputError(f"{key} has shape {array.shape}, but pd has {shape}.")
            array, allowed = np.broadcast_to(array, shape)[order], PANEL_RANGES[key]
            refuse(
                allowed.excludes(array) & ~np.isnan(array),
                f"{key} is out of range for {{}}. Give {allowed.remedy}.",
            )
            if gaps := np.count_nonzero(present & np.isnan(array)):
                array = _interpolated(days.astype(float), array)
                assumed.append(f"{gaps:,} values of {key} are interpolated or carried")
            refuse(present & np.isnan(array), f"{key} is not known within a year for {{}}.")
            fields[key] = np.where(present, array, np.nan)
        template = System(
            np.ones(shape[1]),
            0,
            None if lgd is None else 1,
            None if loading is None else 1,
            factor=factor,
            correlation=correlation,
            names=banks,
            factor_names=factor_names,
            assumptions=assumed,
        )
        fields["lgd"] = np.where(present, 1, np.nan) if lgd is None else fields["lgd"]
        fields["loading"] = (
            financial_loading(fields["pd"]) if loading is None else fields["loading"]
        )
        used = present.any(axis=1)
        self._store({key: None if x is None else x[used] for key, x in fields.items()})
        self._store({"dates": days[used], "template": template})

    def __repr__(self) -> str:
        return f"<Panel: {len(self.dates):,} dates, {len(self.names):,} banks>"

    @property
    def names(self) -> tuple[str, ...]:
        return self.template.names

    def padded(self, index: int) -> System:
        """Return the system at a date, with absent banks as banks of no size.

        Every bank then keeps its place, and with it its random numbers.
        """
        return self.template._with(
            **{key: np.nan_to_num(getattr(self, key)[index]) for key in RANGES}
        )

    def at(self, date: Any) -> System:
        """Return the system of the banks that are in it at this date."""
        for index in np.flatnonzero(self.dates == _checked_dates([date])[0]).tolist():
            return self.padded(index).select(~np.isnan(self.pd[index]))
        raise InputError(f"{date} is none of the dates, {self.dates[0]} to {self.dates[-1]}.")


def _checked_dates(dates: Any) -> NDArray[np.datetime64]:
    try:
        if np.asarray(dates).dtype.kind in "iuf":
            raise ValueError("got numbers")
        days = np.array(dates, dtype="datetime64").astype("datetime64[D]")
    except (TypeError, ValueError) as error:
        raise InputError(f"dates must be dates, such as '2020-12-31' ({error}).") from None
    if days.ndim != 1 or np.isnat(days).any() or len(np.unique(days)) < len(days):
        raise InputError("dates must be a list with no date missing or repeated.")
    return days


def _interpolated(days: Floats, values: Floats) -> Floats:
    filled = np.full(values.shape, np.nan)
    for bank, column in enumerate(values.T):
        known = days[~np.isnan(column)]
        if len(known):
            near = (days >= known[0] - LONGEST_CARRY) & (days <= known[-1] + LONGEST_CARRY)
            filled[near, bank] = np.interp(days[near], known, column[~np.isnan(column)])
    return filled
