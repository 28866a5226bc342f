"""The pool's tables: against the same draws without them, closed forms, and the exact engine."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr, ndtri

import cases
import sysrisk as sr
from sysrisk import _kernels
from sysrisk.engines.sampling.engine import Budget, estimate_tail
from sysrisk.engines.sampling.planning.planner import plan_for_quantile
from sysrisk.engines.sampling.planning.tabulating import pooled_model
from sysrisk.engines.sampling.scenarios.book import Book
from sysrisk.engines.sampling.scenarios.model import Aim
from sysrisk.engines.sampling.scenarios.tables import Tables
from sysrisk.estimation.runner import Runner

COUNT, RNG = 4000, np.random.default_rng(0)
EAD, PD = RNG.lognormal(0, 1, COUNT), np.minimum(RNG.lognormal(-4.5, 1, COUNT), 0.3)
LOADING, HOME = RNG.uniform(0.3, 0.6, COUNT), RNG.uniform(0.2, 0.8, COUNT)
SECTORS = {"factor": np.arange(COUNT) % 3, "correlation": 0.5 + 0.5 * np.eye(3)}
MIXES = np.zeros((COUNT, 3))
MIXES[:, 0], MIXES[np.arange(COUNT), 1 + np.arange(COUNT) % 2] = HOME, 1 - HOME
TRANSITIONS = [[0.9, 0.07, 0.025, 0.005], [0.06, 0.85, 0.07, 0.02], [0, 0.15, 0.75, 0.1]]


def book(ead=EAD, pd=PD, lgd=0.45, loading=LOADING, **more):
    return sr.System(ead, pd, lgd, loading, **SECTORS | more)


BOOKS = {
    "plain": book(),
    "own mixes": book(factor=MIXES),
    "own mixes of independent factors": book(factor=MIXES, correlation=np.eye(3)),
    "a fifth in one name": book(np.append(EAD.sum() / 4, EAD[1:])),
    "PDs from 1e-6 to 0.5": book(pd=np.geomspace(1e-6, 0.5, COUNT)),
    "loadings to 0.95": book(loading=np.linspace(0.2, 0.95, COUNT)),
    "a sector of three": book(factor=np.append([2] * 3, np.arange(COUNT - 3) % 2)),
    "t": book(dof=5),
    "random LGD": book(lgd=sr.RandomLGD(0.45, 0.4, 0.7, 0.3)),
    "obligors": book(
        pd=0.01, loading=0.4, factor=np.arange(COUNT) // 2 % 3, obligor=np.arange(COUNT) // 2
    ),
    "years": sr.MultiYearSystem(book(), 3, discount_rate=0.05),
    "migration": sr.RatedSystem(
        EAD, np.arange(COUNT) // 1400, TRANSITIONS, [0.99, 0.96, 0.85, 0.5], LOADING, **SECTORS
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "q"),
    [
        *((name, 0.999) for name in BOOKS),
        ("PDs from 1e-6 to 0.5", 0.9),
        ("loadings to 0.95", 0.9999),
    ],
)
def test_tables_change_nothing_on_the_same_draws(name, q):
    whole, options = Book.of(BOOKS[name]), sr.Importance()
    plan = plan_for_quantile(whole, q, 0, options)
    assert plan.model.tables.direct < len(whole) / 4
    plain = replace(plan, model=replace(plan.model, tables=None))
    ours, theirs = (
        estimate_tail(whole, q, options, Budget(2**13), 0, Runner(), x) for x in (plan, plain)
    )
    assert ours.es.total == pytest.approx(theirs.es.total, abs=0.2 * theirs.es.total_se)
    assert ours.var.total == pytest.approx(theirs.var.total, abs=0.5 * theirs.var.total_se)
    assert_allclose(ours.es.contributions, theirs.es.contributions, rtol=5e-3)
    assert np.median(np.abs(ours.es.contributions / theirs.es.contributions - 1)) < 5e-4
    assert (
        np.median(np.abs(ours.var.contributions - theirs.var.contributions) / theirs.var.se) < 0.5
    )
    assert np.median(ours.es.se / theirs.es.se) == pytest.approx(1, abs=0.1)
    assert ours.es.contributions.sum() == pytest.approx(ours.es.total, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain", "own mixes", "t", "random LGD", "years"])
def test_nor_do_they_change_the_derivatives(name, monkeypatch):
    ours = sr.sensitivities(BOOKS[name], scenarios=2**13)
    filled = Tables.filled
    monkeypatch.setattr(Tables, "filled", lambda *arguments: filled(*arguments) and None)
    theirs = sr.sensitivities(BOOKS[name], scenarios=2**13)
    for key in ("pd", "lgd", "loading", "correlation"):
        gap, se = np.abs(getattr(ours, key) - getattr(theirs, key)), getattr(theirs, f"{key}_se")
        assert gap.any()
        assert np.median(gap[se > 0] / np.abs(getattr(theirs, key)[se > 0])) < 1e-3, key
        assert (gap <= 1.96 * getattr(ours, f"{key}_se")).mean() > 0.98, key


@pytest.mark.slow
def test_a_coarse_table_shows_in_the_errors(monkeypatch):
    whole, options, module = Book.of(BOOKS["own mixes"]), sr.Importance(), pooled_model.__module__
    fine = estimate_tail(whole, 0.999, options, Budget(2**17), 0, Runner()).es
    monkeypatch.setattr(f"{module}.MIX_ERROR", 0.3)
    coarse = estimate_tail(whole, 0.999, options, Budget(2**17), 0, Runner()).es
    miss = coarse.contributions - fine.contributions
    assert np.std(miss / fine.se) > 3 > 1.3 > np.std(miss / coarse.se)


@pytest.mark.parametrize("variant", _kernels.available())
def test_the_tables_mean_and_deviation(variant):
    system = sr.System(EAD, PD, 1, LOADING)
    whole = Book.of(system)
    model = pooled_model(whole, np.arange(0), np.arange(COUNT), 3.3, 1)
    points = np.linspace(-5, 1, 50)[:, None]
    _, _, mean, deviation = _kernels.load("sampling", variant).tilt_at(model, points, Aim())
    pd = ndtr((ndtri(PD) - LOADING * points * model.axes[0, 0]) / np.sqrt(1 - LOADING**2))
    assert model.tables.direct < 100
    assert_allclose(mean * whole.money, pd @ EAD, rtol=5e-5)
    assert_allclose(deviation * whole.money, np.sqrt(pd * (1 - pd) @ EAD**2), rtol=5e-5)


@settings(max_examples=5)
@given(st.floats(0.1, 0.8), st.floats(0.001, 0.1), st.sampled_from([1e-20, 1, 1e20]))
def test_a_granular_book_has_vasiceks_figures(loading, pd, unit):
    risk = sr.granular_risk(sr.System(unit * EAD, pd, 1, loading), scenarios=2**13)
    es = unit * EAD * sr.bivariate_normal_cdf(ndtri(pd), ndtri(0.001), loading) / 0.001
    cases.assert_within(risk.es, es.sum(), risk.es_se, rounding=1e-5)
    cases.assert_within(
        risk.es_contributions[:5], es[:5], risk.es_contributions_se[:5], rounding=1e-5
    )


@pytest.mark.slow
def test_threads_executors_and_pickling_change_no_bit():
    system = BOOKS["own mixes"]
    alone = sr.tail_risk(system, scenarios=2**15, threads=1)
    copy = pickle.loads(pickle.dumps(alone))  # before its errors are worked out
    with ThreadPoolExecutor(2) as executor:
        shared = sr.tail_risk(system, scenarios=2**15, executor=executor)
    assert shared.to_dict() == alone.to_dict() == copy.to_dict()
    assert_array_equal(
        alone.by_group("factor").es_contributions_se, copy.by_group("factor").es_contributions_se
    )


@pytest.mark.parametrize("name", ["own mixes", "a fifth in one name", "migration"])
def test_chunks_change_only_the_rounding_and_their_threads_no_bit(name, monkeypatch):
    whole = sr.tail_risk(BOOKS[name], scenarios=2**13, threads=1)
    whole_se = whole.es_contributions_se
    monkeypatch.setattr("sysrisk._chunks.CHUNK", 300)  # which cuts through every table's banks
    alone, shared = (sr.tail_risk(BOOKS[name], scenarios=2**13, threads=x) for x in (1, 3))
    assert_array_equal(shared.var_contributions, alone.var_contributions)
    assert_array_equal(shared.es_contributions_se, alone.es_contributions_se)
    assert_allclose(alone.es_contributions, whole.es_contributions, rtol=1e-4)
    assert_allclose(alone.es_contributions_se, whole_se, rtol=1e-2)


def test_a_second_sample_splits_the_var_of_a_tabulated_book():
    one, two = (
        sr.tail_risk(BOOKS["plain"], method=sr.Importance(two_sided=x), scenarios=2**15)
        for x in (False, True)
    )
    se = np.hypot(one.var_contributions_se, two.var_contributions_se)
    assert not np.allclose(two.var_contributions, one.var_contributions, rtol=1e-3)
    cases.assert_within(two.var_contributions, one.var_contributions, se)


@pytest.mark.slow
def test_above_a_loss_against_drawing_every_bank():
    system, drawn = BOOKS["own mixes"], sr.Importance(unbiased=True)
    ours = sr.tail_expectation(system, 400, scenarios=2**15)
    theirs = sr.tail_expectation(system, 400, method=drawn, scenarios=2**15, seed=1)
    for key in ("probability", "tce", "tce_contributions"):
        se = np.hypot(getattr(ours, f"{key}_se"), getattr(theirs, f"{key}_se"))
        cases.assert_within(getattr(ours, key), getattr(theirs, key), se)
