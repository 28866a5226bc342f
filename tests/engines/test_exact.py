"""The exact engine against the reference tables and enumeration."""

import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st

import cases
import oracles
import sysrisk as sr
from cases import assert_within
from sysrisk import _kernels
from sysrisk.engines.exact import scheme
from sysrisk.engines.exact.lattice import common_divisor

MEASURES = ("var", "es", "tce")


def assert_exact(risk, truth):
    for key in (measure + end for measure in MEASURES for end in ("", "_contributions")):
        np.testing.assert_allclose(getattr(risk, key), getattr(truth, key), atol=1e-8 * truth.es)
        assert not np.any(getattr(risk, f"{key}_se"))
    assert risk.discretisation_error == 0


@pytest.mark.parametrize("name", cases.PAPER)
def test_paper_tables(name):
    case = cases.PAPER[name]
    risk = sr.tail_risk(case.system, case.q).by_group(case.group)
    assert risk.method == "exact"
    for measure in MEASURES:
        found, truth = (
            getattr(risk, f"{measure}_contributions"),
            getattr(case, f"{measure}_contribution"),
        )
        np.testing.assert_allclose(found, truth, rtol=0, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", cases.HARD)
def test_hard_systems(name):
    system, group, q, truth = cases.hard_case(name)
    assert_exact(sr.tail_risk(system, q, method="exact").by_group(group), truth)


@pytest.mark.parametrize("variant", _kernels.available())
@pytest.mark.parametrize("factors", [1, 2])
@pytest.mark.parametrize("on_grid", [False, True])
def test_against_enumeration(variant, factors, on_grid, monkeypatch):
    monkeypatch.setattr(scheme, "convolution", _kernels.load("convolution", variant))
    system = cases.random_system(factors, 11, factors)
    system = system.replace(ead=np.ceil(system.ead / 5), lgd=0.1) if on_grid else system
    truth = oracles.measures(*oracles.enumerate_system(system), 0.995)
    risk = sr.tail_risk(system, 0.995, method="exact")
    assert_exact(risk, truth)
    index = np.searchsorted(truth.levels, risk.tail_curve.loss - 1e-8)
    np.testing.assert_allclose(risk.tail_curve.probability, truth.above[index], rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_against_importance_sampling(seed):
    system = cases.random_system(seed, 30, factors=1 + seed)
    system = system.replace(ead=np.ceil(system.ead / 3), lgd=1)
    exact, sampled = (sr.tail_risk(system, method=method) for method in ("exact", "importance"))
    assert (exact.es_se > 0) == (seed > 1)
    for key in (measure + end for measure in MEASURES for end in ("", "_contributions")):
        se = np.hypot(getattr(exact, f"{key}_se"), getattr(sampled, f"{key}_se"))
        assert_within(getattr(sampled, key), getattr(exact, key), se)


@pytest.mark.slow
def test_global86_on_sobol_points():
    risk, truth = sr.tail_risk(cases.global86(), method=sr.Exact(points=1024)), cases.GLOBAL86
    assert risk.discretisation_error == 0
    assert_within(risk.es, truth.es, risk.es_se)
    assert_within(risk.var, truth.var, risk.var_se)
    assert_within(risk.es_contributions, truth.es_contribution, risk.es_contributions_se)


def test_threads_do_not_change_a_bit():
    system = cases.random_system(0, 14, 2)
    one, two = (sr.tail_risk(system, method="exact", threads=threads) for threads in (1, 2))
    assert one.to_dict() == two.to_dict()


@pytest.mark.parametrize("loading", [1, 1 - 1e-13])
def test_loadings_of_one_default_in_order(loading):
    risk = sr.tail_risk(sr.System([1, 2, 4], [0.01, 0.002, 0.0005], 1, loading), method="exact")
    np.testing.assert_allclose(risk.es_contributions, [1, 2, 2], rtol=1e-9)


def test_steep_bank_among_others():
    system = sr.System([1, 2.5, 4], [0.01, 0.004, 0.002], 1, [0.3, 0.9999, 0.6])
    truth = oracles.measures(*oracles.enumerate_system(system, step=0.002), 0.999)
    assert_exact(sr.tail_risk(system, method="exact"), truth)


def test_tail_probability_equal_to_a_pd():
    risk = sr.tail_risk(sr.System(7, 0.001, 1, 0.5), 0.999)
    assert (risk.var, risk.es) == pytest.approx((0, 7))


@pytest.mark.filterwarnings("ignore::sysrisk.ApproximationWarning")
@pytest.mark.parametrize("grid", [16, 100, 5000])
def test_rounding_stays_within_its_bound(grid):
    system = cases.random_system(3, 12, 1)
    truth = oracles.measures(*oracles.enumerate_system(system), 0.999)
    risk = sr.tail_risk(system, method=sr.Exact(grid=grid))
    assert 0 < risk.discretisation_error <= 12 * system.default_loss.sum() / grid / 2
    assert abs(risk.var - truth.var) <= risk.discretisation_error
    assert 0 <= truth.es * (1 + 1e-9) - risk.es <= risk.discretisation_error


def test_coarse_grid_warns():
    with pytest.warns(sr.ApproximationWarning, match="Rounding"):
        sr.tail_risk(cases.random_system(3, 12, 1), method=sr.Exact(grid=16))


def test_larger_system_is_rounded_by_default_and_never_by_auto():
    system = cases.random_system(0, 40, 1)
    rounded, auto = sr.tail_risk(system, method="exact"), sr.tail_risk(system)
    assert auto.method == "importance"
    assert 0 < rounded.discretisation_error < 1e-3 * rounded.es
    assert_within(auto.es, rounded.es, auto.es_se)


def test_refusal_names_the_alternative():
    with pytest.raises(sr.InputError, match="method='importance'"):
        sr.tail_risk(cases.random_system(0, 20_000, 3), method="exact")


@given(st.lists(st.integers(1, 5000), min_size=1, max_size=8), st.floats(1e-6, 1e9))
def test_common_divisor(multiples, unit):
    found = common_divisor(np.array(multiples) * unit, unit / 100)
    assert found == pytest.approx(np.gcd.reduce(multiples) * unit, rel=1e-12)
    assert common_divisor(np.array([*multiples, np.pi * 1000]) * unit, unit / 10) is None


@pytest.mark.slow
@given(strategies.systems(factors=1), st.sampled_from([0.5, 0.99, 0.9999]))
def test_invariants(system, q):
    risk = sr.tail_risk(system, q, method="exact")
    slack = 1e-8 * system.default_loss.sum()
    assert max(risk.var, risk.expected_loss) - slack <= risk.tce <= risk.es + slack
    alone = system.default_loss * np.minimum(system.pd / (1 - q), 1)
    assert (risk.es_contributions <= alone + slack).all()
    assert (risk.es_contributions >= system.default_loss * system.pd - slack).all()


def test_lowest_quantile_on_sobol_points():
    system = sr.System(1, [1 - 1e-16, 0.01], 1, [1, 1e-30], factor=[0, 1])
    assert sr.tail_risk(system, 1e-6, method="exact").var == 1
