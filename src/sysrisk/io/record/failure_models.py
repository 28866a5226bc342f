"""Fit and back-test a failure model from files: the public functions of `calibration`."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from sysrisk._types import Source, When
from sysrisk.calibration.failures.fitting import TRIM, fit_sample
from sysrisk.calibration.failures.model import FailureModel
from sysrisk.calibration.failures.record import RollingBacktest
from sysrisk.calibration.failures.rolling import roll
from sysrisk.calibration.failures.sample import PREDICTORS, Sample, amounts_for, year_of
from sysrisk.errors import DataWarning, InputError, SamplingWarning, warn
from sysrisk.estimation.streams import checked_seed
from sysrisk.io.banktable.reading import Choices, Reading, as_labels
from sysrisk.io.record.failures import (
    advising_on_failures,
    failure_list,
    flagged,
    ids_in,
    open_failures,
)
from sysrisk.io.record.reports import read_reports
from sysrisk.io.tables.table import FileOptions, for_other_files
from sysrisk.model.arguments.dates import checked_span
from sysrisk.model.arguments.validation import Range, number
from sysrisk.model.sheets import Missing

TRIMS = Range(0, 0.25, "a share from 0 to 0.25")


class ReportOptions(Choices, total=False):
    """How to read the reports; `read_system` describes each but `failure_columns`."""

    columns: Mapping[str, str] | None
    failure_columns: Mapping[str, str] | None
    units: Mapping[str, str] | None
    banks: Source | None
    missing: Missing
    options: FileOptions | None


def fit_failures(
    reports: Source,
    failures: Source,
    predictors: Sequence[str] = PREDICTORS,
    *,
    since: When | None = None,
    until: When | None = None,
    trim: float = TRIM,
    **reading: Unpack[ReportOptions],
) -> FailureModel:
    """Fit a probit of failure within a year, its asset correlation and the insurer's loss rates.

    Parameters
    ----------
    reports : path, data frame or dict of columns
        A row for each bank and date, with an id, total assets and the predictors' amounts; or a
        folder of the FDIC's or the FFIEC's year-ends or quarters.
    failures : path, data frame or dict of columns
        A row for each failure: its date and id, and for loss rates its `loss` and `total_assets`.
        Years before the reports count towards the asset correlation and the loss rates.
    predictors : sequence of str
        Each is a field or a header, taken over total assets; a ratio "A/B" of two; or "size".
    since : date or str, optional
        Use the reports from this day or period on.
    until : date or str, optional
        Use the failures up to this day or period, and the reports of at least a year before. By
        default, the end of the last failure's year.
    trim : float
        Each ratio is held within these quantiles, of the failed banks or the rest.
    **reading
        `columns`, `units`, `where` and the like, as for `read_system`. `missing` is "drop" unless
        given: the reports that are left out are counted in a note. `failure_columns` names the
        headers of `failures`, as `columns` does those of `reports`.

    Returns
    -------
    FailureModel

    Examples
    --------
    >>> rng, cert = np.random.default_rng(0), np.arange(2400)  # synthetic banks
    >>> equity, year = rng.uniform(0, 10, 2400), 2000 + cert // 200
    >>> reports = {"cert": cert, "date": year, "assets": np.full(2400, 100), "equity": equity}
    >>> failed = equity < rng.normal(0, 2, 2400)
    >>> failures = {"cert": cert[failed], "date": year[failed] + 1}
    >>> model = calibration.fit_failures(reports, failures, ["equity"])
    >>> bool(model.coefficients[1] < 0)
    True
    """
    chosen, trim = _checked(predictors), number("trim", trim, TRIMS)
    sample = _read_sample(reports, failures, chosen, reading)
    last = sample.last_day if until is None else np.datetime64(checked_span("until", until)[1])
    used = sample.known_by(last)
    if since is not None:
        used = used.since(np.datetime64(checked_span("since", since)[0]))
    if unused := len(sample.reports.date) - len(used.reports.date):
        span = f"before {since} or " if since is not None else ""
        used = used.assuming(f"not used: {unused:,} reports from {span}under a year before {last}")
    _warn_of_early_end(sample, int(year_of(used.horizon).max(initial=0)))
    model = fit_sample(used, chosen, trim)
    warn(map(SamplingWarning, model.warnings))
    return model


def rolling_backtest(
    reports: Source,
    failures: Source,
    since: When,
    until: When,
    predictors: Sequence[str] = PREDICTORS,
    *,
    trim: float = TRIM,
    seed: int = 0,
    **reading: Unpack[ReportOptions],
) -> RollingBacktest:
    """Forecast each year's failures and their cost from earlier years alone, and test that.

    Parameters
    ----------
    reports, failures, predictors, trim, **reading
        As for `fit_failures`, which is run again for each year.
    since, until : int, date or str
        The first and the last year to forecast.
    seed : int
        Of the simulated distributions.

    Returns
    -------
    RollingBacktest

    Examples
    --------
    >>> rng, cert = np.random.default_rng(0), np.arange(2400)  # synthetic banks
    >>> equity, year = rng.uniform(0, 10, 2400), 2000 + cert // 200
    >>> reports = {"cert": cert, "date": year, "assets": np.full(2400, 100), "equity": equity}
    >>> failed = equity < rng.normal(0, 2, 2400)
    >>> failures = {"cert": cert[failed], "date": year[failed] + 1}
    >>> calibration.rolling_backtest(reports, failures, 2012, 2012, ["equity"]).auc > 0.7
    True
    """
    chosen, trim, seed = _checked(predictors), number("trim", trim, TRIMS), checked_seed(seed)
    days = [checked_span("since", since)[0], checked_span("until", until)[1]]
    first, last = year_of(np.array(days, "datetime64[D]")).tolist()
    sample = _read_sample(reports, failures, chosen, reading)
    result = roll(sample, chosen, trim, first, last, seed)
    _warn_of_early_end(sample, last)
    return result


def _checked(predictors: Sequence[str]) -> list[str]:
    names = [name.strip() for name in as_labels(predictors)]
    if not names or len(set(names)) < len(names):
        raise InputError(f"predictors is {names}; give at least one, and each once.")
    return names


def _read_sample(
    source: Source, failures: Source, predictors: Sequence[str], options: ReportOptions
) -> Sample:
    options.setdefault("missing", "drop")  # no long panel is without blanks
    given: dict[str, Any] = dict(options)
    headers = given.pop("failure_columns", None)
    reading = Reading(**given)
    reading.need_banks("reports to fit a failure model on")
    with advising_on_failures():
        events = flagged(open_failures(failures, for_other_files(reading.options), headers))
        ids = ids_in(events)
    read = read_reports(source, amounts_for(predictors), reading, ids)
    with advising_on_failures():
        listed, notes = failure_list(events, read)
    sample = Sample(read.reports, listed, (*read.notes, *notes))
    followed = sample.outcome >= 0
    ratio = listed.assets[sample.outcome[followed]] / read.reports.amounts["total_assets"][followed]
    # A bank's size changes by far less within a year, and two units differ by far more.
    if (ratio > 0).any() and not 1 / 30 < (typical := np.median(ratio[ratio > 0])) < 30:
        raise InputError(
            f"{events.table.source} gives failed banks {typical:.3g} times the assets of their "
            "reports. State each file's unit in its headers, as in 'total assets (USD m)'."
        )
    return sample


def _warn_of_early_end(sample: Sample, year: int) -> None:
    if (end := int(year_of(np.array([sample.last_day]))[0])) < year:
        text = f"The last failure in the list is of {end}, so none is counted from then to {year}."
        warn([DataWarning(text)])
