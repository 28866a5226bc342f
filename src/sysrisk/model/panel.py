"""A banking system over time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysrisk._notes import counted
from sysrisk._results.words import Subject, Words, words_of
from sysrisk._types import ByBank, Flags, Floats, Matrix, When
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.model.arguments.dates import Days, checked_dates, parse_all, pick_date
from sysrisk.model.arguments.labelled import Axis, Kind, axis_of, carrying, labelled
from sysrisk.model.arguments.labels import align, aligned
from sysrisk.model.arguments.record import Validated
from sysrisk.model.arguments.validation import bank_names, floats, integer
from sysrisk.model.fields import ranges_of
from sysrisk.model.overview import of_panel
from sysrisk.model.parts.basel import financial_loading
from sysrisk.model.parts.factors import Factors, build_factors
from sysrisk.model.parts.gaps import first_dates, gap_lengths, interpolated, interpolated_sizes
from sysrisk.model.parts.recovery import base_of
from sysrisk.model.parts.subject import stating
from sysrisk.model.system import RANGES, System

PANEL_RANGES = ranges_of(*RANGES, "minimum_capital", "capital")
DROP = "In reading files, missing='drop' (--missing drop) leaves them out at such dates."


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Panel(Validated):
    """Dates × banks. A bank is in the system at the dates at which it has a PD; elsewhere, NaN.

    Gaps in the other fields are interpolated linearly in time, so yearly balance sheets do for
    monthly PDs. A bank's first and last values are carried for up to a year. Dates at which no
    bank has a PD serve for that alone.

    Parameters
    ----------
    dates : array_like of dates, in any order
        A month, quarter or year stands for its last day.
    ead, pd : array_like, dates × banks
        A frame's rows and columns are matched by date and name.
    lgd, loading, minimum_capital, capital : array_like, optional
        Dates × banks, one per bank, or one for all.
    fill_gaps : int
        Interpolate a bank's PD where it lacks one for up to this many dates in a row.
    factor, correlation, names, factor_names, assumptions, subject
        As for `System`. `correlation` may also be an array of dates × factors × factors.

    Examples
    --------
    >>> panel = Panel(["2020-01-01", "2020-01-02", "2020-01-03"], [[4], [np.nan], [6]], [[0.1]] * 3)
    >>> panel.at("2020-01-02").ead.tolist()
    [5.0]
    """

    dates: Days
    ead: Floats
    pd: Floats
    lgd: Floats
    loading: Floats
    minimum_capital: Floats | None
    capital: Floats | None
    template: System  # the names, factors and assumptions
    _factors: tuple[Factors, ...]  # one for all dates, or one for each

    def __init__(
        self,
        dates: ByBank,
        ead: ByBank,
        pd: ByBank,
        lgd: ByBank | None = None,
        loading: ByBank | None = None,
        *,
        minimum_capital: ByBank | None = None,
        capital: ByBank | None = None,
        factor: Matrix | None = None,
        correlation: Matrix | None = None,
        names: Iterable[object] | None = None,
        factor_names: Sequence[object] | None = None,
        fill_gaps: int = 0,
        assumptions: Iterable[str] = (),
        subject: Subject | None = None,
    ) -> None:
        days = checked_dates("dates", dates)
        given: dict[str, Any] = {"ead": ead, "pd": pd, "lgd": lgd, "loading": loading}
        given |= {"minimum_capital": minimum_capital, "capital": capital}
        given = {key: _by_date(key, values, days) for key, values in given.items()}
        across = {key: (1,) for key, values in given.items() if getattr(values, "ndim", 0) == 2}
        names, given = align(given | {"factor": factor}, names, across)
        factor, shape = given.pop("factor"), floats("pd", given["pd"]).shape
        if len(shape) != 2 or shape[0] != len(days) or not shape[1]:
            raise InputError(f"pd has shape {shape}; give {len(days)} dates × banks.")
        banks, order = bank_names(names, shape[1], subject=subject), np.argsort(days)
        days, present = days[order], ~np.isnan(floats("pd", given["pd"])[order])
        assumed = [*assumptions, *filter(None, [getattr(pd, "assumption", None)])]
        words = words_of(stating(assumed, subject) if subject is not None else assumed)
        if base_of(lgd) == "total_assets":
            assumed.append("lgd is a rate over total assets, and ead is taken for them")
        if not present.any():
            raise InputError(f"No {words.row} has a PD at any date.")
        used = present.any(axis=1)
        present[used] |= _short_gaps(present[used], fill_gaps, days[used], banks, words)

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
                array = (interpolated_sizes if key == "ead" else interpolated)(days, array)
                assumed.append(f"{gaps:,} values of {key} are interpolated or carried")
            refuse(present & np.isnan(array), f"{key} is not known within a year for {{}}. {DROP}")
            fields[key] = np.where(present, array, np.nan)
        if empty := first_dates(fields["ead"] == 0, days, banks):
            message = (
                f"The size is 0 for {listing(empty)}. Such a {words.row} adds no loss while it is."
            )
            warn([DataWarning(message)])
        matrices = [correlation]
        if isinstance(correlation, np.ndarray) and correlation.ndim == 3:
            if len(correlation) != len(days):
                raise InputError(
                    f"correlation has {len(correlation)} matrices for {len(days)} dates."
                )
            matrices = list(correlation[order][used])
        template = System(
            np.ones(shape[1]),
            0,
            None if lgd is None else 1,
            None if loading is None else 1,
            factor=factor,
            correlation=matrices[0],
            names=banks,
            factor_names=factor_names,
            assumptions=assumed,
            subject=subject,
        )
        later = (build_factors(factor, x, factor_names, banks)[0] for x in matrices[1:])
        self._store({"_factors": (template.factors, *later)})
        fields["lgd"] = np.where(present, 1, np.nan) if lgd is None else fields["lgd"]
        fields["loading"] = (
            financial_loading(fields["pd"]) if loading is None else fields["loading"]
        )
        self._store({key: None if x is None else x[used] for key, x in fields.items()})
        self._store({"dates": days[used], "template": template})

    def __repr__(self) -> str:
        return f"<Panel: {len(self.dates):,} dates, {len(self.names):,} {self.template.words.rows}>"

    def _repr_html_(self) -> str:
        return of_panel(self)._repr_html_()

    @property
    def names(self) -> tuple[str, ...]:
        return self.template.names

    def padded(self, index: int) -> System:
        """Return the system at a date, with absent banks as banks of no size.

        Every bank then keeps its place, and with it its random numbers.
        """
        return self.template._with(
            date=str(self.dates[index]),
            factors=self._factors[index % len(self._factors)],
            **{key: np.nan_to_num(getattr(self, key)[index]) for key in RANGES},
        )

    def at(self, date: When) -> System:
        """Return the system of the banks that are in it at this date, or in this period."""
        index = int(np.searchsorted(self.dates, pick_date("The date", date, self.dates)))
        return self.padded(index).select(~np.isnan(self.pd[index]))


def _by_date(field: str, values: Any, days: Days) -> Any:
    """Put the rows of a frame, or of a dict by date or by bank, in the order of `days`."""
    values = carrying(values, absent=np.nan)
    if getattr(values, "ndim", 0) != 2:
        return values
    rows, columns = axis_of(values, 0), axis_of(values, 1)
    if rows and rows.kind is Kind.KEYS and parse_all(rows.labels)[1]:
        values, rows, columns = values.T, columns, rows
    if rows and not (parsed := parse_all(rows.labels))[1]:
        rows = Axis(tuple(parsed[0].astype(str).tolist()), rows.kind)
    return aligned(field, labelled(values, rows, columns), days.astype(str).tolist(), what="dates")


def _short_gaps(
    present: Flags, longest: int, days: Days, banks: tuple[str, ...], words: Words
) -> Flags:
    """Mark the gaps to fill, and warn of the others."""
    lengths, longest = gap_lengths(present), integer("fill_gaps", longest, 0, 10**6)
    if (lengths > longest).any():
        starts = listing(first_dates(lengths > longest, days, banks))
        message = (
            f"{words.rows.title()} drop out and come back: {starts}. "
            f"The {words.whole} is smaller meanwhile. "
            f"Gaps last up to {counted(lengths.max(), 'date')}; "
            "fill_gaps=N (--fill-gaps N) interpolates the PD over those of up to N."
        )
        warn([DataWarning(message)])
    return (lengths > 0) & (lengths <= longest)
