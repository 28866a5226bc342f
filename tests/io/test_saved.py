"""Samples of the optional entries of a saved system keep opening."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cases
import sysrisk as sr


def over_years():
    lgd = sr.RandomLGD([0.5, 0.3, 0.7], 0.4, 0.6, 0.3, family="beta")
    loans = sr.System([6, 5, 4], [0.01, 0.02, 0.01], lgd, 0.5, obligor=list("XYX"))
    return sr.MultiYearSystem(loans, 3, maturity=[1, 2, 5], amortising=True, discount_rate=0.02)


def over_assets():
    lgd = sr.RandomLGD(0.2, 0.3, base="total_assets")
    return sr.System([6, 5, 4], 0.01, lgd, 0.5, columns={"total_assets": [9, 10, 5]})


def test_years_keep_their_terms_and_their_random_lgd():
    loaded = sr.load_system(cases.FORMATS / "system-2-terms.sysrisk")
    assert (loaded.terms.discount_rate, loaded.terms.amortising) == (0.02, True)
    assert loaded.recovery.model.family == "beta"
    assert_allclose(loaded.expected_losses, over_years().expected_losses)
    deal = sr.Deals([1], 0.03, 0.4, 0.5, maturity=2)
    saved, built = (sr.price_deals(x, deal, scenarios=4096) for x in (loaded, over_years()))
    assert saved.marginal_es == pytest.approx(built.marginal_es, rel=1e-4)


def test_a_rate_over_assets_is_restated_for_a_new_exposure():
    loaded = sr.load_system(cases.FORMATS / "system-2-assets.sysrisk")
    assert loaded.lgd_base == "total_assets"
    assert_allclose(loaded.expected_losses, over_assets().expected_losses)
    assert_allclose(loaded.replace(ead=4).lgd, 0.2 * np.array([9, 10, 5]) / 4)
