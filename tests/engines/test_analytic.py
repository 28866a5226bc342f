"""Pykhtin's approximation against the reference, a plain twin, and finite differences."""

import numpy as np
import pytest
import strategies
from hypothesis import given
from scipy.special import ndtr, ndtri
from scipy.stats import norm

import cases
import sysrisk as sr
from sysrisk import _kernels
from sysrisk.engines.analytic import covariance

lumpy = pytest.mark.filterwarnings("ignore::sysrisk.ApproximationWarning")


def twin(system, q):
    """VaR and ES as a function of the losses, at fixed effective loadings: appendix C in full."""
    alpha, a, y = system.factors.directions[system.factors.sector], system.loading, ndtri(1 - q)
    c = ndtri(system.pd)
    beta = system.default_loss * ndtr((c - a * y) / np.sqrt(1 - a**2)) @ alpha
    b = a * (alpha @ beta) / np.linalg.norm(beta)
    root = np.sqrt(1 - b**2)
    rho = (np.outer(a, a) * (alpha @ alpha.T) - np.outer(b, b)) / np.outer(root, root)
    h = 2e-3
    pds = [ndtr((c - b * (y + k * h)) / root) for k in range(-2, 3)]
    joints = [sr.gauss_copula(p[:, None], p, rho) for p in pds]
    first, second = (
        np.array([[1, -8, 0, 8, -1], [-1 / h, 16 / h, -30 / h, 16 / h, -1 / h]]) / 12 / h
    )

    def measures(loss):
        mean = np.array(pds) @ loss
        variance = np.array(
            [
                loss @ (joint - np.outer(p, p)) @ loss + loss**2 @ (p - np.diag(joint))
                for p, joint in zip(pds, joints, strict=True)
            ]
        )
        slope = first @ mean
        var = mean[2] - (first @ variance - variance[2] * (second @ mean / slope + y)) / 2 / slope
        es = loss @ sr.gauss_copula(system.pd, 1 - q, b) - norm.pdf(y) * variance[2] / 2 / slope
        return np.array([var, es / (1 - q)])

    return measures


def sectors(seed, banks, count, loading=(0.2, 0.8), correlation=0.3):
    rng = np.random.default_rng(seed)
    return sr.System(
        rng.lognormal(0, 1, banks),
        rng.uniform(0.001, 0.05, banks),
        loading=rng.uniform(*loading, banks),
        factor=rng.integers(count, size=banks),
        correlation=correlation + (1 - correlation) * np.eye(count),
    )


def test_global86():
    risk, truth = sr.tail_risk(cases.global86(), method="analytic"), cases.GLOBAL86
    assert (risk.var, risk.es) == pytest.approx((9045.648087, 12138.692718), rel=1e-9)
    np.testing.assert_allclose(risk.var_contributions, truth.analytic_var_contribution, rtol=1e-6)
    np.testing.assert_allclose(risk.es_contributions, truth.analytic_es_contribution, rtol=1e-6)
    totals = risk.by_group().to_dict()
    parts = [totals[f"es_{part}"] for part in ("limit", "multi_factor", "granularity")]
    assert sum(parts) == pytest.approx(risk.es)
    assert "granularity" in str(risk)


@lumpy
@pytest.mark.parametrize("variant", _kernels.available())
@pytest.mark.parametrize(
    "system",
    [
        cases.random_system(0, 150, 4),
        sectors(1, 40, 3),
        sectors(2, 40, 4, loading=(0.6, 0.995), correlation=-0.1),
        sectors(3, 12, 1),
    ],
    ids=["weights", "sectors", "steep", "one factor"],
)
def test_against_finite_differences(system, variant, monkeypatch):
    monkeypatch.setattr(covariance, "variance", _kernels.load("variance", variant))
    risk, measures, loss = (
        sr.tail_risk(system, method="analytic"),
        twin(system, 0.999),
        system.default_loss,
    )
    np.testing.assert_allclose([risk.var, risk.es], measures(loss), rtol=1e-8)
    moves = 2e-3 * np.diag(loss)
    slopes = np.transpose([measures(loss + move) - measures(loss - move) for move in moves]) / 4e-3
    found = [risk.var_contributions, risk.es_contributions]
    np.testing.assert_allclose(found, slopes, atol=1e-6 * risk.es)


def test_parts_of_a_homogeneous_system():
    def run(banks):
        return sr.tail_risk(sr.System(np.full(banks, 1 / banks), 0.01, 1, 0.5), method="analytic")

    few, many = run(100), run(1000)
    vasicek = ndtr((ndtri(0.01) + 0.5 * ndtri(0.999)) / np.sqrt(0.75))
    assert few.asrf.sum() == pytest.approx(vasicek)
    assert few.var_parts.infinitely_granular.sum() == pytest.approx(vasicek)
    assert not few.var_parts.multi_factor.any()
    assert few.es_parts.granularity.sum() == pytest.approx(10 * many.es_parts.granularity.sum())
    exact = sr.tail_risk(sr.System(np.full(1000, 1e-3), 0.01, 1, 0.5), method="exact")
    assert many.es == pytest.approx(exact.es, rel=1e-4)


def test_lumpy_system_warns_and_is_not_clipped():
    system = sr.System([100] + [1] * 20, 0.01, 1, 0.4)
    with pytest.warns(sr.ApproximationWarning, match="1.4 effective names.*negative"):
        assert sr.tail_risk(system, method="analytic").es_contributions.min() < 0


@pytest.mark.parametrize(
    "system",
    [
        sr.System([1, 2], 0.01, 1, 0),
        sr.System([1, 2], 0.01, 1, 1),
        sr.System(1, 0.01, 1, 0.5, factor=[[1], [-1]]),
    ],
)
def test_undefined(system):
    with pytest.raises(sr.InputError, match="undefined"):
        sr.tail_risk(system, method="analytic")


@pytest.mark.slow
@lumpy
@given(strategies.systems(most=12, factors=3))
def test_edge_values_beside_an_ordinary_bank(system):
    system = sr.System(
        *(np.append(getattr(system, key), 0.3) for key in ("ead", "pd", "lgd", "loading")),
        factor=np.append(system.factors.sector, system.factors.sector[-1]),
    )
    risk = sr.tail_risk(system, method="analytic")
    assert np.isfinite([risk.var_contributions, risk.es_contributions]).all()
    sure = (system.pd == 0) | (system.pd == 1)
    np.testing.assert_allclose(risk.es_contributions[sure], system.certain_loss[sure], atol=1e-9)
