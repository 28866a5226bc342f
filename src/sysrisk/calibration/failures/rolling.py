"""Forecast each year from the years before it, and hold that against what happened."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sysrisk._notes import counted
from sysrisk._types import Flags, Floats
from sysrisk.calibration.backtesting import area_under_roc
from sysrisk.calibration.failures.fitting import fit_sample
from sysrisk.calibration.failures.forecast import forecast
from sysrisk.calibration.failures.record import LEVELS, Forecasts, RollingBacktest
from sysrisk.calibration.failures.sample import Reports, Sample, year_of
from sysrisk.errors import InputError, listing
from sysrisk.model.parts.basel import financial_loading
from sysrisk.model.parts.copula import joint_probability
from sysrisk.model.parts.recovery import RandomLGD
from sysrisk.model.parts.symbol import Symbol


@dataclass(frozen=True)
class _Year:
    """The banks of one year: their assets, loss rates and fates, and what the failures cost."""

    assets: Floats
    lgd: RandomLGD | None
    failed: Flags
    loss: float


class _Claim(NamedTuple):
    """What one set of PDs says of a year's banks."""

    pd: Floats
    loading: Floats | float


def roll(
    sample: Sample, predictors: Sequence[str], trim: float, first: int, last: int, seed: int
) -> RollingBacktest:
    """Back-test the years from `first` to `last`."""
    year_ahead, years = year_of(sample.horizon), range(first, last + 1)
    _check_years(sample, years, set(year_ahead[sample.is_yearly].tolist()))
    tested, claims, rivals, warnings = [], [], [], dict[str, str]()
    no_cost, unmatched = 0, 0
    for year in years:
        rows = sample.is_yearly & (year_ahead == year)
        banks, outcome = sample.reports.take(rows), sample.outcome[rows]
        try:
            model = fit_sample(sample.known_by(banks.date.min()), predictors, trim)
        except InputError as error:
            raise InputError(
                f"The model for {year} cannot be fitted. {error} Or begin later.", code=error.code
            ) from None
        if model.warnings:
            warnings[str(year)] = " ".join(model.warnings)
        assets, costs = banks.amounts["total_assets"], sample.failures.loss[outcome[outcome >= 0]]
        tested.append(_Year(assets, model.lgd(assets), outcome >= 0, float(np.nansum(costs))))
        claims.append(_Claim(model.pd(banks.amounts), model.loading))
        rivals.append(_by_symbol(banks))
        dates = sample.failures.date
        in_year = (dates > banks.date.min()) & (dates <= sample.horizon[rows].max())
        no_cost += int(np.isnan(costs).sum())
        unmatched += int(in_year.sum()) - len(costs)
    failed = np.concatenate([year.failed for year in tested])
    if failed.all() or not failed.any():
        raise InputError(
            "A back-test needs banks that failed, and banks that did not.", code="too-little-data"
        )
    has_costs = all(year.lgd for year in tested)
    notes = [
        "each year's model is fitted on the reports and failures before it, with their costs as "
        "the list now has them",
        "a bank that merged or closed otherwise counts as a survivor",
    ]
    if unmatched:
        notes.append(f"not counted: {counted(unmatched, 'failure')} with no report a year before")
    if not has_costs:
        notes.append("costs are forecast only after years with enough failures whose cost is known")
    elif no_cost:
        notes.append(f"the cost of {counted(no_cost, 'failure')} is blank, and counts as 0")
    symbol = None
    if all(rivals):
        symbol = _judged(tested, [rival for rival in rivals if rival], seed)
        notes.append(
            "SYMBOL's PDs go with Basel's loadings and the model's loss rates; a bank without "
            "capital or RWA gets the median one"
        )
    return RollingBacktest(
        year=np.array(years),
        banks=np.array([len(year.failed) for year in tested]),
        observed=np.array([year.failed.sum() for year in tested]),
        loss=np.array([year.loss if year.lgd else np.nan for year in tested]),
        model=_judged(tested, claims, seed),
        symbol=symbol,
        assumptions=(*sample.assumptions, *notes),
        warnings=tuple(f"The model for {year}: {text}" for year, text in warnings.items()),
    )


def _check_years(sample: Sample, years: range, forecastable: set[int]) -> None:
    if not years:
        raise InputError(f"The first year, {years.start}, is after the last, {years.stop - 1}.")
    if absent := [str(year) for year in years if year not in forecastable]:
        raise InputError(
            f"No reports are of the year before {listing(absent)}. They reach from "
            f"{sample.reports.date.min()} to {sample.reports.date.max()}."
        )


def _by_symbol(banks: Reports) -> _Claim | None:
    """Return SYMBOL's PDs, if most banks have what they need."""
    if not banks.amounts.keys() >= {"capital", "rwa"}:
        return None
    symbol, assets = Symbol(), banks.amounts["total_assets"]
    weight, capital = banks.amounts["rwa"] / assets, banks.amounts["capital"] / assets
    known = np.isfinite(weight + capital)
    if known.mean() < 0.5:
        return None
    weight = np.clip(weight[known], *symbol.risk_weight_range)
    pds = symbol.bank_pd(weight, capital[known], [""] * len(weight))
    pd = np.full(len(assets), np.median(pds))
    pd[known] = pds
    return _Claim(pd, financial_loading(pd))


def _judged(tested: Sequence[_Year], claims: Sequence[_Claim], seed: int) -> Forecasts:
    """Forecast each year's failures and their cost, and place what happened in those."""
    rows = []
    for place, (year, (pd, loading)) in enumerate(zip(tested, claims, strict=True)):
        count, cost = forecast(
            pd, loading, year.assets, year.lgd, np.random.default_rng([seed, place])
        )
        observed, unknown = int(year.failed.sum()), 0 if year.lgd else np.nan
        probability, probability_se = cost.at_least(year.loss)
        rows.append(
            {
                "predicted": pd.sum(),
                "failures_band": count.quantiles(LEVELS),
                "failures_probability": count.at_least(observed)[0],
                "failures_score": count.normal_score(observed),
                "expected_loss": _expected_loss(pd, loading, year),
                "loss_band": cost.quantiles(LEVELS),
                "probability": probability + unknown,
                "probability_se": probability_se + unknown,
                "loss_score": cost.normal_score(year.loss) + unknown,
            }
        )
    pds, failed = [claim.pd for claim in claims], [year.failed for year in tested]
    auc, auc_se = area_under_roc(np.concatenate(pds), np.concatenate(failed))
    return Forecasts(
        auc=auc,
        auc_se=auc_se,
        **{key: np.array([row[key] for row in rows], float) for key in rows[0]},
    )


def _expected_loss(pd: Floats, loading: Floats | float, year: _Year) -> float:
    """A probit LGD is the chance of a second normal event, which the default's is linked to."""
    if (lgd := year.lgd) is None:
        return np.nan
    link = loading * np.asarray(lgd.sensitivity) * lgd.systematic * lgd.factor_correlation
    both = joint_probability(ndtri(pd), ndtri(np.asarray(lgd.mean)), link + np.zeros(len(pd)))
    return float(year.assets @ both)
