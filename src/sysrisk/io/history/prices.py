"""Share prices, and the loadings, factor correlations and volatilities that they give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sysrisk._notes import counted
from sysrisk._types import Flags, Floats
from sysrisk.calibration.correlations import fit_factors
from sysrisk.calibration.returns import without_stale_runs
from sysrisk.errors import DataWarning, InputError, listing, warn
from sysrisk.io.banktable.pds.derivation import FEWEST_RETURNS, Derivation
from sysrisk.io.banktable.reading import Reading
from sysrisk.io.history.grids import Grids
from sysrisk.io.history.wide import open_wide, renamed
from sysrisk.model.arguments.dates import Days
from sysrisk.model.arguments.labelled import Axis, labelled, match_labels

TRAILING = "volatility is that of the returns over the last year"
YEAR = np.timedelta64(365, "D")


@dataclass(frozen=True)
class Fit:
    """Each bank's loading, NaN without enough returns; and the correlation of each two factors."""

    loading: Floats
    correlation: Mapping[str, Mapping[str, float]]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Returns:
    """Log returns as dates × banks, with NaN for gaps."""

    source: str
    dates: Days
    names: Sequence[str]
    values: Floats
    notes: list[str]

    @classmethod
    def read(cls, derivation: Derivation, names: Sequence[str], reading: Reading) -> "Returns":
        """Read the prices of these banks. Other columns, such as an index, are listed."""
        assert derivation.prices is not None
        tables = renamed(open_wide(derivation.prices, "price", reading), derivation.rename or {})
        source, listed = listing([x.source for x in tables]), [y for x in tables for y in x.names]
        spelt = dict(zip(listed, match_labels(listed, names), strict=True))
        wanted = {name for name in listed if spelt[name] in names}
        if not wanted:
            raise InputError(
                f"{source} has prices of {listing(listed)}, and none of the banks "
                f"{listing(names)}. Match tickers to names with --rename."
            )
        series = [each for table in tables for each in table.series(wanted)]
        grids, notes = Grids.of([], series), [note for table in tables for note in table.notes]
        prices = np.full((len(grids.dates), len(names)), np.nan)
        for column, name in zip(grids.values["price"].T, grids.names, strict=True):
            prices[:, [bank_name == spelt[name] for bank_name in names]] = column[:, None]
        if others := [name for name in listed if name not in wanted]:
            notes.append(
                f"the prices of {listing(others)} in {source} are of no bank in the system"
            )
        if ended := [names[i] for i in np.flatnonzero((prices == 0).any(axis=0)).tolist()]:
            notes.append(f"a price of 0 counts as a gap, for {listing(ended)}")
        traded = (prices > 0).any(axis=1)  # so that a holiday does not cost the next day's return
        logs = np.log(np.where(prices > 0, prices, np.nan))[traded]
        values, stale = without_stale_runs(np.diff(logs, axis=0), names)
        return cls(source, grids.dates[traded][1:], names, values, notes + stale)

    def rows(
        self, first: np.datetime64 | None, last: np.datetime64 | None, window: int | None
    ) -> slice:
        """Return the returns up to `last`: the `window` latest, or else those from `first`."""
        end = len(self.dates) if last is None else int(np.searchsorted(self.dates, last, "right"))
        start = 0 if first is None else int(np.searchsorted(self.dates, first))
        return slice(start if window is None else max(end - window, 0), end)

    def span(self, rows: slice) -> str:
        """Describe these returns."""
        dates = self.dates[rows]
        return f"{counted(len(dates), 'return')} of {self.source} from {dates[0]} to {dates[-1]}"

    def fit(self, rows: slice, factors: Sequence[str] | None, needed: Flags, when: str = "") -> Fit:
        """Fit the factor model. Each factor of the `needed` banks must have some with returns."""
        values, labels = self.values[rows], np.array(factors or ["0"] * len(self.names))
        usable = np.count_nonzero(np.nan_to_num(values), axis=0) >= FEWEST_RETURNS
        bare = sorted(set(labels[needed].tolist()) - set(labels[usable].tolist()))
        if usable.sum() < 2 or bare:
            whose = f"any bank of the factor {listing(bare)}" if usable.sum() > 1 else "two banks"
            raise InputError(f"{self.source} has no {FEWEST_RETURNS} returns of {whose}{when}.")
        names = [self.names[i] for i in np.flatnonzero(usable).tolist()]
        returns = labelled(values[:, usable], None, Axis(tuple(names)))
        fitted = fit_factors(returns, labels[usable].tolist(), overlap=FEWEST_RETURNS, nearest=True)
        loading, rows_of = np.full(len(labels), np.nan), fitted.correlation.tolist()
        loading[usable] = fitted.loading
        matrix = {
            label: dict(zip(fitted.factor_names, row, strict=True))
            for label, row in zip(fitted.factor_names, rows_of, strict=True)
        }
        return Fit(loading, matrix, fitted.assumptions)

    def volatility(self, date: np.datetime64 | None) -> Floats:
        """Return each bank's volatility over the year up to a date; NaN with too few returns."""
        last = self.dates[-1] if date is None else date
        rows = self.rows(last - YEAR, last, None)
        values, dates = np.ma.masked_invalid(self.values[rows]), self.dates[rows]
        if len(dates) < FEWEST_RETURNS:
            return np.full(len(self.names), np.nan)
        per_year = (len(dates) - 1) * YEAR / (dates[-1] - dates[0])
        yearly = np.ma.filled(values.std(axis=0, ddof=1), np.nan) * np.sqrt(per_year)
        return np.where((values.count(axis=0) >= FEWEST_RETURNS) & (yearly > 0), yearly, np.nan)


def factor_labels(factor: Sequence[str] | Floats | None) -> list[str] | None:
    """Return the banks' factors for a fit, which cannot take weights."""
    if isinstance(factor, np.ndarray):
        raise InputError("prices can be fitted to one factor for each bank, but not to weights.")
    return None if factor is None else list(factor)


def with_fallback(
    fitted: Floats, other: Floats | float, lacking: Flags, names: Sequence[str]
) -> Floats:
    """Fill the loadings that the prices do not give, and warn of the banks `lacking` one."""
    if lacking.any():
        banks = listing([names[i] for i in np.flatnonzero(lacking).tolist()])
        warn([DataWarning(f"There are too few prices of {banks}, which keep their other loading.")])
    return np.where(np.isnan(fitted), other, fitted)
