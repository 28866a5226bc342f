"""Fit a failure model to a sample; docs/failure-model.md has the method."""

from collections.abc import Sequence

import numpy as np

from sysrisk._notes import Note, counted
from sysrisk._types import Flags, Floats, Ints
from sysrisk.calibration.failures.bunching import Bunching, Cohort, fit_bunching
from sysrisk.calibration.failures.losses import LossRates, fit_loss_rates
from sysrisk.calibration.failures.model import Extent, FailureModel
from sysrisk.calibration.failures.probit import fit_probit
from sysrisk.calibration.failures.sample import Sample, ratios, year_of
from sysrisk.errors import InputError

TRIM = 0.01  # the usual share at each end, against ratios of banks that are hardly banks
FEWEST_FAILURES, FAILURES_PER_PREDICTOR = 10, 10  # to fit at all; the rule of thumb to trust it
FEWEST_YEARS, FEW_YEARS = 3, 10  # to tell a correlation at all; for clustered errors to hold
FEWEST_EARLIER_YEARS = 5  # with failures; fewer are strays, and no history


def fit_sample(sample: Sample, predictors: Sequence[str], trim: float = TRIM) -> FailureModel:
    """Fit on every report of the sample, whose following years must be over."""
    reports, failed, year = sample.reports, sample.outcome >= 0, year_of(sample.horizon)
    failures = len(np.unique(sample.outcome[failed]))
    years = np.unique(year[sample.is_yearly]) if len(year) else year
    warnings = _judged(failures, len(years), len(predictors), failed)
    values = ratios(predictors, reports.amounts)
    limits = _limits(values, failed, trim)
    design = np.column_stack([np.ones(len(values)), np.clip(values, *limits)])
    probit = fit_probit(design, failed.astype(float), year, ["constant", *predictors])

    index = design @ probit.coefficients
    of_year = [sample.is_yearly & (year == each) for each in years]
    cohorts = [Cohort.of(index[rows], failed[rows]) for rows in of_year]
    earlier, counts = _earlier_years(sample)
    bunching = within_reports = fit_bunching([cohorts])
    notes: list[str] = []
    if len(earlier):
        bunching = fit_bunching([Cohort.without_reports(counts, of_year[0].sum()), cohorts])
        notes.append(
            f"the asset correlation also counts the failures of {earlier[0]} to {earlier[-1]}, "
            f"before the reports; without them it is {within_reports.correlation:.3f}"
        )
    assets = _assets_of_failures(sample)
    loss_rates, loss_notes = _loss_rates(sample, assets, np.append(earlier, years), bunching)
    return FailureModel(
        predictors=tuple(predictors),
        coefficients=probit.coefficients,
        covariance=probit.covariance,
        limits=limits,
        # The probit's PDs are means over years like the reports'. Keeping the median year's PD as
        # it is, this makes them means over years like all.
        index_scale=float(np.sqrt((1 - bunching.correlation) / (1 - within_reports.correlation))),
        asset_correlation=bunching.correlation,
        asset_correlation_se=bunching.se,
        loss_rates=loss_rates,
        sample=Extent(
            first_report=str(reports.date.min()),
            last_report=str(reports.date.max()),
            failures_until=str(sample.horizon.max()),
            reports=len(failed),
            banks=len(np.unique(reports.bank)),
            failures=failures,
            years=len(years),
            earlier_years=len(earlier),
            largest_failure=float(np.nanmax(assets)),
            country=reports.country,
        ),
        unit=reports.unit,
        assumptions=(*sample.assumptions, *notes, *loss_notes),
        warnings=tuple(warnings),
    )


def _judged(failures: int, years: int, predictors: int, failed: Flags) -> list[str]:
    """Refuse a sample that is too small to fit, and return warnings on one too small to trust."""
    if failures < FEWEST_FAILURES:
        raise InputError(
            f"Too few failures: {failures} came within a year of the bank's report, and a fit "
            f"needs {FEWEST_FAILURES}. Add years, and check that both files have the same ids.",
            code="too-little-data",
        )
    if failed.all():
        raise InputError(
            "Every bank in the reports failed; add those that did not.", code="too-little-data"
        )
    if years < FEWEST_YEARS:
        raise InputError(
            f"The reports cover {counted(years, 'year')}, and telling how failures bunch in years "
            f"needs {FEWEST_YEARS}. Add years.",
            code="too-little-data",
        )
    warnings = []
    if failures < FAILURES_PER_PREDICTOR * predictors:
        warnings.append(
            f"{failures} failures are too few to trust {counted(predictors, 'predictor')}, which "
            f"need about {FAILURES_PER_PREDICTOR} each."
        )
    if years < FEW_YEARS:
        warnings.append(
            f"With only {years} years of reports, the errors are likely too small, and the model "
            "may know no crisis."
        )
    return warnings


def _limits(values: Floats, failed: Flags, trim: float) -> Floats:
    """Return (low, high) × predictors. Failures are rare, so they have quantiles of their own."""
    finite = np.where(np.isfinite(values), values, np.nan)
    finite[:, np.isnan(finite).all(axis=0)] = 0
    finite = np.clip(values, np.nanmin(finite, axis=0), np.nanmax(finite, axis=0))
    ends = np.array([np.quantile(finite[x], [trim, 1 - trim], axis=0) for x in (failed, ~failed)])
    return np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])


def _earlier_years(sample: Sample) -> tuple[Ints, Floats]:
    """Return the list's whole years before the first report, and the failures in each."""
    end = int(year_of(sample.reports.date.min(keepdims=True) + np.timedelta64(1, "D"))[0])
    year = year_of(sample.failures.date)
    year = year[year < end]
    if len(np.unique(year)) < FEWEST_EARLIER_YEARS:
        return np.zeros(0, np.intp), np.zeros(0)
    years = np.arange(year.min(), end)
    return years, np.bincount(year - years[0], minlength=len(years)).astype(float)


def _assets_of_failures(sample: Sample) -> Floats:
    """Return the list's total assets, or else those of the bank's last report."""
    rows = np.flatnonzero(sample.outcome >= 0)
    rows = rows[np.argsort(sample.reports.date[rows], kind="stable")]
    reported = np.full(len(sample.failures.date), np.nan)
    reported[sample.outcome[rows]] = sample.reports.amounts["total_assets"][rows]
    return np.where(sample.failures.assets > 0, sample.failures.assets, reported)


def _loss_rates(
    sample: Sample, assets: Floats, years: Ints, bunching: Bunching
) -> tuple[LossRates | None, list[str]]:
    """Fit the loss rates of all failures that have one. A year with no factor is a median one."""
    rate, year = sample.failures.loss / assets, year_of(sample.failures.date)
    known = np.isfinite(rate)
    held = np.clip(rate[known], 0, 1)
    if known.sum() < FEWEST_FAILURES or not 0 < held.mean() < 1:
        return None, [f"there are no loss rates, which need {FEWEST_FAILURES} failures' costs"]
    factors = dict(zip(years.tolist(), bunching.factors, strict=True))
    factor = np.array([factors.get(each, 0.0) for each in year[known].tolist()])
    parts = [f"loss rates are of {known.sum():,} failures from {year[known].min()} on"]
    if not known.all():
        parts.append(f"{(~known).sum():,} with no cost or no assets are left out")
    if outside := np.count_nonzero(held != rate[known]):
        parts.append(f"{outside:,} below 0 or above 1 are taken at that limit")
    return fit_loss_rates(held, assets[known], year[known], factor), [Note("; ".join(parts))]
