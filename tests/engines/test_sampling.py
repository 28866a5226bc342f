"""The simulation engines against independent answers, in units of their standard errors."""

import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st

import cases
import oracles
import sysrisk as sr
from cases import assert_within

MEASURES = ("var", "es", "tce")

# Where the level lies at the edge between two losses, the VaR's and the TCE's errors span both.
PRECISION = {"es": 0.02, "var": 1, "tce": 0.2}


def assert_matches(risk, truth, measures=MEASURES):
    for measure in measures:
        for key in (measure, f"{measure}_contributions"):
            se = getattr(risk, f"{key}_se")
            assert_within(getattr(risk, key), getattr(truth, key), se, precision=PRECISION[measure])


def sample(system, q=0.999, method="importance", **options):
    return sr.tail_risk(system, q, method=method, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        "importance",
        *(sr.Importance(shift=shift) for shift in ("mode", "normal-mode", "mean", "median")),
        sr.Importance(inner=1),
        sr.Importance(inner=100),
        sr.Importance(tilt=False),
        sr.Importance(sobol=False),
        sr.Importance(conditioned=False),
        sr.Importance(two_sided=True),
    ],
    ids=str,
)
def test_global86(method):
    risk, truth = sample(cases.global86(), method=method), cases.GLOBAL86
    assert_within(risk.es, truth.es, risk.es_se)
    assert_within(risk.var, truth.var, np.hypot(risk.var_se, 2))
    assert_within(risk.es_contributions, truth.es_contribution, risk.es_contributions_se)
    assert risk.es_se < 0.003 * risk.es
    assert risk.var_window == 0.01


@pytest.mark.slow
def test_plain_monte_carlo_on_global86():
    risk = sample(cases.global86(), method="monte-carlo", scenarios=1_500_000).by_group()
    truth = np.bincount(cases.global86().factors.sector, cases.GLOBAL86.es_contribution)
    assert_within(risk.es, cases.GLOBAL86.es, risk.es_se)
    assert_within(risk.es_contributions, truth, risk.es_contributions_se)


@pytest.mark.slow
@pytest.mark.parametrize("name", cases.PAPER)
def test_paper_tables(name):
    case = cases.PAPER[name]
    risk = sample(case.system, case.q).by_group(case.group)
    for measure in MEASURES:
        truth = getattr(case, f"{measure}_contribution")
        key = f"{measure}_contributions"
        assert_within(
            getattr(risk, key), truth, getattr(risk, f"{key}_se"), precision=PRECISION[measure]
        )
        assert_within(getattr(risk, measure), truth.sum(), getattr(risk, f"{measure}_se"))
    assert risk.var_window == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", cases.HARD)
def test_hard_systems_need_no_tuning(name):
    system, group, q, truth = cases.hard_case(name)
    risk = sample(system, q).by_group(group)
    assert_matches(risk, truth)
    assert risk.es_se < 0.002 * risk.es


@pytest.mark.slow
@pytest.mark.parametrize(("regions", "q"), [(3, 0.99999), (10, 0.99999), (40, 0.999)])
def test_many_independent_regions(regions, q):
    truth = oracles.independent_regions(regions, 12, 0.01, 0.6, q)
    risk = sample(sr.System(1, 0.01, 1, 0.6, factor=np.repeat(range(regions), 12)), q).by_group()
    assert_within(risk.es, truth.es, risk.es_se)
    assert_within(risk.es_contributions, truth.es / regions, risk.es_contributions_se)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["importance", "monte-carlo", sr.Importance(two_sided=True)])
def test_weights_over_factors_against_enumeration(seed, method):
    system = cases.random_system(seed)
    truth = oracles.measures(*oracles.enumerate_system(system), 0.99)
    assert_matches(sample(system, 0.99, method, seed=seed), truth, ["es", "tce"])


@pytest.mark.slow
def test_intervals_cover_the_truth():
    system, truth = cases.global86(), cases.GLOBAL86
    runs = [sample(system, seed=seed, scenarios=65_536) for seed in range(200)]
    total = np.mean([abs(run.es - truth.es) < 1.96 * run.es_se for run in runs])
    misses = [abs(run.es_contributions - truth.es_contribution) for run in runs]
    by_bank = np.mean(np.less(misses, [1.96 * run.es_contributions_se for run in runs]))
    assert 0.90 <= total <= 0.99
    assert 0.90 <= by_bank <= 0.99


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "banks", "q"), [(45, 8, 0.99), (14, 12, 0.995), (34, 12, 0.999)])
def test_errors_hold_where_the_var_lies_between_lumps(seed, banks, q):
    system = cases.random_system(seed, banks)
    truth = sr.tail_risk(system, q, method="exact").es_contributions
    runs = [sample(system, q=q, seed=seed, scenarios=32_768) for seed in range(40)]
    found = np.array([(run.es_contributions, run.es_contributions_se) for run in runs])
    assert_within(found[:, 0], truth, found[:, 1])
    assert np.median(found[:, 1] / truth) < 0.02


@pytest.mark.slow
def test_two_modes_share_equally_and_one_shift_warns():
    system = sr.System(1000, 0.01, 0.4, 0.55, factor=np.repeat([0, 1], 500))
    halves = sr.tail_risk(system).by_group()
    assert_within(halves.es_contributions, halves.es / 2, halves.es_contributions_se)
    assert halves.es_contributions_se.max() < 0.005 * halves.es
    with pytest.warns(sr.SamplingWarning):
        assert sample(system, method=sr.Importance(shift="mode")).warnings
    for shift in ("mean", "median"):
        halves = sample(system, method=sr.Importance(shift=shift)).by_group()
        assert_within(halves.es_contributions, halves.es / 2, halves.es_contributions_se)


def test_thin_tail_warns():
    with pytest.warns(sr.SamplingWarning) as caught:
        sample(cases.global86(), method="monte-carlo", scenarios=5_000)
    assert "effective draws" in str(caught[0].message)
    assert "never defaulted" in str(caught[1].message)
    assert caught[0].filename == __file__


def test_var_of_zero():
    system = sr.System([5, 3, 1], [1e-4, 2e-4, 1e-6], loading=0.5)
    risk = sample(system)
    assert (risk.var, risk.es_se) == (0, 0)
    np.testing.assert_allclose(risk.es_contributions, [0.5, 0.6, 0.001])
    assert risk.tce == pytest.approx(system.expected_loss)


@pytest.mark.parametrize("loading", [0, 0.5, 1])
@pytest.mark.parametrize(("pd", "var", "es"), [(0, 0, 0), (4e-4, 0, 2.8), (0.01, 7, 7), (1, 7, 7)])
def test_single_bank(loading, pd, var, es):
    risk = sample(sr.System(7, pd, 1, loading))
    assert (risk.var, risk.es) == pytest.approx((var, es))


def test_loadings_of_one_default_in_order():
    risk = sample(sr.System([1, 2, 4], [0.01, 0.002, 0.0005], 1, 1))
    assert risk.var == 3
    assert_within(risk.es_contributions, [1, 2, 2], risk.es_contributions_se)


def test_idle_and_certain_banks():
    core = {"ead": [5, 3, 2], "pd": [0.01, 0.02, 0.03]}
    plain = sample(sr.System(**core, loading=0.5))
    padded = sample(sr.System([*core["ead"], 0, 9, 4], [*core["pd"], 0.5, 0, 1], loading=0.5))
    assert padded.var == plain.var + 4
    np.testing.assert_allclose(padded.es_contributions, [*plain.es_contributions, 0, 0, 4])


def test_equal_sums_are_one_atom():
    system = sr.System([0.1, 0.2, 0.3], 0.05, 1, 0.3)
    assert system.ead[0] + system.ead[1] != system.ead[2]
    truth = oracles.measures(*oracles.enumerate_system(system), 0.98)
    assert truth.var_contributions.min() > 0
    assert_matches(sample(system, 0.98), truth)


def test_var_window_averages_nearby_losses():
    system = cases.random_system(1, banks=14, factors=1).replace(pd=0.3)
    losses, probability = oracles.enumerate_system(system)
    risk = sample(system, 0.9, sr.Importance(var_window=0.03))
    near = np.abs(losses.sum(axis=1) / risk.var - 1) <= 0.03
    truth = probability[near] @ losses[near]
    assert risk.var_window == 0.03
    assert_within(risk.var_contributions, truth * risk.var / truth.sum(), risk.var_contributions_se)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "monte-carlo"])
def test_tail_curve(method):
    system, _, _, truth = cases.hard_case("deep")
    curve = sample(system, method=method).tail_curve
    true = truth.above[np.searchsorted(truth.levels, curve.loss + 1e-6) - 1]
    assert_within(curve.probability, true, curve.se)
    assert curve.probability[0] > 2e-3 > 2e-4 > curve.probability[-1]
    low, high = curve.band()
    np.testing.assert_allclose(high - low, 2 * 1.959964 * curve.se, rtol=1e-6)


def test_several_levels_equal_single_ones():
    system = cases.global86()
    low, high = sample(system, [0.99, 0.9999], scenarios=32_768)
    assert high.to_dict() == sample(system, 0.9999, scenarios=32_768).to_dict()
    assert low.es < high.var


@pytest.mark.slow
def test_tolerance_sets_the_length():
    rough, fine = (sample(cases.global86(), tolerance=each) for each in (1e-2, 2e-4))
    assert fine.es_se <= 2e-4 * fine.es < rough.es_se
    assert fine.scenarios > rough.scenarios
    assert_within(fine.es, cases.GLOBAL86.es, fine.es_se)


@pytest.mark.parametrize("loss", [0, 30, 39.1, 120])
def test_expectation_above_a_loss(loss):
    counts, size, pd, loading, _, _ = cases.HARD["shallow"]
    system, group = cases.grouped(counts, size, pd, loading)
    losses, probability = oracles.group_outcomes(counts, size, pd, loading)
    event = losses.sum(axis=1) >= loss - 1e-9
    found = sr.tail_expectation(system, loss)
    by_group = found.tce_allocation.grouped(group)
    assert_within(found.probability, probability[event].sum(), found.probability_se)
    truth = probability[event] @ losses[event] / probability[event].sum()
    assert_within(by_group.contributions, truth, by_group.se)
    assert_within(found.tce, truth.sum(), found.tce_se)


@pytest.mark.slow
def test_loss_level_inverts_the_tce():
    found = sr.loss_level(cases.global86(), cases.GLOBAL86.es)
    assert_within(found.loss, cases.GLOBAL86.var, np.hypot(found.loss_se, 2))
    assert_within(found.tce, cases.GLOBAL86.es, found.tce_se)
    assert found.loss_se < 20


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: sr.tail_risk(s, q=99.9), "q is 99.9"),
        (lambda s: sr.tail_risk(s, q=[0.9, 1]), "q is 1"),
        (lambda s: sr.tail_risk(s, q=[]), "q is empty"),
        (lambda s: sr.tail_risk(s, method="best"), "choose from 'auto'"),
        (lambda s: sr.tail_risk(s, scenarios=0), "scenarios is 0"),
        (lambda s: sr.tail_risk(s, scenarios=10**15), "scenarios is 1000000000000000"),
        (lambda s: sr.tail_risk(s, scenarios=10, tolerance=0.1), "one of them"),
        (lambda s: sr.tail_risk(s, seed=-1), "seed is -1"),
        (lambda s: sr.tail_risk(s, threads=0), "threads is 0"),
        (lambda s: sr.tail_risk(s, executor=2), "executor is 2"),
        (lambda s: sr.tail_risk("banks.csv"), "give a System"),
        (lambda s: sr.Importance(inner=2000), "inner is 2000"),
        (lambda s: sr.tail_expectation(s, 4), "3 at most"),
        (lambda s: sr.loss_level(s, 0.001), "below the expected loss"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sr.InputError, match=message):
        call(sr.System([1, 2], 0.01))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sysrisk.SamplingWarning")
@given(strategies.systems(), st.sampled_from([0.5, 0.9, 0.999, 0.99999]), st.booleans())
def test_invariants(system, q, plain):
    method = "monte-carlo" if plain else "importance"
    risk = sample(system, q, method, scenarios=16_384)
    for measure in MEASURES:
        contributions = getattr(risk, f"{measure}_contributions")
        assert contributions.sum() == pytest.approx(getattr(risk, measure), rel=1e-12, abs=1e-12)
        assert (contributions >= 0).all()
        assert np.isfinite(getattr(risk, f"{measure}_contributions_se")).all()
    assert risk.es >= risk.var * (1 - 1e-6) - 4 * risk.es_se
    scaled = sample(system.replace(ead=system.ead * 2.0**70), q, method, scenarios=16_384)
    assert scaled.es == pytest.approx(risk.es * 2.0**70, rel=1e-12)


@pytest.mark.slow
def test_a_light_atom_between_two_heavy_ones():
    loss, pd = (
        [1.1281, 5.8407, 4.0896, 2.3093, 0.64209],
        [7.884e-3, 4.832e-4, 0.01488, 0.03797, 8.655e-3],
    )
    system, _ = cases.grouped([5, 2, 1, 5, 1], loss, pd, [0.38, 0.313, 0.146, 0.444, 0.495])
    truth = sr.tail_risk(system, 0.99, method="exact")
    assert truth.var == pytest.approx(3 * 1.1281 + 2.3093)
    runs = [sr.tail_risk(system, 0.99, method="importance", seed=seed) for seed in range(80)]
    assert len({round(run.var, 4) for run in runs}) > 2
    for key in ("var", "es", "var_contributions", "es_contributions", "tce_contributions"):
        miss = np.array([getattr(run, key) for run in runs]) - getattr(truth, key)
        se = np.array([getattr(run, f"{key}_se") for run in runs])
        assert np.mean(np.abs(miss) <= 1.96 * se + 1e-6, axis=0).min() >= 0.85, key
