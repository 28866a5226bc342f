"""The insurer's losses where the LGD is a rate over total assets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sysrisk as sr
from sysrisk.calibration import lgd_by_size

ASSETS, EAD, PD = np.array([400.0, 90_000]), np.array([360.0, 45_000]), np.array([0.05, 0.02])
COVERED = np.array([300.0, 5000])  # the second bank's loss exceeds them
RATES, COST = lgd_by_size(ASSETS, unit=1e6), np.array([0.2565, 0.0882]) * ASSETS


def banks(lgd=RATES):
    return sr.System(EAD, PD, lgd, 0, columns={"total_assets": ASSETS})


def test_the_loss_is_over_assets_and_the_payout_is_the_covered_deposits():
    fund = sr.deposit_fund(banks(), COVERED, 0.99, fund=1000)
    assert (fund.payout_target, fund.loss_target) == pytest.approx((5000, COST[1]))
    assert fund.loss_target_ratio == pytest.approx(COST[1] / 5300)
    assert_allclose(fund.loss.expected_loss_contributions, PD * COST)
    assert_allclose(fund.flat_premiums, fund.premiums.sum() * COVERED / 5300)
    assert fund.to_dict()["lgd_base"] == "total_assets"
    assert any("exceeds the covered deposits at 1 bank" in x for x in fund.assumptions)
    national = fund.by_country(["A", "B"])
    assert_allclose(national.target, COST)
    assert_allclose(national.covered_deposits, COVERED)


def test_random_rates_and_long_horizons_keep_the_base():
    random = sr.deposit_fund(banks(sr.RandomLGD(RATES, 0.3)), COVERED)
    assert random.loss.expected_loss == pytest.approx(PD @ COST)
    long = sr.deposit_fund(sr.MultiYearSystem(banks(), 2), COVERED)
    assert long.loss.expected_loss == pytest.approx((1 - (1 - PD) ** 2) @ COST)


@pytest.mark.parametrize(("lag", "due"), [(0, COST), (1, np.maximum(COST, COVERED))])
def test_a_loss_beyond_the_payout_is_due_at_once(lag, due):
    fund = sr.deposit_fund(banks(), COVERED, fund=6000)
    year = fund.over_years(1, premiums=0, levy=0, recovery_lag=lag)
    se = np.sqrt(PD * (1 - PD) @ due**2 / year.paths)
    assert abs(year.mean_balance[0] - (6000 - PD @ due)) < 4 * se
    assert abs(year.dry_probability - PD[1]) < 4 * year.dry_probability_se


def test_a_bank_without_covered_deposits_costs_nothing_and_is_warned_of():
    with pytest.warns(sr.AssumptionWarning, match="leaves out 3%"):
        fund = sr.deposit_fund(banks(), [0, 5000])
    assert_allclose(fund.loss.expected_loss_contributions, [0, PD[1] * COST[1]])


def test_unknown_assets_are_no_less_than_the_exposure_or_the_deposits():
    with pytest.warns(sr.AssumptionWarning, match="not known for 2 banks"):
        fund = sr.deposit_fund(sr.System([1, 45_000], PD, RATES, 0), COVERED)
    assert fund.loss.expected_loss == pytest.approx(PD @ [0.2565 * 300, 0.0882 * 45_000])


def test_fees_fall_on_the_uninsured_share_of_the_loss():
    fees = sr.policy.stabilisation_fees(banks().replace(pd=1e-4), 1, COVERED)
    uninsured = COST * (1 - COVERED / EAD)
    assert_allclose(fees, uninsured / uninsured.sum(), rtol=1e-3)
