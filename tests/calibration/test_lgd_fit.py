"""The LGD's parameters from past failures."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import cases
import sysrisk as sr
from cases import assert_within
from sysrisk import calibration


def fitted(systematic, failures, years, seed):
    rng = np.random.default_rng(seed)
    factor, other = rng.standard_normal((2, years))
    year = np.repeat(np.arange(years), np.maximum(failures * np.exp(-0.1 * factor), 5).astype(int))
    shared = (0.5 * factor + 0.75**0.5 * other)[year]
    latent = systematic * shared + (1 - systematic**2) ** 0.5 * rng.normal(size=len(year))
    return calibration.fit_lgd(ndtr((ndtri(0.2) - 0.5 * latent) / 0.75**0.5), 1, year, unit=1)


@pytest.mark.slow
@pytest.mark.parametrize("systematic", [0, 0.5])
def test_noise_in_yearly_means_is_not_systematic(systematic):
    found = np.array([fitted(systematic, 6.5, 400, seed).mixed.systematic for seed in range(32)])
    assert found.mean() < systematic + 0.1  # 0.4 for none, if the noise counts
    if systematic:
        assert_within(found.mean(), systematic, found.std() / 32**0.5)


def test_each_lgd_model_has_its_own_factor_correlation():
    # Every year has the same probits but for a shift, and a spread that grows with its failures.
    counts, shift = np.array([400, 800, 1200, 1600, 2000]), np.array([0.3, -0.3, 0, -0.3, 0.3])
    probits = [
        s - 1.5 + n / 4000 * np.tile([-1, 1], n // 2) for s, n in zip(shift, counts, strict=True)
    ]
    year = np.repeat(range(5), counts)
    fit = calibration.fit_lgd(ndtr(np.concatenate(probits)), 1, year, unit=1)
    of_means, defaults = [ndtri(ndtr(own).mean()) for own in probits], ndtri(counts / 10_000)
    for model, factor in ((fit.macroeconomic, of_means), (fit.mixed, shift)):
        assert model.factor_correlation == pytest.approx(np.corrcoef(factor, defaults)[0, 1], 2e-3)


def test_lgd_by_size_has_the_papers_adjustments():
    year, lgd = np.repeat([1, 2, 3], [5, 5, 10]), np.repeat([0.1, 0.1, 0.4], [5, 5, 10])
    fit = calibration.fit_lgd(lgd * 6e8, 6e8, year, unit=1)
    assert fit.by_size(1, unit=1) == pytest.approx(0.25 * (0.2 / 0.25) * 1.378)
    assert fit.by_size(1, unit=1, loss_ratio=1) == pytest.approx(0.2)
    prices = {1: 50, 2: 100, 3: 100}
    real = calibration.fit_lgd(lgd * 6e8, 6e8, year, unit=1, price_index=prices, largest=1e10)
    np.testing.assert_allclose(real.bucket_mean[:2], [0.3, 0.1])


@cases.needs_data
def test_the_lgd_stress_raises_every_bucket():
    fit = calibration.fit_lgd(**sr.read_failures(cases.DATA / "fdic_failures.csv"), unit=1000)
    sizes = [0.5, 2, 10, 50]
    stressed = fit.by_size(sizes, unit=1e9, confidence=0.95)
    assert (stressed > calibration.lgd_by_size(sizes, unit=1e9)).all()
