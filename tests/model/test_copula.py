"""The bivariate normal distribution function against mpmath."""

import itertools
from functools import cache

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

import sysrisk as sr
from sysrisk import _kernels

NODES = mp.calculus.quadrature.GaussLegendre(mp.mp).calc_nodes(3, 110)


@mp.workdps(32)
def precise(x, y, rho):
    """∫ φ(t) Φ((y - rho t) / √(1 - rho²)) dt up to x, on panels that widen away from each bend."""
    x, y, rho = map(mp.mpf, (min(x, y), max(x, y), rho))
    root = mp.sqrt(1 - rho * rho)

    def integrand(t):
        return mp.npdf(t) * mp.ncdf((y - rho * t) / root)

    bends = [x, rho * y] + ([y / rho] if rho else [])
    steep = 1 + abs(x) + max(rho * x - y, 0) / root**2
    step, edges = min(root, 1 / steep), {x, min(x, 0) - 14, *range(-14, 14)}
    while step < 14:
        edges |= {bend + side * step for bend in bends for side in (-1, 0, 1)}
        step *= 2.5
    edges = sorted(edge for edge in edges if min(x, 0) - 14 <= edge <= x)
    heights = [integrand(edge) for edge in edges]
    total = 0
    for (a, b), ends in zip(itertools.pairwise(edges), itertools.pairwise(heights), strict=True):
        if max(ends) > max(heights) * 1e-22:
            total += (b - a) / 2 * sum(w * integrand((a + b + (b - a) * t) / 2) for t, w in NODES)
    return float(total)


@cache
def table(count=16, seed=0):
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return rng.uniform(low, high, count)

    near_one, x, tiny = 1 - 10 ** draw(-14, -1), draw(-9, 9), 10 ** draw(-12, 0)
    points = np.hstack(
        [
            [draw(-5, 3), draw(-5, 3), draw(-1, 1)],
            [draw(-20, 0), draw(-12, 12), draw(-1, 1)],
            [x, x + draw(-8, 8) * np.sqrt(1 - near_one), near_one],
            [x, -x + draw(-12, 5) * np.sqrt(1 - near_one), -near_one],
            [tiny * draw(-1, 1), tiny * draw(-1, 1), -near_one],
            [draw(-3.2, -2.8), draw(-5, 5), draw(-1, 1)],
            np.transpose(list(itertools.product([0, -1.5], [0, 1e-200, 1.5], [-0.99, 0, 0.6]))),
        ]
    )
    return points, np.array([precise(*point) for point in points.T])


@pytest.mark.parametrize("variant", _kernels.available())
def test_against_mpmath(variant):
    points, truth = table()
    found = _kernels.load("copula", variant).bivariate_cdf(*np.ascontiguousarray(points))
    assert np.abs(found - truth).max() < 1e-15
    np.testing.assert_allclose(found[truth > 1e-100], truth[truth > 1e-100], rtol=1e-10)


def test_corners_where_other_routines_fail():
    assert sr.bivariate_normal_cdf(-8, -8, 0.5) == pytest.approx(1.7886605e-21, rel=1e-7, abs=0)
    assert sr.bivariate_normal_cdf(-5, -3, -0.8) == pytest.approx(6.7427255e-39, rel=1e-7, abs=0)


def test_limits():
    x = np.array([-np.inf, -1e300, -7, -1, 0, 0.5, 7, np.inf])
    u, v = ndtr(x)[:, None], ndtr(x)
    limits = {0: u * v, 1: np.minimum(u, v), -1: np.maximum(u + v - 1, 0)}
    for rho, truth in limits.items():
        np.testing.assert_allclose(sr.bivariate_normal_cdf(x[:, None], x, rho), truth, 0, 5e-16)
        np.testing.assert_allclose(sr.gauss_copula(u, v, rho), truth, 0, 5e-16)
    for rho in (-0.999, -0.3, 0.8):
        np.testing.assert_allclose(sr.bivariate_normal_cdf(x, np.inf, rho), v, rtol=1e-13)
        assert not sr.bivariate_normal_cdf(x, -np.inf, rho).any()
        assert sr.bivariate_normal_cdf(np.inf, np.inf, rho) == 1
        assert np.array_equal(sr.gauss_copula(1, v, rho), v)
        assert not sr.gauss_copula(0, v, rho).any()


def test_shapes():
    assert isinstance(sr.gauss_copula(0.1, 0.2, 0.3), float)
    assert sr.bivariate_normal_cdf(np.zeros((2, 1, 1)), [[1], [2], [3]], [0, 1]).shape == (2, 3, 2)
    assert sr.bivariate_normal_cdf([], 0, 0).shape == (0,)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (sr.bivariate_normal_cdf, (0, [0, np.nan], 0), r"y\[1\] is nan"),
        (sr.bivariate_normal_cdf, (0, 0, 1.1), "rho is 1.1"),
        (sr.bivariate_normal_cdf, ([0, 1], [0, 1, 2], 0), "do not broadcast"),
        (sr.gauss_copula, (-0.1, 0, 0), "u is -0.1"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(sr.InputError, match=message):
        function(*arguments)


@given(st.floats(-12, 12), st.floats(-12, 12), st.floats(-1, 1))
def test_symmetry_and_reflection(x, y, rho):
    both = sr.bivariate_normal_cdf(x, y, rho)
    assert both == pytest.approx(sr.bivariate_normal_cdf(y, x, rho), rel=1e-10, abs=1e-100)
    assert both + sr.bivariate_normal_cdf(x, -y, -rho) == pytest.approx(ndtr(x), rel=1e-10, abs=0)
