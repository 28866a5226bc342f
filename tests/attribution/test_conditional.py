"""CoVaR, the distress insurance premium and joint failures, against enumeration."""

import numpy as np
import pytest

import cases
import oracles
import sysrisk as sr
from cases import assert_within


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "q"), [(0, 0.9), (1, 0.99), (2, 0.5)])
def test_covar(seed, q):
    system = cases.random_system(seed, 10)
    system = system.replace(pd=np.append(system.pd[1:], 1e-6))
    losses, probability = oracles.enumerate_system(system)

    def quantile(event):
        return oracles.measures(losses[event], probability[event] / probability[event].sum(), q).var

    failed, sound = np.transpose([(quantile(own > 0), quantile(own == 0)) for own in losses.T])
    found = sr.covar(system, q, seed=seed)
    assert_within(found.covar, failed, found.covar_se)
    assert_within(found.delta_covar, failed - sound, found.delta_covar_se)
    assert np.median(found.covar_se / failed) < 0.02


def test_covar_of_an_impossible_event_is_nan():
    with pytest.warns(sr.SamplingWarning, match="NaN for Bank 1, Bank 2"):
        found = sr.covar(sr.System([1, 2, 4], [0, 1, 0.01]), scenarios=4096)
    np.testing.assert_array_equal(found.delta_covar, [np.nan, np.nan, 4])
    assert "n/a" in str(found)


def test_distress_insurance_premium():
    system = cases.random_system(3)
    system = system.replace(pd=np.append(system.pd[1:], 1))
    losses, probability = oracles.enumerate_system(system)
    truth = (probability * (losses.sum(axis=1) >= 60)) @ losses
    found = sr.tail_expectation(system, 60)
    assert_within(found.premium_contributions, truth, found.premium_contributions_se)
    assert_within(found.premium, truth.sum(), found.premium_se)


@pytest.mark.slow
@pytest.mark.parametrize("k", [0, 1, 3, 8])
def test_probability_of_failures(k):
    system = cases.random_system(4)
    losses, probability = oracles.enumerate_system(system)
    value, se = sr.probability_of_failures(system, k)
    assert_within(value, probability[(losses > 0).sum(axis=1) >= k].sum(), se)
    assert sr.probability_of_failures(system.replace(pd=0), 1) == (0, 0)
