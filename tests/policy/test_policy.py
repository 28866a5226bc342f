"""Policy formulas on cases worked out on paper, and the calibration of capital."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

import cases
import sysrisk as sr
from sysrisk import policy

# The VaR is 0 at 0.999, so each contribution is PD × loss / 0.001: 20, 4 and 1.
RARE = sr.System([100, 40, 10], [2e-4, 1e-4, 1e-4], 1, 0.5)
LEFT = sr.System(10, 0.003, 0.55, [0.3] * 5 + [0.7] * 5)
RIGHT = cases.grouped([4, 16], [12.5, 3.125], 0.003, [0.3, 0.7], 0.55)[0]


def test_charge_buffer_and_fees():
    risk, deeper = sr.tail_risk(RARE, [0.999, 0.9995])
    np.testing.assert_allclose(policy.capital_charge(risk, [8, 5, 3]), [12, 0, 0])
    np.testing.assert_allclose(policy.countercyclical_buffer(risk, deeper, [8, 5, 3]), [20, 3, 0])
    assert not policy.countercyclical_buffer(deeper, risk, 0).any()
    assert policy.time_varying_level(RARE) == pytest.approx(1 - 0.025 / 150)
    np.testing.assert_allclose(policy.stabilisation_fees(RARE, 100, [75, 0, 0]), [50, 40, 10])
    with pytest.raises(sr.InputError, match=r"'Bank 3'.*exceeds"):
        policy.stabilisation_fees(RARE, 100, 20)


def test_assessment():
    found = policy.assess(RARE, [8, 5, 3], capital=[200, 1, 11], buckets=2, fund=25)
    assert found.bucket == ("A", "B", "B")
    assert found.holds_enough.tolist() == [True, False, True]
    np.testing.assert_allclose(
        found.required, np.maximum(found.varying_risk.es_contributions, [20, 5, 3])
    )
    assert found.to_dict()["banks"][1]["fee"] == pytest.approx(4)
    assert "2 of 3 banks" in str(found)


@given(st.lists(st.integers(0, 40), min_size=1, max_size=11), st.integers(1, 4))
def test_buckets_are_the_optimum(values, k):
    def cost(parts):
        return sum(np.var(part) * len(part) for part in parts)

    bucket, values = policy.rating_buckets(values, k), np.array(values)
    cuts = itertools.combinations(range(1, len(values)), min(k, len(values)) - 1)
    best = min(cost(np.split(np.sort(values), each)) for each in cuts)
    assert cost([values[bucket == each] for each in set(bucket)]) == pytest.approx(best, abs=1e-9)
    assert (np.diff(bucket[np.argsort(-values)]) >= 0).all()


def test_gsib_buckets():
    found = policy.gsib_buckets([129, 130, 330, 529, 8882])
    assert found.bucket.tolist() == [0, 1, 3, 4, 5]
    assert found.surcharge.tolist() == [0, 0.01, 0.02, 0.025, 0.035]


def test_intervention_on_paper():
    found = policy.intervene(RARE, capital=[5, 2, 1], surcharge=[2, 0, 0])
    pd = ndtr(ndtri(2e-4) * np.log(105 / 98) / np.log(105 / 100))
    np.testing.assert_allclose(found.system.pd, [pd, 1e-4, 1e-4])
    assert found.es_removed_per_capital == pytest.approx((20 - 98 * pd / 0.001) / 2)
    assert "ES removed" in str(found)

    step = 100 * -np.expm1(-0.02)  # one more unit of distance at a volatility of 2%
    table = [[5, 5e-5], [4, 2e-4], [2, 0.01]]
    mapped = policy.intervene(RARE, 5, [step, 0, 0], volatility=0.02, pd_table=table)
    assert (mapped.distance_after[0], mapped.system.pd[0]) == pytest.approx((5, 5e-5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"capital": 5, "surcharge": 10}, "'Bank 3'.*all of its debt"),
        ({"capital": 0, "surcharge": 1}, "or else a volatility"),
        ({"capital": 5, "surcharge": 1, "pd_table": [[1, 0.1], [2, 0.2]]}, "fall as"),
    ],
)
def test_bad_interventions(arguments, message):
    with pytest.raises(sr.InputError, match=message):
        policy.intervene(RARE, **arguments)


@pytest.mark.parametrize("reallocate", [True, False])
def test_fixed_point(reallocate):
    found = policy.fixed_point(RIGHT, RIGHT.ead * 0.04, reallocate=reallocate, gap=1e-5)
    risk = sr.tail_risk(found.system)
    scale = 4 / risk.es if reallocate else 1
    assert found.converged
    np.testing.assert_allclose(found.capital, risk.es_contributions * scale, rtol=2e-5)


@pytest.mark.slow
def test_fixed_point_reports_how_it_went():
    system = cases.global86()
    assert policy.fixed_point(system, system.ead * 0.05, scenarios=32_768).converged
    with pytest.warns(sr.ConvergenceWarning, match="after 2 steps"):
        assert "did not converge" in str(policy.fixed_point(RIGHT, RIGHT.ead * 0.04, iterations=2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "target", "percent"),
    [(LEFT, 10, [4.503, 4.271, 4.247]), (RIGHT, 8, [4.931, 5.131, 4.867])],
    ids=["left", "right"],
)
def test_graph_2(system, target, percent):
    found = [
        policy.calibrate_capital(system, target=target, rule=rule)
        for rule in policy.calibrate.RULES
    ]
    assert [100 * each.aggregate_ratio for each in found] == pytest.approx(percent, abs=0.005)
    for each in found:
        pd = ndtr((0.941487 * (1 - each.capital_ratio) - 1) / 0.035)
        assert sr.tail_risk(system.replace(pd=pd), 0.998).es == pytest.approx(target, rel=1e-4)
    np.testing.assert_allclose(
        sr.shapley(found[1].system, 0.998).values / system.ead, target / 100, 1e-5
    )


@pytest.mark.slow
def test_calibration_of_different_banks_on_several_factors():
    system = cases.random_system(0, 7, 3).replace(pd=0.003)
    target = sr.tail_risk(system, 0.998).es / 1.3
    equal, fair, least = (
        policy.calibrate_capital(system, target, rule=rule, orderings=224)
        for rule in policy.calibrate.RULES
    )
    for each in (equal, fair, least):
        cases.assert_within(each.risk.es, target, each.risk.es_se)
        assert each.converged
    assert least.aggregate_ratio < min(equal.aggregate_ratio, fair.aggregate_ratio)
    assert np.ptp(equal.system.pd) == 0


@pytest.mark.parametrize("target", [60, 1e-30])
def test_unreachable_target(target):
    with pytest.raises(sr.InputError, match="cannot be reached"):
        policy.calibrate_capital(LEFT, target)


def test_both_starting_distances():
    system, sigma = sr.System([96, 48], 0.003), 0.02
    arguments = {"capital": [4, 3], "surcharge": [1, 0], "volatility": sigma}
    book = sr.policy.intervene(system, **arguments, distance_from="balance-sheet")
    np.testing.assert_allclose(book.pd_before, ndtr(-np.log([100 / 96, 51 / 48]) / sigma))
    np.testing.assert_allclose(book.system.pd, ndtr(-np.log([100 / 95, 51 / 48]) / sigma))
    assert book.before.es == sr.tail_risk(system.replace(pd=book.pd_before)).es
    own = sr.policy.intervene(system, **arguments)
    assert own.system.pd[0] == pytest.approx(ndtr(ndtri(0.003) - np.log(96 / 95) / sigma))
    assert "ln(assets" in book.assumptions[-1]
    assert "of each row's PD" in own.assumptions[-1]


def test_the_papers_test_of_capital_leaves_out_the_buffer():
    # The contributions are 100 PD / (1 - q): 20 at 0.999, and over 50 at q(t) = 0.9998.
    found = sr.policy.assess(sr.System([100, 100], 0.0002), [8, 8], capital=[19, 21])
    assert found.covers_charge.tolist() == [False, True]
    assert not found.holds_enough.any()


def test_gsib_scores_are_rounded_first():
    found = sr.policy.gsib_buckets([129.6, 129.4, 229.5, 9511.5])
    assert (found.score.tolist(), found.bucket.tolist()) == ([130, 129, 230, 9512], [1, 0, 2, 5])
