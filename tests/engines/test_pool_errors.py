"""The errors of pooled books hold their biases, against the exact engine."""

import numpy as np
import pytest

import sysrisk as sr
from cases import assert_within
from sysrisk.estimation.histogram import Histogram
from sysrisk.estimation.windows import interpolated

COUNT = 4200  # enough to be pooled though their loss moves in steps


def both(system, q):
    exact = sr.tail_risk(system, q, method="exact")
    return sr.tail_risk(system, q, method="importance", scenarios=16_384), exact


def assert_parts_agree(pooled, exact):
    assert_within(pooled.var_contributions, exact.var_contributions, pooled.var_contributions_se)
    assert_within(pooled.es_contributions, exact.es_contributions, pooled.es_contributions_se)


def test_var_contributions_where_shares_drift_across_the_window():
    pooled, exact = both(sr.System(1, np.resize([1e-6, 0.01, 0.5], COUNT), 1, 0.5), 0.9999)
    assert_parts_agree(pooled, exact)
    assert (pooled.var_contributions_se < 0.01 * exact.var_contributions).all()


@pytest.mark.parametrize("method", [sr.Importance(unbiased=True), "monte-carlo"])
def test_a_giant_that_defaults_at_the_var_adds_just_its_loss_if_all_are_drawn(method):
    """The rest cannot reach its loss. The window's plain mean would give it more than that."""
    system = sr.System(np.append(1200, np.geomspace(1, 2, 100)), 0.05, 1, 0.3)
    risk = sr.tail_risk(system, 0.99, method=method, scenarios=2**18)
    assert risk.var_window > 0
    assert_within(risk.var_contributions[0], 1200, risk.var_contributions_se[0])
    assert risk.var_contributions_se[0] < 0.05 * (risk.var - 1200)


def test_the_window_narrows_where_the_tail_is_shorter_than_it():
    pooled, exact = both(sr.System(1, np.resize([0.002, 0.02], COUNT), 1, 0.95), 0.9999)
    assert_parts_agree(pooled, exact)
    assert pooled.var_window * pooled.var == pytest.approx((exact.es - exact.var) / 2, rel=0.05)


def test_a_var_half_a_grain_from_the_smooth_one():
    system = sr.System(1.0, np.repeat([0.005, 0.02], 2500), 0.5, 0.3)
    pooled, exact = both(system, 0.995)
    assert 0.2 < pooled.var - exact.var < 1.2 * pooled.var_se
    miss = np.abs(pooled.var_contributions - exact.var_contributions)
    assert (miss < 1.2 * pooled.var_contributions_se).all()


def test_a_small_change_keeps_the_error_of_the_grain_but_not_the_noise():
    system = sr.System(1.0, np.repeat([0.005, 0.02], 2500), 0.5, 0.3)
    deal = sr.Deals([2, 1], [0.01, np.nan], 0.5, obligor=["new", system.names[0]])
    exact = sr.incremental(system, deal, 0.995, method="exact")
    for seed, scenarios in enumerate([65_536, 4096, 4096]):
        run = sr.incremental(
            system, deal, 0.995, method="importance", scenarios=scenarios, seed=seed
        )
        assert abs(run.es - exact.es) < 1.96 * run.es_se < 0.015 * exact.es


def test_the_trend_of_shares_that_are_a_parabola():
    loss = np.linspace(90, 160, 70_001)
    mass = np.exp(-loss / 5)
    share = 0.3 + 0.01 * (loss - 100) + 1e-4 * (loss - 100) ** 2
    parts = mass * loss * np.array([share, 1 - share])
    edges = np.array([98.2005, 100.2005, 102.2005])
    beyond = [parts[:, loss > edge].sum(axis=1)[None] for edge in edges]
    histogram = Histogram(mass[None], (mass * loss)[None], loss, loss)
    at_var, trend = interpolated(histogram, 100, edges, beyond)
    assert 100 * at_var[0] / at_var.sum() + trend.missed == pytest.approx([30, 70], abs=1e-8)
    assert trend.drift(1) == pytest.approx([1, -1], rel=0.01)
