"""The failure model: its fit on synthetic panels, its file, and its rolling back-test."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr, ndtri

import cases
import sysrisk as sr
from sysrisk import calibration
from sysrisk.calibration.failures.fitting import fit_sample
from sysrisk.calibration.failures.forecast import forecast
from sysrisk.calibration.failures.record import Forecasts
from sysrisk.calibration.failures.sample import FailureList, Reports, Sample, a_year_after
from sysrisk.model.arguments.units import Unit

FILES = cases.EXAMPLES / "bank_reports.csv", cases.EXAMPLES / "bank_failures.csv"
DATA = cases.ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="no real data")
PREDICTORS, TRUTH, CORRELATION = ("equity", "noncurrent_loans"), [-1.0, -15.0, 10.0], 0.12
SENSITIVITY, SYSTEMATIC, LINK = 0.5, 0.6, 0.7


def synthetic(seed, banks=1500, years=40, correlation=CORRELATION):
    """Banks that report once each. The largest tenth lose 10% on average, and the rest 25%."""
    rng, year = np.random.default_rng(seed), np.repeat(np.arange(years), banks)
    equity, bad = rng.uniform(0.02, 0.16, len(year)), rng.uniform(0, 0.05, len(year))
    assets = np.where(rng.random(len(year)) < 0.1, 5000.0, 100.0)
    factor, other = rng.standard_normal((2, years))[:, year]
    value = correlation**0.5 * factor + (1 - correlation) ** 0.5 * rng.standard_normal(len(year))
    failed = np.flatnonzero(value < TRUTH[0] + TRUTH[1] * equity + TRUTH[2] * bad)
    latent = SYSTEMATIC * (LINK * factor + (1 - LINK**2) ** 0.5 * other)
    latent += (1 - SYSTEMATIC**2) ** 0.5 * rng.standard_normal(len(year))
    probit = ndtri(np.where(assets > 100, 0.1, 0.25)) - SENSITIVITY * latent
    loss = assets * ndtr(probit / (1 - SENSITIVITY**2) ** 0.5)
    date = (year + 11).astype("datetime64[Y]").astype("datetime64[D]") - np.timedelta64(1, "D")
    amounts = {"total_assets": assets, "equity": equity * assets, "noncurrent_loans": bad * assets}
    return Sample(
        Reports(bank=np.arange(len(year)), date=date, amounts=amounts, unit=Unit(6, "USD")),
        FailureList(
            bank=failed,
            date=date[failed] + np.timedelta64(100, "D"),
            loss=loss[failed],
            assets=assets[failed],
        ),
    )


def as_tables(sample):
    reports, failures = sample.reports, sample.failures
    return (
        {"cert": reports.bank, "date": reports.date.astype(str), **reports.amounts},
        {"cert": failures.bank, "date": failures.date.astype(str), "loss": failures.loss},
    )


@cache
def example():
    return calibration.fit_failures(*FILES)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_fit_recovers_the_truth(seed):
    model = fit_sample(synthetic(seed), PREDICTORS)
    cases.assert_within(model.coefficients, TRUTH, model.coefficients_se, precision=0.3)
    assert abs(model.asset_correlation - CORRELATION) < 3 * model.asset_correlation_se < 0.12
    assert model.index_scale == 1
    rates = model.loss_rates
    cases.assert_within(rates.mean, [0.25, 0.1], rates.mean_se, precision=0.3)
    assert rates.of_banks(np.array([100.0, 5000.0])).tolist() == rates.mean.tolist()
    assert rates.sensitivity == pytest.approx(SENSITIVITY, abs=0.06)
    assert rates.systematic * rates.factor_correlation == pytest.approx(0.42, abs=0.2)
    assert (rates.given(-2) > 1.3 * rates.mean).all()


@pytest.mark.slow
def test_the_errors_cover():
    models = [fit_sample(synthetic(seed, 400, 25), PREDICTORS) for seed in range(30)]
    scores = np.array(
        [
            (np.append(x.coefficients, x.asset_correlation) - [*TRUTH, CORRELATION])
            / np.append(x.coefficients_se, x.asset_correlation_se)
            for x in models
        ]
    )
    assert (np.abs(scores) < 1.96).mean() > 0.87
    assert ((scores.std(axis=0) > 0.6) & (scores.std(axis=0) < 1.5)).all()


@pytest.mark.slow
def test_independent_failures_have_no_correlation():
    assert fit_sample(synthetic(0, correlation=0), PREDICTORS).asset_correlation < 0.005


@pytest.mark.slow
def test_it_agrees_with_statsmodels():
    api = pytest.importorskip("statsmodels.api")
    sample = synthetic(0, 500, 12)
    model, amounts = fit_sample(sample, PREDICTORS, trim=0), sample.reports.amounts
    design = api.add_constant(
        np.array([amounts[x] / amounts["total_assets"] for x in PREDICTORS]).T
    )
    theirs = api.Probit(sample.outcome >= 0, design).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": sample.reports.date.astype(int)}
    )
    assert_allclose(model.coefficients, theirs.params, rtol=1e-7)
    assert_allclose(model.covariance, theirs.cov_params(), rtol=1e-6)


@pytest.mark.slow
def test_wilder_years_before_the_reports_raise_the_correlation_and_the_pds():
    calm, wild = synthetic(0, 800, 20, 0.01), synthetic(1, 800, 20, 0.3).failures
    wild = replace(wild, bank=wild.bank * 0 - 1, date=wild.date - np.timedelta64(20 * 366, "D"))
    both = {key: np.append(x, getattr(calm.failures, key)) for key, x in vars(wild).items()}
    alone = fit_sample(calm, PREDICTORS)
    model = fit_sample(replace(calm, failures=FailureList(**both)), PREDICTORS)
    assert alone.asset_correlation < 0.03 < 0.1 < model.asset_correlation < 0.3
    assert_array_equal(model.coefficients, alone.coefficients)
    assert (model.pd(calm.reports.amounts) > alone.pd(calm.reports.amounts)).all()


@pytest.mark.slow
def test_a_validator_gets_the_pds_from_the_file(run, tmp_path):
    run("calibrate", *FILES, "-o", tmp_path / "model.json")
    stored = json.loads((tmp_path / "model.json").read_text())
    rows = stored["coefficients"]
    ratios = [0.04, 0.03, -1.0]  # the last is beyond its limit
    x = np.array(
        [1, *(np.clip(v, r["low"], r["high"]) for v, r in zip(ratios, rows[1:], strict=True))]
    )
    index = stored["index_scale"] * x @ [row["coefficient"] for row in rows]
    by_hand = ndtr(index / np.sqrt(1 + x @ stored["covariance"] @ x))
    loaded = calibration.load_failure_model(tmp_path / "model.json")
    amounts = {
        key: np.array([value]) for key, value in zip(loaded.amounts, [1, *ratios], strict=True)
    }
    assert loaded.pd(amounts)[0] == pytest.approx(by_hand, rel=1e-12)
    assert loaded.to_dict()["loss_rates"] == example().to_dict()["loss_rates"]
    assert loaded.pd(amounts) == example().pd(amounts)


def test_a_model_of_version_1_opens():
    model = calibration.load_failure_model(cases.ROOT / "tests/formats/failure-model-1.json")
    assert_allclose(model.coefficients, example().coefficients, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model_version": 2}, "version 2"),
        ({"covariance": [[1]]}, "covariance has the shape"),
        ({"asset_correlation": 3}, "asset_correlation"),
        ({"sample": {}}, "lacks 'first_report'"),
    ],
)
def test_a_damaged_model_is_refused(change, cause, write):
    path = write(json.dumps(example().to_dict() | change), "model.json")
    with pytest.raises(sr.InputError, match=cause):
        calibration.load_failure_model(path)


@pytest.mark.slow
def test_predictors_are_the_users_choice():
    model = calibration.fit_failures(*FILES, ["EQ", "NCLNLS/EQ", "size"])
    assert model.predictors == ("EQ", "NCLNLS/EQ", "size")
    assert model.coefficients[1] < 0 < model.coefficients[2]
    assert abs(model.coefficients[3]) < 3 * model.coefficients_se[3]


@pytest.mark.slow
def test_quarters_give_what_year_ends_give():
    reports, failures = as_tables(sample := synthetic(0, 300, 12))
    earlier = reports | {"date": (sample.reports.date - np.timedelta64(92, "D")).astype(str)}
    both = {key: np.append(earlier[key], reports[key]) for key in reports}
    yearly, quarterly = (calibration.fit_failures(x, failures, PREDICTORS) for x in (reports, both))
    assert (quarterly.sample.reports, quarterly.sample.failures) == (7200, yearly.sample.failures)
    assert_allclose(quarterly.coefficients, yearly.coefficients, rtol=2e-2)
    assert quarterly.asset_correlation == pytest.approx(yearly.asset_correlation, abs=2e-3)


def test_blanks_are_counted_or_refused():
    reports, failures = as_tables(synthetic(0, 300, 12))
    reports["equity"] = [None, *reports["equity"][1:]]
    model = calibration.fit_failures(reports, failures, PREDICTORS)
    assert any("1 of 3,600 reports" in note for note in model.assumptions)
    with pytest.raises(sr.InputError, match="blank"):
        calibration.fit_failures(reports, failures, PREDICTORS, missing="error")


@pytest.mark.slow
def test_samples_that_cannot_be_fitted_are_refused():
    reports, failures = as_tables(sample := synthetic(0, 300, 12))
    separating = reports | {
        "equity": reports["total_assets"] * np.where(sample.outcome < 0, 0.1, 0)
    }
    for tables, cause in [
        ((reports, {key: x[-5:] for key, x in failures.items()}), "Too few failures: 5"),
        ((separating, failures), "separate the failures perfectly"),
        ((reports | {"equity": reports["noncurrent_loans"]}, failures), "follow from each other"),
        ((reports | {"equity": reports["total_assets"]}, failures), "same for nearly every bank"),
        ((reports | {"cert": reports["cert"] // 2}, failures), "more than once"),
        ((reports, failures | {"total_assets": sample.failures.assets * 1e3}), "times the assets"),
        (({key: x[:600] for key, x in reports.items()}, failures), "2 years|Too few"),
    ]:
        with pytest.raises(sr.InputError, match=cause):
            calibration.fit_failures(*tables, PREDICTORS)


def test_few_years_get_a_warning():
    with pytest.warns(sr.SamplingWarning, match="only 6 years"):
        calibration.fit_failures(*as_tables(synthetic(0, 600, 6)), PREDICTORS)


@settings(max_examples=20)
@given(st.floats(0, 0.3), st.floats(0, 0.3), st.floats(-0.2, 0.05), st.integers(0, 9))
def test_the_shipped_pds_fall_with_equity_and_know_no_unit(equity, bad, income, exponent):
    model = calibration.load_failure_model("us")
    ratios = np.array([[1, 1], [equity, equity + 0.01], [bad] * 2, [income] * 2])
    amounts = dict(zip(model.amounts, 1e6 * ratios, strict=True))
    pd = model.pd(amounts)
    assert 1 >= pd[0] >= pd[1] > 0
    assert_allclose(model.pd(amounts, Unit(exponent, "USD")), pd, rtol=1e-9)


def test_a_year_after():
    days = np.array(["2007-02-28", "2008-02-29", "2007-12-31", "2007-06-15"], "datetime64[D]")
    later = ["2008-02-29", "2009-02-28", "2008-12-31", "2008-06-15"]
    assert a_year_after(days).astype(str).tolist() == later


def test_a_forecast_agrees_with_the_sampler():
    rng = np.random.default_rng(0)
    assets, pd = rng.lognormal(0, 1.5, 60), np.append(rng.uniform(0, 0.03, 59), 0.9)
    lgd = sr.RandomLGD(rng.choice([0.1, 0.25], 60), SENSITIVITY, SYSTEMATIC, LINK)
    system = sr.System(assets, pd, lgd, 0.4)
    count, cost = forecast(pd, 0.4, assets, lgd, rng)
    for ours, theirs in (
        (cost.at_least(6), sr.tail_expectation(system, 6, scenarios=65_536)),
        (count.at_least(5), sr.tail_expectation(sr.System(1, pd, 1, 0.4), 5, scenarios=65_536)),
    ):
        cases.assert_within(ours[0], theirs.probability, np.hypot(ours[1], theirs.probability_se))
    assert cost.weights @ cost.values == pytest.approx(system.expected_loss, rel=0.02)


@pytest.mark.slow
def test_a_year_is_forecast_from_earlier_years_alone():
    reports, failures = as_tables(sample := synthetic(0, 400, 14))
    result = calibration.rolling_backtest(reports, failures, 1992, 1992, PREDICTORS)
    model = calibration.fit_failures(reports, failures, PREDICTORS, until=1991)
    banks = sample.reports.take(sample.reports.date == np.datetime64("1991-12-31")).amounts
    system = sr.System(
        banks["total_assets"], model.pd(banks), model.lgd(banks["total_assets"]), model.loading
    )
    assert result.predicted[0] == pytest.approx(system.pd.sum(), rel=1e-12)
    assert result.expected_loss[0] == pytest.approx(system.expected_loss, rel=1e-5)
    of_year = np.char.startswith(failures["date"], "1992")
    assert result.observed[0] == of_year.sum()
    assert result.loss[0] == pytest.approx(failures["loss"][of_year].sum())
    costlier = failures | {"loss": failures["loss"] * np.where(failures["date"] > "1992", 2, 1)}
    again = calibration.rolling_backtest(reports, costlier, 1992, 1992, PREDICTORS)
    assert_array_equal(again.model.loss_band, result.model.loss_band)
    assert again.probability[0] < result.probability[0]


def test_the_tests_of_calibration_tell_a_wrong_level_from_a_narrow_band():
    def p_values(scores):
        fields = dict.fromkeys(Forecasts.__dataclass_fields__, np.array(scores))
        tests = Forecasts(**fields).tests()
        return tests["loss_level"], tests["loss_spread"]

    assert p_values([1.96]) == pytest.approx((0.05, 0.05), abs=1e-4)
    assert p_values([1.0] * 9)[0] < 0.01 < p_values([1.0] * 9)[1]
    assert p_values([2.5, -2.5] * 4)[1] < 0.01 < p_values([2.5, -2.5] * 4)[0]


@pytest.mark.slow
def test_the_command(run):
    years = "--from", 2023, "--to", 2024
    stored = json.loads(run("backtest", *FILES, "--rolling", *years, "--format", "json").out)
    assert 0.7 < stored["auc"] < 1
    assert [row["year"] for row in stored["years"]] == [2023, 2024]
    assert stored["years"][0].keys() >= {
        "predicted",
        "observed",
        "expected_loss",
        "loss",
        "probability",
    }
    for flags, cause in [
        (("--rolling", "--from", 2009, "--to", 2010), "model for 2009 cannot be fitted"),
        (("--rolling", "--from", 2024, "--to", 2030), "year before 2026"),
        (("--rolling", *years, "--lgd", 0.2), "--lgd cannot apply"),
        ((*years, "--predictors", "size"), "without --rolling"),
    ]:
        assert cause in run("backtest", *FILES, *flags, status=2).err


@needs_data
@pytest.mark.slow
def test_the_shipped_model_is_the_fit_to_2015():
    files = DATA / "fdic_year_ends", DATA / "fdic_failures.csv"
    fitted, shipped = (
        calibration.fit_failures(*files, until=2015),
        calibration.load_failure_model("us"),
    )
    assert fitted.sample == shipped.sample
    assert_allclose(fitted.coefficients, shipped.coefficients, rtol=1e-6)
    assert_allclose(fitted.loss_rates.mean, shipped.loss_rates.mean, rtol=1e-3)
    assert fitted.asset_correlation == pytest.approx(shipped.asset_correlation, abs=1e-3)
