"""Each compiled variant of the sampler against a plain NumPy twin."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import kstest, qmc

import cases
import oracles
import sysrisk as sr
from sysrisk import _kernels
from sysrisk.engines.sampling.planning.modes import find_modes
from sysrisk.engines.sampling.planning.planner import Plan
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.layout import RunLayout
from sysrisk.engines.sampling.scenarios.sampler import Focus
from sysrisk.estimation.mixtures import Proposal
from sysrisk.estimation.streams import sobol_directions


@pytest.fixture(params=_kernels.available())
def kernel(request):
    return _kernels.load("sampling", request.param)


def sampler_for(system, level, layout, **options):
    book = Book.of(system)
    model = book.model(np.arange(len(book))).aimed_at(level / book.money)
    plan = Plan(model, find_modes(model, book.crises(model.loss_scale)), level)
    return plan.sampler(sr.Importance(**options), layout, seed=0)


def twin_pd(model, point):
    banks, named = model.drawn, model.axes.astype(float) @ point
    terms = (named[banks.mix_factor].T * banks.mix_weight).T
    composite = np.add.reduceat(terms, banks.mix_start[:-1])[banks.sector]
    return oracles.conditional_pd(
        ndtr(banks.threshold.astype(float)), banks.loading.astype(float), composite
    )


def twin_tilted_mean(theta, pd, size):
    odds = pd * np.exp(theta * size)
    return size @ (odds / (odds + 1 - pd))


@pytest.mark.parametrize("level", [1500, 9000])
def test_tilt_solves_its_equation(kernel, level):
    model = sampler_for(cases.global86(), level, RunLayout(1, 1, 1, 1)).model
    size = np.minimum(model.size, 1, dtype=float)
    points = np.random.default_rng(0).normal(size=(45, 6)) - 2 * np.eye(6)[0]
    aim = model.aim(two_sided=True, slack=1e-9, steps=40)
    found = kernel.tilt_at(model, points, aim)
    assert found[0].min() < 0 < found[0].max()
    for point, (theta, cumulant, mean, deviation) in zip(points, found.T, strict=True):
        pd = twin_pd(model, point)
        root = brentq(lambda t, p: twin_tilted_mean(t, p, size) - 1, -500, 200, args=(pd,))
        assert theta == pytest.approx(np.clip(root, aim.lowest, aim.highest), abs=1e-4)
        assert cumulant == pytest.approx(np.log1p(pd * np.expm1(theta * size)).sum(), rel=1e-5)
        assert mean == pytest.approx(pd @ size, rel=1e-5)
        assert deviation == pytest.approx(np.sqrt(pd * (1 - pd) @ size**2), rel=1e-5)


def test_rough_tilt_of_many_small_banks_is_within_its_slack(kernel):
    ead = np.random.default_rng(0).lognormal(0, 1.5, 5000)
    model = sampler_for(sr.System(ead, 0.01, 1, 0.5), 0.15 * ead.sum(), RunLayout(1, 1, 1, 1)).model
    size, aim = model.size.astype(float), model.aim(two_sided=False)
    assert np.mean(size * aim.highest < aim.slack) > 0.5
    points = np.linspace(-4, -1.5, 64)[:, None] * np.sign(model.axes)
    found = kernel.tilt_at(model, points, aim)
    inside = (found[0] > 0) & (found[0] < aim.highest * 0.999)
    assert inside.sum() > 10
    for point, (theta, cumulant, _, _) in zip(points[inside], found.T[inside], strict=True):
        pd = twin_pd(model, point)
        tilted = pd / (pd + (1 - pd) * np.exp(-theta * size))
        assert (tilted @ size - 1) ** 2 < aim.slack * (tilted * (1 - tilted) @ size**2)
        assert cumulant == pytest.approx(np.log1p(pd * np.expm1(theta * size)).sum(), rel=1e-5)


def test_conditional_pd_keeps_its_digits_in_the_tail(kernel):
    model = Book.of(sr.System(1, 0.5, 1, 0.5**0.5)).model(np.arange(1)).aimed_at(0.5)
    points = np.arange(-8, 8.5, 1 / 64)[:, None]
    mean = kernel.tilt_at(model, points, model.aim(two_sided=False))[2]
    np.testing.assert_allclose(mean, twin_pd(model, points.T)[0], rtol=2e-5)


def test_direction_numbers_give_scipys_points():
    digits = sobol_directions()[:, :, None] >> np.arange(32) & 1
    numbers = digits @ 2 ** np.arange(31, -1, -1)
    for index, point in enumerate(qmc.Sobol(256, scramble=False).random(256)):
        gray = (index ^ index >> 1) >> np.arange(16) & 1
        np.testing.assert_array_equal(np.bitwise_xor.reduce(numbers * gray, axis=1), point * 2**32)


@pytest.mark.parametrize("sobol", [True, False])
def test_factors_are_standard_normal(kernel, sobol):
    sampler = sampler_for(
        cases.global86(), 9000, RunLayout(1, 1, 4096, 1), shift="none", sobol=sobol
    )
    factors = kernel.scenarios(sampler, 5, 0, 4096)[0]
    assert min(kstest(column, "norm").pvalue for column in factors.T) > 1e-3
    assert np.abs(np.corrcoef(factors.T) - np.eye(6)).max() < 4 / 64
    if sobol:  # one point in each of 4,096 strata
        edges = ndtri(np.arange(4097) / 4096)[:, None]
        ordered = np.sort(factors, axis=0)
        assert ((edges[:-1] - 1e-6 <= ordered) & (ordered <= edges[1:] + 1e-6)).all()


@pytest.mark.parametrize("mirrored", [False, True])
def test_factor_weights_are_the_likelihood_ratio(kernel, mirrored):
    sampler = sampler_for(cases.global86(), 9000, RunLayout(1, 1, 20_000, 1), tilt=False)
    direction = np.array([[-0.6, 0, 0.8, 0, 0, 0], [0.6, 0.8, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1]])
    distance, width, share = np.array([[2, 1, 0], [0.7, 1.2, 1], [0.3, 0.3, 0.4]])
    proposal = Proposal(direction, distance, width, share, np.linspace(1, 1.2, 6), mirrored)
    factors, _, weights, _ = kernel.scenarios(replace(sampler, proposal=proposal), 1, 0, 20_000)
    np.testing.assert_allclose(np.log(weights[:, 0]), proposal.log_weight(factors), atol=2e-5)
    for moment, truth in ((weights, 1), (weights * (1 + factors), 1), (weights * factors**2, 1)):
        cases.assert_within(moment.mean(axis=0), truth, moment.std(axis=0) / 20_000**0.5)


def test_histogram_and_scores_against_the_traced_scenarios(kernel):
    # Losses that are powers of two show who defaulted.
    system = sr.System(2.0 ** np.arange(8), 0.05, 1, 0.5)
    sampler = sampler_for(system, 100, RunLayout(1, 1, 70, 5), conditioned=False)
    _, losses, weights, _ = kernel.scenarios(sampler, 3, 0, 70)
    losses, weights, unit = losses.ravel(), weights.ravel(), 1 / sampler.model.money
    focus = Focus(128 * unit, 2 * unit, tuple(unit * np.array([128.5, 127.5, 117.5])))
    halves = [kernel.simulate(sampler, focus, 3, *span) for span in ((0, 32), (32, 70))]
    bins, _, scores, *_ = (sum(parts) for parts in zip(*halves, strict=True))
    defaulted = (losses / unit).astype(int)[:, None] >> np.arange(8) & 1
    gap = losses / unit - 128
    events = np.array([gap > 0, gap >= 0, gap >= -10])
    np.testing.assert_allclose(
        scores, (events * weights @ defaulted * sampler.model.loss), rtol=1e-5
    )
    np.testing.assert_allclose(bins[:, :2].sum(axis=0), [weights.sum(), weights @ losses], 1e-6)
    assert bins[len(bins) // 2, 0] == pytest.approx(weights[gap == 0].sum(), rel=1e-6)
