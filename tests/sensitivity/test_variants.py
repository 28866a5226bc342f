"""Short runs on a borrowed plan agree with long runs that plan for themselves."""

from dataclasses import replace

import numpy as np
import pytest

import sysrisk as sr
from sysrisk.engines.sampling import engine
from sysrisk.engines.sampling.engine import Budget
from sysrisk.engines.sampling.variants import Variants
from sysrisk.sensitivity.ranges import with_inputs

Q, BANKS = 0.999, 800


def book(giants):
    rng = np.random.default_rng(1)
    ead = rng.lognormal(0, 0.8, BANKS)
    ead[:giants] = rng.uniform(200, 900, giants)
    pd = rng.lognormal(-5, 0.5, BANKS) * np.where(np.arange(BANKS) < giants, 0.05, 1)
    sector, correlation = np.arange(BANKS) % 2, 0.6 + 0.4 * np.eye(2)
    return sr.System(ead, pd, 0.4, 0.5, factor=sector, correlation=correlation)


def variants_of(system, seed=0, **budget):
    return Variants.of(system, Q, sr.Importance(), Budget(**budget), seed)


@pytest.mark.slow
@pytest.mark.parametrize("giants", [0, 5])
@pytest.mark.parametrize("factor", [1 / 3, 3])
def test_a_variant_agrees_with_a_long_run(giants, factor):
    system, rng = book(giants), np.random.default_rng(2)
    values = {"pd": system.pd * factor, "lgd": rng.uniform(0.2, 0.6, BANKS)}
    variant = with_inputs(system, values | {"loading": system.loading * factor**0.15})
    runs = np.array([variants_of(system, seed).contributions(variant) for seed in range(6)])
    long = sr.tail_risk(variant, Q, scenarios=2**19, seed=9, threads=1)
    totals = runs.sum(axis=1)
    assert abs(totals.mean() - long.es) < 4 * np.hypot(totals.std(ddof=1) / 6**0.5, long.es_se)
    se = np.hypot(runs.std(axis=0, ddof=1) / 6**0.5, long.es_contributions_se)
    assert np.mean(abs(runs.mean(axis=0) - long.es_contributions) <= 4 * se + 1e-9) > 0.95
    assert np.sqrt(np.mean((runs / long.es_contributions - 1) ** 2)) < 0.02


def rated(system):
    matrix = [[0.9, 0.095, 0.005], [0.1, 0.88, 0.02]]
    rating, sector = np.arange(BANKS) % 3 // 2, system.factors.sector
    shared = {"factor": sector, "correlation": system.correlation}
    return sr.RatedSystem(system.ead, rating, matrix, [1, 0.97, 0.6], 0.5, **shared)


MODELS = {
    "t": lambda system: system.replace(dof=5),
    "random LGD": lambda system: system.replace(lgd=sr.RandomLGD(0.4, 0.4, 0.7, 0.3)),
    "migration": rated,
    "years": lambda system: sr.MultiYearSystem(system, 3, discount_rate=0.03),
}


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_a_plan_is_lent_under_every_model(model):
    system = MODELS[model](book(0))
    variant = sr.Stress(pd_factor=2).apply(system)
    short, long = variants_of(system).contributions(variant), sr.tail_risk(variant, Q, threads=1)
    se = 4 * long.es_contributions_se  # of a run with its own plan and a sixteenth of the scenarios
    assert np.sqrt(np.mean(((short - long.es_contributions) / se) ** 2)) < 4


@pytest.mark.slow
def test_the_bands_are_those_of_runs_that_plan_afresh():
    borrowed, fresh = (
        sr.robustness(book(0), draws=4, threads=1, **run)
        for run in ({}, {"contribution_tolerance": 0.006})
    )
    assert not np.array_equal(borrowed.es_draws, fresh.es_draws)
    np.testing.assert_allclose(borrowed.es_band, fresh.es_band, rtol=4 * 0.002)
    assert np.sqrt(np.mean((borrowed.share_band / fresh.share_band - 1) ** 2)) < 0.02


def test_a_variant_keeps_its_length_when_the_default_falls(monkeypatch):
    before = variants_of(book(0))
    layout, share = before.layout, before.share_of_default
    default = engine.default_scenarios
    monkeypatch.setattr(engine, "default_scenarios", lambda *x, **y: default(*x, **y) // 2)
    after = variants_of(book(0))
    assert after.layout == layout
    assert after.share_of_default >= 2 * share


def test_a_short_run_takes_tables_only_where_they_pay():
    system = book(0)
    variants = variants_of(system)
    assert variants.tabulates
    assert not variants_of(system, scenarios=16).tabulates
    direct = replace(variants, tabulates=False).contributions(system)
    np.testing.assert_allclose(direct, variants.contributions(system), rtol=0.003)


@pytest.mark.parametrize("scenarios", [100, 5000, 2**22])
def test_given_scenarios_are_kept(scenarios):
    layout = variants_of(book(5), scenarios=scenarios).layout
    assert scenarios <= layout.scenarios < scenarios + layout.batches * layout.inner


def test_a_plan_is_not_lent_where_it_does_not_fit():
    system = book(0)
    variants = variants_of(system)
    assert variants.contributions(system.with_correlation(np.eye(2))) is None
    assert variants.contributions(with_inputs(system, {"pd": system.pd / 3000})) is None
    assert variants_of(system, tolerance=0.01) is None
    assert variants_of(sr.System([5, 3], 0.01)) is None
