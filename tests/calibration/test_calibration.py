"""PDs, loadings and LGDs from data, against closed forms and the paper."""

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.special import ndtr, ndtri

import cases
import sysrisk as sr
from sysrisk import calibration


def test_rating_fit_recovers_an_exponential():
    labels = list(calibration.RATING_PDS)
    rates = dict(zip(labels, 1e-5 * np.exp(0.6 * np.arange(17)), strict=True)) | {"CCC": 0.9}
    fitted = calibration.fit_rating_pds(rates)
    truth = 1e-5 * (np.exp(0.6 * np.arange(17)) - np.exp(1.8)) + 0.0003
    np.testing.assert_allclose(list(fitted.values()), truth, rtol=1e-6)


def test_rating_fit_resembles_the_papers_scale():
    # Its table 8, to 2009, in percent; the paper also drew on two other agencies.
    table = "0 0 0.02 0.03 0.06 0.07 0.08 0.17 0.27 0.32 0.66 0.9 1.5 2.55 7.37 10.23"
    rates = dict(zip(calibration.RATING_PDS, np.array(table.split(), float) / 100, strict=False))
    fitted = np.array(list(calibration.fit_rating_pds(rates).values()))
    curve = curve_fit(lambda n, a, b: a * np.exp(b * n), range(16), [*rates.values()], (1e-5, 0.6))[
        0
    ]
    truth = curve[0] * np.exp(curve[1] * np.arange(17))
    np.testing.assert_allclose(fitted, truth - truth[3] + 0.0003, rtol=1e-3)
    np.testing.assert_allclose(fitted, list(calibration.RATING_PDS.values()), rtol=0.3)


def test_unrated_banks_get_a_notch_below_their_kind():
    with pytest.warns(sr.AssumptionWarning) as caught:
        pds = calibration.pd_from_rating(
            ["AA", "A2", None, "bbb", "NR"], assets=[2, 1, 9, 1, 9], kinds=list("bbbss")
        )
    assert pds[[2, 4]].tolist() == [calibration.RATING_PDS[label] for label in ("A+", "BBB-")]
    assert "'b' get A+" in str(caught[0].message)
    with pytest.raises(sr.InputError, match="'AAAA' are unknown"):
        calibration.pd_from_rating(["AAAA"])
    with pytest.raises(sr.InputError, match="give assets"):
        calibration.pd_from_rating(["AA", ""])


def test_pd_bounds_keep_the_ratings_in_order():
    bounds = calibration.pd_upper_bound(list(calibration.RATING_PDS.values()))
    assert (np.diff(bounds) >= -1e-15).all()
    assert bounds[8] == pytest.approx(0.001659 * (1 + 1.959964 * 0.2352))


def test_lgd_buckets_and_the_papers_sensitivity():
    assert calibration.lgd_by_size([0.5, 1, 7, 16], unit=1e9).tolist() == [
        0.2565,
        0.2137,
        0.1372,
        0.0882,
    ]
    assert calibration.lgd_sensitivity(0.1913, 0.043178) == pytest.approx(0.2929, abs=5e-5)
    with pytest.raises(sr.InputError, match="second_moment"):
        calibration.lgd_sensitivity(0.5, 0.2)


@pytest.mark.slow
def test_lgd_fit_recovers_its_parameters():
    fits = []
    for seed in range(32):
        rng = np.random.default_rng(seed)
        default_factor, other = rng.standard_normal((2, 150))
        year = np.repeat(
            np.arange(150), np.round(1e4 * ndtr(-2 - 0.15 * default_factor)).astype(int)
        )
        latent = 0.6 * (0.3 * default_factor + 0.91**0.5 * other)[year] + 0.8 * rng.normal(
            size=len(year)
        )
        lgd = ndtr((ndtri(0.2) - 0.5 * latent) / 0.75**0.5)
        mixed = calibration.fit_lgd(100 * lgd, 100, year, unit=1).mixed
        fits.append([mixed.mean, mixed.sensitivity, mixed.systematic, mixed.factor_correlation])
    cases.assert_within(np.mean(fits, axis=0), [0.2, 0.5, 0.6, 0.3], np.std(fits, axis=0) / 32**0.5)


def test_lgd_fit_reports_what_it_leaves_out(tmp_path):
    rows = [
        f"{10 + year % 7 + k},100,{year}-06-30,failure"
        for year in range(2001, 2005)
        for k in range(5)
    ]
    odd = [
        ",100,2001-01-05,x",
        "-1,100,2001-01-05,x",
        "101,100,2001-01-05,x",
        "1,9,2001-01-05,Assistance",
    ]
    path = tmp_path / "failures.csv"
    path.write_text(
        "\n".join(["loss,assets,date,kind", *odd, "1,2e9,2001-01-05,x", "1,9,1990-01-05,x", *rows])
    )
    fit = calibration.fit_lgd(**sr.read_failures(path), unit=1)
    assert [rows.tolist() for rows in fit.left_out.values()] == [[3], [0], [1], [2], [4], [5]]
    assert "20 of 26 rows" in str(fit)
    assert fit.by_size([1], unit=1, confidence=0.95) > fit.by_size([1], unit=1)


@cases.needs_data
def test_fdic_failures():
    fit = calibration.fit_lgd(**sr.read_failures(cases.DATA / "fdic_failures.csv"), unit=1000)
    assert fit.rows == 3548
    assert fit.macroeconomic.sensitivity < fit.mixed.sensitivity
    assert fit.bucket_mean[0] > fit.bucket_mean[-1]


def test_cds_units_are_stated():
    readings = [
        calibration.pd_from_cds(x, unit=u)
        for x, u in ((120, "bp"), (1.2, "%"), (0.012, "fraction"))
    ]
    np.testing.assert_allclose([each.pd for each in readings], 1 - np.exp(-0.02))
    assert "risk-neutral" in sr.System([1, 2], readings[0]).assumptions[0]
    with pytest.raises(sr.InputError, match="is the unit 'fraction' right"):
        calibration.pd_from_cds(120, unit="fraction")


def test_merton_recovers_the_assets():
    rng = np.random.default_rng(0)
    assets, sigma = rng.uniform(97, 160, 200), rng.uniform(0.01, 0.3, 200)
    d2 = (np.log(assets / 100) + (0.03 - sigma**2 / 2) * 2) / (sigma * 2**0.5)
    delta = ndtr(d2 + sigma * 2**0.5)
    equity = assets * delta - 100 * np.exp(-0.06) * ndtr(d2)
    found = calibration.pd_from_equity(
        equity, sigma * assets * delta / equity, 100, rate=0.03, horizon=2
    )
    np.testing.assert_allclose(
        [found.assets, found.volatility, found.distance], [assets, sigma, d2], 1e-8, 1e-9
    )
    assert calibration.pd_from_equity(5, 0.4, 100, drift=0.02).measure == "real-world"


def test_factor_fit_recovers_its_parameters_from_returns_with_gaps():
    loading, factor = np.linspace(0.5, 0.9, 12), np.arange(12) % 3
    matrix = np.array([[1, 0.7, 0.2], [0.7, 1, -0.1], [0.2, -0.1, 1]])
    fits = []
    for seed in range(32):
        rng = np.random.default_rng(seed)
        returns = loading * rng.multivariate_normal(np.zeros(3), matrix, 2000)[:, factor]
        returns = 0.01 + 0.02 * (returns + np.sqrt(1 - loading**2) * rng.normal(size=(2000, 12)))
        returns[rng.random(returns.shape) < 0.2] = returns[:1000, 0] = returns[1000:, 1] = np.nan
        fit = calibration.fit_factors(returns, factor)
        fits.append([*fit.loading, *fit.correlation[np.triu_indices(3, 1)]])
    cases.assert_within(
        np.mean(fits, axis=0), [*loading, 0.7, 0.2, -0.1], np.std(fits, axis=0) / 32**0.5
    )
    assert sr.System(1, 0.01, **fit.arguments).factors.names == ("0", "1", "2")
    returns[:, 4] = 0.01
    with pytest.raises(sr.InputError, match="Bank 5 share no 24"):
        calibration.fit_factors(returns, factor)


def test_gaps_can_make_an_invalid_matrix():
    x = np.random.default_rng(0).normal(size=50)
    gap = np.full(50, np.nan)
    returns = np.vstack([np.transpose(part) for part in ([x, x, gap], [gap, x, x], [x, gap, -x])])
    with pytest.raises(sr.InputError, match="nearest=True"):
        calibration.fit_factors(returns, list("abc"))
    fit = calibration.fit_factors(returns, list("abc"), nearest=True)
    np.testing.assert_allclose(fit.correlation[0], [1, 0.5, -0.5], atol=1e-9)
    assert "1.0000 to 0.5000" in fit.assumptions[-1]
    assert "nothing" in str(calibration.nearest_correlation(fit.correlation))


def test_the_horizon_of_a_cds_is_stated():
    system = sr.System(1, calibration.pd_from_cds([100], unit="bp", horizon=5))
    assert "over 5 years" in system.assumptions[0]
