"""Shapley values against the reference, brute force and the axioms."""

import itertools
import math
import runpy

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
from sysrisk.attribution import orderings

MEASURES = pytest.mark.parametrize("measure", ["es", "var"])
measures = st.sampled_from(["es", "var"])


def subsystem_risk(system, q, measure):
    losses, probability = oracles.enumerate_system(system)
    return lambda banks: getattr(oracles.measures(losses[:, list(banks)], probability, q), measure)


def brute_force(worth, players):
    values = np.zeros(players)
    for size in range(players):
        chance = 1 / (players * math.comb(players - 1, size))
        for others in itertools.combinations(range(players), size):
            for player in set(range(players)) - set(others):
                values[player] += chance * (
                    worth((*others, player)) - (worth(others) if size else 0)
                )
    return values


@MEASURES
@pytest.mark.parametrize("name", [name for name in cases.PAPER if name.startswith("tarashev")])
def test_paper_tables(name, measure):
    case = cases.PAPER[name]
    found = sr.shapley(case.system, case.q, measure=measure)
    truth = getattr(case, f"shapley_{measure}")
    np.testing.assert_allclose(np.bincount(case.group, found.values), truth, rtol=0, atol=1e-7)
    assert (found.method, found.se.max()) == ("exact", 0)


@MEASURES
@pytest.mark.parametrize("factors", [1, 2])
def test_exact_against_brute_force(measure, factors):
    system = cases.random_system(factors, 6, factors)
    worth = subsystem_risk(system, 0.99, measure)
    found = sr.shapley(system, 0.99, measure=measure)
    without = [worth(set(range(6)) - {bank}) for bank in range(6)]
    np.testing.assert_allclose(found.values, brute_force(worth, 6), atol=1e-7)
    np.testing.assert_allclose(found.standalone, [worth([bank]) for bank in range(6)], atol=1e-7)
    np.testing.assert_allclose(found.total - found.leave_one_out, without, atol=1e-7)


@pytest.mark.slow
@MEASURES
@pytest.mark.parametrize("method", ["exact", "sampled"])
def test_groups_as_players(measure, method):
    system = cases.random_system(5, 7, 1)
    system = system.select([0, 0, 1, 0, 2, 3, 4]).replace(pd=[0.02, 0.02, 1, 0.02, 0.01, 0, 0.03])
    country = np.array([0, 1, 1, 0, 2, 3, 2])
    worth = subsystem_risk(system, 0.99, measure)
    truth = brute_force(lambda players: worth(np.flatnonzero(np.isin(country, players))), 4)
    found = sr.shapley(system, 0.99, measure=measure, groups=country, method=method, orderings=512)
    assert found.names == ("0", "1", "2", "3")
    assert_within(found.values, truth, found.se, rounding=1e-9)


@pytest.mark.slow
def test_sixteen_banks_in_blocks():
    system = cases.random_system(0, 16, 1)
    found = sr.shapley(system)
    assert found.method == "exact"
    assert found.total == pytest.approx(sr.tail_risk(system, method="exact").es, rel=1e-9)
    rest = sr.tail_risk(system.select(np.arange(16) != 3), method="exact").es
    assert found.leave_one_out[3] == pytest.approx(found.total - rest, rel=1e-7)


@pytest.mark.slow
@MEASURES
@pytest.mark.parametrize("seed", range(3))
def test_sampled_against_exact(measure, seed):
    system = cases.random_system(seed, 10, 1 + seed % 2)
    exact = sr.shapley(system, measure=measure)
    found = sr.shapley(system, measure=measure, method="sampled", orderings=640, seed=seed)
    assert_within(found.values, exact.values, found.se)
    assert_within(found.leave_one_out, exact.leave_one_out, found.leave_one_out_se)
    assert_within(found.standalone, exact.standalone, found.standalone_se)
    assert found.values.sum() == pytest.approx(exact.total)
    assert np.mean(found.se / exact.values) < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("variant", _kernels.available())
@pytest.mark.parametrize("name", ["giant on its own factor", "opposed regions"])
def test_sampled_with_several_modes(variant, name, monkeypatch):
    monkeypatch.setattr(orderings, "kernel", _kernels.load("orderings", variant))
    counts, loss, pd, loading, directions, q = cases.HARD[name]
    system, _ = cases.grouped(np.minimum(counts, 12), loss, pd, loading, directions=directions)
    found = sr.shapley(system, q, method="sampled", orderings=448)
    assert_within(found.values, sr.shapley(system, q, method="exact").values, found.se)


@pytest.mark.slow
def test_sampled_global86_is_reproducible():
    def run(threads):
        with pytest.warns(sr.SamplingWarning, match="seldom put each of 86"):
            return sr.shapley(cases.global86(), orderings=64, threads=threads)

    found = run(1)
    assert found.to_dict() == run(2).to_dict()
    assert_within(found.values.sum(), cases.GLOBAL86.es, found.total_se)


@given(strategies.systems(factors=1), measures)
def test_efficiency_and_dummy(system, measure):
    found = sr.shapley(system, 0.99, measure=measure)
    total = getattr(sr.tail_risk(system, 0.99, method="exact"), measure)
    assert found.values.sum() == pytest.approx(total, rel=1e-8, abs=1e-12)
    assert not found.values[(system.pd == 0) | (system.ead == 0)].any()


@given(strategies.systems(factors=1), measures, st.randoms())
def test_symmetry(system, measure, random):
    order = [*random.sample(range(len(system)), len(system)), 0]
    twins = sr.shapley(system.select([*range(len(system)), 0]), 0.99, measure=measure).values
    shuffled = sr.shapley(system.select(order), 0.99, measure=measure).values
    assert twins[0] == twins[-1]
    np.testing.assert_allclose(shuffled, twins[order], atol=1e-9)


@given(strategies.systems(factors=1, fewest=2), measures)
def test_fairness(system, measure):
    def value(bank, without=None):
        kept = [other for other in range(len(system)) if other != without]
        return sr.shapley(system.select(kept), 0.99, measure=measure).values[kept.index(bank)]

    assert value(0) - value(0, without=1) == pytest.approx(value(1) - value(1, without=0), abs=1e-6)


@pytest.mark.slow
@given(strategies.systems(most=4, factors=1, edges=False), st.floats(0, 1))
def test_linearity(system, weight):
    other = system.replace(loading=0.4, pd=system.pd / 2)
    first, second = subsystem_risk(system, 0.99, "es"), subsystem_risk(other, 0.95, "es")
    mix = sr.mix_shapley([sr.shapley(system, 0.99), sr.shapley(other, 0.95)], [weight, 1 - weight])
    direct = sr.shapley_of(lambda s: weight * first(s) + (1 - weight) * second(s), len(system))
    np.testing.assert_allclose(mix.values, direct.values, atol=1e-6)


@pytest.mark.slow
def test_given_function_sampled():
    sizes = np.arange(1.0, 71)
    found = sr.shapley_of(lambda players: sum(players) ** 2, sizes.tolist(), orderings=1120)
    assert_within(found.values, sizes * sizes.sum(), found.se)
    assert found.total == pytest.approx(sizes.sum() ** 2)
    np.testing.assert_allclose(found.standalone, sizes**2)


def test_three_procedures():
    case = cases.PAPER["tarashev table 3 centre"]
    found = sr.compare_procedures(case.system, measure="var")
    np.testing.assert_allclose(np.bincount(case.group, found.procedure_1), case.shapley_var)
    np.testing.assert_allclose(np.bincount(case.group, found.procedure_2), case.var_contribution)
    with pytest.warns(sr.ApproximationWarning):
        analytic = sr.tail_risk(case.system, method="analytic")
    np.testing.assert_array_equal(found.procedure_3, analytic.var_contributions)
    assert "Leave-one-out" in str(found)
    undefined = sr.compare_procedures(case.system.replace(loading=0), groups=case.group)
    assert undefined.to_dict()["banks"][0]["procedure_3"] is None
    assert "undefined" in undefined.warnings[0]


def test_example_prints_the_papers_tables(capsys):
    runpy.run_path(str(cases.EXAMPLES / "tarashev_tables.py"))
    text = capsys.readouterr().out
    assert "total 14.30 (14.3)" in text
    assert "34.3 (34.34)" in text
    assert text.count("total") == 27


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sr.shapley(cases.random_system(0, 60, 1), method="exact"), "method='sampled'"),
        (lambda: sr.shapley(cases.random_system(0, 20_001, 1)), "20,000 banks"),
        (lambda: sr.shapley(cases.random_system(0), measure="tce"), "measure is 'tce'"),
        (lambda: sr.shapley(cases.random_system(0), groups=["a"]), "1 entries for 8"),
        (lambda: sr.shapley_of(lambda _: np.nan, 2), r"worth of \[0\] is nan"),
        (lambda: sr.mix_shapley([sr.shapley_of(len, 2)], [0.5]), "add up to 1"),
        (lambda: sr.mix_shapley([sr.shapley_of(len, n) for n in (2, 3)], [0, 1]), "different"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sr.InputError, match=message):
        call()
