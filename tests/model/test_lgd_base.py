"""Loss rates over total assets, from their calibration to a system and its files."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sysrisk as sr
from sysrisk.calibration import fit_lgd, lgd_by_size

ASSETS, EAD = np.array([400.0, 3000, 90_000]), np.array([360.0, 2400, 81_000])
RATES = np.array([0.2565, 0.2137, 0.0882])
SIZED = lgd_by_size(ASSETS, unit=1e6)
RANDOM = sr.RandomLGD(SIZED, 0.3, 0.6, 0.5)
EITHER = pytest.mark.parametrize("lgd", [SIZED, RANDOM], ids=["fixed", "random"])


def banks(lgd, **more):
    return sr.System(EAD, 0.01, lgd, 0.5, columns={"total_assets": ASSETS}, **more)


@EITHER
def test_a_default_costs_the_rate_times_the_assets_whatever_befalls_the_system(lgd, tmp_path):
    system = banks(lgd)
    sr.save_system(system, tmp_path / "banks.sysrisk")
    table = {"name": list("ABC"), "ead": EAD, "pd": [0.01] * 3, "total_assets": ASSETS}
    for each in (
        system,
        banks(0.9).replace(lgd=lgd),
        system.replace(lgd=system.given_lgd),
        system.replace(ead=EAD / 2).replace(pd=0.02),
        sr.System(EAD, 0.01, lgd).replace(columns={"total_assets": ASSETS}),
        system.with_correlation([[1]]).with_mean_lgd(),
        sr.Stress(pd_factor=2).apply(system),
        sr.Stress(lgd=SIZED).apply(banks(RATES)),
        sr.read_system(table, lgd=lgd),
        pickle.loads(pickle.dumps(system)),
        sr.load_system(tmp_path / "banks.sysrisk").replace(ead=ASSETS),
    ):
        assert each.lgd_base == "total_assets"
        assert_allclose(each.default_loss, RATES * ASSETS)
        assert sum("rate over total assets" in note for note in each.assumptions) == 1


@EITHER
def test_parts_of_a_system_keep_the_base(lgd):
    system, cost = banks(lgd, obligor=["X", "X", "Y"]), RATES * ASSETS
    assert_allclose(system.select([2, 0]).replace(ead=50_000).default_loss, cost[[2, 0]])
    merged = system.by_obligor().replace(ead=50_000)
    assert_allclose(merged.default_loss, [cost[:2].sum(), cost[2]])


@EITHER
def test_a_plain_lgd_ends_the_base_and_a_stress_factor_does_not(lgd):
    for plain in (banks(lgd).replace(lgd=0.2), sr.Stress(lgd=0.2).apply(banks(lgd))):
        assert plain.lgd_base == "exposure"
        assert_allclose(plain.default_loss, 0.2 * EAD)
        assert not any("total assets" in note for note in plain.assumptions)
    doubled = sr.Stress(lgd_factor=2).apply(banks(lgd))
    assert doubled.lgd_base == "total_assets"
    assert_allclose(doubled.default_loss, 2 * RATES * ASSETS)


def test_caps_and_unknown_assets_are_noted():
    columns = {"total_assets": [400, np.nan, 90_000]}
    system = sr.System([50, 2400, 0], 0.01, SIZED, names=list("ABC"), columns=columns)
    assert_allclose(system.default_loss, [50, 0.2137 * 2400, 0])
    assert any("capped at 1" in x and x.endswith("A") for x in system.assumptions)
    assert any("ead is taken" in x and x.endswith("B") for x in system.assumptions)
    assert any("ead is taken" in x for x in sr.System(EAD, 0.01, SIZED).assumptions)


def test_rates_keep_their_base_until_they_meet_another_array():
    for same in (np.minimum(2 * SIZED, 1) / 2, SIZED.copy(), pickle.loads(pickle.dumps(SIZED))):
        assert_allclose(banks(same).default_loss, RATES * ASSETS)
    by_hand = banks(SIZED * ASSETS / EAD)
    assert by_hand.lgd_base == "exposure"
    assert_allclose(by_hand.default_loss, RATES * ASSETS)
    backwards = lgd_by_size(pd.Series(ASSETS, list("ABC"))[::-1], unit=1e6)
    assert_allclose(banks(1.0 * backwards, names=list("ABC")).default_loss, RATES * ASSETS)


def test_fitted_models_are_over_total_assets():
    loss, year = np.random.default_rng(0).beta(2, 8, 600), np.arange(600) ** 0.5 // 1
    fit = fit_lgd(loss, 1, year, unit=1)
    independent = sr.RandomLGD.independent(SIZED, 0.05)
    for lgd in (fit.mixed, fit.macroeconomic, fit.by_size(1, unit=1), independent):
        assert banks(lgd).lgd_base == "total_assets"
    with pytest.raises(sr.InputError, match="base"):
        sr.RandomLGD(0.2, 0.3, base="deposits")


def test_many_banks_share_few_curves():
    assets = np.random.default_rng(0).uniform(1.02, 1.3, 5000)
    lgd = sr.RandomLGD(0.2, 0.3, base="total_assets")
    system = sr.System(1, 0.01, lgd, columns={"total_assets": assets}, names=range(5000))
    assert len(system.recovery.curves) < 100
    assert_allclose(system.lgd, 0.2 * assets, atol=5e-4)


def test_the_mean_given_default_keeps_the_expected_loss():
    system = banks(RANDOM)
    fixed = system.with_mean_lgd(given_default=True)
    assert fixed.recovery is None
    assert (fixed.lgd > system.lgd).all()
    assert_allclose(fixed.expected_losses, system.expected_losses)
    assert_allclose(fixed.asset_loss_rate * ASSETS, fixed.default_loss)


@pytest.mark.parametrize("spread_lgd", [None, 0.6])
def test_rating_values_keep_the_base(spread_lgd):
    rate = sr.System([1, 1], 0.01, sr.RandomLGD([0.01, 0.2], 0, base="total_assets")).given_lgd
    terms = {"spreads": [0.002, 0.01], "spread_lgd": spread_lgd}
    moves, assets = [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]], {"total_assets": [200, 150]}
    values = pickle.loads(pickle.dumps(sr.rating_values(rate, **terms)))[:2].copy()
    system = sr.RatedSystem([20, 100], [0, 1], moves, values, columns=assets)
    np.testing.assert_allclose(system.values, sr.rating_values([0.1, 0.3], **terms))
    assert "lgd is a rate over total assets, restated over ead" in system.assumptions
