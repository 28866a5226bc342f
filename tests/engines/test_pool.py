"""Small banks integrated out: against the exact engine, closed forms, and drawing every bank."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import ndtr, ndtri

import cases
import sysrisk as sr
from cases import assert_within
from sysrisk import _kernels
from sysrisk.engines.sampling.planning.planner import plan_for_quantile
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.model import Aim

DRAWN = sr.Importance(unbiased=True)
COUNT = 1200
RNG = np.random.default_rng(0)
EAD, PD = RNG.lognormal(0, 1, COUNT), np.minimum(RNG.lognormal(-4.3, 0.8, COUNT), 0.3)
SECTORS = {"factor": np.arange(COUNT) % 3, "correlation": 0.6 + 0.4 * np.eye(3)}
GROUPS = np.argsort(np.argsort(-EAD)).clip(2, None) ** 0.25 // 1  # by size, from 16 banks to 600
TRANSITIONS = [[0.9, 0.07, 0.025, 0.005], [0.06, 0.85, 0.07, 0.02], [0, 0.15, 0.75, 0.1]]


def book(ead=EAD, pd=PD, lgd=0.45, loading=0.45, **more):
    return sr.System(ead, pd, lgd, loading, **SECTORS, **more)


BOOKS = {
    "plain": book(),
    "giants": book(np.append([300, 200, 120], EAD[3:])),
    "loadings near 1": book(loading=np.linspace(0.95, 0.995, COUNT)),
    "t": book(dof=5),
    "macroeconomic LGD": book(lgd=sr.RandomLGD(0.45, 0.4)),
    "mixed LGD": book(lgd=sr.RandomLGD(0.45, 0.4, systematic=0.5)),
    "migration": sr.RatedSystem(
        EAD, np.arange(COUNT) // 400, TRANSITIONS, [0.99, 0.96, 0.85, 0.5], loading=0.45, **SECTORS
    ),
}


def pooled(system, options=None):
    pool = plan_for_quantile(Book.of(system), 0.999, 0, options or sr.Importance()).model.pool
    return 0 if pool is None else len(pool.place)


def assert_agree(first, second, *keys):
    for key in keys:
        se = np.hypot(getattr(first, f"{key}_se"), getattr(second, f"{key}_se"))
        assert_within(getattr(first, key), getattr(second, key), se)


@pytest.mark.slow
@pytest.mark.parametrize("name", BOOKS)
def test_agrees_with_drawing_every_bank(name):
    system = BOOKS[name]
    assert pooled(system) > COUNT / 2
    assert pooled(system, DRAWN) == 0
    ours = sr.tail_risk(system, scenarios=2**15)
    theirs = sr.tail_risk(system, method=DRAWN, scenarios=2**17, seed=1)
    assert_agree(ours, theirs, "es", "var", "tce", "es_contributions")
    by_size = ours.by_group(GROUPS), theirs.by_group(GROUPS)
    assert_agree(*by_size, "es_contributions", "var_contributions")
    assert ours.es_contributions.sum() == pytest.approx(ours.es, rel=1e-9)


@pytest.mark.slow
def test_above_a_loss():
    ours = sr.tail_expectation(BOOKS["giants"], 250, scenarios=2**15)
    theirs = sr.tail_expectation(BOOKS["giants"], 250, method=DRAWN, scenarios=2**17, seed=1)
    assert_agree(ours, theirs, "probability", "tce", "tce_contributions")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pd", "loading", "giant"),
    [(0.005, 0.3, 1), (0.0005, 0.2, 1), (0.002, 0.97, 1), (0.005, 0.4, 150)],
)
def test_equal_banks_against_the_exact_engine(pd, loading, giant):
    # Their losses lie on a lattice, which the pool smooths over: the bias must be in the errors.
    system, group = cases.grouped([2, 4200], [giant, 1], pd, loading)
    assert pooled(system) >= 4200
    found = sr.tail_risk(system, method="importance", scenarios=2**14).by_group(group)
    truth = sr.tail_risk(system, method="exact").by_group(group)
    assert_agree(found, truth, "es", "var", "tce", "es_contributions", "tce_contributions")
    assert found.es_se < 0.003 * found.es


def test_few_defaults_are_drawn():
    assert pooled(book(pd=PD / 300, loading=0.2)) == 0


@pytest.mark.parametrize("variant", _kernels.available())
def test_the_pools_mean_and_deviation(variant):
    system = sr.System(EAD, PD, 1, np.linspace(0.1, 0.9, COUNT))
    whole = Book.of(system)
    model = whole.model(np.arange(0), np.arange(COUNT))
    points = np.linspace(-7, 5, 50)[:, None]
    _, _, mean, deviation = _kernels.load("sampling", variant).tilt_at(model, points, Aim())
    factor = points * model.axes[0, 0]
    pd = ndtr((ndtri(PD) - system.loading * factor) / np.sqrt(1 - system.loading**2))
    np.testing.assert_allclose(mean * whole.money, pd @ EAD, rtol=2e-5)
    np.testing.assert_allclose(deviation * whole.money, np.sqrt(pd * (1 - pd) @ EAD**2), rtol=2e-5)


@pytest.mark.slow
def test_intervals_cover_a_long_run():
    system = BOOKS["giants"]
    truth = sr.tail_risk(system, method=DRAWN, scenarios=2**21, seed=99)
    runs = [sr.tail_risk(system, scenarios=2**14, seed=seed, threads=1) for seed in range(60)]
    for key in ("es", "es_contributions"):
        miss = np.array([getattr(run, key) for run in runs]) - getattr(truth, key)
        se = np.hypot([getattr(run, f"{key}_se") for run in runs], getattr(truth, f"{key}_se"))
        assert np.mean(np.abs(miss) < 1.96 * se) > 0.88  # 95%, less 2.5 errors of 60 runs
        assert np.std(miss / se) > 0.7


@pytest.mark.slow
def test_threads_and_executors_change_no_bit():
    alone = sr.tail_risk(BOOKS["giants"], scenarios=2**18, threads=1).to_dict()
    assert sr.tail_risk(BOOKS["giants"], scenarios=2**18, threads=3).to_dict() == alone
    with ThreadPoolExecutor(2) as executor:
        assert sr.tail_risk(BOOKS["giants"], scenarios=2**18, executor=executor).to_dict() == alone


@pytest.mark.slow
@pytest.mark.parametrize("system", [BOOKS["giants"], cases.global86()], ids=["pooled", "drawn"])
def test_contribution_tolerance(system):
    rough, fine = (sr.tail_risk(system, contribution_tolerance=x) for x in (0.05, 0.002))
    assert np.sqrt(np.mean((fine.es_contributions_se / fine.es_contributions) ** 2)) <= 0.002
    assert fine.scenarios > rough.scenarios
    with pytest.raises(sr.InputError, match="scenarios and contribution_tolerance"):
        sr.tail_risk(system, scenarios=1000, contribution_tolerance=0.01)


@pytest.mark.slow
def test_a_tolerance_below_the_bias_draws_every_bank():
    system = sr.System(np.ones(4200), 0.0005, 1, 0.2)
    default = sr.tail_risk(system, method="importance", scenarios=2**14)
    tolerance = default.es_se / default.es / 2
    found = sr.tail_risk(system, method="importance", tolerance=tolerance)
    assert found.es_se <= tolerance * found.es
    assert_within(found.es, sr.tail_risk(system, method="exact").es, found.es_se)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.csc_array])
def test_sparse_weights_are_the_dense_ones(kind):
    weights = np.zeros((COUNT, 12))
    weights[np.arange(COUNT), np.arange(COUNT) % 5] = np.linspace(0.3, 0.7, COUNT)
    weights[np.arange(COUNT), 5 + np.arange(COUNT) % 7] = 0.5
    dense, thin = (
        sr.System(EAD, PD, 0.45, 0.45, factor=x, correlation=0.4 + 0.6 * np.eye(12))
        for x in (weights, kind(weights))
    )
    assert len(thin.factors.mix.value) == 2 * COUNT
    run = {"scenarios": 2**14}
    assert sr.tail_risk(thin, **run).to_dict() == sr.tail_risk(dense, **run).to_dict()
    assert "weights" not in vars(thin.factors)  # the dense form was never built


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.integers(0, 1000), st.floats(0, 2), st.floats(0.1, 0.95), st.sampled_from([1e-9, 1, 1e12])
)
def test_invariants(seed, spread, loading, unit):
    rng = np.random.default_rng(seed)
    system = book(unit * rng.lognormal(0, spread, COUNT), loading=loading)
    risk = sr.tail_risk(system, scenarios=2**14, seed=seed)
    assert system.expected_loss < risk.var <= risk.tce * (1 + 1e-6) <= risk.es * (1 + 2e-6)
    for key in ("var", "es", "tce"):
        parts, se = (getattr(risk, f"{key}_contributions{end}") for end in ("", "_se"))
        assert parts.sum() == pytest.approx(getattr(risk, key), rel=1e-6)
        assert (parts >= 0).all()
        assert (parts <= system.default_loss * (1 + 1e-5) + 5 * se).all()


def test_aligned_axes_keep_the_correlations_and_follow_the_factors():
    correlation = 0.5 + 0.5 * np.eye(12)
    system = sr.System(EAD, PD, 1, 0.4, factor=np.arange(COUNT) % 12, correlation=correlation)
    axes = Book.of(system).axes
    np.testing.assert_allclose(axes @ axes.T, correlation, atol=1e-12)
    minor = axes[:, 1:] ** 2
    assert np.median(minor.max(axis=1) / minor.sum(axis=1)) > 0.9
